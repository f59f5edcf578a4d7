"""A network as an exact function of one parameter: its round trips, and where they resonate.

`exact_pole` and `high_finesse` each derive a `LineShape` from it.
"""

import cmath
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import sympy as sp

from ...network.bound_system import BoundSystem
from ...response.elimination import Elimination, Ends, cycles, eliminate
from ...response.exact.rationalise import rationalised_weights
from ...support.errors import QGraphError, brief, listing
from ...symbolic.conjugation import real_names
from ...symbolic.parse import symbol
from ...symbolic.precision import as_fraction, typed_decimal
from ...symbolic.rational.ring import Ring
from ...symbolic.relations import bearing_on
from ...symbolic.series.expansion import Definitions, tape_definitions
from ...symbolic.series.power_series import conjugate, short_form
from ...symbolic.signs import Signs
from ...symbolic.tape.tape import ONE, ZERO, Tape
from ...symbolic.trees import symbols_in
from ...symbolic.types import Scalar

Edges: TypeAlias = Mapping[Ends, sp.Expr]

_SIMPLE_DENOMINATOR = 1000
_DIGITS = 40
_SIMPLE_NUMBER = 12  # operations; sympy is slow to find the argument of a longer one
_LONGEST_SQUARED = 40  # operations
_LONGEST_CANCELLED = 100  # operations
_MOST_SURDS = 2
_ROUNDING = 1e-15


class LineShape(NamedTuple):
    """Γ ≈ direct + couplings/(linewidth/2 − i·direction·(x − position))."""

    position: sp.Expr
    linewidth: sp.Expr
    direction: sp.Expr  # −1 if raising the parameter shortens the round trip
    spacing: sp.Expr | None
    direct: sp.Matrix
    couplings: sp.Matrix
    residues: sp.Matrix
    rates: list[sp.Expr]  # of each output
    intrinsic: sp.Expr


class Centre(NamedTuple):
    """Where a round trip, size·e^{i·rate·(x − position)}, is real and positive.

    `value` is the position with logarithms for arguments, which a ring can take out of a phase if
    the size is 1. `relations` say that a mode number in it is whole.
    """

    position: sp.Expr
    value: sp.Expr
    size: sp.Expr
    rate: sp.Expr
    relations: tuple[sp.Expr, ...]


