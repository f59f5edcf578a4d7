"""Joint spectra of pairs that are spread over labelled modes, against sums over frequency bins."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from unrolled import Unrolled

import qgraph as qg
from qgraph.states.sources import bell

GRID = np.linspace(-1e8, 1e8, 61)
BINS = np.linspace(-1e8, 1e8, 41)
MODES = ["A@H", "A@V", "B@H", "B@V"]
DATA = {
    "parameters": {"wavelength": 2.0**-20},
    "polarized": True,
    "components": {
        "plate": {"type": "wave_plate", "retardance": 1.1, "angle": 0.4},
        "fibre": {
            "type": "polarized",
            "H": {"type": "space", "length": 0.5, "loss": 0.3},
            "V": {"type": "space", "phase": 0.7},
            "angle": 0.25,
        },
        "bs": {"type": "beam_splitter", "R": 0.4, "tuning": 0.1},
    },
    "connections": [{"ports": ["plate.back", "fibre.front"]}, {"ports": ["fibre.back", "bs.a"]}],
    "inputs": {"A": "plate.front", "B": "bs.b"},
    "outputs": {"C": "bs.c", "D": "bs.d"},
}
SETUP = qg.Setup.from_dict(DATA)
MATRICES = np.array([Unrolled(DATA, detuning=f).matrix() for f in BINS])
DETECTORS = {"C@H": [0], "C@V": [1], "D": [2, 3]}


def psi(grid, offset):
    f, g = np.meshgrid(grid / 1e6, grid / 1e6, indexing="ij")
    values = np.exp(-((f + g) ** 2) / 1000 - (f - g - offset) ** 2 / 1300 + 1j * f * g / 2500)
    return values / np.linalg.norm(values)


JOINT, OTHER = (qg.JointSpectrum(GRID, GRID, psi(GRID, x)) for x in (8, -15))
ONE, TWO = psi(BINS, 8), psi(BINS, -15)


def pairing(terms):
    """The K (mode, bin, mode, bin) of Σ c·ψ(f, g)·a†(f)·b†(g) = ½ a†Ka†."""
    K = np.zeros((4, len(BINS)) * 2, dtype=complex)
    for first, second, amplitudes in terms:
        K[MODES.index(first), :, MODES.index(second)] += amplitudes
    return K + K.transpose(2, 3, 0, 1)


def at_outputs(K):
    return np.einsum("foj,jfkg,gpk->ofpg", MATRICES, K, MATRICES, optimize=True)


def assert_coincidences(state, pulses, terms):
    K = pairing(terms)
    chances = (np.abs(at_outputs(K)) ** 2).sum(axis=(1, 3)) / (np.abs(K) ** 2).sum()
    found = qg.probabilities(SETUP, state, pulses=pulses, outputs=list(DETECTORS))
    rows = list(DETECTORS.values())
    for o, p in combinations_with_replacement(range(3), 2):
        expected = chances[np.ix_(rows[o], rows[p])].sum() * (1 if o == p else 2)
        outcome = tuple(np.bincount([o, p], minlength=3))
        assert found[outcome] == pytest.approx(expected, rel=1e-6), outcome


def superposition(terms):
    counts = (np.bincount([MODES.index(a), MODES.index(b)], minlength=4) for a, b, _ in terms)
    amplitudes = {tuple(map(int, n)): c for n, (_, _, c) in zip(counts, terms)}
    return qg.State(amplitudes).renamed(*MODES).normalized()


def test_one_pair_in_any_superposition_over_two_ports():
    terms = [("A@H", "B@H", 0.3), ("A@H", "B@V", 0.5j), ("A@V", "B@H", -0.6 + 0.2j)]
    spread = [(a, b, c * ONE) for a, b, c in terms]
    assert_coincidences(superposition(terms), {("A", "B"): JOINT}, spread)


def test_each_term_of_a_bell_state_may_have_its_own_spectrum():
    state = superposition([("A@H", "B@V", 0.6), ("A@V", "B@H", 0.8j)])
    pulses = {("A@H", "B@V"): JOINT, ("B@H", "A@V"): OTHER.delayed(2e-9, 0)}
    later = TWO * np.exp(2j * np.pi * BINS * 2e-9)[:, None]
    assert_coincidences(state, pulses, [("A@H", "B@V", 0.6 * ONE), ("B@H", "A@V", 0.8j * later)])


def test_collinear_pairs():
    assert_coincidences(
        qg.fock({"A@H": 1, "A@V": 1}), {("A@H", "A@V"): JOINT}, [("A@H", "A@V", ONE)]
    )
    state, both = superposition([("A@H", "A@H", 0.6j), ("A@H", "A@V", 0.8)]), ONE + ONE.T
    terms = [("A@H", "A@H", 0.6j / np.sqrt(2) * both), ("A@H", "A@V", 0.8 * both)]
    assert_coincidences(state, {("A", "A"): JOINT}, terms)


@pytest.mark.parametrize("by_port", [True, False])
def test_a_source_of_entangled_pairs(by_port):
    """One of its two squeezers is turned, so that Z is no permutation."""
    first = qg.two_mode_squeezed(0.5j).renamed("A@H", "B@V")
    state = qg.tensor(first, qg.two_mode_squeezed(0.3).renamed("A@V", "B@H"))
    pulses = {("A@H", "B@V"): JOINT, ("A@V", "B@H"): OTHER}
    Z = pairing([("A@H", "B@V", 0.5j * ONE), ("A@V", "B@H", 0.3 * (ONE if by_port else TWO))])
    if by_port:
        turn = np.kron(np.diag([1, 0]), [[0.6, 0.8j], [0.8j, 0.6]]) + np.diag([0, 0, 1, 1])
        state = qg.transform(turn, state.renamed("0", "3", "1", "2")).renamed(*MODES)
        pulses, Z = {("A", "B"): JOINT}, np.einsum("aj,jfkg,bk->afbg", turn, Z, turn)
    left, r, right = np.linalg.svd(Z.reshape(4 * len(BINS), -1))
    onward = np.einsum("foj,fg->ofjg", MATRICES[:, :3], np.eye(len(BINS))).reshape(-1, len(r))
    normal = onward @ (left * np.sinh(r) ** 2) @ left.conj().T @ onward.conj().T
    anomalous = onward @ (left * np.sinh(2 * r) / 2) @ right @ onward.T
    husimi = np.block([[normal, anomalous], [anomalous.conj(), normal.conj()]])
    nothing = np.linalg.det(husimi + np.eye(len(husimi))).real ** -0.5
    clicks = qg.Detector(threshold=True)
    found = qg.probabilities(SETUP, state, pulses=pulses, outputs=["C", "D@H"], detectors=clicks)
    assert 1 - found[0, 0] == pytest.approx(1 - nothing, rel=1e-6)


@pytest.mark.parametrize("blend", [True, False])
def test_a_mixed_photon_in_a_superposition_of_polarisations(blend):
    early, late = qg.GaussianPulse(2e7), qg.GaussianPulse(1e7, delay=1e-8)
    state = superposition([("A@H", "B@V", 0.6), ("A@V", "B@V", 0.8j)])

    def counts(state, pulses):
        return qg.probabilities(SETUP, state, pulses=pulses, outputs=["C@H", "D"])[1, 1]

    if blend:
        found = counts(state, {"A": qg.MixedPulse([(0.3, early), (0.7, late)]), "B": early})
        expected = sum(
            w * counts(state, {"A": x, "B": early}) for w, x in [(0.3, early), (0.7, late)]
        )
    else:
        found = counts(state, {"A": JOINT.photon(0), "B": early})
        own = np.exp(-(BINS**2) / (4 * 2e7**2))
        expected = 0
        for column in ONE.T:
            pair = np.outer(column, own / np.linalg.norm(own))
            K = pairing([("A@H", "B@V", 0.6 * pair), ("A@V", "B@V", 0.8j * pair)])
            expected += (np.abs(at_outputs(K)[0, :, 2:]) ** 2).sum()
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("by_port", [True, False])
def test_swapping_two_bell_pairs_is_as_good_as_their_photons_are_pure(by_port):
    """The outer photons are seen in the diagonal basis, with the purity as the visibility."""
    matrix = np.eye(4, dtype=complex)
    matrix[1:3, 1:3] = np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)
    plus = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    names = [f"{port}@{axis}" for port in "ABCD" for axis in "HV"]
    analysed = np.kron(np.diag([1, 0, 0, 1]), plus) + np.kron(np.diag([0, 1, 1, 0]), np.eye(2))
    system = qg.Response(analysed @ np.kron(matrix, np.eye(2)), inputs=names, outputs=names)
    state = qg.tensor(bell("psi-", "A", "B"), bell("psi-", "D", "C"))
    pulses = {("A", "B"): JOINT, ("D", "C"): JOINT}
    if not by_port:
        pulses = {(f"{a}@{x}", f"{b}@{y}"): JOINT for a, b in pulses for x, y in ("HV", "VH")}
    herald = {"B@H": 1, "C@V": 1}
    found = qg.probabilities(system, state, pulses=pulses, herald=herald, outputs=["A@H", "D@V"])
    assert found[1, 1] == pytest.approx((1 + JOINT.purity) / 4, rel=1e-9)


@pytest.mark.parametrize(
    ("state", "pulses", "message"),
    [
        (qg.fock({"A@H": 1, "A@V": 1}), {("A", "B"): JOINT}, "needs one pair"),
        (qg.fock(1, 1, 1, 1), {("A", "B"): JOINT}, "needs one pair"),
        (bell("phi+"), {("A@H", "B@V"): JOINT, ("A@V", "B@H"): JOINT}, "needs one pair"),
        (
            qg.MixedState([(0.5, bell("psi+")), (0.5, bell("psi-"))]),
            {("A", "B"): JOINT},
            "needs one pair",
        ),
        (qg.two_mode_squeezed(0.1).renamed("A@H", "A@V"), {("A", "B"): JOINT}, "needs one pair"),
        (bell("psi+"), JOINT.photon(0), "entangled with no other"),
        (bell("psi+"), {("A", "A@H"): JOINT}, "share some modes"),
        (bell("psi+"), {("A", "B"): JOINT, "A@H": qg.GaussianPulse(1e7)}, "two spectra"),
    ],
)
def test_states_whose_spectrum_is_not_said_are_refused(state, pulses, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.probabilities(SETUP, state, pulses=pulses)
