"""Taylor coefficients of photon probabilities in one parameter, in floats.

Probabilities are polynomials in the matrices G. So the climb that gives them, run on G's Taylor
series, gives theirs: with no step size, and with errors relative to each one's own terms.
"""

from typing import NamedTuple

import numpy as np

from ..channel.channel import Channel, Sector
from ..channel.gaussian import open_gaussian
from ..channel.grams import gram_series
from ..channel.passage import Expansion
from ..detection.conditioning import unresolved, zero_error
from ..detection.counting import Count
from ..detection.gaussian.choice import cheapest
from ..detection.gaussian.counting import GaussianCount
from ..detection.measurement import Measurement, read_measurement
from ..detection.methods.by_permanent import generating_polynomial
from ..detection.methods.plan import Plan
from ..detection.options import Options
from ..detection.planning import plan_count
from ..detection.readout import read_out
from ..graph.point import Point
from ..graph.shaking import Shake
from ..graph.solution import solve
from ..states.basis import Basis
from ..states.state import StateLike
from ..support.errors import QGraphError


class Series(NamedTuple):
    basis: Basis
    outputs: tuple[str, ...]
    terms: np.ndarray  # Taylor coefficients (order, …, outcome)
    noise: np.ndarray  # how far each moves when rounding is exaggerated; 0 if that was not asked


def probability_series(
    point: Point, state: StateLike, name: str, order: int, options: Options, shakes: int = 0
) -> Series:
    """The probabilities, given any heralds, up to an order in the parameter `name`.

    They are computed again for each of some `shakes`, to find their `noise`.
    """
    measurement = read_measurement(solve(point, floats=True), state, options)
    count = plan_count(measurement, needs_floats="A numeric derivative")

    def joint(shake: Shake | None) -> tuple[Basis, np.ndarray]:
        if isinstance(count, GaussianCount):
            return _gaussian_series(count, Expansion(name, order), shake)
        return _joint_series(measurement, count.channel, Expansion(name, order), shake)

    basis, terms = joint(None)
    terms = terms.real
    shaken = [joint(Shake(seed))[1] for seed in range(shakes)]
    if measurement.readings and measurement.outputs:

        def shaken_chance() -> np.ndarray:
            series = shaken[0] if shaken else joint(Shake(0))[1]
            return series[0].sum(axis=-1, keepdims=True)

        chance = terms[0].sum(axis=-1, keepdims=True)
        zero = unresolved(chance, shaken_chance)
        if np.all(zero):
            raise zero_error("The probability of the herald", chance)
        terms = np.where(zero, np.nan, _normalised(terms))
        shaken = [_normalised(series) for series in shaken]
    noise = np.zeros_like(terms)
    for series in shaken:
        noise = np.maximum(noise, np.abs(series - terms))
    return Series(basis, measurement.outputs, terms, noise)


def _joint_series(
    measurement: Measurement, channel: Channel, expansion: Expansion, shake: Shake | None
) -> tuple[Basis, np.ndarray]:
    """Of each outcome together with the heralds, as complex numbers (order, …, outcome)."""
    grams = gram_series(channel.scenario, channel.solution, expansion, shake)
    shape, orders = grams.shape[:-4], expansion.order + 1
    grams = grams.reshape(-1, *grams.shape[-4:])

    def by_series(channel: Channel, sector: Sector) -> Plan:
        if shake is not None:
            sector = sector._replace(amplitudes=shake.entries(sector.amplitudes, 1))
        return generating_polynomial(channel, sector, lambda: grams, len(grams), orders, True)

    registered, values = Count(measurement, channel, by_series).registered()
    if not registered.size:
        raise QGraphError(
            "The herald needs more photons than the state has, so nothing can be derived from it."
        )
    basis, terms, _ = read_out(measurement, channel.arithmetic, registered, values)
    return basis, np.moveaxis(terms.reshape(*shape, orders, basis.size), -2, 0)


def _gaussian_series(
    count: GaussianCount, expansion: Expansion, shake: Shake | None
) -> tuple[Basis, np.ndarray]:
    """The same for light in closed form, over the outcomes that its probabilities list."""
    channel = open_gaussian(count.channel.scenario, "A numeric derivative", expansion, shake)
    plan = cheapest(count.request._replace(channel=channel))
    count.afford(plan.cost)
    basis, terms, _ = count.read(plan.run())
    return basis, np.moveaxis(terms.reshape(*channel.shape, channel.orders, basis.size), -2, 0)


def _normalised(joint: np.ndarray) -> np.ndarray:
    """The series q with q·Σ joint = joint, order by order."""
    total = joint.sum(axis=-1, keepdims=True)
    ratio = np.empty_like(joint)
    with np.errstate(all="ignore"):
        for n in range(len(joint)):
            known = sum(ratio[m] * total[n - m] for m in range(n))
            ratio[n] = (joint[n] - known) / total[0]
    return ratio
