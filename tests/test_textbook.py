"""qgraph's closed forms against those in print: equal, real where they are, and about as short."""

import pytest
import sympy as sp
from textbook import PAGE, REWRITE, TABLE, Form, as_commuting, longest_allowed, ours, page


def cases(entries):
    return [pytest.param(entry, id=entry.title) for entry in entries]


@pytest.mark.parametrize("entry", cases(TABLE))
def test_equals_the_printed_formula_and_the_numeric_route(entry):
    for seed in range(2):
        point = entry.random_point(seed)
        found = ours(entry).at(point)
        assert found == pytest.approx(entry.printed.at(point), rel=1e-14, abs=0)
        in_floats = sp.sympify(entry.run(point))
        assert all(s.name.endswith("†") for s in as_commuting(in_floats).free_symbols)
        assert found == pytest.approx(Form(in_floats).at(point), rel=1e-10, abs=0)


@pytest.mark.parametrize("entry", cases([x for x in TABLE if x.is_real]))
def test_is_written_as_a_real_expression(entry):
    assert not ours(entry).expression.has(sp.I, sp.conjugate, sp.re, sp.im)


@pytest.mark.parametrize("entry", cases(TABLE))
def test_is_at_most_twice_as_long(entry):
    assert ours(entry).length <= longest_allowed(entry)


def test_the_page_shows_what_qgraph_prints():
    assert PAGE.read_text(encoding="utf-8") == page(), f"docs/paper.md is stale. Run: {REWRITE}"
