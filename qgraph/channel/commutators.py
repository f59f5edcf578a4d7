"""With squeezers, a lossless map keeps [a, a†] = 1 and [a, a] = 0, though not the photon number.

For the matrix M between a(f) and a†(−f) that is M†JM = J, where J is +1 for a and −1 for a†.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..graph.labels import is_conjugate
from ..support.tasks import checkpoint

_MOST_PORTS = 12
_PROBES = 2  # for a, and as many for a†


def signs(ports: Sequence[str]) -> np.ndarray:
    """The diagonal of J."""
    return np.array([-1 if is_conjugate(port) else 1 for port in ports])


def commutators_in_qutip(
    matrix: np.ndarray, input_signs: np.ndarray, output_signs: np.ndarray
) -> float:
    """The largest deviation of a commutator between the images of the inputs' operators.

    The commutators are numbers, so the states of at most one photon show all of them.
    """
    import qutip

    if max(matrix.shape) > _MOST_PORTS:
        matrix, input_signs, output_signs = _on_few_modes(matrix, input_signs, output_signs)
    outputs, inputs = matrix.shape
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


def _on_few_modes(
    matrix: np.ndarray, input_signs: np.ndarray, output_signs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The map from a few generic mixtures of the inputs to the output modes that they reach."""
    random = np.random.default_rng(0)
    images = []
    for sign in (1, -1):
        own = matrix[:, input_signs == sign]
        mixtures, _ = np.linalg.qr(random.normal(size=(own.shape[1], _PROBES, 2)) @ [1, 1j])
        images.append(own @ mixtures)
    rows = [np.linalg.qr(np.hstack(images)[output_signs == sign], mode="r") for sign in (1, -1)]
    before = np.repeat([1, -1], [image.shape[1] for image in images])
    return np.vstack(rows), before, np.repeat([1, -1], [len(block) for block in rows])
