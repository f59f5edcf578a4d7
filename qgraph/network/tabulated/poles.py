"""The resonances within a table, as explicit poles: S(f) = Σ residues/(f − pole) + background.

An interpolating polynomial has no poles and cannot be continued past one, so a search for
resonances needs this form.

The poles are those on which two independent rational fits agree. The fits use the AAA algorithm
(Nakatsukasa, Sète and Trefethen), with one denominator for all entries. A fit also has spurious
poles that imitate noise or a delay. Those move when it is given other samples and another delay,
while a resonance stays.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...support.errors import warn
from ...support.tasks import checkpoint
from ...symbolic.types import ComplexArray, FloatArray
from .interpolation import SampledEntries, interpolated
from .tables import HERTZ_PER_WAVE_NUMBER, Entry, FrequencyTable, Tabulated, small_table

_FEWEST_SAMPLES = 12
_FEWEST_TO_SPLIT = 120
_MOST_TERMS = 30
_COMPONENTS = 4  # combinations of the entries that are fitted; all share their poles
_CLEAN = 1e-11  # of the largest entry: the error at which a fit is done, whatever the noise
_NEAR_NOISE = 3  # a fit is also done at so many times the noise
_POOR = 3  # times the goal; a fit that stays above it has too many lines, and its band is split
_EXTRA_TURN = 2.0  # radians from the middle of the band to its end, in the second fit
_POLE_AGREEMENT = 0.05  # of its half-width: how far a line may move from one fit to the other
_VISIBLE = 5  # times the error of the fit: the least height of a line
_NARROW = 0.02  # of half the band; poles that imitate a delay are further from the axis
_OUTLIER = 4  # times the rms of noise: about the largest among its samples
_UNEXPLAINED = 0.05  # of the largest entry: an error that may hide a line
_TALLEST = 100  # times the largest entry; poles that imitate a delay cancel, and are far taller
_RANK_TOLERANCE = 0.02  # of a residue's largest singular value; a smaller one is the fit's error


class Pole(NamedTuple):
    """The term residues/(f − frequency), in Hz, with one residue for each entry."""

    frequency: complex
    residues: ComplexArray


class FittedPoles(NamedTuple):
    """The poles that are certain, and whether unresolved features of the data may be others."""

    poles: list[Pole]
    has_unresolved: bool


class _BarycentricFit(NamedTuple):
    """Σ w·value/(x − node) / Σ w/(x − node), and its error."""

    nodes: FloatArray
    values: ComplexArray
    weights: ComplexArray
    error: float

    def poles(self) -> ComplexArray:
        """The zeros of the denominator, as generalised eigenvalues."""
        from scipy.linalg import eigvals

        arrowhead = np.diag(np.append(0j, self.nodes))
        arrowhead[0, 1:] = self.weights
        arrowhead[1:, 0] = 1
        roots = eigvals(arrowhead, np.diag(np.append(0, np.ones(len(self.nodes)))))
        return np.asarray(roots[np.isfinite(roots)], dtype=complex)

    def residues(self, pole: complex) -> ComplexArray:
        terms = self.weights / (pole - self.nodes)
        return -(terms @ self.values) / (terms / (pole - self.nodes)).sum()


def poles_in(samples: SampledEntries) -> FittedPoles:
    """The poles whose real parts lie within the data."""
    frequencies, values, _ = samples
    count = len(frequencies)
    if count < _FEWEST_SAMPLES or not values.any():
        return FittedPoles([], has_unresolved=False)
    middle = (frequencies[0] + frequencies[-1]) / 2
    reach = (frequencies[-1] - frequencies[0]) / 2
    x = (frequencies - middle) / reach
    size = abs(values).max()
    goal = max(_CLEAN * size, _NEAR_NOISE * _noise(samples))
    rates = 2 * np.pi * samples.typical_delays() * reach
    envelope = values * np.exp(-1j * rates * x[:, None])
    first = _aaa_fit(x[::2], envelope[::2], goal)
    if first.error > _POOR * goal and count >= _FEWEST_TO_SPLIT:
        return _poles_in_halves(samples)
    turned = envelope * np.exp(1j * _EXTRA_TURN * x[:, None])
    others = _aaa_fit(x[1::2], turned[1::2], goal).poles()

    found = []
    has_unresolved = first.error > _UNEXPLAINED * size
    for pole in first.poles().tolist():
        residues = first.residues(pole)
        height = abs(residues).max() / abs(x - pole).min()
        if abs(pole.real) > 1 or not _VISIBLE * first.error < height < _TALLEST * size:
            continue
        if np.any(abs(others - pole) < _POLE_AGREEMENT * abs(pole.imag)):
            found.append(Pole(middle + reach * pole, reach * residues * np.exp(1j * rates * pole)))
        elif abs(pole.imag) < _NARROW and height > _UNEXPLAINED * size:
            has_unresolved = True
    return FittedPoles(found, has_unresolved)


def _poles_in_halves(samples: SampledEntries) -> FittedPoles:
    """Each half is fitted with some of the other, so that no line lies at the end of both."""
    frequencies, values, delays = samples
    count = len(frequencies)
    cut = frequencies[count // 2]
    length = 5 * count // 8
    lower = poles_in(SampledEntries(frequencies[:length], values[:length], delays))
    upper = poles_in(SampledEntries(frequencies[-length:], values[-length:], delays))
    found = [pole for pole in lower.poles if pole.frequency.real < cut + _tolerance(pole)]
    for pole in upper.poles:
        is_new = all(abs(pole.frequency - other.frequency) > _tolerance(pole) for other in found)
        if is_new and pole.frequency.real > cut - _tolerance(pole):
            found.append(pole)
    return FittedPoles(found, lower.has_unresolved or upper.has_unresolved)


def _tolerance(pole: Pole) -> float:
    return 2 * _POLE_AGREEMENT * abs(pole.frequency.imag)


def _noise(samples: SampledEntries) -> float:
    """The lower quartile of the error with which the even samples predict the odd ones."""
    frequencies, values, delays = samples
    even = SampledEntries(frequencies[::2], values[::2], delays)
    [predicted] = interpolated(even, frequencies[1:-1:2].astype(complex), 0)
    return float(np.quantile(np.linalg.norm(predicted - values[1:-1:2], axis=1), 0.25))


def _aaa_fit(x: FloatArray, values: ComplexArray, goal: float) -> _BarycentricFit:
    """Add the worst point as a node until the error meets the goal. The best fit is returned."""
    left, strengths, _ = np.linalg.svd(values, full_matrices=False)
    components = (left * strengths)[:, :_COMPONENTS]
    errors = np.linalg.norm(components - components.mean(axis=0), axis=1)
    is_node = np.zeros(len(x), dtype=bool)
    fits = []
    for _ in range(min(_MOST_TERMS, len(x) // 2)):
        checkpoint()
        is_node[errors.argmax()] = True
        cauchy = 1 / (x[~is_node, None] - x[is_node])
        differences = components[~is_node, :, None] - components[is_node].T
        loewner = (differences * cauchy[:, None, :]).reshape(-1, is_node.sum())
        weights = np.linalg.svd(loewner, full_matrices=False).Vh[-1].conj()
        basis = np.zeros((len(x), len(weights)), dtype=complex)
        basis[is_node] = np.eye(len(weights))
        with np.errstate(all="ignore"):  # the denominator may vanish at a sample
            basis[~is_node] = cauchy * weights / (cauchy @ weights)[:, None]
        basis[~np.isfinite(basis)] = 0
        # Least squares in place of the values at the nodes, whose noise would spread.
        at_nodes = np.linalg.lstsq(basis, values)[0].astype(complex)
        errors = np.linalg.norm(basis @ at_nodes - values, axis=1)
        error = float(max(np.sqrt(np.mean(errors**2)), errors.max() / _OUTLIER))
        fits.append(_BarycentricFit(x[is_node], at_nodes, weights, error))
        errors[is_node] = -1
        if error <= goal:
            break
    return min(fits, key=lambda fit: fit.error)


class _PoleExpansion(NamedTuple):
    """A table as Σ residues/(f − pole) + unit·background."""

    poles: list[Pole]
    unit: float
    background: FrequencyTable
    has_unresolved: bool


def with_explicit_poles(weight: sp.Expr) -> sp.Expr:
    """The weight, with each entry of a table that has resonances as poles plus a background."""
    return weight.xreplace({call: _as_partial_fractions(call) for call in weight.atoms(Tabulated)})


def _as_partial_fractions(call: Tabulated) -> sp.Expr:
    entry = call.entry
    poles, unit, background, has_unresolved = _pole_expansion(entry.data)
    if has_unresolved:
        warn(
            f"{entry.data.name} has features that its samples do not resolve, so lines within it "
            "may be missed. Measure with finer steps or less noise."
        )
    if not poles or entry.order > 0:
        return call
    [k] = call.args
    terms = [unit * Entry(background, entry.row, entry.column).of(k)]
    for frequency, residues in poles:
        residue = complex(residues[entry.row, entry.column])
        terms.append(residue / HERTZ_PER_WAVE_NUMBER / (k - frequency / HERTZ_PER_WAVE_NUMBER))
    return sp.Add(*terms)


@lru_cache(maxsize=16)
def _pole_expansion(table: FrequencyTable) -> _PoleExpansion:
    frequencies = table.frequencies
    data = table.data
    # The data as they were read: clipping distorts them, which a fit would take for poles.
    samples = SampledEntries(
        frequencies, data.matrices.reshape(len(frequencies), -1), data.delays.ravel()
    )
    lines = poles_in(samples)
    poles = [
        Pole(frequency, _of_low_rank(residues.reshape(table.size, table.size)))
        for frequency, residues in lines.poles
    ]
    if not poles:
        return _PoleExpansion([], 1.0, table, lines.has_unresolved)
    [rest] = table.series(frequencies.astype(complex), 0)
    for frequency, residues in poles:
        rest -= residues / (frequencies - frequency)[:, None, None]
    unit, background = small_table(data._replace(matrices=rest, clip_gain=False))
    return _PoleExpansion(poles, unit, background, lines.has_unresolved)


def _of_low_rank(residues: np.ndarray) -> np.ndarray:
    """The rank of a residue is the number of modes. A spurious one would survive in any loop."""
    left, strengths, right = np.linalg.svd(residues)
    strengths[strengths < _RANK_TOLERANCE * strengths[0]] = 0
    return (left * strengths) @ right
