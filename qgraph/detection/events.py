"""What a user holds against a distribution: a condition on its outcomes, or measured counts."""

from collections.abc import Callable, Mapping
from itertools import combinations_with_replacement

import numpy as np

from ..algebra.scalars import real_number, whole_number
from ..states.basis import Basis, Outcome
from ..support.errors import QGraphError, brief
from ..support.ports import Port


def summed_columns(counts: np.ndarray, groups: list[list[int]]) -> np.ndarray:
    """From outcomes (outcome, output) to (outcome, group), where each group lists some outputs."""
    picked = counts[:, [column for group in groups for column in group]]
    if picked.shape[1] == len(groups):
        return picked
    starts = np.cumsum([0, *map(len, groups[:-1])])
    return np.add.reduceat(picked, starts, axis=1, dtype=counts.dtype)


def event_from(
    condition: object, columns_of: Callable[[Port], list[int]]
) -> Callable[[np.ndarray], np.ndarray]:
    """From outcomes (outcome, output) to whether each meets a condition."""
    if isinstance(condition, Mapping):
        groups = [columns_of(port) for port in condition]
        wanted = [whole_number(n, "A count") for n in condition.values()]
        return lambda counts: (summed_columns(counts, groups) == wanted).all(axis=1)
    if callable(condition):
        return lambda counts: np.array(
            [bool(condition(tuple(row))) for row in counts.tolist()], dtype=bool
        )
    raise QGraphError(
        f'Post-select on a dict such as {{"C": 1}} or a function, received {brief(condition)}.'
    )


def require_within(basis: Basis, event: Callable[[np.ndarray], np.ndarray]) -> None:
    """Refuse an event that goes on past a list, as far as the next two photons show."""
    counts = basis.all_counts()
    untruncated = np.flatnonzero(counts.max(axis=0) > 1)
    for added in combinations_with_replacement([None, *untruncated], 2):
        beyond = counts.copy()
        for column in added:
            if column is not None:
                beyond[:, column] += 1
        if any(basis.index(tuple(row)) is None for row in beyond[event(beyond)].tolist()):
            raise QGraphError(
                "With a symbol in its brightness, this list stops at a few photons, and the "
                "condition holds beyond it. Use herald=, or give the symbol a number."
            )


def frequencies_of(measured: object) -> dict[Outcome, float]:
    if not isinstance(measured, Mapping):
        shots = np.asarray(measured)
        if shots.ndim != 2:
            raise QGraphError(
                "Expected {outcome: count} or an array (shots, outputs), "
                f"received {brief(measured)}."
            )
        rows, repeats = np.unique(shots, axis=0, return_counts=True)
        measured = dict(zip(map(tuple, rows.tolist()), repeats))
    often = np.array([real_number(n, "A measured count") for n in measured.values()])
    if not often.sum() > 0 or often.min() < 0:
        raise QGraphError(
            f"Measured counts cannot be negative or all zero, received {brief(measured)}."
        )
    return dict(zip(measured, often / often.sum()))
