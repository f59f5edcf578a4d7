"""Creation and annihilation operators, as sympy's noncommutative BosonOp."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import sympy as sp

from ..support.errors import QGraphError, brief, unknown_name
from ..support.limits import capped, check_limits
from ..support.ports import Port, Ports, port_names
from .basis import Outcome

Monomials: TypeAlias = dict[Outcome, sp.Expr]  # {powers of the creation operators: coefficient}


def annihilate(mode: Port) -> sp.Expr:
    """The annihilation operator a of the `mode` of that name, with [a, a†] = 1."""
    from sympy.physics.quantum.boson import BosonOp

    return BosonOp(str(mode))


def create(mode: Port) -> sp.Expr:
    """The creation operator a† of the `mode` of that name.

    >>> qg.State.from_operator(qg.create("A") * qg.create("B"))
    |1,1⟩ on A, B
    """
    return annihilate(mode).adjoint()


def polynomial(monomials: Iterable[tuple[Outcome, sp.Expr]], modes: Sequence[str]) -> sp.Expr:
    """Σ coefficient·Π (a†)ⁿ, from (powers, coefficient) pairs."""
    creators = [create(mode) for mode in modes]
    terms = []
    for powers, coefficient in monomials:
        factors = [
            sp.Pow(creator, n, evaluate=False) if n > 1 else creator
            for creator, n in zip(creators, powers)
            if n
        ]
        terms.append(sp.Mul(coefficient, *factors))
    return sp.Add(*terms)


def on_vacuum(operator: sp.Expr, modes: Ports | None) -> tuple[tuple[str, ...], Monomials]:
    """Apply an operator to the vacuum. What is left are creation operators, which commute."""
    if not isinstance(operator, sp.Expr | int | float | complex):
        raise QGraphError(
            f"Expected a polynomial in qg.create and qg.annihilate, received {brief(operator)}."
        )
    operator = sp.sympify(operator)
    used = {str(ladder.name) for ladder in operator.atoms(_boson())}
    if modes is None:
        names = tuple(sorted(used, key=_natural_order))
    else:
        names = port_names(modes, "The modes")
    missing = used - set(names)
    if missing:
        raise unknown_name("mode", min(missing), names)
    state = _applied(operator, {(0,) * len(names): sp.S.One}, names)
    return names, {powers: factor for powers, factor in state.items() if factor != 0}


def _boson() -> type:
    return type(annihilate("a"))


def _applied(operator: sp.Expr, state: Monomials, modes: tuple[str, ...]) -> Monomials:
    if operator.is_commutative and not operator.has(_boson()):
        return {powers: operator * factor for powers, factor in state.items()}
    if isinstance(operator, _boson()):
        return _ladder_applied(operator, state, modes)
    if operator.is_Add:
        total: Monomials = {}
        for term in operator.args:
            for powers, factor in _applied(term, state, modes).items():
                total[powers] = total.get(powers, 0) + factor
        _check_term_count(len(total))
        return total
    if operator.is_Mul or (operator.is_Pow and operator.exp.is_Integer and operator.exp >= 0):
        for part in reversed(_factors(operator)):
            state = _applied(part, state, modes)
        return state
    worked_out = operator.doit()  # commutators and daggers
    if worked_out != operator:
        return _applied(worked_out, state, modes)
    raise QGraphError(
        f"{brief(operator)} is not a polynomial in ladder operators. "
        "See qg.coherent and qg.squeezed."
    )


def _ladder_applied(ladder: sp.Expr, state: Monomials, modes: tuple[str, ...]) -> Monomials:
    """On a polynomial in x = a†, a† multiplies by x and a differentiates by it."""
    j = modes.index(str(ladder.name))
    if ladder.is_annihilation:
        return {(*n[:j], n[j] - 1, *n[j + 1 :]): c * n[j] for n, c in state.items() if n[j]}
    return {(*n[:j], n[j] + 1, *n[j + 1 :]): c for n, c in state.items()}


def _factors(product: sp.Expr) -> Sequence[sp.Expr]:
    if product.is_Mul:
        return product.args
    base, power = product.base, int(product.exp)
    variables = min(len(sp.Add.make_args(base)), len(base.atoms(_boson())) + 1)
    _check_term_count(max(10 * power, math.comb(variables - 1 + power, variables - 1)))
    return [base] * power


def _check_term_count(count: int) -> None:
    check_limits("This operator's state", "Lower its powers.", terms=capped(count))


def _natural_order(name: str) -> list[int | str]:
    """A key that puts a2 before a10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", name))]
