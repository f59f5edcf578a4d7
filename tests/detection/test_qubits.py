"""The state of qubits, against an expansion over internal modes and against closed forms."""

import itertools
import math

import numpy as np
import pytest
import qutip
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from qubit_reference import joint_state, over_frequencies, spread
from reference import gram, lossy, unitary

import qgraph as qg
from qgraph.detection.qubits.rails import read_register
from qgraph.detection.qubits.tomography import by_tomography
from qgraph.response.system import as_scattering_matrix

RAILS = [(0, 1), (3, 2)]
TERMS = {(1, 1, 1): 0.6, (2, 0, 1): 0.48j, (0, 1, 1): 0.64}


def assert_same(found, joint, tolerance=1e-12):
    probability = np.trace(joint, axis1=-2, axis2=-1).real
    assert np.array(found.probability, dtype=float) == pytest.approx(probability, tolerance, 0)
    state = np.array(found.matrix, dtype=complex)
    assert abs(state - joint / probability[..., None, None]).max() < tolerance


def swapping():
    """Pairs enter at 0 to 3 and at 4 to 7. The rails 2, 3 meet 4, 5 at a beam splitter."""
    matrix = sp.eye(8)
    matrix[2:6, 2:6] = sp.kronecker_product(sp.Matrix([[1, sp.I], [sp.I, 1]]), sp.eye(2))
    matrix[2:6, 2:6] /= sp.sqrt(2)
    return matrix


PAIR = (qg.fock(1, 0, 1, 0) + qg.fock(0, 1, 0, 1)).normalized()
SWAPPED = {"rails": [(0, 1), (6, 7)], "herald": {2: 1, 5: 1}}


@pytest.mark.parametrize("overlaps", [None, gram(3)], ids=["identical", "overlaps"])
@pytest.mark.parametrize(
    "detector, chance",
    [
        (qg.Detector(), lambda n: n[4] == 1),
        (qg.Detector(dark=0.1, threshold=True), lambda n: 1 if n[4] else -math.expm1(-0.1)),
    ],
    ids=["counting", "noisy"],
)
def test_both_routes_with_loss_and_a_herald(overlaps, detector, chance):
    matrix, state = lossy(6, 3), qg.State(TERMS)
    expected = joint_state(spread(matrix, overlaps), TERMS, RAILS, chance)
    options = {"overlaps": overlaps, "detectors": {4: detector}}
    assert_same(qg.qubits(matrix, state, RAILS, herald={4: 1}, **options), expected)
    register = read_register(as_scattering_matrix(matrix), state, RAILS, {4: 1}, options)
    assert abs(by_tomography(register)[0] - expected).max() < 1e-14


@pytest.mark.parametrize("overlaps", [None, gram(3, 1)], ids=["identical", "overlaps"])
def test_a_mixture_with_traced_labels_and_a_blind_herald(overlaps):
    names = ["C@H@t0", "C@H@t1", "C@V@t1", "C@V@t0", "D@H", "D@V"]
    matrix = lossy(6, 3, 2)
    fields, rails = spread(matrix, overlaps), [([0, 1], [3, 2])]
    expected = sum(
        weight * joint_state(fields, terms, rails, lambda n: n[4] + n[5] > 0)
        for weight, terms in ((0.3, TERMS), (0.7, {(1, 2, 0): 1}))
    )
    found = qg.qubits(
        qg.Response(matrix, outputs=names),
        qg.MixedState([(0.3, qg.State(TERMS)), (0.7, qg.fock(1, 2, 0))]),
        [("C@H", "C@V")],
        herald={"D": 1},
        overlaps=overlaps,
        detectors={"D": qg.Detector(threshold=True)},
    )
    assert_same(found, expected)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.lists(st.integers(0, 2), min_size=3, max_size=3), st.booleans())
def test_any_photons_in_any_lossy_matrix(seed, entering, identical):
    occupation = tuple(np.bincount(entering, minlength=3).tolist())
    matrix, overlaps = lossy(3, 3, seed), None if identical else gram(3, seed)
    reading = seed % 3
    expected = joint_state(
        spread(matrix, overlaps), {occupation: 1}, [(2, 0)], lambda n: n[1] == reading
    )
    found = qg.qubits(matrix, occupation, [(2, 0)], herald={1: reading}, overlaps=overlaps)
    assert_same(found, expected)


