"""Parameters outside the system: in the state, the overlaps, the pulses and the detectors."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from ...experiment.experiment import PhotonExperiment, read_experiment
from ...experiment.options import Options, detectors_in
from ...experiment.overlaps import overlap_entries, read_overlaps
from ...experiment.sweeps import ExperimentSweep
from ...experiment.values import Assignment, options_at
from ...network.bound_system import BoundSystem, Value, missing_values_error
from ...response.numeric.series import response_series
from ...response.system import SystemLike
from ...response.values import network_of
from ...states.parameters import state_at, state_scalars
from ...states.spectra.parameters import settings_of, spectra_in, weights_of
from ...states.spectra.pulses import Pulse
from ...states.state import QuantumState, StateLike, density_of
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError
from ...symbolic.trees import names_in
from ...symbolic.types import Scalar
from ..fitting.photon_ranges import option_ranges, state_ranges
from .edges import with_edges
from .search import STEP_PHASE, Extent

_ROUNDING = 1e-15  # of a Gram matrix's eigenvalue, for each row
_CANCELLED = 1e-12  # of a step; a smaller root is 0
_SECANT = 0.5  # of a parameter's value


class VariedLight:
    """A state and the options, with their share of some `values`.

    Attributes:
        point: the system, at its own share
        names: the parameters that the state and the options depend on
        values: of those
        swept: those whose values are arrays
    """

    def __init__(
        self, system: SystemLike, state: StateLike, options: Options, values: Mapping[str, Value]
    ) -> None:
        self._sweep = sweep = ExperimentSweep(system, state, options, values)
        self.state, self.options = sweep.state, options
        self.point: BoundSystem = sweep.point
        self.names = sweep.names
        self.values = sweep.values
        self.swept = [name for name, x in self.values.items() if isinstance(x, np.ndarray)]
        free = sorted(name for name in self.names if self.values.get(name) is None)
        if free:
            raise missing_values_error("An operating point", free)

    def at(self, values: Mapping[str, float | None]) -> tuple[QuantumState, Options]:
        """With those in place of its own values. None leaves a symbol."""
        if not self.names:
            return self.state, self.options
        assignment = Assignment({**self.values, **values})
        return state_at(self.state, assignment.scalar), options_at(self.options, assignment)

    def extents(self, start: Mapping[str, float]) -> dict[str, Extent]:
        """For those of the varied parameters that it depends on."""
        varied = self.names & start.keys()
        if not varied:
            return {}
        quantities = list(self._quantities())
        found = {
            name: Extent(
                start[name], self._step_size(quantities, name, start[name]), -math.inf, math.inf
            )
            for name in varied
        }
        for name, low, high in (
            *option_ranges(self.options, self.values, varied),
            *state_ranges(self.state, self.values, varied),
        ):
            old = found[name]
            found[name] = old._replace(low=max(old.low, low), high=min(old.high, high))
        return with_edges(found, self._is_physical)

    def coincidences(self, values: Mapping[str, float], name: str) -> list[float]:
        """The values of a parameter that give a pulse another's delay, detuning or bandwidth."""
        spectra = spectra_in(self.options.get("pulses"))
        if name not in self.names or not spectra:
            return []

        def gaps(value: float) -> np.ndarray:
            assignment = Assignment({**self.values, **values, name: value})
            pulses = spectra_in(options_at(self.options, assignment).get("pulses"))
            settings = np.array([float(x) for each in pulses for x in settings_of(each)])
            return (settings[:, None] - settings).ravel()

        here = values[name]
        step = _SECANT * (abs(here) or 1)
        try:
            before, change = gaps(here), gaps(here + step) - gaps(here)
        except OutOfTime:
            raise
        except QGraphError:
            return []
        roots = here - step * before[change != 0] / change[change != 0]
        roots[abs(roots) < _CANCELLED * step] = 0
        return sorted(set(roots.tolist()), key=lambda x: abs(x - here))

    def _is_physical(self, values: Mapping[str, float]) -> bool:
        """Stricter than a measurement, which forgives overlaps a little out of range."""
        try:
            _, options = self.at(values)
            overlaps = options.get("overlaps")
            if overlaps is None or not names_in(overlap_entries(self.options["overlaps"]).flat):
                return True
            experiment = self._at_start
            gram = read_overlaps(overlaps, experiment.solution.inputs, experiment.light)
        except OutOfTime:
            raise
        except QGraphError:
            return False
        return gram is None or np.linalg.eigvalsh(gram.astype(complex))[0] >= -_ROUNDING * len(gram)

    @cached_property
    def _at_start(self) -> PhotonExperiment:
        start = self._sweep.only_point()
        return read_experiment(start.solution, start.state, start.options)

    def _quantities(self) -> Iterator[Scalar]:
        """All that it is made of, in units in which a change of 1 matters."""
        yield from state_scalars(density_of(self.state))
        yield from overlap_entries(self.options.get("overlaps")).flat
        for detector in detectors_in(self.options):
            yield from (detector.efficiency, detector.dark)
        spectra = spectra_in(self.options.get("pulses"))
        if not spectra:
            return
        pulses = self._at_start.pulses or ()
        width = max(float(np.max(pulse.bandwidth)) for pulse in pulses)
        for spectrum in spectra:
            has_shape = isinstance(spectrum, Pulse) or weights_of(spectrum)
            units = (1 / width, 1 / width, 2 * np.pi * width) if has_shape else (2 * np.pi * width,)
            for n, setting in enumerate(settings_of(spectrum)):
                if setting.dtype == object:
                    yield setting[()] * units[n % len(units)]

    def _step_size(self, quantities: Sequence[Scalar], name: str, start: float) -> float:
        others = Assignment({**self.values, name: None})
        row = [others.scalar(x) for x in quantities if names_in([x])]
        row = [x for x in row if names_in([x])]
        series = np.zeros((3, 0))
        try:
            if row:
                series = ExpressionRow(row).series(self.values, [name], 2)
        except OutOfTime:
            raise
        except QGraphError:  # a root at its zero
            pass
        sizes, first, second = np.abs(series)
        with np.errstate(all="ignore"):
            in_a_wing = np.minimum(first / sizes, 2 * second / first)
        sizes = np.maximum(sizes, 1)
        rates = np.concatenate([first / sizes, np.sqrt(second / sizes), in_a_wing])
        rate = rates[np.isfinite(rates)].max(initial=0)
        return STEP_PHASE / rate if rate else STEP_PHASE * (abs(start) or 1)


class ExpressionRow:
    """Some numbers and expressions, to be evaluated often."""

    def __init__(self, row: Sequence[Scalar]) -> None:
        self.names = names_in(row)
        self._network = network_of(row)

    def series(
        self, values: Mapping[str, Value], names: Sequence[str], order: int = 1
    ) -> np.ndarray:
        """(term, expression), as from `response_series`."""
        network, own = self._network, {name: values[name] for name in self.names}
        point = BoundSystem(network, own, {}, network.inputs, network.outputs)
        return response_series(point, names, order)[0][:, :, 0]
