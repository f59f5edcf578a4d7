"""The response and the pulses together, on some panels."""

from collections.abc import Callable, Sequence
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ...graph.numeric import line_factors
from ...graph.point import Point
from ...graph.rounding import Perturbation
from .echoes import Echoes
from .motion import Motion, distinct_lags
from .panels import NODES, Panels, roughness, slices
from .weighting import Weighting

_ROUGH_LOGARITHM = 3e-4
_ABOVE_ROUNDING = 1e4  # a factor this many times its rounding has a smooth logarithm
_TRAPPED = 1e-12  # a loop with 1 − Φ below this holds its light for good, and makes no line
_FAINT = 1e-6  # of a factor's usual size: no more than this is ever taken for its rounding


class Filter(NamedTuple):
    """A response that depends on frequency.

    Attributes:
        inputs: the vertices where the pulses enter
        efficiencies: the most that each output can pass
        order: of the Taylor series
        products: takes a point that is swept over frequencies, and a shake, to the series of
            1 − Γ†Γ and conj(Γ_oj) Γ_ok, as (frequency, order, lost and then each output, j, k)
    """

    point: Point
    inputs: Sequence[str]
    efficiencies: np.ndarray
    order: int
    products: Callable[[Point, Perturbation | None], np.ndarray]


class Survey(NamedTuple):
    """What the nodes show, with the panel as the first axis. A term is lost or an output."""

    errors: np.ndarray  # (order, term, j, k)
    sizes: np.ndarray  # (order, term, j, k): the integral of the absolute value
    powers: np.ndarray  # (term, j): the integral itself, on the diagonal of order 0
    peaks: np.ndarray  # (order, term, j): the largest response on the diagonal
    may_hide_a_line: np.ndarray

    @staticmethod
    def joined(parts: Sequence["Survey"]) -> "Survey":
        return Survey(*map(np.concatenate, zip(*parts)))


