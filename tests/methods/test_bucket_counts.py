"""Blind detectors in each call, against setups unrolled by hand and operators multiplied out."""

import math
from collections import defaultdict

import numpy as np
import pytest
import reference
import sympy as sp
from counting import as_distribution, fock_count
from unrolled import KINDS, SPACING, Unrolled, tangle

import qgraph as qg
from qgraph.experiment.experiment import read_experiment
from qgraph.methods.fock.amplitudes import by_amplitudes
from qgraph.methods.fock.permanent import by_permanent

INPUTS = ["A@H", "A@V", "B@H", "B@V"]
OUTPUTS = ["C@H", "C@V", "D@H", "D@V"]
TERMS = {(1, 0, 1, 1): 0.6, (0, 2, 1, 0): 0.48j, (0, 1, 0, 1): -0.64}
PAIRS = qg.tensor(
    qg.two_mode_squeezed(0.05).renamed("A@H", "B@V"), qg.coherent(0.04j).renamed("A@V")
)


def labelled(matrix):
    return qg.Response(matrix, INPUTS, OUTPUTS)


def summed(chances, *groups):
    found = defaultdict(float)
    for outcome, chance in chances.items():
        found[tuple(sum(outcome[n] for n in group) for group in groups)] += chance
    return dict(found)


def covered(modes, name):
    return [n for n, mode in enumerate(modes) if set(name.split("@")) <= set(mode.split("@"))]


@pytest.mark.parametrize("method", [by_amplitudes, by_permanent])
@pytest.mark.parametrize("herald", [None, {"C": 2}, {"C": 0}])
@pytest.mark.parametrize(
    "matrix",
    [
        reference.unitary(4),
        reference.lossy(4, 4),
        np.array([reference.lossy(4, 4, 1), reference.lossy(4, 4, 2)]),
        np.kron(reference.lossy(2, 2), [[0.6, 0.6j], [0.3, 0.3j]]),
        np.diag([0, 0, 1, 1]) @ reference.unitary(4),
    ],
    ids=["lossless", "lossy", "sweep", "rank 1", "dark"],
)
def test_both_methods_agree_with_the_reference(method, herald, matrix):
    options = {"herald": herald, "outputs": ["D"] if herald else ["C", "D"]}
    experiment = read_experiment(labelled(matrix), qg.State(TERMS), options)
    found = as_distribution(fock_count(experiment, method).joint())
    resolved = reference.probabilities(matrix.reshape(-1, 4, 4)[-1], [(1, TERMS)])
    expected = summed(resolved, [0, 1], [2, 3])
    if herald:
        expected = {(d,): chance for (c, d), chance in expected.items() if c == herald["C"]}
    reference.assert_same({n: np.ravel(found[n])[-1] for n in {*found, *expected}}, expected)


@pytest.mark.parametrize("method", [by_amplitudes, by_permanent])
def test_a_closed_form_for_crossed_polarisations(method):
    angle = sp.Symbol("theta", real=True)
    turn = sp.Matrix([[sp.cos(angle), -sp.sin(angle)], [sp.sin(angle), sp.cos(angle)]])
    splitter = sp.kronecker_product(sp.Matrix([[1, sp.I], [sp.I, 1]]) / sp.sqrt(2), sp.eye(2))
    system = labelled(splitter * sp.diag(sp.eye(2), turn))
    experiment = read_experiment(system, qg.fock(1, 0, 1, 0), {"outputs": ["C", "D"]})
    found = as_distribution(fock_count(experiment, method).joint())
    at_a_sixth = [found[n].subs(angle, sp.pi / 6) for n in [(1, 1), (2, 0)]]
    assert at_a_sixth == [sp.Rational(1, 8), sp.Rational(7, 16)]  # sin²θ/2 and (1 + cos²θ)/4


@pytest.mark.parametrize(("bins", "efficiency"), [(2, 1), (2, 1e-6), (1000, 0.5)])
def test_a_deep_null_keeps_its_digits(bins, efficiency):
    random = np.random.default_rng(bins).normal(size=(bins, 2, 2)) @ [1, 1j]
    one, other = np.linalg.qr(random)[0].T
    tilted = math.cos(1e-8) * one + math.sin(1e-8) * other
    matrix = np.block([[one, 1j * one], [1j * tilted, tilted]]).T / math.sqrt(2)
    system = qg.Response(matrix, ["A", "B"], [f"{x}@t{n}" for x in "CD" for n in range(bins)])
    detector = qg.Detector(efficiency)
    found = qg.probability(system, (1, 1), {"C": 1, "D": 1}, detectors=detector)
    assert found == pytest.approx(0.5e-16 * efficiency**2, rel=1e-6, abs=0)


