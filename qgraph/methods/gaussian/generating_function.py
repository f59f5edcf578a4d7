"""The generating function G(x) of the counts, and the recurrence for its Taylor coefficients.

It is expanded about a base point, at which each x_o is 0, 1 or any other number. With
X = Σ_o δx_o·𝒢^o, and C and u the covariance and the mean given that base,

    G(x) = G₀ · det(1 − CX)^{−1/2} · exp(½ u†X(1 − CX)⁻¹u)

G₀, C and u are jets: in the parameter of a derivative, in the source's formal variables, and in
the amplitudes (β, β̄) of the Fock part's modes, which add to the mean.

With h = G·u(x) and H = G·(C(x) + u(x)u(x)†), the mean and second moments given x, all is linear:

    h = u·G + C·X·h        H = C·(G + X·H) + u·h†        Σ_o x_o ∂G/∂x_o = ½ tr(X·H)

X raises the degree by one, so the coefficients follow one detected photon at a time, with no cutoff
on the light itself. The terms of one degree are called a level.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ...channel.channel import Channel
from ...channel.grams import doubled_gram
from ...channel.source import GaussianSource
from ...kernels.fock_basis import FockBasis
from ...states.gaussian.state import swapped
from ...support.tasks import checkpoint
from ...support.taylor import Taylor
from ...symbolic.series.jets import Jet, MonomialBox
from .number_types import NumberType


class BasePointExpansion(NamedTuple):
    """G₀, C and u. Each array has the batch along its first axis.

    Attributes:
        scale, weight: G₀ is the scale times the weight (batch, monomial of the box)
        covariance: C (batch, 2m, 2m), or None where it vanishes, as it does for lasers
        mean: u (batch, 2m, 1)
    """

    scale: np.ndarray
    weight: np.ndarray
    covariance: Jet | None
    mean: Jet


def total_gram(channel: Channel) -> np.ndarray:
    """Σ_o G^o (point, j, k), which is 1 − K at x = 0."""
    if channel.amplitudes is None:
        return channel.grams.value.sum(axis=1)
    return (channel.amplitudes.H @ channel.amplitudes).value


def box_for(source: GaussianSource, orders: int) -> MonomialBox:
    """The variables in order: the parameter, the formal ones, β, and β̄."""
    return MonomialBox((orders - 1, *[1] * len(source.formal), *source.fock_part.cutoffs))


def in_parameter(box: MonomialBox, series: Taylor) -> Jet:
    """A series in the parameter alone, as a jet in all the variables."""
    return Jet(box, ((box.powers(0, n), term) for n, term in enumerate(series.terms)))


def conjugate_row(column: Jet) -> Jet:
    """u†, in which β and β̄ stay the independent variables that they are."""
    return column.map(lambda array: swapped(array.swapaxes(-1, -2)))


def expand_about(
    numbers: NumberType,
    box: MonomialBox,
    source: GaussianSource,
    kept: Taylor,
    taken: Taylor,
    is_k_smaller: np.ndarray,
    is_classical: bool,
) -> BasePointExpansion:
    """`kept` is K at the base and `taken` is 1 − K, each as (batch, j, k) in `numbers`.

    `is_k_smaller` (batch, j) says for which modes K is the smaller of the two, and so the one that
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
    first_amplitude = 1 + len(source.formal)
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
            (box.powers(first_amplitude + n), identity[..., n, None])
            for n in range(len(identity[0]))
        ),
    )
    coupled = product(coupling, amplitudes)
    drive = product(complement, coupled)

    # 1 − A𝒦, column by column in whichever of its two forms needs no cancellation.
    columns = np.tile(is_k_smaller, 2)[:, None, :]
    one = Jet(box, [(box.origin, numbers.array(np.eye(columns.shape[-1], dtype=int))[None])])
    from_kept, from_taken = one - product(bargmann, keep), complement + product(bargmann, take)
    denominator = Jet(
        box, ((p, np.where(columns, x, from_taken.terms[p])) for p, x in from_kept.terms.items())
    )
    denominator = denominator - product(formal, keep)
    inverse, log_determinant = _inverse_and_log_determinant(numbers, denominator)
    _, log_norm = _inverse_and_log_determinant(numbers, complement)

    of_mean, of_fock_part = product(inverse, complement, mean), product(inverse, drive)
    # Twice the exponent. Its terms in β alone are written with 𝒦, so that a small loss keeps its
    # digits, and the rest with 1 − 𝒦, so that a bright laser does under heavy loss.
    twice = product(conjugate_row(amplitudes), amplitudes)
    twice = twice - product(conjugate_row(coupled), drive)
    twice = twice + product(conjugate_row(drive), keep, of_fock_part)
    twice = twice - product(conjugate_row(mean), take, of_mean + of_fock_part + of_fock_part)
    twice = twice.map(lambda array: array[:, 0, 0]) + log_norm - log_determinant
    exponent = twice.map(lambda array: numbers.over(array, 2))

    scale = numbers.scale(complement.constant, denominator.constant, exponent.constant)
    weight = _exponential(numbers, exponent.without_constant(), len(scale))
    covariance = None if is_classical else product(inverse, bargmann + formal)
    return BasePointExpansion(scale, weight, covariance, of_mean + of_fock_part)


def _inverse_and_log_determinant(numbers: NumberType, matrix: Jet) -> tuple[Jet, Jet]:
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


