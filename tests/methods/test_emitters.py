"""Quantum-dot sources, against Perceval and against a sum over every labelling of the photons."""

from collections import Counter
from itertools import product

import numpy as np
import perceval
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import unitary_group

import qgraph as qg

SPLITTER = qg.interferometers.beam_splitter(0.5)
UNITARY = unitary_group.rvs(3, random_state=1)
LOSSY = np.diag([0.9, 0.5, 1e-3]) @ UNITARY @ np.diag([1, 0.8, 0.6]) @ UNITARY.T
DOTS = [(0.7, 0.2, 0.81, "distinguishable"), (1, 0.1, 0.6, "identical"), (0.4, 0, 0.9, "identical")]


def cases(brightness, g2, indistinguishability, noise):
    """(probability, photons in the common state, photons on their own)"""
    two = (1 - brightness * g2 - np.sqrt(1 - 2 * brightness * g2)) / g2 if g2 else 0
    x, extra = np.sqrt(indistinguishability), int(noise == "identical")
    one = brightness - two
    first = [(1 - brightness, 0, 0), (one * x, 1, 0), (one * (1 - x), 0, 1)]
    return [*first, (two * x, 1 + extra, 1 - extra), (two * (1 - x), extra, 2 - extra)]


def labelled(system, dots, light=qg.fock, **options):
    """`light` makes the state of some photon numbers. Each label is counted on its own."""
    total, one = Counter(), np.eye(len(dots), dtype=int)
    known = {}

    def counts(*photons):
        if photons not in known:
            known[photons] = dict(qg.probabilities(system, light(*photons), **options).items())
        return known[photons]

    for chosen in product(*(cases(*dot) for dot in dots)):
        weights, common, own = zip(*chosen)
        found = {key: np.prod(weights) * p for key, p in counts(*common).items()}
        for photon in np.repeat(one, own, axis=0).tolist():
            before, found = found, Counter()
            for (a, p), (b, q) in product(before.items(), counts(*photon).items()):
                found[tuple(np.add(a, b).tolist())] += p * q
        total.update(found)
    return {outcome: p for outcome, p in total.items() if p}


def sources(dots):
    return qg.tensor(*(qg.single_photon(*dot) for dot in dots))


def assert_same(found, right, rtol=1e-9):
    assert_allclose([found[outcome] for outcome in right], list(right.values()), rtol=rtol)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans())
def test_percevals_noise_model(seed, is_distinguishable):
    numbers = np.random.default_rng(seed).uniform(0.05, [1, 1, 0.4, 1]).tolist()
    model = perceval.NoiseModel(*numbers[:3], is_distinguishable, numbers[3])
    processor = perceval.Processor("SLOS", perceval.Unitary(perceval.Matrix(UNITARY)), noise=model)
    processor.min_detected_photons_filter(0)
    processor.with_input(perceval.BasicState([1, 0, 1]))
    right = {tuple(state): p for state, p in processor.probs(precision=0)["results"].items()}
    dot = qg.from_perceval(model)
    assert_same(qg.probabilities(UNITARY, qg.tensor(dot, 0, dot)), right, 1e-6)


def test_unequal_sources_with_loss_and_overlaps():
    overlaps = [[1, 0.9j, 0.5], [-0.9j, 1, -0.6j], [0.5, 0.6j, 1]]
    right = labelled(LOSSY, DOTS, overlaps=overlaps)
    assert_same(qg.probabilities(LOSSY, sources(DOTS), overlaps), right)
    moments = qg.moments(LOSSY, sources(DOTS), overlaps)
    means = np.array(list(right.values())) @ np.array(list(right))
    pairs = sum(p * a * b for (a, b, _), p in right.items())
    assert moments.g2(0, 1) == pytest.approx(pairs / (means[0] * means[1]), 1e-9)


