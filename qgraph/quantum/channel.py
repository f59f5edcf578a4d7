"""From the occupied inputs to the watched outputs, with everything that is imperfect on the way.

One set of matrices describes loss, efficiency, overlaps and pulses alike:
G^o[j,k] is the overlap at output o of a photon from input j with one from input k, and G^lost = 1 − Σ_o G^o.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.ring import Ring
from ..algebra.scalars import conjugated, is_float, objects, real, scalar, scalars, symbols, whole
from ..budget import afford
from ..errors import QGraphError, brief, listing
from ..graph.network import port_names
from ..graph.numeric import evaluate
from ..graph.point import Point, needs_numbers
from ..graph.response import place
from .basis import factorials
from .detectors import DARK_TOLERANCE, IDEAL, Detector
from .light import Light, as_response, entries, refuse_gain
from .pulses import Pulse
from .spectral import is_dispersive, pulse_grams

NEGLIGIBLE_LOSS = 1e-12  # as a fraction of the power; a unitary written to 13 digits still counts as lossless


class Channel:
    """A system, a state and the options of `probabilities`.

    Arrays have one leading axis that runs over the flattened sweep. In an exact calculation they hold elements
    of `ring`, and conjugates are kept beside them because the ring cannot form any.

    Attributes:
        watched: the outputs that are counted, heralds first; light at the others is lost
        heralds: {column: reading}
        identical: whether all photons are alike, so that `matrix` says everything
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
        *,
        floats: str = "",  # the name of a job that has no exact form
    ) -> None:
        self.response = response = as_response(system)
        self.light = light = Light(state, response.inputs)
        self._choose_outputs(outputs, herald, detectors)
        self._pulses = None if pulses is None else self._read_pulses(pulses)
        self._overlaps = None if overlaps is None else self._read_overlaps(overlaps)
        self.identical = self._pulses is None and self._overlaps is None
        self.tolerance = None if tolerance is None else real(tolerance, "tolerance")
        if self.tolerance is not None and not 1e-15 <= self.tolerance < 1:
            raise QGraphError(f"tolerance must lie between 1e-15 and 1, received {tolerance}.")
        self.dark_tolerance = self.tolerance or DARK_TOLERANCE

        given = [*light.scalars, *(x for d in self.detectors if d is not IDEAL for x in (d.efficiency, d.dark))]
        given += [] if self._overlaps is None else list(self._overlaps.flat)
        self.other_symbols = sorted(map(str, symbols(given)))  # those outside the system
        names = sorted({*self.other_symbols, *(response._point.free if response._is_exact else ())})
        job = floats or ("An integral over pulses" if self._pulses else "")
        job = job or ("A sweep" if not response._is_exact and response._array.ndim > 2 else "")
        if names and job:
            raise needs_numbers(job, names)
        self.exact = bool(names) or (response._is_exact and not job and not any(map(is_float, given)))
        if self.exact:
            self._in_ring()
        else:
            self._in_floats()

    def _choose_outputs(self, outputs: Any, herald: Any, detectors: Any) -> None:
        ports = self.response.outputs
        if not isinstance(herald, Mapping | None):
            raise QGraphError(f'A herald is a dict of counts such as {{"C": 1}}, received {brief(herald)}.')
        heralded = port_names(list(herald or ()), "The heralds")
        self.outputs = (
            tuple(p for p in ports if p not in heralded) if outputs is None else port_names(outputs, "outputs")
        )
        for port in {*heralded} & {*self.outputs}:
            raise QGraphError(f"The port {port!r} is both a herald and one of outputs=. Keep it in one.")
        self.watched = (*heralded, *self.outputs)
        self._rows = [place(ports, port, "output") for port in self.watched] if self.watched != ports else slice(None)
        by_port = _by_port(detectors, ports, Detector, "output")
        self.detectors = [by_port.get(port, IDEAL) for port in self.watched]
        self.heralds = {n: whole(count, "A herald's count") for n, count in enumerate((herald or {}).values())}
        for n, reading in self.heralds.items():
            if self.detectors[n].threshold and reading > 1:
                raise QGraphError(f"The detector at {heralded[n]!r} only clicks, so it reads 0 or 1, not {reading}.")

    def _read_pulses(self, pulses: Any) -> list[Pulse]:
        if self.response._snapshot:
            raise QGraphError("This response was adjusted at one frequency, so it cannot shape pulses. Pass the setup.")
        inputs = self.response.inputs
        by_port, lit = _by_port(pulses, inputs, Pulse, "input"), [inputs[n] for n in self.light.occupied]
        if missing := [port for port in lit if port not in by_port]:
            raise QGraphError(f"Photons enter at {listing(missing)} without a spectrum. Give each a pulse.")
        return [by_port[port] for port in lit]

    def _read_overlaps(self, overlaps: Any) -> np.ndarray | None:
        """The Gram matrix over the occupied inputs, or None if the photons are identical after all."""
        inputs, lit = self.response.inputs, self.light.occupied
        if np.ndim(overlaps) == 0 and not isinstance(overlaps, sp.MatrixBase):
            overlap = scalar(overlaps, "overlaps")
            # With three photons the phase of a common overlap would depend on the order of the inputs.
            if len(lit) > 2 and not symbols([overlap]) and complex(overlap).imag:
                raise QGraphError(
                    f"One overlap for {len(lit)} inputs must be real, received {overlaps}. Give a matrix."
                )
            pair = (1, overlap, conjugated(np.array(overlap))[()])
            gram = scalars([[pair[np.sign(k - j)] for k in range(len(lit))] for j in range(len(lit))], "overlaps")
            _check_gram(gram)
        else:
            gram = scalars(overlaps, "overlaps")
            if gram.shape != (len(inputs),) * 2:
                raise QGraphError(
                    f"overlaps must be one number, or a Gram matrix over all {len(inputs)} inputs "
                    f"({listing(inputs)}); received shape {gram.shape}."
                )
            _check_gram(gram)
            gram = gram[np.ix_(lit, lit)]
        return None if np.all(gram == 1) else gram

    def seen(self, matrix: np.ndarray) -> np.ndarray:
        """The part of a response (..., out, in) that matters. Inefficiency is a loss before the detector."""
        matrix = matrix[..., self._rows, :][..., self.light.occupied]
        if all(detector is IDEAL for detector in self.detectors):
            return matrix
        roots = [sp.sqrt(d.efficiency) if self.exact else math.sqrt(d.efficiency) for d in self.detectors]
        return matrix * np.array(roots)[:, None]

    def _in_floats(self) -> None:
        self.response = response = self.response.evaluate()
        refuse_gain(response)
        self.light.in_floats()
        self.rounding = NEGLIGIBLE_LOSS + 20 * response._rounding
        self.shape = response._array.shape[:-2]
        self.matrix = _flat(self.seen(response._array), 2)
        if self._pulses:
            self.tolerance = self.tolerance or max(pulse._tolerance for pulse in self._pulses)
            self.rounding += self.tolerance / 100
        if not self.identical:
            grams = self.gram_series(response._point if response._derived else None)[..., 0, :, :, :]
            self.shape, self.grams = grams.shape[:-3], _flat(grams, 3)
            if self._pulses and np.linalg.eigvalsh(self.lost).min() < -1e-9 - 10 * float(self.tolerance or 0):
                raise QGraphError(
                    "The response has gain within the spectrum of the pulses. Photons need a passive one."
                )

    def gram_series(self, point: Point | None, name: str = "", order: int = 0) -> np.ndarray:
        """G^o and its Taylor coefficients in a parameter, as an array (..., order, o, j, k)."""

        def products(at: Point | None) -> np.ndarray:
            if at is None or (at is point and not order):
                series = self.response._array[..., None, :, :]
            else:
                series = evaluate(at, [name] if order else [], order or 1)[0]
            series = self.seen(series)
            afford("These overlaps", "Sweep fewer points.", memory=48.0 * series.size * series.shape[-1])
            terms = np.moveaxis(series, -3, 0)[..., None]
            sums = [
                sum(terms[a].conj() * terms[n - a].swapaxes(-1, -2) for a in range(n + 1)) for n in range(order + 1)
            ]
            return np.stack(sums, axis=-4)

        if not self._pulses:
            grams = products(point)
        elif point is None or not is_dispersive(point):
            overlaps = pulse_grams(self._pulses, None, None, float(self.tolerance or 0))
            try:
                grams = products(point) * overlaps[..., None, :, :]
            except ValueError:
                raise QGraphError(
                    f"The pulses' sweep {overlaps.shape[:-3]} does not broadcast with the response's."
                ) from None
        else:
            # The tolerance applies to each Taylor coefficient in the parameter's natural unit.
            sizes = np.abs(products(point)).swapaxes(0, -4).reshape(order + 1, -1).max(axis=1)
            units = max([1.0, *(sizes[n] ** (1 / n) for n in range(1, order + 1))]) ** np.arange(order + 1)
            units = units[:, None, None, None]

            def terms(at: Point) -> np.ndarray:
                found = products(at) / units
                return found.reshape(len(found), -1, *found.shape[-2:])

            grams = pulse_grams(self._pulses, point, terms, float(self.tolerance or 0))
            grams = grams.reshape(*grams.shape[:-3], order + 1, -1, *grams.shape[-2:]) * units
        return grams if self._overlaps is None else grams * self._overlaps.astype(complex)

    def _in_ring(self) -> None:
        response, light = self.response, self.light
        matrix = entries(response)
        refuse_gain(response)
        physics = response._point.network.physics
        self.real = physics.real | light.real | {s.name for d in self.detectors for s in symbols([d.efficiency])}
        arrays = [self.seen(objects(map(sp.sympify, matrix.flat), matrix.shape))[None]]
        for counts, values in light.terms:  # as coefficients of monomials, so that no root appears along the way
            arrays.append(objects(sp.sympify(v) / sp.sqrt(factorials(n)) for n, v in zip(counts.tolist(), values)))
        everything = conjugated(np.concatenate([array.ravel() for array in arrays]), self.real)
        twins = [
            part.reshape(a.shape) for a, part in zip(arrays, np.split(everything, np.cumsum([a.size for a in arrays])))
        ]
        overlaps = [] if self._overlaps is None else list(self._overlaps.flat)
        self.ring = ring = Ring(
            [*(x for a in (*arrays, *twins) for x in a.flat), *light.weights, *overlaps], physics.relations
        )
        self.shape, self.matrix, self.conjugate = (), ring.array(arrays[0]), ring.array(twins[0])
        light.weights = [ring.convert(weight) for weight in light.weights]
        pairs = (np.stack([ring.array(a), ring.array(b)], axis=-1) for a, b in zip(arrays[1:], twins[1:]))
        light.terms = [(counts, pair) for (counts, _), pair in zip(light.terms, pairs)]

    @cached_property
    def grams(self) -> np.ndarray:
        """(sweep, o, j, k)"""
        afford("These overlaps", "Sweep fewer points.", memory=32.0 * self.matrix.size * self.matrix.shape[-1])
        grams = (self.conjugate if self.exact else self.matrix.conj())[..., None] * self.matrix[..., None, :]
        return grams if self._overlaps is None else grams * self.ring.array(self._overlaps)

    @cached_property
    def lost(self) -> np.ndarray:
        """(sweep, j, k)"""
        if self.exact:
            return self.ring.array(np.eye(len(self.light.occupied), dtype=object)) - self.grams.sum(axis=1)
        seen = self.matrix.conj().swapaxes(1, 2) @ self.matrix if self.identical else self.grams.sum(axis=1)
        return np.eye(len(self.light.occupied)) - seen

    @cached_property
    def lossless(self) -> bool:
        if self.exact:
            return all(map(self.ring.is_zero, self.lost.flat))
        return bool(np.abs(self.lost).max(initial=0) <= self.rounding)

    @cached_property
    def loss_rows(self) -> np.ndarray:
        """Rows L (sweep, loss mode, input) with L†L = G^lost, as few as will do."""
        return self.matrix[:, :0] if self.lossless else factor_rows(self.lost, self.rounding)

    def caps(self, photons: int) -> tuple[tuple[int, ...], int]:
        """The most photons that each watched output can hold, given the heralds; and the fewest in all."""
        ranges = [self.detectors[n]._range(reading, photons) for n, reading in self.heralds.items()]
        least = sum(fewest for fewest, _ in ranges)
        caps = [min(most, photons - least + fewest) for fewest, most in ranges]
        return (*caps, *[photons - least] * len(self.outputs)), least