def _exponential(numbers: NumberType, exponent: Jet, batch: int) -> np.ndarray:
    """exp of a scalar jet with no constant, as (batch, monomial): a product over its terms."""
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


RaisedIndices: TypeAlias = Sequence[tuple[np.ndarray, np.ndarray]]
"""For each variable, the places in a level that it can raise, and where they go in the next."""


class DetectorGram(NamedTuple):
    """One 𝒢^o: a matrix, or else the projection on some rows."""

    matrix: Jet | None
    rows: slice = slice(None)


class DegreeTerms(NamedTuple):
    """The terms of one degree.

    Attributes:
        values: of G (batch, monomial of the box, outcome)
        detected: of X·H and then X·h as columns (batch, monomial, row, column, outcome)
    """

    values: np.ndarray
    detected: np.ndarray


class Recurrence:
    def __init__(
        self, numbers: NumberType, base: BasePointExpansion, detections: Sequence[DetectorGram]
    ) -> None:
        self.numbers = numbers
        self.base = base
        self.detections = detections
        self.rows = 0 if base.covariance is None else base.covariance.constant.shape[-1]

    def of_one(self, place: int) -> "Recurrence":
        """For one member of the batch."""

        def one(array: np.ndarray) -> np.ndarray:
            return array[place : place + 1] if len(array) > 1 else array

        scale, weight, covariance, mean = self.base
        base = BasePointExpansion(
            one(scale),
            one(weight),
            None if covariance is None else covariance.map(one),
            mean.map(one),
        )
        detections = [
            DetectorGram(None if matrix is None else matrix.map(one), rows)
            for matrix, rows in self.detections
        ]
        return Recurrence(self.numbers, base, detections)

    def first(self) -> DegreeTerms:
        values = self.base.weight[:, :, None]
        shape = (*values.shape[:2], self.rows, self.rows + 1, 1)
        return DegreeTerms(values, np.zeros(shape, dtype=self.numbers.dtype))

    def raised(self, level: DegreeTerms, steps: RaisedIndices, outcomes: int) -> DegreeTerms:
        """The next level, whose values have still to be divided by twice its degree.

        `level.detected` is overwritten.
        """
        shape = (*level.detected.shape[:4], outcomes)
        detected = np.zeros(shape, dtype=self.numbers.dtype)
        if self.base.covariance is None:
            above = np.zeros((*shape[:2], outcomes), dtype=self.numbers.dtype)
            for rate, (before, after) in zip(self._rates, steps):
                above[:, :, after] += rate.times_dense(level.values[:, :, before], np.multiply)
            return DegreeTerms(above, detected)
        moments = self._moments(level, self.base.covariance)
        for (matrix, rows), (before, after) in zip(self.detections, steps):
            part = moments[:, :, rows][..., before]
            if matrix is not None:
                part = matrix.times_dense(part, self._from_left)
            detected[:, :, rows][..., after] += part
        diagonal = np.arange(self.rows)
        return DegreeTerms(detected[:, :, diagonal, diagonal].sum(axis=2), detected)

    def levels(self, space: FockBasis) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each level: the coefficients (batch, monomial, outcome), and their scale."""
        numbers, level, scale = self.numbers, self.first(), self.base.scale
        yield level.values, scale
        for degree in range(1, space.most_photons + 1):
            checkpoint()
            _, raised = space.raised(degree - 1)
            steps = [(np.flatnonzero(column >= 0), column[column >= 0]) for column in raised.T]
            values, detected = self.raised(level, steps, space.sizes[degree])
            factor, scale = numbers.rebalanced(detected if self.rows else values, scale)
            if np.any(factor != 1):
                values = values * factor[:, None, None]
                detected *= factor[:, None, None, None, None]
            level = DegreeTerms(numbers.over(values, 2 * degree), detected)
            yield level.values, scale

    @cached_property
    def _rates(self) -> list[Jet]:
        """With no covariance, G = G₀·exp(½ Σ x_o·rate_o), where rate_o = u†𝒢^o u."""
        mean, rates = self.base.mean, []
        for matrix, rows in self.detections:
            column = mean if matrix is None else matrix.times(mean, self.numbers.matmul)
            rates.append(conjugate_row(mean).times(column, partial(_dot, rows=rows)))
        return rates

    def _moments(self, level: DegreeTerms, covariance: Jet) -> np.ndarray:
        """H and then h, as columns."""
        values, detected = level
        mean, size, diagonal = self.base.mean, self.rows, np.arange(self.rows)
        detected[:, :, diagonal, diagonal] += values[:, :, None]
        moments = covariance.times_dense(detected, self._from_left)
        moments[:, :, :, size] += mean.times_dense(values[:, :, None], np.multiply)
        conjugates = swapped(moments[:, :, :, size], 2)[:, :, None]
        moments[:, :, :, :size] += mean.map(_as_column).times_dense(conjugates, np.multiply)
        return moments

    def _from_left(self, matrix: np.ndarray, array: np.ndarray) -> np.ndarray:
        flat = self.numbers.matmul(matrix, array.reshape(*array.shape[:3], -1))
        return flat.reshape(*flat.shape[:3], *array.shape[3:])


def _dot(row: np.ndarray, column: np.ndarray, rows: slice) -> np.ndarray:
    return (row[:, :, rows] @ column[:, rows])[:, 0]


def _as_column(mean: np.ndarray) -> np.ndarray:
    return mean[..., None]
