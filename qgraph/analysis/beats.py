"""Beats between sidebands: what a photodiode and a mixer make of a modulated laser.

    beat(F) = Σ_f a(f + F)·conj(a(f))

The sum runs over the pairs of modes that are F apart, which `beating_pairs` finds. Near a zero of
the beat, as at the lock point of an error signal, it is recomputed in multiprecision.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem, at_rest
from ..network.network import Network
from ..network.parameters import Value, ValueLike, Values, named_values
from ..network.sidebands import sidebands_of
from ..response.numeric.series import response_series, with_float_parameters
from ..response.poles.multiprecision import multiprecision_response
from ..response.scattering_matrix import refuse_squeezers, solve
from ..response.sidebands import (
    SAME_FREQUENCY,
    frequencies_at,
    with_enough_sidebands,
    with_spare_sidebands,
)
from ..response.system import SystemLike, bind_unchecked, without_graph
from ..support.deadline import timed
from ..support.errors import QGraphError, brief, listing
from ..support.ports import (
    CARRIER,
    SEPARATOR,
    Port,
    sideband_label,
    sideband_of,
    sideband_steps,
    without_sideband,
)
from ..symbolic.conjugation import conjugated
from ..symbolic.parse import tree_size
from ..symbolic.precision import working_in
from ..symbolic.rational.ring import Ring
from ..symbolic.relations import assumed, assuming, bearing_on
from ..symbolic.simplify.forms import factored, simplified
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import ComplexResult, Parameter, Scalar
from .metrology.dependence import Variation

_CANCELLED = 1e-7  # of its terms; a beat below this has under nine digits left in floats
_MOST_REFINED = 200  # points of one sweep
_MOST_MODES_REFINED = 100
_LONGEST_REWRITTEN = 120  # nodes; the reflection of one cavity has fewer
_ORIGIN = "the origin of the corrections"
_HIGHEST_HARMONIC = 32
_ASKED = "the beat's frequency"


class BeatPairs(NamedTuple):
    """Indices into a point's outputs. Each upper mode is one beat frequency above its lower."""

    upper: np.ndarray
    lower: np.ndarray

    def summed(self, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        """Σ upper·conj(lower) over the pairs, for two arrays (..., mode)."""
        return np.vecdot(_select_modes(lower, self.lower), _select_modes(upper, self.upper))


def _select_modes(fields: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Without a copy if they are in a row: over a sweep that costs as much as the fields did."""
    if np.all(np.diff(places) == 1):
        return fields[..., places[0] : places[-1] + 1]
    return fields[..., places]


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
    """The beat note between sidebands, per watt of carrier, as in a Pound-Drever-Hall error signal.

    It is Σ a(f + frequency)·conj(a(f)) over the sidebands at `target`. The power there has the term
    2 Re(beat·e^{−2πi·frequency·t}). A mixer driven by cos(2π·frequency·t + phase) gives
    Re(beat·e^{i·phase}).

    Args:
        system: a Setup, its Graph or its Response
        source: where the laser enters. It must be one mode apart from its sideband, as "A@H" is.
        target: an output or a vertex. The beat is summed over the labels that it leaves out.
        frequency: in Hz, a difference of two sidebands, such as "f", "2*f" or "9 MHz"; 0 gives
            the mean power
        values: the parameters; arrays sweep
        derivative: a parameter, for the derivative of the beat with respect to it

    >>> setup = qg.Setup()
    >>> setup.add("eom", qg.Modulator("f", "m", kind="amplitude"))
    >>> setup.input("A", "eom.front"); setup.output("C", "eom.back")
    >>> qg.beat(setup, "A", "C", "2*f")
    m**2/16
    """
    found = None if derivative else _of_many_sidebands(system, source, target, frequency, values)
    if found is not None:
        return found
    point, pairs = beating_pairs(
        bind_between_ports(system, values, source, target), source, target, frequency
    )
    if derivative is not None:
        return _beat_derivative(point, pairs, str(derivative))
    scattering = solve(point)
    fields = scattering.array[..., 0]
    if scattering.is_exact:
        return _closed_form(point, pairs, fields)
    return _refined(point, pairs, fields)[()]


def _of_many_sidebands(
    system: SystemLike, source: Port, target: Port, frequency: ValueLike, values: Values | None
) -> ComplexResult | None:
    """Without the whole graph, if that has several frequencies and is too large to be refined."""
    ports = [f"{source}{SEPARATOR}{CARRIER}"], [target]
    found = None if sideband_of(str(target)) else without_graph(system, values, *ports)
    if found is None or len(found.outputs) <= _MOST_MODES_REFINED or "+1" in found.offsets:
        return None
    apart = sidebands_apart(found.offsets, found.values, frequency)
    if further := _further_sidebands(apart, in_corners=True):
        found = without_graph(system, values, *ports, further)
        if found is None:
            return None
        apart = sidebands_apart(found.offsets, found.values, frequency)
    places = {label: n for n, label in enumerate(found.offsets)}
    pairs = BeatPairs(*np.array([(places[upper], places[lower]) for upper, lower in apart]).T)
    return pairs.summed(found.array[..., 0], found.array[..., 0])[()]


def _further_sidebands(apart: Sequence[tuple[str, str]], in_corners: bool) -> set[str]:
    """A cutoff that holds the light which enters in these gives a harmonic all its terms."""
    harmonic = min((_difference(*pair) for pair in apart), key=lambda n: sum(map(abs, n)))
    if max(map(abs, harmonic)) > 1:  # J₀Jₙ is as large as any other term of the nth harmonic
        return {sideband_label([n - (n > 0) + (n < 0) for n in harmonic])}
    if sum(map(abs, harmonic)) > 1 and in_corners:  # it leads as far into a comb's corners
        harmonic[np.flatnonzero(harmonic)[0]] = 0
        return {sideband_label(harmonic)}
    return set()


def beat_series(terms: np.ndarray, pairs: BeatPairs) -> np.ndarray:
    """The beat and its derivatives (..., term), from the response's (..., term, mode, 1)."""
    fields, derivatives = terms[..., :1, :, 0], terms[..., 1:, :, 0]
    by_product_rule = pairs.summed(derivatives, fields) + pairs.summed(fields, derivatives)
    return np.concatenate([pairs.summed(fields, fields), by_product_rule], axis=-1)


def _beat_derivative(point: BoundSystem, pairs: BeatPairs, name: str) -> ComplexResult:
    if point.numeric:
        terms, _ = response_series(with_float_parameters(point, [name]), [name])
        return beat_series(terms, pairs)[..., 1][()]
    fields, derivatives = (
        solve(point).array[:, 0],
        Variation(point, name).response_derivative()[:, 0],
    )
    both = BeatPairs(
        np.concatenate([pairs.upper, pairs.upper + len(fields)]),
        np.concatenate([pairs.lower + len(fields), pairs.lower]),
    )
    return _closed_form(point, both, np.concatenate([fields, derivatives]))


def _closed_form(point: BoundSystem, pairs: BeatPairs, fields: np.ndarray) -> sp.Expr:
    """Gathered by products of Bessel functions, as textbooks write it."""
    with assuming(point.relations):
        apart = [_split_off_bessels(field) for field in fields]
        fields = object_array(
            share * _shortest(_with_joined_phases(rest), _factored) for share, rest in apart
        )
        conjugates = conjugated(fields, point.network.metadata.real)
        gathered = defaultdict(list)
        for upper, lower in zip(pairs.upper, pairs.lower):
            (first, rest), (second, others) = map(
                _split_off_bessels, (fields[upper], conjugates[lower])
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


def _with_joined_phases(form: sp.Expr) -> sp.Expr:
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
    return _with_joined_phases(
        factored(ring, hidden).xreplace({x: phase for phase, x in phases.items()})
    )


def _split_off_bessels(field: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The product of the Bessel functions that all its terms share, and the rest."""
    if field.is_Add:
        shares, rests = zip(*map(_split_off_bessels, field.args))
        if all(rest.is_Rational for rest in rests) and field.has(sp.besselj):
            return field, sp.S.One
        if len(set(shares)) == 1 and shares[0] != 1:
            return shares[0], sp.Add(*rests)
    elif field.is_Mul:
        shares, rests = zip(*map(_split_off_bessels, field.args))
        return sp.Mul(*shares), sp.Mul(*rests)
    elif isinstance(field.as_base_exp()[0], sp.besselj):
        return field, sp.S.One
    return sp.S.One, field


def _refined(point: BoundSystem, pairs: BeatPairs, fields: np.ndarray) -> np.ndarray:
    """The beat in floats, and in multiprecision at the points where its terms cancel."""
    found = np.asarray(pairs.summed(fields, fields))
    is_small = np.abs(found) < _CANCELLED * np.vecdot(fields, fields).real
    sizes = np.abs(fields[is_small])
    has_cancelled = np.abs(found[is_small]) < _CANCELLED * pairs.summed(sizes, sizes)
    inaccurate = np.argwhere(is_small)[has_cancelled]
    if len(inaccurate) <= _MOST_REFINED and len(point.outputs) <= _MOST_MODES_REFINED:
        for index in map(tuple, inaccurate.tolist()):
            found[index] = _in_multiprecision(point.at(index), pairs, fields[index].tolist())
    return found


def _in_multiprecision(point: BoundSystem, pairs: BeatPairs, fields: Sequence[complex]) -> complex:
    """Each field is a double-double: the known float, plus its error from multiprecision."""
    network = point.source.cached(
        (_ORIGIN, point.sources, point.targets), lambda: _with_corrections(point)
    )
    known = {f"field {n}": field for n, field in enumerate(fields)}
    ends = {_ORIGIN: _ORIGIN}, {name: f"error of {name}" for name in known}
    errors = multiprecision_response(BoundSystem(network, point.values, known, *ends))[
        :, 0
    ].tolist()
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


def bind_between_ports(
    system: SystemLike, values: Values | None, source: Port, target: Port
) -> BoundSystem:
    """The system bound between all the sidebands of two ports: a named one may not be kept yet."""
    inputs, outputs = ([without_sideband(str(port))] for port in (source, target))
    point = bind_unchecked(system, values, inputs, outputs)
    return point if point.is_detuned and "detuning" not in point.free else at_rest(point)


def beating_pairs(
    point: BoundSystem, source: Port, target: Port, frequency: ValueLike
) -> tuple[BoundSystem, BeatPairs]:
    """The point from the laser's mode to the target's modes, and the pairs among those."""
    refuse_squeezers(point, "A beat")
    point = with_sidebands_for_a_beat(point, frequency)
    network = point.source
    apart = sidebands_apart(sidebands_of(network).offsets, point.values, frequency)
    if further := _further_sidebands(apart, in_corners=not point.free):
        point = with_enough_sidebands(point, further)
    driven = driven_by_laser(point, source, target)
    if driven.source is not network:
        apart = sidebands_apart(sidebands_of(driven.source).offsets, driven.values, frequency)

    places: dict[str, dict[str, int]] = defaultdict(dict)  # by the other labels, and by sideband
    for n, mode in enumerate(driven.outputs):
        places[without_sideband(mode)][sideband_of(mode) or CARRIER] = n
    if not sidebands_of(network).offsets:  # any sidebands are only names, and each has its power
        apart = [(label, label) for label in dict.fromkeys(chain(*places.values()))]
    pairs = [(x[j], x[k]) for x in places.values() for j, k in apart if j in x and k in x]
    if not pairs:
        raise QGraphError(
            f"{str(target)!r} is one sideband, but a beat needs two. Leave out the sideband label."
        )
    return driven, BeatPairs(*np.array(pairs).T)


def with_sidebands_for_a_beat(point: BoundSystem, frequency: ValueLike) -> BoundSystem:
    return with_spare_sidebands(point, _harmonic(point, frequency))


def _harmonic(point: BoundSystem, frequency: ValueLike) -> int:
    """n, if the beat is at n times the only modulation frequency and the cutoff adapts; else 0."""
    sidebands, asked = sidebands_of(point.source), named_values({_ASKED: frequency})[_ASKED]
    if sidebands.choice is None or "+1" not in sidebands.offsets:
        return 0
    if asked is None or isinstance(asked, np.ndarray):
        return 0
    step, wanted = frequencies_at(point.values, [sidebands.offsets["+1"], asked]).reshape(-1, 2)[0]
    ratio = abs(wanted / step)
    return round(ratio) if ratio < _HIGHEST_HARMONIC and math.isclose(ratio, round(ratio)) else 0


def driven_by_laser(point: BoundSystem, source: Port, target: Port) -> BoundSystem:
    """From one mode, at the carrier unless it names a sideband, to all that the target covers."""
    named = {sideband_of(str(port)) or CARRIER for port in (source, target)}
    if named != {CARRIER}:
        point = with_enough_sidebands(point, named)
    modes = point.source.select([source], "input", point.inputs)
    if sideband_of(str(source)) is None:
        modes = {name: x for name, x in modes.items() if sideband_of(name) in (None, CARRIER)}
    if len(modes) != 1:
        raise QGraphError(
            f"The laser enters in one mode, but {str(source)!r} stands for {len(modes)}. "
            f"Choose from: {listing(map(without_sideband, modes))}."
        )
    return point.between(modes, point.source.select([target], "output", point.outputs))


def _difference(upper: str, lower: str) -> list[int]:
    one, other = sideband_steps(upper) or (0,), sideband_steps(lower) or (0,)
    return (np.array(one) - np.array(other)).tolist()  # the carrier's single 0 broadcasts


def sidebands_apart(
    offsets: Mapping[str, Scalar], values: Mapping[str, Value], frequency: ValueLike
) -> list[tuple[str, str]]:
    """The labels of each two sidebands that are `frequency` apart, all over a sweep."""
    offsets = offsets or {CARRIER: 0}
    asked = named_values({_ASKED: frequency})[_ASKED]
    if asked is None:
        raise QGraphError('Give the frequency of the beat, such as "9 MHz" or "f".')
    hertz = frequencies_at(values, [*offsets.values(), *([] if np.ndim(asked) else [asked])])
    if np.ndim(asked):
        hertz = _with_beat_frequency(hertz, np.asarray(asked))
    hertz = hertz.reshape(-1, len(offsets) + 1)
    # A sum of frequencies vanishes all over a sweep if it does in a mean with unrelated weights.
    weights = np.random.default_rng(0).uniform(1, 2, len(hertz))
    means = (np.ascontiguousarray(hertz.T) * weights).sum(axis=1) / weights.sum()
    places, step = means[:-1], means[-1]
    rounding = SAME_FREQUENCY * np.abs(hertz).max()
    labels, rising = list(offsets), np.argsort(places)
    firsts = np.searchsorted(places[rising], places + step - rounding, side="left")
    lasts = np.searchsorted(places[rising], places + step + rounding, side="right")
    apart = [
        (labels[upper], lower)
        for lower, first, last in zip(labels, firsts, lasts)
        for upper in rising[first:last]
    ]
    if not apart:
        raise _no_such_beat(dict(offsets), frequency)
    return apart


def _with_beat_frequency(offsets: np.ndarray, asked: np.ndarray) -> np.ndarray:
    try:
        shape = offsets.shape[:-1]
        return np.concatenate([offsets, np.broadcast_to(asked.real, shape)[..., None]], axis=-1)
    except ValueError:
        raise QGraphError(
            "A beat has one frequency at each point of a sweep. To sweep it, sweep the "
            'modulator\'s frequency and give its name, as in beat(setup, "A", "C", "f", {"f": …}).'
        ) from None


def _no_such_beat(offsets: dict[str, Scalar], frequency: ValueLike) -> QGraphError:
    if len(offsets) == 1:
        return QGraphError(
            "This system has no sidebands of known frequency, so its only beat is at 0. Pass a "
            "setup with a Modulator, or the response or graph of one."
        )
    lowest = next(iter(offsets))
    beats = {sideband_label(_difference(x, lowest)): offsets[x] - offsets[lowest] for x in offsets}
    beats |= {label: x for label, x in offsets.items() if label.startswith("+")}
    simplest = sorted(beats, key=lambda label: sum(map(abs, sideband_steps(label) or ())))
    in_order = (beats[label] for label in simplest)
    choices = (x if symbols_in([x]) else f"{complex(x).real:.15g}" for x in in_order)
    return QGraphError(
        f"No two sidebands are {brief(frequency)} apart. Choose from {listing(choices)} and their "
        "negatives, in Hz, or keep more with Setup(sidebands=…)."
    )
