"""Pairs and mixed photons, against sums over frequency bins that know nothing of Schmidt modes."""

import math
from collections import defaultdict
from itertools import permutations, product

import numpy as np
import pytest

import qgraph as qg
from qgraph.methods import choose
from qgraph.methods.gaussian.cycles import by_cycles
from qgraph.methods.gaussian.series import by_series

MHZ = 1e6
GRID = np.linspace(-100, 100, 81) * MHZ
BINS = np.linspace(-100, 100, 201) * MHZ
SPLITTER = np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)


def psi(f, g):
    """Correlated, with no symmetry, and with a phase that does not factorise."""
    f, g = np.meshgrid(f / MHZ, g / MHZ, indexing="ij")
    return np.exp(-((f + g) ** 2) / 1000 - (f - g - 8) ** 2 / 1600 + 1j * (f * g / 900 + f / 40))


JOINT = qg.JointSpectrum(GRID, GRID, psi(GRID, GRID))
BINNED = psi(BINS, BINS) / np.linalg.norm(psi(BINS, BINS))


def cavity(R=0.6, end=0.7, loss=0.1):
    return qg.Setup.from_dict(
        {
            "components": {
                "m1": {"type": "mirror", "R": R, "loss": loss},
                "m2": {"type": "mirror", "R": end},
            },
            "connections": [{"ports": ["m1.back", "m2.front"], "length": 0.5, "phase": "phi"}],
            "inputs": {"A": "m1.front", "B": "m2.back"},
            "outputs": {"C": "m1.front", "D": "m2.back"},
            "parameters": {"wavelength": 2.0**-20, "phi": 0.05},
        }
    )


def on_bins(setup, bins=BINS, **values):
    """Γ as (bin, output, input)."""
    return np.asarray(setup.response({"detuning": bins, **values}).matrix)


def kernels(matrices):
    """conj(Γ_oj) Γ_ok as (lost and then each output, bin, j, k)."""
    grams = np.einsum("foj,fok->ofjk", matrices.conj(), matrices)
    return np.concatenate([[np.eye(matrices.shape[-1]) - grams.sum(axis=0)], grams])


def binned_counts(matrices, ports, sources):
    """Σ over permutations of ⟨ψ|Π K|ψ⟩, for photons at `ports` with the amplitudes `sources`.

    Each source is (array, its photons). An axis past its photons is a mixture's, and is traced.
    """
    grams, count = kernels(matrices), len(ports)
    chances = defaultdict(float)
    for order, fates in product(
        permutations(range(count)), product(range(len(grams)), repeat=count)
    ):
        operands = []
        for n, (array, photons) in enumerate(sources):
            traced = [count + n] * (array.ndim - len(photons))
            operands += [array.conj(), [*photons, *traced]]
            operands += [array, [*(order.index(photon) for photon in photons), *traced]]
        for n, fate in enumerate(fates):
            operands += [grams[fate, :, ports[n], ports[order[n]]], [n]]
        outcome = tuple(fates.count(output) for output in range(1, len(grams)))
        chances[outcome] += np.einsum(*operands, [], optimize=True).real
    total = sum(chances.values())
    return {outcome: chance / total for outcome, chance in chances.items()}


def binned_pulse(width, centre=0, delay=0, bins=BINS):
    amplitudes = np.exp(-((bins - centre) ** 2) / (4 * width**2) + 2j * np.pi * bins * delay)
    return amplitudes / np.linalg.norm(amplitudes)


def assert_counts(found, expected, tolerance=1e-6):
    for outcome, chance in expected.items():
        assert found[outcome] == pytest.approx(chance, rel=tolerance, abs=1e-14), outcome


def test_one_pair_at_a_lossy_cavity_with_a_sweep_of_delays():
    delays = np.array([0, 7e-9])
    found = qg.probabilities(cavity(), qg.fock(1, 1), pulses={("A", "B"): JOINT.delayed(0, delays)})
    for n, delay in enumerate(delays):
        pair = BINNED * np.exp(2j * np.pi * BINS * delay)
        expected = binned_counts(on_bins(cavity()), [0, 1], [(pair, [0, 1])])
        assert_counts({outcome: found[outcome][n] for outcome in expected}, expected)


@pytest.mark.parametrize(
    ("key", "state", "ports"), [(("B", "A"), (1, 1), [1, 0]), (("A", "A"), (2, 0), [0, 0])]
)
def test_the_key_says_where_each_photon_enters(key, state, ports):
    found = qg.probabilities(cavity(), qg.fock(*state), pulses={key: JOINT})
    assert_counts(found, binned_counts(on_bins(cavity()), ports, [(BINNED, [0, 1])]))


