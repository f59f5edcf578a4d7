"""A graph frozen for evaluation, with what its author knows beyond the edges."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import numpy as np
import sympy as sp

from ..support.digraphs import nx
from ..support.errors import QGraphError, brief
from ..support.ports import Ports, covered_modes, modes_named, port_names
from ..support.tasks import checkpoint
from ..support.typesetting.tables import plain_text
from ..symbolic.marks import has_marks, unmarked
from ..symbolic.parse import substitute
from ..symbolic.scalars import as_scalar, is_float, to_complex
from ..symbolic.trees import leaves_of, symbols_in
from ..symbolic.types import Scalar
from .conjugates import DAGGER, has_both_labels, is_conjugate

Edge: TypeAlias = tuple[str, str, Scalar]
"""(source, target, weight)"""

Result = TypeVar("Result")

_RELATIVE_ROUNDING = 1e-14  # of a short formula in floats, against the size of its terms
_CACHE_SIZE = 16
_ABSENT = object()


class Condition(NamedTuple):
    """A quantity that physical parameters keep real and not negative, such as 1 − R − loss.

    In floats it may fall below zero by `rounding`. The default suits a sum of terms near 1.
    """

    value: Scalar
    name: str
    hint: str
    rounding: float = _RELATIVE_ROUNDING

    def refusal(self, value: Scalar) -> QGraphError:
        """The error to raise when the quantity turns out to be `value`."""
        return QGraphError(
            f"{self.name} is {plain_text(value)}, but must be real and not negative. {self.hint}"
        )

    def fails(self) -> bool:
        """Whether it is violated already. One that has symbols waits for their values."""
        if isinstance(self.value, sp.Rational):  # nothing was rounded
            return bool(self.value < 0)
        if symbols_in([self.value]):
            return False
        return bool(violated(to_complex(self.value), self.rounding))

    def with_value(self, value: Scalar) -> Condition:
        """The condition with a formula written in, which may bring rounding of its own."""
        return self._replace(value=value, rounding=max(self.rounding, _rounding_of(value)))


def not_negative(argument: Scalar, name: str, hint: str) -> Condition:
    """The condition on a plain argument, such as a loss: however small, it has a sign."""
    return Condition(argument, name, hint, _rounding_of(argument))


def _rounding_of(value: Scalar) -> float:
    """Where a formula such as 1 − a − b comes near zero, its constant has cancelled."""
    if not isinstance(value, sp.Add):
        return 0.0
    constant, _ = value.as_coeff_Add()
    return _RELATIVE_ROUNDING * abs(float(constant))


def violated(value: complex | np.ndarray, rounding: float | np.ndarray) -> np.ndarray:
    """Whether the value of a condition is negative, complex or NaN; for an array, each value."""
    is_real = np.abs(value.imag) <= rounding + _RELATIVE_ROUNDING * np.abs(value.real)
    return np.logical_not(is_real & (value.real >= -rounding))


class LossChannel(NamedTuple):
    """A place where light can leave: the power arriving at some vertices, less that at others.

    That difference hides a small loss in rounding. So `fractions` says, where it is known, how much
    of the power at each arriving vertex stays here. One that `is_truncation` is no real loss, but light
    past the last sideband that is kept.
    """

    name: str
    arriving: tuple[str, ...]
    leaving: tuple[str, ...] = ()
    fractions: tuple[Scalar, ...] | None = None
    is_truncation: bool = False


class Pump(NamedTuple):
    """A squeezer of strength z, between two vertices and between their partners.

    It mixes in the partner of `paired`, which is the source, or its opposite sideband.
    """

    source: str
    target: str
    z: Scalar
    paired: str


class SidebandChoice(Protocol):
    """How a setup chose the number of its sidebands, when the user did not."""

    def again(
        self, values: Mapping[str, Scalar | np.ndarray | None], entering: Collection[str]
    ) -> Network | None:
        """The network for other values, and for light that enters in the sidebands so labelled.

        None if the setup is no longer at hand, as after pickling.
        """

    def gave(self, network: Network) -> bool:
        """Whether this is the setup's own network, and no graph that may have been changed."""


@dataclass(frozen=True)
class GraphMetadata:
    """What a setup's components know. A graph drawn by hand knows none of it."""

    passive: bool = False  # no part amplifies, so no loop can diverge
    conditions: tuple[Condition, ...] = ()
    relations: tuple[sp.Expr, ...] = ()  # expressions that vanish, such as r² + t² − 1
    real: frozenset[str] = frozenset()  # symbols that closed forms take as real
    angles: frozenset[str] = frozenset()  # symbols for which a complex value has no meaning
    loss_channels: tuple[LossChannel, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)  # other names for vertices
    pumps: tuple[Pump, ...] = ()
    passive_unpumped: bool = False  # nothing amplifies but the pumps
    labelled: bool = False  # a setup gave its ports several modes
    offsets: Mapping[str, Scalar] = field(default_factory=dict)  # in Hz, by a sideband's label
    sideband_choice: SidebandChoice | None = field(default=None, compare=False, repr=False)

    def after_rules(self) -> GraphMetadata:
        """What still holds once the rules have removed vertices: all that names none."""
        return replace(self, loss_channels=(), aliases={})