def unrolled_case(kind):
    """A setup, two photons in superpositions of modes, their columns and their amplitudes."""
    data = tangle(**KINDS[kind])
    response, matrix = qg.Setup.from_dict(data).response(), Unrolled(data, SPACING).matrix()
    half = len(matrix) // 2
    lit = [0, 1, half, half + half // 2]
    terms = {(1, 0, 1, 0): 0.6, (0, 1, 0, 1): 0.48j, (1, 0, 0, 1): -0.64}
    state = qg.State(terms, [response.inputs[n] for n in lit])
    return response, state, matrix[:, lit], terms


@pytest.mark.parametrize(
    ("kind", "overlap"), [*((kind, None) for kind in KINDS), ("polarisation and time", 0.7)]
)
def test_each_call_on_each_pair_of_labels(kind, overlap):
    response, state, matrix, terms = unrolled_case(kind)
    first, last = response.outputs[0].split("@")[1], response.outputs[-1].split("@")[1]
    names = ["C", f"D@{first}", f"D@{last}"]
    gram = np.kron([[1, overlap or 1], [overlap or 1, 1]], np.ones((2, 2)))
    internal = overlap and np.linalg.cholesky(gram[::2, ::2]).T.repeat(2, axis=1)
    resolved = reference.probabilities(matrix, [(1, terms)], internal)
    counts = summed(resolved, *(covered(response.outputs, name) for name in names))

    found = qg.probabilities(response, state, overlap, outputs=names)
    reference.assert_same(found, counts, 1e-9)
    moments = qg.moments(response, state, overlap, outputs=names)
    outcomes, chances = np.array(list(counts)), np.array(list(counts.values()))
    covariance = np.cov(outcomes.T, aweights=chances, ddof=0)
    np.testing.assert_allclose(moments.covariance(), covariance, atol=1e-9)

    detectors = {"C": qg.Detector(0.7, 0.02, True), names[1]: qg.Detector(0.9)}
    read = reference.detected(reference.detected(counts, 0, 0.7, 0.02, True), 1, 0.9)
    options = {"overlaps": overlap, "detectors": detectors}
    one = qg.probability(response, state, dict(zip(names, (1, 1, 0))), **options)
    assert one == pytest.approx(read[1, 1, 0], rel=1e-8)
    chance, given = reference.conditioned(read, 0, 1)
    heralded = qg.probabilities(response, state, herald={"C": 1}, outputs=names[1:], **options)
    assert heralded.success == pytest.approx(chance, rel=1e-8)
    reference.assert_same(heralded, given, 1e-8)
    shots = qg.sample(response, state, 3000, 1, outputs=names, **options)
    assert qg.probabilities(response, state, outputs=names, **options).distance(shots) < 0.04


def test_a_tuple_counts_the_detectors_that_are_named():
    system, state = labelled(reference.lossy(4, 4)), qg.State(TERMS)
    resolved = reference.probabilities(reference.lossy(4, 4), [(1, TERMS)])
    expected = reference.detected(summed(resolved, [0, 1], [2], [3]), 0, 0.5)
    detectors = {"C": qg.Detector(0.5)}
    found = qg.probability(system, state, (1, 0, 1), detectors=detectors)
    assert found == pytest.approx(expected[1, 0, 1], rel=1e-12)
    with pytest.raises(qg.QGraphError, match="'C', 'D@H', 'D@V'"):
        qg.probability(system, state, (1, 0, 0, 1), detectors=detectors)
    with pytest.raises(qg.QGraphError, match="'C@H', 'C@V', 'D@H', 'D@V'"):
        qg.probability(system, state, (1, 1))


def test_pulses_and_polarisation_multiply_their_overlaps():
    turn = np.array([[math.cos(0.4), -math.sin(0.4)], [math.sin(0.4), math.cos(0.4)]])
    splitter = np.kron([[1, 1j], [1j, 1]], np.eye(2)) / math.sqrt(2)
    splitter[:, 2:] = splitter[:, 2:] @ turn
    pulses = {"A": qg.GaussianPulse(1e9), "B": qg.GaussianPulse(1e9, delay=1e-10)}
    found = qg.probability(labelled(splitter), (1, 0, 1, 0), {"C": 1, "D": 1}, pulses=pulses)
    overlap = math.cos(0.4) ** 2 * math.exp(-((2 * math.pi * 0.1) ** 2))
    assert found == pytest.approx((1 - overlap) / 2, rel=1e-9)


HERALDS = {  # the detector, its reading, and the chance of that with n photons
    "count": (qg.Detector(), 1, lambda n: n == 1),
    "two": (qg.Detector(0.6), 2, lambda n: math.comb(n, 2) * 0.36 * 0.4 ** (n - 2)),
    "dark": (qg.Detector(dark=0.1), 1, lambda n: math.exp(-0.1) * [0.1, 1, 0][min(n, 2)]),
    "click": (qg.Detector(0.6, 0.01, True), 1, lambda n: 1 - 0.4**n * math.exp(-0.01)),
    "no click": (qg.Detector(0.6, 0.01, True), 0, lambda n: 0.4**n * math.exp(-0.01)),
}


def left_by_herald(matrix, terms, chance_of):
    """ρ on the last two of four modes, after one detector for the first two."""
    whole = reference.density(matrix, [(1, terms)])
    left = defaultdict(complex)
    for (bra, ket), element in whole.items():
        if bra[:2] == ket[:2]:
            left[bra[2:], ket[2:]] += element * chance_of(sum(bra[:2]))
    trace = sum(element for (bra, ket), element in left.items() if bra == ket)
    return {key: element / trace for key, element in left.items()}


@pytest.mark.parametrize("herald", HERALDS)
def test_a_blind_herald_leaves_a_mixture(herald):
    detector, reading, chance_of = HERALDS[herald]
    matrix = reference.lossy(4, 4)
    detectors = {"C": detector, "D": qg.Detector(0.3)}
    found = qg.herald(labelled(matrix), qg.State(TERMS), {"C": reading}, detectors).state
    assert found.modes == ("D@H", "D@V")
    for (bra, ket), element in left_by_herald(matrix, TERMS, chance_of).items():
        assert found.element(bra, ket) == pytest.approx(element, abs=1e-12)


@pytest.mark.parametrize("herald", HERALDS)
def test_a_blind_herald_on_gaussian_light(herald):
    detector, reading, chance_of = HERALDS[herald]
    matrix = reference.unitary(4)
    pairs = qg.two_mode_squeezed(0.01).renamed("A@H", "B@V")
    terms = {(n, 0, 0, n): complex(pairs.amplitude((n, n))) for n in range(4)}
    whole = reference.amplitudes(matrix, terms)
    rows = defaultdict(dict)
    for counts, amplitude in whole.items():
        rows[counts[2:]][counts[:2]] = amplitude * math.sqrt(chance_of(sum(counts[:2])))
    trace = sum(abs(x) ** 2 for row in rows.values() for x in row.values())
    found = qg.herald(labelled(matrix), pairs, {"C": reading}, {"C": detector}).state
    for bra, ket in [((0, 0), (0, 0)), ((1, 0), (0, 1)), ((1, 1), (0, 0)), ((2, 0), (1, 1))]:
        element = sum(x * np.conj(rows[ket].get(n, 0)) for n, x in rows[bra].items()) / trace
        assert found.element(bra, ket) == pytest.approx(element, rel=1e-6, abs=0)
    total = sum(abs(x) ** 2 for n in [(1, 0), (0, 1)] for x in rows[n].values()) / trace
    again = qg.probability(qg.Response(np.eye(2), found.modes, ["E@H", "E@V"]), found, {"E": 1})
    assert again == pytest.approx(total, rel=1e-6)


def test_a_sweep_in_which_a_mode_of_the_herald_goes_dark():
    matrices = np.array([np.eye(4), reference.lossy(4, 4)])
    pairs = qg.two_mode_squeezed(0.01).renamed("A@H", "B@V")
    swept, alone = (qg.herald(labelled(x), pairs, {"C": 1}).state for x in (matrices, matrices[1]))
    np.testing.assert_allclose(swept.element((0, 1), (0, 1)), [1, alone.element((0, 1), (0, 1))])
    expected = [1, alone.reduced("D@V").element(1, 1)]
    np.testing.assert_allclose(swept.reduced("D@V").element(1, 1), expected)


def test_a_herald_with_a_thousand_bins_costs_what_two_do():
    few = reference.lossy(4, 2)
    spread = np.linalg.qr(np.random.default_rng(0).normal(size=(1000, 2, 2)) @ [1, 1j])[0]
    names = [*(f"C@t{n}" for n in range(1000)), "D@t0", "D@t1"]
    system = qg.Response(np.vstack([spread @ few[:2], few[2:]]), ["A", "B"], names)
    found = qg.herald(system, qg.fock(2, 2), {"C": 3}).state
    expected = left_by_herald(few, {(2, 2): 1}, lambda n: n == 3)[(1, 0), (0, 1)]
    assert found.element((1, 0), (0, 1)) == pytest.approx(expected, rel=1e-10)
    pairs = qg.herald(system, qg.two_mode_squeezed(0.01), {"C": 1})
    assert pairs.state.element((1, 0), (1, 0)) == pytest.approx(pairs.distribution[1, 0])


def test_a_herald_that_learns_nothing_from_the_labels_leaves_a_pure_state():
    matrix = np.kron([[0.6, 0.8j], [0.8j, 0.6]], reference.unitary(2))
    found = qg.herald(labelled(matrix), qg.fock(2, 0, 0, 0), {"C": 1}).state
    assert isinstance(found, qg.State)
    assert abs(found.amplitude((0, 1))) == pytest.approx(abs(reference.unitary(2)[1, 0]))


def test_an_exact_blind_herald():
    bell = (qg.fock(1, 0, 0, 1) + 2 * qg.fock(0, 2, 1, 0) + qg.fock(1, 1, 0, 1)).normalized()
    found = qg.herald(labelled(sp.eye(4)), bell, {"C": 2}).state
    elements = [found.element(*pair) for pair in [((1, 0), (1, 0)), ((1, 0), (0, 1))]]
    assert elements == [sp.Rational(4, 5), 0]


@pytest.mark.parametrize("state", [qg.State(TERMS), PAIRS], ids=["fock", "gaussian"])
def test_a_bare_port_sums_resolved_counts(state):
    system, detector = labelled(reference.lossy(4, 4)), qg.Detector(0.8)
    resolved = qg.probabilities(system, state, detectors=detector)
    blind = qg.probabilities(system, state, detectors=detector, outputs=["C", "D"])
    marginal = resolved.marginal("C", "D")
    assert marginal.outputs == ("C", "D")
    for outcome in [(0, 0), (1, 1), (2, 1), (9, 8)]:
        assert marginal[outcome] == pytest.approx(blind[outcome], rel=1e-9, abs=0)
    for found in (resolved, qg.moments(system, state, detectors=detector)):
        assert found.mean("C") == pytest.approx(blind.mean("C"))
        assert found.covariance("C") == pytest.approx(blind.covariance("C"))
        assert found.covariance("C", "D") == pytest.approx(blind.covariance("C", "D"))
        assert found.g2("D") == pytest.approx(blind.g2("D"))
    assert resolved.parity("D") == pytest.approx(blind.parity("D"))
    assert resolved.coincidence("C", "D") == pytest.approx(blind.coincidence())
    selected, expected = (each.postselect({"C": 2}) for each in (resolved, blind))
    assert selected.success == pytest.approx(expected.success, rel=1e-9, abs=0)
    assert selected.mean("D") == pytest.approx(expected.mean("D"))


def test_sums_that_would_mislead_are_refused():
    system, state = labelled(reference.lossy(4, 4)), qg.State(TERMS)
    clicks = qg.probabilities(system, state, detectors=qg.Detector(threshold=True))
    for call in (clicks.mean, clicks.marginal, clicks.parity, clicks.marginal("C@V", "C@H").g2):
        with pytest.raises(qg.QGraphError, match="clicks do not add up.*C@H"):
            call("C")
    blind = qg.probabilities(system, state, outputs=["C", "D"])
    assert clicks.coincidence("C", "D") == pytest.approx(blind.coincidence())
    with pytest.raises(qg.QGraphError, match="light in C@V too"):
        qg.moments(system, state, outputs=["C@H"]).mean("C")
    with pytest.raises(qg.QGraphError, match="counted twice"):
        qg.probabilities(system, state).marginal("C", "C@H")
    with pytest.raises(qg.QGraphError, match="differ in efficiency"):
        qg.probabilities(system, PAIRS, detectors={"C@H": qg.Detector(0.5)}).marginal("C")