class RoundTrips:
    """The edges that light takes between the ports of a point, and the parameter `x` in them.

    Its `symbols` are declared real where they are so. `originals` leads back to the user's.
    If it `keeps_moduli`, a long |z|² is not multiplied out.
    """

    def __init__(
        self, point: BoundSystem, name: str, *, has_floats: bool, keeps_moduli: bool
    ) -> None:
        self.has_floats = has_floats
        self._keeps_moduli = keeps_moduli
        network = point.for_symbols()
        self.sources, self.targets = point.sources, point.targets
        weights = [_without_floats(weight) for weight in rationalised_weights(network)]
        given = network.symbols | {x.name: x for x in symbols_in(weights)}
        real = network.metadata.real | real_names(weights) | {name}
        self.symbols = {
            n: symbol(n) if n in real and not x.is_real else x for n, x in given.items()
        }
        self.originals = {self.symbols[n]: x for n, x in given.items()}
        self.relations = bearing_on(self.symbols.values(), network.metadata.relations)
        edges: dict[Ends, sp.Expr] = {}
        for (source, target, _), weight in zip(network.edges, weights):
            edges[source, target] = edges.get((source, target), 0) + self._own(weight)
        on_walks = _reduced(edges, self.sources, self.targets)[1].edges
        self.edges = {ends: edges[ends] for ends in on_walks}
        self.x = self.symbols.get(name, sp.Symbol(name))
        self.cavities = self.varying_cycles(self.edges)
        if not self.cavities:
            raise QGraphError(
                f"There is no resonance in {name!r}: no loop between these ports depends on it. "
                "Choose a phase, a tuning or a length within a cavity, or the detuning."
            )
        self.conditions = network.metadata.conditions
        conditions = [self._own(one.value) for one in network.metadata.conditions]
        self.signs = Signs(self.symbols.values(), self.edges.values(), conditions, self.relations)
        self._carrier = self._own(point.wave.wavelength if point.wave else 0).free_symbols

    def _own(self, value: Scalar) -> sp.Expr:
        value = sp.sympify(value)
        return value.xreplace({x: self.symbols.get(x.name, x) for x in value.free_symbols})

    def varying_cycles(self, edges: Iterable[Ends]) -> list[list[Ends]]:
        """The groups of loops among some edges that the parameter changes."""
        return [one for one in cycles(edges) if any(self.edges[ends].has(self.x) for ends in one)]

    def determinant(self, cavity: Sequence[Ends]) -> tuple[Definitions, sp.Expr]:
        """det(1 − A) of one of the `cavities`."""
        start = [cavity[0][0]]
        tape, elimination = _reduced({ends: self.edges[ends] for ends in cavity}, start, start)
        definitions, loops = tape_definitions(tape, [*elimination.loops.values()], tape.constants)
        return definitions, sp.Mul(*(1 - loop for loop in loops))

    def simplified(self, expression: sp.Expr, relations: Sequence[sp.Expr] = ()) -> sp.Expr:
        if expression.is_Atom:
            return expression
        ring = Ring([expression], bearing_on([expression], [*self.relations, *relations]))
        return short_form(ring, ring.convert(expression))

    def is_zero(self, expression: sp.Expr, relations: Sequence[sp.Expr] = ()) -> bool:
        ring = Ring([expression], bearing_on([expression], [*self.relations, *relations]))
        return ring.is_zero(expression)

    def power(self, amplitude: sp.Expr) -> sp.Expr:
        """|amplitude|², factor by factor, so that the root of a phase drops out."""
        squares = []
        for factor in sp.Mul.make_args(amplitude):
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            if not exponent.is_Rational:
                base, exponent = factor, sp.S.One
            conjugated = conjugate(base)
            if conjugated == base:
                squares.append(base ** (2 * exponent))
            elif self._keeps_moduli and sp.count_ops(base) > _LONGEST_SQUARED:
                squares.append(sp.Abs(base, evaluate=False) ** (2 * exponent))
            else:
                squares.append(self.simplified(base * conjugated) ** exponent)
        return self.simplified(sp.Mul(*squares))

    def sign_of(self, real: sp.Expr) -> sp.Expr:
        """The sign, as a formula if it can be either."""
        if sign := self.signs.of(real):
            return sign
        sign = sp.S.One
        for factor in sp.Mul.make_args(sp.factor_terms(real)):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            if base != conjugate(base):
                return sp.Abs(real) / real
            if power % 2:
                sign *= self.signs.of(base) or sp.Abs(base) / base
        return sign

    def signed(self, value: sp.Expr, direction: sp.Expr) -> sp.Expr:
        """value·direction, with x/|x| cancelled where it can be. A ring would multiply it out."""
        if direction.is_number:
            return value * direction
        forms = [value * direction, value / direction]
        return min([*forms, *map(sp.signsimp, forms)], key=sp.count_ops)

    def centre(self, trip: sp.Expr, near: sp.Expr) -> Centre | None:
        """The resonance nearest to `near`. None unless x changes only the phase of `trip`."""
        rate = self.simplified(trip.diff(self.x) / (sp.I * trip))
        if rate == 0 or rate.has(self.x) or not self.is_zero(rate - conjugate(rate)):
            return None
        size, angle, rest = sp.S.One, sp.S.Zero, sp.S.One
        for factor in sp.Mul.make_args(self.simplified(trip.subs(self.x, 0))):
            if isinstance(factor, sp.exp) and conjugate(factor) * factor == 1:
                angle += sp.expand_mul(factor.args[0] / sp.I)
            elif factor == conjugate(factor) and (sign := self.signs.of(factor)):
                size, rest = size * sign * factor, rest * sign
            else:
                rest *= factor
        size = self.simplified(size * sp.sqrt(self.power(rest)))
        argument = sp.arg(rest, evaluate=rest.is_number and sp.count_ops(rest) < _SIMPLE_NUMBER)
        if self.has_floats and argument.has(sp.arg) and rest.is_number:
            argument = sp.Rational(str(sp.arg(rest.evalf(_DIGITS))))
        ahead = sp.expand(rate * near + angle) + argument
        number, unknown = ahead.as_independent(*ahead.free_symbols, as_Add=True)
        turns: sp.Expr = sp.floor((number / (2 * sp.pi)).evalf(_DIGITS) + sp.S.Half)
        relations: tuple[sp.Expr, ...] = ()
        if unknown.free_symbols & (rate.free_symbols | self._carrier):
            mode = self.new_symbol("N")  # how many wavelengths fit is not known
            turns = mode * (self.signs.of(rate) or 1)
            relations = (sp.exp(2 * sp.pi * sp.I * mode) - 1,)
        start = sp.expand_mul((2 * sp.pi * turns - angle) / rate)
        logarithm = sp.I * argument if (argument / sp.pi).is_Rational else _log(rest)
        value = start + sp.I * logarithm / rate
        return Centre(start - argument / rate, value, size, rate, relations)

    def new_symbol(self, name: str) -> sp.Symbol:
        while name in self.symbols:
            name += "_0"
        return symbol(name)

    def nearest(self, positions: Sequence[sp.Expr], near: sp.Expr) -> int:
        """The index of the nearest position. Refused if that depends on the symbols."""
        if len(positions) == 1:
            return 0
        distances = [self.simplified(position - near) for position in positions]
        if 0 in distances:
            return distances.index(0)
        if all(distance.is_number for distance in distances):
            return min(range(len(positions)), key=lambda n: abs(complex(distances[n])))
        raise self.several(positions)

    def several(self, positions: Iterable[sp.Expr]) -> QGraphError:
        return QGraphError(
            f"There are resonances at {self.x} = {listing(map(str, positions))}, and none is "
            "clearly the nearest. Give one of these as near=."
        )

    def overlapping(self, position: sp.Expr) -> QGraphError:
        return QGraphError(
            f"Resonances overlap or are degenerate at {self.x} = {brief(position)}, so the "
            "response is not a single Lorentzian. Choose inputs= and outputs= that see only one "
            "of them, or use qg.series, which keeps them all."
        )


