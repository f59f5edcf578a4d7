"""Measured parts as analytic functions, in which zeros can be counted.

An interpolation passes through the noise of every sample, and off the real axis that noise makes
spurious zeros. So each entry of a table is written as Σ residue/(k − pole) + e^{ikL}·p(k): its
resonances, and a delay times a Chebyshev series, truncated where the coefficients reach the noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from numpy.polynomial import Chebyshev, chebyshev

from ...network.bound_system import BoundSystem
from ...network.network import Edge
from ...network.tabulated.poles import with_explicit_poles
from ...network.tabulated.tables import HERTZ_PER_WAVE_NUMBER, Entry, Tabulated, tables_in
from ...support.tasks import checkpoint
from ...symbolic.types import Numeric

_FEWEST_NODES = 32
_MOST_NODES = 2**14
_ABOVE_NOISE = 3  # a coefficient is kept if it is this many times any in the last half
_OVERHANG = 0.01  # samples beyond the data, so that a contour can go round a line at their end
_ROUNDING = 1e-14  # of the table's largest entry, as are the next two
_TRUSTED_ERROR = 1e-2
_SMALL_MISFIT = 1e-3
_OUTLIER = 8  # medians; a larger misfit is a feature that the nodes have missed
_DELAY_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Envelope:
    """An entry without its delay, as a function of the wave number.

    Attributes:
        noise: that of one coefficient, over the error that can be trusted
        spacing: of the samples, in wave number
    """

    series: Chebyshev
    noise: float
    spacing: float

    def __call__(self, k: Numeric) -> Numeric:
        checkpoint()
        return self.series(k)

    def relative_error(self, k: Numeric) -> Numeric:
        """The noise as the series magnifies it at complex k, over the error that can be trusted."""
        low, high = np.asarray(self.series.domain, dtype=float)
        u = (2 * k - low - high) / (high - low) + 0j
        growth = np.exp(self.series.degree() * np.abs(np.arccos(u).imag))
        slack = 2 * _OVERHANG * self.spacing / (high - low)
        return np.where(np.abs(u.real) <= 1 + slack, self.noise * growth, np.inf)

    def of(self, k: sp.Expr) -> sp.Expr:
        """As a sympy function of a symbolic wave number."""

        def fdiff(function: sp.Function, argindex: int = 1) -> sp.Expr:
            return replace(self, series=self.series.deriv()).of(function.args[0])

        # sympy tells functions apart by their class, and `_imp_` is its name for their values.
        members = {"_imp_": staticmethod(self), "fdiff": fdiff}
        return type(f"envelope{id(self)}", (sp.Function,), members)(k)


def has_data(point: BoundSystem) -> bool:
    """Whether any weight depends on a table of measured data."""
    source = point.source
    return source.cached("has data", lambda: bool(tables_in(w for _, _, w in source.edges)))


def with_poles(point: BoundSystem) -> BoundSystem:
    """The point with the resonances in its tables as explicit poles, and the rest interpolated."""
    return _rewritten(point, "with poles", with_explicit_poles)


def smoothed(point: BoundSystem) -> BoundSystem:
    """`with_poles`, and the rest smoothed. The two have the same loops and denominators."""
    models: dict[sp.Expr, sp.Expr] = {}

    def smooth(weight: sp.Expr) -> sp.Expr:
        for function in weight.atoms(Tabulated) - models.keys():
            if function.entry.data.low < function.entry.data.high:
                [k] = function.args
                length, envelope = _chebyshev_fit(function.entry)
                models[function] = envelope.of(k) * sp.exp(sp.I * length * k)
        return weight.xreplace(models)

    return _rewritten(with_poles(point), "smoothed", smooth)


def _rewritten(point: BoundSystem, key: str, rewrite: Callable[[sp.Expr], sp.Expr]) -> BoundSystem:
    if not has_data(point):
        return point
    source = point.source

    def edges() -> tuple[Edge, ...]:
        return tuple(
            (u, v, rewrite(weight) if isinstance(weight, sp.Basic) else weight)
            for u, v, weight in source.edges
        )

    network = source.cached(key, lambda: replace(source, edges=edges()))
    return BoundSystem(network, point.values, {}, point.inputs, point.outputs)


def _chebyshev_fit(entry: Entry) -> tuple[float, Envelope]:
    """(L, p) with entry ≈ e^{ikL}·p(k)."""
    samples = entry.data.frequencies / HERTZ_PER_WAVE_NUMBER
    size = np.abs(entry.data.data.matrices).max() or 1.0
    values = entry(samples)
    count = max(_FEWEST_NODES, min(len(samples), _MOST_NODES))
    while True:
        length, series, noise = _fit_on_nodes(entry, samples[[0, -1]], count, _ROUNDING * size)
        misfits = np.abs(series(samples) * np.exp(1j * length * samples) - values)
        allowed = _OUTLIER * np.median(misfits) + _SMALL_MISFIT * size
        if misfits.max() <= allowed or count >= _MOST_NODES:
            spacing = float(np.median(np.diff(samples)))
            return length, Envelope(series, noise / (_TRUSTED_ERROR * size), spacing)
        count *= 2


def _fit_on_nodes(
    entry: Entry, ends: np.ndarray, count: int, rounding: float
) -> tuple[float, Chebyshev, float]:
    """L, p and the noise in a coefficient. L is the group delay, averaged with the power."""
    from scipy.fft import dct

    nodes = ends.mean() + np.ptp(ends) / 2 * chebyshev.chebpts1(count)[::-1]
    values = entry(nodes)
    smooth, derivatives = values, replace(entry, order=entry.order + 1)(nodes)
    length = 0.0
    for _ in range(_DELAY_ROUNDS):
        checkpoint()
        if smooth.any():
            length += float(np.vdot(smooth, derivatives).imag / np.vdot(smooth, smooth).real)
        coefficients = dct(values * np.exp(-1j * length * nodes)) / count
        coefficients[0] /= 2
        noise = max(np.abs(coefficients[count // 2 :]).max(), rounding)
        series = Chebyshev(coefficients, ends).trim(_ABOVE_NOISE * noise)
        smooth, derivatives = series(nodes), series.deriv()(nodes)
    return (length if smooth.any() else 0.0), series, noise
