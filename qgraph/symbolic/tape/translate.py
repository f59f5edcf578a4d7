"""Put sympy expressions on a tape as numeric operations.

Propagation needs care. The phase k·L across 4 km is 10¹⁰ radians, where a float resolves only
10⁻⁶. So e^{ikL} is split into a carrier, from which whole wavelengths are removed exactly, and the
small phase of the detuning. What dispersion adds to a phase is kept apart in the same way.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import sympy as sp

from ...support.errors import QGraphError, brief
from ..calculus import difference, slope_of_modulus
from ..marks import LIGHT, Mark, idler
from ..rational.generators import is_real
from ..scalars import phasor, to_complex
from ..trees import symbols_in
from ..types import Scalar
from .arithmetic import OPERATIONS
from .tape import ONE, ZERO, Tape

SPEED_OF_LIGHT = 299_792_458  # m/s
_HALF_TURN = sp.I * sp.pi
_NOT_ANALYTIC = (sp.Abs, sp.conjugate, sp.re, sp.im, sp.arg, sp.sign)


def light_wavelength(wavelength: sp.Expr, detuning: sp.Expr) -> sp.Expr:
    """c/(c/wavelength + detuning), in a form that is exactly `wavelength` at no detuning."""
    return wavelength / (1 + wavelength * detuning / SPEED_OF_LIGHT)


class Translator:
    """Call it with an expression, to get the node on `tape` that computes it.

    Symbols become variables by name, and those in `swept` are arrays. With `wave` = (wavelength,
    detuning), the symbol k stands for 2π/wavelength + 2π·detuning/c, and `LIGHT` for 2π/k.
    """

    def __init__(
        self,
        tape: Tape,
        swept: Collection[str] = (),
        wave: tuple[sp.Expr, sp.Expr] | None = None,
    ) -> None:
        self.tape = tape
        self.swept = swept
        self.wave = wave
        self._nodes: dict[sp.Expr, int] = {}

    def __call__(self, expression: Scalar) -> int:
        if not isinstance(expression, sp.Basic):
            return self.tape.constant(expression)
        if expression.is_Float:  # which is slow to look up
            return self.tape.constant(float(expression))
        node = self._nodes.get(expression)
        if node is None:
            node = self._nodes[expression] = self._translate(expression)
        return node

    def _translate(self, expression: sp.Expr) -> int:
        tape = self.tape
        if expression.is_Symbol:
            return self._symbol(expression)
        if expression.is_number:
            number = to_complex(expression)
            return tape.constant(number if number.imag else number.real)
        if expression.is_Add:
            return tape.fold(tape.add, map(self, expression.args))
        if expression.is_Mul:
            return tape.fold(tape.mul, map(self, expression.args))
        if isinstance(expression, sp.exp):
            return tape.fold(tape.mul, self._exponential_factors(expression.args[0]))
        if expression.is_Pow:
            return self._power(expression)
        if isinstance(expression, Mark):
            return self(expression.args[0])
        if isinstance(expression, idler):
            return self._conjugate(self._at_opposite_detuning(expression.args[0]))
        if isinstance(expression, sp.besselj) and expression.order.is_Integer:
            return self._bessel(expression)
        return self._function(expression)

    def _at_opposite_detuning(self, weight: sp.Expr) -> int:
        named = {x: -x for x in weight.free_symbols if x.name == "detuning"}
        return self._mirror(weight.xreplace(named))

    @cached_property
    def _mirror(self) -> "Translator":
        wave = None if self.wave is None else (self.wave[0], -self.wave[1])
        return Translator(self.tape, self.swept, wave)

    def _conjugate(self, node: int) -> int:
        """Its slope along a real step of any variable is the conjugate of the node's."""
        tape = self.tape
        if node in tape.constants:
            return tape.constant(tape.constants[node].conjugate())

        def partials() -> Iterator[tuple[int, int]]:
            for variable in sorted(set(tape.needed([node])).intersection(tape.variables.values())):
                [slope] = tape.forward([node], variable)
                yield variable, self._conjugate(slope)

        return tape.apply("conjugate", node, partials=partials)

    def _symbol(self, symbol: sp.Symbol) -> int:
        if self.wave is not None and _is_wave_number(symbol):
            wavelength, detuning = self.wave
            return self(2 * sp.pi / wavelength + 2 * sp.pi * detuning / SPEED_OF_LIGHT)
        if self.wave is not None and symbol == LIGHT:
            return self(light_wavelength(*self.wave))
        return self.tape.variable(symbol.name, symbol.name in self.swept)

    def _power(self, expression: sp.Pow) -> int:
        base, exponent = expression.args
        base_node = self(base)
        exponent_node = self(exponent)

        def partials() -> Iterator[tuple[int, int]]:
            yield base_node, self(exponent * base ** (exponent - 1))
            if not exponent.is_number:
                yield exponent_node, self(expression * sp.log(base))

        return self.tape.apply("pow", base_node, exponent_node, partials)

    def _bessel(self, expression: sp.Expr) -> int:
        order, argument = map(self, expression.args)
        return self.tape.apply(
            "besselj", order, argument, lambda: [(argument, self(expression.fdiff()))]
        )

    def _function(self, expression: sp.Expr) -> int:
        """An elementary function, or one that brings its own numeric implementation."""
        operation = getattr(expression, "_imp_", None)  # where sympy keeps an implementation
        if operation is None:
            operation = type(expression).__name__
        if len(expression.args) != 1 or not (callable(operation) or operation in OPERATIONS):
            raise QGraphError(
                f"{brief(expression)} cannot be evaluated. Write it with elementary functions."
            )
        argument = self(expression.args[0])

        def partials() -> list[tuple[int, int]]:
            if isinstance(expression, sp.Abs) and is_real(expression.args[0]):
                return [(argument, self.tape.apply(slope_of_modulus, argument, partials=list))]
            if isinstance(expression, _NOT_ANALYTIC):
                raise QGraphError(
                    f"{brief(expression)} has no complex derivative. Write it with real parameters."
                )
            return [(argument, self(expression.fdiff()))]

        return self.tape.apply(operation, argument, partials=partials)

    def _exponential_factors(self, exponent: sp.Expr) -> Iterator[int]:
        """A factor of e^exponent for each term: a small phase added to a large one is lost."""
        tape = self.tape
        terms = _terms(exponent)
        if self.wave is not None and LIGHT in symbols_in([exponent]):
            terms, dispersion = _split_dispersion(terms, *self.wave)
            if dispersion != 0:
                yield self._phasor(self(dispersion))
        lengths = []  # the L of each term i·k·L
        for term in terms:
            angle = _factors_of_angle(term)
            if term.is_number:
                yield self._fixed_exponential(term)
            elif self.wave is not None and any(map(_is_wave_number, angle)):
                wavelength, _ = self.wave
                others = [factor for factor in angle if not _is_wave_number(factor)]
                length = others[0] if len(others) == 1 else sp.Mul(*others)
                lengths.append(self(length))
                yield self._carrier(length, wavelength)
            else:
                yield self._phasor(tape.fold(tape.mul, map(self, angle)))
        if self.wave is not None and lengths:
            _, detuning = self.wave
            if detuning != 0:
                total = tape.fold(tape.add, lengths)
                radians_per_hertz = tape.mul(total, tape.constant(2 * math.pi / SPEED_OF_LIGHT))
                yield self._phasor(tape.mul(radians_per_hertz, self(detuning)))

    def _fixed_exponential(self, exponent: sp.Expr) -> int:
        """Each sideband has its own e^{iπ·number}, on which sympy would spend milliseconds."""
        half_turns, rest = exponent.as_coeff_Mul()
        if rest != _HALF_TURN:
            return self(sp.exp(exponent))
        quarters = 2 * Fraction(sp.Rational(half_turns))
        whole = round(quarters)  # these turn exactly, so a small part keeps its digits
        number = 1j ** (whole % 4) * complex(phasor(math.pi / 2 * float(quarters - whole)))
        return self.tape.constant(number if number.imag else number.real)

    def _phasor(self, angle: int) -> int:
        """e^{i·angle}."""
        tape = self.tape

        def partials() -> list[tuple[int, int]]:
            return [(angle, tape.mul(tape.constant(1j), node))]

        node: int = tape.apply("phasor", angle, partials=partials)
        return node

    def _carrier(self, length: sp.Expr, wavelength: sp.Expr) -> int:
        """e^{2πi·length/wavelength}, with whole wavelengths removed before anything is rounded."""
        tape = self.tape
        if length.is_Rational and wavelength.is_Rational:
            turns = Fraction(length / wavelength) % 1
            return tape.constant(phasor(2 * math.pi * float(turns)))
        length_node = self(length)
        wavelength_node = self(wavelength)
        if length_node == ZERO:
            return ONE

        def partials() -> list[tuple[int, int]]:
            by_length = tape.mul(node, self(2 * sp.pi * sp.I / wavelength))
            by_wavelength = tape.mul(by_length, self(-length / wavelength))
            return [(length_node, by_length), (wavelength_node, by_wavelength)]

        node: int = tape.apply("carrier", length_node, wavelength_node, partials)
        return node


