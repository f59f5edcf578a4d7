import cmath
import math

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import qgraph as qg
from qgraph.symbolic.parse import parse, symbol, unparse
from qgraph.symbolic.simplify.forms import simplified


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1/2", sp.S.Half),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("99%", sp.Rational(99, 100)),
        ("5 ppm", sp.Rational(1, 200000)),
        ("90 deg", sp.pi / 2),
        ("45°", sp.pi / 4),
        ("π/2 rad", sp.pi / 2),
        ("1+2i", 1 + 2 * sp.I),
        ("(1−2j)", 1 - 2 * sp.I),
        ("Sqrt(2)×x²", sp.sqrt(2) * symbol("x") ** 2),
        ("lambda*φ_1", symbol("lambda") * symbol("φ_1")),
        ("010", 10),
        ("0.0", sp.S.Zero),
        ("E*S*N*Q*gamma*beta", sp.Mul(*map(symbol, ["E", "S", "N", "Q", "gamma", "beta"]))),
    ],
)
def test_exact(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5e-1", 0.5),
        ("1064 nm", 1064e-9),
        ("1.064µm", 1.064e-6),
        ("10 MHz", 1e7),
        ("10 mHz", 0.01),
        ("4 km", 4000.0),
        (".5", 0.5),
    ],
)
def test_floats_are_rounded_once(text, expected):
    assert parse(text).is_Float and float(parse(text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "[1]",
        "a if b else c",
        "open(1)",
        "2(3)",
        "2 pi",
        "0,5",
        "1/2 nm",
        "10 mhz",
        "",
        "1/0",
        "nan",
        "1e999",
        "log(0)",
        "9**9**9",
        "(9**999)**999",
        "exp(9**9*log(9))",
        "exp(exp(exp(9)))",
        "(x+1)^99999",
        "(" * 500 + "1" + ")" * 500,
        "-" * 1500 + "1",
        "1+" * 5000 + "1",
        "9" * 1000,
        "sqrt()",
        "sqrt(*x)",
        "1//2",
    ],
)
def test_refused(text):
    with pytest.raises(qg.QGraphError, match="Cannot read the expression"):
        parse(text)


def test_parameters_cannot_build_what_one_expression_may_not():
    graph = qg.Graph("A", "B", [("A", "B", "9^(9^x)")])
    with pytest.raises(qg.QGraphError, match="too large"):
        graph.response({"x": 9})
    doubling = {f"x{n}": f"x{n + 1} + sin(x{n + 1})" for n in range(60)}
    with pytest.raises(qg.QGraphError, match="written out"):
        qg.Graph("A", "B", [("A", "B", "x0")], doubling).response()


LEAVES = st.one_of(
    st.integers(1, 9).map(lambda n: (str(n), n)),
    st.floats(0.1, 5).map(lambda x: (repr(x), x)),
    st.sampled_from(
        [
            ("x", 0.7),
            ("θ", 1.3),
            ("I", 1j),
            ("pi", math.pi),
            ("30 deg", math.pi / 6),
            ("sqrt(6)", 6**0.5),
        ]
    ),
)


def grown(parts):
    return st.one_of(
        st.tuples(parts, parts).map(lambda p: (f"({p[0][0]}) - ({p[1][0]})", p[0][1] - p[1][1])),
        st.tuples(parts, parts).map(lambda p: (f"({p[0][0]})*({p[1][0]})", p[0][1] * p[1][1])),
        parts.map(lambda p: (f"({p[0]})^2/(2 + cos(θ))", p[1] ** 2 / (2 + math.cos(1.3)))),
        parts.map(
            lambda p: (
                f"({p[0]})*exp(I*(x/2 - θ)) + sqrt(1 - x)",
                p[1] * cmath.exp(-0.95j) + 0.3**0.5,
            )
        ),
    )


@settings(max_examples=120)
@given(st.recursive(LEAVES, grown, max_leaves=5))
def test_reading_writing_and_shortening_keep_the_value(pair):
    expression = parse(pair[0])
    for form in (expression, parse(unparse(expression)), simplified(expression)):
        assert complex(form.subs({symbol("x"): 0.7, symbol("θ"): 1.3})) == pytest.approx(
            pair[1], rel=1e-9, abs=1e-9
        )


@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from(
            [*"()+-*/^.,%e90 xIπ'[", "**", "exp(", "log(", "sqrt(", "nm", "tan(", "99"]
        ),
        max_size=12,
    )
)
def test_any_text_is_read_or_refused(pieces):
    try:
        expression = parse("".join(pieces))
    except qg.QGraphError:
        return
    assert isinstance(expression, sp.Expr) and not expression.has(sp.nan, sp.zoo, sp.oo)
