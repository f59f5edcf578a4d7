"""Plan and run the count of a measurement whose light is held in closed form."""

from functools import cached_property, partial

import numpy as np
import sympy as sp

from ...algebra.ring import Ring
from ...algebra.trees import symbols_in
from ...algebra.types import RealResult
from ...channel.arithmetic import Arithmetic, ExactArithmetic, FloatArithmetic
from ...channel.gaussian import all_detected, open_gaussian
from ...experiment.detectors import has_dark_counts, photon_range
from ...experiment.experiment import Measurement
from ...experiment.light import require_normalised
from ...experiment.varied_light import VariedLight, may_grow
from ...graph.rounding import Perturbation
from ...methods.conditioning import SMALLEST
from ...methods.fock.slos import Cost
from ...methods.gaussian.cutoff import Cutoff, cutoff_for
from ...methods.gaussian.exact_forms import tidied
from ...methods.gaussian.series import by_series
from ...methods.plan import Request, Table, Wanted
from ...methods.readout import read_out
from ...states.basis import Basis, Listed, summed_by_outcome
from ...support.limits import check_limits
from ...support.tasks import ExecutorLike
from ..distribution import Distribution, conditioned
from .choice import cheapest

_SYMBOLIC_PHOTONS = 4  # listed where the sources' strengths are symbols, and so give no bound
_OPENING_PHOTONS = 2  # that a source which is dark at these values adds to a slope or a bend
_INSTEAD = (
    "Pass a larger tolerance=, or count fewer outputs=. Single outcomes (qg.probability), "
    "samples (qg.sample) and moments (qg.moments) cost far less."
)
_INSTEAD_OF_ONE = (
    "Count fewer outputs= or photons. Samples (qg.sample) and moments (qg.moments) cost far less."
)


