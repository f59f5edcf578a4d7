"""Every combination of imperfections, against a brute-force calculation with all hidden modes written out."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
import reference
import sympy as sp
from scipy.stats import chisquare

import qgraph as qg
from qgraph import interferometers as made
from qgraph.detection.counting import Count
from qgraph.detection.measurement import read_measurement
from qgraph.detection.methods.choice import METHODS

FEATURES = (
    "loss",
    "overlaps",
    "pulses",
    "detectors",
    "herald",
    "superposition",
    "source",
    "sweep",
    "marginal",
)
PAIRS = [*itertools.combinations(FEATURES, 2), FEATURES]
PULSES = [(2e7, 0.0, 0.0), (3e7, 1e7, 2e-9), (2.5e7, -5e6, -1e-9)]
DETECTORS = [
    {"efficiency": 0.7, "dark": 0.05, "threshold": True},
    {"efficiency": 0.8, "dark": 0.02},
    {"efficiency": 0.9},
]
MIXER = reference.unitary(3, 5)


def cavity_then_mixer(loss):
    """Three ports. The cavity is non-reciprocally wired, so that index order matters."""
    setup = qg.Setup({"wavelength": 2.0**-20})
    setup.add("cavity", made.fabry_perot(qg.Mirror(0.6, loss), 1.0, "phi", end_mirror=0.4))
    setup.add("mixer", qg.Multiport(np.kron([[0, 0], [1, 0]], MIXER)))
    for n, port in enumerate("AB"):
        setup.add(f"c{n}", qg.Circulator())
        setup.input(port, f"c{n}.a")
        setup.connect(f"c{n}.b", f"cavity.{port}")
        setup.connect(f"c{n}.c", f"mixer.p{n + 1}")
    setup.input("E", "mixer.p3")
    for n, port in enumerate("XYZ"):
        setup.output(port, f"mixer.p{n + 4}")
    return setup


@cache
def case(features, phi=0.3):
    """(response, state, options), and the expected probability of the herald and distribution."""
    loss, options, f = 0.15 * ("loss" in features), {}, np.zeros(1)
    terms = (
        {(1, 1, 0): 0.6, (2, 0, 1): 0.48j, (1, 1, 1): -0.64}
        if "superposition" in features
        else {(2, 1, 0): 1}
    )
    state, mixture, internal = qg.State(terms), [(1, terms)], np.ones((1, 3))
    if "source" in features:
        source = qg.tensor(qg.single_photon(0.8, 0.2), 0, 1)
        state = qg.MixedState([(0.4, state), (0.6, source)])
        two = (1 - 0.16 - math.sqrt(0.68)) / 0.2
        mixture = [
            (0.4, terms),
            *((0.6 * p, {(n, 0, 1): 1}) for n, p in enumerate([0.2, 0.8 - two, two])),
        ]
    if "pulses" in features:
        f = np.linspace(-3e8, 3e8, 1201)
        internal = np.stack([reference.gaussian(f, *pulse) for pulse in PULSES], axis=1)
        options["pulses"] = {port: qg.GaussianPulse(*pulse) for port, pulse in zip("ABE", PULSES)}
    if "overlaps" in features:
        options["overlaps"] = reference.gram(3)
        internal, f = (
            (internal[:, None] * reference.root(reference.gram(3))).reshape(-1, 3),
            np.repeat(f, 3),
        )
    matrices = np.tile(np.eye(3, dtype=complex), (len(f), 1, 1))
    matrices[:, :2, :2] = reference.cavity(
        0.6**0.5, 0.4**0.5, phi + 2 * np.pi * f / reference.C, (0.4 - loss) ** 0.5
    )
    success, expected = 1, reference.probabilities(MIXER @ matrices, mixture, internal)
    if "detectors" in features:
        options["detectors"] = {port: qg.Detector(**given) for port, given in zip("XYZ", DETECTORS)}
        for port, given in enumerate(DETECTORS):
            expected = reference.detected(expected, port, **given)
    if "herald" in features:
        options["herald"] = {"X": 1}
        success, expected = reference.conditioned(expected, 0, 1)
    if "marginal" in features:
        options["outputs"], full, expected = ["Z"], expected, {}
        for outcome, chance in full.items():
            expected[outcome[-1:]] = expected.get(outcome[-1:], 0) + chance
    response = cavity_then_mixer(loss).response({"phi": [1.1, phi] if "sweep" in features else phi})
    return response, state, options, success, expected


def last(value):
    """At the last point of a sweep, if there is one."""
    return np.ravel(value)[-1]


@pytest.mark.parametrize("features", PAIRS, ids="-".join)
def test_probabilities(features, kernels):
    response, state, options, success, expected = case(features)
    found = qg.probabilities(response, state, **options)
    tolerance = 1e-9 if "pulses" in features else 1e-12
    assert found.array.ndim == 1 + ("sweep" in features)
    for outcome in {*found, *expected}:
        assert abs(last(found[outcome]) - expected.get(outcome, 0)) < tolerance
    assert abs(last(found.success) - success) < tolerance


@pytest.mark.parametrize("features", PAIRS, ids="-".join)
def test_single_outcomes_heralds_and_moments(features):
    response, state, options, success, expected = case(features)
    options = dict(options)
    herald, ports = options.pop("herald", {}), options.pop("outputs", None)
    ports = ports or [port for port in "XYZ" if port not in herald]
    for outcome in sorted(expected, key=expected.get)[-3:]:
        found = qg.probability(response, state, herald | dict(zip(ports, outcome)), **options)
        assert abs(last(found) - success * expected[outcome]) < 1e-9
    if herald:
        assert abs(last(qg.herald(response, state, herald, **options).probability) - success) < 1e-9
    else:
        found = qg.moments(response, state, **options, outputs=ports[-2:])
        counts, chances = np.array(list(expected))[:, -2:], list(expected.values())
        covariance = np.atleast_2d(np.cov(counts.T, aweights=chances, bias=True))
        np.testing.assert_allclose(
            found.mean().reshape(-1, len(covariance))[-1], chances @ counts, atol=1e-9
        )
        np.testing.assert_allclose(
            found.covariance().reshape(-1, *covariance.shape)[-1], covariance, atol=1e-9
        )


def assert_drawn_from(samples, expected):
    outcomes, often = np.unique(samples, axis=0, return_counts=True)
    seen = dict(zip(map(tuple, outcomes.tolist()), often))
    assert all(expected.get(outcome, 0) > 1e-12 for outcome in seen)
    common = [outcome for outcome, chance in expected.items() if chance * len(samples) > 10]
    observed, wanted = ([table.get(n, 0) for n in common] for table in (seen, expected))
    wanted = np.array(wanted) * len(samples)
    rest = [len(samples) - sum(observed)], [len(samples) - wanted.sum()]
    if rest[1][0] > 1e-3:
        observed, wanted = np.r_[observed, rest[0]], np.r_[wanted, rest[1]]
    assert chisquare(observed, wanted, sum_check=False).pvalue > 1e-4


@pytest.mark.parametrize("features", PAIRS, ids="-".join)
@pytest.mark.parametrize("method", ["listed", "lowering", "glynn"])
def test_samples(features, method, monkeypatch):
    response, state, options, _, expected = case(features)
    monkeypatch.setattr(
        "qgraph.detection.sampling._listing_is_quicker", lambda *_: method == "listed"
    )
    if method == "glynn":
        monkeypatch.setattr("qgraph.detection.sampler.sample_seconds", lambda _: 1e-7)
        monkeypatch.setattr("qgraph.detection.sampler._COMPILE_SECONDS", 0)
    shots = 500 if method == "glynn" else 6000
    samples = qg.sample(response, state, shots, seed=7, **options)
    assert_drawn_from(samples.reshape(-1, shots, samples.shape[-1])[-1], expected)


@pytest.mark.parametrize("features", [pair for pair in PAIRS if "sweep" not in pair], ids="-".join)
def test_derivative_and_fisher_information(features):
    response, state, options, _, expected = case(features)
    ahead, behind = (case(features, 0.3 + step)[-1] for step in (1e-5, -1e-5))
    slopes = {outcome: (ahead[outcome] - behind[outcome]) / 2e-5 for outcome in expected}
    reference.assert_same(qg.derivative(response, "phi", state=state, **options), slopes, 2e-8)
    fisher = sum(
        slopes[outcome] ** 2 / chance for outcome, chance in expected.items() if chance > 1e-13
    )
    assert qg.fisher_information(response, state, "phi", **options) == pytest.approx(
        fisher, rel=1e-6, abs=1e-9
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("herald", [None, {0: 2}, {1: 0}])
def test_all_methods_agree(method, herald, kernels):
    matrix, ket = reference.lossy(3, 3), (2, 1, 2)
    expected = reference.probabilities(matrix, [(1, {ket: 1})])
    if herald:
        expected = reference.conditioned(expected, *next(iter(herald.items())))[1]
    reference.assert_same(
        Count(read_measurement(matrix, ket, {"herald": herald}), method=method).conditional(),
        expected,
    )


@pytest.mark.parametrize("detector", [{}, {"efficiency": 0.6}, DETECTORS[0], DETECTORS[1]])
@pytest.mark.parametrize("matrix", [reference.unitary(3), reference.lossy(3, 3)])
@pytest.mark.parametrize("reading", [0, 1])
def test_heralded_state(matrix, detector, reading):
    terms = {(1, 0, 0): 0.6, (0, 2, 1): 0.48j, (1, 1, 1): -0.64}
    expected = reference.density(
        matrix,
        [(1, terms)],
        lambda n: reference.detected({(n,): 1}, 0, **detector).get((reading,), 0),
        1,
    )
    chance = sum(value for (bra, ket), value in expected.items() if bra == ket)
    found = qg.herald(
        np.array([matrix.T * 0.5, matrix]),
        qg.State(terms),
        {0: reading},
        {0: qg.Detector(**detector)},
    )
    assert found.probability[1] == pytest.approx(chance, abs=1e-13)
    for (bra, ket), value in expected.items():
        assert abs(found.state.element(bra, ket)[1] - value / chance) < 1e-12


def test_everything_in_closed_form():
    names = loss, x, eta, dark, theta = sp.symbols("L x eta nu theta", real=True)
    point = dict(zip(names, (0.2, 0.6, 0.7, 0.05, 0.4)))
    setup, detector = made.mach_zehnder("1/3", loss=loss), qg.Detector(eta, dark, threshold=True)
    found = qg.probabilities(setup, qg.fock(2, 1), overlaps=x, detectors={"E": detector})
    assert not any(p.has(sp.Float, sp.I) for p in found.values())
    matrix = setup.response({loss: 0.2, theta: 0.4}).matrix
    expected = reference.probabilities(matrix, [(1, {(2, 1): 1})], np.array([[1, 0.6], [0, 0.8]]))
    expected = reference.detected(expected, 0, 0.7, 0.05, True)
    reference.assert_same(
        {n: p.subs(point) for n, p in found.items()} | {(0, 4): 0, (1, 4): 0}, expected
    )
    chance = qg.herald(setup, qg.fock(2, 1), {"E": 1}, {"E": detector}, overlaps=x).probability
    assert float(chance.subs(point)) == pytest.approx(reference.conditioned(expected, 0, 1)[0])
    mean = qg.moments(setup, qg.fock(2, 1), overlaps=x).covariance("F").subs(point)
    assert float(mean) == pytest.approx(float(found.covariance("F").subs(point)))


def test_symbolic_dip():
    x = sp.Symbol("x")
    assert (
        qg.probabilities(made.beam_splitter(), qg.fock(1, 1), overlaps=x)[1, 1]
        == (1 - abs(x) ** 2) / 2
    )
    gram = [[1, x], [x.conjugate(), 1]]
    assert (
        qg.probabilities(made.beam_splitter(), qg.fock(1, 1), overlaps=gram)[1, 1]
        == (1 - abs(x) ** 2) / 2
    )


def test_exact_heralded_state():
    result = qg.herald(
        made.beam_splitter("1/3"),
        qg.fock(2, 0),
        {"C": 1},
        {"C": qg.Detector("1/2", threshold=True)},
    )
    assert result.probability == sp.Rational(5, 9)
    assert (result.state.element((1,), (1,)), result.state.element((0,), (0,))) == (
        sp.Rational(2, 5),
        sp.Rational(3, 5),
    )


def test_many_bunched_photons_with_loss_and_overlaps():
    """Even loss thins the counts binomially; an overlap splits one input into alike and unlike photons."""
    from scipy.stats import binom

    matrix = reference.unitary(2)
    perfect = qg.probabilities(matrix, qg.fock(40, 40))
    thinned = binom.pmf(np.arange(81)[:, None], perfect.outcomes[:, 0], 0.7) @ perfect.array
    found = qg.probabilities(matrix * 0.7**0.5, qg.fock(40, 40), overlaps=1 - 1e-16).marginal(0)
    np.testing.assert_allclose(found.array, thinned, atol=1e-13)
    np.testing.assert_allclose(
        qg.probabilities(matrix[:1] * 0.7**0.5, qg.fock(40, 40)).array, thinned, atol=1e-13
    )
    expected = np.zeros(61)
    for alike in range(31):
        together = qg.probabilities(matrix, qg.fock(30, alike)).array[::-1]
        apart = binom.pmf(range(31 - alike), 30 - alike, abs(matrix[0, 1]) ** 2)
        expected += binom.pmf(alike, 30, 0.64) * np.convolve(together, apart)
    np.testing.assert_allclose(
        qg.probabilities(matrix, qg.fock(30, 30), overlaps=0.8).array[::-1], expected, atol=1e-13
    )


def test_marginals_and_moments_of_a_hundred_photons():
    matrix, state = reference.unitary(100), qg.fock(*[1] * 100)
    moments, power = qg.moments(matrix, state), np.abs(matrix) ** 2
    np.testing.assert_allclose(moments.mean(), 1)
    np.testing.assert_allclose(
        moments.covariance(), 2 * (np.eye(100) - power @ power.T), atol=1e-12
    )
    marginal = qg.probabilities(matrix, state, outputs=[3])
    assert (marginal.array.sum(), marginal.mean(3), marginal.g2(3)) == pytest.approx(
        (1, 1, moments.g2(3)), abs=1e-11
    )
    half = qg.fock(*[1, 0] * 30)
    pair = qg.probabilities(reference.unitary(60), half, outputs=[5, 2])
    assert pair.covariance(5, 2) == pytest.approx(
        qg.moments(reference.unitary(60), half).covariance(5, 2), abs=1e-11
    )


def test_twelve_fold_coincidence():
    matrix, state = reference.unitary(12), qg.fock(*[1] * 12)
    for overlap, expected in (
        (0, qg.permanent(abs(matrix) ** 2)),
        (1 - 1e-15, abs(qg.permanent(matrix)) ** 2),
    ):
        for detectors in (None, qg.Detector(threshold=True)):
            found = qg.probability(
                matrix, state, [1] * 12, overlaps=float(overlap), detectors=detectors
            )
            assert found == pytest.approx(expected.real, rel=1e-10)


def test_statistics_over_a_sweep():
    theta = np.linspace(0, np.pi, 5)
    found = qg.probabilities(
        made.mach_zehnder().response({"theta": theta}), qg.fock(1, 1), overlaps=0.5**0.5
    )
    both = 1 - 0.75 * np.sin(theta) ** 2
    np.testing.assert_allclose(found.coincidence("E", "F"), both)
    np.testing.assert_allclose(found.parity("E"), 1 - 2 * both)
    np.testing.assert_allclose(found.mean("E"), 1)
    np.testing.assert_allclose([found.g2("E", "F"), found.g2("E")], [both, 1 - both], atol=1e-14)
    np.testing.assert_allclose(found.covariance("E", "F"), both - 1, atol=1e-14)
    np.testing.assert_allclose(found.marginal("F")[1], both)
    np.testing.assert_allclose(found.distance({(1, 1): 30}), 1 - both, atol=1e-14)
    np.testing.assert_allclose(
        found.distance(np.array([[3, 3], [1, 1]])), np.maximum(0.5, 1 - both)
    )
    assert found.visibility((1, 1)) == pytest.approx(0.6)
    [(outcomes, chances)] = found.most_likely()
    assert outcomes[0].tolist() == [1, 1] and chances[2] == pytest.approx(0.375)
    bunched = found.postselect(lambda n: n[0] != 1)
    np.testing.assert_allclose(bunched.success, 1 - both, atol=1e-14)
    assert np.isnan(bunched[2, 0][0]) and bunched[2, 0][1] == pytest.approx(0.5)


def test_distribution_is_a_mapping():
    found = qg.probabilities(made.fabry_perot("1/2", phase="pi/2"), qg.fock(1, 1))
    assert dict(found) == {
        (2, 0): sp.Rational(16, 81),
        (1, 1): sp.Rational(49, 81),
        (0, 2): sp.Rational(16, 81),
    }
    assert found[5, 5] == 0 and (5, 5) not in found and found[{"C": 2}] == sp.Rational(16, 81)
    assert found.most_likely(1) == [((1, 1), sp.Rational(49, 81))]
    assert found.postselect({"C": 1}).success == sp.Rational(49, 81)
    assert (found.mean("C"), found.parity("C")) == (1, sp.Rational(-17, 81))


def test_measured_matrix_just_above_one():
    rounded = np.round(reference.unitary(3), 3)
    with pytest.raises(qg.QGraphError, match=r"1\.000.*nearest_passive"):
        qg.probabilities(rounded, qg.fock(1, 1, 0))
    assert qg.check_unitarity(qg.Response(rounded).nearest_unitary()).ok
    passive = qg.Response(rounded).nearest_passive()
    assert np.abs(passive.matrix - rounded).max() < 1e-3
    assert qg.probabilities(passive, qg.fock(1, 1, 0)).array.sum() == pytest.approx(1)


SPLITTER, PAIR = made.beam_splitter(), qg.fock(1, 1)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: qg.probabilities([[1, 1]], PAIR), r"gain.*1\.414"),
        (lambda: qg.probabilities([[np.nan, 0], [0, 1]], PAIR), "finite"),
        (lambda: qg.probabilities(SPLITTER, PAIR, overlaps=1.1), "eigenvalue"),
        (lambda: qg.probabilities(SPLITTER, PAIR, overlaps=[[1, 0.5j], [0.5j, 1]]), "Hermitian"),
        (lambda: qg.probabilities(SPLITTER, PAIR, overlaps=[[0.9, 0], [0, 1]]), "itself"),
        (lambda: qg.probabilities(SPLITTER, PAIR, overlaps=np.eye(3)), "shape"),
        (lambda: qg.probabilities(np.eye(3), (1, 1, 1), overlaps=-0.9), "eigenvalue"),
        (lambda: qg.probabilities(np.eye(3), (1, 1, 1), overlaps=0.5j), "must be real"),
        (
            lambda: qg.probabilities(SPLITTER, PAIR, detectors={"c": qg.Detector()}),
            "Did you mean 'C'",
        ),
        (
            lambda: qg.probabilities(SPLITTER, PAIR, detectors=qg.Detector(dark="d")),
            "Symbolic dark",
        ),
        (
            lambda: qg.probabilities(SPLITTER, PAIR, pulses={"A": qg.GaussianPulse(1)}),
            "B without a spectrum",
        ),
        (lambda: qg.probabilities(SPLITTER, PAIR, herald={"C": 1}), "herald is zero"),
        (lambda: qg.probabilities(SPLITTER, PAIR, herald={"C": 5}), "herald is zero"),
        (lambda: qg.sample(SPLITTER, PAIR, 5, herald={"C": 1}), "herald is zero"),
        (lambda: qg.herald(made.beam_splitter(0.5), PAIR, {"C": 1}).state, "herald is zero"),
        (
            lambda: qg.herald(SPLITTER, PAIR, {"C": 1}, overlaps=0.5).state,
            "no state in the Fock basis",
        ),
        (lambda: qg.herald(SPLITTER, PAIR, {"C": 2}, qg.Detector(threshold=True)), "only clicks"),
        (lambda: qg.moments(SPLITTER, PAIR, detectors=qg.Detector(threshold=True)), "only clicks"),
        (lambda: qg.sample(made.mach_zehnder(), PAIR, 5), "Give a value to theta"),
        (lambda: qg.Detector(90), "probability"),
        (lambda: qg.Detector(dark=-1), "per gate"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(qg.QGraphError, match=message):
        action()


def test_impossible_herald_has_probability_zero():
    assert qg.herald(SPLITTER, PAIR, {"C": 3}).probability == 0
    assert qg.herald(made.beam_splitter(0.5), PAIR, {"C": 3}).probability == 0


@pytest.mark.parametrize("R", [0.99, 0.9999, 1 - math.pi / 1e4])
@pytest.mark.parametrize("ket", [(1, 1), (2, 2)])
def test_closed_form_with_floats_holds_at_a_resonance(R, ket):
    phi = sp.Symbol("phi", real=True)
    setup = made.fabry_perot(R, phase=phi)
    form = qg.probabilities(setup, ket)[ket]
    for value in (0, (1 - R) / 3):
        expected = qg.probabilities(setup.response({phi: value}), ket)[ket]
        assert complex(form.evalf(subs={phi: value})) == pytest.approx(expected, abs=1e-10)


def test_symbols_do_not_hide_gain_or_a_wrong_norm():
    x = sp.Symbol("x")
    for matrix in (
        sp.Matrix([[1, 1], [1, -1]]) * sp.exp(sp.I * x),
        [[sp.exp(sp.I * x), x], [1, 0]],
    ):
        with pytest.raises(qg.QGraphError, match="gain"):
            qg.probabilities(matrix, PAIR)
    with pytest.raises(qg.QGraphError, match="add to 2"):
        qg.probabilities(SPLITTER, sp.exp(sp.I * x) * (qg.fock(1, 0) + qg.fock(0, 1)))


def test_a_root_that_is_never_real_is_conjugated():
    x = sp.Symbol("x", real=True)
    assert complex(
        qg.probabilities([[sp.sqrt(sp.cos(x) - 2) / 2]], [1])[1].subs(x, 0)
    ) == pytest.approx(0.25)


def test_watching_nothing():
    assert qg.herald(SPLITTER, qg.fock(0, 0), {}).probability == 1
    assert qg.probabilities(SPLITTER, PAIR, outputs=[])[()] == 1


def test_a_decimal_reflectivity_keeps_a_closed_form_short():
    decimal, exact = (
        qg.probabilities(made.fabry_perot(R, phase="phi"), PAIR) for R in (0.99, "99/100")
    )
    assert dict(decimal) == dict(exact)
