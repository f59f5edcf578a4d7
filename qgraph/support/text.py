"""Expressions as text that sympy reads back, and that text wrapped to a width."""

import textwrap

import sympy as sp

WIDTH = 100  # columns


def formula_text(expression: sp.Basic | sp.MatrixBase) -> str:
    """An expression on one line."""
    return sp.sstr(expression, full_prec=False)


def wrapped(line: str, width: int | None = None, indent: int = 4) -> str:
    """A line broken to fit `width`, with the later lines indented."""
    return textwrap.fill(line, width or WIDTH, subsequent_indent=" " * indent)


def equation_text(left: str | sp.Basic, right: sp.Basic, width: int | None = None) -> str:
    """ "left = right", wrapped."""
    return wrapped(f"{left} = {formula_text(right)}", width)