def walks(
    edges: Edges, sources: Sequence[str], targets: Sequence[str]
) -> tuple[Definitions, list[sp.Expr]]:
    """The response between some vertices, row after row, with a symbol for each step."""
    tape, elimination = _reduced(edges, sources, targets)
    return tape_definitions(tape, elimination.entries, tape.constants)


def _reduced(
    edges: Edges, sources: Sequence[str], targets: Sequence[str]
) -> tuple[Tape, Elimination]:
    tape = Tape()
    tape.constants |= {ZERO: sp.S.Zero, ONE: sp.S.One}
    nodes = [
        (*ends, ONE if weight == 1 else tape.constant(weight))
        for ends, weight in edges.items()
        if weight != 0
    ]
    return tape, eliminate(tape, nodes, sources, targets)


def without_common_surds(value: sp.Expr) -> sp.Expr:
    """With factors cancelled that are equal only because √2·√2 = 2, which a ring does not see."""
    surds = {x for x in value.atoms(sp.Pow) if x.base.is_Integer and x.exp == sp.S.Half}
    if not 0 < len(surds) <= _MOST_SURDS or sp.count_ops(value) > _LONGEST_CANCELLED:
        return value
    if not sp.denom(value).free_symbols or not value.is_rational_function():
        return value
    return min(value, sp.factor_terms(sp.cancel(value, extension=True)), key=sp.count_ops)


def _log(value: sp.Expr) -> sp.Expr:
    """In the form that a ring gives it in every phase, so that its roots are one generator."""
    return sp.log(sp.expand_mul(value), evaluate=False)


def _without_floats(weight: sp.Expr) -> sp.Expr:
    """With 0.7071… as 1/√2 and a float's phase apart, so that a lossless loop is exactly so."""
    if not weight.has(sp.Float):
        return weight
    number, rest = weight.as_independent(*weight.free_symbols, as_Add=False)
    rest = rest.xreplace({x: sp.Rational(as_fraction(x)) for x in rest.atoms(sp.Float)})
    if not number.has(sp.Float) or number.is_zero:
        return rest * number if not number.is_zero else sp.S.Zero
    square = sp.Abs(number.evalf(40)) ** 2
    simple = sp.Rational(Fraction(float(square)).limit_denominator(_SIMPLE_DENOMINATOR))
    if abs(simple - square) > _ROUNDING * square:
        simple = typed_decimal(float(square), _ROUNDING)
    size = sp.sqrt(simple) if simple else sp.Rational(as_fraction(sp.Abs(number).evalf(30)))
    angle = cmath.phase(complex(number))
    quarters = round(2 * angle / cmath.pi)
    if abs(angle - quarters * cmath.pi / 2) < _ROUNDING:
        return sp.I**quarters * size * rest
    return sp.exp(sp.I * (typed_decimal(angle) or sp.Rational(repr(angle)))) * size * rest
