"""The Squeezer: its graph, its response, and the light that it gives."""

import math
import pickle

import numpy as np
import pytest
import scipy.linalg
import sympy as sp
from numpy.testing import assert_allclose
from squeezers import WAVELENGTH, C, oscillator, oscillator_matrix, single_pass

import qgraph as qg
from qgraph.channel.channel import output_gaussian
from qgraph.experiment.experiment import read_experiment

Z = 0.3 * np.exp(0.7j)


def one_pass(z):
    mixing = -z / abs(z) * np.sinh(abs(z))
    return np.array([[np.cosh(abs(z)), mixing], [np.conj(mixing), np.cosh(abs(z))]])


@pytest.mark.parametrize(
    ("z", "values"),
    [
        (Z, {}),
        ("z", {"z": Z}),
        ("z", {"z": [Z, Z]}),
        ("r*exp(I*theta)", {"r": 0.3, "theta": 0.7}),
        ("z", {"z": "r*exp(I*theta)", "r": -0.3, "theta": 0.7 + math.pi}),
        ("x + I*y", {"x": Z.real, "y": Z.imag}),
        ("z", {"z": "3*exp(7*I/10)/10"}),
    ],
)
def test_z_may_be_given_in_any_way(z, values):
    response = single_pass(z).response(values)
    assert (response.inputs, response.outputs) == (("A", "A†"), ("C", "C†"))
    found = np.asarray(response, dtype=complex)
    assert_allclose(found, np.broadcast_to(one_pass(Z), found.shape), rtol=1e-13)


def test_the_idler_is_at_the_opposite_detuning():
    frequencies = np.array([0, 3e5, -2e7])
    expected = [oscillator_matrix(0.03, 0.01, f) for f in frequencies]
    assert_allclose(
        oscillator(0.03, 0.01).response({"detuning": frequencies}), expected, rtol=1e-11
    )

    named = oscillator(0.03, "phi", length=0)  # the same delay, in a formula of a formula
    values = {"phi": f"1/100 + pi*detuning/{C}", "detuning": "2*x", "x": frequencies / 2}
    assert_allclose(named.response(values), expected, rtol=1e-11)

    closed = oscillator("r", "1/100").response({"detuning": "f"}).matrix
    values = {symbol: {"r": 0.03, "f": 3e5}[symbol.name] for symbol in closed.free_symbols}
    assert_allclose(np.array(closed.evalf(subs=values), dtype=complex), expected[1], rtol=1e-11)


def test_the_graph_its_reduction_and_its_file_keep_the_conjugates(tmp_path):
    setup, values = oscillator("z", 0.01), {"z": 0.03, "detuning": 3e5}
    qg.save(tmp_path / "graph.yaml", setup.graph(compact=True))
    qg.save(tmp_path / "setup.yaml", setup)
    loaded = [qg.load(tmp_path / name).setup for name in ("graph.yaml", "setup.yaml")]
    for system in (setup.graph(), *loaded, pickle.loads(pickle.dumps(setup))):
        assert_allclose(system.response(values), oscillator_matrix(0.03, 0.01, 3e5), rtol=1e-11)
    assert "†" in qg.draw.dot(setup.graph(compact=True))
    with pytest.raises(qg.QGraphError, match="real modulus and phase"):
        setup.graph().response({"z": 0.03j})


def test_a_derivative_of_the_response():
    slope = qg.derivative(oscillator(0.03, "phi"), "phi", {"phi": 0.01, "detuning": 1e6})
    step = oscillator_matrix(0.03, 0.01 + 1e-7, 1e6) - oscillator_matrix(0.03, 0.01 - 1e-7, 1e6)
    assert_allclose(slope, step / 2e-7, rtol=1e-7)


def test_the_creation_map_has_annihilators():
    r, theta = sp.symbols("r theta", real=True)
    image = qg.creation_map(single_pass(r * sp.exp(sp.I * theta)))[qg.create("A")]
    expected = sp.cosh(r) * qg.create("C") + sp.exp(-sp.I * theta) * sp.sinh(r) * qg.annihilate("C")
    assert image == expected