def test_a_cavity_far_narrower_than_the_grid_is_resolved():
    setup, fine = cavity(0.9995, 0.9995, loss=0), np.linspace(-100, 100, 40001) * MHZ
    marginal = (np.abs(psi(fine, GRID)) ** 2).sum(axis=1)
    expected = marginal @ np.abs(on_bins(setup, fine)[:, 1, 0]) ** 2 / marginal.sum()
    found = qg.moments(setup, qg.fock(1, 0), pulses={"A": JOINT.photon(0)}).mean("D")
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_delay_far_longer_than_the_grid_resolves_is_not_aliased():
    aliased = 1 / (GRID[1] - GRID[0])
    pulses = {(0, 1): JOINT.delayed(0, 100 * aliased)}
    assert qg.probability(SPLITTER, qg.fock(1, 1), (1, 1), pulses=pulses) == pytest.approx(0.5)


@pytest.mark.parametrize("method", [by_cycles, by_series])
def test_a_pair_in_one_port_beside_a_pulse(method, monkeypatch):
    monkeypatch.setattr(choose, "METHODS", [method])
    pulses = {("A", "A"): JOINT, "B": qg.GaussianPulse(10 * MHZ, 3 * MHZ, 2e-9)}
    found = qg.probabilities(cavity(), qg.fock(2, 1), pulses=pulses)
    sources = [(BINNED, [0, 1]), (binned_pulse(10 * MHZ, 3 * MHZ, 2e-9), [2])]
    assert_counts(found, binned_counts(on_bins(cavity()), [0, 0, 1], sources), 3e-6)


def test_two_pairs_in_a_lossy_multiport():
    random = np.random.default_rng(1)
    matrix = np.linalg.qr(random.normal(size=(4, 4, 2)) @ [1, 1j])[0][:1]
    pulses = {(0, 2): JOINT, (3, 1): JOINT.delayed(3e-9, 0)}
    found = qg.probabilities(matrix, qg.fock(1, 1, 1, 1), pulses=pulses)
    bins = BINS[::5]
    pair = psi(bins, bins)
    later = pair * np.exp(2j * np.pi * bins * 3e-9)[:, None]
    matrices = np.broadcast_to(matrix, (len(bins), 1, 4))
    assert_counts(found, binned_counts(matrices, [0, 2, 3, 1], [(pair, [0, 1]), (later, [2, 3])]))


@pytest.mark.parametrize("dispersive", [True, False])
def test_mixed_photons(dispersive):
    shapes = [(9 * MHZ, 0, 0), (11 * MHZ, 4 * MHZ, 5e-9), (9 * MHZ, 0, 0)]
    weights = np.array([0.2, 0.5, 0.3])
    mixed = qg.MixedPulse([(4 * w, qg.GaussianPulse(*s)) for w, s in zip(weights, shapes)])
    blend = np.array([binned_pulse(*shape) for shape in shapes]).T * np.sqrt(weights)
    matrices = on_bins(cavity())
    system = cavity() if dispersive else matrices[100]
    if not dispersive:
        matrices = np.broadcast_to(system, matrices.shape)
    names = ("A", "B") if dispersive else (0, 1)
    for other, array in [(mixed, blend), (JOINT.photon(1), BINNED.T)]:
        found = qg.probabilities(system, qg.fock(1, 1), pulses=dict(zip(names, [mixed, other])))
        assert_counts(found, binned_counts(matrices, [0, 1], [(blend, [0]), (array, [1])]))


def binned_generating_function(matrices, ports, z, x):
    """det(1 − B̄KBKᵀ)^{−1/2}/Π cosh r, with a mode for each port and bin."""
    size = len(matrices)
    pair = psi(*2 * [np.linspace(-100, 100, size) * MHZ])
    place = np.zeros((2, 2))
    place[ports] = 1
    squeezing = np.kron(place, pair) + np.kron(place, pair).T
    squeezing *= abs(z) * math.sqrt(len(set(ports))) / np.linalg.norm(squeezing)
    left, r, right = np.linalg.svd(squeezing)
    bargmann = left * np.tanh(r) @ right
    kept = np.einsum("o,ofjk,fg->jfkg", [1, *x], kernels(matrices), np.eye(size))
    kept = kept.reshape(2 * size, 2 * size)
    determinant = np.linalg.det(np.eye(2 * size) - bargmann.conj() @ kept @ bargmann @ kept.T)
    return determinant.real**-0.5 / np.cosh(r).prod()


