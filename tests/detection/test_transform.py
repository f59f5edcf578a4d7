"""Output states and their amplitudes, against slow expansions and qutip."""

import math
import pickle

import numpy as np
import pytest
import qutip
import reference
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import qgraph as qg
from qgraph import interferometers as made

MIXED_NUMBERS = {(1, 0, 0): 0.6, (0, 2, 1): 0.48j, (1, 1, 1): -0.64}


@given(st.integers(0, 10**6), st.lists(st.integers(0, 2), min_size=2, max_size=4))
def test_amplitudes_equal_the_slow_expansion(seed, occupation):
    matrix, state = reference.unitary(len(occupation), seed), qg.fock(*occupation)
    out = qg.transform(matrix, state)
    for outcome, expected in reference.amplitudes(matrix, {tuple(occupation): 1}).items():
        assert abs(out.amplitude(outcome) - expected) < 1e-13
        assert abs(qg.amplitude(matrix, state, outcome) - expected) < 1e-13


def test_superposition_through_a_sweep(kernels):
    stack = np.array([reference.unitary(3, seed) for seed in range(4)]).reshape(2, 2, 3, 3)
    out = qg.transform(stack, qg.State(MIXED_NUMBERS))
    for outcome, expected in reference.amplitudes(stack[1, 0], MIXED_NUMBERS).items():
        assert abs(out.amplitude(outcome)[1, 0] - expected) < 1e-14
        assert abs(qg.amplitude(stack, qg.State(MIXED_NUMBERS), outcome)[1, 0] - expected) < 1e-14


def test_large_state_agrees_with_permanents():
    matrix, ket = reference.unitary(16), (2, 1, 1, 1, 1, 1, 1) + (0,) * 9
    out = qg.transform(matrix, qg.fock(*ket))
    assert out.norm() == pytest.approx(1, abs=1e-12)
    for seed in range(4):
        rows = np.random.default_rng(seed).integers(16, size=8)
        bra = np.bincount(rows, minlength=16)
        expected = reference.permanent(matrix[np.ix_(rows, np.repeat(range(16), ket))].tolist())
        assert (
            abs(out.amplitude(bra) - expected / math.sqrt(2 * math.prod(map(math.factorial, bra))))
            < 1e-14
        )


def splitter_amplitude(n, m, out):
    """On [[3, 4i], [4i, 3]]/5, in integers."""
    terms = range(max(0, out - m), min(n, out) + 1)
    total = sum(
        math.comb(n, j)
        * math.comb(m, out - j)
        * 3 ** (m - out + 2 * j)
        * 4 ** (n + out - 2 * j)
        * (-1) ** j
        for j in terms
    )
    norm = sp.Rational(
        math.factorial(out) * math.factorial(n + m - out), math.factorial(n) * math.factorial(m)
    )
    return 1j ** ((n + out) % 4) * float(sp.Rational(total, 5 ** (n + m)) * sp.sqrt(norm.evalf(30)))