class GaussianCount:
    """As `Count`. A list leaves out less than `tolerance` of the heralds' probability."""

    def __init__(
        self,
        measurement: Measurement,
        needs_floats: str = "",
        tolerance: float | None = None,
        perturbation: Perturbation | None = None,
        executor: ExecutorLike | None = None,
        reach: tuple[int, ...] = (),
    ) -> None:
        """The list goes at least to `reach`: at each output that counts, and then in all."""
        scenario = measurement.scenario
        self.measurement = measurement
        self.channel = open_gaussian(scenario, needs_floats, perturbation=perturbation)
        require_normalised(scenario.light.density)
        self.tolerance = tolerance or scenario.tolerance or scenario.light.tolerance
        self._needs_floats = needs_floats
        self._reach = reach
        heralds = len(measurement.readings)
        detectors = enumerate(measurement.detectors[heralds:], start=heralds)
        self.counting = [n for n, detector in detectors if not detector.threshold]
        self.cutoff = self._cutoff()
        if reach:
            *cutoffs, total = map(max, reach, (*self.cutoff.cutoffs, self.cutoff.total))
            self.cutoff = self.cutoff._replace(cutoffs=tuple(cutoffs), total=total)
        self.request = Request(self.channel, self._wanted(), self.cutoff.total, executor)
        self.plan = cheapest(self.request)
        self.cost = self.plan.cost

    @cached_property
    def heralds(self) -> Distribution:
        """The probability of the heralds, as the one entry of a distribution."""
        return GaussianCount(self.measurement.heralds_alone(), self._needs_floats).joint()

    @cached_property
    def arithmetic(self) -> Arithmetic:
        """For the readout, which works on results."""
        return ExactArithmetic(Ring([])) if self.channel.exact else FloatArithmetic()

    @property
    def relations(self) -> tuple[sp.Expr, ...]:
        """Those that closed forms may use."""
        return self.channel.solution.point.relations if self.channel.exact else ()

    def _cutoff(self) -> Cutoff:
        channel, counting, light = self.channel, self.counting, self.channel.scenario.light
        if not counting:
            return Cutoff((), 0, np.zeros(channel.points))
        darks = [self.measurement.detectors[n].dark for n in counting]
        most = channel.source.most_photons if channel.source.formal else None
        is_noisy = any(has_dark_counts(self.measurement.detectors[n]) for n in counting)
        if most is not None and not is_noisy and not may_grow(light):
            spare = max(most - channel.scenario.fewest_photons, 0)
            return Cutoff((spare,) * len(counting), spare, np.zeros(channel.points))
        if not channel.exact:
            weight = np.full(channel.points, self.tolerance)
            if self.measurement.readings:
                probability = np.ravel(self.heralds[()])
                weight *= np.where(probability > SMALLEST, probability, 1)
            found = cutoff_for(channel, counting, darks, weight)
            if not isinstance(light, VariedLight):
                return found
            least = light.fock_part_photons + _OPENING_PHOTONS - channel.scenario.fewest_photons
            cutoffs = tuple(max(cutoff, least) for cutoff in found.cutoffs)
            return found._replace(cutoffs=cutoffs, total=max(found.total, least))
        if channel.scenario.is_brightness_symbolic or symbols_in(darks):
            return Cutoff((_SYMBOLIC_PHOTONS,) * len(counting), _SYMBOLIC_PHOTONS, np.zeros(1))
        sent = cutoff_for(all_detected(channel), [0], [sum(darks)], np.array([self.tolerance]))
        return sent._replace(cutoffs=(sent.total,) * len(counting))

    def _wanted(self) -> tuple[Wanted, ...]:
        measurement = self.measurement
        wanted = []
        for detector, reading in zip(measurement.detectors, measurement.readings):
            fewest, _ = photon_range(detector, reading)
            wanted.append(Wanted(fewest, reading, detector.threshold))
        cutoffs = dict(zip(self.counting, self.cutoff.cutoffs))
        for n in range(len(wanted), len(measurement.detectors)):
            wanted.append(Wanted(0, cutoffs.get(n, 1), n not in cutoffs))
        return tuple(wanted)

    def check_limits(self, cost: Cost, instead: str = "") -> None:
        """`instead` is the advice for a list, where the usual one does not fit."""
        outputs = len(self.measurement.detectors)
        if self.measurement.outputs:
            job = f"The distribution of this light over {outputs} outputs"
            advice = instead or _INSTEAD
        else:
            job = f"This outcome of {sum(self.measurement.readings)} counts"
            advice = _INSTEAD_OF_ONE
        check_limits(job, advice, seconds=cost.seconds, memory=cost.memory)

    def read(self, table: Table) -> tuple[Basis, np.ndarray, float]:
        """The readings that are complete within the cutoff, and the dark counts left out."""
        basis, values, left_out = read_out(self.measurement, self.arithmetic, *table)
        if basis is table.basis:
            return (*summed_by_outcome(basis.all_counts(), values), left_out)
        if self.counting and any(map(has_dark_counts, self.measurement.detectors)):
            counts = basis.all_counts()
            counted = counts[:, np.array(self.counting) - len(self.measurement.readings)]
            within = (counted <= self.cutoff.cutoffs).all(axis=1)
            within &= counted.sum(axis=1) <= self.cutoff.total
            basis, values = Listed(counts[within]), values[..., within]
        return basis, values, left_out

    def joint(self) -> Distribution:
        """The probability of each outcome together with the heralds."""
        self.check_limits(self.cost)
        channel = self.channel
        basis, values = self.plan.run()
        values = self.arithmetic.probabilities(values[:, 0])
        basis, array, dark_left_out = self.read(Table(basis, values))
        array = tidied(array, self.relations).reshape(*channel.shape, basis.size)
        again = partial(_perturbed, self.measurement, self.tolerance, self._reach)
        perturbed = None if channel.exact else again
        truncated = self._left_out(array, dark_left_out)
        return Distribution(basis, array, self.measurement.outputs, truncated, shaken=perturbed)

    def _left_out(self, array: np.ndarray, of_dark_counts: float) -> RealResult:
        channel, light = self.channel, self.channel.scenario.light
        if not self.counting and not of_dark_counts:
            return light.fock_truncated + channel.dropped
        whole = self.heralds[()] if self.measurement.readings else 1
        darks = (self.measurement.detectors[n].dark for n in self.counting)
        if channel.exact and (channel.scenario.is_brightness_symbolic or symbols_in(darks)):
            return whole - array.sum()
        bound = self.cutoff.left_out.reshape(channel.shape)
        if not channel.exact:
            bound = np.minimum(
                bound + of_dark_counts * whole, abs(whole - array.sum(-1)) + 1e-14 * whole
            )
        bound = bound + light.fock_truncated + channel.dropped
        return bound[()] if self.measurement.readings else float(bound.max())

    def conditional(self) -> Distribution:
        """The probability of each outcome, given the heralds."""
        if not self.measurement.readings:
            return self.joint()
        return conditioned(self.joint(), "The probability of the herald", self.heralds)


def _perturbed(measurement: Measurement, tolerance: float, reach: tuple[int, ...]) -> Distribution:
    return GaussianCount(measurement, "Rounding", tolerance, Perturbation(0), reach=reach).joint()


def binomial_moments(count: GaussianCount) -> Distribution:
    """⟨Π C(n_o, t_o)⟩ up to two photons, with the heralds: the coefficients of G about x = 1."""
    return _series_about(count, 1, 2)


def photon_parity(count: GaussianCount) -> RealResult:
    """⟨(−1)ⁿ⟩ of all the photons counted, with the heralds: G at x = −1."""
    return tidied(_series_about(count, -1, 0).array, count.relations)[..., 0][()]


def _series_about(count: GaussianCount, x: int, photons: int) -> Distribution:
    measurement = count.measurement.with_perfect_outputs()
    heralds, channel = len(measurement.readings), count.channel
    counted = (Wanted(0, photons, False),) * len(measurement.outputs)
    plan = by_series(Request(channel, count.request.wanted[:heralds] + counted, photons), about=x)
    check_limits(
        "These moments", "Count fewer outputs=.", seconds=plan.cost.seconds, memory=plan.cost.memory
    )
    basis, values = plan.run()
    values = values[:, 0] if channel.exact else values[:, 0].real
    basis, values, _ = read_out(measurement, count.arithmetic, basis, values)
    return Distribution(basis, values.reshape(*channel.shape, basis.size), measurement.outputs)
