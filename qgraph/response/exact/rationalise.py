"""Rationalise the weights of a network that has both floats and symbols.

As doubles, r² + t² misses 1 − loss by 10⁻¹⁶. That is a loss or a gain of its own, which hides a
smaller one and which a cavity multiplies by its finesse. But a component says what it absorbs, so
the powers that leave each of its ports can be made to add up exactly.

A number is called *typed* if it is a short decimal, as a user would type it. Typed powers are
recovered from their square roots, and typed angles from their phasors, sines and cosines.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from ...network.network import Network
from ...symbolic.precision import DOUBLE_DIGITS, ROUNDING, as_fraction, typed_decimal, typed_number
from ...symbolic.trees import atoms_in, symbols_in
from ..elimination import cycles

_SMALL_LOSS = 1e-6  # a smaller loss would keep too few of its digits beside the rounding of doubles
_SPARE_DIGITS = 20
_MOST_DIGITS = 400
_MOST_ANGLES = 3  # 0 among them; each that stays exact lengthens a form as a symbol would
_BALANCED = 4 * ROUNDING  # powers that add up this well are meant to add up exactly
_PLACES = 6  # of a typed angle; so few that no other float passes for its sine
_QUARTER_TURNS = 16
_LEAST_ANGLE = 0.005  # nearer to an axis, cos θ cannot be told from √(1 − θ²)
_CLOSE = 2 * ROUNDING


class _Weight(NamedTuple):
    """number·rest, where the number has no symbol."""

    number: sp.Expr
    rest: sp.Expr

    @property
    def power(self) -> float:
        return abs(complex(self.number)) ** 2


class _Direction(NamedTuple):
    """The direction unit·e^{i·radians}, where the unit is ±1 or ±i."""

    unit: sp.Expr
    radians: sp.Rational


class _PowerFraction(NamedTuple):
    """The fraction of the power that takes an edge, and whether it is typed."""

    power: sp.Rational
    is_typed: bool


def rationalised_weights(network: Network) -> list[sp.Expr]:
    """The weight of each edge in sympy, rationalised if the network has floats and symbols."""
    given = [sp.sympify(weight) for _, _, weight in network.edges]
    if not network.symbols or not network.has_floats:
        return given
    given = [_with_exact_rates(weight) for weight in given]
    weights = [_split(weight) for weight in given]
    absorbed = _absorbed(network)
    leaving = defaultdict(list)
    for n, (source, _, _) in enumerate(network.edges):
        if not weights[n].number.is_zero:
            leaving[source].append(n)

    # At each vertex, recover either the powers of its edges or their angles, by the edge's index.
    fractions: dict[int, _PowerFraction] = {}
    rotated: dict[int, sp.Expr] = {}
    for vertex, indices in leaving.items():
        if any(given[n].has(sp.Float) for n in indices):
            found = _power_fractions([weights[n] for n in indices], absorbed.get(vertex))
            known = _known_powers([weights[n] for n in indices], absorbed.get(vertex))
            for n in indices:
                given[n] = _with_exact_complements(given[n], known)
            exact = {} if any(x.is_typed for x in found) else _with_exact_angles(given, indices)
            rotated |= exact
            fractions.update(zip(indices, [] if exact else found))

    # Edges of unknown power keep their floats, apart from typed decimals and their roots.
    others = {
        n: _with_exact_root(rotated.get(n, x)) for n, x in enumerate(given) if n not in fractions
    }
    digits = DOUBLE_DIGITS
    if _needs_more_digits(network):
        others = {n: _with_typed_decimals(weight) for n, weight in others.items()}
        # Beside a weight that stays rounded, more digits would only hide its rounding.
        if not any(weight.has(sp.Float) for weight in others.values()):
            digits = _digits_needed(weights, list(absorbed.values()))

    # The angles stay exact only if all are typed, and they are few.
    angles = {_typed_angle(complex(weights[n].number)) for n in fractions}
    sizes = {abs(x.radians) for x in angles if x}.union(*map(_angles_in, rotated.values()))
    exact_angles = None not in angles and len(sizes) <= _MOST_ANGLES
    for n in () if exact_angles else rotated:
        others[n] = others[n].xreplace(
            {x: x.evalf(digits) for x in _functions_of_angles(others[n])}
        )
    restored = {n: _amplitude(weights[n], x, digits, exact_angles) for n, x in fractions.items()}
    restored |= others
    return [restored[n] for n in range(len(given))]


def _with_exact_angles(given: Sequence[sp.Expr], indices: Sequence[int]) -> dict[int, sp.Expr]:
    """The weights that leave a vertex with their typed angles exact: all, or none."""
    found = {}
    for n in indices:
        exact = _with_typed_angles(given[n])
        found[n] = _with_exact_root(given[n]) if exact is None else exact
        if exact is None and found[n].has(sp.Float):
            return {}
    return found if any(map(_functions_of_angles, found.values())) else {}


def _with_exact_rates(weight: sp.Expr) -> sp.Expr:
    """Fractions for the floats beside symbols in exponents. In floats, 3·0.15·k is not 0.45·k."""

    def exact(exponential: sp.exp) -> sp.Expr:
        terms = []
        for term in sp.Add.make_args(sp.expand_mul(exponential.args[0])):
            floats = set() if term.is_number else term.atoms(sp.Float)
            terms.append(term.xreplace({x: sp.Rational(as_fraction(x)) for x in floats}))
        return sp.exp(sp.Add(*terms))

    return weight.replace(lambda node: isinstance(node, sp.exp) and node.has(sp.Float), exact)


def _split(weight: sp.Expr) -> _Weight:
    """The number includes the fixed part of a phase, as in e^{i(φ + 0.3)}."""
    numbers, rest = [], []
    for factor in sp.Mul.make_args(weight):
        if factor.is_number:
            numbers.append(factor)
        elif isinstance(factor, sp.exp) and factor.has(sp.Float):
            exponent = sp.expand_mul(factor.args[0])
            fixed, varying = exponent.as_independent(*symbols_in([exponent]), as_Add=True)
            numbers.append(sp.exp(fixed))
            rest.append(factor if fixed == 0 else sp.exp(varying))
        else:
            rest.append(factor)
    return _Weight(sp.Mul(*numbers), sp.Mul(*rest))


def _absorbed(network: Network) -> dict[str, sp.Rational]:
    """By vertex, the fraction of its power that takes none of its edges, where a part says so."""
    found = {}
    for channel in network.metadata.loss_channels:
        if channel.leaving and channel.fractions is not None:
            for vertex, fraction in zip(channel.arriving, map(sp.sympify, channel.fractions)):
                if fraction.is_Number:
                    found[vertex] = sp.Rational(as_fraction(fraction))
    return found


def _power_fractions(
    weights: Sequence[_Weight], absorbed: sp.Rational | None
) -> list[_PowerFraction]:
    """Powers for the one or two edges that leave a vertex. None at all if they cannot be known."""
    if len(weights) > 2 or not all(_is_phase(weight.rest) for weight in weights):
        return []
    total = sp.S.One if absorbed is None else 1 - absorbed
    powers = [weight.power for weight in weights]
    if abs(sum(powers) - float(total)) > _BALANCED:
        return []
    if len(weights) == 1:
        return [] if absorbed is None else [_PowerFraction(total, _is_typed(absorbed))]

    lost = 1 - total
    for first, second in ((0, 1), (1, 0)):
        typed = typed_number(powers[first])
        # It is the reflectivity that was written if the other power follows from it in floats.
        if typed is not None and _is_remainder(powers[second], typed, lost):
            pair = {first: typed, second: total - typed}
            return [_PowerFraction(pair[n], _is_typed(lost)) for n in (0, 1)]
    if absorbed is None:
        return []
    smaller = sp.Rational(repr(min(powers)))  # the one whose digits matter
    if powers[0] <= powers[1]:
        return [_PowerFraction(smaller, False), _PowerFraction(total - smaller, False)]
    return [_PowerFraction(total - smaller, False), _PowerFraction(smaller, False)]


def _is_remainder(power: float, other: sp.Rational, lost: sp.Rational) -> bool:
    in_floats = math.fsum([1, -float(other), -float(lost)])
    remainders = (in_floats, float(1 - other - lost))
    return any(abs(power - remainder) <= _BALANCED * power for remainder in remainders)


def _is_typed(number: sp.Rational) -> bool:
    return typed_decimal(float(number), tolerance=0) is not None


def _is_phase(rest: sp.Expr) -> bool:
    factors = sp.Mul.make_args(rest)
    return rest == 1 or all(isinstance(factor, sp.exp) and factor.has(sp.I) for factor in factors)


def _amplitude(
    weight: _Weight, fraction: _PowerFraction, digits: int, exact_angles: bool
) -> sp.Expr:
    """Roots of short decimals stay exact. Others would make forms long, so they get `digits`."""
    number = complex(weight.number)
    modulus = sp.sqrt(fraction.power if fraction.is_typed else sp.Float(fraction.power, digits))
    if number.real == 0 or number.imag == 0:
        direction = sp.sign(number.real) + sp.I * sp.sign(number.imag)
        return modulus * direction * weight.rest
    angle = _typed_angle(number) or _Direction(sp.S.One, sp.Rational(cmath.phase(number)))
    factor = modulus * angle.unit * sp.exp(sp.I * angle.radians)
    return (factor if exact_angles else factor.evalf(digits)) * weight.rest


def _typed_angle(number: complex) -> _Direction | None:
    """The phase of a number, if it is a short decimal away from an axis."""
    for unit, rotated in ((1, 1), (sp.I, -1j), (-1, -1), (-sp.I, 1j)):
        phase = cmath.phase(number * rotated)
        radians = typed_decimal(phase)
        if radians is not None:
            return _Direction(sp.sympify(unit), radians)
    return None


def _known_powers(weights: Sequence[_Weight], absorbed: sp.Rational | None) -> list[sp.Rational]:
    """The short decimals among the powers that leave a vertex, and what it absorbs."""
    typed = [typed_decimal(weight.power) for weight in weights if _is_phase(weight.rest)]
    return [power for power in [absorbed, *typed] if power]


def _with_exact_complements(weight: sp.Expr, known: Sequence[sp.Rational]) -> sp.Expr:
    """In √(1 − R − loss) with one of the two a symbol, 1 and the other were merged and rounded."""
    complements = {sp.Float(1 - float(power)): 1 - power for power in known}
    return weight.replace(
        lambda node: node.is_Add and node.args[0] in complements,
        lambda node: sp.Add(complements[node.args[0]], *node.args[1:]),
    )


def _with_exact_root(weight: sp.Expr) -> sp.Expr:
    """The weight with a factor such as 0.9486… read as √0.9, which keeps closed forms short.

    It moves by no more than its own rounding.
    """
    factor, rest = weight.as_coeff_Mul()
    if not factor.is_Float:
        return weight
    power = typed_number(float(factor) ** 2) if abs(factor) <= 1 else None
    if not power:
        return weight
    return sp.sign(factor) * sp.sqrt(power) * rest


def _with_typed_decimals(weight: sp.Expr) -> sp.Expr:
    """Fractions for the short decimals, whose products sympy would otherwise round."""
    typed = {number: typed_decimal(float(number), 0) for number in weight.atoms(sp.Float)}
    return weight.xreplace({number: exact for number, exact in typed.items() if exact is not None})


def _needs_more_digits(network: Network) -> bool:
    """Whether doubles may be too coarse: there is a very small loss, or a cavity."""
    losses = [
        loss for channel in network.metadata.loss_channels for loss in channel.fractions or ()
    ]
    numbers = [atom for atom in atoms_in(map(sp.sympify, losses)) if atom.is_Number]
    if any(0 < abs(number) < _SMALL_LOSS for number in numbers):
        return True
    return bool(cycles((source, target) for source, target, _ in network.edges))


def _digits_needed(weights: Sequence[_Weight], losses: Sequence[sp.Rational]) -> int:
    """Enough for the smallest loss, behind all the weak couplings in a row."""
    couplings = sum(-math.log10(weight.power) for weight in weights if 0 < weight.power < 0.01)
    smallest = min((float(loss) for loss in losses if loss > 0), default=1)
    return min(_MOST_DIGITS, _SPARE_DIGITS + math.ceil(couplings - math.log10(smallest)))


def _with_typed_angles(weight: sp.Expr) -> sp.Expr | None:
    """With e^{iθ}, cos θ, sin²θ and the like exact. None if a float remains that is not typed."""
    numbers = [factor for factor in sp.Mul.make_args(weight) if factor.is_number]
    number = sp.Mul(*numbers)
    if number.has(sp.Float) and (rotated := _as_phasor(complex(number))) is not None:
        weight = rotated * sp.Mul(*(x for x in sp.Mul.make_args(weight) if not x.is_number))
    found = {}
    for rounded in weight.atoms(sp.Float):
        if typed_number(float(rounded)) is None:
            if (exact := _as_sine(abs(float(rounded)))) is None:
                return None
            found[rounded] = sp.sign(rounded) * exact
    return weight.xreplace(found)


def _angles_in(weight: sp.Expr) -> set[sp.Expr]:
    """The sizes of the fixed angles in a result of `_with_typed_angles`."""
    return {abs(node.args[0]) for node in _functions_of_angles(weight)}


def _functions_of_angles(weight: sp.Expr) -> set[sp.Expr]:
    """Its phasors, sines and cosines of fractions."""
    nodes = weight.atoms(sp.exp, sp.sin, sp.cos)
    return {x for x in nodes if x.is_number and abs(x.args[0]).is_Rational}


def _as_phasor(number: complex) -> sp.Expr | None:
    if not (number.real and number.imag) or not (power := typed_number(abs(number) ** 2, _CLOSE)):
        return None
    direction = number / abs(number)
    for angle in _decimals_near(cmath.phase(number)):
        for unit in (1, sp.I, -1, -sp.I):
            exact = complex(unit) * cmath.exp(1j * float(angle))
            if _is_close(exact.real, direction.real) and _is_close(exact.imag, direction.imag):
                return sp.sqrt(power) * unit * sp.exp(sp.I * angle)
    return None


def _as_sine(size: float) -> sp.Expr | None:
    """A positive float as an entry of a rotation, or of a projection on a rotated axis."""
    for scale, power in ((1, 1), (1, 2), (2, 1)):
        sine = (scale * size) ** (1 / power)
        if not _LEAST_ANGLE < sine < math.cos(_LEAST_ANGLE):
            continue
        for angle in map(abs, _decimals_near(math.asin(sine))):
            for exact, rounded in ((sp.sin, math.sin(angle)), (sp.cos, math.cos(angle))):
                if _is_close(abs(rounded), sine):
                    return (exact(angle) if rounded > 0 else -exact(angle)) ** power / scale
    return None


def _decimals_near(angle: float) -> Iterator[sp.Rational]:
    """The short decimals that are whole quarter turns away from an angle."""
    for quarters in sorted(range(-_QUARTER_TURNS, _QUARTER_TURNS + 1), key=abs):
        rotated = angle + quarters * math.pi / 2
        if round(rotated, _PLACES) and abs(rotated - round(rotated, _PLACES)) < 1e-12:
            yield sp.Rational(f"{rotated:.{_PLACES}f}")


def _is_close(exact: float, rounded: float) -> bool:
    return abs(exact - rounded) <= _CLOSE * abs(rounded)
