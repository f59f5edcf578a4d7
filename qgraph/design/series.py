"""Taylor coefficients of photon probabilities in one parameter, in floats.

Probabilities are polynomials in the matrices G. With G's own Taylor polynomial put in, they are
polynomials in the parameter, whose coefficients Cauchy's formula gives with no step size to tune.
"""

from typing import NamedTuple

import numpy as np

from ..channel.channel import Channel, Sector, open_channel
from ..channel.grams import gram_series
from ..detection.conditioning import NOISE, quotient
from ..detection.counting import Count
from ..detection.measurement import read_measurement
from ..detection.methods.by_permanent import generating_polynomial
from ..detection.methods.plan import Plan
from ..detection.options import Options
from ..detection.readout import read_out
from ..graph.point import Point
from ..graph.solution import solve
from ..states.basis import Basis
from ..states.state import StateLike
from ..support.errors import QGraphError

_MOST_POINTS = 24


class Circle(NamedTuple):
    points: np.ndarray  # z; the first is 0, and the rest lie on the unit circle
    weights: np.ndarray  # (order, point): from a polynomial's values to its first coefficients


class Series(NamedTuple):
    basis: Basis
    outputs: tuple[str, ...]
    terms: np.ndarray  # Taylor coefficients (order, …, outcome)
    noise: np.ndarray  # the rounding in a probability
    rate: np.ndarray  # no probability changes much faster than this with the parameter


def cauchy_circle(degree: int, order: int) -> Circle:
    """Cauchy's formula up to an order, which is exact for a polynomial of the given degree.

    Callers scale z so that coefficient n is below 1/n!, and then 24 points leave nothing above
    rounding at any degree.
    """
    count = max(order + 1, min(degree + 1, _MOST_POINTS))
    roots = np.exp(2j * np.pi * np.arange(count) / count)
    weights = np.zeros((order + 1, count + 1), dtype=complex)
    weights[0, 0] = 1
    weights[1:, 1:] = roots ** -np.arange(1, order + 1)[:, None] / count
    return Circle(np.r_[0, roots], weights)


def probability_series(
    point: Point, state: StateLike, name: str, order: int, options: Options
) -> Series:
    """The probabilities, given any heralds, up to an order in the parameter `name`."""
    measurement = read_measurement(solve(point, floats=True), state, options)
    channel = open_channel(measurement.scenario, needs_floats="A numeric derivative")
    grams = gram_series(channel.scenario, channel.solution, name, order)
    shape = grams.shape[:-4]
    grams = _with_loss(grams.reshape(-1, *grams.shape[-4:]))

    photons = max(1, channel.scenario.light.photons)
    orders = np.arange(order + 1)
    sizes = np.linalg.norm(np.abs(grams).sum(axis=2), 2, axis=(-2, -1))[:, 1:] ** (1 / orders[1:])
    rate = photons * np.where(sizes.any(axis=1), sizes.max(axis=1), 1.0)
    circle = cauchy_circle(order * photons, order)
    powers = (circle.points / rate[:, None])[..., None] ** orders
    around = np.einsum("szn,snvjk->szvjk", powers, grams).reshape(-1, *grams.shape[2:])

    def on_the_circle(channel: Channel, sector: Sector) -> Plan:
        return generating_polynomial(channel, sector, lambda: around, len(around), lossy=True)

    registered, values = Count(measurement, channel, on_the_circle).registered()
    if not registered.size:
        raise QGraphError(
            "The herald needs more photons than the state has, so nothing can be derived from it."
        )
    scaled = (circle.weights @ values.reshape(len(rate), len(circle.points), -1)).real
    terms = (scaled * (rate[:, None] ** orders)[..., None]).swapaxes(0, 1)
    basis, terms, _ = read_out(measurement, channel.arithmetic, registered, terms)
    noise = photons * np.full((len(rate), 1), NOISE / 2 + channel.solution.rounding / 2)
    if measurement.readings and measurement.outputs:
        totals = terms.sum(axis=-1, keepdims=True)
        terms = _divided(terms, totals)
        with np.errstate(divide="ignore", invalid="ignore"):  # a rare herald magnifies the rounding
            noise = noise / totals[0]
            rate = rate + np.abs(totals[1] / totals[0])[:, 0]
    return Series(
        basis,
        measurement.outputs,
        terms.reshape(order + 1, *shape, basis.size),
        noise.reshape(*shape, 1),
        rate.reshape(*shape, 1),
    )


def _with_loss(grams: np.ndarray) -> np.ndarray:
    """The series (sweep, order, o, j, k) with that of G^lost = 1 − Σ_o G^o put first."""
    lost = -grams.sum(axis=2, keepdims=True)
    lost[:, 0] += np.eye(grams.shape[-1])
    return np.concatenate([lost, grams], axis=2)


def _divided(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The series q with q·bottom = top, order by order."""
    ratio = np.empty_like(top)
    for n in range(len(top)):
        known = sum(ratio[m] * bottom[n - m] for m in range(n))
        ratio[n] = quotient(top[n] - known, bottom[0], "The probability of the herald", NOISE)
    return ratio
