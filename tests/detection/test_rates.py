"""Rates of pulses and gated detectors, against sums over round trips and closed forms in time."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import erfc, erfcx

import qgraph as qg

pytestmark = pytest.mark.filterwarnings("error")
C, WAVELENGTH = 299792458, 2.0**-20
SPLITTER = qg.interferometers.beam_splitter(0.3)
PULSES = [
    qg.GaussianPulse(3e6, 2e6, 4e-8),
    qg.GaussianPulse(2e9, -7e8, 1e-9),
    qg.LorentzianPulse(5e6, 1e6, 2e-9),
    qg.LorentzianPulse(4e9, 3e9, -1e-9),
]


def sent(pulse, t):
    width, since = float(pulse.bandwidth), t - pulse.delay
    turning = np.exp(-2j * np.pi * pulse.detuning * since)
    if isinstance(pulse, qg.GaussianPulse):
        return (
            (8 * np.pi * width**2) ** 0.25 * np.exp(-((2 * np.pi * width * since) ** 2)) * turning
        )
    return np.sqrt(2 * np.pi * width) * np.exp(-np.pi * width * abs(since)) * (since >= 0) * turning


def cavity(R=0.8, fibre=30, loss=0.0):
    """Of 1.5 m, behind a fibre. Light leaves at C, through the back."""
    setup = qg.Setup({"wavelength": WAVELENGTH, "phi": 0.1})
    setup.add("fibre", qg.Space(fibre, loss=loss))
    setup.add("m1", qg.Mirror(R))
    setup.add("m2", qg.Mirror(R, tuning="phi"))
    setup.connect("fibre.back", "m1.front")
    setup.connect("m1.back", "m2.front", length=1.5)
    setup.input("A", "fibre.front")
    setup.input("B", "m2.back")
    setup.output("C", "m2.back")
    setup.output("D", "fibre.front")
    return setup


def transmitted(pulse, t, R=0.8, fibre=30, phi=0.1):
    trips = np.arange(int(40 / (1 - R)))[:, None]
    echoes = (R * np.exp(2j * phi)) ** trips * sent(pulse, t - (fibre + 1.5 + 3 * trips) / C)
    return -(1 - R) * echoes.sum(axis=0)


def nodes(edges):
    x, weights = np.polynomial.legendre.leggauss(30)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + x)).ravel(), (half * weights).ravel()


def resonator(rate=2e7, loss=0.0, frequency=0.0):
    setup = qg.Setup()
    setup.add("r", qg.Resonator(frequency, {"left": rate / 2, "right": rate / 2}, loss))
    setup.input("A", "r.left")
    setup.input("B", "r.right")
    setup.output("C", "r.right")
    setup.output("D", "r.left")
    return setup


@pytest.mark.parametrize("pulse", PULSES)
def test_a_pulse_in_time(pulse):
    t = pulse.delay + np.linspace(-1, 2, 31) / pulse.bandwidth
    assert_allclose(pulse.waveform(t), sent(pulse, t), rtol=1e-10)


def test_samples_of_a_chirped_pulse_in_time():
    f, t = np.linspace(-1.2e7, 1.2e7, 801), np.linspace(-2e-7, 2e-7, 9)
    pulse = qg.SampledPulse(f, np.exp(-(1 - 2j) * (f / 2e6) ** 2), delay=3e-8)
    right = np.exp(-((2e6 * np.pi * (t - 3e-8)) ** 2) / (1 - 2j)) / np.sqrt(1 - 2j)
    right *= (8 * np.pi * 1e12) ** 0.25
    assert_allclose(pulse.waveform(t), right, rtol=1e-6)
    assert_allclose(qg.flux([[0.5]], (1,), 0, t, pulses=pulse), abs(right) ** 2 / 4, rtol=1e-6)


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("fibre", [0, 30, 20_000])
def test_a_cavity_of_mirrors_echoes(pulse, fibre):
    t = (fibre + 1.5 + 3 * np.arange(0, 40, 3)) / C + pulse.delay + 4e-11
    found = qg.flux(cavity(fibre=fibre, loss="100 dB"), (1, 0), "C", t, pulses=pulse)
    assert_allclose(found, 1e-10 * abs(transmitted(pulse, t, fibre=fibre)) ** 2, rtol=1e-6)


@pytest.mark.parametrize("pulse", PULSES)
def test_a_gate_behind_a_cavity(pulse):
    first = 31.5 / C + pulse.delay
    edges = first + np.add.outer(np.arange(2, 7) * 3 / C, [0, 1e-10, 4e-10, 5e-9, 9.5e-9]).ravel()
    t, weights = nodes(edges)
    gate = qg.Detector(0.7, window=(edges[0], edges[-1]))
    found = qg.probability(cavity(), (1, 0), {"C": 1}, pulses=pulse, detectors=gate)
    assert found == pytest.approx(0.7 * weights @ abs(transmitted(pulse, t)) ** 2, 1e-6, 0)


@pytest.mark.parametrize("rate", [1e2, 2e7, 1e12])
def test_a_resonator_reshapes_a_photon(rate):
    gamma, t = 3e6, np.array([0.3, 1, 3, 5]) / min(rate, 3e6)
    poles = np.pi * gamma, np.pi * (rate + 2j * 0.4 * rate)
    field = np.exp(-poles[0] * t) - np.exp(-poles[1] * t)
    right = 2 * np.pi * gamma * abs(np.pi * rate * field / (poles[1] - poles[0])) ** 2
    setup, pulse = resonator(rate, frequency=0.4 * rate), qg.LorentzianPulse(gamma)
    assert_allclose(qg.flux(setup, (1, 0), "C", t, pulses=pulse), right, rtol=1e-6)


def test_a_step_belongs_to_the_time_after_it():
    found = qg.flux(resonator(), (1, 0), "D", [-1e-12, 0], pulses=qg.LorentzianPulse(1e6))
    assert found[0] < 1e-6 and found[1] == pytest.approx(2e6 * np.pi, 1e-6)


def test_two_paths_of_very_different_length():
    setup = qg.Circuit(2, {"wavelength": WAVELENGTH}).place(qg.BeamSplitter())
    setup.place(qg.Space(3000), 0).place(qg.BeamSplitter())
    pulse, t = PULSES[3], np.array([-9.5e-10, 1e-9, 3000 / C - 9e-10])
    right = abs(sent(pulse, t - 3000 / C) - sent(pulse, t)) ** 2 / 4
    assert_allclose(qg.flux(setup, (1, 0), 0, t[::2], pulses=pulse), right[::2], rtol=1e-6)


def test_dispersion_stretches_a_pulse():
    setup = qg.Circuit(1, {"wavelength": 1.55e-6})
    setup.place(qg.Space(100, 1.5, phase="2e-22*detuning**2"), 0)
    t, chirp = np.linspace(-2e-11, 2e-11, 5), 1 - 4j * 2e-22 * 1e22
    right = np.sqrt(8 * np.pi) * 1e11 * abs(np.exp(-((2e11 * np.pi * t) ** 2) / chirp)) ** 2
    found = qg.flux(setup, (1,), 0, t + 150 / C, pulses=qg.GaussianPulse(1e11))
    assert_allclose(found, right / abs(chirp), rtol=1e-6)


def test_jitter_blurs_a_decay():
    rate, sigma, t = 2e9 * np.pi, 5e-11, np.linspace(-2e-10, 3e-9, 200)
    late = (rate * sigma - t / sigma) / np.sqrt(2)
    right = 0.6 * rate / 2 * np.exp(rate**2 * sigma**2 / 2 - rate * t) * erfc(late)
    options = {"pulses": qg.LorentzianPulse(1e9), "detectors": qg.Detector(0.6, jitter=sigma)}
    assert_allclose(qg.flux([[1]], (1,), 0, t, **options), right, rtol=1e-9)


@pytest.mark.parametrize("start", [2e-7, 1e-6])
def test_a_gate_far_in_the_tail(start):
    gate, x = qg.Detector(window=(start, np.inf)), 4e6 * np.pi * start / np.sqrt(2)
    found = qg.probability([[1]], (1,), (1,), pulses=qg.GaussianPulse(1e6), detectors=gate)
    assert found == pytest.approx(erfcx(x) * np.exp(-(x**2)) / 2, 1e-8, 0)


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("system", [cavity(), resonator(1e5, 3e4)], ids=["mirrors", "resonator"])
def test_a_gate_that_is_always_open(system, pulse):
    gates = {
        "C": qg.Detector(window=(-1, 1), jitter=1e-9),
        "D": qg.Detector(window=(-np.inf, np.inf)),
    }
    pulses = {"A": pulse, "B": type(pulse)(pulse.bandwidth / 2, 4e6)}
    gated = qg.probabilities(system, (1, 1), pulses=pulses, detectors=gates)
    for outcome, chance in qg.probabilities(system, (1, 1), pulses=pulses).items():
        assert gated[outcome] == pytest.approx(chance, 1e-5, 1e-6 * (sum(outcome) < 2))


def test_two_photons_interfere_in_time():
    pulses, t = {"A": PULSES[0], "B": PULSES[2]}, np.linspace(3e-9, 9e-8, 150)
    a, b = sent(PULSES[0], t), sent(PULSES[2], t)
    reflected, crossed = 0.3 * np.outer(a, b), -0.7 * np.outer(b, a)
    right = abs(reflected) ** 2 + abs(crossed) ** 2 + 2 * 0.81 * (reflected * crossed.conj()).real
    first = "C" if abs(SPLITTER.response().factor("A", "C")) ** 2 < 0.5 else "D"
    ports = first, "CD".replace(first, "")
    found = qg.coincidence_rate(
        SPLITTER, (1, 1), *ports, t[:, None], t, pulses=pulses, overlaps=0.9
    )
    assert_allclose(found, right, rtol=1e-9)


LIGHT = [
    qg.fock(2, 1),
    (qg.fock(2, 0) + 1j * qg.fock(1, 1) + qg.fock(0, 1)).normalized(),
    qg.tensor(qg.coherent(1e4j), qg.squeezed(0.6)),
    qg.tensor(qg.thermal(3.0), qg.fock(1)),
    qg.two_mode_squeezed(0.5),
    qg.tensor(qg.single_photon(0.4, 0.1), qg.phase_randomized(0.7)),
]


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(LIGHT))
def test_rates_add_up_to_the_moments(seed, light):
    rng = np.random.default_rng(seed)
    setup = resonator(*rng.uniform([1e7, 0, -1e7], 3e7))
    kinds = rng.choice([qg.GaussianPulse, qg.LorentzianPulse], 2)
    pulses = {
        x: kind(rng.uniform(1e7, 2e7), rng.uniform(-1e7, 1e7)) for x, kind in zip("AB", kinds)
    }
    options = {
        "pulses": pulses,
        "overlaps": [[1, x := rng.random()], [x, 1]],
        "detectors": qg.Detector(rng.random()),
    }
    t, weights = nodes(1e-8 * np.array([-7, -2, 0, 2, 6, 15, 50]))
    total = qg.moments(setup, light, **options)
    assert weights @ qg.flux(setup, light, "C", t, **options) == pytest.approx(
        total.mean("C"), 3e-6
    )
    for second in "CD":
        rates = qg.coincidence_rate(setup, light, "C", second, t[:, None], t, **options)
        pairs = total.g2("C", second) * total.mean("C") * total.mean(second)
        assert weights @ rates @ weights == pytest.approx(pairs, 1e-5)


def correlated_pair():
    f = np.linspace(-6e7, 6e7, 101)
    plus, minus = np.add.outer(f, f), np.subtract.outer(f, f)
    return qg.JointSpectrum(f, f, np.exp(-((plus / 1e7) ** 2) - (minus / 2e7) ** 2))


def test_the_joint_temporal_intensity_of_a_pair():
    t, pulses = np.linspace(-3e-8, 3e-8, 9), {("0", "1"): correlated_pair()}
    plus, minus = np.add.outer(t, t), np.subtract.outer(t, t)
    right = np.pi * 2e14 * np.exp(-((1e7 * np.pi * plus) ** 2) / 2 - (2e7 * np.pi * minus) ** 2 / 2)
    found = qg.coincidence_rate(np.eye(2), (1, 1), 0, 1, t[:, None], t, pulses=pulses)
    assert_allclose(found, right, rtol=1e-4, atol=1e-7 * right.max())


@pytest.mark.parametrize(
    ("light", "pulses"),
    [
        (qg.fock(1, 1), {("A", "B"): correlated_pair()}),
        (qg.two_mode_squeezed(0.4), {("A", "B"): correlated_pair()}),
        (
            qg.fock(1, 1),
            {"A": qg.MixedPulse([(0.3, PULSES[0]), (0.7, qg.GaussianPulse(8e6))]), "B": PULSES[0]},
        ),
    ],
    ids=["a pair", "many pairs", "a mixed photon"],
)
def test_a_gate_is_the_integral_of_a_rate(light, pulses):
    setup, (t, weights) = resonator(3e7, 1e6, 4e6), nodes(np.array([-1e-8, 1e-8, 4e-8]))
    gated = qg.moments(setup, light, pulses=pulses, detectors=qg.Detector(window=(-1e-8, 4e-8)))
    rates = qg.coincidence_rate(setup, light, "C", "D", t[:, None], t, pulses=pulses)
    pairs = gated.g2("C", "D") * gated.mean("C") * gated.mean("D")
    assert weights @ rates @ weights == pytest.approx(pairs, 1e-7)
    everything, weights = nodes(1e-8 * np.array([-30, -8, 0, 8, 40]))
    total = weights @ qg.flux(setup, light, "C", everything, pulses=pulses)
    assert total == pytest.approx(qg.moments(setup, light, pulses=pulses).mean("C"), 1e-6)


def test_everything_sweeps_together():
    phi, t = np.array([0.1, 0.4])[:, None, None], np.array([1.3e-7, 1.6e-7, 2e-7])
    n, delay = np.array([1.0, 3.0])[:, None, None, None], np.array([0, 1e-8])[:, None]
    light, pulse = qg.tensor(A=qg.thermal("n")), qg.GaussianPulse(3e6, delay="d")
    values = {"phi": phi, "n": n, "d": delay, "t": t - 1e-9}
    found = qg.flux(cavity(), light, "C", "t + 1e-9", pulses=pulse, values=values)
    assert found.shape == (2, 2, 2, 3)
    for i, j in np.ndindex(2, 2):
        field = transmitted(qg.GaussianPulse(3e6, delay=delay[j, 0]), t, phi=phi[i].item())
        assert_allclose(found[:, i, j], np.outer([1, 3], abs(field) ** 2), rtol=1e-7)


def test_a_window_sweeps():
    starts, gate = np.array([0, 1e-7, 5e-7]), qg.Detector(window=("t", "t + 1e-7"))
    options = {"pulses": qg.LorentzianPulse(1e6), "detectors": gate, "values": {"t": starts}}
    right = np.exp(-2e6 * np.pi * starts) * -np.expm1(-0.2 * np.pi)
    assert_allclose(qg.probability([[1]], (1,), (1,), **options), right, rtol=1e-10)


@pytest.mark.parametrize("pulse", [PULSES[0], qg.GaussianPulse(2e7), PULSES[2]])
def test_derivatives_through_a_gate(pulse):
    gate, values = qg.Detector("eta", window=(1e-7, 1.6e-7)), {"phi": 0.1, "eta": 0.5}
    options = {"pulses": pulse, "detectors": {"C": gate}, "outputs": ["C"]}
    slopes = qg.derivative(cavity(), ["phi", "eta"], values, state=(1, 0), **options)
    moved = {"phi": 0.1 + 1e-4 * np.array([-1, 0, 1]), "eta": 0.5}
    low, middle, high = qg.probabilities(cavity(), (1, 0), values=moved, **options)[1]
    assert slopes["phi"][1] == pytest.approx((high - low) / 2e-4, 1e-5, 0)
    assert slopes["eta"][1] == pytest.approx(2 * middle, 1e-8, 0)
    information = qg.fisher_information(cavity(), (1, 0), "phi", values, **options)
    assert information == pytest.approx(slopes["phi"][1] ** 2 / (middle * (1 - middle)), 1e-6, 0)


def test_gates_in_heralds_samples_and_qubits():
    gate, pulse = qg.Detector(window=(0, 1e-7), threshold=True), qg.LorentzianPulse(1e6)
    options, seen = {"pulses": pulse, "detectors": gate}, -np.expm1(-0.2 * np.pi)
    assert qg.herald(np.eye(2), (1, 1), {0: 1}, **options).probability == pytest.approx(seen)
    assert qg.sample(np.eye(2), (1, 1), 4000, 1, **options).mean() == pytest.approx(seen, 0.04)
    for light in (qg.fock(1, 0), qg.tensor(qg.coherent(1e-4), 0)):
        found = qg.qubits(SPLITTER, light, [("C", "D")], **options)
        whole = qg.qubits(SPLITTER, light, [("C", "D")])
        assert found.probability == pytest.approx(seen * whole.probability, 1e-6)
        assert_allclose(found.matrix, whole.matrix, rtol=1e-6)
    passed = qg.gate(np.eye(2), [(0, 1)], [(0, 1)], **options)
    assert passed.probability == pytest.approx(seen)


def test_a_dark_herald_is_refused_through_a_gate():
    setup = qg.Circuit(2, {"wavelength": WAVELENGTH}).place(qg.BeamSplitter(0.5))
    setup.place(qg.Space(2.0), 0).place(qg.Space(2.0), 1).place(qg.BeamSplitter(0.5))
    dark = int(abs(setup.response().matrix[1, 0]) < 0.5)
    options = {"pulses": PULSES[0], "detectors": qg.Detector(window=(0, 1e-7))}
    with pytest.raises(qg.QGraphError, match="herald"):
        qg.probabilities(setup, (1, 0), herald={dark: 1}, **options)


def test_a_lifetime_is_fitted_to_a_histogram():
    t, sigma, rate = np.linspace(-3e-10, 2e-9, 60), 6e-11, 2e9 * np.pi
    late = (rate * sigma - t / sigma) / np.sqrt(2)
    counts = 1e-6 * rate / 2 * np.exp(rate**2 * sigma**2 / 2 - rate * t) * erfc(late)
    options = {"pulses": qg.LorentzianPulse("gamma"), "detectors": qg.Detector(jitter="sigma")}
    rates = partial(qg.flux, [[1e-3]], (1,), 0, "t", **options)
    found = qg.fit([[1e-3]], {rates: counts}, {"gamma": 8e8, "sigma": 4e-11}, {"t": t}, sigma=1.0)
    assert found.values == pytest.approx({"gamma": 1e9, "sigma": sigma}, 1e-5, 0)


def test_a_photon_through_incommensurate_cavities_warns():
    setup = qg.Setup({"wavelength": WAVELENGTH})
    setup.add("first", cavity(0.5, 0))
    setup.add("m", qg.Mirror(0.5))
    setup.connect("first.C", "m.front", length=np.e)
    setup.input("A", "first.A")
    setup.output("C", "m.back")
    with pytest.warns(UserWarning, match="resolved only to"):
        qg.flux(setup, (1,), "C", 3e-8, pulses=qg.LorentzianPulse(1e7))


GAUSSIAN = {"pulses": PULSES[0]}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qg.Detector(window=1e-9), "start, end"),
        (lambda: qg.Detector(window=(0, [1, 2])), "To sweep"),
        (lambda: qg.Detector(window=(1, 0)), "start before"),
        (lambda: qg.Detector(jitter=-1), "not negative"),
        (lambda: qg.probabilities([[1]], (1,), detectors=qg.Detector(window=(0, 1))), "pulses="),
        (lambda: qg.flux([[1]], (1,), 0, **GAUSSIAN), "needs a time"),
        (lambda: qg.flux([[1]], (1,), 0, "t", **GAUSSIAN), "Give a value to t"),
        (lambda: qg.flux([[1]], (1,), 0, 1j, **GAUSSIAN), "real"),
        (lambda: qg.flux([[1]], (1,), 0, 0.0), "single photons"),
        (lambda: qg.flux([[1]], (1,), 0, 0, detectors=qg.Detector(dark=0.1), **GAUSSIAN), "dark"),
        (lambda: qg.flux([[1]], (1,), 0, 0, herald={0: 1}, **GAUSSIAN), "option"),
        (
            lambda: qg.coincidence_rate([[1]], (2,), 0, 0, [1, 2], [1, 2, 3], **GAUSSIAN),
            "broadcast",
        ),
        (
            lambda: qg.flux(
                qg.Circuit(1).place(qg.Modulator(1e9, 0.1), 0), {"0@0": 1}, 0, 0, **GAUSSIAN
            ),
            "beat in time",
        ),
        (
            lambda: qg.derivative(
                [[1]], "t", {"t": 0}, state=(1,), detectors=qg.Detector(window=("t", 1)), **GAUSSIAN
            ),
            "no exact derivative",
        ),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(qg.QGraphError, match=words):
        call()


def test_a_long_fibre_between_matrices_with_zeros():
    matrix = [[0.6, 0.8], [0.8, -0.6]]
    line = qg.Circuit(2, {"wavelength": 1e-6}).place(matrix, 0, 1).place(qg.Space(30), 1)
    found = qg.probability(line.place(matrix, 0, 1), (1, 0), (1, 0), pulses=qg.GaussianPulse(1e8))
    assert found == pytest.approx(0.6**4 + 0.8**4, rel=1e-9)


def test_a_rate_of_pulses_warns_that_it_leaves_out_a_laser():
    setup = qg.Setup()
    setup.add("m", qg.Mirror(0.5))
    setup.input("A", "m.front", power=1.0)
    setup.output("C", "m.back")
    with pytest.warns(UserWarning, match="leaves out the lasers"):
        qg.flux(setup, qg.fock(1), "C", 0.0, pulses=qg.GaussianPulse(1e8))
