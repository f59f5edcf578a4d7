"""From the photons that detectors register to what they read: heralds, clicks and dark counts."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..channel.arithmetic import Arithmetic
from ..channel.channel import Channel
from ..experiment.detectors import Detector, has_dark_counts
from ..experiment.experiment import PhotonExperiment
from ..experiment.varied_options import dark_count_series
from ..states.basis import Basis, Listed, regrouped, summed_by_outcome
from ..support.errors import QGraphError
from ..support.limits import capped, check_limits
from ..support.taylor import Taylor, where
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar
from .plan import CountTable

_FEWER = "Pass a larger tolerance=, keep fewer outputs=, or use qg.sample."
_NO_CEILING = 2**30
_LONG_LIST = 200  # counts at one detector
DARK_TOLERANCE = 1e-14
# Unless a tolerance is given, accidental coincidences of this many dark counts are listed however
# rare they are, since under heavy loss they may be all there is.
_FEW_THRESHOLD_DETECTORS = 10
_FEW_COUNTING_DETECTORS = 4


class Readout(NamedTuple):
    basis: Basis
    values: np.ndarray  # (..., outcome)
    left_out: float  # a bound on the weight of the dark counts that are not listed


def read_out(
    experiment: PhotonExperiment,
    arithmetic: Arithmetic,
    basis: Basis,
    values: np.ndarray,
    tolerance: float | None = None,
    least_total: int = 0,
) -> Readout:
    """P(readings) = Σ_n P(readings | n)·values[n]. The heralds must match, and are then dropped.

    The map is linear, so `values` may be probabilities or their derivatives. Dark counts are listed
    to the `tolerance`, by default the experiment's, and to readings of at least `least_total`.
    """
    heralds = len(experiment.readings)
    counted = experiment.detectors[heralds:]
    noisy = {n: detector for n, detector in enumerate(counted) if has_dark_counts(detector)}
    if not heralds and not noisy and not any(detector.threshold for detector in counted):
        return Readout(basis, values, 0.0)
    ceiling = np.array([1 if d.threshold else _NO_CEILING for d in counted], dtype=np.int32)

    def heralded_and_clipped(counts: np.ndarray, part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        for column, reading in enumerate(experiment.readings):
            photons, which = np.unique(counts[:, column], return_inverse=True)
            detector = experiment.detectors[column]
            distinct = [
                reading_probability(arithmetic, detector, reading, n) for n in photons.tolist()
            ]
            probabilities = np.array(distinct, dtype=arithmetic.real_type)[which]
            possible = probabilities != 0
            counts, part = counts[possible], (part * probabilities)[..., possible]
        return np.minimum(counts[:, heralds:], ceiling), part

    basis, values = regrouped(basis, values, heralded_and_clipped)
    if not noisy or not basis.size:
        return Readout(basis, values, 0.0)
    tolerance = tolerance or experiment.tolerance
    return _with_dark_counts(arithmetic, basis, values, noisy, tolerance, least_total)


def _with_dark_counts(
    arithmetic: Arithmetic,
    basis: Basis,
    values: np.ndarray,
    noisy: dict[int, Detector],
    tolerance: float | None,
    least_total: int,
) -> Readout:
    """Add each noisy column's dark counts in turn, up to a total that leaves out little."""
    extra, tail = _dark_counts_to_keep(arithmetic, list(noisy.values()), tolerance)
    counts = basis.all_counts()
    most = max(counts.sum(axis=1).max() + extra, least_total)
    is_one_long_list = counts.shape[1] == 1 and counts.max() > _LONG_LIST
    if is_one_long_list and not arithmetic.exact:
        return Readout(*_convolved(counts[:, 0], values, noisy[0], most), tail)
    resolving = sum(not detector.threshold for detector in noisy.values())
    click_patterns = sum(math.comb(len(noisy) - resolving, n) for n in range(most + 1))
    bytes_each = counts.shape[1] * 24 + values[..., 0].size * 32
    outcomes = max(click_patterns, math.comb(resolving + most, most))
    check_limits("These dark counts", _FEWER, memory=capped(outcomes) * bytes_each)
    left_out = 0.0
    for column, detector in noisy.items():
        room = most - counts.sum(axis=1)
        if detector.threshold:
            can_click = 1 - counts[:, column]
            if np.any(room < can_click):
                left_out = tail
            room = np.minimum(room, can_click)
        else:
            left_out = tail
        size = int(room.sum()) + len(room)
        check_limits("These dark counts", _FEWER, memory=size * bytes_each)
        # Each outcome is repeated with 0, 1, … `room` counts added.
        row = np.repeat(np.arange(len(room)), room + 1)
        added = np.arange(size) - np.repeat(np.cumsum(room + 1) - room - 1, room + 1)
        before = counts[row, column]
        counts = counts[row]
        counts[:, column] += added.astype(np.int32)
        largest = counts[:, column].max()
        probabilities = np.array(
            [reading_probabilities(arithmetic, detector, n, largest) for n in range(largest + 1)]
        )
        weighted = values[..., row] * probabilities[counts[:, column], before]
        basis, values = summed_by_outcome(counts, weighted)
        counts = basis.all_counts()
    return Readout(basis, values, left_out)