def test_beside_a_perfect_photon_and_a_laser():
    dots = [DOTS[0], (1, 0, 1, "identical"), DOTS[1]]
    assert_same(qg.probabilities(LOSSY, sources(dots)), labelled(LOSSY, dots))
    light = qg.tensor(qg.single_photon(*DOTS[0]), qg.coherent(0.2j), 0)
    found = qg.probabilities(LOSSY, light)
    with_laser = {n: qg.tensor(n, qg.coherent(0.2j), 0) for n in (0, 1)}
    weights = cases(*DOTS[0])
    seen = [qg.probability(LOSSY, with_laser[n], (0, 0, 0)) for _, n, _ in weights]
    lost = qg.probability(LOSSY, (1, 0, 0), (0, 0, 0))
    right = sum(w * p * lost**own for (w, _, own), p in zip(weights, seen))
    assert found[0, 0, 0] == pytest.approx(right, 1e-9)


@pytest.mark.parametrize("beside", [0, 1], ids=["alone", "beside a photon"])
def test_polarised_sources(beside):
    setup = qg.Circuit(3, polarized=True).place(qg.WavePlate(1.0, 0.3), 0)
    setup.place(qg.PolarizingBeamSplitter(), 0, 1).place(qg.BeamSplitter(0.3), 1, 2)
    vectors = {"0": (0.6, 0.8j), "1": "L", "2": "V"}

    def light(*photons):
        return qg.polarized(qg.tensor(*photons).renamed("0", "1", "2"), **vectors)

    dots = [*DOTS[:2], (beside, 0, 1, "identical")]
    found = qg.probabilities(setup, light(*(qg.single_photon(*x) for x in dots)))
    right = labelled(setup, dots, light)
    assert_same(found, {outcome: p for outcome, p in right.items() if p > 1e-20})


def test_heralds_clicks_and_samples():
    right, clicks = labelled(UNITARY, DOTS), qg.Detector(threshold=True)
    heralded = Counter()
    for (first, *others), p in right.items():
        heralded[tuple(others)] += p * (first > 0)
    success = sum(heralded.values())
    options = {"herald": {0: 1}, "detectors": {0: clicks}}
    found = qg.probabilities(UNITARY, sources(DOTS), **options)
    assert found.success == pytest.approx(success)
    assert_same(found, {key: p / success for key, p in heralded.items() if p})
    assert qg.probability(UNITARY, sources(DOTS), (1, 2, 1)) == pytest.approx(right[1, 2, 1])
    drawn = qg.sample(UNITARY, sources(DOTS), 20_000, 3)
    assert np.mean((drawn == [1, 1, 0]).all(axis=1)) == pytest.approx(right[1, 1, 0], 0.08)


def test_the_visibility_in_closed_form_and_its_derivatives():
    dot = qg.single_photon("b", "g", "M", "distinguishable")
    light, at = qg.tensor(dot, dot), {"b": 0.5, "g": 0.1, "M": 0.9}

    def reference(**values):
        return labelled(SPLITTER, [(*(at | values).values(), "distinguishable")] * 2)[1, 1]

    form = qg.probability(qg.interferometers.beam_splitter(), light, (1, 1))
    assert float(form.subs({qg.symbols(x): at[x] for x in at})) == pytest.approx(reference())
    for name, found in qg.derivative(SPLITTER, list(at), at, state=light).items():
        low, high = (reference(**{name: at[name] + x}) for x in (-1e-5, 1e-5))
        assert found[1, 1] == pytest.approx((high - low) / 2e-5, 1e-6)
    swept = qg.probability(SPLITTER, light, (1, 1), values=at | {"M": [0, 0.9, 1]})
    assert_allclose(swept, [reference(M=x) for x in (0, 0.9, 1)])
    perfect = qg.tensor(*[qg.single_photon(indistinguishability="M")] * 2)
    assert qg.derivative(SPLITTER, "M", {"M": 1.0}, state=perfect)[1, 1] == pytest.approx(-0.5)


def test_exact_numbers_stay_exact():
    dot = qg.single_photon("1/2", "3/4", "1/4", "distinguishable")
    found = qg.probabilities(qg.interferometers.beam_splitter("R"), qg.tensor(dot, dot))
    assert "R" in repr(found)
    right = labelled(qg.interferometers.beam_splitter(0.3), [(0.5, 0.75, 0.25, "other")] * 2)
    value = found[2, 1].subs(qg.symbols("R"), sp.Rational(3, 10))
    assert value.is_Rational and float(value) == pytest.approx(right[2, 1], 1e-12)


