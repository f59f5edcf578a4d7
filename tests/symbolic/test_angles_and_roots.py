"""Closed forms keep typed angles exact, and are real where a mirror is given by an angle."""

import pytest
import sympy as sp

import qgraph as qg

VALUES = {"R": 0.37, "phi": 0.81, "th": 2.2, "d": 1.3}


def at(form, values):
    return complex(form.xreplace({x: sp.sympify(values[x.name]) for x in form.free_symbols}).n(30))


def agrees_with_floats(setup, state, outcome):
    form = qg.probability(setup, state, outcome)
    values = {x.name: VALUES[x.name] for x in form.free_symbols}
    expected = qg.probability(setup.response(values), state, outcome)
    assert at(form, values) == pytest.approx(expected, rel=1e-12)
    return form


def cavity(mirror):
    return qg.interferometers.fabry_perot(mirror, phase="phi", end_mirror="R")


@pytest.mark.parametrize("tuning", [0.3, -2.3, 1e-5])
def test_a_typed_tuning_beside_a_symbol_transmits_all_on_a_sharp_resonance(tuning):
    form = agrees_with_floats(cavity(qg.Mirror("R", tuning=tuning)), qg.fock(1, 0), (0, 1))
    sharp = {"R": 1 - sp.Rational(1, 10**10), "phi": sp.Rational(str(tuning))}
    assert at(form, sharp) == pytest.approx(1, rel=1e-14)
    assert len(str(form)) < 60


@pytest.mark.parametrize("part", [qg.WavePlate("d", 0.3), qg.Rotator(2.3), qg.Polarizer(0.3)])
def test_a_typed_axis_stays_exact(part):
    setup = qg.Setup()
    setup.add("part", part)
    setup.add("turn", qg.Rotator("th"))
    setup.connect("part.back", "turn.front")
    setup.input("A", "part.front")
    setup.output("C", "turn.back")
    form = agrees_with_floats(setup, qg.fock(1, 0), (0, 1))
    assert not form.has(sp.Float) and len(str(form)) < 120


@pytest.mark.parametrize("mirror", [qg.Mirror("cos(th)**2"), qg.Mirror(r="cos(th)", t="sin(th)")])
@pytest.mark.parametrize("outcome", [(0, 1), (1, 0)])
def test_a_mirror_given_by_an_angle_has_real_probabilities(mirror, outcome):
    assert not agrees_with_floats(cavity(mirror), qg.fock(1, 0), outcome).has(sp.I)


def test_a_denominator_is_two_squares_about_the_phase_that_makes_them_short():
    form = agrees_with_floats(cavity(qg.Mirror(r="cos(th)", t="sin(th)")), qg.fock(1, 0), (0, 1))
    R, th, phi = qg.symbols("R th phi")
    squares = (sp.sqrt(R) * sp.cos(th) - sp.cos(2 * phi)) ** 2 + sp.sin(2 * phi) ** 2
    assert sp.count_ops(sp.denom(form)) <= sp.count_ops(squares)
