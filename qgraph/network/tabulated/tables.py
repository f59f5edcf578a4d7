"""Matrices known at a list of frequencies, as sympy functions of the wave number.

Entries are interpolated in `interpolation`. Their singular values are then held, by `clipping`,
near those of the two samples around them, so that interpolation makes neither loss nor gain.
`tables_in` finds the tables that some weights depend on.
"""

import hashlib
import math
import threading
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...support.errors import QGraphError
from ...support.tasks import checkpoint
from ...symbolic.types import ComplexArray, FloatArray, Numeric
from ..propagation import SPEED_OF_LIGHT
from .clipping import clipping_factor, matrix_product
from .interpolation import SampledEntries, interpolated

HERTZ_PER_WAVE_NUMBER = SPEED_OF_LIGHT / (2 * math.pi)
_END_ROUNDING = 1e-14  # relative; a frequency at the end of the data may come back from k beyond it
_LOSSLESS = 2e-14  # rounding in 1 − σ², whose terms are near 1, of a matrix written to 15 digits
_HEADROOM = 2  # the most loss or gain between two samples, over the most at either
_FAR_BELOW_ONE = 4  # times the largest singular value: a unit in which no clipping sets in
_FEWEST_INTERVALS = 8  # about the least that thinning leaves
_ENTRIES_AT_ONCE = 2**14  # bounds the memory of a long sweep


class TableData(NamedTuple):
    """All that defines a table.

    Attributes:
        name: what a message calls it
        frequencies: in Hz, strictly rising
        matrices: [frequency, out, in]
        delays: [out, in], in seconds: the known part of each entry's group delay
        clip_gain: whether singular values above 1 are lowered to 1
    """

    name: str
    frequencies: FloatArray
    matrices: ComplexArray
    delays: FloatArray
    clip_gain: bool = False


class _Evaluation(NamedTuple):
    k: ComplexArray
    series: ComplexArray


