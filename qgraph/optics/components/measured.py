"""Scattering matrices measured at a list of frequencies, as functions of the wave number."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...algebra.translate import SPEED_OF_LIGHT
from ...algebra.types import ComplexArray, FloatArray
from ...support.errors import QGraphError, import_extra

_ROUNDING = 1e-14  # relative; a frequency at the end of the data may come back from k beyond it


def read_touchstone(path: str | Path) -> tuple[FloatArray, ComplexArray]:
    """Frequencies in Hz, and the matrices [out, in] at each."""
    # skrf.Network(path) tries to unpickle the file first, which could run code. This reader only
    # parses text.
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


class _Evaluation(NamedTuple):
    k: ComplexArray
    matrices: ComplexArray


class Measured:
    """Interpolates between measured matrices without inventing loss or gain.

    Magnitude and phase of each entry are interpolated apart. That alone keeps a unit phasor's
    length but not a matrix's unitarity, so the singular values are then set to their own
    interpolated values.
    """

    def __init__(self, name: str, frequencies: FloatArray, matrices: ComplexArray) -> None:
        self.name = name
        self.frequencies = frequencies
        self._magnitudes = np.abs(matrices)
        self._phases = np.unwrap(np.angle(matrices), axis=0)
        self._singular_values = np.linalg.svd(matrices, compute_uv=False)
        self._last: _Evaluation | None = None  # every entry asks for the same k in turn

    def __call__(self, k: ComplexArray) -> ComplexArray:
        """The matrices [..., out, in] at some wave numbers."""
        last = self._last  # read once, since another thread may replace it
        if last is None or not np.array_equal(last.k, k):
            frequency = self._within_data(k * SPEED_OF_LIGHT / (2 * math.pi))
            last = _Evaluation(k.copy(), self._interpolate(frequency))
            self._last = last
        return last.matrices

    def matrix(self, k: sp.Symbol) -> list[list[sp.Expr]]:
        """The entries as sympy functions of the wave number."""
        ports = range(self._magnitudes.shape[-1])
        return [
            [_sympy_function(_Entry(self, row, column))(k) for column in ports] for row in ports
        ]

    def _within_data(self, frequency: ComplexArray) -> FloatArray:
        """The frequencies, once they are known to be real and to need no extrapolation."""
        low, high = self.frequencies[[0, -1]]
        inside = (
            (frequency.real >= low * (1 - _ROUNDING))
            & (frequency.real <= high * (1 + _ROUNDING))
            & (frequency.imag == 0)
        )
        if not inside.all():
            raise QGraphError(
                f"The frequency {frequency[~inside].flat[0]:.9g} Hz is outside the data of "
                f"{self.name}, which run from {low:.9g} to {high:.9g} Hz. "
                "Change the wavelength or the detuning."
            )
        return frequency.real

    def _interpolate(self, frequency: FloatArray) -> ComplexArray:
        count = len(self.frequencies)
        position = np.interp(frequency, self.frequencies, np.arange(count))
        below = position.astype(int)
        above = np.minimum(below + 1, count - 1)
        share = position - below

        def between(table: NDArray[np.floating]) -> FloatArray:
            weight = share.reshape(share.shape + (1,) * (table.ndim - 1))
            return (1 - weight) * table[below] + weight * table[above]

        entrywise = between(self._magnitudes) * np.exp(1j * between(self._phases))
        left, _, right = np.linalg.svd(entrywise)
        return (left * between(self._singular_values)[..., None, :]) @ right


@dataclass(frozen=True)
class _Entry:
    """One S-parameter, as a function of the wave number."""

    data: Measured
    row: int
    column: int

    def __call__(self, k: complex | np.ndarray) -> ComplexArray:
        matrices = self.data(np.asarray(k, dtype=complex))
        return matrices[..., self.row, self.column][()]  # [()] unwraps a single number


def _sympy_function(entry: _Entry) -> type:
    """A function named S21 or the like, which stays as it is until its argument is a number."""

    def refuse_derivative(self: sp.Function, argindex: int = 1) -> NoReturn:
        raise QGraphError(
            f"The data of {entry.data.name} have no exact derivative by frequency. "
            "Vary another parameter."
        )

    def at_number(cls: type, k: sp.Expr) -> sp.Expr | None:
        if not k.is_number:
            return None
        return sp.sympify(complex(entry(complex(k))))

    members = {
        "_imp_": staticmethod(entry),  # sympy's name for a function's numeric implementation
        "fdiff": refuse_derivative,
        "eval": classmethod(at_number),
    }
    return type(f"S{entry.row + 1}{entry.column + 1}", (sp.Function,), members)
