"""Resonators and their couplings, against the matrix of input-output theory and qutip."""

import numpy as np
import pytest
import qutip
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import qgraph as qg


def coupled(hamiltonian, rates, losses, pairs=None):
    """Resonator n has the input and the output n."""
    setup = qg.Setup()
    for n, (rate, loss) in enumerate(zip(rates, losses)):
        setup.add(f"r{n}", qg.Resonator(hamiltonian[n][n].real, {"port": rate}, loss))
        setup.input(n, f"r{n}.port")
        setup.output(n, f"r{n}.port")
    for j, k in zip(*np.triu_indices(len(rates))):
        if j < k and hamiltonian[j][k]:
            setup.couple(f"r{j}", f"r{k}", hamiltonian[j][k])
        if pairs is not None and pairs[j][k]:
            setup.couple(f"r{j}", f"r{k}", pairs[j][k], kind="pair")
    return setup


def random_modes(seed, count=3):
    rng = np.random.default_rng(seed)
    first, second = rng.normal(size=(2, count, count, 2)) @ [1e6, 1e6j]
    rates, losses = 10 ** rng.uniform([[4], [0]], 7, (2, count))
    return first + first.conj().T, rates, losses, (second + second.T) * 10 ** rng.uniform(-3, 0)


def drift(hamiltonian, rates, losses, pairs):
    own = -1j * hamiltonian - np.diag(rates + losses) / 2
    return np.block([[own, -1j * pairs], [1j * pairs.conj(), own.conj()]])


def scattering(matrix, rates, f):
    roots = np.diag(np.sqrt(np.tile(rates, 2)))
    return (
        np.eye(len(matrix)) + roots @ np.linalg.inv(matrix + 1j * f * np.eye(len(matrix))) @ roots
    )


@given(st.integers(0, 10**6), st.floats(-1e7, 1e7))
def test_random_couplings_and_their_threshold(seed, f):
    modes = random_modes(seed)
    matrix, setup = drift(*modes), coupled(*modes)
    if np.linalg.eigvals(matrix).real.max() > 0:
        with pytest.raises(qg.QGraphError, match="above threshold"):
            setup.response({"detuning": f})
    else:
        found = setup.response({"detuning": f}).matrix
        assert_allclose(found, scattering(matrix, modes[1], f), rtol=1e-8)


def test_resonances_are_the_eigenvalues():
    hamiltonian, *_ = random_modes(4)
    rates, losses = np.array([1e5, 3e4, 2e3]), np.array([10, 2e4, 5e3])
    poles = np.sort(np.linalg.eigvals(hamiltonian - 0.5j * np.diag(rates + losses)))
    lines = qg.resonances(coupled(hamiltonian, rates, losses), "detuning", (-2e7, 2e7))
    assert_allclose([x.position - 0.5j * x.linewidth for x in lines], poles, rtol=1e-9)


def test_two_photons_and_pulses_without_a_wavelength():
    hamiltonian, rates, losses, pairs = random_modes(2, 2)
    setup, matrix = (
        coupled(hamiltonian, rates, losses),
        drift(hamiltonian, rates, losses, 0 * pairs),
    )
    (a, b), (c, d) = scattering(matrix, rates, 0)[:2, :2]
    assert qg.amplitude(setup, (1, 1), (1, 1)) == pytest.approx(a * d + b * c, 1e-10, 0)

    def crossing(x):
        return abs(scattering(matrix, rates, 1e6 * x)[1, 0]) ** 2 * np.exp(-(x**2) / 2)

    right = quad(crossing, -9, 9, epsabs=0, limit=500)[0] / np.sqrt(2 * np.pi)
    found = qg.probability(setup, (1, 0), (0, 1), pulses=qg.GaussianPulse(1e6))
    assert found == pytest.approx(right, 1e-7, 0)


def test_an_oscillators_spectrum_is_that_of_the_master_equation():
    g, detuning, rate, loss, angle = 0.12 * np.exp(0.7j), 0.2, 0.8, 0.3, 0.5
    a, f = qutip.destroy(14), np.array([0.0, 0.3, 1.1])
    pump = g / 2 * a.dag() ** 2
    liouvillian = qutip.liouvillian(
        detuning * a.dag() * a + pump + pump.dag(), [(rate + loss) ** 0.5 * a]
    )
    rho, lowering = qutip.steadystate(liouvillian), np.exp(-1j * angle) * a
    start = qutip.operator_to_vector(lowering * rho + rho * lowering.dag()).full()
    read, matrix = (lowering + lowering.dag()).full().ravel(), liouvillian.full()
    laplace = [np.linalg.solve((1e-9 + 1j * x) * np.eye(196) - matrix, start) for x in f]
    right = [1 + 2 * rate * (read @ x).real.item() for x in laplace]
    setup = coupled([[detuning]], [rate], [loss], [[g]])
    assert_allclose(qg.noise(setup, qg.fock(0), 0, f, angle), right, rtol=1e-6)


