"""With squeezers, a lossless map keeps [a, a†] = 1 and [a, a] = 0, though not the photon number.

For the matrix M between a(f) and a†(−f) that is M†JM = J, where J is +1 for a and −1 for a†.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..graph.labels import is_conjugate
from ..support.limits import afford, capped
from ..support.tasks import checkpoint


def signs(ports: Sequence[str]) -> np.ndarray:
    """The diagonal of J."""
    return np.array([-1 if is_conjugate(port) else 1 for port in ports])


def commutators_in_qutip(
    matrix: np.ndarray, input_signs: np.ndarray, output_signs: np.ndarray
) -> float:
    """The largest deviation of a commutator between the images of the inputs' operators.

    The commutators are numbers, so the states of at most one photon show all of them.
    """
    outputs, inputs = matrix.shape
    seconds = capped(inputs**2 * (1e-3 + 1e-8 * outputs**3))
    afford("This check in qutip", "Check fewer ports.", seconds=seconds)
    import qutip

    dims = [3] * outputs
    ladders = [
        b.dag() if sign > 0 else -b for b, sign in zip(qutip.enr_destroy(dims, 2), output_signs)
    ]
    images: list[qutip.Qobj] = [
        sum(complex(x) * b for x, b in zip(column, ladders)) for column in matrix.T
    ]
    _, places, _ = qutip.enr_state_dictionaries(dims, 2)
    below_cutoff = [place for occupation, place in places.items() if sum(occupation) < 2]
    largest = 0.0
    for j, k in combinations_with_replacement(range(inputs), 2):
        checkpoint()
        commutator = qutip.commutator(images[j].dag(), images[k]).to("csr").data_as("csr_matrix")
        block = commutator[below_cutoff][:, below_cutoff].toarray()
        if j == k:
            block = block - input_signs[j] * np.eye(len(block))
        largest = max(largest, float(np.abs(block).max()))
    return largest
