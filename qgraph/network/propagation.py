"""The wave number k = 2π/wavelength + 2π·detuning/c, and propagation phases e^{ikL} in floats.

Across 4 km the phase is 10¹⁰ radians, where a float resolves only 10⁻⁶. So e^{ikL} is split into
the carrier's phase, from which whole wavelengths are removed exactly, and the small phase of the
detuning. What dispersion adds to a phase is kept apart in the same way.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, brief
from ..symbolic.calculus import difference
from ..symbolic.marks import idler
from ..symbolic.parse import substitute
from ..symbolic.scalars import phasor
from ..symbolic.tape.tape import ONE, ZERO, Tape
from ..symbolic.tape.translate import ExpressionTranslator
from ..symbolic.trees import names_in, symbols_in
from ..symbolic.types import Scalar
from .network import Network
from .parameters import ParameterValues, names_reached

WAVE_PARAMETERS = ("wavelength", "detuning")  # every system has them; together they stand for k
SPECTRAL_NAMES = frozenset({"k", *WAVE_PARAMETERS})
SPEED_OF_LIGHT = 299_792_458  # m/s

LIGHT = sp.Symbol("the light's wavelength", real=True)


class Wave(NamedTuple):
    """The expressions in k."""

    wavelength: sp.Expr
    detuning: sp.Expr

    def written(self, numbers: Mapping[str, sp.Expr], sign: int = 1) -> dict[str, sp.Expr]:
        """k and `LIGHT` at some `numbers`, with that `sign` on the detuning."""
        wavelength = substitute(self.wavelength, numbers)
        detuning = sign * substitute(self.detuning, numbers)
        return {
            "k": 2 * sp.pi / wavelength + 2 * sp.pi * detuning / SPEED_OF_LIGHT,
            LIGHT.name: light_wavelength(wavelength, detuning),
        }


def wave_of(network: Network, parameters: ParameterValues) -> Wave | None:
    """What stands for k and `LIGHT`; None if there is no wavelength, or no weight needs one."""
    if not parameters.has("wavelength"):
        return None
    if "k" in parameters.numbers:
        raise QGraphError(
            "Both k and wavelength have a value, and each sets the wave number. Keep one."
        )
    if "k" not in network.symbols and LIGHT.name not in network.symbols:
        return None
    if "wavelength" in parameters.numbers:
        _check_wavelength(parameters.numbers["wavelength"])
    wavelength, detuning = (
        parameters.written.get(name, sp.Symbol(name, real=True)) for name in WAVE_PARAMETERS
    )
    return Wave(wavelength, detuning if "detuning" in parameters.values else sp.S.Zero)


def _check_wavelength(value: Scalar | np.ndarray) -> None:
    wavelength = np.asarray(value, dtype=complex)
    if np.any(wavelength.imag) or np.any(wavelength.real <= 0):
        raise QGraphError(f"The wavelength must be positive, received {brief(value)}.")


def names_used(network: Network, parameters: ParameterValues) -> set[str]:
    """Those in the weights, and all that their formulas lead to."""
    return names_reached(set(network.names), parameters.formulas)


def require_carrier(
    source: Network, network: Network, parameters: ParameterValues, given: Collection[str]
) -> None:
    """Without a wavelength, a detuning acts only where a weight of the `source` names it."""
    if parameters.has("wavelength") or not parameters.has("detuning"):
        return
    if "detuning" in parameters.formulas:
        is_detuned = "detuning" in given
    else:
        is_detuned = bool(np.any(parameters.numbers["detuning"] != 0))
    if not is_detuned or "detuning" in names_used(source, parameters):
        return
    if network.symbols.keys() & {"k", "wavelength"}:
        raise QGraphError(
            "A detuning is measured from a carrier. Give the parameter 'wavelength' a value too."
        )


"""c/(c/wavelength + detuning). No text can spell this name, so it meets none of a user's."""

_HALF_TURN = sp.I * sp.pi


