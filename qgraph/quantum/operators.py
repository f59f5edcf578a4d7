"""Creation and annihilation operators, as sympy's noncommutative BosonOp."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp

from ..support.errors import QGraphError, brief, unknown_name
from ..support.latex import tex
from ..support.limits import afford, capped
from ..support.ports import port_names
from ..support.tables import SHOWN, Table, Tabular
from .basis import Outcome

Monomials = dict[Outcome, Any]  # powers of the creation operators: coefficient


def annihilate(mode: Any) -> Any:
    """The annihilation operator of a mode."""
    from sympy.physics.quantum.boson import BosonOp

    return BosonOp(str(mode))


def create(mode: Any) -> Any:
    """The creation operator of a mode."""
    return annihilate(mode).adjoint()


class CreationMap(Tabular, dict):
    """A dict from each input's creation operator to what it becomes."""

    def _table(self) -> Table:
        rows = [[source, _abridged(image)] for source, image in list(self.items())[:SHOWN]]
        return Table(
            "", ["input", "becomes"], rows, [f"… {len(self)} inputs in all"] * (len(self) > SHOWN)
        )

    def _repr_latex_(self) -> str:
        lines = [rf"{tex(source)} &\to {tex(image)}" for source, image in self._table().rows]
        return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"


def _abridged(image: Any) -> Any:
    return (
        sp.Add(*image.args[:6], sp.Symbol("...", commutative=False))
        if image.is_Add and len(image.args) > 6
        else image
    )


def polynomial(monomials: Iterable[tuple[Outcome, Any]], modes: Sequence[str]) -> Any:
    creators = [create(mode) for mode in modes]
    terms = []
    for powers, coefficient in monomials:
        factors = [
            sp.Pow(a, n, evaluate=False) if n > 1 else a for a, n in zip(creators, powers) if n
        ]
        terms.append(sp.Mul(coefficient, *factors))
    return sp.Add(*terms)


def on_vacuum(operator: Any, modes: Sequence[Any] | None) -> tuple[tuple[str, ...], Monomials]:
    """Apply an operator to the vacuum. What is left are creation operators, which commute."""
    boson = type(annihilate("a"))
    if not isinstance(operator, sp.Expr | int | float | complex):
        raise QGraphError(
            f"Expected a polynomial in qg.create and qg.annihilate, received {brief(operator)}."
        )
    operator = sp.sympify(operator)
    used = {str(a.name) for a in operator.atoms(boson)}
    names = tuple(sorted(used, key=_natural)) if modes is None else port_names(modes, "The modes")
    for name in used - {*names}:
        raise unknown_name("mode", name, names)

    def act(node: Any, state: Monomials) -> Monomials:
        if not node.has(boson) and node.is_commutative:
            return {n: node * c for n, c in state.items()}
        if isinstance(node, boson):  # a† multiplies by x, and a differentiates by it
            j, step = names.index(str(node.name)), -1 if node.is_annihilation else 1
            moved = ((n, c * n[j] if step < 0 else c) for n, c in state.items() if n[j] + step >= 0)
            return {(*n[:j], n[j] + step, *n[j + 1 :]): c for n, c in moved}
        if node.is_Add:
            total: Monomials = {}
            for term in node.args:
                for n, c in act(term, state).items():
                    total[n] = total.get(n, 0) + c
            afford("This operator's state", "Lower its powers.", terms=len(total))
            return total
        if node.is_Mul or (node.is_Pow and node.exp.is_Integer and node.exp >= 0):
            if node.is_Pow:
                power, kinds = (
                    int(node.exp),
                    min(len(sp.Add.make_args(node.base)), len(node.base.atoms(boson)) + 1),
                )
                terms = max(10 * power, math.comb(kinds - 1 + power, kinds - 1))
                afford("This operator's state", "Lower its powers.", terms=capped(terms))
            for factor in node.args[::-1] if node.is_Mul else [node.base] * int(node.exp):
                state = act(factor, state)
            return state
        if (done := node.doit()) != node:  # commutators and daggers
            return act(done, state)
        raise QGraphError(
            f"{brief(node)} is not a polynomial in ladder operators. See qg.coherent and qg.squeezed."
        )

    return names, {n: c for n, c in act(operator, {(0,) * len(names): sp.S.One}).items() if c != 0}


def _natural(name: str) -> list[Any]:
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", name))]
