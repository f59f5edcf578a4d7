"""The global search for the minima of χ²: local fits from several starts, then basin hopping.

A visibility gives only the cosine of a phase. So a phase that few visibilities constrain has a
second value that fits nearly as well, and each hop rotates one such phase to its other minimum.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...support.tasks import checkpoint
from ...symbolic.types import ComplexArray, FloatArray
from .data import MeasuredData
from .initial_estimates import direct_phases, references, with_phases
from .model import InterferometerModel, chi_squared, jacobian, refined
from .uncertainty import StandardErrors, aligned, in_gauge, reweighted

_INDISTINGUISHABILITIES = (1.0, 0.9, 0.8, 0.65, 0.5, 0.3, 0.15)  # starts for a fitted overlap²
_REFERENCES = 3  # choices of the real row and column
_PER_REFERENCE = 4  # direct estimates kept for each
_RANDOM_STARTS = 20
_AMPLE = 3  # visibilities for each entry, from which no random starts are needed
_UNEVEN = 100  # the largest relative error of one kind of datum over the least
_EVEN_STARTS = 3
_TRIAL_STEPS = 12  # from every start
_FINISHED = 6  # the best trials, which are run to convergence

_HOPPING_ROUNDS = 4

_ALIKE = 0.01  # estimates closer than this would converge to the same minimum
_DIM = 0.5  # that distance relative to a dim entry
_DARK = 1e-4  # the least such distance
_AS_GOOD = 9  # in χ²: three standard deviations
_OUTSIDE = 4  # standard deviations by which an alternative differs from the best fit
_CONVERGED = 1e-3  # by which two fits of one flat minimum may differ

_LOOSE = 0.003  # radians; a phase with a larger error, all else fixed, is hopped
_MOST_ENTRIES = 32
_TURNS = np.exp(2j * np.pi * np.arange(1, 12) / 12)
_LEAST_SHARE = 0.1  # of a change in one entry that unitarity allows


def _basin_hops(device: InterferometerModel, data: MeasuredData) -> list[InterferometerModel]:
    """Starts in other basins, the best first: the minima of χ² along each uncertain phase."""
    entries, directions = device.matrix.ravel(), device.directions()
    size = len(entries)
    # [entry, direction]: how the entry moves. Under unitarity, others must move with it.
    moves = directions[:size] + 1j * directions[size : 2 * size]
    around = (moves * np.exp(-1j * np.angle(entries))[:, None]).imag
    shares = np.maximum(np.sum(around**2, axis=1), _LEAST_SHARE)
    turning = directions @ (around * (abs(entries) / shares)[:, None]).T
    curvatures = np.linalg.norm(jacobian(device, data) @ turning, axis=0)
    loose = [
        n for n in np.argsort(curvatures) if data.nonzero.flat[n] and curvatures[n] * _LOOSE < 1
    ]
    least, found = chi_squared(device, data), []
    for n in loose[:_MOST_ENTRIES]:
        checkpoint()
        steps = (entries[n] * (_TURNS - 1) * moves[n].conj()[:, None]).real / shares[n]
        ring = [device.moved(step) for step in (directions @ steps).T]
        costs = [least, *(chi_squared(x, data) for x in ring), least]
        for trial, before, cost, after in zip(ring, costs, costs[1:], costs[2:]):
            if cost < min(before, after):
                found.append((cost, trial))
    return [trial for _, trial in sorted(found, key=lambda x: x[0])]


def starting_points(
    template: InterferometerModel, data: MeasuredData
) -> Iterator[InterferometerModel]:
    """Direct estimates, and where the visibilities are few, random phases too."""
    chosen = list(islice(references(data), _REFERENCES))
    if template.fits_overlap:
        least = {x: direct_phases(data, chosen[0], x)[1][0] for x in _INDISTINGUISHABILITIES}
        template = template._replace(indistinguishability=min(least, key=least.__getitem__))
    direct: list[InterferometerModel] = []
    for reference in chosen:
        phases, costs = direct_phases(data, reference, template.indistinguishability)
        plausible = phases[costs <= 2 * costs[0] + _AS_GOOD]
        direct += islice(_distinct([with_phases(template, x) for x in plausible]), _PER_REFERENCE)
    yield from _distinct(direct)
    if len(data.dip_entries) < _AMPLE * data.moduli.size:
        random = np.random.default_rng(0)
        for _ in range(min(_RANDOM_STARTS, 2000 // data.moduli.size)):
            yield with_phases(template, random.uniform(0, math.tau, data.moduli.shape))


def search_minima(
    template: InterferometerModel, starts: list[InterferometerModel], data: MeasuredData
) -> tuple[list[InterferometerModel], MeasuredData]:
    """The minima that were found, and the data with the errors that the best of them implies."""
    searches = [_minima(starts, data)]
    precisions = data.visibility_weights, (data.modulus_weights * data.moduli)[data.nonzero]
    if any(x.size and x.max() > _UNEVEN * x.min() for x in precisions):
        # Dim data have little weight beside bright ones, yet may be all that constrains a phase.
        even = data.evenly_weighted()
        found = _minima(list(islice(starting_points(template, even), _EVEN_STARTS)), even)
        searches.append([refined(x, data) for x in _distinct(found)])
    fits = [reweighted(min(found, key=lambda x: chi_squared(x, data)), data) for found in searches]
    best, data = min(fits, key=lambda fit: _deviance(*fit))
    others = list(_distinct([x for found in searches for x in found], best))
    if any(data.errors_unknown):  # the weights have changed
        others = [refined(x, data) for x in others]
    for _ in range(_HOPPING_ROUNDS):
        others += [refined(x, data) for x in _basin_hops(best, data)[:_FINISHED]]
        before = chi_squared(best, data)
        best, *others = sorted([best, *others], key=lambda x: chi_squared(x, data))
        if chi_squared(best, data) > before - 1:
            break
        best, data = reweighted(best, data)
    return [best, *others], data


def _deviance(device: InterferometerModel, data: MeasuredData) -> float:
    """−2 log(likelihood), which unlike χ² can compare fits whose errors were scaled apart."""
    dark = data.modulus_weights[~data.nonzero]
    weights = np.concatenate([data.modulus_weights.ravel(), dark, data.visibility_weights])
    return chi_squared(device, data) - 2 * float(np.log(weights).sum())


def _minima(starts: list[InterferometerModel], data: MeasuredData) -> list[InterferometerModel]:
    """A few steps from each start, and the rest of the way from those that do best."""
    tried = [refined(start, data, _TRIAL_STEPS) for start in starts]
    tried.sort(key=lambda x: chi_squared(x, data))
    return [
        with_physical_overlap(refined(x, data), data) for x in islice(_distinct(tried), _FINISHED)
    ]


def _distinct(
    devices: list[InterferometerModel], *seen: InterferometerModel
) -> Iterator[InterferometerModel]:
    """Those that differ from all before them by more than the gauge."""

    def differ(one: ComplexArray, other: ComplexArray) -> bool:
        """A dim entry is measured against its own size, unless it is as good as dark."""
        sizes = np.clip(_DIM * abs(other), _DARK, _ALIKE)
        return bool(np.any(abs(aligned(one, other, steps=2) - other) > sizes))

    matrices = [x.matrix for x in seen]
    for device in devices:
        if all(differ(device.matrix, x) for x in matrices):
            matrices.append(device.matrix)
            yield device


def with_physical_overlap(device: InterferometerModel, data: MeasuredData) -> InterferometerModel:
    """With a fitted overlap fixed at 1, if noise took it past that."""
    if device.indistinguishability <= 1:
        return device
    return refined(device._replace(indistinguishability=1.0, fits_overlap=False), data)


def alternative_fits(
    best: InterferometerModel,
    others: list[InterferometerModel],
    data: MeasuredData,
    gauge: FloatArray,
    errors: StandardErrors,
) -> list[InterferometerModel]:
    """The other minima that fit as well as the best, and have an entry outside its errors."""

    def differ(one: InterferometerModel, other: InterferometerModel) -> bool:
        first, second = in_gauge(one.matrix, gauge), in_gauge(other.matrix, gauge)
        turns = [abs(np.angle(first * x)) for x in (second, second.conj())]
        return bool(
            np.any(abs(abs(first) - abs(second)) > _OUTSIDE * errors.moduli + _CONVERGED)
            or all(np.any(turn > _OUTSIDE * errors.phases + _CONVERGED) for turn in turns)
        )

    limit = chi_squared(best, data) + _AS_GOOD
    kept = [best]
    for other in others:
        if chi_squared(other, data) < limit and all(differ(other, x) for x in kept):
            kept.append(other)
    return kept[1:]
