"""A line to leading order in small transmissions and losses, in a network of any shape.

Without them the cavity is closed, and det(1 − A) has a real zero. About it, x = centre + ε^q·y is
tried for one scale q after another. The leading term of the determinant is a polynomial in y: its
real roots are lines still to be resolved, and the others have their widths at this scale. There
the response tends to a rational function of y, which is unitary or passive if the setup is.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import permutations
from typing import NamedTuple

import sympy as sp

from ...support.errors import QGraphError, brief
from ...symbolic.series.expansion import Definitions, SeriesExpansion
from ...symbolic.series.power_series import conjugate
from ...symbolic.series.small import Small
from .round_trips import Centre, LineShape, RoundTrips, walks, without_common_surds

_SCALES = [Fraction(n, 2) for n in range(1, 9)]
_Y = sp.Dummy("y", real=True)


class _RealZero(NamedTuple):
    """A real zero of the closed cavity. The fields are those of a `Centre`."""

    position: sp.Expr
    value: sp.Expr
    relations: tuple[sp.Expr, ...] = ()
    spacing: sp.Expr | None = None


class _NarrowLine(NamedTuple):
    """A line at `shift` from a real zero. It has no `pole` if it is several that overlap."""

    scale: Fraction
    shift: sp.Expr
    pole: sp.Expr | None  # its imaginary part
    direct: list[sp.Expr]
    residues: list[sp.Expr]


class NarrowLines:
    """The search for one line of some loops."""

    def __init__(self, loops: RoundTrips, small: Small) -> None:
        self._loops = loops
        self._small = small
        self._definitions, self._entries = walks(loops.edges, loops.sources, loops.targets)
        self._determinants = []
        for cavity in loops.cavities:
            definitions, determinant = loops.determinant(cavity)
            self._definitions |= definitions
            self._determinants.append(determinant)

    def nearest(self, near: sp.Expr) -> LineShape:
        loops = self._loops
        [terms] = self._small.expansion({}).through([near], Fraction(0))
        roughly = sp.Add(*(term.value for term in terms))
        for zeros in self._real_zeros(roughly):
            seen = [(zero, lines) for zero in zeros if (lines := list(self._lines(zero)))]
            if seen:
                zero, lines = seen[loops.nearest([zero.position for zero, _ in seen], roughly)]
                return self._shape(zero, self._chosen(zero, lines, near - roughly))
        raise QGraphError(
            f"These ports see no resonance in {loops.x} that becomes narrow with the small "
            'quantities. List in small= every transmission and loss of the cavity, such as "1 - '
            'R" for a mirror given by R. Only symbols can be expanded in: write a symbol such as '
            'loss="L" in its place, list that, and put the number into the result with .subs. '
            "Give a mirror that loses light by R and loss. Or leave small= out."
        )

    def _at(
        self,
        zero: _RealZero,
        shift: sp.Expr,
        scale: Fraction | None = None,
        more: Definitions | None = None,
    ) -> SeriesExpansion:
        """The expansion at x = zero + shift, plus y of the order `scale` if that is given."""
        x = zero.value + shift + (_Y if scale else 0)
        definitions = self._definitions | (more or {}) | {self._loops.x: x}
        return self._small.expansion(definitions, {_Y: scale} if scale else {}, zero.relations)

    def _real_zeros(self, near: sp.Expr) -> Iterator[list[_RealZero]]:
        """First `near` itself, if it is a zero. Then the nearest zero of each factor."""
        loops = self._loops
        closed = self._small.expansion(self._definitions).leading(self._determinants)
        zeros: dict[sp.Expr, _RealZero] = {}
        unsolved = []
        for _, determinant in closed:
            centres = self._centres(sp.numer(determinant), near)
            is_even = len(self._harmonics(sp.numer(determinant))) == 2
            unsolved += [sp.numer(determinant)] * (None in centres)
            for centre in centres:
                if centre is not None and loops.is_zero(centre.size - 1):
                    spacing = 2 * sp.pi / (loops.sign_of(centre.rate) * centre.rate)
                    zero = _RealZero(centre.position, centre.value, centre.relations)
                    is_alone = is_even and zero.position not in zeros
                    zeros[zero.position] = zero._replace(spacing=spacing if is_alone else None)
        if unsolved:
            there = self._at(_RealZero(near, near), sp.S.Zero).leading(self._determinants)
            if any(one.order > generic.order for one, generic in zip(there, closed)):
                yield [_RealZero(near, near)]
            raise QGraphError(
                f"The closed cavity resonates where {brief(unsolved[0])} = 0, which is not linear "
                f"in one phase of {loops.x}, and no narrow line is seen at {brief(near)}. Give a "
                "solution as near=, or find the lines in floats with qg.resonances."
            )
        yield list(zeros.values())

    def _harmonics(self, polynomial: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """The coefficient of each function of the parameter."""
        x = self._loops.x
        _, varying = polynomial.as_independent(x, as_Add=False)
        harmonics: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(sp.expand(varying.rewrite(sp.sin, sp.cos, sp.exp))):
            constant, wave = term.as_independent(x, as_Add=False)
            harmonics[wave] = harmonics.get(wave, 0) + constant
        return harmonics

    def _centres(self, polynomial: sp.Expr, near: sp.Expr) -> list[Centre | None]:
        """Those of a determinant with two harmonics, or else of each of its factors."""
        _, varying = polynomial.as_independent(self._loops.x, as_Add=False)
        harmonics = self._harmonics(varying)
        if len(harmonics) == 1:
            return []
        if len(harmonics) == 2:
            first, second = (wave * constant for wave, constant in harmonics.items())
            return [self._loops.centre(-first / second, near)]
        factors = [one.base if one.is_Pow else one for one in sp.Mul.make_args(varying)]
        if factors == [varying]:
            return self._coupled_cavity_centres(harmonics, near)
        return [centre for factor in factors for centre in self._centres(factor, near)]

    def _coupled_cavity_centres(
        self, harmonics: dict[sp.Expr, sp.Expr], near: sp.Expr
    ) -> list[Centre | None]:
        """The two combs of coupled cavities of one length: a·z + b + c/z = 0, with |a| = |c|."""
        loops = self._loops
        for first, middle, last in permutations(harmonics) if len(harmonics) == 3 else ():
            a, b, c = (harmonics[wave] for wave in (first, middle, last))
            is_geometric = loops.simplified(first * last - middle**2) == 0  # z, 1 and 1/z
            if is_geometric and loops.simplified(a * conjugate(b) - b * conjugate(c)) == 0:
                sine = sp.sqrt(loops.simplified(4 * a * c / b**2 - 1))
                trips = [-2 * a / b * first / middle / (1 + side * sp.I * sine) for side in (1, -1)]
                centres = [loops.centre(trip, near) for trip in trips]
                return [x if x and loops.is_zero(x.size - 1) else None for x in centres]
        return [None]

    def _lines(
        self, zero: _RealZero, shift: sp.Expr = sp.S.Zero, after: Fraction = Fraction(0)
    ) -> Iterator[_NarrowLine]:
        """The lines that the ports see about a zero, at the scales finer than `after`."""
        for scale in _SCALES[_SCALES.index(after) + 1 if after else 0 :]:
            expansion = self._at(zero, shift, scale)
            numerators = [sp.numer(term.value) for term in expansion.leading(self._determinants)]
            roots, is_resolved = self._real_roots(numerators)
            if is_resolved and (line := self._line(expansion, zero, shift, scale)):
                yield line
            for root in roots - {sp.S.Zero}:
                yield from self._lines(zero, shift + root, scale)
            if 0 not in roots:
                return

    def _real_roots(self, polynomials: Sequence[sp.Expr]) -> tuple[set[sp.Expr], bool]:
        """The real roots in y, and whether there are complex ones (all on one side of the axis)."""
        roots: set[sp.Expr] = set()
        has_others = False
        for polynomial in polynomials:
            first, *rest = sp.Poly(polynomial, _Y).all_coeffs()
            monic = [sp.S.One, *(self._loops.simplified(one / first) for one in rest)]
            imaginary = [self._loops.simplified(sp.I * (x - conjugate(x))) for x in monic]
            real = [self._loops.simplified(x + conjugate(x)) for x in monic]
            while real[-1] == imaginary[-1] == 0:
                roots.add(sp.S.Zero)
                real, imaginary = real[:-1], imaginary[:-1]
            common = sp.Poly(real, _Y).gcd(sp.Poly(imaginary, _Y))
            found = sp.roots(common, cubics=False, quartics=False) if common.degree() > 0 else {}
            if sum(found.values()) < common.degree():
                raise self._loops.overlapping(self._loops.x)
            roots.update(found)
            has_others |= common.degree() < len(real) - 1
        return roots, has_others

    def _line(
        self, expansion: SeriesExpansion, zero: _RealZero, shift: sp.Expr, scale: Fraction
    ) -> _NarrowLine | None:
        """The response at one scale as direct + residue/(y − pole). None if it is flat there."""

        def simplified(expression: sp.Expr) -> sp.Expr:
            return self._loops.simplified(expression, zero.relations)

        direct, residues = [], []
        poles: list[sp.Expr] = []
        for terms in expansion.through(self._entries, Fraction(0)):
            entry = sp.Add(*(term.value for term in terms))
            numerator, denominator = (sp.Poly(part, _Y) for part in entry.as_numer_denom())
            # The first terms in 1/y say which Lorentzian it is, if it is one.
            a, b = (
                [x.nth(n) if n >= 0 else 0 for n in _highest_orders(denominator)]
                for x in (numerator, denominator)
            )
            constant = simplified(a[0] / b[0])
            residue = simplified((a[1] - constant * b[1]) / b[0])
            rest = entry - constant
            if residue != 0:
                third = a[2] - constant * b[2] - residue * b[1]
                poles = poles or [simplified(third / (b[0] * residue))]
                rest -= residue / (_Y - poles[0])
            if not self._loops.is_zero(rest, zero.relations):
                return _NarrowLine(scale, shift, None, [], [])
            direct.append(constant)
            residues.append(residue)
        if not poles:
            return None
        pole, conjugated = poles[0], conjugate(poles[0])
        offset, depth = (
            simplified((pole + conjugated) / 2),
            simplified((pole - conjugated) / (2 * sp.I)),
        )
        return _NarrowLine(scale, shift + offset, depth, direct, residues)

    def _chosen(self, zero: _RealZero, lines: list[_NarrowLine], shift: sp.Expr) -> _NarrowLine:
        """The line that is nearest to a shift, in orders of the small quantities."""

        def closeness(shift: sp.Expr) -> list[Fraction | float]:
            distances = [line.shift - shift for line in lines]
            return [term.order for term in self._small.expansion({}).leading(distances)]

        orders = closeness(shift)
        line = lines[orders.index(max(orders))]
        within = [order >= line.scale for order in closeness(line.shift)]
        if line.pole is None or sum(within) > 1:
            raise self._loops.overlapping(self._position(zero, line))
        if orders.count(max(orders)) > 1:
            raise self._loops.several(sorted((self._position(zero, x) for x in lines), key=str))
        return line

    def _position(self, zero: _RealZero, line: _NarrowLine) -> sp.Expr:
        return zero.position + self._small.restored(line.shift)

    def _shape(self, zero: _RealZero, line: _NarrowLine) -> LineShape:
        loops, restored = self._loops, self._small.restored
        assert line.pole is not None
        size = len(loops.targets), len(loops.sources)
        direct, residues = sp.Matrix(*size, line.direct), sp.Matrix(*size, line.residues)
        row, column = next(divmod(n, size[1]) for n, x in enumerate(residues) if x != 0)
        minors = residues * residues[row, column] - residues[:, column] * residues[row, :]
        if not all(loops.is_zero(minor, zero.relations) for minor in minors):
            raise loops.overlapping(self._position(zero, line))
        direction = loops.sign_of(restored(-line.pole))
        # The light that an input stores at the centre is its own rate over (linewidth/2)².
        fed = self._stored_energy(zero, line, loops.sources[column]) * line.pole**2
        rates = [
            loops.simplified(loops.power(x) / fed, zero.relations) for x in residues[:, column]
        ]
        rates = list(map(without_common_surds, rates))
        width = loops.simplified(-2 * line.pole)
        intrinsic = without_common_surds(loops.simplified(width - sp.Add(*rates), zero.relations))

        def signed(value: sp.Expr) -> sp.Expr:
            return loops.signed(restored(value), direction)

        return LineShape(
            self._position(zero, line),
            signed(width),
            direction,
            zero.spacing,
            restored(direct),
            (-sp.I * residues).applyfunc(signed),
            restored(residues),
            list(map(signed, rates)),
            signed(intrinsic),
        )

    def _stored_energy(self, zero: _RealZero, line: _NarrowLine, source: str) -> sp.Expr:
        """Σ Im(ψ̄·∂w·ψ) over the edges: the power on each, times the derivative of its phase."""
        loops = self._loops
        edges = [e for cavity in loops.cavities for e in cavity if loops.edges[e].has(loops.x)]
        vertices = list(dict.fromkeys(vertex for ends in edges for vertex in ends))
        definitions, fields = walks(loops.edges, [source], vertices)
        derivatives = [loops.edges[ends].diff(loops.x) for ends in edges]
        terms = self._at(zero, line.shift, more=definitions).leading([*fields, *derivatives])
        field = dict(zip(vertices, terms))
        total = sp.S.Zero
        unmoved = QGraphError(
            f"To leading order {loops.x} does not move this resonance. Choose another parameter."
        )
        for (start, end), derivative in zip(edges, terms[len(vertices) :]):
            order = field[start].order + field[end].order + derivative.order
            if order < -line.scale:
                raise unmoved
            if order == -line.scale:
                turning = loops.simplified(derivative.value * field[start].value / field[end].value)
                total += loops.power(field[end].value) * (turning - conjugate(turning)) / (2 * sp.I)
        total = loops.simplified(total, zero.relations)
        if total == 0:
            raise unmoved
        return total


def _highest_orders(polynomial: sp.Poly) -> range:
    return range(polynomial.degree(), polynomial.degree() - 3, -1)