def factor_rows(gram: np.ndarray, rounding: float) -> np.ndarray:
    """Rows L with L†L = gram, for a stack of positive matrices. Rows that vanish throughout are left out."""
    weights, vectors = np.linalg.eigh(gram)
    rows = np.sqrt(np.maximum(weights, 0))[..., None] * vectors.conj().swapaxes(-1, -2)
    return rows[..., weights.reshape(-1, weights.shape[-1]).max(axis=0, initial=0) > rounding, :]


def _flat(array: np.ndarray, kept: int) -> np.ndarray:
    return array.reshape(math.prod(array.shape[:-kept]), *array.shape[-kept:])


def _by_port(given: Any, ports: Sequence[str], kind: type, side: str) -> dict[str, Any]:
    """{port: object} from such a dict, or from one object for every port."""
    if given is None or isinstance(given, kind):
        return {} if given is None else dict.fromkeys(ports, given)
    if not isinstance(given, Mapping) or not all(isinstance(value, kind) for value in given.values()):
        raise QGraphError(f"Expected a {kind.__name__}, or a dict of them by {side}; received {brief(given)}.")
    return {ports[place(ports, port, side)]: value for port, value in given.items()}


def _check_gram(gram: np.ndarray) -> None:
    """Entries with symbols are taken on trust."""
    known = np.array([np.nan if symbols([entry]) else complex(entry) for entry in gram.flat]).reshape(gram.shape)
    mend = "overlaps holds the amplitudes ⟨φ_j|φ_k⟩ of normalised states."
    for j in np.flatnonzero(np.abs(np.diag(known) - 1) > 1e-10):
        raise QGraphError(f"The overlap of input {j} with itself is {gram[j, j]}, not 1. {mend}")
    for j, k in np.argwhere(np.abs(known - known.conj().T) > 1e-10):
        raise QGraphError(
            f"overlaps is not Hermitian: [{j}, {k}] is {gram[j, k]} but [{k}, {j}] is {gram[k, j]}. {mend}"
        )
    if not np.isnan(known).any() and (lowest := np.linalg.eigvalsh(known)[0]) < -1e-10:
        raise QGraphError(f"No states have these overlaps: their Gram matrix has the eigenvalue {lowest:.3g}. {mend}")
