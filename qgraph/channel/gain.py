"""Refuse a response with gain. An amplifier adds noise that a matrix does not describe."""

import numpy as np

from ..network.tabulated.tables import tables_in
from ..response.scattering_matrix import ScatteringMatrix, refuse_squeezers
from ..support.errors import QGraphError, listing
from ..support.limits import check_limits
from ..symbolic.trees import symbols_in

# Both are relative, since only singular values near 1 decide anything.
GAIN_TOLERANCE = 1e-10  # on singular values
_CONSTANT = 1e-12  # a norm that varies less over random values of the symbols depends on none

_SECONDS_PER_PRODUCT = 5e-10


def refuse_gain(solution: ScatteringMatrix) -> None:
    """No passive device has a singular value above 1."""
    refuse_squeezers(solution, "This calculation")
    if solution.is_passive:
        return
    matrix = _columns_of_fixed_gain(solution) if solution.is_exact else solution.array
    size = matrix.shape[-1]
    check_limits(
        f"Checking {size} inputs for gain",
        "Choose those that are occupied, with response(inputs=).",
        seconds=(matrix.size + matrix[..., :1, :].size * size) * size * _SECONDS_PER_PRODUCT,
    )
    gram = matrix.conj().swapaxes(-1, -2) @ matrix
    limit = 1 + GAIN_TOLERANCE + 100 * solution.rounding
    if np.abs(gram).sum(axis=-1).max(initial=0) <= limit:  # spares a lossless matrix's eigenvalues
        return
    largest = np.sqrt(np.linalg.eigvalsh(gram)[..., -1].max(initial=0))
    if largest <= limit:
        return
    if largest < 1.05:
        hint = (
            "If that is only rounding or noise, use qg.Response(matrix).nearest_passive() "
            "or .nearest_unitary()."
        )
    else:
        hint = (
            "Photons need a passive response: check the weights, and that no two inputs merge "
            "without loss."
        )
    raise QGraphError(
        f"The response has gain: its largest singular value is {largest:.12g}, above 1. "
        f"{hint_for_measured_gain(solution) or hint}"
    )


def hint_for_measured_gain(solution: ScatteringMatrix) -> str | None:
    """What to do about gain, if some comes from measured data."""
    if not solution.has_graph:
        return None
    tables = tables_in(weight for _, _, weight in solution.point.source.edges)
    names = [table.name for table in tables if not table.passive]
    if not names:
        return None
    return (
        f"The data of {listing(names)} have gain. If that is only noise, read them with "
        "passive=True (in a file, passive: true), which clips it at every frequency."
    )


def _columns_of_fixed_gain(solution: ScatteringMatrix) -> np.ndarray:
    """The columns whose gain does not depend on the symbols, as when those are phases."""
    matrix = solution.array
    numeric = matrix[:, [not symbols_in(column) for column in matrix.T]].astype(complex)
    if not solution.point.free:
        return numeric
    random = np.random.default_rng(0)
    values = {name: random.uniform(0.1, 0.9, 3) for name in solution.point.free}
    try:
        trials = solution.in_floats(values).array
    except QGraphError:
        return numeric
    trials = trials[..., np.ptp(np.linalg.norm(trials, axis=1), axis=0) < _CONSTANT]
    if not trials.size or np.ptp(np.linalg.norm(trials, 2, axis=(1, 2))) < _CONSTANT:
        return trials[0]
    # Together their gain varies, so each can only be judged alone.
    single_columns = trials[0].T[..., None]
    return max(numeric, *single_columns, key=_largest_singular_value)


def _largest_singular_value(matrix: np.ndarray) -> float:
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0
