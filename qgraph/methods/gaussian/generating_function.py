"""The generating function about a base point, at which each x_o is 0, 1 or any other number.

With X = Σ_o δx_o·𝒢^o, and C and u the covariance and the mean given that base,

    G(x) = G₀ · det(1 − CX)^{−1/2} · exp(½ u†X(1 − CX)⁻¹u)

G₀, C and u are jets: in the parameter of a derivative, in the source's formal variables, and in
the amplitudes (β, β̄) of the core's modes, which add to the mean.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...algebra.jets import Box, Jet
from ...channel.grams import doubled_gram
from ...channel.source import GaussianSource
from ...states.gaussian.state import swapped
from ...support.taylor import Taylor
from .numbers import Numbers


class Base(NamedTuple):
    """Each array has the batch along its first axis.

    Attributes:
        scale, weight: G₀ is the scale times the weight (batch, monomial of the box)
        covariance: C (batch, 2m, 2m), or None where it vanishes, as it does for lasers
        mean: u (batch, 2m, 1)
    """

    scale: np.ndarray
    weight: np.ndarray
    covariance: Jet | None
    mean: Jet


def box_for(source: GaussianSource, orders: int) -> Box:
    """The variables in order: the parameter, the formal ones, β, and β̄."""
    return Box((orders - 1, *[1] * len(source.formal), *source.fock_part.cutoffs))


def in_parameter(box: Box, series: Taylor) -> Jet:
    """A series in the parameter alone, as a jet in all the variables."""
    return Jet(box, ((box.powers(0, n), term) for n, term in enumerate(series.terms)))


def conjugate_row(column: Jet) -> Jet:
    """u†, in which β and β̄ stay the independent variables that they are."""
    return column.map(lambda array: swapped(array.swapaxes(-1, -2)))


def expand_about(
    numbers: Numbers,
    box: Box,
    source: GaussianSource,
    kept: Taylor,
    taken: Taylor,
    is_faint: np.ndarray,
    is_classical: bool,
) -> Base:
    """`kept` is K at the base and `taken` is 1 − K, each as (batch, j, k) in `numbers`.

    `is_faint` (batch, j) says for which modes K is the smaller of the two, and so the one that
    holds the digits. `is_classical` says that A is zero.
    """

    def product(*jets: Jet) -> Jet:
        result = jets[-1]
        for jet in reversed(jets[:-1]):
            result = jet.times(result, numbers.matmul)
        return result

    keep, take = (in_parameter(box, gram.map(doubled_gram)) for gram in (kept, taken))
    bargmann, complement = (in_parameter(box, x) for x in (source.bargmann, source.complement))
    mean = in_parameter(box, source.mean[..., None])
    first_fock_part = 1 + len(source.formal)
    formal = Jet(
        box,
        (
            ((order, *box.powers(n)[1:]), term)
            for n, series in enumerate(source.formal, start=1)
            for order, term in enumerate(series.terms)
        ),
    )
    coupling = in_parameter(box, source.coupling)
    identity = numbers.array(np.eye(source.coupling.shape[-1], dtype=int))[None]
    amplitudes = Jet(
        box,
        (
            (box.powers(first_fock_part + n), identity[..., n, None])
            for n in range(len(identity[0]))
        ),
    )
    fock_part_mean = product(coupling, amplitudes)
    fock_part_drive = product(complement, fock_part_mean)

    # 1 − A𝒦, column by column in whichever of its two forms needs no cancellation.
    columns = np.tile(is_faint, 2)[:, None, :]
    one = Jet(box, [(box.origin, numbers.array(np.eye(columns.shape[-1], dtype=int))[None])])
    from_kept, from_taken = one - product(bargmann, keep), complement + product(bargmann, take)
    denominator = Jet(
        box, ((p, np.where(columns, x, from_taken.terms[p])) for p, x in from_kept.terms.items())
    )
    denominator = denominator - product(formal, keep)
    inverse, log_determinant = _inverse_and_log_determinant(numbers, denominator)
    _, log_norm = _inverse_and_log_determinant(numbers, complement)

    of_mean, of_fock_part = product(inverse, complement, mean), product(inverse, fock_part_drive)
    # Twice the exponent. Its part in the core alone is written with 𝒦, so that a small loss keeps
    # its digits, and the rest with 1 − 𝒦, so that a bright laser does under heavy loss.
    twice = product(conjugate_row(amplitudes), amplitudes)
    twice = twice - product(conjugate_row(fock_part_mean), fock_part_drive)
    twice = twice + product(conjugate_row(fock_part_drive), keep, of_fock_part)
    twice = twice - product(conjugate_row(mean), take, of_mean + of_fock_part + of_fock_part)
    twice = twice.map(lambda array: array[:, 0, 0]) + log_norm - log_determinant
    exponent = twice.map(lambda array: numbers.over(array, 2))

    scale = numbers.scale(complement.constant, denominator.constant, exponent.constant)
    weight = _exponential(numbers, exponent.without_constant(), len(scale))
    covariance = None if is_classical else product(inverse, bargmann + formal)
    return Base(scale, weight, covariance, of_mean + of_fock_part)


def _inverse_and_log_determinant(numbers: Numbers, matrix: Jet) -> tuple[Jet, Jet]:
    """The logarithm is that of det M over its constant. With M = M₀(1 − Y), both are sums of Yⁿ."""
    box = matrix.box
    constant = Jet(box, [(box.origin, numbers.inverse(matrix.constant))])
    step = -constant.times(matrix.without_constant(), numbers.matmul)
    inverse, logarithm = constant, Jet(box, [])
    power, n = step, 1
    while power.terms:  # the box cuts the series off
        inverse = inverse + power.times(constant, numbers.matmul)
        traces = power.map(lambda array: np.trace(array, axis1=-2, axis2=-1))
        logarithm = logarithm - traces.map(partial(numbers.over, divisor=n))
        power, n = power.times(step, numbers.matmul), n + 1
    return inverse, logarithm


def _exponential(numbers: Numbers, exponent: Jet, batch: int) -> np.ndarray:
    """Of a jet of numbers with no constant, as an array (batch, monomial): one term at a time."""
    box = exponent.box
    total = np.zeros((batch, box.size), dtype=numbers.dtype)
    total[:, 0] = 1
    for powers, coefficient in exponent.terms.items():
        if np.all(coefficient == 0):
            continue
        most = min(cutoff // power for cutoff, power in zip(box.cutoffs, powers) if power)
        before_this, factor = total.copy(), coefficient
        for n in range(1, most + 1):
            before, after = box.shift(tuple(n * power for power in powers))
            total[:, after] += before_this[:, before] * factor[:, None]
            factor = factor * numbers.over(coefficient, n + 1)
    return total
