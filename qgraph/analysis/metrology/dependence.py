"""A system, a state and the options at some values, with parameters to vary in any of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TypeVar, cast

import sympy as sp

from ...algebra.scalars import is_float
from ...algebra.trees import names_in
from ...experiment.detectors import Detector, VariedDetector
from ...experiment.experiment import PhotonExperiment, read_experiment
from ...experiment.options import Options, detectors_in
from ...experiment.overlaps import overlap_entries
from ...experiment.sweeps import ExperimentSweep, Points, where_possible
from ...experiment.values import ParameterDependence
from ...experiment.varied_light import state_in_symbols
from ...graph.dispersion import names_reached
from ...graph.numeric import with_float_parameters
from ...graph.point import Point, Values, complex_names, formulas_among, missing_values_error
from ...graph.solution import refuse_squeezers, solve
from ...graph.system import SystemLike
from ...states.gaussian.density import gaussian_form_of
from ...states.parameters import state_names
from ...states.state import StateLike, density_of
from ...support.errors import QGraphError, unknown_name
from ...support.ports import Ports
from .variation import Variation

Result = TypeVar("Result")


class Dependence:
    """With no `values`, a system's own reach the outside only if one of the `names` is there.

    Attributes:
        names: the parameters to vary
        point: the system at its share of the values
        sweep: the arguments at their values
    """

    def __init__(
        self,
        system: SystemLike,
        state: StateLike,
        options: Options,
        values: Values | None,
        names: Sequence[str],
        inputs: Ports | None = None,
    ) -> None:
        self.names = tuple(names)
        given = {} if values is None else values
        self.sweep = sweep = ExperimentSweep(
            system, state, options, given, inputs, whole_arrays=True
        )
        self.point: Point = sweep.point
        self._outside = sweep.names
        self._values = sweep.values
        if values is None and self._outside.isdisjoint(names):
            self._values = {}
        for name in self.names:
            if name not in self.point.names | self._outside:
                raise unknown_name("parameter", name, sorted(self.point.names | self._outside))
            if name in self._outside:
                self._require_real_value(name)

    def _require_real_value(self, name: str) -> None:
        if name in formulas_among(self._values):
            raise QGraphError(
                f"The parameter {name!r} has no value of its own to vary. "
                "Use the parameters it is defined by."
            )
        if name in complex_names(self._values):
            raise QGraphError(
                f"The parameter {name!r} is complex, so it has no one direction to vary in. "
                'Write it with a size and a phase, as in "a*exp(I*theta)", and vary those.'
            )

    @cached_property
    def free(self) -> list[str]:
        """The parameters that have no value."""
        outside = (name for name in self._outside if self._values.get(name) is None)
        return sorted({*self.point.free, *outside})

    @property
    def has_floats(self) -> bool:
        """Whether one is in the system or among the values."""
        values = (x for x in self._values.values() if x is not None)
        return self.point.numeric or any(not isinstance(x, sp.Basic) or is_float(x) for x in values)

    @property
    def needs_floats(self) -> bool:
        """Whether there is no closed form, though every number may be exact."""
        if self.sweep.options.get("pulses") is not None or self._is_swept:
            return True
        # Only numbers say where an endless list ends.
        if self._varied_among(names_in(x.dark for x in self._detectors if not x.threshold)):
            return True
        untruncated = set()
        if gaussian_form_of(density := density_of(self.sweep.state)) is not None:
            untruncated |= state_names(density)
        return not self.free and (
            self.point.source.squeezes or bool(self._varied_among(untruncated))
        )

    @property
    def _is_swept(self) -> bool:
        return bool(self.point.swept) or self.sweep.needs_floats

    @property
    def _detectors(self) -> list[Detector]:
        return detectors_in(self.sweep.options)

    def _varied_among(self, names: set[str]) -> list[str]:
        reached = names_reached(names, formulas_among(self._values))
        return [name for name in self.names if name in reached]

    def variation(self, name: str) -> Variation:
        """For closed forms. Its `experiment` puts the values into the state and the options."""
        if self._is_swept:
            raise missing_values_error("A sweep", self.free)
        if self.sweep.options.get("pulses") is not None:
            if self.free:
                raise missing_values_error("An integral over pulses", self.free)
            raise QGraphError(
                "An integral over pulses has no closed form. Drop closed_form=, or write the "
                "photons' overlap as a formula in overlaps=."
            )
        if self._values:
            self.sweep.only_point()  # which checks the value that is about to become a symbol
        return Variation(self.point, name, self._values, name in self._outside)

    def experiments(self) -> Iterator[PhotonExperiment]:
        """In floats, one for each point of the sweep. Each knows how it depends on the parameters."""
        if self.free:
            raise missing_values_error("A numeric derivative", self.free)
        self._refuse_what_cannot_vary()
        inside = [name for name in self.names if name in self.point.names]
        whole, given = (
            solve(with_float_parameters(self.point, inside), floats=True),
            self.sweep.options,
        )
        for solution, state, options, assignment in self.sweep.points(whole):
            dependence = ParameterDependence(
                self.sweep.state, given.get("overlaps"), given.get("pulses"), assignment
            )
            detectors = self._varied(options.get("detectors"), given.get("detectors"), dependence)
            options = cast(Options, {**options, "detectors": detectors})
            in_symbols = state_in_symbols(dependence, self.names)
            yield read_experiment(solution, state, options, dependence, in_symbols)

    def at_each_point(self, statistic: Callable[[PhotonExperiment], Result]) -> Points[Result]:
        return Points(where_possible(self.experiments(), statistic), self.sweep.shape)

    def _varied(self, at_values: object, given: object, dependence: ParameterDependence) -> object:
        """The option `detectors`, with each that has symbols knowing them."""
        if isinstance(at_values, Mapping) and isinstance(given, Mapping):
            return {port: self._varied(x, given[port], dependence) for port, x in at_values.items()}
        if (
            isinstance(at_values, Detector)
            and isinstance(given, Detector)
            and at_values is not given
        ):
            dark_varies = any(dependence.depend_on([given.dark], name) for name in self.names)
            return VariedDetector(at_values, given, dark_varies)
        return at_values

    def _refuse_what_cannot_vary(self) -> None:
        options = self.sweep.options
        if self._varied_among(names_in(overlap_entries(options.get("overlaps")).flat)):
            refuse_squeezers(self.point, "An overlap that varies", "Use qg.squeezed at an input.")
