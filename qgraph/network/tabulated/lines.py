"""Write the lines within a table as denominators, where a search for resonances can see them.

An interpolating polynomial has no poles, and cannot be continued past one.
"""

import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from .interpolation import Samples
from .poles import Pole, lines_in
from .tables import HERTZ_PER_WAVE_NUMBER, Entry, Table, Tabulated, small_table

_FAINT_MODE = 0.02  # of the largest singular value of a residue; a smaller one is the fit's error


class _Expansion(NamedTuple):
    """A table as Σ residues/(f − pole) + unit·background."""

    poles: list[Pole]
    unit: float
    background: Table
    has_doubts: bool


def with_lines_shown(weight: sp.Expr) -> sp.Expr:
    """The weight, with each entry of a table that has lines as its poles and their background."""
    return weight.xreplace({call: _shown(call) for call in weight.atoms(Tabulated)})


def _shown(call: Tabulated) -> sp.Expr:
    entry = call.entry
    poles, unit, background, has_doubts = _expansion(entry.data)
    if has_doubts:
        warnings.warn(
            f"{entry.data.name} has features that its samples do not resolve, so lines within it "
            "may be missed. Measure with finer steps or less noise.",
            stacklevel=2,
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
def _expansion(table: Table) -> _Expansion:
    frequencies = table.frequencies
    data = table.data
    # The data as they were read: clipping bends them, which a fit would take for lines.
    samples = Samples(frequencies, data.matrices.reshape(len(frequencies), -1), data.delays.ravel())
    lines = lines_in(samples)
    poles = [
        Pole(frequency, _of_low_rank(residues.reshape(table.size, table.size)))
        for frequency, residues in lines.poles
    ]
    if not poles:
        return _Expansion([], 1.0, table, lines.has_doubts)
    [rest] = table.series(frequencies.astype(complex), 0)
    for frequency, residues in poles:
        rest -= residues / (frequencies - frequency)[:, None, None]
    unit, background = small_table(data._replace(matrices=rest, clip_gain=False))
    return _Expansion(poles, unit, background, lines.has_doubts)


def _of_low_rank(residues: np.ndarray) -> np.ndarray:
    """The rank is the number of modes in a line. A false one would stay behind in every loop."""
    left, strengths, right = np.linalg.svd(residues)
    strengths[strengths < _FAINT_MODE * strengths[0]] = 0
    return (left * strengths) @ right