class FrequencyTable:
    """A matrix as a function of frequency. Make one with `frequency_table`.

    Attributes:
        name: what a message calls it
        frequencies: of the samples, in Hz. The function is smooth between them.
        low, high: the first and the last. A frequency beyond them is refused.
        passive: whether no singular value passes 1 at any frequency
    """

    def __init__(self, data: TableData, digest: str) -> None:
        self.data = data
        self.digest = digest
        self.name = data.name
        self.frequencies = data.frequencies
        self.low = float(data.frequencies[0])
        self.high = float(data.frequencies[-1])
        self.size = data.matrices.shape[-1]
        values = data.matrices.reshape(len(data.frequencies), -1)
        self._samples = SampledEntries(data.frequencies, values, data.delays.ravel())
        self._by_level = {0: self._samples}
        self._finest = np.diff(data.frequencies).min(initial=np.inf)
        excess = np.linalg.svd(data.matrices, compute_uv=False) ** 2 - 1
        excess[abs(excess) < _LOSSLESS] = 0
        self._losses = np.maximum(-excess[:, -1], 0)
        self._gains = np.maximum(excess[:, 0], 0)
        if data.clip_gain:
            self._gains[:] = 0
        self.passive = not self._gains.any()
        self._functions: dict[Entry, sp.FunctionClass] = {}
        self._recent = threading.local()  # every entry asks for the same k in turn

    def __reduce__(self) -> tuple[object, ...]:
        return frequency_table, (self.data,)

    def matrix(self, k: sp.Symbol) -> list[list[sp.Expr]]:
        """The entries as sympy functions of the wave number."""
        ports = range(self.size)
        return [[Entry(self, row, column).of(k) for column in ports] for row in ports]

    def function(self, entry: "Entry") -> sp.FunctionClass:
        """The one sympy function for an entry."""
        if entry not in self._functions:
            self._functions.setdefault(entry, _function_class(entry))
        return self._functions[entry]

    def term(self, k: ComplexArray, order: int) -> ComplexArray:
        """One term of `series`, [point, out, in], at a list of wave numbers."""
        last: _Evaluation | None = getattr(self._recent, "evaluation", None)
        if last is None or len(last.series) <= order or not np.array_equal(last.k, k):
            last = _Evaluation(k.copy(), self.series(k * HERTZ_PER_WAVE_NUMBER, order))
            self._recent.evaluation = last
        return last.series[order]

    def series(self, frequencies: ComplexArray, order: int) -> ComplexArray:
        """Taylor coefficients in Hz, [order, point, out, in], at frequencies that may be complex.

        At a real frequency outside the data it refuses. A complex one is a guess in a search, which
        may stray: it gets NaN there.
        """
        inside = self._inside(frequencies)
        series = np.full((order + 1, len(frequencies), self.size, self.size), np.nan, dtype=complex)
        if self.low == self.high:
            if order > 0:
                raise QGraphError(
                    f"{self.name} has data at one frequency, so it has no derivative with respect "
                    "to frequency. Vary another parameter."
                )
            series[0, inside] = self._only_matrix()
            return series
        series[:, inside] = 0
        levels = self._levels(frequencies.imag)
        block = max(1, _ENTRIES_AT_ONCE // self.size**2)
        for level in range(math.ceil(levels[inside].max(initial=0)) + 1):
            shares = 1 - abs(levels - level)  # two levels share each point, so that nothing jumps
            points = np.flatnonzero(inside & (shares > 0))
            for start in range(0, len(points), block):
                checkpoint()
                chosen = points[start : start + block]
                part = self._clipped(self._thinned(level), frequencies[chosen], order)
                series[:, chosen] += shares[chosen, None, None] * part
        return series

    def _inside(self, frequencies: ComplexArray) -> np.ndarray:
        inside = (
            (frequencies.real >= self.low * (1 - _END_ROUNDING))
            & (frequencies.real <= self.high * (1 + _END_ROUNDING))
            & np.isfinite(frequencies)
        )
        refused = frequencies.real[~inside & (frequencies.imag == 0)]
        if len(refused):
            raise QGraphError(
                f"The frequency {refused[0]:.9g} Hz is outside the data of {self.name}, which run "
                f"from {self.low:.9g} to {self.high:.9g} Hz. Change the wavelength or the detuning."
            )
        return inside

    def _only_matrix(self) -> ComplexArray:
        matrix = self.data.matrices[None]
        return (matrix @ clipping_factor(matrix, np.zeros(1), 1 + _HEADROOM * self._gains))[0, 0]

    def _levels(self, heights: FloatArray) -> FloatArray:
        """How often to double the spacing of the samples, at some distances from the real axis.

        A polynomial that is continued much further than its samples are apart magnifies noise.
        """
        reach = np.fmin(abs(heights), (self.high - self.low) / _FEWEST_INTERVALS)
        return np.log2(np.maximum(reach / self._finest, 1))

    def _thinned(self, level: int) -> SampledEntries:
        if level not in self._by_level:
            self._by_level[level] = self._samples.thinned(self._finest * 2**level)
        return self._by_level[level]

    def _clipped(
        self, samples: SampledEntries, frequencies: ComplexArray, order: int
    ) -> ComplexArray:
        shape = (-1, len(frequencies), self.size, self.size)
        series = interpolated(samples, frequencies, order).reshape(shape)
        below = self._samples.interval(frequencies.real)
        least = 1 - _HEADROOM * np.maximum(self._losses[below], self._losses[below + 1])
        most = 1 + _HEADROOM * np.maximum(self._gains[below], self._gains[below + 1])
        if not frequencies.imag.any():
            return matrix_product(series, clipping_factor(series, least, most))
        # Singular values have a meaning on the real axis only. The factor is near 1, and is
        # continued from there to first order.
        on_axis = interpolated(samples, frequencies.real.astype(complex), order + 1).reshape(shape)
        factor = clipping_factor(on_axis, least, most)
        derivative = factor[1:] * np.arange(1, order + 2)[:, None, None, None]
        return matrix_product(
            series, factor[:-1] + 1j * frequencies.imag[:, None, None] * derivative
        )


_TABLES: "weakref.WeakValueDictionary[str, FrequencyTable]" = weakref.WeakValueDictionary()
_TABLES_LOCK = threading.Lock()


def frequency_table(data: TableData) -> FrequencyTable:
    """The table for some data. Equal data share one, so a copied expression equals its original."""
    content = hashlib.sha256(repr((data.name, data.matrices.shape, data.clip_gain)).encode())
    for array in (data.frequencies, data.matrices, data.delays):
        content.update(array.tobytes())
    digest = content.hexdigest()
    with _TABLES_LOCK:
        table = _TABLES.get(digest)
        if table is None:
            table = _TABLES[digest] = FrequencyTable(data, digest)
        return table


def small_table(data: TableData) -> tuple[float, FrequencyTable]:
    """A unit, and a table in it, for data that are no scattering matrix and must not be clipped."""
    unit = _FAR_BELOW_ONE * float(np.linalg.norm(data.matrices, axis=(1, 2)).max()) or 1.0
    return unit, frequency_table(data._replace(matrices=data.matrices / unit))


def tables_in(weights: Iterable[object]) -> list[FrequencyTable]:
    """Each table that some weights depend on, wherever it sits in them. Numbers are skipped."""
    stack = [weight for weight in weights if isinstance(weight, sp.Basic)]
    visited: set[int] = set()  # a closed form shares most of its parts
    tables: dict[str, FrequencyTable] = {}
    while stack:
        node = stack.pop()
        if id(node) not in visited:
            visited.add(id(node))
            stack.extend(node.args)
            if isinstance(node, Tabulated):
                tables[node.entry.data.digest] = node.entry.data
    return [tables[digest] for digest in sorted(tables)]


@dataclass(frozen=True)
class Entry:
    """One entry of a table, or a derivative of it, as a function of the wave number."""

    data: FrequencyTable
    row: int
    column: int
    order: int = 0

    def __call__(self, k: Numeric) -> ComplexArray:
        wave_numbers = np.asarray(k, dtype=complex)
        terms = self.data.term(wave_numbers.ravel(), self.order)[:, self.row, self.column]
        values = terms * (math.factorial(self.order) * HERTZ_PER_WAVE_NUMBER**self.order)
        return values.reshape(wave_numbers.shape)[()]  # [()] unwraps a single number

    def of(self, k: sp.Expr) -> sp.Expr:
        """The entry at a symbolic wave number."""
        return self.data.function(self)(k)


class Tabulated(sp.Function):
    """An `Entry` to sympy, which stays as it is until its argument is a number.

    sympy tells functions apart by their class, so each entry has a subclass.
    """

    entry: Entry

    @classmethod
    def eval(cls, k: sp.Expr) -> sp.Expr | None:
        if not k.is_number:
            return None
        return sp.sympify(complex(cls.entry(complex(k))))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return replace(self.entry, order=self.entry.order + 1).of(self.args[0])

    def _hashable_content(self) -> tuple[object, ...]:
        return (*self.args, self.entry.data.digest)  # orders the S21 of two tables

    def __reduce_ex__(self, protocol: object) -> tuple[object, ...]:
        return self.entry.of, self.args  # pickle cannot find the subclass by name


def _function_class(entry: Entry) -> sp.FunctionClass:
    """A function named S21 or the like, or dS21, ddS21, … for its derivatives."""
    name = f"{'d' * entry.order}S{entry.row + 1}{entry.column + 1}"
    # `_imp_` is sympy's name for a function's numeric implementation.
    return type(name, (Tabulated,), {"entry": entry, "_imp_": staticmethod(entry)})