def light_wavelength(wavelength: sp.Expr, detuning: sp.Expr) -> sp.Expr:
    """c/(c/wavelength + detuning), in a form that is exactly `wavelength` at no detuning."""
    return wavelength / (1 + wavelength * detuning / SPEED_OF_LIGHT)


def without_whole_turns(weight: sp.Expr) -> sp.Expr:
    """The weight with e^{i(2πn + x)} written as e^{ix}, since floats would lose x beside 2πn."""
    return weight.xreplace({factor: _reduced(factor) for factor in weight.atoms(sp.exp)})


def _reduced(exponential: sp.exp) -> sp.Expr:
    terms = sp.Add.make_args(sp.expand_mul(exponential.args[0]))
    for term in terms:
        half_turns = term / _HALF_TURN
        if half_turns.is_Rational and abs(half_turns) >= 2:
            rest = sp.Add(*terms) - term
            return sp.exp(_HALF_TURN * (half_turns % 2)) * sp.exp(rest)
    return exponential


class WeightTranslator(ExpressionTranslator):
    """Records the weights of a network on a tape.

    With `wave` = (wavelength, detuning), the symbol k is the wave number and `LIGHT` is 2π/k.
    `idler(w)` is the conjugate of w at the opposite detuning. It is computed in that order, so
    that the carrier's phase stays exact.
    """

    def __init__(
        self,
        tape: Tape,
        swept: Collection[str] = (),
        wave: tuple[sp.Expr, sp.Expr] | None = None,
        known: Mapping[sp.Expr, int] | None = None,
    ) -> None:
        """`known` are symbols that have a node already."""
        super().__init__(tape, swept)
        self.wave = wave
        self._nodes |= known or {}

    def _symbol(self, symbol: sp.Symbol) -> int:
        if self.wave is not None and _is_wave_number(symbol):
            wavelength, detuning = self.wave
            return self(2 * sp.pi / wavelength + 2 * sp.pi * detuning / SPEED_OF_LIGHT)
        if self.wave is not None and symbol == LIGHT:
            return self(light_wavelength(*self.wave))
        return super()._symbol(symbol)

    def _function(self, expression: sp.Expr) -> int:
        if isinstance(expression, sp.exp):
            return self.tape.fold(self.tape.mul, self._exponential_factors(expression.args[0]))
        if isinstance(expression, idler):
            [weight] = expression.args
            opposite = {x: -x for x in weight.free_symbols if x.name == "detuning"}
            return self._conjugate(self._at_opposite_detuning(weight.xreplace(opposite)))
        return super()._function(expression)

    @cached_property
    def _at_opposite_detuning(self) -> "WeightTranslator":
        wave = None if self.wave is None else (self.wave[0], -self.wave[1])
        return WeightTranslator(self.tape, self.swept, wave)

    def _conjugate(self, node: int) -> int:
        """Its derivative along a real step of any variable is the conjugate of the node's."""
        tape = self.tape
        if node in tape.constants:
            return tape.constant(tape.constants[node].conjugate())

        def partials() -> Iterator[tuple[int, int]]:
            for variable in sorted(set(tape.needed([node])).intersection(tape.variables.values())):
                [derivative] = tape.forward([node], variable)
                yield variable, self._conjugate(derivative)

        return tape.apply("conjugate", node, partials=partials)

    def _exponential_factors(self, exponent: sp.Expr) -> Iterator[int]:
        """A factor of e^exponent for each term: a small phase added to a large one is lost."""
        tape = self.tape
        if not exponent.has(sp.I) and "k" not in names_in([exponent]):
            # It has no phase; multiplied out, e^{b·(x − x₀)} could overflow as two factors.
            yield self._phasor(tape.mul(tape.constant(-1j), self(exponent)))
            return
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
        return self._constant(number)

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
    """The terms of an exponent, with its products multiplied out: far quicker than expand_mul."""
    if exponent.is_Add:
        return [term for each in exponent.args for term in _terms(each)]
    if not exponent.is_Mul or not any(factor.is_Add for factor in exponent.args):
        return [exponent]
    return [sp.Mul(*factors) for factors in product(*map(_terms, exponent.args))]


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