@pytest.mark.parametrize("ports", [(0, 1), (0, 0)])
def test_many_pairs_at_a_cavity(ports):
    z, setup = 0.7 * np.exp(0.4j), cavity(R=0.3)
    state = qg.two_mode_squeezed(z) if ports == (0, 1) else qg.squeezed(z).renamed("A")
    pulses = {tuple("AB"[n] for n in ports): JOINT}
    matrices = on_bins(setup, np.linspace(-100, 100, 61) * MHZ)

    def generating(*x):
        return binned_generating_function(matrices, ports, z, x)

    clicks = qg.probabilities(setup, state, pulses=pulses, detectors=qg.Detector(threshold=True))
    assert clicks[0, 0] == pytest.approx(generating(0, 0), rel=1e-6)
    assert clicks[1, 0] == pytest.approx(generating(1, 0) - generating(0, 0), rel=1e-6)
    assert 0 < clicks.truncated <= 1e-12
    mean = (generating(1.0001, 1) - generating(0.9999, 1)) / 0.0002
    assert qg.moments(setup, state, pulses=pulses).mean("C") == pytest.approx(mean, rel=1e-6)


def test_the_phase_of_the_pump_matters_beside_a_laser():
    """A spectrum that factorises is two pulses."""
    pulse = qg.GaussianPulse(10 * MHZ)
    amplitudes = binned_pulse(10 * MHZ, bins=GRID)
    joint = qg.JointSpectrum(GRID, GRID, np.outer(amplitudes, amplitudes))
    state = qg.tensor(qg.squeezed(0.5 * np.exp(1j)), qg.coherent(0.6 + 0.2j))
    found = qg.probability(cavity(), state, (2, 1), pulses={("A", "A"): joint, "B": pulse})
    assert found == pytest.approx(qg.probability(cavity(), state, (2, 1), pulses=pulse), rel=1e-6)


LIGHT = {
    "pair": (qg.fock(1, 1), {("A", "B"): JOINT}),
    "mixed": (qg.fock(1, 2), {"A": JOINT.photon(0), "B": qg.GaussianPulse(10 * MHZ)}),
}


@pytest.mark.parametrize("light", LIGHT)
def test_every_statistic_agrees_with_the_distribution(light):
    state, pulses = LIGHT[light]
    options = {"pulses": pulses, "overlaps": 0.9, "detectors": {"C": qg.Detector(0.8)}}
    setup, step = cavity(), 1e-5
    swept = setup.response({"phi": 0.05 + step * np.array([-1, 0, 1])})
    below, found, above = qg.probabilities(swept, state, **options).array
    counts = qg.probabilities(setup, state, **options)
    slopes = (above - below) / (2 * step)
    derivative = qg.derivative(setup, "phi", state=state, **options)
    assert derivative.array == pytest.approx(slopes, rel=1e-5)
    information = qg.fisher_information(setup, state, "phi", **options)
    assert information == pytest.approx((slopes**2 / found).sum(), rel=1e-5)
    product_mean = sum(c * d * chance for (c, d), chance in counts.items())
    moments = qg.moments(setup, state, **options)
    covariance = product_mean - moments.mean("C") * moments.mean("D")
    assert moments.covariance("C", "D") == pytest.approx(covariance, rel=1e-8)
    heralded = qg.herald(setup, state, {"C": 1}, **options)
    assert heralded.distribution[1] * heralded.probability == pytest.approx(counts[1, 1])


@pytest.mark.parametrize("light", LIGHT)
def test_samples_follow_the_distribution(light):
    state, pulses = LIGHT[light]
    shots = qg.sample(cavity(), state, 20000, seed=1, pulses=pulses)
    for outcome, chance in qg.probabilities(cavity(), state, pulses=pulses).items():
        share = (shots == outcome).all(axis=1).mean()
        assert abs(share - chance) < 5 * math.sqrt(chance / len(shots))