@dataclass(frozen=True, eq=False)
class Network:
    """The edges and ports of a Graph or a Setup. It never changes, so work on it can be kept."""

    vertices: tuple[str, ...]
    edges: tuple[Edge, ...]
    inputs: Mapping[str, str]  # port name: vertex
    outputs: Mapping[str, str]
    metadata: GraphMetadata = GraphMetadata()
    _cache: dict[Hashable, object] = field(default_factory=dict, init=False, repr=False)

    def _values(self) -> list[Scalar]:
        weights = [weight for _, _, weight in self.edges]
        return weights + [condition.value for condition in self.metadata.conditions]

    @cached_property
    def _atoms(self) -> list[sp.Expr]:
        return leaves_of(self._values())

    @cached_property
    def symbols(self) -> dict[str, sp.Symbol]:
        """The symbols in the weights and the conditions, by name."""
        return {atom.name: atom for atom in self._atoms if atom.is_Symbol}

    @cached_property
    def has_floats(self) -> bool:
        if any(is_float(weight) for _, _, weight in self.edges):
            return True
        return any(atom.is_Float for atom in self._atoms)

    @cached_property
    def squeezes(self) -> bool:
        """Whether some edge turns a into a†."""
        if DAGGER not in "".join(self.vertices):
            return False
        mixes = any(is_conjugate(one) != is_conjugate(other) for one, other, _ in self.edges)
        return mixes and has_both_labels(self.vertices)

    def cached(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """`make()`, kept under `key`, so that repeated calls do not reduce or substitute again.

        Each step on the dict is atomic, so threads need no lock; at worst two do the same work.
        Another thread may empty it at any time, so a second call can give another object.
        """
        kept = self._cache.get(key, _ABSENT)
        if kept is _ABSENT:
            made = make()
            if len(self._cache) >= _CACHE_SIZE:
                self._cache.clear()
            kept = self._cache.setdefault(key, made)
        return cast(Result, kept)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_cache": {}}  # a tape holds closures, which do not pickle

    def multigraph(self) -> nx.MultiDiGraph:
        """A copy that the rules can change."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self.vertices)
        graph.add_weighted_edges_from(self.edges)
        return graph

    def select(self, names: Ports | None, side: Literal["input", "output"]) -> dict[str, str]:
        """{name: vertex} of some ports, by default the declared ones. Any vertex can serve."""
        ports = self.inputs if side == "input" else self.outputs
        if names is None:
            if not ports:
                raise QGraphError(f"There is no {side}. Declare at least one.")
            return dict(ports)
        asked = port_names(names, f"{side}s")
        if all(name in ports for name in asked):
            return {name: ports[name] for name in asked}
        known = {vertex: vertex for vertex in self.vertices} | {**self.metadata.aliases, **ports}
        chosen = []
        for name in asked:
            if name in known:
                chosen.append(name)
            else:  # a port stands for all its modes
                covered = modes_named(name, ports) or covered_modes(known, name, "vertex")
                chosen += [mode for mode in covered if not is_conjugate(mode)]
        return {name: known[name] for name in port_names(chosen, f"{side}s")}

    def substituted(self, values: Mapping[str, sp.Expr]) -> Network:
        """The network with exact values or expressions in place of some symbols."""
        used = {name: values[name] for name in sorted(values.keys() & self.symbols.keys())}
        if not used:
            return self
        return self.cached(
            tuple(used.items()), lambda: self.rewritten(lambda old: substitute(old, used), used)
        )

    def unmarked(self) -> Network:
        """The network without the marks on its lengths and indices; itself if it has none."""
        return self._without_marks or self

    @cached_property
    def _without_marks(self) -> Network | None:
        return self.rewritten(unmarked, {}) if self.symbols and has_marks(self._values()) else None

    def rewritten(
        self, rewrite: Callable[[sp.Expr], sp.Expr], values: Mapping[str, sp.Expr]
    ) -> Network:
        """The network with each weight and condition rewritten, which writes in `values`."""
        done: dict[sp.Expr, Scalar] = {}  # many edges share a weight

        def with_values(value: Scalar, what: str) -> Scalar:
            if not isinstance(value, sp.Basic):
                return value
            if value not in done:
                checkpoint()
                try:
                    done[value] = as_scalar(rewrite(value), what)
                except QGraphError as error:
                    raise QGraphError(
                        f"{what}, {brief(value)}, fails at the values given: {error}"
                    ) from None
            return done[value]

        conditions = tuple(
            condition.with_value(with_values(condition.value, condition.name))
            for condition in self.metadata.conditions
        )
        loss_channels = []
        for sink in self.metadata.loss_channels:
            if sink.fractions is not None:
                fractions = (with_values(part, f"The loss {sink.name}") for part in sink.fractions)
                sink = sink._replace(fractions=tuple(fractions))
            loss_channels.append(sink)
        # Once r or t has a value, the values say whether the part is lossless.
        relations = tuple(
            relation
            for relation in self.metadata.relations
            if not any(symbol.name in values for symbol in relation.free_symbols)
        )
        metadata = replace(
            self.metadata,
            conditions=conditions,
            relations=relations,
            loss_channels=tuple(loss_channels),
            pumps=tuple(
                x._replace(z=with_values(x.z, "A squeezer's z")) for x in self.metadata.pumps
            ),
            real=_with_heirs(self.metadata.real, values),
            angles=_with_heirs(self.metadata.angles, values),
        )
        edges = tuple(
            (source, target, with_values(weight, f"The weight of {source} → {target}"))
            for source, target, weight in self.edges
        )
        return Network(self.vertices, edges, self.inputs, self.outputs, metadata)


def _with_heirs(real: frozenset[str], values: Mapping[str, sp.Expr]) -> frozenset[str]:
    """Names of real symbols, and of those that replace them in a formula without i."""
    formulas = [values[name] for name in real if name in values and not values[name].has(sp.I)]
    return real | {symbol.name for symbol in symbols_in(formulas)}
