"""Beats between sidebands: what a photodiode and a mixer make of a modulated laser."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem, ValueLike, Values
from ..network.network import Network
from ..response.numeric.series import response_series, with_float_parameters
from ..response.poles.multiprecision import sharp_response
from ..response.scattering_matrix import solve
from ..response.system import SystemLike
from ..support.deadline import timed
from ..support.ports import Port
from ..symbolic.conjugation import conjugated
from ..symbolic.numerics import working_in
from ..symbolic.parse import tree_size
from ..symbolic.relations import assumed, assuming, bearing_on
from ..symbolic.ring import Ring
from ..symbolic.simplify.forms import factored, simplified
from ..symbolic.trees import object_array
from ..symbolic.types import ComplexResult, Parameter
from .beat_pairs import Pairs, beating_pairs, between
from .metrology.dependence import Variation

_CANCELLED = 1e-7  # of its terms; a beat below this has under nine digits left in floats
_MOST_REFINED = 200  # points of one sweep
_MOST_MODES_REFINED = 100
_LONGEST_REWRITTEN = 120  # nodes; the reflection of one cavity has fewer
_ORIGIN = "the origin of the corrections"


@timed
def beat(
    system: SystemLike,
    source: Port,
    target: Port,
    frequency: ValueLike,
    values: Values | None = None,
    *,
    derivative: Parameter | None = None,
) -> ComplexResult:
    """Σ a(f + frequency)·conj(a(f)) over the sidebands at `target`, per watt of carrier.

    The power there has the term 2 Re(beat·e^{−2πi·frequency·t}). A mixer driven by
    cos(2π·frequency·t + phase) gives Re(beat·e^{i·phase}).

    Args:
        system: a Setup, its Graph or its Response
        source: where the laser enters. It must be one mode apart from its sideband, as "A@H" is.
        target: an output or a vertex. The beat is summed over the labels that it leaves out.
        frequency: in Hz, a difference of two sidebands, such as "f", "2*f" or "9 MHz"; 0 gives
            the mean power
        values: the parameters; arrays sweep
        derivative: a parameter, for the slope of the beat by it

    >>> setup = qg.Setup()
    >>> setup.add("eom", qg.Modulator("f", "m", kind="amplitude"))
    >>> setup.input("A", "eom.front"); setup.output("C", "eom.back")
    >>> qg.beat(setup, "A", "C", "2*f")
    m**2/16
    """
    point, pairs = beating_pairs(between(system, values, source, target), source, target, frequency)
    if derivative is not None:
        return _slope(point, pairs, str(derivative))
    solution = solve(point)
    fields = solution.array[..., 0]
    if solution.is_exact:
        return _closed_form(point, pairs, fields)
    return _refined(point, pairs, fields)[()]


def beat_series(terms: np.ndarray, pairs: Pairs) -> np.ndarray:
    """The beat and its derivatives (..., term), from the response's (..., term, mode, 1)."""
    fields, slopes = terms[..., :1, :, 0], terms[..., 1:, :, 0]
    by_product_rule = pairs.summed(slopes, fields) + pairs.summed(fields, slopes)
    return np.concatenate([pairs.summed(fields, fields), by_product_rule], axis=-1)


def _slope(point: BoundSystem, pairs: Pairs, name: str) -> ComplexResult:
    if point.numeric:
        terms, _ = response_series(with_float_parameters(point, [name]), [name])
        return beat_series(terms, pairs)[..., 1][()]
    fields, slopes = solve(point).array[:, 0], Variation(point, name).response_derivative()[:, 0]
    both = Pairs(
        np.concatenate([pairs.upper, pairs.upper + len(fields)]),
        np.concatenate([pairs.lower + len(fields), pairs.lower]),
    )
    return _closed_form(point, both, np.concatenate([fields, slopes]))


def _closed_form(point: BoundSystem, pairs: Pairs, fields: np.ndarray) -> sp.Expr:
    """Gathered by products of Bessel functions, as it is written by hand."""
    with assuming(point.relations):
        apart = [_bessels_apart(field) for field in fields]
        fields = object_array(share * _shortest(_whole(rest), _factored) for share, rest in apart)
        conjugates = conjugated(fields, point.network.metadata.real)
        gathered = defaultdict(list)
        for upper, lower in zip(pairs.upper, pairs.lower):
            (first, rest), (second, others) = map(
                _bessels_apart, (fields[upper], conjugates[lower])
            )
            product = rest * others
            is_power = upper == lower and tree_size(rest) <= _LONGEST_REWRITTEN
            gathered[first * second].append(simplified(product) if is_power else product)
        total = sp.Add(*(bessels * _with_shared_factors(x) for bessels, x in gathered.items()))
        return _shortest(total, simplified)


