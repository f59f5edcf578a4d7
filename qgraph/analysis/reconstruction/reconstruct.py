"""`reconstruct`: an unknown interferometer from one-photon rates and two-photon visibilities.

This file reads the arguments and runs the searches. Their parts are in `reconstruction`.
"""

import math
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Literal

import numpy as np

from ...support.deadline import timed
from ...support.errors import QGraphError, brief
from ...support.limits import check_limits
from ...symbolic.scalars import real_number
from ...symbolic.types import ArrayLike, ComplexArray, FloatArray
from .data import ByPairs, Data, read_data
from .errors import Errors, aligned, count_determined, errors_of, gauge_map, in_gauge, reweighed
from .hops import hops
from .model import Device, chi_squared, refined, residuals
from .result import Reconstruction, doubts_about, result_of
from .start import balanced, direct_phases, real_entries, references, with_phases

_CONTRASTS = (1.0, 0.9, 0.8, 0.65, 0.5, 0.3, 0.15)  # from which a fitted overlap may start
_REFERENCES = 3
_PER_REFERENCE = 4
_RANDOM_STARTS = 20
_AMPLE = 3  # visibilities for each entry, with which direct estimates need no help
_UNEVEN = 100  # the largest relative error of one kind of datum over the least
_EVEN_STARTS = 3
_TRIAL_STEPS = 12
_FINISHED = 6
_HOPPING_ROUNDS = 4
_ALIKE = 0.01  # the distance between two estimates that would end alike
_DIM = 0.5  # that distance relative to a dim entry
_DARK = 1e-4
_AS_GOOD = 9  # in χ²: three standard deviations
_OUTSIDE = 4  # standard deviations
_CONVERGED = 1e-3  # by which two fits of one flat minimum may differ


