"""Torontonians to a relative error, however much they cancel.

A sum is done again in more words while its bound on rounding is too large. Small sums, and those
that cancel past all words, are done in ball arithmetic.
"""

import numpy as np

from ...algebra.torontonian_balls import ball_memory, ball_seconds, in_balls
from ...kernels.jit import Switch
from ...kernels.subsets import Tree
from ...kernels.torontonian import (
    WORDS,
    Matrices,
    entry_parts,
    in_words,
    outer_scale,
    torontonian_memory,
    torontonian_seconds,
)
from ...support.limits import afford
from ...support.tasks import ExecutorLike

_RELATIVE_ERROR = 1e-7
_UNDERFLOW = 1e-305  # no error below this counts
_switches = {words: Switch() for words in WORDS}


def torontonians(
    matrices: Matrices, tree: Tree, executor: ExecutorLike | None = None
) -> np.ndarray:
    """(point, subset of the free detectors), with the first detector as the highest bit."""
    possible = _is_possible(matrices, tree)
    found = np.zeros(possible.shape)
    points = np.flatnonzero(possible.any(axis=1))
    for words, switch in _switches.items():
        if not len(points):
            break
        if executor is None and not switch.compiled(ball_seconds(tree, len(points))):
            break
        _afford(
            torontonian_seconds(tree, len(points), words),
            torontonian_memory(tree, len(points), words),
        )
        values, errors = in_words(matrices.at(points), tree, words, executor)
        found[points] = values
        is_sharp = errors <= _RELATIVE_ERROR * values + _UNDERFLOW
        points = points[(possible[points] & ~is_sharp).any(axis=1)]
    if len(points):
        _afford(ball_seconds(tree, len(points)), ball_memory(tree))
        left = matrices.at(points)
        found[points] = in_balls(entry_parts(left, tree), tree, possible[points])
        found[points] *= outer_scale(left, tree)
    return np.where(possible, found, 0)


def _afford(seconds: float, memory: float) -> None:
    afford(
        "These click probabilities cancel, and more digits",
        "Use fewer click detectors, or qg.sample.",
        seconds=seconds,
        memory=memory,
    )


def _is_possible(matrices: Matrices, tree: Tree) -> np.ndarray:
    """A detector can click only if it has light of its own, or shares some with one that clicks."""
    count, forced = len(tree.widths), len(tree.widths) - tree.free
    member = (tree.detector_of_row[:, None] == np.arange(count + 1)).astype(float)
    is_tied = member.T @ np.abs(matrices.halves).sum(axis=1) @ member != 0
    bits = 1 << np.arange(tree.free)[::-1]
    subsets = np.arange(2**tree.free)
    possible = np.ones((len(is_tied), len(subsets)), dtype=bool)
    is_lit = is_tied[:, :count, tree.free :].any(axis=2) | np.einsum("pjj->pj", is_tied)[:, :count]
    for detector, bit in enumerate([*bits, *[0] * forced]):
        if not is_lit[:, detector].all():
            partners = is_tied[:, detector, : tree.free] @ bits
            has_light = is_lit[:, detector, None] | (subsets & partners[:, None] != 0)
            possible &= has_light | (subsets & bit != bit)
    return possible