@pytest.mark.parametrize("z", ["r*exp(I*theta)", 0.03j])
def test_commutators_are_kept_unless_light_is_lost(z):
    assert qg.check_unitarity(oscillator(z, "1/100", loss=0)).ok
    lossy = qg.check_unitarity(single_pass(z, loss="1/4"))
    assert not lossy.ok
    assert [leak.input for leak in lossy.leaks] == ["A"]
    assert complex(lossy.leaks[0].missing) == pytest.approx(0.25)


@pytest.mark.parametrize("phase", [0, 0.02, math.pi])
@pytest.mark.parametrize("detuning", [0, 1e8])
def test_the_threshold(phase, detuning):
    kept = math.sqrt(0.9 * 0.99)
    z = math.acosh((kept + 1 / kept) / 2 / abs(math.cos(phase)))
    oscillator(0.999 * z, phase).response({"detuning": detuning})
    for above in (z, 1.001 * z):
        with pytest.raises(qg.QGraphError, match="threshold"):
            oscillator(above, phase).response({"detuning": detuning})


def test_the_threshold_is_found_at_another_frequency_than_is_asked():
    narrow = oscillator("z/(1 + (detuning/1e6)**2)")
    with pytest.raises(qg.QGraphError, match="threshold"):
        narrow.response({"z": 0.1, "detuning": 1e8})
    with pytest.raises(qg.QGraphError, match="threshold"):
        narrow.response({"z": "1/10", "detuning": "f"})


def test_exactly_at_threshold():
    with pytest.raises(qg.QGraphError, match="threshold"):
        oscillator("log(2)", R="1/4", loss=0, length=0).response()


def in_fock_basis(ket, z, size=120):
    a = np.diag(np.sqrt(np.arange(1, size)), 1)
    return scipy.linalg.expm((np.conj(z) * a @ a - z * a.T @ a.T) / 2)[:, : len(ket)] @ ket


def test_fock_photons_pass_through():
    ket = np.array([0.6, 0, 0.8j])
    chances = np.abs(in_fock_basis(ket, Z)) ** 2
    state = 0.6 * qg.fock(0) + 0.8j * qg.fock(2)
    found = qg.probabilities(single_pass(Z, loss=0.2), state, detectors=qg.Detector(0.5))
    for n in range(8):
        kept = [math.comb(m, n) * 0.4**n * 0.6 ** (m - n) for m in range(120)]
        assert found[n] == pytest.approx(chances @ kept, rel=1e-9)


def test_a_squeezer_on_the_vacuum_is_a_squeezed_source():
    setup, plain = qg.Setup(), qg.interferometers.beam_splitter(0.3)
    setup.add("s", qg.Squeezer(Z))
    setup.add("mix", plain)  # nested setups keep their squeezers too
    setup.connect("s.back", "mix.A")
    setup.input("A", "s.front")
    setup.input("B", "mix.B")
    for port in plain.outputs:
        setup.output(port, f"mix.{port}")
    outer = qg.Setup()
    outer.add("inner", setup)
    for port in "AB":
        outer.input(port, f"inner.{port}")
    for port in plain.outputs:
        outer.output(port, f"inner.{port}")
    options = {"herald": {"C": 1}, "detectors": {"C": qg.Detector(0.7, threshold=True)}}
    for other in (qg.fock(1), qg.coherent(0.5j), qg.thermal(0.2)):
        found = qg.probabilities(outer, qg.tensor(qg.fock(0), other), **options)
        expected = qg.probabilities(plain, qg.tensor(qg.squeezed(Z), other), **options)
        assert_allclose([found[n] for n in range(6)], [expected[n] for n in range(6)], rtol=1e-9)


