"""Scattering matrices measured at a list of frequencies, as functions of the wave number."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.translate import SPEED_OF_LIGHT
from ..support.errors import QGraphError, import_extra


def read_touchstone(path: str | Path) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in Hz, and the matrices [out, in] at each."""
    # skrf.Network(path) tries to unpickle the file first, which could run code. This reader only parses text.
    touchstone = import_extra("skrf.io.touchstone", "touchstone")
    try:
        frequencies, matrices = touchstone.Touchstone(str(path)).get_sparameter_arrays()
    except Exception as error:  # the reader raises many kinds
        raise QGraphError(f"Cannot read {path} as a Touchstone file: {error}") from None
    if not len(frequencies) or np.any(np.diff(frequencies) <= 0) or not np.isfinite(matrices).all():
        raise QGraphError(
            f"{path} must hold finite data at one or more frequencies, in rising order."
        )
    return np.asarray(frequencies), np.asarray(matrices)


class Measured:
    """Interpolates between measured matrices without inventing loss or gain.

    Magnitude and phase of each entry are interpolated apart. That alone keeps a unit phasor's length but not a
    matrix's unitarity, so the singular values are then set to their own interpolated values.
    """

    def __init__(self, name: str, frequencies: np.ndarray, matrices: np.ndarray) -> None:
        self.name, self.frequencies = name, frequencies
        self._magnitudes, self._singular = (
            np.abs(matrices),
            np.linalg.svd(matrices, compute_uv=False),
        )
        self._phases = np.unwrap(np.angle(matrices), axis=0)
        self._last: tuple[Any, Any] = (
            None,
            None,
        )  # every entry asks for the same frequencies in turn

    def __call__(self, k: Any) -> np.ndarray:
        asked, matrices = self._last
        if asked is None or not np.array_equal(asked, k):
            matrices = self._interpolate(np.asarray(k) * SPEED_OF_LIGHT / (2 * math.pi))
            self._last = (np.array(k), matrices)
        return matrices

    def _interpolate(self, frequency: np.ndarray) -> np.ndarray:
        low, high = self.frequencies[[0, -1]]
        inside = (
            (frequency.real >= low * (1 - 1e-14))
            & (frequency.real <= high * (1 + 1e-14))
            & (frequency.imag == 0)
        )
        if not inside.all():
            raise QGraphError(
                f"The frequency {frequency[~inside].flat[0]:.9g} Hz is outside the data of {self.name}, which run "
                f"from {low:.9g} to {high:.9g} Hz. Change the wavelength or the detuning."
            )
        position = np.interp(frequency.real, self.frequencies, np.arange(len(self.frequencies)))
        below = position.astype(int)
        above, share = np.minimum(below + 1, len(self.frequencies) - 1), position - below

        def between(table: np.ndarray) -> np.ndarray:
            weight = share.reshape(share.shape + (1,) * (table.ndim - 1))
            return (1 - weight) * table[below] + weight * table[above]

        left, _, right = np.linalg.svd(
            between(self._magnitudes) * np.exp(1j * between(self._phases))
        )
        return left * between(self._singular)[..., None, :] @ right

    def matrix(self, k: Any) -> list[list[Any]]:
        """The entries as sympy functions of the wave number."""
        ports = range(self._magnitudes.shape[-1])
        return [[_function(_Entry(self, row, column))(k) for column in ports] for row in ports]


@dataclass(frozen=True)
class _Entry:
    data: Measured
    row: int
    column: int

    def __call__(self, k: Any) -> Any:
        return self.data(np.asarray(k, dtype=complex))[..., self.row, self.column][()]


def _function(entry: _Entry) -> Any:
    def fdiff(self: Any, argindex: int = 1) -> Any:
        raise QGraphError(
            f"The data of {entry.data.name} have no exact derivative by frequency. Vary another parameter."
        )

    def at_number(cls: Any, k: Any) -> Any:
        return sp.sympify(complex(entry(complex(k)))) if k.is_number else None

    members = {"_imp_": staticmethod(entry), "fdiff": fdiff, "eval": classmethod(at_number)}
    return type(f"S{entry.row + 1}{entry.column + 1}", (sp.Function,), members)
