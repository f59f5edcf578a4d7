"""A system, a state and the options of `probabilities`, checked against each other. Nothing is computed yet."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.scalars import (
    as_scalar,
    conjugated,
    is_float,
    real_number,
    scalar_array,
    symbols_in,
    whole_number,
)
from ..graph.system import as_solution
from ..support.errors import QGraphError, brief, listing
from ..support.ports import port_index, port_names
from .detectors import DARK_TOLERANCE, IDEAL, Detector
from .light import Light
from .pulses import Pulse


class Options:
    """What a photon calculation was asked for.

    Attributes:
        watched: the outputs that are counted, heralds first; light at the others is lost
        heralds: {column: reading}
        identical: whether all photons are alike
        other_symbols: the names of the symbols outside the system
    """

    def __init__(
        self,
        system: Any,
        state: Any,
        overlaps: Any = None,
        pulses: Any = None,
        detectors: Any = None,
        outputs: Sequence[Any] | None = None,
        herald: Mapping[Any, int] | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.response = response = as_solution(system)
        self.light = light = Light(state, response.inputs)
        self._choose_outputs(outputs, herald, detectors)
        self._pulses = None if pulses is None else self._read_pulses(pulses)
        self._overlaps = None if overlaps is None else self._read_overlaps(overlaps)
        self.identical = self._pulses is None and self._overlaps is None
        self.tolerance = None if tolerance is None else real_number(tolerance, "tolerance")
        if self.tolerance is not None and not 1e-15 <= self.tolerance < 1:
            raise QGraphError(f"tolerance must lie between 1e-15 and 1, received {tolerance}.")
        self.dark_tolerance = self.tolerance or DARK_TOLERANCE

        given = [
            *light.scalars,
            *(x for d in self.detectors if d is not IDEAL for x in (d.efficiency, d.dark)),
        ]
        given += [] if self._overlaps is None else list(self._overlaps.flat)
        self.other_symbols = sorted(map(str, symbols_in(given)))
        self._has_floats = any(map(is_float, given))

    def _choose_outputs(self, outputs: Any, herald: Any, detectors: Any) -> None:
        ports = self.response.outputs
        if not isinstance(herald, Mapping | None):
            raise QGraphError(
                f'A herald is a dict of counts such as {{"C": 1}}, received {brief(herald)}.'
            )
        heralded = port_names(list(herald or ()), "The heralds")
        self.outputs = (
            tuple(p for p in ports if p not in heralded)
            if outputs is None
            else port_names(outputs, "outputs")
        )
        for port in {*heralded} & {*self.outputs}:
            raise QGraphError(
                f"The port {port!r} is both a herald and one of outputs=. Keep it in one."
            )
        self.watched = (*heralded, *self.outputs)
        self._rows = (
            [port_index(ports, port, "output") for port in self.watched]
            if self.watched != ports
            else slice(None)
        )
        by_port = _by_port(detectors, ports, Detector, "output")
        self.detectors = [by_port.get(port, IDEAL) for port in self.watched]
        self.heralds = {
            n: whole_number(count, "A herald's count")
            for n, count in enumerate((herald or {}).values())
        }
        for n, reading in self.heralds.items():
            if self.detectors[n].threshold and reading > 1:
                raise QGraphError(
                    f"The detector at {heralded[n]!r} only clicks, so it reads 0 or 1, not {reading}."
                )

    def _read_pulses(self, pulses: Any) -> list[Pulse]:
        if self.response.at_one_frequency:
            raise QGraphError(
                "This response was adjusted at one frequency, so it cannot shape pulses. Pass the setup."
            )
        inputs = self.response.inputs
        by_port, lit = (
            _by_port(pulses, inputs, Pulse, "input"),
            [inputs[n] for n in self.light.occupied],
        )
        if missing := [port for port in lit if port not in by_port]:
            raise QGraphError(
                f"Photons enter at {listing(missing)} without a spectrum. Give each a pulse."
            )
        return [by_port[port] for port in lit]

    def _read_overlaps(self, overlaps: Any) -> np.ndarray | None:
        """The Gram matrix over the occupied inputs, or None if the photons are identical after all."""
        inputs, lit = self.response.inputs, self.light.occupied
        if np.ndim(overlaps) == 0 and not isinstance(overlaps, sp.MatrixBase):
            overlap = as_scalar(overlaps, "overlaps")
            # With three photons the phase of a common overlap would depend on the order of the inputs.
            if len(lit) > 2 and not symbols_in([overlap]) and complex(overlap).imag:
                raise QGraphError(
                    f"One overlap for {len(lit)} inputs must be real, received {overlaps}. Give a matrix."
                )
            pair = (1, overlap, conjugated(np.array(overlap))[()])
            gram = scalar_array(
                [[pair[np.sign(k - j)] for k in range(len(lit))] for j in range(len(lit))],
                "overlaps",
            )
            _check_gram(gram)
        else:
            gram = scalar_array(overlaps, "overlaps")
            if gram.shape != (len(inputs),) * 2:
                raise QGraphError(
                    f"overlaps must be one number, or a Gram matrix over all {len(inputs)} inputs "
                    f"({listing(inputs)}); received shape {gram.shape}."
                )
            _check_gram(gram)
            gram = gram[np.ix_(lit, lit)]
        return None if np.all(gram == 1) else gram


def _by_port(given: Any, ports: Sequence[str], kind: type, side: str) -> dict[str, Any]:
    """{port: object} from such a dict, or from one object for every port."""
    if given is None or isinstance(given, kind):
        return {} if given is None else dict.fromkeys(ports, given)
    if not isinstance(given, Mapping) or not all(
        isinstance(value, kind) for value in given.values()
    ):
        raise QGraphError(
            f"Expected a {kind.__name__}, or a dict of them by {side}; received {brief(given)}."
        )
    return {ports[port_index(ports, port, side)]: value for port, value in given.items()}


def _check_gram(gram: np.ndarray) -> None:
    """Entries with symbols are taken on trust."""
    known = np.array(
        [np.nan if symbols_in([entry]) else complex(entry) for entry in gram.flat]
    ).reshape(gram.shape)
    mend = "overlaps holds the amplitudes ⟨φ_j|φ_k⟩ of normalised states."
    for j in np.flatnonzero(np.abs(np.diag(known) - 1) > 1e-10):
        raise QGraphError(f"The overlap of input {j} with itself is {gram[j, j]}, not 1. {mend}")
    for j, k in np.argwhere(np.abs(known - known.conj().T) > 1e-10):
        raise QGraphError(
            f"overlaps is not Hermitian: [{j}, {k}] is {gram[j, k]} but [{k}, {j}] is {gram[k, j]}. {mend}"
        )
    if not np.isnan(known).any() and (lowest := np.linalg.eigvalsh(known)[0]) < -1e-10:
        raise QGraphError(
            f"No states have these overlaps: their Gram matrix has the eigenvalue {lowest:.3g}. {mend}"
        )
