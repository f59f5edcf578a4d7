"""Heralds with several patterns, and feed-forward. Both sum over readings, each at its values.

The sum is right if no reading depends on what it sets. So no walk may lead from a weight that is
set to a detector that sets it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar, cast

from ..network.conjugates import partner
from ..network.parameters import (
    Value,
    Values,
    arrays_among,
    formulas_among,
    named_values,
    names_reached,
)
from ..network.propagation import WAVE_PARAMETERS
from ..network.squeezers import squeezers_of
from ..response.elimination import reached_from
from ..response.scattering_matrix import ScatteringMatrix
from ..response.system import SystemLike, bind_system
from ..states.basis import CountsByPort
from ..states.parameters import state_names
from ..states.spectra.parameters import expressions_of, spectra_in
from ..states.state import QuantumState, StateLike, as_state, density_of
from ..support.errors import QGraphError, ZeroProbability, brief, listing, unknown_name
from ..support.ports import MappingLike, Ports, covered_modes, port_names
from ..symbolic.trees import names_in
from ..symbolic.types import Whole
from .options import Options, option_scalars, read_heralds
from .sweeps import Points, over_values

Part = TypeVar("Part")


class Pattern(NamedTuple):
    """Some `readings` by output, and the `values` that they set."""

    readings: dict[str, int]
    values: dict[str, Value]


@dataclass(frozen=True, eq=False)
class FeedForward:
    """What `feed_forward` returns."""

    patterns: tuple[Pattern, ...]

    def __repr__(self) -> str:
        settings = {tuple(x.readings.values()): x.values for x in self.patterns}
        return f"feed_forward({list(self.patterns[0].readings)}, {settings})"


Heralds: TypeAlias = CountsByPort | Sequence[CountsByPort] | FeedForward
"""{output: reading}; a list of those, any of which counts; or `feed_forward`."""


def feed_forward(
    outputs: Ports, settings: MappingLike[Whole | tuple[Whole, ...], Values]
) -> FeedForward:
    """Feed-forward, as a value for `herald=`: detector readings set parameters downstream.

    A reading that is not listed discards the run, as a failed herald does.

    Args:
        outputs: those detectors
        settings: {their readings: {parameter: value}}. A parameter that a reading leaves out keeps
            its own value.

    >>> switch = qg.Circuit(3).place(qg.BeamSplitter(), 0, 1).place(qg.BeamSplitter("R"), 1, 2)
    >>> rule = qg.feed_forward([0], {0: {"R": 1}, 1: {"R": 0}})
    >>> found = qg.probabilities(switch, qg.fock(1, 0, 1), herald=rule)
    >>> found[1, 1], found[1, 0]
    (1/2, 1/2)
    """
    ports, patterns = port_names(outputs, "The outputs"), []
    if not isinstance(settings, Mapping):
        raise QGraphError(
            f'Settings are a dict such as {{(1, 0): {{"phi": 0}}}}, received {brief(settings)}.'
        )
    for reading, values in settings.items():
        counts = reading if isinstance(reading, tuple) else (reading,)
        if len(counts) != len(ports):
            raise QGraphError(
                f"The reading {brief(reading)} needs one count for each of {listing(ports)}."
            )
        patterns.append(Pattern(read_heralds(dict(zip(ports, counts))), named_values(values)))
    return with_patterns(patterns)


def with_patterns(patterns: Sequence[Pattern]) -> FeedForward:
    """No run may count twice, so all must read the same detectors, and differently."""
    if not patterns:
        raise QGraphError('A herald needs at least one pattern, such as [{"C": 1}, {"C": 3}].')
    ports = list(patterns[0].readings)
    if any(x.readings.keys() != set(ports) for x in patterns):
        raise QGraphError(
            f"Every pattern of a herald must read the same outputs, here {listing(ports)}. Give "
            "each a count for all of them."
        )
    ordered = [x._replace(readings={port: x.readings[port] for port in ports}) for x in patterns]
    if len({tuple(x.readings.values()) for x in ordered}) < len(ordered):
        raise QGraphError("A herald lists one pattern twice. Keep it once.")
    for name in arrays_among({name: x for each in ordered for name, x in each.values.items()}):
        raise QGraphError(
            f"A reading sets {name!r} to an array. Set it to another parameter, and sweep that."
        )
    return FeedForward(tuple(ordered))


def patterns_of(herald: object) -> tuple[Pattern, ...] | None:
    """None for one plain dict, or for no herald."""
    if isinstance(herald, list | tuple) and all(isinstance(x, Mapping) for x in herald):
        herald = with_patterns([Pattern(read_heralds(x), {}) for x in herald])
    return herald.patterns if isinstance(herald, FeedForward) else None


def heralded_outputs(herald: Heralds | None) -> tuple[str, ...]:
    patterns = patterns_of(herald)
    return tuple(patterns[0].readings if patterns else read_heralds(herald))


def over_patterns(
    compute: Callable[[ScatteringMatrix, QuantumState, Options], Part],
    system: SystemLike,
    state: StateLike,
    options: Options,
    herald: Heralds | None,
    values: Values | None,
    whole_arrays: bool = False,
) -> Points[list[Part]]:
    """As `over_values`, with a list at each point: a part for each pattern that can occur."""
    patterns = patterns_of(herald)
    if patterns is None:
        own: Options = {**options, "herald": cast(CountsByPort | None, herald)}
        return over_values(compute, system, state, own, values, whole_arrays).map(lambda x: [x])
    given = named_values(values or {})
    if any(x.values for x in patterns):
        _require_downstream(patterns, system, as_state(state), options, given)
    found, refusal = [], None
    for readings, setting in patterns:
        own, here = {**options, "herald": readings}, given | setting if setting else values
        try:
            found.append(over_values(compute, system, state, own, here, whole_arrays))
        except ZeroProbability as error:
            refusal = error
    if refusal is not None and not found:
        raise refusal
    parts = [[x for x in each if x is not None] for each in zip(*(x.parts for x in found))]
    return Points([each or None for each in parts], found[0].shape, found[0].swept)


def _require_downstream(
    patterns: Sequence[Pattern],
    system: SystemLike,
    state: QuantumState,
    options: Options,
    given: Mapping[str, Value],
) -> None:
    point = bind_system(system)
    known = point.values | dict(given)
    settings = [known, *(x.values for x in patterns)]

    def reached(names: set[str]) -> set[str]:
        """Through the formulas of any reading."""
        return set().union(*(names_reached(names, formulas_among(known | x)) for x in settings))

    in_pulses = (x for one in spectra_in(options.get("pulses")) for x in expressions_of(one))
    outside = reached(
        state_names(density_of(state)) | names_in([*option_scalars(options), *in_pulses])
    )
    sources = [*point.sources, *(pump.source for pump in squeezers_of(point.source).pumps)]
    edges = [edge for edge in point.source.edges if edge[2] not in (0, 0.0)]
    with_light = reached_from((edge[:2] for edge in edges), sources)
    edges = [edge for edge in edges if edge[0] in with_light]
    depends = {weight: reached(names_in([weight])) for weight in {x for _, _, x in edges}}
    for name in sorted({name for x in patterns for name in x.values}):
        if name in outside or name in (*WAVE_PARAMETERS, "k"):
            raise QGraphError(
                f"A reading cannot set {name!r}, which belongs to the light or the detectors. "
                "Set only the parameters of parts."
            )
        if name not in reached(point.names):
            raise unknown_name("parameter", name, sorted(point.names))
        if name in arrays_among(known):
            raise QGraphError(
                f"{name!r} is both swept and set by a reading. Give the sweep another name."
            )
        starts = [target for _, target, weight in edges if name in depends[weight]]
        downstream = reached_from((edge[:2] for edge in edges), starts)
        for port in patterns[0].readings:
            modes = (point.outputs[x] for x in covered_modes(tuple(point.outputs), port, "output"))
            if any(x in downstream or partner(x) in downstream for x in modes):
                raise QGraphError(
                    f"Light can go from the part with {name!r} to the detector at {port!r}, whose "
                    "reading sets it. Feed-forward acts only on light that has not yet been read."
                )