@pytest.mark.parametrize("ket", [(200, 200), (300, 40), (0, 250)])
def test_hundreds_of_photons(ket, kernels):
    matrix, total = np.array([[0.6, 0.8j], [0.8j, 0.6]]), sum(ket)
    out = qg.transform(matrix, qg.fock(*ket))
    for n in range(0, total + 1, 7):
        assert abs(out.amplitude((n, total - n)) - splitter_amplitude(*ket, n)) < 1e-13
    for n in (total // 3, total // 2):
        assert (
            abs(qg.amplitude(matrix, qg.fock(*ket), (n, total - n)) - splitter_amplitude(*ket, n))
            < 1e-13
        )


def test_general_symbolic_matrix_equals_sympys_expansion():
    matrix = sp.Matrix(3, 3, sp.symbols("u:3:3"))
    x, y = sp.symbols("x y")
    out = qg.transform(matrix, x * qg.fock(2, 0, 1) + y * qg.fock(0, 1, 0))
    z = sp.Matrix([sp.symbols("z:3")])
    forms = z * matrix
    expected = sp.Poly(x * forms[0] ** 2 * forms[2] / sp.sqrt(2) + y * forms[1], *z)
    for powers, coefficient in expected.terms():
        amplitude = qg.amplitude(matrix, x * qg.fock(2, 0, 1) + y * qg.fock(0, 1, 0), powers)
        assert (
            sp.expand(amplitude - coefficient * sp.sqrt(math.prod(map(math.factorial, powers))))
            == 0
        )
        assert sp.expand(out.amplitude(powers) - amplitude) == 0


def test_exact_results_are_canonical_sympy():
    matrix = sp.Matrix(4, 4, sp.symbols("u:4:4"))
    found = qg.permanent(matrix)
    assert found == sp.expand(reference.permanent(matrix.tolist()))
    state = qg.transform(made.beam_splitter(), qg.fock(2, 1))
    assert pickle.loads(pickle.dumps(state)) == state


def test_exact_zero_needs_no_simplifying():
    third = sp.Matrix(3, 3, lambda j, k: sp.exp(2 * sp.pi * sp.I * j * k / 3) / sp.sqrt(3))
    fifth = sp.Matrix(5, 5, lambda j, k: sp.exp(2 * sp.pi * sp.I * j * k / 5) / sp.sqrt(5))
    chances = qg.probabilities(third, qg.fock(1, 1, 1))
    assert (chances[2, 1, 0], chances[1, 1, 1], chances[3, 0, 0]) == (
        0,
        sp.Rational(1, 3),
        sp.Rational(2, 9),
    )
    assert qg.amplitude(fifth, qg.fock(1, 1, 1, 1, 1), (2, 0, 1, 1, 1)) == 0
    assert qg.probability(fifth, qg.fock(1, 1, 1, 1, 1), (1, 1, 1, 1, 1)) == sp.Rational(1, 125)


@pytest.mark.parametrize("shape", [(3, 3), (2, 3), (4, 3)])
def test_loss_keeps_coherences(shape, kernels):
    matrix, mixture = reference.lossy(*shape), [(0.7, MIXED_NUMBERS), (0.3, {(0, 0, 2): 1})]
    out = qg.transform(
        matrix, qg.MixedState([(weight, qg.State(terms)) for weight, terms in mixture])
    )
    for (bra, ket), expected in list(reference.density(matrix, mixture).items())[::3]:
        assert abs(out.element(bra, ket) - expected) < 1e-13
    assert out.trace() == pytest.approx(1)


def test_loss_in_closed_form():
    loss, theta = sp.symbols("L theta", real=True)
    setup = made.mach_zehnder(qg.BeamSplitter("1/3"), loss=loss)
    state = (qg.fock(1, 1) + sp.I * qg.fock(1, 0)) / sp.sqrt(2)
    for outputs in (["E", "F"], ["F"]):
        out = qg.transform(setup.response(outputs=outputs), state)
        matrix = setup.response({loss: 0.3, theta: 0.7}, outputs=outputs).matrix
        for (bra, ket), expected in reference.density(
            matrix, [(0.5, {(1, 1): 1, (1, 0): 1j})]
        ).items():
            element = out.element(bra, ket)
            assert not element.has(sp.Float)
            assert abs(complex(element.subs({loss: 0.3, theta: 0.7})) - expected) < 1e-13


def test_loss_equals_qutips_damping():
    rho = qutip.rand_dm(5, seed=1)
    expected = (0.6 * qutip.lindblad_dissipator(qutip.destroy(5))).expm()(rho)
    assert (qg.transform([[math.exp(-0.3)]], rho).to_qutip(5) - expected).norm() < 1e-12


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: qg.transform(made.beam_splitter(), qg.fock(1, 1, 1)), "3 modes"),
        (lambda: qg.transform(made.beam_splitter(), qg.fock(a=1)), "Did you mean 'A'"),
        (lambda: qg.probabilities(made.beam_splitter(), 2 * qg.fock(1, 1)), "normalized"),
        (lambda: qg.amplitude([[1]], qg.thermal(1), (0,)), "mixed state"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(qg.QGraphError, match=message):
        action()
