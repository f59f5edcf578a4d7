import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import cosh, exp, sinh, sqrt, tanh

from qgraph.symbolic.simplify.forms import simplified
from qgraph.symbolic.simplify.hyperbolic import with_hyperbolics

z, y, eta, alpha = sp.symbols("z y eta alpha", real=True)
T = tanh(z)


@pytest.mark.parametrize(
    ("form", "by_hand"),
    [
        (T**2 / (1 - T**2), sinh(z) ** 2),
        (sqrt(1 - T**2) * T**4, T**4 / cosh(z)),
        ((1 - exp(4 * z)) ** 2 * exp(-4 * z) / 2, 2 * sinh(2 * z) ** 2),
        (eta * T**2 / ((eta - 1) * T**2 + 1), eta * sinh(z) ** 2 / (1 + eta * sinh(z) ** 2)),
        (
            (alpha**2 * (1 - T) ** 3 * (1 + T) + 2 * T**2) / (1 - T**2) ** 2,
            alpha**2 * exp(-2 * z) + sinh(2 * z) ** 2 / 2,
        ),
        (T * tanh(y / 2) / (1 - T**2) / (1 - tanh(y / 2) ** 2), sinh(2 * z) * sinh(y) / 4),
    ],
)
def test_forms_of_squeezed_light(form, by_hand):
    assert with_hyperbolics(form, simplified) == by_hand


def test_a_complex_angle_stays_under_its_root():
    form = sqrt(1 - tanh(sp.Symbol("u")) ** 2)
    assert with_hyperbolics(form, simplified) == form


@pytest.mark.parametrize("strength", [1e-7, 9.0])
def test_neither_weak_nor_strong_squeezing_begins_to_cancel(strength):
    for form in (
        (eta * T**2 + alpha * T**4) / (1 - T**2) ** 2,
        (1 + eta * exp(4 * z) + alpha * exp(2 * z)) * exp(-4 * z),
    ):
        found = sp.lambdify([z, eta, alpha], with_hyperbolics(form, simplified))(strength, 1e-9, 0)
        right = form.subs({z: sp.Float(strength, 50), eta: sp.Float(1e-9, 50), alpha: 0})
        assert found == pytest.approx(float(right), rel=1e-12, abs=0)


terms = st.builds(
    sp.Mul,
    st.sampled_from([1, -1, 2, eta, 1 - eta, -alpha]),
    st.sampled_from([1, T, T**2, exp(z), exp(-2 * z), sinh(z), cosh(2 * z), z, tanh(2 * z)]),
)
sums = st.lists(terms, min_size=1, max_size=3).map(lambda x: sp.Add(*x)).filter(bool)
powers = st.builds(sp.Pow, sums, st.sampled_from([1, 2, -1, sp.S.Half, -sp.S(3) / 2]))


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.lists(powers, min_size=1, max_size=3), terms, st.sampled_from([-0.7, 0.4]))
def test_the_value_is_kept_for_either_sign(factors, term, strength):
    form = sp.Mul(*factors) + term
    found = with_hyperbolics(form, simplified)
    point = {z: strength, eta: 0.3, alpha: -1.7}
    assert complex(found.subs(point)) == pytest.approx(complex(form.subs(point)), rel=1e-10)
    assert sp.count_ops(found) <= sp.count_ops(form)
