"""Check a matrix's map on creation operators with qutip's own operators, independently of ours.

With squeezers, a lossless map keeps [a, a†] = 1 and [a, a] = 0, though not the photon number. For
the matrix M between a(f) and a†(−f) that is M†JM = J, where J is +1 for a and −1 for a†.
"""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

import numpy as np

from ...channel.channel import build_channel
from ...channel.gain import GAIN_TOLERANCE
from ...experiment.experiment import read_experiment
from ...methods.output_state.fock import lossless_part
from ...network.conjugates import is_conjugate
from ...states.basis import Outcome
from ...states.state import State
from ...support.limits import capped, check_limits
from ...support.tasks import checkpoint

if TYPE_CHECKING:
    import qutip

_MOST_MODES = 12  # on either side, for qutip to be given the whole matrix
_WORST_INPUTS = 4
_MOST_PORTS = 12
_PROBES = 2  # for a, and as many for a†


def deviations_in_qutip(matrix: np.ndarray, photons: int) -> dict[str, float]:
    """{check: deviation}, on the states of at most `photons` photons.

    Γ†Γ decides them all. So of many modes qutip gets only the inputs where that is furthest from 1,
    in a basis of the outputs that holds their light in as few modes.
    """
    if max(matrix.shape) <= _MOST_MODES:
        return _deviations(matrix, photons)
    errors = np.abs(matrix.conj().T @ matrix - np.eye(matrix.shape[1]))
    pair = np.unravel_index(np.argmax(errors), errors.shape)
    worst = list(dict.fromkeys([*pair, *np.argsort(-np.diag(errors))]))[:_WORST_INPUTS]
    few = np.linalg.qr(matrix[:, worst]).R
    return {"Γ†Γ = 1": float(errors.max()), **_deviations(few, photons)}


def _deviations(matrix: np.ndarray, photons: int) -> dict[str, float]:
    outputs, inputs = matrix.shape
    _check_qutip_cost(outputs, inputs, photons)
    import qutip

    dims = [photons + 1] * outputs
    creators = [b.dag() for b in qutip.enr_destroy(dims, photons)]
    images = [sum(complex(x) * b for x, b in zip(column, creators)) for column in matrix.T]
    _, places, _ = qutip.enr_state_dictionaries(dims, photons)
    below_cutoff = [place for occupation, place in places.items() if sum(occupation) < photons]
    checks = {"commutators": _commutator_deviation(images, below_cutoff)}

    # V takes each input state of n photons to its image. Meanwhile one superposition of them all
    # is built, to compare with our own output state.
    random = np.random.default_rng(0)
    sector = {(0,) * inputs: qutip.enr_fock(dims, photons, [0] * outputs)}
    superposition: dict[Outcome, complex] = {}
    expected = np.zeros(len(places), dtype=complex)
    for n in range(1, photons + 1):
        sector = _with_one_more_photon(sector, images)
        columns = np.hstack([ket.full() for ket in sector.values()])
        name = "V†V = 1, 1 photon" if n == 1 else f"V†V = 1, {n} photons"
        checks[name] = float(np.abs(columns.conj().T @ columns - np.eye(len(sector))).max())
        phases = np.exp(2j * np.pi * random.random(len(sector)))
        amplitudes = phases / math.sqrt(photons * len(sector))
        superposition.update(zip(sector, amplitudes))
        expected += columns @ amplitudes
    if np.linalg.norm(matrix, 2) <= 1 + GAIN_TOLERANCE:  # with gain there is no output state
        ours = lossless_part(build_channel(read_experiment(matrix, State(superposition), {})))
        differences = [ours.amplitude(counts) - expected[place] for counts, place in places.items()]
        checks["output state"] = float(np.abs(differences).max())
    return checks


def _check_qutip_cost(outputs: int, inputs: int, photons: int) -> None:
    states = capped(math.comb(photons + outputs, photons))
    kets = capped(math.comb(photons + inputs, photons))
    seconds = 1e-9 * states * kets**2 + 2e-6 * states * outputs**2
    seconds += inputs**2 * (2e-4 + 1e-8 * states * outputs)
    memory = 48 * (states + kets) * kets
    check_limits("This check in qutip", "Lower photons=.", seconds=seconds, memory=memory)


def _commutator_deviation(images: list["qutip.Qobj"], places: list[int]) -> float:
    """The largest entry of [a_j, a†_k] − δ_jk among some states, for the images of the a†."""
    import qutip

    largest = 0.0
    for j, k in combinations_with_replacement(range(len(images)), 2):
        commutator = qutip.commutator(images[j].dag(), images[k])
        block = commutator.to("csr").data_as("csr_matrix")[places][:, places].toarray()
        if j == k:
            block = block - np.eye(len(places))
        largest = max(largest, float(np.abs(block).max()))
    return largest


def _with_one_more_photon(
    sector: dict[Outcome, "qutip.Qobj"], images: list["qutip.Qobj"]
) -> dict[Outcome, "qutip.Qobj"]:
    """Photons are added at the last occupied input or after it, so that no state is made twice."""
    return {
        (*old[:j], old[j] + 1, *old[j + 1 :]): images[j] @ ket / math.sqrt(old[j] + 1)
        for old, ket in sector.items()
        for j in range(max(np.flatnonzero(old), default=0), len(images))
    }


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
