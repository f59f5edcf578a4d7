"""From the occupied inputs to the watched outputs, with everything that is imperfect on the way.

One set of matrices describes loss, efficiency, overlaps and pulses alike:
G^o[j,k] is the overlap at output o of a photon from input j with one from input k, and G^lost = 1 − Σ_o G^o.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.ring import Ring
from ..algebra.scalars import conjugated, object_array, symbols_in
from ..graph.numeric import evaluate
from ..graph.point import Point, needs_numbers
from ..support.errors import QGraphError
from ..support.limits import afford
from .basis import factorials
from .detectors import IDEAL
from .light import entries, refuse_gain
from .options import Options
from .spectral import is_dispersive, pulse_grams

NEGLIGIBLE_LOSS = (
    1e-12  # as a fraction of the power; a unitary written to 13 digits still counts as lossless
)


class Channel(Options):
    """The matrices for some options.

    Arrays have one leading axis that runs over the flattened sweep. In an exact calculation they hold elements
    of `ring`, and conjugates are kept beside them because the ring cannot form any.
    """

    def __init__(self, *arguments: Any, floats: str = "", **options: Any) -> None:
        """Takes the arguments of `Options`. `floats` names a job that has no exact form."""
        super().__init__(*arguments, **options)
        response = self.response
        names = sorted({*self.other_symbols, *(response.point.free if response.is_exact else ())})
        job = floats or ("An integral over pulses" if self._pulses else "")
        job = job or ("A sweep" if not response.is_exact and response.array.ndim > 2 else "")
        if names and job:
            raise needs_numbers(job, names)
        self.exact = bool(names) or (response.is_exact and not job and not self._has_floats)
        if self.exact:
            self._in_ring()
        else:
            self._in_floats()

    def seen(self, matrix: np.ndarray) -> np.ndarray:
        """The part of a response (..., out, in) that matters. Inefficiency is a loss before the detector."""
        matrix = matrix[..., self._rows, :][..., self.light.occupied]
        if all(detector is IDEAL for detector in self.detectors):
            return matrix
        roots = [
            sp.sqrt(d.efficiency) if self.exact else math.sqrt(d.efficiency) for d in self.detectors
        ]
        return matrix * np.array(roots)[:, None]

    def _in_floats(self) -> None:
        self.response = response = self.response.in_floats()
        refuse_gain(response)
        self.light.in_floats()
        self.rounding = NEGLIGIBLE_LOSS + 20 * response.rounding
        self.shape = response.array.shape[:-2]
        self.matrix = _flat(self.seen(response.array), 2)
        if self._pulses:
            self.tolerance = self.tolerance or max(pulse._tolerance for pulse in self._pulses)
            self.rounding += self.tolerance / 100
        if not self.identical:
            grams = self.gram_series(response.point if response.has_graph else None)[
                ..., 0, :, :, :
            ]
            self.shape, self.grams = grams.shape[:-3], _flat(grams, 3)
            if self._pulses and np.linalg.eigvalsh(self.lost).min() < -1e-9 - 10 * float(
                self.tolerance or 0
            ):
                raise QGraphError(
                    "The response has gain within the spectrum of the pulses. Photons need a passive one."
                )

    def gram_series(self, point: Point | None, name: str = "", order: int = 0) -> np.ndarray:
        """G^o and its Taylor coefficients in a parameter, as an array (..., order, o, j, k)."""

        def products(at: Point | None) -> np.ndarray:
            if at is None or (at is point and not order):
                series = self.response.array[..., None, :, :]
            else:
                series = evaluate(at, [name] if order else [], order or 1)[0]
            series = self.seen(series)
            afford(
                "These overlaps",
                "Sweep fewer points.",
                memory=48.0 * series.size * series.shape[-1],
            )
            terms = np.moveaxis(series, -3, 0)[..., None]
            sums = [
                sum(terms[a].conj() * terms[n - a].swapaxes(-1, -2) for a in range(n + 1))
                for n in range(order + 1)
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
            units = max([1.0, *(sizes[n] ** (1 / n) for n in range(1, order + 1))]) ** np.arange(
                order + 1
            )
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
        physics = response.point.network.physics
        self.real = (
            physics.real
            | light.real
            | {s.name for d in self.detectors for s in symbols_in([d.efficiency])}
        )
        arrays = [self.seen(object_array(map(sp.sympify, matrix.flat), matrix.shape))[None]]
        for (
            counts,
            values,
        ) in light.terms:  # as coefficients of monomials, so that no root appears along the way
            arrays.append(
                object_array(
                    sp.sympify(v) / sp.sqrt(factorials(n)) for n, v in zip(counts.tolist(), values)
                )
            )
        everything = conjugated(np.concatenate([array.ravel() for array in arrays]), self.real)
        twins = [
            part.reshape(a.shape)
            for a, part in zip(arrays, np.split(everything, np.cumsum([a.size for a in arrays])))
        ]
        overlaps = [] if self._overlaps is None else list(self._overlaps.flat)
        self.ring = ring = Ring(
            [*(x for a in (*arrays, *twins) for x in a.flat), *light.weights, *overlaps],
            physics.relations,
        )
        self.shape, self.matrix, self.conjugate = (), ring.array(arrays[0]), ring.array(twins[0])
        light.weights = [ring.convert(weight) for weight in light.weights]
        pairs = (
            np.stack([ring.array(a), ring.array(b)], axis=-1) for a, b in zip(arrays[1:], twins[1:])
        )
        light.terms = [(counts, pair) for (counts, _), pair in zip(light.terms, pairs)]

    @cached_property
    def grams(self) -> np.ndarray:
        """(sweep, o, j, k)"""
        afford(
            "These overlaps",
            "Sweep fewer points.",
            memory=32.0 * self.matrix.size * self.matrix.shape[-1],
        )
        grams = (self.conjugate if self.exact else self.matrix.conj())[..., None] * self.matrix[
            ..., None, :
        ]
        return grams if self._overlaps is None else grams * self.ring.array(self._overlaps)

    @cached_property
    def lost(self) -> np.ndarray:
        """(sweep, j, k)"""
        if self.exact:
            return self.ring.array(np.eye(len(self.light.occupied), dtype=object)) - self.grams.sum(
                axis=1
            )
        seen = (
            self.matrix.conj().swapaxes(1, 2) @ self.matrix
            if self.identical
            else self.grams.sum(axis=1)
        )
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
