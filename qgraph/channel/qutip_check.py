"""Check a matrix's map on creation operators with qutip's own operators, independently of ours."""

import math
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

import numpy as np

from ..states.basis import Outcome
from ..states.state import State
from ..support.limits import afford, capped
from .channel import open_channel
from .gain import GAIN_TOLERANCE
from .output import lossless_part
from .scenario import ideal_scenario

if TYPE_CHECKING:
    import qutip

_MOST_MODES = 12  # on either side, for qutip to be given the whole matrix
_WORST_INPUTS = 4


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
    _afford_check(outputs, inputs, photons)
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
        ours = lossless_part(open_channel(ideal_scenario(matrix, State(superposition))))
        differences = [ours.amplitude(counts) - expected[place] for counts, place in places.items()]
        checks["output state"] = float(np.abs(differences).max())
    return checks


def _afford_check(outputs: int, inputs: int, photons: int) -> None:
    states = capped(math.comb(photons + outputs, photons))
    kets = capped(math.comb(photons + inputs, photons))
    seconds = 1e-9 * states * kets**2 + 2e-6 * states * outputs**2
    seconds += inputs**2 * (2e-4 + 1e-8 * states * outputs)
    memory = 48 * (states + kets) * kets
    afford("This check in qutip", "Lower photons=.", seconds=seconds, memory=memory)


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
