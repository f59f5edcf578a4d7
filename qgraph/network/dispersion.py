"""Dispersion: `wavelength` follows the detuned light in an index, and stays fixed in a length.

A setup marks its lengths with `at_carrier` and its indices with `at_light`. A weight written by
hand has no marks, so a factor of k in it is judged by its form: see `WavelengthReader._mark_of`.
"""

from collections.abc import Mapping
from typing import TypeAlias

import sympy as sp

from ..support.errors import QGraphError, brief
from ..symbolic.marks import Mark, at_carrier, at_light, rebuilt, unmarked
from ..symbolic.parse import substitute, symbol
from ..symbolic.trees import symbols_in
from .network import Network
from .parameters import ParameterValues, names_reached
from .propagation import LIGHT, names_used

# Per metre. The index of any solid changes faster with the wavelength, so a smaller factor of
# `wavelength` in a sum may well count wavelengths.
_FLATTEST_INDEX = 1000

_WAVELENGTH = sp.Symbol("wavelength", real=True)

_Scope: TypeAlias = type[Mark] | None
"""The innermost mark around an expression."""


class AmbiguousWavelength(QGraphError):
    """A factor of k could be a length or an index."""


def resolve_wavelengths(network: Network, parameters: ParameterValues) -> Network:
    """The network without marks, and with the light's own wavelength where that can differ."""
    has_wavelength = parameters.has("wavelength")
    is_detuned = has_wavelength and "detuning" in parameters.values
    k_is_given = not has_wavelength and parameters.has("k")
    if not (is_detuned or k_is_given) or "wavelength" not in names_used(network, parameters):
        return network.unmarked()
    if is_detuned:
        return following_light(network, parameters.formulas)
    if "wavelength" in names_reached({"k"}, parameters.formulas):
        return network.unmarked()
    k = parameters.written.get("k", network.symbols.get("k", symbol("k")))
    return following_light(network, parameters.formulas).substituted({LIGHT.name: 2 * sp.pi / k})


def following_light(network: Network, formulas: Mapping[str, sp.Expr]) -> Network:
    """The network without marks, and with the symbol `LIGHT` wherever `wavelength` follows.

    Those `formulas` that lead to `wavelength` are written in, since each use may differ.
    """

    def make() -> Network:
        reader = WavelengthReader(formulas)
        written = {name: reader.written(formula) for name, formula in reader.dispersive.items()}
        return network.rewritten(reader.read, {**written, "wavelength": LIGHT})

    return network.cached(("following light", *formulas.items()), make)


def with_needed_marks(network: Network, formulas: Mapping[str, sp.Expr]) -> Network:
    """The network as a user is to see it: marked only where it would otherwise be misread."""
    if network.unmarked() is network:
        return network
    reader = WavelengthReader(formulas)
    values = [weight for _, _, weight in network.edges if isinstance(weight, sp.Basic)]
    # A formula that is given later could not be placed if its parameter has both roles.
    in_both = _names_within(at_carrier, values) & _names_within(at_light, values) - {"wavelength"}

    def plainest(marked: sp.Expr) -> sp.Expr:
        plain = unmarked(marked)
        if in_both & _names_within(Mark, [marked]):
            return marked
        try:
            return plain if reader.read(plain) == reader.read(marked) else marked
        except AmbiguousWavelength:
            return marked

    return network.rewritten(plainest, {})


def _names_within(mark: type[Mark], expressions: list[sp.Expr]) -> set[str]:
    marked = [node for expression in expressions for node in expression.atoms(mark)]
    return {symbol.name for symbol in symbols_in(marked)}