class Integrand:
    def __init__(self, response: Filter, echoes: Echoes, weighting: Weighting) -> None:
        self.response = response
        self.echoes = echoes
        self.weighting = weighting
        inputs = len(weighting.spectra)
        self.shape = (response.order + 1, len(response.efficiencies) + 1, inputs, inputs)
        matrix = len(response.point.inputs) * len(response.point.outputs) * (response.order + 1)
        self._numbers_per_node = len(echoes.lags) * (int(np.prod(self.shape)) + matrix)
        self._usual_factors: np.ndarray | None = None

    def integrals(
        self,
        panels: Panels,
        delays: np.ndarray,
        changes: np.ndarray | None,
        perturbation: Perturbation | None,
    ) -> np.ndarray:
        """(sweep, order, term, j, k), for the pulses' delays (sweep, j) and their changes."""
        delays = delays - self.echoes.starts
        total = np.zeros((len(delays), *self.shape), dtype=complex)
        for block in panels.blocks(self._numbers_per_node):
            values = self._echoes_at(self.echoes.at(block.nodes()), perturbation)
            for j, k in combinations_with_replacement(range(self.shape[-1]), 2):
                lags, motion, which = distinct_lags(delays, changes, j, k)
                total[..., j, k] += self._summed(block, values, j, k, lags, motion)[which]
        for j, k in combinations(range(self.shape[-1]), 2):
            total[..., k, j] = total[..., j, k].conj()
        return total

    def values(self, panels: Panels, perturbation: Perturbation | None) -> np.ndarray:
        """The response alone, as (panel, node, echo, order, term, j, k)."""
        blocks = panels.blocks(self._numbers_per_node)
        return np.concatenate(
            [self._echoes_at(self.echoes.at(x.nodes()), perturbation) for x in blocks]
        )

    def survey(self, panels: Panels) -> Survey:
        blocks = panels.blocks(self._numbers_per_node)
        return Survey.joined([self._survey(block) for block in blocks])

    def perturbed_by(self, panels: Panels) -> np.ndarray:
        """How far exaggerated rounding moves the integrand, as (panel, order, term, j, k)."""
        moved = []
        for block in panels.blocks(self._numbers_per_node):
            plain = self._echoes_at(self.echoes.at(block.nodes()), None)
            nearby = self.echoes.at(block.nodes(), perturbed=True)
            change = np.zeros(plain.shape)
            for perturbation in (
                Perturbation(0),
                Perturbation(1),
            ):  # one alone may happen to cancel
                change += np.abs(self._echoes_at(nearby, perturbation) - plain) / 2
            moved.append(_absolute_integral(block, change * self._pulses(block)))
        return np.concatenate(moved)

    def _echoes_at(self, point: Point, perturbation: Perturbation | None) -> np.ndarray:
        """(panel, node, echo, order, term, j, k)"""
        values = self.echoes.separated(self.response.products(point, perturbation))
        return values.reshape(-1, NODES, *values.shape[1:])

    def _pulses(self, panels: Panels) -> np.ndarray:
        """conj(φ_j) φ_k, to multiply the echoes."""
        amplitudes = self.weighting.amplitudes(panels)[:, :, None, None, None]
        return amplitudes.conj()[..., :, None] * amplitudes[..., None, :]

    def _summed(
        self,
        panels: Panels,
        values: np.ndarray,
        j: int,
        k: int,
        lags: np.ndarray,
        motion: Motion | None,
    ) -> np.ndarray:
        """(lag, order, term)"""
        entry = np.moveaxis(values[..., j, k], 2, 0)
        sums = np.zeros((len(lags), *self.shape[:2]), dtype=complex)
        orders = 1 if motion is None else self.shape[0]
        for part in slices(len(lags), entry[..., 0, 0].size * orders**2):
            with_echoes = lags[part, None] + self.echoes.lags
            if motion is None:
                series = self.weighting.weights(panels, j, k, with_echoes.ravel())
            else:
                rows = np.arange(len(lags))[part].repeat(len(self.echoes.lags))
                own = motion.at(rows[:, None, None])
                series = self.weighting.weight_series(panels, j, k, with_echoes.ravel(), own)
            for m, weights in enumerate(series.reshape(-1, *with_echoes.shape, len(panels), NODES)):
                sums[part, m:] += np.tensordot(weights, entry, axes=3)[:, : self.shape[0] - m]
        return sums

    def _survey(self, panels: Panels) -> Survey:
        point = self.echoes.at(panels.nodes())
        values = self._echoes_at(point, None)
        integrand = values * self._pulses(panels)
        half_widths = panels.widths[:, None, None, None, None] / 2
        powers = np.empty((len(panels), *self.shape[1:3]))
        for j in range(self.shape[-1]):
            weights = self.weighting.weights(panels, j, j, self.echoes.lags)
            powers[..., j] = np.einsum("epn,pnet->pt", weights, values[:, :, :, 0, :, j, j]).real
        return Survey(
            errors=roughness(integrand).sum(axis=1) * half_widths,
            sizes=_absolute_integral(panels, integrand),
            powers=powers,
            peaks=np.abs(np.einsum("...jj->...j", values)).sum(axis=2).max(axis=1),
            may_hide_a_line=self._may_hide_a_line(point, len(panels)),
        )

    def _may_hide_a_line(self, point: Point, panels: int) -> np.ndarray:
        """A narrow line can fall between the nodes of a panel and leave no trace in the integrand.

        But each line is a zero of a factor whose logarithm is rough, however narrow the line is.
        """
        factors = np.nan_to_num(line_factors(point)[:, :: len(self.echoes.lags)])
        if not len(factors):
            return np.zeros(panels, dtype=bool)
        factors = factors.T.reshape(panels, NODES, -1)
        if self._usual_factors is None:
            self._usual_factors = np.median(np.abs(factors), axis=(0, 1))
        # On a small panel a factor is rough by its rounding alone, whatever its unit.
        floor = np.minimum(
            _ABOVE_ROUNDING * roughness(factors), _TRAPPED + _FAINT * self._usual_factors
        )
        height = np.log(np.abs(factors) + floor[:, None] + np.finfo(float).tiny)
        return roughness(height).max(axis=1) > _ROUGH_LOGARITHM


def _absolute_integral(panels: Panels, values: np.ndarray) -> np.ndarray:
    """Over the nodes and the echoes of (panel, node, echo, ...)."""
    return np.einsum("pn,pn...->p...", panels.weights(), np.abs(values).sum(axis=2))
