"""The matrix Γ with what is known about it, and `solve`, which finds it.

The packages above work with this class. Users see it through `Response`.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Protocol

import numpy as np

from ..network.bound_system import BoundSystem, with_partner_ports
from ..network.carrier import carrier_of, require_a_carrier
from ..network.metadata import GraphMetadata
from ..network.network import Network
from ..network.optomechanics import with_fixed_mirrors
from ..network.parameters import Value, Values, arrays_among, named_values
from ..network.propagation import SPECTRAL_NAMES
from ..network.sidebands import sidebands_of
from ..support.errors import QGraphError
from ..support.limits import check_limits
from ..support.tasks import ExecutorLike
from ..symbolic.types import Scalar
from .carrier import for_closed_form
from .exact.reduction import ExactReduction
from .loss import Absorber, absorbing_vertices
from .numeric.series import FLOAT_ROUNDING, response_series
from .stability import check_poles, warn_of_motion_at_a_beat
from .threshold import require_below_threshold

_TERMS_PER_ENTRY = 10  # about the fewest, with those of the steps that lead to it


class PendingGraph(Protocol):
    """A setup with no squeezer, which was solved before its graph was made."""

    @property
    def offsets(self) -> Mapping[str, Scalar]:
        """Of its sidebands, by label."""

    @property
    def values(self) -> Mapping[str, Value]:
        """Of its parameters."""

    def point(self) -> BoundSystem:
        """Make the graph."""

    def is_passive(self) -> bool:
        """Whether no part can amplify."""

    def absorbs(self) -> bool | None:
        """Whether light may stay in a part or leave by another port; None if a part won't say."""