def _with_shared_factors(terms: list[sp.Expr]) -> sp.Expr:
    """Their sum, with the factors that all have in front."""
    shared = set.intersection(*(set(sp.Mul.make_args(term)) for term in terms))
    rests = (sp.Mul(*(x for x in sp.Mul.make_args(term) if x not in shared)) for term in terms)
    return sp.Mul(*shared, sp.Add(*rests))


def _whole(form: sp.Expr) -> sp.Expr:
    """With one phase in each product, and no whole turns in it."""
    if tree_size(form) > _LONGEST_REWRITTEN:
        return form

    def joined(product: sp.Mul) -> sp.Expr:
        phases, others = sp.sift(product.args, lambda x: isinstance(x, sp.exp), binary=True)
        return sp.Mul(*others, sp.exp(sp.expand_mul(sp.Add(*(x.args[0] for x in phases)))))

    return form.replace(lambda node: node.is_Mul and node.has(sp.exp), joined)


def _shortest(form: sp.Expr, rewrite: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    if tree_size(form) > _LONGEST_REWRITTEN:
        return form
    return min(rewrite(form), form, key=sp.count_ops)


def _factored(form: sp.Expr) -> sp.Expr:
    """Over one denominator, with each phase left whole, so that all sidebands look alike."""
    phases = {phase: sp.Dummy() for phase in sorted(form.atoms(sp.exp), key=sp.default_sort_key)}
    hidden = form.xreplace(phases)
    if hidden.has(sp.Float):
        return form
    ring = Ring([hidden], bearing_on([hidden], assumed()))
    return _whole(factored(ring, hidden).xreplace({x: phase for phase, x in phases.items()}))


def _bessels_apart(field: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The product of the Bessel functions that all its terms share, and the rest."""
    if field.is_Add:
        shares, rests = zip(*map(_bessels_apart, field.args))
        if all(rest.is_Rational for rest in rests) and field.has(sp.besselj):
            return field, sp.S.One
        if len(set(shares)) == 1 and shares[0] != 1:
            return shares[0], sp.Add(*rests)
    elif field.is_Mul:
        shares, rests = zip(*map(_bessels_apart, field.args))
        return sp.Mul(*shares), sp.Mul(*rests)
    elif isinstance(field.as_base_exp()[0], sp.besselj):
        return field, sp.S.One
    return sp.S.One, field


def _refined(point: BoundSystem, pairs: Pairs, fields: np.ndarray) -> np.ndarray:
    """The beat in floats. Beside a zero its terms cancel, and there it takes more digits."""
    found = np.asarray(pairs.summed(fields, fields))
    is_faint = np.abs(found) < _CANCELLED * np.vecdot(fields, fields).real
    sizes = np.abs(fields[is_faint])
    has_cancelled = np.abs(found[is_faint]) < _CANCELLED * pairs.summed(sizes, sizes)
    doubtful = np.argwhere(is_faint)[has_cancelled]
    if len(doubtful) <= _MOST_REFINED and len(point.outputs) <= _MOST_MODES_REFINED:
        for index in map(tuple, doubtful.tolist()):
            found[index] = _in_many_digits(point.at(index), pairs, fields[index].tolist())
    return found


def _in_many_digits(point: BoundSystem, pairs: Pairs, fields: Sequence[complex]) -> complex:
    """Each field is the sum of two floats: the one known, and what that misses."""
    network = point.source.cached(
        (_ORIGIN, point.sources, point.targets), lambda: _with_corrections(point)
    )
    known = {f"field {n}": field for n, field in enumerate(fields)}
    ends = {_ORIGIN: _ORIGIN}, {name: f"error of {name}" for name in known}
    errors = sharp_response(BoundSystem(network, point.values, known, *ends))[:, 0].tolist()
    context = working_in(40)
    precise = [context.mpc(field) + context.mpc(error) for field, error in zip(fields, errors)]
    terms = (precise[j] * precise[k].conjugate() for j, k in zip(pairs.upper, pairs.lower))
    return complex(context.fsum(terms))


def _with_corrections(point: BoundSystem) -> Network:
    """The graph with a vertex for each target's field less a parameter."""
    network, errors = point.source, []
    edges = [(_ORIGIN, point.sources[0], sp.S.One)]
    for n, target in enumerate(point.targets):
        error = f"error of field {n}"
        errors.append(error)
        edges += [(target, error, sp.S.One), (_ORIGIN, error, -sp.Symbol(f"field {n}"))]
    return replace(
        network, vertices=(*network.vertices, _ORIGIN, *errors), edges=(*network.edges, *edges)
    )