@timed
def reconstruct(
    rates: ArrayLike,
    visibilities: ByPairs,
    *,
    rate_errors: ArrayLike | None = None,
    visibility_errors: float | ByPairs | None = None,
    overlap: float | Literal["fit"] = 1,
    unitary: bool = True,
) -> Reconstruction:
    """An interferometer's matrix from its one-photon rates and Hong-Ou-Mandel visibilities.

    The ports' efficiencies need not be known. Such data cannot tell the ports' phases, nor a
    matrix from its conjugate. If they leave any other number open, it is named in a refusal. A
    warning says if another matrix fits as well, or if none fits.

    Args:
        rates: [output, input], in any unit
        visibilities: {((input, input), (output, output)): V}, with ports counted from 0.
            V = 1 − (coincidences at no delay)/(those at a long one), so a peak is negative. Any may
            be left out, or be NaN.
        rate_errors: one number or one for each; for counts, np.sqrt(rates)
        visibility_errors: one number, or a dict like `visibilities`. Errors that are not given are
            taken to vary like shot noise, and their size comes from the scatter about the fit.
        overlap: the photons' amplitude overlap, whose square is the visibility at a balanced beam
            splitter; or "fit"
        unitary: whether all loss is at the ports. If `rates` is not square, it must then have all
            the outputs or all the inputs. With False it may be any block of any device, and the
            matrix includes the efficiencies: its moduli are √rates.

    >>> found = qg.reconstruct([[300, 350], [140, 30]], {((0, 1), (0, 1)): 0.6}, overlap="fit")
    >>> (abs(found.matrix) ** 2).round(3).tolist(), round(found.overlap, 3)
    ([[0.3, 0.7], [0.7, 0.3]], 0.91)
    """
    if not isinstance(unitary, bool | np.bool_):
        raise QGraphError(f"unitary must be True or False, received {brief(unitary)}.")
    contrast = _contrast(overlap)
    data = read_data(rates, visibilities, rate_errors, visibility_errors)
    _afford(data)
    real = real_entries(data, 0, 0)
    rows, columns = data.moduli.shape
    wide = rows < columns  # the model keeps columns orthonormal
    if wide:
        data, real = data.transposed(), [x % columns * rows + x // columns for x in real]
    gauge = gauge_map(real, data.moduli.shape)
    moduli, gains = balanced(data.moduli)
    template = Device(
        moduli.astype(complex), gains, contrast or 1.0, bool(unitary), contrast is None
    )
    starts = list(_starts(template, data))
    determined = count_determined(starts[0], data, gauge, wide)
    devices, data = _searched(template, starts, data)
    best, *others = sorted(
        (_physical(x, data) for x in devices), key=lambda x: chi_squared(x, data)
    )
    errors = errors_of(best._replace(fits_contrast=contrast is None), data, gauge)
    freedom = len(residuals(best, data)) - determined
    rivals = _rivals(best, others, data, gauge, errors)
    if freedom <= 0 and any(data.guessed):  # there is no scatter to tell their size
        errors = Errors(errors.moduli * np.nan, errors.phases * np.nan, errors.contrast and np.nan)
    connected = len(real) == rows + columns - 1
    result = result_of([best, *rivals], data, gauge, errors, freedom, wide, connected)
    for doubt in doubts_about(result, best, data, errors):
        warnings.warn(doubt, stacklevel=3)
    return result


def _contrast(overlap: float | str) -> float | None:
    """The overlap squared, or None to fit it."""
    if isinstance(overlap, str) and overlap == "fit":
        return None
    if isinstance(overlap, str) or not 0 < real_number(overlap, "overlap") <= 1:
        raise QGraphError(f"overlap is above 0 and at most 1, or 'fit'; received {brief(overlap)}.")
    return real_number(overlap, "overlap") ** 2


def _afford(data: Data) -> None:
    variables, dips = 2.0 * data.moduli.size, len(data.corners)
    check_limits(
        "Reconstructing {} × {} entries".format(*data.moduli.shape),
        "Take fewer inputs at a time.",
        seconds=5e-9 * variables**3 + 1e-4 * dips,
        memory=64 * variables**2 + 1e3 * dips,
    )


def _starts(template: Device, data: Data) -> Iterator[Device]:
    """Direct estimates, and where the visibilities are few, random phases too."""
    chosen = list(islice(references(data), _REFERENCES))
    if template.fits_contrast:
        least = {x: direct_phases(data, chosen[0], x)[1][0] for x in _CONTRASTS}
        template = template._replace(contrast=min(least, key=least.__getitem__))
    direct: list[Device] = []
    for reference in chosen:
        phases, costs = direct_phases(data, reference, template.contrast)
        plausible = phases[costs <= 2 * costs[0] + _AS_GOOD]
        direct += islice(_distinct([with_phases(template, x) for x in plausible]), _PER_REFERENCE)
    yield from _distinct(direct)
    if len(data.corners) < _AMPLE * data.moduli.size:
        random = np.random.default_rng(0)
        for _ in range(min(_RANDOM_STARTS, 2000 // data.moduli.size)):
            yield with_phases(template, random.uniform(0, math.tau, data.moduli.shape))


def _searched(template: Device, starts: list[Device], data: Data) -> tuple[list[Device], Data]:
    """The minima that were found, and the data with the errors that the best of them implies."""
    searches = [_minima(starts, data)]
    precisions = data.visibility_weights, (data.modulus_weights * data.moduli)[data.lit]
    if any(x.size and x.max() > _UNEVEN * x.min() for x in precisions):
        # Beside bright data, dim ones hardly steer a search, though they alone may hold a phase.
        even = data.evenly_weighted()
        found = _minima(list(islice(_starts(template, even), _EVEN_STARTS)), even)
        searches.append([refined(x, data) for x in _distinct(found)])
    fits = [reweighed(min(found, key=lambda x: chi_squared(x, data)), data) for found in searches]
    best, data = min(fits, key=lambda fit: _unlikeliness(*fit))
    others = list(_distinct([x for found in searches for x in found], best))
    if any(data.guessed):  # the weights have changed
        others = [refined(x, data) for x in others]
    for _ in range(_HOPPING_ROUNDS):
        others += [refined(x, data) for x in hops(best, data)[:_FINISHED]]
        best, *others = sorted([before := best, *others], key=lambda x: chi_squared(x, data))
        if chi_squared(best, data) > chi_squared(before, data) - 1:
            break
        best, data = reweighed(best, data)
    return [best, *others], data


def _unlikeliness(device: Device, data: Data) -> float:
    """−2 log(likelihood), which unlike χ² can compare fits whose errors were scaled apart."""
    dark = data.modulus_weights[~data.lit]
    weights = np.concatenate([data.modulus_weights.ravel(), dark, data.visibility_weights])
    return chi_squared(device, data) - 2 * float(np.log(weights).sum())


def _minima(starts: list[Device], data: Data) -> list[Device]:
    """A few steps from each start, and the rest of the way from those that do best."""
    tried = [refined(start, data, _TRIAL_STEPS) for start in starts]
    tried.sort(key=lambda x: chi_squared(x, data))
    return [_physical(refined(x, data), data) for x in islice(_distinct(tried), _FINISHED)]


def _distinct(devices: list[Device], *seen: Device) -> Iterator[Device]:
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


def _physical(device: Device, data: Data) -> Device:
    """With a fitted overlap held at 1, if noise took it past that."""
    if device.contrast <= 1:
        return device
    return refined(device._replace(contrast=1.0, fits_contrast=False), data)


def _rivals(
    best: Device, others: list[Device], data: Data, gauge: FloatArray, errors: Errors
) -> list[Device]:
    """Those that fit as well, and have an entry outside the errors."""

    def differ(one: Device, other: Device) -> bool:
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
