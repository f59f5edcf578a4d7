"""Taylor coefficients of photon probabilities in one parameter, in floats.

Probabilities are polynomials in the matrices G. So the climb that gives them, run on G's Taylor
series, gives theirs: with no step size, and with errors relative to each one's own terms.

Lasers alone give independent Poisson counts, whose means say all, however bright they are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...channel.channel import Channel, Sector
from ...channel.gaussian import GaussianChannel, open_gaussian
from ...channel.grams import gram_series
from ...channel.single_photon import inner_products
from ...detection.gaussian.choice import cheapest
from ...detection.gaussian.counting import GaussianCount
from ...detection.methods.plan import Plan
from ...experiment.experiment import Measurement
from ...experiment.numerics import Expansion
from ...experiment.varied_light import varied_by
from ...graph.rounding import Perturbation
from ...methods.conditioning import ZeroProbability, unresolved, zero_error
from ...methods.counting import Count, plan_count
from ...methods.fock.permanent import generating_polynomial
from ...methods.plan import Table
from ...methods.readout import dark_series, read_out, with_varying_dark_counts
from ...states.basis import Basis, Listed, Outcome
from ...support.errors import QGraphError

_DEEPER = 1e-8  # the factor on the tolerance, each time that a list is made longer
_LEAST_TOLERANCE = 1e-280
_JOB = "A numeric derivative"
_INSTEAD = (
    "Count only a dark port, with outputs=. qg.quantum_fisher_information and qg.moments take "
    "Gaussian light of any brightness."
)


class Series(NamedTuple):
    """Taylor coefficients of the probabilities of some outcomes.

    Attributes:
        terms: (order, …, outcome)
        noise: how far each moves when rounding is exaggerated; 0 if that was not asked
        tolerance: the weight that the list may leave out; 0 if it is complete
        photons: for each outcome of a list that is not complete, the photons counted
        is_rough: nothing but the noise says whether a recurrence has drifted
    """

    basis: Basis
    outputs: tuple[str, ...]
    terms: np.ndarray
    noise: np.ndarray
    tolerance: float = 0.0
    photons: np.ndarray | None = None
    is_rough: bool = False


def listed_series(
    measurement: Measurement,
    expansion: Expansion,
    perturbations: int = 0,
    longer_than: float = 0.0,
    is_rough: bool = False,
    reach: tuple[int, ...] = (),
) -> Series:
    """The probabilities, given any heralds, and again for each of some `perturbations`, for their noise.

    `longer_than` is the tolerance of a list that was too short.
    If `is_rough`, a recurrence that drifts is not run again in more digits: the noise shows it.
    And the sources' Fock terms, whose rarest outcomes are less exact, are taken more readily.
    An endless list goes at least to `reach`, as in `GaussianCount`.
    """
    if longer_than:
        count: Count | GaussianCount = _longer(measurement, longer_than)
    elif reach:
        count = GaussianCount(measurement, _JOB, reach=reach)
    else:
        orders = expansion.order + 1
        effort = (1 + perturbations) * orders * (orders + 1) / 2 if is_rough else 1
        count = plan_count(measurement, needs_floats=_JOB, effort=effort)
    while isinstance(count, GaussianCount) and _stops_within_the_fock_part(count):
        count = _longer(measurement, count.tolerance)
    if isinstance(count, GaussianCount):
        count.request = count.request._replace(is_rough=is_rough)
    basis, copies = _copies(count, expansion, perturbations)
    if measurement.readings and measurement.outputs:
        probabilities = [copy.sum(axis=-1, keepdims=True) for copy in copies]
        copies = list(map(_balanced, _given_heralds(copies, probabilities, count, expansion)))
    found = _with_noise(basis, measurement.outputs, copies)
    if isinstance(count, Count):
        return found
    found = found._replace(is_rough=is_rough)
    if not count.cutoff.left_out.any():
        return found
    counted = np.array(count.counting) - len(measurement.readings)
    photons = basis.all_counts()[:, counted].sum(axis=1)
    return found._replace(tolerance=count.tolerance, photons=photons)


def outcome_series(
    measurement: Measurement, outcome: Outcome, expansion: Expansion, perturbations: int = 0
) -> Series:
    """Of one outcome alone, given the heralds, whether or not a list would reach it."""
    shown = measurement.showing(dict(zip(measurement.outputs, outcome)))
    _, copies = _copies(plan_count(shown, needs_floats=_JOB), expansion, perturbations)
    detectors = measurement.output_detectors
    if any(detector.threshold and n > 1 for detector, n in zip(detectors, outcome)):
        copies = [0 * copy for copy in copies]
    if measurement.readings:
        heralds = plan_count(measurement.heralds_alone(), needs_floats=_JOB)
        copies = _given_heralds(
            copies, _copies(heralds, expansion, perturbations)[1], heralds, expansion
        )
    return _with_noise(Listed(np.array([outcome])), measurement.outputs, copies)


def _longer(measurement: Measurement, tolerance: float) -> GaussianCount:
    if tolerance < _LEAST_TOLERANCE:
        raise QGraphError("This result rests on outcomes too rare for floats. Use less loss.")
    return GaussianCount(measurement, _JOB, tolerance * _DEEPER)


def _stops_within_the_fock_part(count: GaussianCount) -> bool:
    """However heavy the loss, a NOON state shows its phase only when all its photons arrive."""
    if not count.cutoff.left_out.any() or count.tolerance < _LEAST_TOLERANCE:
        return False
    kets, bras = np.split(np.array(list(count.channel.source.fock_part), dtype=int), 2, axis=1)
    coherent_photons = np.maximum(kets - bras, 0).sum(axis=1).max()
    return bool(count.cutoff.total + sum(count.measurement.readings) < coherent_photons)


def _copies(
    count: Count | GaussianCount, expansion: Expansion, perturbations: int
) -> tuple[Basis, list[np.ndarray]]:
    """The series of each outcome together with the heralds, and then the same for each shake."""
    basis, terms = _joint(count, expansion, None)
    return basis, [
        terms.real,
        *(_joint(count, expansion, Perturbation(n))[1] for n in range(perturbations)),
    ]


def _joint(
    count: Count | GaussianCount, expansion: Expansion, perturbation: Perturbation | None
) -> tuple[Basis, np.ndarray]:
    if isinstance(count, GaussianCount):
        return _gaussian_series(count, expansion, perturbation)
    return _joint_series(count.measurement, count.channel, expansion, perturbation)


def _given_heralds(
    copies: list[np.ndarray],
    probabilities: list[np.ndarray],
    count: Count | GaussianCount,
    expansion: Expansion,
) -> list[np.ndarray]:
    """Each copy over its `probabilities` of the heralds, which are the sum of what `count` lists."""

    def perturbed_probability() -> np.ndarray:
        series = (
            probabilities[1]
            if len(probabilities) > 1
            else _joint(count, expansion, Perturbation(0))[1]
        )
        return series[0].sum(axis=-1, keepdims=True)

    zero = unresolved(probabilities[0][0], perturbed_probability)
    if np.all(zero):
        raise zero_error("The probability of the herald", probabilities[0][0])
    terms, *perturbed = map(_quotient, copies, probabilities)
    return [np.where(zero, np.nan, terms), *perturbed]


def _balanced(series: np.ndarray) -> np.ndarray:
    """The slopes of a list add to 0. That of a nearly sure outcome is best had from the others."""
    is_sure = series[0] > 0.99
    others = np.where(is_sure, 0, series[1:]).sum(axis=-1, keepdims=True)
    return np.concatenate([series[:1], np.where(is_sure, -others, series[1:])])


def _with_noise(basis: Basis, outputs: tuple[str, ...], copies: list[np.ndarray]) -> Series:
    noise = np.zeros_like(copies[0])
    for perturbed in copies[1:]:
        noise = np.maximum(noise, np.abs(perturbed - copies[0]))
    return Series(basis, outputs, copies[0], noise)


def _joint_series(
    measurement: Measurement,
    channel: Channel,
    expansion: Expansion,
    perturbation: Perturbation | None,
) -> tuple[Basis, np.ndarray]:
    """Of each outcome together with the heralds, as complex numbers (order, …, outcome)."""
    grams = gram_series(channel.scenario, channel.solution, expansion, perturbation)
    shape, orders = grams.shape[:-4], expansion.order + 1
    grams = grams.reshape(-1, *grams.shape[-4:])

    varied = varied_by(channel.scenario.light, expansion)
    if varied is not None:  # the weights go into the series of the kets
        channel = replace(channel, weights=np.ones_like(channel.weights))

    def by_series(channel: Channel, sector: Sector) -> Plan:
        if varied is not None:
            branch = varied.branch_series(expansion)[sector.branch]
            own = branch.counts.sum(axis=1) == sector.photons
            kets, bras = branch.weighted[:, own], branch.amplitudes[:, own].conj()
            sector = sector._replace(amplitudes=kets, conjugates=bras)
        if perturbation is not None:
            sector = sector._replace(
                amplitudes=perturbation.entries(sector.amplitudes, sector.amplitudes.ndim)
            )
        return generating_polynomial(channel, sector, lambda: grams, len(grams), orders, True)

    registered, values = Count(measurement, channel, by_series).registered()
    if not registered.size:
        raise ZeroProbability(
            "The herald needs more photons than the state has, so nothing can be derived from it."
        )
    values = values.reshape(-1, orders, registered.size)
    table = with_varying_dark_counts(measurement, expansion, registered, values)
    basis, terms, _ = read_out(measurement, channel.arithmetic, *table)
    return basis, np.moveaxis(terms.reshape(*shape, orders, basis.size), -2, 0)


def _gaussian_series(
    count: GaussianCount, expansion: Expansion, perturbation: Perturbation | None
) -> tuple[Basis, np.ndarray]:
    """The same for light in closed form, over the outcomes that its probabilities list."""
    channel = open_gaussian(count.channel.scenario, _JOB, expansion, perturbation)
    plan = cheapest(count.request._replace(channel=channel))
    count.check_limits(plan.cost, _INSTEAD)
    table = with_varying_dark_counts(count.measurement, expansion, *plan.run())
    basis, terms, _ = count.read(Table(*table))
    return basis, np.moveaxis(terms.reshape(*channel.shape, channel.orders, basis.size), -2, 0)


def _quotient(joint: np.ndarray, total: np.ndarray) -> np.ndarray:
    """The series q with q·total = joint, order by order."""
    ratio = np.empty_like(joint)
    with np.errstate(all="ignore"):
        for n in range(len(joint)):
            known = sum(ratio[m] * total[n - m] for m in range(n))
            ratio[n] = (joint[n] - known) / total[0]
    return ratio


def laser_amplitudes(channel: GaussianChannel) -> np.ndarray | None:
    """(point or 1, order, mode), for lasers alone. One of random phase counts the same."""
    source = channel.source
    if source.coupling.size or source.formal or (source.bargmann != 0).any():
        return None
    fields = np.concatenate([source.mean[..., None], source.lasers], axis=-1)
    if (fields != 0).any(axis=(0, 1, 2)).sum() > 1:
        return None
    return fields.sum(axis=-1)[..., : fields.shape[2] // 2]


def mean_series(
    measurement: Measurement, expansion: Expansion, perturbation: Perturbation | None = None
) -> np.ndarray | None:
    """The Taylor series (order, …, watched output) of the means, or None for other light."""
    if measurement.scenario.light.gaussian is None:
        return None
    channel = open_gaussian(measurement.scenario, "A numeric derivative", expansion, perturbation)
    lasers = laser_amplitudes(channel)
    if lasers is None:
        return None
    has_bucket_detector = channel.mode_amplitudes is not None
    amplitudes = channel.mode_amplitudes if has_bucket_detector else channel.amplitudes
    if amplitudes is None:
        products = _times(lasers.conj()[..., None], lasers[..., None, :], np.multiply)
        means = _times(channel.grams, products[:, :, None], np.multiply).sum(axis=(-2, -1))
    else:  # the amplitudes cancel first, which keeps a dark fringe dark
        fields = _times(amplitudes, lasers[..., None], np.matmul).swapaxes(1, 2)[..., None]
        means = inner_products(fields, fields)[..., 0, 0].swapaxes(1, 2)
        means = channel.summed(means, 2) if has_bucket_detector else means
    means = means + dark_series(measurement, expansion)
    return np.moveaxis(means, 1, 0).reshape(channel.orders, *channel.shape, means.shape[-1])


def _times(left: np.ndarray, right: np.ndarray, product: np.ufunc) -> np.ndarray:
    """Of two series (point or 1, order, …). `right` may be shorter."""
    found = product(left, right[:, :1])
    for m in range(1, right.shape[1]):
        found[:, m:] += product(left[:, :-m], right[:, m : m + 1])
    return found