class ScatteringMatrix:
    """Γ[out, in] between named ports.

    Reading `point` makes a graph that is pending. The other properties here spare that.

    Attributes:
        reduction: the exact reduction that the matrix is read from, if there is one
        has_graph: whether a setup or a graph stands behind the matrix
        rounding: the error that a reduction in floats, or single precision, may have left in it
        at_one_frequency: whether it, or a part in it, was taken at one frequency of a system that
            depends on frequency, so that it says nothing of the others
        is_labelled: whether qgraph gave the modes their labels. A user's plain port may be called
            "a@H" too, and is converted as a plain port.
    """

    def __init__(
        self,
        matrix: np.ndarray | ExactReduction,
        inputs: tuple[str, ...],
        outputs: tuple[str, ...],
        point: BoundSystem | PendingGraph | None = None,
        rounding: float = FLOAT_ROUNDING,
        at_one_frequency: bool = False,
        is_labelled: bool = False,
    ) -> None:
        self._matrix = matrix
        self._point = point
        self.inputs = inputs
        self.outputs = outputs
        self.reduction = matrix if isinstance(matrix, ExactReduction) else None
        self.has_graph = point is not None
        self.rounding = rounding
        self.at_one_frequency = at_one_frequency or (
            isinstance(point, BoundSystem) and point.source.metadata.at_one_frequency
        )
        self.is_labelled = (
            point.source.metadata.labelled if isinstance(point, BoundSystem) else is_labelled
        )

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_point": self.point if self.has_graph else None}

    @property
    def is_exact(self) -> bool:
        """Whether the entries are sympy's, not floats."""
        return isinstance(self._matrix, ExactReduction) or self._matrix.dtype == object

    @property
    def is_swept(self) -> bool:
        return not self.is_exact and self.array.ndim > 2

    @property
    def swept_values(self) -> dict[str, np.ndarray]:
        """The arrays of its sweep, by parameter, in the order in which they were given."""
        if not self.has_graph or not self.is_swept:
            return {}
        return arrays_among(self.values)

    @property
    def values(self) -> Mapping[str, Value]:
        return {} if self._point is None else self._point.values

    @property
    def array(self) -> np.ndarray:
        """The entries (..., out, in). A closed form is written out when first read."""
        if isinstance(self._matrix, ExactReduction):
            return self._matrix.nested
        return self._matrix

    @property
    def array_is_at_one_frequency(self) -> bool:
        """`at_one_frequency` for whatever keeps the entries and drops the graph."""
        if self.at_one_frequency or not self.has_graph:
            return self.at_one_frequency
        if not self.point.spectral_symbols:
            return False
        return not self.is_exact or SPECTRAL_NAMES.isdisjoint(self.point.free)

    def array_to_expand(self) -> np.ndarray:
        """The entries, for a calculation that multiplies them out. Refused if too costly."""
        if self.reduction is not None:
            self.reduction.check_expansion_limits()
        return self.array

    @cached_property
    def point(self) -> BoundSystem:
        """Where the matrix came from. A bare matrix is a graph with one edge for each entry."""
        if self._point is not None:
            return self._point if isinstance(self._point, BoundSystem) else self._point.point()
        if self.is_swept:
            raise QGraphError(
                "A swept bare matrix has no parameters. Pass the setup or graph that it came from."
            )
        inputs = {name: f"{name}.in" for name in self.inputs}
        outputs = {name: f"{name}.out" for name in self.outputs}
        edges = tuple(
            (source, target, weight)
            for target, row in zip(outputs.values(), self.array.tolist())
            for source, weight in zip(inputs.values(), row)
        )
        vertices = (*inputs.values(), *outputs.values())
        metadata = GraphMetadata(labelled=self.is_labelled, at_one_frequency=self.at_one_frequency)
        network = Network(vertices, edges, inputs, outputs, metadata)
        return BoundSystem(network, {}, {}, inputs, outputs)

    @property
    def squeezes(self) -> bool:
        """Whether a† is mixed in. `array` is then only the part from a to a: see `whole`."""
        return isinstance(self._point, BoundSystem) and self._point.source.squeezes

    @property
    def offsets(self) -> Mapping[str, Scalar]:
        """Of its sidebands from the carrier, in Hz and by label."""
        if isinstance(self._point, BoundSystem):
            return sidebands_of(self._point.source).offsets
        return {} if self._point is None else self._point.offsets

    @property
    def has_sidebands(self) -> bool:
        return bool(self.offsets)

    @property
    def is_passive(self) -> bool:
        """Whether its parts rule out gain. A bare matrix has none to do so."""
        if isinstance(self._point, BoundSystem):
            return self._point.network.metadata.passive
        return self._point is not None and self._point.is_passive()

    def absorbers(self, with_derivatives: bool = False) -> list[Absorber] | None:
        """As `absorbing_vertices`. Dark ones may be left out, unless `with_derivatives`."""
        if self._point is None:
            return None
        if not isinstance(self._point, BoundSystem) and not with_derivatives:
            absorbs = self._point.absorbs()
            if not absorbs:
                return None if absorbs is None else []
        return absorbing_vertices(self.point)

    @property
    def whole(self) -> "ScatteringMatrix":
        """With squeezers, the matrix between a(f) and a†(−f) of all the ports. Else itself."""
        return self._with_partner_ports if self.squeezes else self

    @cached_property
    def _with_partner_ports(self) -> "ScatteringMatrix":
        return solve(with_partner_ports(self.point), floats=not self.is_exact)

    def renamed(self, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> "ScatteringMatrix":
        """The same with other names for its ports, which hold at other values too."""
        point = None
        if self.has_graph:
            old = self.point
            point = old.between(dict(zip(inputs, old.sources)), dict(zip(outputs, old.targets)))
        return ScatteringMatrix(
            self._matrix,
            inputs,
            outputs,
            point,
            self.rounding,
            self.at_one_frequency,
            self.is_labelled,
        )

    def exact_reduction(self) -> ExactReduction:
        """The reduction that gives closed forms. Refused for a matrix of floats."""
        if not self.is_exact:
            raise QGraphError(
                "This response is numeric. For a closed form, use symbols or exact numbers, "
                "not floats."
            )
        return self.reduction or solve(self.point).exact_reduction()

    def in_floats(self, values: Values | None = None) -> "ScatteringMatrix":
        """The matrix in floats, at values for its parameters."""
        if not values and not self.is_exact:
            return self
        return solve(self.point.with_values(named_values(values or {})), floats=True)


def refuse_squeezers(system: ScatteringMatrix | BoundSystem, job: str, instead: str = "") -> None:
    """For a `job` that knows only the map from a to a."""
    squeezes = system.squeezes if isinstance(system, ScatteringMatrix) else system.source.squeezes
    if squeezes:
        if carrier_of(
            system.point.source if isinstance(system, ScatteringMatrix) else system.source
        ).is_linearised:
            raise QGraphError(
                f"{job} needs fixed mirrors, since those that move mix a with a†. Use "
                "qg.transfer_function, qg.noise or the setup's response."
            )
        hint = instead or "Use qg.noise, qg.moments or qg.probabilities."
        raise QGraphError(f"{job} needs a system with no Squeezer, which mixes a with a†. {hint}")


def refuse_one_frequency(system: ScatteringMatrix | BoundSystem, consequence: str) -> None:
    """For a job that needs the response at other frequencies."""
    known = system if isinstance(system, ScatteringMatrix) else system.source.metadata
    if known.at_one_frequency:
        raise QGraphError(
            f"This system holds a response that was saved, placed or adjusted at one frequency, so "
            f"it {consequence}. Use the setup that the response came from, or its .matrix if that "
            "holds at every frequency."
        )


def require_steady_state(point: BoundSystem) -> None:
    """Refuse an oscillator above threshold, and warn of an unstable optical spring."""
    if point.source.metadata.passive:
        return
    if carrier_of(point.source).is_linearised:
        require_a_carrier(point.source, point.parameters)
        warn_of_motion_at_a_beat(point)
    if with_fixed_mirrors(point.source).squeezes:
        fixed = with_fixed_mirrors(point.source)
        require_below_threshold(
            point
            if fixed is point.source
            else BoundSystem(fixed, point.values, {}, fixed.inputs, fixed.outputs)
        )
    check_poles(point)


def solve(
    point: BoundSystem, executor: ExecutorLike | None = None, *, floats: bool = False
) -> ScatteringMatrix:
    """In floats if the system has a float and no free symbol, or if `floats` says so."""
    inputs, outputs = tuple(point.inputs), tuple(point.outputs)
    if floats and "detuning" in point.free and "detuning" not in point.values:
        point = point.with_values({"detuning": 0.0})
    require_steady_state(point)
    if point.numeric or floats:
        terms, rounding = response_series(point, executor=executor)
        return ScatteringMatrix(terms[..., 0, :, :], inputs, outputs, point, rounding)
    if point.source.metadata.loss_channels:  # a setup, whose modes may be far more than its parts
        check_limits(
            f"A closed form for {len(outputs)} outputs × {len(inputs)} inputs",
            "For floats, give every parameter a value and write one number as a float, as in "
            "BeamSplitter(0.5). For a few entries, use response(inputs=, outputs=).",
            terms=_TERMS_PER_ENTRY * len(outputs) * len(inputs),
        )
    network = for_closed_form(point)
    ends = point.sources, point.targets
    return ScatteringMatrix(
        network.cached(ends, lambda: ExactReduction(network, *ends)), inputs, outputs, point
    )
