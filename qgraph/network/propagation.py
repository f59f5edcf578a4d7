"""Phases without their whole turns, beside which a detuning would be lost in floats."""

import sympy as sp


def without_whole_turns(weight: sp.Expr) -> sp.Expr:
    """With e^{i(2πn + x)} written as e^{ix}."""
    return weight.xreplace({phasor: _reduced(phasor) for phasor in weight.atoms(sp.exp)})


def _reduced(phasor: sp.exp) -> sp.Expr:
    terms = sp.Add.make_args(sp.expand_mul(phasor.args[0]))
    for term in terms:
        half_turns = term / (sp.I * sp.pi)
        if half_turns.is_Rational and abs(half_turns) >= 2:
            rest = sp.Add(*terms) - term
            return sp.exp(sp.I * sp.pi * (half_turns % 2)) * sp.exp(rest)
    return phasor
