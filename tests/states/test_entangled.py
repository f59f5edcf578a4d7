"""Bell states and the sources that emit them."""

import cmath
import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.sparse import diags, identity, kron
from scipy.sparse.linalg import expm_multiply

import qgraph as qg
from qgraph.states.sources import bell, entangled_pairs

KINDS = {"phi+": ("HH", "VV", 1), "phi-": ("HH", "VV", -1)}
KINDS |= {"psi+": ("HV", "VH", 1), "psi-": ("HV", "VH", -1)}
MODES = ("A@H", "A@V", "B@H", "B@V")


def photons(axes):
    return {f"A@{axes[0]}": 1, f"B@{axes[1]}": 1}


@pytest.mark.parametrize("kind", KINDS)
def test_bell_states_are_exact(kind):
    first, second, sign = KINDS[kind]
    state = bell(kind, "A", "B")
    assert state.modes == MODES and state.norm() == 1
    assert (
        state.amplitude(photons(first)) == sign * state.amplitude(photons(second)) == 2**-sp.S.Half
    )


def test_other_rails():
    assert bell("phi+", "A@t1", ("B0", "B1")).modes == ("A@H@t1", "A@V@t1", "B0", "B1")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("psi",), "psi-"), (("psi-", "A", "A"), "twice"), (("psi-", "A@H"), "two modes")],
)
def test_refusals(arguments, words):
    with pytest.raises(qg.QGraphError, match=words):
        bell(*arguments)


@pytest.mark.parametrize("kind", KINDS)
def test_the_source_is_the_exponential_of_its_pairs(kind):
    z, levels = 0.1 * cmath.exp(0.7j), 8
    raising = diags(np.sqrt(np.arange(1, levels)), -1)
    up = {
        mode: kron(kron(identity(levels**n), raising), identity(levels ** (3 - n)))
        for n, mode in enumerate(MODES)
    }
    first, second, sign = KINDS[kind]
    pair = sum(x * up[f"A@{a}"] @ up[f"B@{b}"] for x, (a, b) in [(1, first), (sign, second)])
    vacuum = np.eye(1, levels**4)[0]
    expected = expm_multiply((np.conj(z) * pair.T - z * pair).tocsc(), vacuum).reshape([levels] * 4)
    source = pickle.loads(pickle.dumps(entangled_pairs(z, kind)))
    listed = dict(source.items())
    assert 1 - sum(abs(x) ** 2 for x in listed.values()) == pytest.approx(
        source.truncated, abs=2e-15
    )
    few = [counts for counts in listed if sum(counts) <= 6]
    assert len(few) == 10
    for counts in few:
        assert listed[counts] == pytest.approx(expected[counts], rel=1e-8)
        assert source.amplitude(counts) == pytest.approx(expected[counts], rel=1e-8)


def test_the_number_of_pairs_in_closed_form():
    wires = qg.Response(sp.eye(4), inputs=MODES, outputs=MODES)
    blind = {"A": qg.Detector(), "B": qg.Detector()}
    found = qg.probability(wires, entangled_pairs("r", "psi-"), {"A": 2, "B": 2}, detectors=blind)
    value = float(found.subs(dict.fromkeys(found.free_symbols, 0.4)))
    assert value == pytest.approx(3 * math.tanh(0.4) ** 4 / math.cosh(0.4) ** 4, rel=1e-12)
    bright = qg.moments(wires, entangled_pairs(6, "phi-"), outputs=["A"])
    assert bright.mean("A") == pytest.approx(2 * math.sinh(6) ** 2, rel=1e-9)