def test_a_qutrit_beside_a_qubit_over_a_sweep_with_unequal_efficiencies():
    matrices, rails = np.array([lossy(5, 3, n) for n in (3, 4)]), [(4, 0, 1), (2, 3)]
    detectors = {0: qg.Detector(0.25), 3: qg.Detector(0.81)}
    roots = np.array([0.5, 1, 1, 0.9, 1])[:, None]
    expected = np.array([joint_state(spread(roots * x), TERMS, rails) for x in matrices])
    found = qg.qubits(matrices, qg.State(TERMS), rails, detectors=detectors)
    assert_same(found, expected)
    options = {"detectors": detectors}
    register = read_register(as_scattering_matrix(matrices), qg.State(TERMS), rails, None, options)
    assert abs(by_tomography(register)[0] - expected).max() < 1e-14
    with pytest.raises(qg.QGraphError, match="one point of a sweep"):
        _ = found.state
    assert qg.qubits(matrices[0], qg.State(TERMS), rails).state.dims == [[3, 2], [3, 2]]


def test_exact_numbers_with_loss_bunching_and_dark_counts():
    matrix = sp.Matrix([[1, 2 * sp.I], [2 + sp.I, 1], [1, -1 - sp.I]]) / 4
    overlaps = [[1, sp.I / 2], [-sp.I / 2, 1]]
    found = qg.qubits(
        matrix,
        qg.fock(2, 1),
        [(0, 1)],
        herald={2: 2},
        overlaps=overlaps,
        detectors={2: qg.Detector(dark="1/10")},
    )
    assert not found.matrix.has(sp.Float)
    fields = spread(np.array(matrix, dtype=complex), np.array(overlaps, dtype=complex))

    def chance(n):
        return math.exp(-0.1) * [0.005, 0.1, 1][n[2]]

    assert_same(found, joint_state(fields, {(2, 1): 1}, [(0, 1)], chance))


def test_swapping_keeps_a_rare_herald_and_a_small_infidelity():
    x = 1 - 1e-10
    matrix = np.array(swapping(), dtype=complex) * np.array([1, 1, *[1e-5] * 4, 1, 1])
    sources = qg.by_source([range(4), range(4, 8)], x)
    found = qg.qubits(matrix, qg.tensor(PAIR, PAIR), **SWAPPED, overlaps=sources)
    assert found.probability == pytest.approx(1e-20 / 8, rel=1e-12, abs=0)
    assert 1 - found.fidelity("psi-") == pytest.approx((1 - x) * (1 + x) / 2, rel=1e-5, abs=0)


def test_eight_qubits_fuse_into_a_ghz_state():
    order = list(range(16))
    for n in (3, 7, 11):  # a polarising beam splitter swaps the second rails
        order[n], order[n + 2] = order[n + 2], order[n]
    rails = np.arange(16).reshape(8, 2).tolist()
    found = qg.qubits(0.9 * np.eye(16)[order], qg.tensor(*[PAIR] * 4), rails)
    assert found.probability == pytest.approx(0.9**16 / 8, rel=1e-13)
    assert found.fidelity([1, *[0] * 254, 1]) == pytest.approx(1, rel=1e-13)


def birefringent_cavity():
    setup = qg.Setup()
    setup.add("one", qg.Mirror(0.3))
    setup.add("plate", qg.WavePlate(1.1, 0.4))
    setup.add("two", qg.Mirror(0.4, loss=0.1))
    setup.connect("one.back", "plate.front", phase="0.3*detuning")
    setup.connect("plate.back", "two.front")
    for name, port in {"A": "one.front", "B": "two.back"}.items():
        setup.input(name, port)
        setup.output(name.lower(), port)
    return setup


def test_pulses_through_a_birefringent_cavity():
    setup, f = birefringent_cavity(), np.linspace(-8, 8, 41)
    matrices = setup.response({"detuning": f}).matrix[:, :, [0, 3]]
    delays = np.array([0.0, 0.05])
    pulses = {"A": qg.GaussianPulse(1.0), "B": qg.GaussianPulse(1.0, delay=delays)}
    state = {"A@H": 1, "B@V": 1}
    found = qg.qubits(setup, state, ["a", "b"], pulses=pulses, values={"detuning": 0.0})
    expected = []
    for delay in delays:
        spectra = np.exp(-(f[:, None] ** 2) / 4 + 2j * np.pi * np.outer(f, [0, delay]))
        fields = over_frequencies(matrices, spectra / np.linalg.norm(spectra, axis=0))
        pair = np.einsum("xf,yg->xyfg", fields[:2, :, 0], fields[2:4, :, 1])
        pair = (pair + np.einsum("xf,yg->xyfg", fields[:2, :, 1], fields[2:4, :, 0])).reshape(4, -1)
        expected.append(pair @ pair.conj().T)
    assert_same(found, np.array(expected), 1e-8)


