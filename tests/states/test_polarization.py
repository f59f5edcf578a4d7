"""Polarised light, against the same light sent through a matrix."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import qgraph as qg
from qgraph.states.gaussian.density import gaussian_form_of
from qgraph.states.polarization import polarized
from qgraph.states.state import density_of

MODES = ("A@H", "A@V", "B@H", "B@V")
JONES = np.array([[0.6 * np.exp(0.3j), 0.8 * np.exp(-1.1j)], [0.28j, -0.96]])
SPREAD = np.array([[*JONES[0], 0, 0], [0, 0, *JONES[1]]]).T
MIXER = 0.9 * np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4, 2)) @ [1, 1j])[0]
GRAM = [[1, 0.7j], [-0.7j, 1]]
LIGHT = {
    "fock": lambda: qg.fock(2, 1),
    "superposition": lambda: (qg.fock(2, 1) + 2j * qg.fock(0, 1) - qg.fock(1, 2)).normalized(),
    "mixture": lambda: qg.tensor(qg.single_photon(0.8, 0.1), 1),
    "laser and photon": lambda: qg.tensor(qg.coherent(0.2 + 0.1j), 1),
    "displaced": lambda: qg.tensor(qg.displaced_squeezed(0.2j, 0.05 + 0.02j), 0),
    "pairs": lambda: qg.two_mode_squeezed(0.1j),
    "noisy": lambda: qg.tensor(qg.thermal(0.02), qg.phase_randomized(0.2)),
}


def system(matrix=MIXER):
    return qg.Response(matrix, inputs=MODES, outputs=MODES)


@pytest.mark.parametrize("kind", LIGHT)
def test_any_light_takes_a_jones_vector(kind):
    light = LIGHT[kind]()
    found = pickle.loads(pickle.dumps(polarized(light, A=3 * JONES[0], B=JONES[1])))
    assert found.modes == MODES
    assert (gaussian_form_of(density_of(found)) is None) == (
        gaussian_form_of(density_of(light)) is None
    )
    expected = qg.transform(SPREAD, light)
    for bra, ket in [
        ((1, 1, 0, 1), (0, 2, 1, 0)),
        ((0, 1, 0, 1), (1, 0, 1, 0)),
        ((1, 1, 0, 0), (0,) * 4),
    ]:
        element = pytest.approx(expected.element(bra, ket), rel=1e-10, abs=1e-18)
        assert found.element(bra, ket) == element
        assert (
            sum(w * x.amplitude(bra) * np.conj(x.amplitude(ket)) for w, x in found.branches)
            == element
        )
    if isinstance(light, qg.State):
        for counts in [(1, 1, 0, 1), (0, 1, 0, 0), (1, 0, 1, 0)]:
            assert found.amplitude(counts) == pytest.approx(expected.amplitude(counts), abs=1e-14)
    probability = qg.probability(MIXER @ SPREAD, light, (1, 0, 1, 0), overlaps=GRAM)
    assert qg.probability(system(), found, (1, 0, 1, 0), overlaps=GRAM) == pytest.approx(
        probability, rel=1e-10
    )


@pytest.mark.parametrize("kind", LIGHT)
@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (("A@D", "B@R"), [[1, 1, 0, 0], [0, 0, 1, -1j]]),
        (("B@L", "B@R"), [[0, 0, 1, 1j], [0, 0, 1, -1j]]),
    ],
)
def test_a_name_says_the_polarisation(kind, names, columns):
    light = LIGHT[kind]()
    expected = qg.probability(MIXER @ np.transpose(columns) / math.sqrt(2), light, (1, 0, 1, 0))
    found = qg.probability(system(), light.renamed(*names), (1, 0, 1, 0))
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", "HVDALR")
def test_the_letters_are_percevals(name):
    perceval = pytest.importorskip("perceval")
    photon = polarized(qg.fock(1), name)
    expected = perceval.Polarization(name).project_eh_ev()
    found = [complex(photon.amplitude(counts)) for counts in [(1, 0), (0, 1)]]
    assert found == pytest.approx(list(expected), abs=1e-15)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 4), st.integers(0, 4))
def test_two_orthogonal_names_are_a_change_of_basis(left, right):
    h, v = qg.create("A@H"), qg.create("A@V")
    norm = sp.sqrt(2 ** (left + right) * math.factorial(left) * math.factorial(right))
    operator = (h + sp.I * v) ** left * (h - sp.I * v) ** right / norm
    expected = qg.State.from_operator(operator, ["A@H", "A@V"])
    assert polarized(qg.fock({"A@L": left, "A@R": right})) == expected


def test_names_that_are_not_orthogonal():
    h, d = qg.fock({"A@H": 1}), qg.fock({"A@D": 1})
    lasers = qg.tensor(qg.coherent(1), qg.coherent(1)).renamed("A@L", "A@D")
    for state in (qg.tensor(h, d), (h + d).normalized(), lasers):
        with pytest.raises(qg.QGraphError, match="not orthogonal"):
            qg.probabilities(system(), state)
    mixture = qg.MixedState([("1/3", h), ("2/3", d)])
    assert qg.probability(system(sp.eye(4)), mixture, {"A@V": 1}) == sp.Rational(1, 3)


def test_symbols_stay():
    a, alpha = sp.symbols("a alpha", real=True)
    vector, wires = ["cos(a)", "exp(I*p)*sin(a)"], system(sp.eye(4))
    both = qg.probability(wires, polarized(qg.fock(2), A=vector), {"A@H": 1, "A@V": 1})
    assert sp.simplify(both - sp.sin(2 * a) ** 2 / 2) == 0
    mean = qg.moments(wires, polarized(qg.coherent("alpha"), A=vector)).mean("A@V")
    assert sp.simplify(mean - (alpha * sp.sin(a)) ** 2) == 0


def test_many_photons_and_a_faint_axis_keep_their_digits():
    state = polarized(qg.fock(3000), A=[1, 1e-9])
    assert state.amplitude((2998, 2)) == pytest.approx(
        math.comb(3000, 2) ** 0.5 * 1e-18, rel=1e-12, abs=0
    )
    even = polarized(qg.fock(3000), A=[1.0, 1.0]).amplitude((1400, 1600))
    assert even**2 == pytest.approx(math.comb(3000, 1400) / 2**3000, rel=1e-12, abs=0)


def test_which_modes_get_which():
    state = qg.fock({"A@t0": 1, "A@t1": 1, "B@V": 1, "C": 1})
    found = polarized(state, {"A@t1": "V"}, A="H")
    assert found.modes == ("A@H@t0", "A@V@t0", "A@H@t1", "A@V@t1", "B@V", "C")
    assert dict(found.items()) == {(1, 0, 0, 1, 1, 1): 1}
    assert polarized(qg.fock(1, 2), "V") == qg.fock(0, 1, 0, 2)
    assert found.reduced("B", "A@t1").modes == ("B@V", "A@H@t1", "A@V@t1")
    assert found.reduced("A").element((1, 0, 0, 1), (1, 0, 0, 1)) == 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: polarized(qg.fock(A=1), A="X"), "H, V, D, A, L, R"),
        (lambda: polarized(qg.fock(A=1), A=[1, 0, 0]), "Jones vector"),
        (lambda: polarized(qg.fock(A=1), A=[0, 0]), "zero"),
        (lambda: polarized(qg.fock(A=1), B="H"), "'B'"),
        (lambda: polarized(qg.fock(1, 1), A="H"), "one for each"),
        (lambda: polarized(qg.fock({"A@H": 1}), A="D"), "already"),
        (lambda: polarized(qg.fock({"A@H": 1}), "D"), "already"),
        (lambda: polarized(qg.fock([1] * 60), "D"), "WavePlate"),
        (lambda: qg.probabilities(system(), qg.fock(A=1)), "A@H, A@V.*qg.polarized"),
        (lambda: qg.probabilities([[1]], qg.fock({"0@D": 1})), "polarized=True"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(qg.QGraphError, match=words):
        call()