def test_the_visibility_of_an_attenuated_dot():
    dot = qg.single_photon(1, 0.003, 0.95, "distinguishable", transmittance=1e-9)
    visibility = 1 - 2 * qg.moments(SPLITTER, qg.tensor(dot, dot)).g2("C", "D")
    assert visibility == pytest.approx(0.95 - 1.95 * 0.003, 1e-5)


def test_fused_photons_have_the_coherence_of_their_indistinguishability():
    setup, dot = qg.Circuit(2).place(qg.PolarizingBeamSplitter()), qg.single_photon(0.3, 0, 0.8)
    light = qg.polarized(qg.tensor(dot, dot).renamed("0", "1"), "D")
    for options in ({}, {"pulses": qg.GaussianPulse(1e9)}, {"detectors": qg.Detector(dark=1e-15)}):
        fused = qg.qubits(setup, light, ["0", "1"], **options)
        assert fused.probability == pytest.approx(0.09 / 2)
        assert abs(fused.matrix[0, 3]) == pytest.approx(0.4)


def test_rates_and_gates_know_the_sources():
    dots = [(0.5, 0.1, 0.7, "distinguishable")] * 2
    pulse, pairs = (
        qg.LorentzianPulse(1e9),
        sum(a * b * p for (a, b), p in labelled(SPLITTER, dots).items()),
    )
    found = qg.coincidence_rate(SPLITTER, sources(dots), "C", "D", 0, 0, pulses=pulse)
    assert found == pytest.approx(pairs * (2e9 * np.pi) ** 2)
    options = {"pulses": pulse, "detectors": qg.Detector(window=(0, np.log(2) / (2e9 * np.pi)))}
    right = labelled(SPLITTER, dots, detectors=qg.Detector(0.5))
    assert_same(qg.probabilities(SPLITTER, sources(dots), **options), right)


def test_a_file_keeps_the_source(tmp_path):
    dot = qg.single_photon(0.7, 0.2, 0.81, "distinguishable", transmittance=0.5)
    light = qg.tensor(dot, dot)
    qg.save(tmp_path / "dots.yaml", SPLITTER, light)
    assert_same(
        qg.load(tmp_path / "dots.yaml").run(), dict(qg.probabilities(SPLITTER, light).items())
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda x: qg.transform(SPLITTER, x),
        lambda x: qg.transform(qg.interferometers.beam_splitter("R"), x),
        lambda x: qg.amplitude(SPLITTER, x, (1, 1)),
        lambda x: qg.herald(SPLITTER, x, {"C": 1}).state,
        lambda x: qg.quadratures(SPLITTER, x),
        lambda x: qg.noise(SPLITTER, x, "C", 0.0),
        lambda x: qg.quantum_fisher_information(
            qg.interferometers.mach_zehnder(), x, "theta", {"theta": 1.0}
        ),
        lambda x: qg.probabilities(qg.Circuit(2).place(qg.Squeezer(0.1), 0), x),
        lambda x: qg.probabilities(qg.interferometers.beam_splitter("R"), x).closed_form(),
        lambda x: x.reduced(0),
        lambda x: qg.to_perceval(x),
    ],
)
def test_what_needs_identical_photons_says_so(call):
    with pytest.raises(qg.QGraphError, match="distinguishable|differ in more|pure state"):
        call(sources(DOTS[:2]))


def test_bad_arguments():
    for arguments, words in [((1, 0, 1.1), "between 0 and 1"), ((1, 0, 1, "other"), "identical")]:
        with pytest.raises(qg.QGraphError, match=words):
            qg.single_photon(*arguments)


def test_a_mixture_does_not_forget_that_photons_differ():
    dot = qg.single_photon(indistinguishability=0.64)
    with pytest.raises(qg.QGraphError, match="needs identical photons"):
        qg.MixedState([(0.9, dot), (0.1, qg.fock(0))])
