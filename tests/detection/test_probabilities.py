"""Probabilities of counts, in floats and in closed form."""

import math

import numpy as np
import pytest
import reference
import sympy as sp
from imperfect_experiments import PAIRS, case, last

import qgraph as qg
from qgraph import interferometers as made

SPLITTER, PAIR = made.beam_splitter(), qg.fock(1, 1)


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


def test_many_bunched_photons_with_loss_and_overlaps():
    """Even loss thins counts binomially; an overlap splits an input into like and unlike light."""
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


def test_measured_matrix_just_above_one():
    rounded = np.round(reference.unitary(3), 3)
    with pytest.raises(qg.QGraphError, match=r"1\.000.*nearest_passive"):
        qg.probabilities(rounded, qg.fock(1, 1, 0))
    assert qg.check_unitarity(qg.Response(rounded).nearest_unitary()).ok
    passive = qg.Response(rounded).nearest_passive()
    assert np.abs(passive.matrix - rounded).max() < 1e-3
    assert qg.probabilities(passive, qg.fock(1, 1, 0)).array.sum() == pytest.approx(1)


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
            lambda: qg.probabilities(SPLITTER, PAIR, pulses={"A": qg.GaussianPulse(1)}),
            "B without a spectrum",
        ),
    ],
)
def test_refusals(action, message):
    with pytest.raises(qg.QGraphError, match=message):
        action()
