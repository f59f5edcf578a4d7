"""One-photon rates and two-photon visibilities, checked and with their weights."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import NamedTuple, TypeAlias

import numpy as np

from ...support.errors import QGraphError, brief
from ...symbolic.scalars import real_array, real_number
from ...symbolic.types import ArrayLike, FloatArray

PortPairs: TypeAlias = tuple[tuple[int, int], tuple[int, int]]
"""((input, input), (output, output))"""

ByPairs: TypeAlias = Mapping[PortPairs, float]

_DARK = 1e-26  # of the largest rate: the square of a zero amplitude's rounding
_FIRST_GUESS = 0.01  # of errors that were not given; the scatter then sets their scale
_MOST_DARK_WEIGHT = 100  # a dark entry's weight over any other's; with more, least squares stall
_PERCENT = 3  # no noise makes a visibility this large


class MeasuredData(NamedTuple):
    """Errors enter as weights, 1/σ.

    Attributes:
        moduli: √rate [out, in]. Shot noise is the same on all of them, however dim.
        dip_entries: for each visibility, the flat indices of four entries. The photons take the
            first two or the last two.
        errors_unknown: for the rates and for the visibilities, whether the errors were not given
    """

    moduli: FloatArray
    modulus_weights: FloatArray
    dip_entries: np.ndarray
    visibilities: FloatArray
    visibility_weights: FloatArray
    errors_unknown: tuple[bool, bool]

    @property
    def nonzero(self) -> np.ndarray:
        """Where any light was seen."""
        return self.moduli > 0

    def evenly_weighted(self) -> "MeasuredData":
        """As if each visibility and each modulus were known to a percent, however dim."""
        moduli = np.maximum(self.moduli, self.moduli[self.nonzero].min())
        return self._replace(
            modulus_weights=1 / (_FIRST_GUESS * moduli),
            visibility_weights=np.full(len(self.dip_entries), 1 / _FIRST_GUESS),
        )

    def transposed(self) -> "MeasuredData":
        """With inputs and outputs exchanged, which changes no visibility."""
        rows, columns = self.moduli.shape
        row, column = np.divmod(self.dip_entries, columns)
        return self._replace(
            moduli=self.moduli.T,
            modulus_weights=self.modulus_weights.T,
            dip_entries=column * rows + row,
        )


def read_data(
    rates: ArrayLike,
    visibilities: ByPairs,
    rate_errors: ArrayLike | None,
    visibility_errors: float | ByPairs | None,
) -> MeasuredData:
    """Those arguments of `reconstruct`. Visibilities that are NaN or have no light are left out."""
    moduli = _moduli(rates)
    if not isinstance(visibilities, Mapping):
        raise QGraphError(
            "visibilities is a dict {((input, input), (output, output)): V}, as in "
            f"{{((0, 1), (0, 2)): 0.4}}; received {brief(visibilities)}."
        )
    keys = [key for key, value in visibilities.items() if not _is_missing(value)]
    dip_entries = np.array([_entries_of_dip(key, moduli.shape) for key in keys], dtype=int).reshape(
        -1, 4
    )
    four = moduli.ravel()[dip_entries] / moduli.max()
    brightness = np.hypot(four[:, 0] * four[:, 1], four[:, 2] * four[:, 3])  # √coincidences
    seen = brightness > 0
    keys = [key for key, is_seen in zip(keys, seen) if is_seen]
    values = _numbers(visibilities, keys, "The visibility")
    for place in np.flatnonzero(abs(values) > _PERCENT)[:1]:
        if np.median(abs(values)) > 1:
            raise QGraphError(
                f"The visibility of {keys[place]} is {values[place]}. Give fractions from -1 to 1, "
                "not percent."
            )
    if visibility_errors is not None:
        weights = _visibility_weights(visibility_errors, keys)
    else:
        weights = brightness[seen] / (brightness.max(initial=0) * _FIRST_GUESS or 1)
    errors_unknown = rate_errors is None, visibility_errors is None
    return MeasuredData(
        moduli,
        _modulus_weights(moduli, rate_errors),
        dip_entries[seen],
        values,
        weights,
        errors_unknown,
    )


def _moduli(rates: ArrayLike) -> FloatArray:
    array = real_array(rates, "rates")
    if array.ndim != 2 or min(array.shape) < 2:
        raise QGraphError(
            f"rates is a matrix [output, input] of 2 × 2 or more, received the shape {array.shape}."
        )
    if array.min() < 0:
        raise QGraphError(
            f"rates cannot be negative, received {array.min()}. If a background was subtracted, "
            "use np.maximum(rates, 0)."
        )
    nonzero = array > _DARK * array.max()
    for side, axis in (("input", 0), ("output", 1)):
        for dark in np.flatnonzero(~nonzero.any(axis=axis)):
            raise QGraphError(
                f"The {side} {dark} has no light in rates, so nothing is known of it. Leave it out."
            )
    return np.sqrt(array * nonzero)


def _modulus_weights(moduli: FloatArray, errors: ArrayLike | None) -> FloatArray:
    if errors is None:
        return np.full(moduli.shape, 1 / (_FIRST_GUESS * moduli.max()))
    sigma = real_array(errors, "rate_errors")
    if sigma.shape not in ((), moduli.shape):
        raise QGraphError(
            f"rate_errors is one number or has the shape of rates, {moduli.shape}; received "
            f"{sigma.shape}."
        )
    sigma = np.broadcast_to(sigma, moduli.shape)
    if sigma.min() < 0 or sigma[moduli > 0].min() == 0:
        raise QGraphError(f"rate_errors must be positive, received {sigma.min()}.")
    known = sigma > 0  # √counts gives no error to no counts
    weights = 2 * np.maximum(moduli, np.sqrt(sigma))[known] / sigma[known]
    filled = np.full(moduli.shape, np.median(weights))
    filled[known] = weights
    return np.minimum(filled, _MOST_DARK_WEIGHT * filled[moduli > 0].max())


def _visibility_weights(errors: float | ByPairs, keys: list[PortPairs]) -> FloatArray:
    if not isinstance(errors, Mapping):
        errors = dict.fromkeys(keys, real_number(errors, "visibility_errors"))
    for key in keys:
        if key not in errors:
            raise QGraphError(f"visibility_errors has no {key}. Give one for each visibility.")
    sigma = _numbers(errors, keys, "The error")
    for place in np.flatnonzero(sigma <= 0):
        raise QGraphError(
            f"The error of the visibility {keys[place]} must be positive, received {sigma[place]}. "
            "For a dip with no counts, take the error of one count."
        )
    return 1 / sigma


def _numbers(by_pairs: ByPairs, keys: list[PortPairs], what: str) -> FloatArray:
    def number(key: PortPairs) -> float:
        value = by_pairs[key]
        is_plain = isinstance(value, float) and math.isfinite(value)  # a million may come
        return value if is_plain else real_number(value, f"{what} of {key}")

    return np.array([number(key) for key in keys], dtype=float)


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))


def _entries_of_dip(key: PortPairs, shape: tuple[int, ...]) -> tuple[int, int, int, int]:
    rows, columns = shape
    try:
        (a, b), (c, d) = key
        is_whole = all(isinstance(x, int | Integral) for x in (a, b, c, d))
    except (TypeError, ValueError):
        is_whole = False
    if not is_whole or a == b or c == d or min(a, b, c, d) < 0:
        raise QGraphError(
            "A visibility's key is two different inputs and two different outputs, counted from 0, "
            f"as in ((0, 1), (0, 2)); received {brief(key)}."
        )
    if max(a, b) >= columns or max(c, d) >= rows:
        raise QGraphError(
            f"The visibility {key} is for ((input, input), (output, output)), counted from 0, but "
            f"rates [output, input] has {columns} inputs and {rows} outputs."
        )
    return c * columns + a, d * columns + b, c * columns + b, d * columns + a