def _terms(exponent: sp.Expr) -> Sequence[sp.Expr]:
    """With its products multiplied out."""
    factors = sp.Mul.make_args(exponent)
    sums = [factor for factor in factors if factor.args and factor.has(sp.Add)]
    if len(sums) == 1 and sums[0].is_Add and not any(x.has(sp.Add) for x in sums[0].args):
        others = [factor for factor in factors if factor is not sums[0]]
        return [sp.Mul(*others, term) for term in sums[0].args]  # far quicker than expand_mul
    return sp.Add.make_args(sp.expand_mul(exponent) if sums else exponent)


def _split_dispersion(
    terms: Sequence[sp.Expr], wavelength: sp.Expr, detuning: sp.Expr
) -> tuple[list[sp.Expr], sp.Expr]:
    """An exponent's terms with the carrier's wavelength in each phase, and the angle left over.

    Terms that absorb stay whole: as two factors they could overflow.
    """
    step = -LIGHT * wavelength * detuning / SPEED_OF_LIGHT  # LIGHT − wavelength
    at_carrier = []
    angle = sp.S.Zero
    for term in terms:
        if sp.I in sp.Mul.make_args(term):
            at_carrier.append(term.xreplace({LIGHT: wavelength}))
            angle += difference(term / sp.I, LIGHT, wavelength, step)
        else:
            at_carrier.append(term)
    return at_carrier, angle


def _is_wave_number(expression: sp.Expr) -> bool:
    return expression.is_Symbol and expression.name == "k"


def _factors_of_angle(term: sp.Expr) -> list[sp.Expr]:
    """The factors of the angle for which a term of an exponent is i·angle."""
    factors = sp.Mul.make_args(term)
    if sp.I in factors:
        return [factor for factor in factors if factor is not sp.I]
    return [-sp.I, *factors]