def test_pairs_at_the_carrier_are_a_two_mode_squeezed_vacuum():
    setup = coupled(np.zeros((2, 2)), [2.0, 2.0], [0, 0], [[0, 0.3], [0.3, 0]])
    ratio = (0.6 / 1.09) ** 2  # tanh² r
    assert qg.probability(setup, (0, 0), (2, 2)) == pytest.approx((1 - ratio) * ratio**2, 1e-10)


def atom_in_a_cavity(gamma):
    setup = qg.Setup()
    setup.add("cavity", qg.Resonator(rates={"port": "kappa"}))
    setup.add("atom", qg.Resonator(loss=gamma))
    setup.couple("cavity", "atom", "g")
    setup.input("A", "cavity.port")
    setup.output("C", "cavity.port")
    return setup


def test_closed_forms_and_derivatives():
    setup, (kappa, gamma, g, f) = atom_in_a_cavity("gamma"), qg.symbols("kappa gamma g detuning")
    right = 1 - kappa / (kappa / 2 - sp.I * f + g**2 / (gamma / 2 - sp.I * f))
    assert sp.simplify(setup.response().factor("A", "C") - right) == 0
    at = {kappa: 4.0, gamma: 1.5, g: 2.0, f: 0.7}
    for name, found in qg.derivative(setup, ["kappa", "gamma", "g"], at).items():
        slope = right.diff(qg.symbols(name)).subs(at)
        assert found.factor("A", "C") == pytest.approx(complex(slope), 1e-12)


def test_a_lossless_atom_on_resonance_keeps_the_light_out():
    setup = atom_in_a_cavity(0)
    found = setup.response({"kappa": 1.0, "g": 2.0, "detuning": [0.0, 2.0]}).factor("A", "C")
    assert_allclose(found, [1, -1], rtol=1e-12)
    assert qg.check_unitarity(setup).ok


def test_a_faint_loss_keeps_its_digits():
    setup = coupled([[0.0]], [1e9], [1e-12])
    assert qg.probability(setup, (1,), (0,)) == pytest.approx(4e-21, 1e-9, 0)


def test_a_resonator_inside_a_cavity_of_mirrors():
    setup, f = qg.Setup({"wavelength": 2.0**-20}), np.array([0.0, 4e5, -3e7])
    setup.add("m", qg.Mirror(0.8))
    setup.add("r", qg.Resonator(1e5, {"port": 2e6}, 3e5))
    setup.connect("m.back", "r.port", length=2, phase=0.3)
    setup.input("A", "m.front")
    setup.output("C", "m.front")
    trip = np.exp(0.6j + 8j * np.pi * f / 299792458) * (1 - 2e6 / (1.15e6 - 1j * (f - 1e5)))
    right = (0.8**0.5 - trip) / (1 - 0.8**0.5 * trip)
    assert_allclose(setup.response({"detuning": f}).factor("A", "C"), right, rtol=1e-10)


def test_each_sideband_and_polarisation_has_its_own_mode():
    inner = atom_in_a_cavity(1e6)
    setup = qg.Setup({"kappa": 4e6, "g": 3e6}, polarized=True, sidebands=1)
    setup.add("shift", qg.FrequencyShifter(2e6))
    setup.add("inner", inner)
    setup.connect("shift.back", "inner.A")
    setup.input("A", "shift.front")
    setup.output("C", "shift.front")
    right = 1 - 4e6 / (2e6 - 2e6j + 9e12 / (5e5 - 2e6j))
    assert setup.response({"detuning": 2e6}).factor("A@V@-1", "C@V@+1") == pytest.approx(right)