def _convolved(
    photons: np.ndarray, values: np.ndarray, detector: Detector, most: int
) -> tuple[Basis, np.ndarray]:
    """One long list, with every number of dark counts whose probability a float can hold."""
    from scipy.stats import poisson

    dark = poisson.pmf(np.arange(most + 1), complex(detector.dark).real)
    dark = np.trim_zeros(dark, "b")
    check_limits("These dark counts", _FEWER, seconds=1e-9 * values.size * len(dark))
    dense = np.zeros((*values.shape[:-1], most + 1), dtype=values.dtype)
    dense[..., photons] = values
    readings = np.apply_along_axis(np.convolve, -1, dense, dark)[..., : most + 1]
    return Listed(np.arange(most + 1, dtype=np.int32)[:, None]), readings


def require_listable_dark_counts(detectors: Sequence[Detector]) -> None:
    """A list can be cut off only where the dark counts have numbers."""
    noisy = list(filter(has_dark_counts, detectors))
    if not all(x.threshold for x in noisy) and symbols_in(x.dark for x in noisy):
        raise QGraphError(
            "Symbolic dark counts give infinitely many outcomes. "
            "Use threshold=True, a number, or qg.probability."
        )


def _dark_counts_to_keep(
    arithmetic: Arithmetic, noisy: list[Detector], tolerance: float | None
) -> tuple[int, float]:
    """The total beyond which dark counts have less weight than the tolerance, and that weight."""
    only_clicks = all(detector.threshold for detector in noisy)
    if arithmetic.exact and only_clicks:
        return len(noisy), 0.0
    require_listable_dark_counts(noisy)
    from scipy.special import pdtrc

    mean = sum(complex(detector.dark).real for detector in noisy)
    few = _FEW_THRESHOLD_DETECTORS if only_clicks else _FEW_COUNTING_DETECTORS
    count = 0
    if tolerance is None:  # pairs at least, which g² needs
        count = max(2, len(noisy)) if len(noisy) <= few else 2
    while pdtrc(count, mean) > (tolerance or DARK_TOLERANCE):
        count += 1
    return count, float(pdtrc(count, mean))


def reading_probability(
    arithmetic: Arithmetic, detector: Detector, reading: int, photons: int
) -> Scalar:
    """P(reading | photons registered). The efficiency has already acted, as a loss."""
    if detector.threshold and photons:
        return int(reading == 1)
    if detector.threshold and reading:
        return arithmetic.poisson_above_zero(detector.dark)
    if reading < photons or detector.dark in (0, 0.0):
        return int(reading == photons)
    return arithmetic.poisson(reading - photons, detector.dark)


def reading_probabilities(
    arithmetic: Arithmetic, detector: Detector, reading: int, most: int
) -> np.ndarray:
    """`reading_probability` for 0 to `most` photons."""
    probabilities = [reading_probability(arithmetic, detector, reading, n) for n in range(most + 1)]
    return np.array(probabilities, dtype=arithmetic.real_type)


def with_varying_dark_counts(channel: Channel, photons: CountTable) -> CountTable:
    """With the change δ of any dark counts that depend on the parameter of a derivative.

    Poisson counts of mean d + δ are those of mean d and, independently, those of mean δ. So the
    latter are added to the photons as a Taylor series, and `read_out` then works at d as usual.
    """
    if not channel.numerics.order:
        return photons
    basis, series = photons
    changes = dark_count_series(channel.experiment, channel.numerics).with_value(0.0)
    for column in np.flatnonzero(changes.support):
        counts, change = basis.all_counts(), changes[column]
        memory = channel.orders * 4 * (channel.orders * series.value.nbytes + counts.nbytes)
        check_limits("These dark counts", "Keep fewer outputs=.", memory=memory)
        none = cast(Taylor, np.exp(-change))
        if channel.experiment.detectors[column].threshold:  # one that has clicked stays as it is
            clicks = series * (1 - none) * (counts[:, column] == 0)
            stays = where(counts[:, column] == 0, series * none, series)
            added = [stays, clicks]
        else:
            added = [series * none * change**n / math.factorial(n) for n in range(channel.orders)]
        step = np.eye(counts.shape[1], dtype=counts.dtype)[column]
        basis, terms = summed_by_outcome(
            np.concatenate([counts + n * step for n in range(len(added))]),
            np.concatenate([part.stacked() for part in added], axis=-1),
        )
        series = Taylor(terms)
    return CountTable(basis, series)