def test_counts_in_closed_form_over_a_sweep_and_their_slopes():
    r = np.array([0.1, 0.5, 1.2])
    setup, expected = single_pass("r"), 1.5 * np.tanh(r) ** 2 / np.cosh(r) ** 3
    assert_allclose(qg.probability(setup.response({"r": r}), qg.fock(1), 3), expected, rtol=1e-12)
    closed = qg.probabilities(setup, qg.fock(1))[3]
    [symbol] = closed.free_symbols
    assert_allclose([float(closed.subs(symbol, x)) for x in r], expected, rtol=1e-12)
    assert float(qg.probability(single_pass("1/2"), qg.fock(1), 3)) == pytest.approx(expected[1])
    slope = qg.derivative(setup, "r", {"r": "1/2"}, state=qg.fock(1))[3]
    assert slope == pytest.approx(float(closed.diff(symbol).subs(symbol, 0.5)), rel=1e-10)
    assert qg.fisher_information(setup, qg.fock(0), "r", {"r": 0.5}) == pytest.approx(2, rel=1e-8)


def test_moments_of_a_photon_and_of_a_bright_laser():
    photon = qg.moments(single_pass(0.4, loss=0.3), qg.fock(1))
    assert photon.mean("C") == pytest.approx(0.7 * (1 + 3 * np.sinh(0.4) ** 2), rel=1e-12)
    laser = qg.moments(single_pass(0.4), qg.coherent(1e9))
    assert laser.mean("C") == pytest.approx(1e18 * np.exp(-0.8), rel=1e-12)
    assert laser.covariance("C") == pytest.approx(1e18 * np.exp(-1.6), rel=1e-12)


def test_the_field_of_a_lossless_oscillator_is_squeezed_vacuum():
    field = output_gaussian(read_experiment(oscillator(0.03, 0.01, loss=0), qg.fock(0), {}))
    (u, v), _ = oscillator_matrix(0.03, 0.01, 0, loss=0)
    assert_allclose(field.covariance[0], [abs(v) ** 2, u * v], rtol=1e-11)


def with_idle_port(setup):
    setup.input("B", "coupler.d")
    return setup


def pair():
    f = np.linspace(-6, 6, 61)
    return qg.JointSpectrum(f, f, np.exp(-np.add.outer(f**2, f**2) / 2))


@pytest.mark.parametrize(
    "call",
    [
        lambda s: qg.probabilities(s, qg.fock(1), pulses=qg.GaussianPulse(1e6)),
        lambda s: qg.probabilities(s.response({"detuning": 1e6}), qg.fock(1)),
        lambda s: qg.probabilities(with_idle_port(s), (1, 1), pulses={("A", "B"): pair()}),
        lambda s: qg.probabilities(with_idle_port(s), (1, 1), overlaps=0.5),
        lambda s: qg.probabilities(s.graph(), qg.fock(A=1)),
        lambda s: qg.fisher_information(single_pass("r"), qg.fock(0), "r"),
        lambda s: qg.amplitude(s, qg.fock(1), 1),
        lambda s: qg.to_perceval(s),
        lambda s: qg.to_sax(s),
        lambda s: qg.Multiport(s.response()),
        lambda s: qg.Response(s.response()),
        lambda s: s.response().nearest_passive(),
        lambda s: qg.circulating_power(s, "crystal.back"),
        lambda s: qg.resonances(s, "detuning", (-1e8, 1e8)),
    ],
)
def test_what_knows_only_the_ordinary_matrix_refuses(call):
    with pytest.raises(qg.QGraphError, match="[Ss]queezer"):
        call(oscillator(0.001, loss=0.5))  # so lossy that no gain gives it away


def test_other_gain_is_refused():
    setup = qg.Setup({"wavelength": WAVELENGTH})
    setup.add("s", qg.Squeezer(0.1))
    setup.add("gain", qg.Multiport([[0, 0], [1.5, 0]]))
    setup.connect("s.back", "gain.p1")
    setup.input("A", "s.front")
    setup.output("C", "gain.p2")
    with pytest.raises(qg.QGraphError, match="gain"):
        qg.probabilities(setup, qg.fock(0))