def test_rates_are_fitted():
    f = np.linspace(-8e6, 8e6, 201)
    data = 1 - 4e6 / (2e6 - 1j * f + 9e12 / (5e5 - 1j * f))
    start = {"kappa": 3e6, "gamma": 2e6, "g": 2.5e6}
    found = qg.fit(
        atom_in_a_cavity("gamma"), {("A", "C"): data}, start, {"detuning": f}, sigma=0.01
    )
    assert found.values == pytest.approx({"kappa": 4e6, "gamma": 1e6, "g": 3e6}, 1e-7)


def test_files_and_graphs_keep_the_couplings(tmp_path):
    hamiltonian, rates, losses, pairs = random_modes(3)
    modes = hamiltonian, rates, losses, pairs * 1e3 / abs(pairs).max()
    setup, right = coupled(*modes), scattering(drift(*modes), rates, 2e5)
    qg.save(tmp_path / "modes.yaml", setup)
    for system in (qg.load(tmp_path / "modes.yaml").setup, qg.Setup.from_dict(setup.to_dict())):
        assert_allclose(system.response({"detuning": 2e5}).matrix, right, rtol=1e-8)
    passive = coupled(*modes[:3])
    with pytest.raises(qg.QGraphError, match="Save the setup"):
        qg.save(tmp_path / "graph.yaml", passive.graph())
    found = passive.graph().response({"detuning": 2e5}).matrix
    assert_allclose(found, passive.response({"detuning": 2e5}).matrix, rtol=1e-8)


def test_a_two_mode_squeezer_makes_its_state():
    z = 0.4 * np.exp(0.8j)
    made = qg.transform(qg.Circuit(2).place(qg.TwoModeSqueezer(z)), qg.fock(0, 0))
    right = [(-np.exp(0.8j) * np.tanh(0.4)) ** n / np.cosh(0.4) for n in range(3)]
    found = np.array([made.amplitude((n, n)) for n in range(3)], dtype=complex)
    assert_allclose(found * abs(found[0]) / found[0], right, rtol=1e-10)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: qg.Resonator(rates=[1, 2]), "rates are a dict"),
        (lambda s: qg.Resonator(loss="3 dB"), "in Hz"),
        (lambda s: qg.Resonator(rates={"a": -1}), "full width"),
        (lambda s: s.response({"kappa": [1.0, -1.0], "g": 1}), "full width"),
        (lambda s: s.couple("cavity", "atom", 1, kind="swap"), "exchange"),
        (lambda s: s.couple("cavity", "atoms", 1), "atom"),
        (lambda s: s.couple("cavity", "cavity", 1), "pair|frequency"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(qg.QGraphError, match=words):
        call(atom_in_a_cavity(1))


@pytest.mark.parametrize("pump", [0.98, 1.02, 4.0])
def test_a_pair_of_modes_has_a_threshold(pump):
    g = pump * np.sqrt(1e6 * 3e5) / 2
    resonators = coupled(np.zeros((2, 2)), [1e6, 3e5], [0, 0], [[0, g], [g, 0]])
    rings = qg.Setup()
    rings.add("crystal", qg.TwoModeSqueezer(-pump * np.log(0.9) / 2))
    for n, (entry, leaving) in enumerate(["ad", "bc"]):
        rings.add(f"k{n}", qg.BeamSplitter(0.9))
        rings.connect(f"k{n}.c", f"crystal.{entry}")
        rings.connect(f"crystal.{leaving}", f"k{n}.b")
        rings.input(n, f"k{n}.a")
        rings.output(n, f"k{n}.d")
    for setup in (resonators, rings):
        if pump < 1:
            assert qg.noise(setup, qg.fock(0, 0), 0, 0.0) > 1000
            continue
        for call in (lambda x: qg.noise(x, qg.fock(0, 0), 0, 0.0), lambda x: qg.moments(x, (0, 0))):
            with pytest.raises(qg.QGraphError, match="threshold"):
                call(setup)


def test_a_splitting_is_no_free_spectral_range():
    ring = qg.Setup()
    for name in ("cw", "ccw"):
        ring.add(name, qg.Resonator(rates={"bus": 3e7}, loss=2e7))
    ring.couple("cw", "ccw", 4e8)
    ring.input("in", "cw.bus")
    ring.output("through", "cw.bus")
    lines = qg.resonances(ring, "detuning", (-2e9, 2e9))
    assert [line.position for line in lines] == pytest.approx([-4e8, 4e8])
    assert all(np.isnan(line.free_spectral_range) and np.isnan(line.finesse) for line in lines)
    assert lines[0].fwhm == pytest.approx(5e7, rel=1e-2)
