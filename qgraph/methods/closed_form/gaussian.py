"""Gaussian light at the detected modes, and what detectors read of it, in named intermediates.

In the generating function, the light that is lost is summed out first: W = (1 − AΛ)⁻¹A and
c = (1 − AΛ)⁻¹b. Every element of ρ is then the probability of the vacuum, times a sum over the
pairings of the photons: M for two of the ket's, N across, and β for one left alone.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations_with_replacement, product

import numpy as np
import sympy as sp

from ...channel.arithmetic import sympy_arithmetic
from ...channel.grams import doubled_gram
from ...experiment.detectors import Detector
from ...experiment.experiment import PhotonExperiment
from ...kernels.fock_basis import fock_basis
from ...states.basis import Outcome, factorials
from ...states.gaussian.state import swapped
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ...symbolic.formulas import subscripted
from ...symbolic.simplify.complex_parts import (
    conjugate,
    real_part,
    squared_modulus,
    with_real_parts,
)
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import object_array
from ..readout import reading_probability
from .paths import Paths, plain
from .response import NamedResponse, is_gaussian

_LARGEST_ADJUGATE = 4  # rows; a larger matrix is inverted in named steps


def has_pairings(experiment: PhotonExperiment) -> bool:
    """Whether its light is Gaussian, and all its photons alike."""
    gaussian = experiment.light.gaussian
    return gaussian is not None and is_gaussian(gaussian) and experiment.identical


class NamedGaussian:
    """The light of an `experiment` that `has_pairings`.

    Attributes:
        vacuum: the probability that no detected mode registers a photon
    """

    def __init__(self, response: NamedResponse, experiment: PhotonExperiment) -> None:
        self._names, self._real = response.names, response.real
        self._paths = paths = Paths(response, experiment)
        gaussian = experiment.light.as_gaussian
        bargmann, complement, mean = (
            object_array(map(plain, x.flat), x.shape)
            for x in (gaussian.bargmann, gaussian.complement, gaussian.mean)
        )
        lost, linear = doubled_gram(paths.lost), complement @ mean
        system = np.eye(len(mean), dtype=object) - bargmann @ lost
        determinant, solved = self._solved(system, np.column_stack([bargmann, linear]))
        pairs, singles = solved[:, :-1], solved[:, -1]
        exponent = with_real_parts(
            sp.expand(swapped(linear) @ (lost @ singles - mean) / 2), self._real
        )
        norm = simplified(sp.Matrix(complement).det())
        vacuum = sp.sqrt(norm) / sp.sqrt(determinant) * sp.exp(exponent)
        self.vacuum = self._names.shorthand("P_0", vacuum, "no photon", real=True)
        modes = [experiment.solution.outputs[row] for row in experiment.rows]
        self._name_the_outputs(modes, pairs, singles)
        self._sums: dict[Outcome, sp.Expr] = {}

    def _solved(self, system: np.ndarray, sides: np.ndarray) -> tuple[sp.Expr, np.ndarray]:
        """det(system) and system⁻¹·sides. No pivot vanishes, since ‖system − 1‖ < 1."""
        if len(system) <= _LARGEST_ADJUGATE:
            matrix = sp.Matrix(system)
            value = with_real_parts(simplified(matrix.det(method="berkowitz")), self._real)
            determinant = self._names.shorthand("D", value, real=True) if value != 1 else value
            numerators = simplified(np.array(matrix.adjugate(method="berkowitz")) @ sides)
            named = {x: self._step(x / determinant) for x in dict.fromkeys(numerators.flat)}
            return determinant, object_array((named[x] for x in numerators.flat), numerators.shape)
        rows, pivots = np.column_stack([system, sides]), []
        for n in range(len(rows)):
            pivots.append(rows[n, n])
            rows[n] = [self._step(sp.sympify(x) / pivots[-1]) for x in rows[n]]
            for other in np.flatnonzero(rows[:, n] != 0):
                if other != n:
                    rows[other] = list(map(self._step, rows[other] - rows[other, n] * rows[n]))
        value = real_part(sp.Mul(*pivots), self._real)
        return self._names.shorthand("D", value, real=True), rows[:, len(rows) :]

    def _step(self, value: sp.Expr) -> sp.Expr:
        checkpoint()
        if value.is_Atom or value.free_symbols.isdisjoint(self._names.definitions):
            return value
        return self._names.numbered("W", value, complex=True)

    def _name_the_outputs(self, modes: list[str], pairs: np.ndarray, singles: np.ndarray) -> None:
        names, real, matrix = self._names, self._real, self._paths.matrix
        size, inputs = matrix.shape
        conjugates = object_array((conjugate(x, real) for x in matrix.flat), matrix.shape)
        alike = matrix @ pairs[:inputs, inputs:] @ matrix.T
        across = matrix @ pairs[:inputs, :inputs] @ conjugates.T

        def named(letter: str, value: sp.Expr, *places: int, **kind: bool) -> sp.Expr:
            name = subscripted(letter, *(modes[n] for n in places))
            value = with_real_parts(sp.factor_terms(sp.expand_mul(value)), real)
            return names.shorthand(name, value, "", **(kind or {"complex": True}))

        alone = [named("beta", x, n) for n, x in enumerate(matrix @ singles[:inputs])]
        self._alone = [*alone, *(conjugate(x, real) for x in alone)]
        self._paired = paired = np.empty((2 * size, 2 * size), dtype=object)
        for j, k in combinations_with_replacement(range(size), 2):
            ket = named("M", alike[j, k], j, k)
            paired[j, k] = paired[k, j] = ket
            paired[size + j, size + k] = paired[size + k, size + j] = conjugate(ket, real)
            both = named("N", across[j, k], j, k, **({"real": True} if j == k else {}))
            paired[j, size + k] = paired[size + k, j] = both
            paired[k, size + j] = paired[size + j, k] = conjugate(both, real)
        self._is_pure = not np.any(paired[:size, size:] != 0)

    @property
    def parts(self) -> list[sp.Expr]:
        """Every name that an element may need."""
        return [self.vacuum, *self._alone, *self._paired.flat]

    def element(self, bra: Outcome, ket: Outcome) -> sp.Expr:
        """⟨bra|ρ|ket⟩ of the photons that are registered in the detected modes."""
        paths, none = self._paths, (0,) * len(bra)
        factor = sp.sqrt(factorials(bra) * factorials(ket)) ** -1
        factor *= paths.registering(tuple(map(min, bra, ket)))  # outputs of a state are perfect
        if not self._is_pure:
            pairings = with_real_parts(self._pairings(bra + ket), self._real)
        elif bra == ket:
            pairings = squared_modulus(self._pairings(bra + none), self._real)
        else:
            pairings = self._pairings(bra + none) * self._pairings(none + ket)
        return factor * self.vacuum * pairings

    def _pairings(self, photons: Outcome) -> sp.Expr:
        """The loop hafnian. The first photon is alone, or paired with one of the others."""
        if not any(photons):
            return sp.S.One
        if photons not in self._sums:
            checkpoint()
            first = next(n for n, count in enumerate(photons) if count)
            rest = _without(photons, first)
            terms = list(self._times(self._alone[first], rest))
            for other, count in enumerate(rest):
                if count:
                    terms += self._times(count * self._paired[first, other], _without(rest, other))
            check_limits("This closed form", "Look up fewer photons.", terms=100 * len(terms))
            self._sums[photons] = sp.Add(*terms)
        return self._sums[photons]

    def _times(self, factor: sp.Expr, photons: Outcome) -> Iterator[sp.Expr]:
        if factor != 0:
            yield from (factor * term for term in sp.Add.make_args(self._pairings(photons)))


def _without(photons: Sequence[int], place: int) -> Outcome:
    return tuple(count - (n == place) for n, count in enumerate(photons))


class NamedReadings:
    """For experiments on one input state that `has_pairings`, through one `response`."""

    def __init__(self, response: NamedResponse) -> None:
        self._response = response
        self._lights: dict[tuple[str, ...], NamedGaussian] = {}

    def element(
        self, experiment: PhotonExperiment, bra: Outcome = (), ket: Outcome = ()
    ) -> sp.Expr:
        """⟨bra|ρ|ket⟩ at its outputs, jointly with the heralds. With no outputs, P(heralds)."""
        terms = (
            factor * (sp.S.One if light is None else light.element(photons + bra, photons + ket))
            for factor, light, photons in self._terms(experiment)
        )
        return sp.Add(*terms)

    def parts(self, experiment: PhotonExperiment) -> list[sp.Expr]:
        """Every name that an element may need."""
        return [x for _, light, _ in self._terms(experiment) if light for x in light.parts]

    def _terms(
        self, experiment: PhotonExperiment
    ) -> Iterator[tuple[sp.Expr, NamedGaussian | None, Outcome]]:
        """(factor, the light at the detected modes, the photons in the heralds' modes)"""
        heralds = zip(experiment.detectors, experiment.readings, experiment.widths)
        for choice in product(*(list(self._choices(*herald)) for herald in heralds)):
            ignored = {n for n, (_, photons) in enumerate(choice) if photons is None}
            light = self._light(experiment, ignored)
            registered = chain.from_iterable(photons or () for _, photons in choice)
            yield sp.Mul(*(factor for factor, _ in choice)), light, tuple(registered)

    def _choices(
        self, detector: Detector, reading: int, modes: int
    ) -> Iterator[tuple[sp.Expr, Outcome | None]]:
        """P(click) = 1 − P(no click). In the first term the mode is traced out: photons None."""
        arithmetic = sympy_arithmetic()
        if detector.threshold and reading:
            yield sp.S.One, None
            yield -sp.sympify(reading_probability(arithmetic, detector, 0, 0)), (0,) * modes
            return
        for photons in range(reading + 1):
            probability = reading_probability(arithmetic, detector, reading, photons)
            if probability != 0:
                for counts in fock_basis((photons,) * modes, photons).counts(photons).tolist():
                    yield sp.sympify(probability), tuple(counts)

    def _light(self, experiment: PhotonExperiment, ignored: set[int]) -> NamedGaussian | None:
        pairs = enumerate(zip(experiment.detected, experiment.detectors))
        kept = {port: detector for n, (port, detector) in pairs if n not in ignored}
        if kept and tuple(kept) not in self._lights:
            own = experiment.with_heralds({}).with_outputs(kept)
            self._lights[tuple(kept)] = NamedGaussian(self._response, own)
        return self._lights.get(tuple(kept))