class WavelengthReader:
    """Rewrites expressions with `LIGHT` for each `wavelength` that follows the light.

    Attributes:
        dispersive: the formulas that lead to `wavelength`
    """

    def __init__(self, formulas: Mapping[str, sp.Expr]) -> None:
        # The formulas of these two say what the carrier and the detuning are.
        self._formulas = {
            name: formula
            for name, formula in formulas.items()
            if name not in ("wavelength", "detuning")
        }
        self.dispersive = {
            name: formula
            for name, formula in self._formulas.items()
            if "wavelength" in names_reached({name}, self._formulas)
        }
        self._done: dict[tuple[sp.Expr, _Scope], sp.Expr] = {}

    def read(self, expression: sp.Expr, scope: _Scope = None) -> sp.Expr:
        if (expression, scope) not in self._done:
            self._done[expression, scope] = self._read(expression, scope)
        return self._done[expression, scope]

    def written(self, expression: sp.Expr) -> sp.Expr:
        """With the dispersive formulas written in, and every `wavelength` as it is."""
        return substitute(self.read(expression, at_carrier), {LIGHT.name: _WAVELENGTH})

    def _read(self, expression: sp.Expr, scope: _Scope) -> sp.Expr:
        if isinstance(expression, Mark):
            return self.read(expression.args[0], type(expression))
        if expression.is_Symbol:
            if expression.name in self.dispersive:
                return self.read(self.dispersive[expression.name], scope)
            if expression.name == "wavelength" and scope is not at_carrier:
                return LIGHT
            return expression
        if scope is None and expression.is_Mul and self._is_wave_number(expression):
            factors = self._factors(expression)
            return sp.Mul(*(self.read(one, self._mark_of(one, factors)) for one in factors))
        return rebuilt(expression, [self.read(argument, scope) for argument in expression.args])

    def _factors(self, product: sp.Expr) -> list[sp.Expr]:
        """The factors, with those of a parameter such as beta = k·n in its place."""
        factors = []
        for factor in sp.Mul.make_args(product):
            has_formula = factor.is_Symbol and factor.name != "k" and factor.name in self.dispersive
            if has_formula and self._is_wave_number(factor):
                factors += self._factors(self.dispersive[factor.name])
            else:
                factors.append(factor)
        return factors

    def _is_wave_number(self, expression: sp.Expr) -> bool:
        """Whether it is k, or has k as a factor of some term."""
        if expression.is_Symbol and expression.name == "k":
            return True
        if expression.is_Symbol and expression.name in self._formulas:
            return self._is_wave_number(self._formulas[expression.name])
        if expression.is_Add or expression.is_Mul:
            return any(map(self._is_wave_number, expression.args))
        return False

    def _mark_of(self, factor: sp.Expr, factors: list[sp.Expr]) -> _Scope:
        """The mark that one factor of a product with k is taken to have.

        A multiple of `wavelength` is a length, since no index is proportional to it. So is a sum
        such as L + wavelength/4, if nothing else can be the length. Other sums that may count
        wavelengths are refused. All else is an index.
        """
        if isinstance(factor, Mark) or self._is_wave_number(factor):
            return None
        if any(isinstance(other, at_carrier) for other in factors):
            return at_light
        written = self.written(factor)
        if _multiples_of_wavelength([written]):
            return at_carrier
        sums = [part for part in sp.Mul.make_args(written) if part.is_Add]
        counts = _multiples_of_wavelength([term for part in sums for term in part.args])
        if not counts:
            return at_light
        is_alone = written.is_Add and all(
            other == factor or other is sp.I or other.is_Integer or str(other) == "k"
            for other in factors
        )
        if is_alone and all(count.is_Rational for count in counts):
            return at_carrier
        if is_alone or any(count.is_Number and abs(count) < _FLATTEST_INDEX for count in counts):
            raise AmbiguousWavelength(
                f"{brief(factor)} multiplies k, and could be a length or an index. Write a length "
                "as at_carrier(…), which a detuning leaves alone, and an index as at_light(…)."
            )
        return at_light


def _multiples_of_wavelength(terms: list[sp.Expr]) -> list[sp.Expr]:
    """The x of each term that is x·wavelength."""
    return [
        term / factor
        for term in terms
        for factor in sp.Mul.make_args(term)
        if factor.is_Symbol and factor.name == "wavelength"
    ]
