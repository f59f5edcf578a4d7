"""Closed forms that hold floats, against formulas worked out by hand in many digits."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import qgraph as qg
from qgraph.symbolic.simplify.forms import simplified

mp = mpmath.MPContext()
mp.dps = 80
PHI = sp.Symbol("phi", real=True)


def at(form, **values):
    form = sp.sympify(form)
    exact = {symbol: sp.Rational(str(values[symbol.name])) for symbol in form.free_symbols}
    return complex(form.xreplace(exact).evalf(30, maxn=1000))


def close(found, right):
    return abs(found - complex(right)) <= 1e-9 * abs(right)


def cavity(first, second, **space):
    setup = qg.Setup()
    setup.add("m1", first)
    setup.add("m2", second)
    setup.connect("m1.back", "m2.front", **{"phase": "phi"} | space)
    setup.input("A", "m1.front")
    setup.output("C", "m1.front")
    setup.output("D", "m2.back")
    return setup


def airy(R1, R2, coating, loss, phase):
    """The reflected, transmitted and lost powers. The first mirror absorbs `coating`."""
    R1, R2, coating, loss, phase = (mp.mpf(str(x)) for x in (R1, R2, coating, loss, phase))
    trip = mp.sqrt(R2) * (1 - loss) * mp.expj(2 * phase)
    inside = 1 / (1 - mp.sqrt(R1) * trip)
    reflected = abs(mp.sqrt(R1) - (1 - R1 - coating) * trip * inside) ** 2
    transmitted = (1 - R1 - coating) * (1 - R2) * (1 - loss) * abs(inside) ** 2
    return reflected, transmitted, 1 - reflected - transmitted


def assert_is_airy(setup, right, **values):
    found = qg.probabilities(setup, qg.fock(1))
    for outcome, chance in zip([(1, 0), (0, 1), (0, 0)], right):
        assert close(at(found[outcome], **values), chance), outcome


small = st.builds(lambda m, e: float(f"{m}e-{e}"), st.integers(1, 9), st.integers(10, 18))
typed = st.builds(lambda m, e: round(1 - m * 10.0**-e, e), st.integers(1, 9), st.integers(1, 9))
computed = st.floats(1, 9).map(lambda x: 1 - np.pi * 10**-x)


def meant(R):
    """A short decimal stands for itself, and any other float for its binary value."""
    return R if float(f"{R:.12g}") == R else mp.mpf(R)


@settings(derandomize=True, max_examples=12, deadline=None, database=None)
@given(typed | computed, typed | computed, small, small, st.sampled_from([0, 0.3]))
def test_closed_forms_with_floats_agree_with_many_digits(R1, R2, coating, loss, tuning):
    setup = cavity(qg.Mirror(R1, loss=coating), qg.Mirror(R2, tuning=tuning), loss=loss)
    right = airy(meant(R1), meant(R2), coating, loss, "1e-10")
    assert_is_airy(setup, right, phi=sp.Rational("1e-10") - sp.Rational(str(tuning)))
    assert not qg.check_unitarity(setup).ok


def test_a_float_and_a_symbol_in_one_mirror():
    right = airy(0.999999999, 0.9999999, 1e-15, 0, 0)
    second = qg.Mirror(0.9999999)
    assert_is_airy(cavity(qg.Mirror("R", loss=1e-15), second), right, R=0.999999999, phi=0)
    assert_is_airy(cavity(qg.Mirror(0.999999999, loss="L"), second), right, L=1e-15, phi=0)


def test_floats_given_as_values():
    setup = cavity(qg.Mirror("R", loss="L"), qg.Mirror("R"), loss="a")
    response = setup.response({"R": 0.999999999, "L": 1e-15, "a": 3e-15})
    assert_is_airy(response, airy(0.999999999, 0.999999999, 1e-15, 3e-15, 0), phi=0)


@pytest.mark.parametrize("loss", [1e-15, "1e-15*x", 1e-40])
def test_a_faint_loss_without_a_cavity(loss):
    setup = cavity(qg.Mirror(0), qg.Mirror(0), loss=loss)
    right = 1e-15 if isinstance(loss, str) else loss
    assert close(at(qg.probabilities(setup, qg.fock(1))[0, 0], phi=0.1, x=1), right)


def test_the_phases_of_a_float_length_add_up_exactly():
    setup = qg.interferometers.fabry_perot(0.999999999, length=0.15)
    found = qg.probability(setup, qg.fock(1, 0), (0, 1))
    assert len(found.atoms(sp.cos, sp.sin)) == 1
    resonance = sp.pi * 10**6 / sp.Rational("0.15")
    assert found.subs(*found.free_symbols, resonance) == 1


def test_a_dim_detector_behind_a_sharp_resonance():
    setup = cavity(qg.Mirror(0.999999997), qg.Mirror(0.999999999))
    found = qg.probability(setup, qg.fock(1), (0, 1), detectors=qg.Detector(1e-12))
    assert close(at(found, phi=1e-9), 1e-12 * airy(0.999999997, 0.999999999, 0, 0, 1e-9)[1])


def test_a_graph_of_floats_shows_a_loss_that_only_its_resonance_reveals():
    mirror = qg.Mirror(0.999999)
    assert not qg.check_unitarity(cavity(mirror, mirror, loss=1e-9).graph()).ok


@pytest.mark.parametrize(
    "mirror",
    [
        qg.Mirror(0.999999999),
        qg.Mirror(1 - np.pi * 1e-9, tuning=0.7),
        qg.Mirror(0.9, tuning="x + 0.1"),
        qg.Mirror(r=np.cos(1e-3), t=np.sin(1e-3)),
        qg.Slab(1.5, 0.1),
        qg.Slab(3.48, 1e-7),
    ],
    ids=repr,
)
def test_lossless_floats_are_unitary(mirror):
    setup = cavity(mirror, qg.Mirror(0.99), phase="phi + 0.2")
    assert qg.check_unitarity(setup).ok
    assert qg.check_unitarity(setup.graph()).ok


def test_a_matrix_of_floats_is_unitary_and_its_forms_are_short():
    unitary = sp.Matrix(np.linalg.qr(np.random.default_rng(0).normal(size=(2, 2, 2)) @ [1, 1j])[0])
    matrix = unitary * sp.diag(sp.exp(sp.I * PHI), 1) * unitary
    assert qg.check_unitarity(matrix).ok
    assert len(str(qg.probability(matrix, qg.fock(1, 0), (1, 0)))) < 100


def test_a_number_near_a_fraction_is_not_that_fraction():
    for tiny in (sp.exp(-1000), sp.cbrt(2) / 10**150, 1 - sp.cos(sp.Rational(1, 10**70))):
        assert close((simplified(1 + tiny) - 1).evalf(20, maxn=2000) / tiny.evalf(20, maxn=2000), 1)
    assert simplified(sp.sqrt(3 + 2 * sp.sqrt(2)) - sp.sqrt(2)) == 1


def loop(weight, feed=1):
    return qg.Graph("A", "C", [("A", "B", feed), ("B", "B", weight), ("B", "C", 1)])


def test_an_exact_loop_just_below_one_converges():
    gap = sp.Rational(1, 10**20)
    assert loop(1 - gap).response().factor("A", "C") == 10**20
    assert loop(1 - gap).contract_loop("B").response().factor("A", "C") == 10**20
    assert loop(1 - gap).reduce().steps
    turning = loop((1 - gap) * sp.exp(sp.I * PHI)).response().factor("A", "C")
    assert turning.subs(PHI, 0) == 10**20
    for weight in (1, 1 + gap, (1 + gap) * sp.exp(sp.I * PHI), sp.exp(sp.I * PHI)):
        with pytest.raises(qg.QGraphError, match="diverges"):
            loop(weight).response().factor("A", "C")


def test_a_dim_feed_of_a_lossless_loop_diverges():
    with pytest.raises(qg.QGraphError, match="diverges"):
        loop(1.0, feed=1e-15).response()
