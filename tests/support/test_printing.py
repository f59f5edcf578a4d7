import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from qgraph.support.typesetting.latex import BRIEF_DIGITS, tex
from qgraph.support.typesetting.tables import Table
from qgraph.support.typesetting.text import formula_text, printing_width, wrapped
from qgraph.symbolic.parse import parse

x, y, z = sp.symbols("x y z")
POINT = {x: sp.Float(-0.7, 40) + sp.I / 3, y: sp.Float(1.3, 40) - sp.I / 7, z: sp.Float(-0.4, 40)}
EXPRESSIONS = st.recursive(
    st.sampled_from([x, y, z, sp.I, sp.pi, *map(sp.S, ("-1", "2", "-6", "1/2", "-3/4", "0.25"))]),
    lambda parts: st.one_of(
        st.builds(sp.Add, parts, parts, parts),
        st.builds(sp.Mul, parts, parts, parts),
        st.builds(
            lambda base, power: (base + x) ** sp.S(power),
            parts,
            st.sampled_from(["-1", "2", "3", "-2", "1/2", "-3/2", "-y"]),
        ),
        st.builds(lambda part: sp.exp(sp.I * z * part / 9), parts),
    ),
    max_leaves=12,
)


@pytest.mark.parametrize(
    "text",
    [
        "1 - R*exp(2*I*phi)",
        "r*t*exp(2*I*k*d)",
        "1 + r**4 - 2*r**2*cos(2*phi)",
        "(1 - x**2)/2",
        "1 - x/2 + x**2/8",
        "r**2 + 2*r*t + t**2",
        "G*(G - 1)",
        "2*sin(x)*cos(x)",
        "cos(x) + I*sin(x)",
        "d2 + d10",
        "sqrt(2)*I*r*exp(I*k*(d1 + d2))/2",
        "1e-9 + 0.81*x",
        "1 - 0.999999999999*exp(I*phi)",
    ],
)
def test_what_the_hand_writes_is_printed_as_it_was_written(text):
    assert formula_text(parse(text)) == text


def test_numbers_and_signs_leave_sums():
    assert formula_text((6 * sp.cos(x) - 2) ** 2 / 16) == "(1 - 3*cos(x))**2/4"
    assert formula_text((x - 1) / (x * y - 1)) == "(1 - x)/(1 - x*y)"
    assert formula_text(sp.sqrt(x - 1) * sp.sqrt(y - 1)) == "sqrt(x - 1)*sqrt(y - 1)"


@settings(max_examples=25, derandomize=True, deadline=None)
@given(EXPRESSIONS)
def test_wrapped_text_reads_back_for_complex_values(expression):
    text = wrapped(formula_text(expression), 30)
    assert max(map(len, text.splitlines())) <= 30
    found, right = (complex(each.evalf(20, subs=POINT)) for each in (sp.sympify(text), expression))
    assert found == pytest.approx(right, rel=1e-10)


def test_a_line_breaks_outside_brackets_and_a_cut_number_joins_again():
    assert wrapped("(a + b + c)*(d + e)/(f + g + h)", 26) == "(a + b + c)*(d + e)\n    /(f + g + h)"
    assert sp.sympify(wrapped(formula_text(x + 7**90), 30)) == x + 7**90


def test_latex_follows_the_hand():
    assert tex(parse("1 - R*exp(2*I*d*k)")) == "1 - R e^{2 i k d}"
    assert tex(parse("besselj(0, m)")) == r"J_{0}\left(m\right)"
    assert tex(parse("1/2 - 1e-9*r1")) == r"\frac{1}{2} - 10^{-9} r_{1}"
    assert [tex(r, BRIEF_DIGITS) for r in (0.123456, 0.99999912)] == ["0.1235", "0.99999912"]


LONG = sp.expand((1 + x + y) ** 6)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (["C", "D", "probability"], [1, 1, LONG]),
        (["", "A", "B"], ["C", LONG, LONG]),
        (["", *"ABCDEFGH"], ["C", *[1 / 3 + 1j / 7] * 8]),
        ([*(f"out{n}" for n in range(40)), "probability"], [*[0] * 40, 0.125]),
    ],
)
def test_a_table_keeps_every_cell_within_the_width(header, row):
    with printing_width(60):
        text = str(Table("", header, [row]))
    assert max(map(len, text.splitlines())) <= 60
    with printing_width(10**4):
        cells = str(Table("", header, [row])).splitlines()[1].split()
    assert all(text.split().count(cell) >= cells.count(cell) for cell in cells if cell != "+")
