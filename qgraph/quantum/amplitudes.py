"""Single amplitudes and permanents, without the rest of the state."""

import math
from typing import Any

import networkx as nx
import numpy as np
import sympy as sp

from ..algebra.forms import simplified_form
from ..algebra.ring import Ring
from ..algebra.scalars import object_array, scalar_array
from ..kernels.glynn import glynn, permanent_seconds
from ..kernels.lattice import lattice
from ..support.errors import QGraphError, brief
from ..support.limits import afford, limits
from .basis import as_outcome, factorials
from .channel import Channel
from .expansion import afford_closed_form, expand, expansion_cost
from .states import State

_INSTEAD = "The cost doubles with each photon. Sampling fewer photons, marginals or moments (qg.moments) would work."


def transition(
    matrix: np.ndarray, ket: np.ndarray, bra: np.ndarray, ring: Ring | None, executor: Any = None
) -> Any:
    """⟨bra|Û|ket⟩ for each matrix of a stack. In a ring, the permanent with rows and columns repeated.

    The climb that is masked to one outcome costs Π(n + 1) and stays accurate for bunched photons, where Glynn's
    formula cancels badly. Glynn's is faster for photons in separate modes.
    """
    matrix, ket, bra, n = (
        matrix[:, bra > 0][:, :, ket > 0],
        ket[ket > 0],
        bra[bra > 0],
        int(ket.sum()),
    )
    if not n:
        return np.ones(len(matrix), dtype=matrix.dtype)
    if math.prod((ket + 1).tolist()) < math.prod((bra + 1).tolist()):
        matrix, ket, bra = matrix.swapaxes(1, 2), bra, ket
    space = lattice(tuple(bra.tolist()), n)
    cost, seconds = (
        expansion_cost(space, len(matrix), 1, ring is not None),
        len(matrix) * permanent_seconds(n),
    )
    job = f"A {n}×{n} permanent"
    if ring is None and (
        cost.seconds > seconds + len(matrix) * 2e-4 or cost.memory > limits.memory or executor
    ):
        bunched = math.prod((bra + 1).tolist()) < 2**n / 100
        if not bunched:
            afford(job, _INSTEAD, seconds=seconds)
            rows, columns = (np.repeat(np.arange(len(counts)), counts) for counts in (bra, ket))
            found = np.array([glynn(one[np.ix_(rows, columns)], executor) for one in matrix])
            return found / math.sqrt(factorials(ket.tolist()) * factorials(bra.tolist()))
    afford(job, _INSTEAD, seconds=cost.seconds, memory=cost.memory)
    if ring is None:
        return expand(matrix, ket[None], np.ones(1), space)[:, 0]
    afford_closed_form(ring, matrix, ket[None], 1, 1)
    return expand(matrix, ket[None], object_array([1]), space)[:, 0] * factorials(bra.tolist())


def amplitude(system: Any, state: Any, outcome: Any, *, executor: Any = None) -> Any:
    """⟨outcome|Û|state⟩. Where light can be lost, it is the amplitude that none is.

    >>> qg.amplitude(qg.interferometers.beam_splitter(), qg.fock(1, 1), (2, 0))
    sqrt(2)*I/2
    """
    channel = Channel(system, state)
    if not isinstance(channel.light.state, State):
        raise QGraphError(
            "A mixed state has no amplitudes. Use qg.transform(...).element(bra, ket) or qg.probability."
        )
    bra = as_outcome(outcome, channel.outputs)
    ring = channel.ring if channel.exact else None
    total = np.zeros(len(channel.matrix), dtype=channel.matrix.dtype)
    for counts, value in zip(*channel.light.terms[0]):
        if counts.sum() == sum(bra):
            total += transition(channel.matrix, counts, np.array(bra), ring, executor) * (
                value[0] if ring else value
            )
    if ring is None:
        return total.reshape(channel.shape)[()]
    found = simplified_form(ring, total[0])
    return found / sp.sqrt(factorials(bra)) if found != 0 else found


def permanent(matrix: Any, *, executor: Any = None) -> Any:
    """The permanent of a square matrix: exact for exact entries, else a complex number.

    >>> qg.permanent([[1, 2], [3, 4]])
    10
    """
    array = scalar_array(matrix, "The matrix")
    if array.size == 0 and not any(array.shape):
        return 1
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise QGraphError(
            f"A permanent needs a square matrix, received {brief(matrix)} of shape {array.shape}."
        )
    if array.dtype == object:
        ring, ones = Ring(array.flat), np.ones(len(array), dtype=int)
        return simplified_form(ring, transition(ring.array(array)[None], ones, ones, ring)[0])
    result = math.prod(
        (_dense_permanent(block, executor) for block in _irreducible(array)), start=1 + 0j
    )
    if not math.isfinite(abs(result)):
        raise QGraphError(
            "This permanent is too large for a float. Scale the matrix down, or pass exact numbers."
        )
    return result


def _dense_permanent(matrix: np.ndarray, executor: Any) -> complex:
    if len(matrix) < 12:
        return glynn(matrix)
    matrix, bra = np.unique(matrix, axis=0, return_counts=True)
    matrix, ket = np.unique(matrix, axis=1, return_counts=True)
    scale = sp.sqrt(sp.Float(factorials(ket.tolist()) * factorials(bra.tolist()), 20))
    with np.errstate(all="ignore"):
        return complex(transition(matrix[None], ket, bra, None, executor)[0]) * float(scale)


def _irreducible(matrix: np.ndarray) -> list[np.ndarray]:
    """Blocks whose permanents multiply to the matrix's. Entries that no permutation uses would only add rounding."""
    if matrix.all():
        return [matrix]
    from scipy.optimize import linear_sum_assignment

    matrix = matrix[:, linear_sum_assignment(matrix == 0)[1]]
    if not np.diag(matrix).all():
        return [np.zeros((1, 1))]
    parts = map(sorted, nx.strongly_connected_components(nx.DiGraph(matrix != 0)))
    return [matrix[np.ix_(part, part)] for part in parts]
