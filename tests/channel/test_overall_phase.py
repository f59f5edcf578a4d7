"""Pure outputs keep their overall phase, so that `transform` is linear."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import qgraph as qg

LOWER = np.diag(np.sqrt(np.arange(1, 90)), 1)


def squeezers(*strengths):
    setup = qg.Setup()
    for n, z in enumerate(strengths):
        setup.add(f"c{n}", qg.Squeezer(z))
        setup.input(f"A{n}", f"c{n}.front")
        setup.output(f"C{n}", f"c{n}.back")
    return setup


def squeeze(z):
    return expm((np.conj(z) * LOWER @ LOWER - z * LOWER.T @ LOWER.T) / 2)


def vector(state, size=60):
    return np.array([complex(state.amplitude((n,))) for n in range(size)])


@pytest.mark.parametrize(
    "state", [qg.coherent(1 + 1j), 1j * qg.squeezed(0.4j), qg.displaced_squeezed(0.5 - 1j, 0.3j)]
)
def test_one_mode_in_a_sweep_and_a_chain(state):
    given = vector(state, len(LOWER))
    swept = qg.transform(squeezers("r").response({"r": np.array([0.2, 0.5])}), state)
    expected = [(squeeze(r) @ given)[2] for r in (0.2, 0.5)]
    assert swept.amplitude((2,)) == pytest.approx(expected, rel=1e-9)
    assert dict(swept.items())[2,] == pytest.approx(expected, rel=1e-9)
    chained = qg.transform(squeezers(0.3j), qg.transform(squeezers(0.5), state).renamed())
    expected = squeeze(0.3j) @ squeeze(0.5) @ given
    assert vector(chained, 5) == pytest.approx(expected[:5], rel=1e-9)


@pytest.mark.parametrize("source", [qg.coherent, qg.squeezed])
def test_symbols(source):
    state, number = source("I*x + x"), source(0.25 + 0.25j)
    found = sp.sympify(qg.transform(squeezers("r"), state).amplitude((2,)))
    expected = (squeeze(0.5) @ vector(number, len(LOWER)))[2]
    value = complex(found.subs({x: {"r": 0.5, "x": 0.25}[x.name] for x in found.free_symbols}))
    assert value == pytest.approx(expected, rel=1e-9)


def test_entangled_light_with_a_fock_photon_and_a_herald():
    sources = qg.tensor(qg.displaced_squeezed(0.4 + 0.3j, 0.2j), 1)
    state = qg.transform([[0.6, 0.8j], [0.8j, 0.6]], sources).renamed()
    given = np.array([[state.amplitude((m, n)) for n in range(30)] for m in range(30)])
    expected = squeeze(0.5)[:, :30] @ given @ squeeze(0.3j)[:, :30].T
    setup = squeezers(0.5, 0.3j)
    assert qg.transform(setup, state).amplitude((2, 1)) == pytest.approx(expected[2, 1], rel=1e-9)
    left = qg.herald(setup, state, {"C1": 1}).state
    norm = np.linalg.norm(expected[:, 1])
    assert left.amplitude((2,)) == pytest.approx(expected[2, 1] / norm, rel=1e-9)


def test_a_bright_heralded_state():
    light = qg.displaced_squeezed(15 + 12j, 0.1)
    left = qg.herald(np.eye(2), qg.tensor(light, qg.coherent(0.5)), {1: 1}).state
    assert left.amplitude((370,)) == pytest.approx(light.amplitude((370,)), rel=1e-7)