def test_a_joint_spectrum_through_a_birefringent_cavity():
    setup, f = birefringent_cavity(), np.linspace(-7, 7, 57)
    psi = np.exp(-((f[:, None] + f) ** 2) / 4 - (f[:, None] - f - 0.5) ** 2 / 8 + 0.2j * f)
    matrices = setup.response({"detuning": f}).matrix
    first, second = matrices[:, :, 0], matrices[:, :, 3]
    pair = np.einsum("fx,gy,fg->xyfg", first, second, psi / np.linalg.norm(psi))
    pair = (pair + pair.transpose(1, 0, 3, 2))[:2, 2:].reshape(4, -1)
    found = qg.qubits(
        setup,
        {"A@H": 1, "B@V": 1},
        ["a", "b"],
        pulses={("A@H", "B@V"): qg.JointSpectrum(f, f, psi)},
        values={"detuning": 0.0},
    )
    assert_same(found, pair @ pair.conj().T, 1e-4)  # a spline through the grid


def pair_terms(z, most):
    ratio = -np.tanh(abs(z)) * z / abs(z)
    return {(n, n): ratio**n / np.cosh(abs(z)) for n in range(most + 1)}


@pytest.mark.parametrize("overlaps", [None, gram(2)], ids=["identical", "overlaps"])
def test_a_pair_source_has_its_multi_pair_noise(overlaps):
    matrix, z = lossy(3, 2, 5), 0.01j
    expected = joint_state(spread(matrix, overlaps), pair_terms(z, 3), [(0, 1)], lambda n: n[2] > 0)
    options = {"herald": {2: 1}, "detectors": {2: qg.Detector(threshold=True)}}
    found = qg.qubits(matrix, qg.two_mode_squeezed(z), [(0, 1)], overlaps=overlaps, **options)
    assert_same(found, expected, 1e-10)


def test_squeezers_in_the_setup_act_as_squeezed_inputs():
    matrix, strengths = lossy(4, 2, 6), (0.3, 0.2j)
    whole = np.zeros((6, 6), dtype=complex)
    whole[2:, :2] = matrix
    setup = qg.Setup()
    setup.add("chip", qg.Multiport(whole))
    for n, z in enumerate(strengths):
        setup.add(f"s{n}", qg.Squeezer(z))
        setup.input(f"in{n}", f"s{n}.front")
        setup.connect(f"s{n}.back", f"chip.p{n + 1}")
    for n in range(4):
        setup.output(str(n), f"chip.p{n + 3}")
    expected = qg.qubits(matrix, qg.tensor(*map(qg.squeezed, strengths)), RAILS)
    assert_same(qg.qubits(setup, (0, 0), RAILS), expected.matrix * expected.probability)


def test_one_overlap_warns_for_gaussian_light_on_two_ports():
    lasers = qg.tensor(qg.coherent(0.1), qg.coherent(0.1))
    with pytest.warns(UserWarning, match="by_source") as caught:
        found = qg.qubits(np.eye(2), lasers, [(0, 1)], overlaps=0.5)
    assert len(caught) == 1
    assert found.fidelity([1, 1]) == pytest.approx(0.75)


def test_a_laser_gives_its_jones_vector_in_closed_form():
    a, t = sp.symbols("a theta", real=True)
    found = qg.qubits([[sp.cos(t)], [sp.I * sp.sin(t)]], qg.coherent(a), [(0, 1)])
    assert sp.simplify(found.probability - a**2 * sp.exp(-(a**2))) == 0
    assert sp.simplify(found.fidelity([sp.cos(t), sp.I * sp.sin(t)])) == 1
    with pytest.raises(qg.QGraphError, match="Give a value to theta"):
        _ = found.state


