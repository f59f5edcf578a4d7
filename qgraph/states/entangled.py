"""Bell states, and the pair sources that emit them."""

from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from ..algebra.types import ScalarLike
from ..support.errors import QGraphError, brief, unknown_name
from ..support.limits import check_limits
from ..support.ports import Port, port_names
from .density import Density, Terms, ket_from
from .gaussian import GaussianKet
from .gaussian_sources import paired_form
from .jones import along_axes, polarization_of
from .state import State

QubitModes: TypeAlias = Port | Sequence[Port]
"""A qubit's two modes, for 0 and 1. A port stands for its H and V."""

# Whether the two qubits differ, and the sign of the second term.
_KINDS = {"phi+": (0, 1), "phi-": (0, -1), "psi+": (1, 1), "psi-": (1, -1)}


def bell(kind: str, first: QubitModes = "A", second: QubitModes = "B") -> State:
    """A Bell state of two photons, with exact amplitudes.

        phi± = (|HH⟩ ± |VV⟩)/√2      psi± = (|HV⟩ ± |VH⟩)/√2

    Args:
        kind: "phi+", "phi-", "psi+" or "psi-"
        first, second: each photon's port, such as "A" or "A@t0". Or two modes in place of its H
            and V, such as ("A@t0", "A@t1") for time bins, or ("A0", "A1") for two paths.

    >>> qg.bell("psi-", "A", "B")
    sqrt(2)/2|1,0,0,1⟩ - sqrt(2)/2|0,1,1,0⟩ on A@H, A@V, B@H, B@V
    """
    pairs, sign = _pairs(kind)
    zero, one = map(tuple, pairs.tolist())
    return State({zero: 1 / sp.sqrt(2), one: sign / sp.sqrt(2)}, _modes(first, second))


def entangled_pairs(
    z: ScalarLike,
    kind: str,
    first: QubitModes = "A",
    second: QubitModes = "B",
    tolerance: float = 1e-12,
) -> State:
    """A source of entangled pairs, in closed form with all its terms of several pairs.

    It is one `two_mode_squeezed(±z)` for each term of the Bell state. For "psi-" that is
    exp(z̄K − zK†)|0⟩, with K† = a†_H b†_V − a†_V b†_H. For z = r·e^{iθ}, n pairs have the
    probability (n + 1)·tanh²ⁿr/cosh⁴r, and their mean number is 2 sinh²r. The term of one pair is
    −e^{iθ}·√2·tanh r/cosh²r times the Bell state.

    Args:
        z: the squeezing of each of the two processes, a number or an expression
        kind, first, second: as in `bell`
        tolerance: the weight that a list of its Fock terms, or of outcomes, may leave out

    >>> source = qg.entangled_pairs(0.1, "psi-", "A", "B")
    >>> print(f"{source.amplitude({'A@V': 1, 'B@H': 1}).real:.6f}")
    0.098678
    """
    pairs, sign = _pairs(kind)
    pairing = np.outer(pairs[0], pairs[0]) + sign * np.outer(pairs[1], pairs[1])
    np.fill_diagonal(pairing, 0)
    terms = partial(_terms, pairs, sign)
    form = paired_form("entangled_pairs", z, pairing, terms, tolerance, kind=kind)
    return State(GaussianKet(form), _modes(first, second))


def _pairs(kind: object) -> tuple[np.ndarray, int]:
    """The photon numbers of a Bell state's two terms, and the sign between them."""
    if not isinstance(kind, str) or kind not in _KINDS:
        raise unknown_name("Bell state", kind, list(_KINDS))
    flip, sign = _KINDS[kind]
    return np.array([[1, 0, 1 - flip, flip], [0, 1, flip, 1 - flip]], dtype=np.int32), sign


def _modes(*qubits: QubitModes) -> tuple[str, ...]:
    modes: list[str] = []
    for qubit in qubits:
        names = port_names(qubit, "A qubit's rails")
        if len(names) == 1 and polarization_of(names[0]) is None:
            names = along_axes(names[0])
        if len(names) != 2:
            raise QGraphError(
                "A qubit is a port such as 'A', for its H and V, or two modes such as "
                f"('A@t0', 'A@t1'); received {brief(qubit)}."
            )
        modes += names
    return port_names(modes, "The two qubits")


def _terms(pairs: np.ndarray, sign: int, z: complex, tolerance: float) -> Density:
    """Up to a number of pairs in all, so that the list favours no basis."""
    r = abs(z)
    ratio = np.tanh(r) ** 2
    # More than n pairs have the weight (1 + (n + 1)(1 − ratio))·ratio^(n + 1).
    most = 1
    while (left_out := (1 + (most + 1) * (1 - ratio)) * ratio ** (most + 1)) > tolerance:
        most += 1 + most // 16
        check_limits("This source's terms", "Raise its tolerance.", terms=most**2 / 2)
    total, second = np.tril_indices(most + 1)
    step = -z / r * np.tanh(r) if r else 0j
    amplitudes = step**total * sign**second / np.cosh(r) ** 2
    counts = np.column_stack([total - second, second]) @ pairs
    return ket_from(Terms(counts.astype(np.int32), amplitudes), float(left_out))