def test_many_pairs_in_hundreds_of_modes_have_the_moments_of_their_weights():
    joint, ratio = qg.JointSpectrum.from_pump(1, 10), (9 / 11) ** 2
    photons = np.sinh(2 * np.sqrt((1 - ratio) * ratio ** np.arange(200))) ** 2
    found = qg.moments(np.eye(2), qg.two_mode_squeezed(2), pulses={(0, 1): joint})
    assert found.mean(0) == pytest.approx(photons.sum(), rel=1e-7)
    assert found.covariance(0, 1) == pytest.approx((photons + photons**2).sum(), rel=1e-7)
    assert 0 < found.truncated <= 1e-12


def test_two_colours_in_one_port_are_squeezed_by_half_the_weight_each():
    f = np.linspace(-12, 12, 121)
    colours = qg.JointSpectrum(f, f, np.outer(np.exp(-((f - 6) ** 2)), np.exp(-((f + 6) ** 2))))
    found = qg.probability([[1]], qg.squeezed(0.8), 4, pulses={(0, 0): colours})
    r = 0.8 / math.sqrt(2)
    assert found == pytest.approx(math.tanh(r) ** 4 / math.cosh(r) ** 2, rel=1e-9)


def test_a_filter_in_a_wing_keeps_its_relative_error():
    """The photon's marginal is Gaussian, with the variance 2.5 GHz²; the filter's is 0.25 GHz²."""
    wide = np.linspace(-25e9, 25e9, 301)
    exponent = np.add.outer(wide, wide) ** 2 / 4e18 + np.subtract.outer(wide, wide) ** 2 / 36e18
    photon = qg.JointSpectrum(wide, wide, np.exp(-exponent)).photon(0)
    graph = qg.Graph(["A"], ["C"], parameters={"detuning": 0})
    graph.add_edge("A", "C", "exp(-(detuning/1e9 - 12)**2)")
    expected = math.sqrt(0.25 / 2.75) * math.exp(-(12**2) / 5.5)
    found = qg.probability(graph, qg.fock(1), 1, pulses=photon)
    assert found == pytest.approx(expected, rel=1e-5, abs=0)


def test_overlaps_scale_the_dip_of_a_pair():
    exchange = (BINNED.conj() * BINNED.T).sum().real
    found = qg.probability(SPLITTER, qg.fock(1, 1), (1, 1), pulses={(0, 1): JOINT}, overlaps=0.6j)
    assert found == pytest.approx((1 - 0.36 * exchange) / 2, rel=1e-6)


def test_clicks_and_dark_counts_under_heavy_loss():
    matrix = np.eye(4, dtype=complex)
    matrix[1:3, 1:3] = SPLITTER
    pulses, four = {(1, 0): JOINT, (2, 3): JOINT}, (1, 1, 1, 1)
    faint = qg.Detector(efficiency=1e-6, threshold=True)
    found = qg.probability(matrix, qg.fock(*four), four, pulses=pulses, detectors=faint)
    assert found == pytest.approx(1e-24 * (1 - JOINT.purity) / 2, rel=1e-9, abs=0)
    noisy = qg.Detector(efficiency=0.5, dark=0.1)
    counts = qg.probabilities(np.eye(2), qg.fock(1, 1), pulses={(0, 1): JOINT}, detectors=noisy)
    one_arm = 0.5 * math.exp(-0.1) * (0.1**2 / 2 + 0.1**3 / 6)
    assert counts[3, 3] == pytest.approx(one_arm**2, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("state", "pulses", "message"),
    [
        (qg.fock(2, 2), {(0, 1): JOINT}, "needs one pair"),
        (qg.fock(1, 0), {(0, 1): JOINT}, "needs one pair"),
        (qg.fock(1, 1), {(0, 0): JOINT, 1: qg.GaussianPulse(1)}, "needs one pair"),
        (qg.tensor(qg.thermal(1), qg.thermal(1)), {(0, 1): JOINT}, "needs one pair"),
        (qg.tensor(qg.squeezed(1), qg.squeezed(1)), {(0, 1): JOINT}, "needs one pair"),
        (qg.tensor(qg.coherent(1), qg.fock(1)), JOINT.photon(0), "exactly one photon"),
        (qg.fock(1, 1), JOINT, "where the pair enters"),
        (qg.fock(1, 1), {0: JOINT}, "two inputs"),
        (qg.fock(1, 1), {(0, 1): JOINT, 1: qg.GaussianPulse(1)}, "two spectra"),
        (qg.fock(1, 1), {0: JOINT.photon(0)}, "without a spectrum"),
    ],
)
def test_light_that_does_not_suit_its_spectrum_is_refused(state, pulses, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.probabilities(SPLITTER, state, pulses=pulses)
