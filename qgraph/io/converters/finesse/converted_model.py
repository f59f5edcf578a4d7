"""`from_finesse`, and the model that it returns."""

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ....network.parameters import Value, Values, arrays_among, broadcast_shape, named_values
from ....optics.setup import Setup
from ....states.state import State
from ....support.deadline import timed
from ....support.errors import QGraphError, brief, listing, unknown_name
from ....support.ownership import Editable
from ....support.typesetting.tables import Table, Tabular
from ....symbolic.trees import symbols_in
from ....symbolic.types import ComplexResult
from .conversion import Conversion, SidebandOption, evaluated
from .detectors import Readings, output_names
from .elements import Elements, read_model

if TYPE_CHECKING:
    import finesse

_MOST_KEPT = 8  # conversions of one model


class ConvertedModel(Editable, Tabular):
    """A Finesse model in qgraph, as `from_finesse` returns it.

    Attributes:
        setup: with an input for each laser and squeezer, and an output for each open port, named
            as its node is, such as "ETM.p2.o". A parameter "DARM.DC" is called DARM_DC there.
            Changes to it do not reach `run`.
        state: the fluctuations at the inputs, for `noise` and `sensitivity`
        nodes: the setup's vertex for each of Finesse's optical nodes, such as "ITM.p2.o"
    """

    def __init__(
        self, elements: Elements, varied: Iterable[str], sidebands: SidebandOption
    ) -> None:
        self._elements, self._sidebands = elements, sidebands
        self._conversions: dict[object, Conversion] = {}
        kept = elements.named.union(self._known(varied))
        conversion = Conversion(elements, kept, self._shifted({}), True, sidebands)
        self.setup: Setup = conversion.setup
        self.state: State = conversion.state()
        nodes = (f"{port}.{way}" for port in conversion.ends for way in "io")
        self.nodes = {node: conversion.vertex(node) for node in nodes}

    @property
    def detectors(self) -> tuple[str, ...]:
        """The names of the outputs of `run`."""
        return tuple(output_names(self._elements))

    @timed
    def run(
        self, values: Values | None = None, detectors: str | Iterable[str] | None = None
    ) -> dict[str, ComplexResult]:
        """{name: output} of Finesse's detectors, in its units and conventions.

        Args:
            values: by Finesse's names, such as "DARM.DC", "m1.phi" or "fsig.f"; arrays sweep
            detectors: the names of some; by default all
        """
        if isinstance(values, Mapping):  # a key may be Finesse's parameter itself
            values = {str(getattr(name, "full_name", name)): x for name, x in values.items()}
        given = named_values({} if values is None else values)
        self._known(given)
        if any(value is None or symbols_in([value]) for value in given.values()):
            raise QGraphError(
                "run takes numbers and arrays. For a closed form, use the model's setup."
            )
        known = self.detectors
        names = [detectors] if isinstance(detectors, str) else detectors or known
        shape = broadcast_shape({name: x.shape for name, x in arrays_among(given).items()})
        readings = Readings(
            self._converted(given, has_signals=False),
            lambda: self._converted(given, has_signals=True),
            self._by_symbol(given),
        )
        found: dict[str, ComplexResult] = {}
        for name in names:
            if name not in known:
                raise unknown_name("detector", name, known)
            found[name] = np.broadcast_to(readings.output(name), shape).copy()[()]
        return found

    def _known(self, names: Iterable[str]) -> list[str]:
        known = [x for x in self._elements.symbols if x not in self._elements.by_name]
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in known:
                raise unknown_name("parameter", name, known)
        return names

    def _by_symbol(self, values: Mapping[str, Value]) -> dict[str, Value]:
        return {self._elements.symbols[name].name: value for name, value in values.items()}

    def _converted(self, values: Mapping[str, Value], has_signals: bool) -> Conversion:
        """Only the parameters that vary are symbols, since numbers are far quicker."""
        key = frozenset(values), self._shifted(values), has_signals
        if key not in self._conversions:
            if len(self._conversions) >= _MOST_KEPT:
                self._conversions.clear()
            self._conversions[key] = Conversion(self._elements, *key, self._sidebands)
        return self._conversions[key]

    def _shifted(self, values: Mapping[str, Value]) -> Collection[str]:
        """The lasers that are not at the first one's frequency."""
        elements = self._elements
        first, *others = elements.light_sources()
        own = [elements.written(elements.symbols[f"{x.name}.f"], values) for x in (first, *others)]
        hertz = evaluated(own, self._by_symbol(values)).reshape(-1, len(own)).T
        shifted = [x for x, own in zip(others, hertz[1:]) if np.any(own != hertz[0])]
        for squeezer in (x for x in shifted if x.kind == "Squeezer"):
            raise QGraphError(
                f"The squeezer {squeezer.name!r} is not at the frequency of {first.name!r}, and "
                f'qgraph squeezes about that alone. Give "{squeezer.name}.f" the same value.'
            )
        return tuple(laser.name for laser in shifted)

    def _table(self) -> Table:
        rows = [
            ["inputs", listing(self.setup.inputs)],
            ["parameters", listing(self.setup.parameters)],
            ["detectors", listing(self.detectors)],
        ]
        return Table("Converted Finesse model", ["", ""], rows, [])


@timed
def from_finesse(
    model: "finesse.Model", *, parameters: Iterable[str] = (), sidebands: SidebandOption = "finesse"
) -> ConvertedModel:
    """Convert a Finesse 3 model, for plane waves. It needs the extra `finesse`.

    What describes the shape of a beam is left out, with one warning. Any other element that has no
    counterpart is an error.

    Args:
        model: a `finesse.Model`, which is copied
        parameters: further ones to keep as symbols in the setup, such as "m1.phi". Variables,
            degrees of freedom and all that a formula refers to are always kept.
        sidebands: "finesse" keeps the frequencies and the orders that Finesse does. Anything else
            is as for a `Setup`, with sidebands of sidebands: None keeps all that hold light.

    >>> import finesse
    >>> model = finesse.Model()
    >>> _ = model.parse('''
    ... laser L P=2
    ... mirror m1 R=0.9 T=0.1
    ... mirror m2 R=0.9 T=0.1
    ... link(L, m1, 1, m2)
    ... pd out m2.p2.o''')
    >>> qg.from_finesse(model).run({"m2.phi": [0, 90]})["out"].round(4)
    array([2.    , 0.0055])
    """
    if isinstance(sidebands, str) and sidebands != "finesse":
        raise QGraphError(
            f'sidebands is "finesse", None or as for a Setup, received {brief(sidebands)}.'
        )
    elements = read_model(model)
    if sidebands == "finesse" and model.frequencies:
        raise QGraphError(
            "Frequencies from add_frequency are not converted. Keep the sidebands of sidebands "
            "instead, as in from_finesse(model, sidebands=2)."
        )
    return ConvertedModel(elements, parameters, sidebands)
