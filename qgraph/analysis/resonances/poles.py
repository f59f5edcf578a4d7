"""The zeros of denominators within the weights: what they do to det(I − A), and to the response.

Both are read from small circles about them.
"""

import math

import numpy as np

from ...response.poles.characteristic import Characteristic, Factor
from .zeros import Cluster, Logarithm, Uncountable

CIRCLE = np.exp(2j * np.pi * (np.arange(8) + 0.3) / 8)

_POLE_RADII = (1e-9, 1e-7, 1e-5)  # as parts of the distance from the real axis
_MISCOUNT = 0.02  # turns round such a circle
_FURTHER = 100  # the ratio of the two circles on which a response is compared
_GROWTH = 0.5  # of its logarithm, from one to the other


def scatter(logarithm: Logarithm, zeros: np.ndarray) -> np.ndarray:
    """How far rounding moves some zeros, as in k − k₀, whose terms are far above a linewidth.

    Newton's step is smooth round a circle, so its highest harmonics are rounding.
    """
    offsets = np.outer(_POLE_RADII[-1] * np.abs(zeros.imag), CIRCLE)
    _, slopes = logarithm(zeros[:, None] + offsets)
    harmonics = np.fft.fft(1 / slopes)[:, len(CIRCLE) // 2 :]
    return np.abs(harmonics).max(axis=1) / 2


def _radius(pole: Cluster, share: float) -> float:
    """Of a small circle about a pole, but well outside its rounding."""
    return max(share * abs(pole.centre.imag), 100 * pole.error, 1e3 * math.ulp(abs(pole.centre)))


def pole_orders(
    function: Characteristic, factor: Factor, poles: list[Cluster]
) -> dict[complex, int]:
    """The order of a factor's pole at each of these places, by the argument principle."""
    waiting: list[Cluster] = []
    for pole in poles:  # two denominators may share one
        radius = _radius(pole, _POLE_RADII[0])
        if all(abs(pole.centre - other.centre) > radius for other in waiting):
            waiting.append(pole)
    orders = {}
    for share in _POLE_RADII:
        if waiting:
            offsets = np.outer([_radius(pole, share) for pole in waiting], CIRCLE)
            centres = np.array([[pole.centre] for pole in waiting])
            _, slopes = function.logarithm(factor, centres + offsets)
            turns = (slopes * offsets).mean(axis=1)
            is_whole = np.abs(turns - np.round(turns.real)) < _MISCOUNT
            for pole, count in zip(centres[is_whole, 0], np.round(turns.real[is_whole])):
                if count < 0:
                    orders[pole] = -int(count)
            waiting = [pole for pole, whole in zip(waiting, is_whole) if not whole]
    if waiting:
        raise Uncountable
    return orders


def seen_in_response(function: Characteristic, poles: list[Cluster]) -> list[Cluster]:
    """Those towards which an entry of the response grows, alike from all sides."""
    if not poles:
        return []
    radii = np.outer([_radius(pole, _POLE_RADII[0]) for pole in poles], [1, _FURTHER])
    centres = np.array([pole.centre for pole in poles])
    sizes = function.log_response(centres[:, None, None] + radii[..., None] * CIRCLE)
    near, far = np.moveaxis(sizes, -2, 0)
    with np.errstate(invalid="ignore"):
        grows = near.mean(axis=-1) - far.mean(axis=-1) > _GROWTH
        is_even = np.ptp(near, axis=-1) < _GROWTH
    return [pole for pole, seen in zip(poles, (grows & is_even).any(axis=0)) if seen]