def test_clicks_give_the_state_that_tomography_would():
    matrix, state = lossy(4, 3, 7), qg.State(TERMS)
    detector = qg.Detector(0.7, 0.02, threshold=True)
    found = qg.qubits(matrix, state, [(0, 1), (2, 3)], detectors=detector)
    paulis = [qutip.sigmax().full(), qutip.sigmay().full(), qutip.sigmaz().full()]
    expected = np.zeros((4, 4), dtype=complex)
    for one, two in itertools.product(paulis, repeat=2):
        analysers = np.zeros((4, 4), dtype=complex)
        analysers[:2, :2], analysers[2:, 2:] = (np.linalg.eigh(x)[1].conj().T for x in (one, two))
        clicks = qg.probabilities(analysers @ matrix, state, detectors=detector)
        for a, b in itertools.product((0, 1), repeat=2):
            first, second = np.eye(2) / 3 + (2 * a - 1) * one, np.eye(2) / 3 + (2 * b - 1) * two
            expected += clicks[1 - a, a, 1 - b, b] * np.kron(first, second) / 4
    assert_same(found, expected)


def test_targets_of_every_kind():
    names = ["C@H", "C@V", "D@H", "D@V"]
    found = qg.qubits(qg.Response(lossy(4, 3), outputs=names), qg.State(TERMS), ["C", "D"])
    ket = unitary(4)[0]
    expected = (ket.conj() @ found.matrix @ ket).real
    photons = [qg.fock({d: 1, c: 1}) for c in names[:2] for d in names[2:]]
    state = sum(amplitude * term for amplitude, term in zip(ket, photons))
    pure = qutip.Qobj(ket, dims=[[2, 2], [1]])
    for target in (ket, 2 * ket, pure, pure.proj(), state, qg.MixedState([(1, state)])):
        assert found.fidelity(target) == pytest.approx(expected, rel=1e-12)
    mixed = qutip.rand_dm([2, 2], seed=1, density=1)
    assert found.fidelity(mixed) == pytest.approx(qutip.fidelity(found.state, mixed) ** 2, 1e-7)
    assert found.fidelity("psi-") == pytest.approx(qutip.expect(found.state, qutip.singlet_state()))
    for target, cause in [
        ("psi", "psi-"),
        ([1, 0], "4 amplitudes"),
        ([0] * 4, "zero"),
        (np.eye(4), "trace 1"),
        (qg.fock(1, 1, 0, 0), "one photon in each"),
        (qg.fock(E=1), "rail"),
    ]:
        with pytest.raises(qg.QGraphError, match=cause):
            found.fidelity(target)


@pytest.mark.parametrize("overlaps", [None, [[1, 1, 0], [1, 1, 0], [0, 0, 1]]])
def test_a_herald_that_interference_forbids_is_refused(overlaps):
    c, s = np.cos(np.pi / 4), np.sin(np.pi / 4)
    matrix = [[c, 1j * s, 0], [1j * s, c, 0], [0, 0, 0.6], [0, 0, 0.8]]
    with pytest.raises(qg.QGraphError, match="is zero"):
        qg.qubits(matrix, (1, 1, 1), [(2, 3)], herald={0: 1, 1: 1}, overlaps=overlaps)


@pytest.mark.parametrize(
    "rails, options, cause",
    [
        (["C"], {}, "has 4 modes.*C@H@t0"),
        (["D", "E"], {}, "'D' has 1 mode"),
        ([], {}, "a list of rails"),
        ([("C@H", "D")], {}, "different labels"),
        ([("C@H", "C@V"), ("C@t0", "C@t1")], {}, "twice"),
        ([("D", "F")], {}, "'F'"),
        ([("D", "E")], {"herald": {"D": 1}}, "also a qubit's rail"),
        ([("D", "E")], {"herald": {"C": 2}}, "is zero"),
        ([("D", "E")], {"detectors": {"D": qg.Detector(dark=0.1)}}, "only in efficiency"),
        ([("D", "E", "C@H@t0")], {"detectors": qg.Detector(dark=0.1)}, "qudit"),
        ([("D", "E")], {"outputs": ["D"]}, "option"),
    ],
)
def test_refusals(rails, options, cause):
    names = ["C@H@t0", "C@H@t1", "C@V@t0", "C@V@t1", "D", "E"]
    with pytest.raises(qg.QGraphError, match=cause):
        qg.qubits(qg.Response(lossy(6, 2), outputs=names), (1, 1), rails, **options)
