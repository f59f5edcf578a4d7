"""Adaptive quadrature: split panels until each G[j,k] is right to tolerance·√(G[j,j]·G[k,k]).

That holds however small G is. The error of a higher Taylor coefficient is relative to the integral
of its absolute value instead, which has the same unit. The far wings of the pulses are skipped,
with no response computed, until a bound shows that they could matter.
"""

import itertools
import math
import time

import numpy as np

from ...kernels.panels import Panels
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError
from ...support.limits import check_limits
from .integrand import Integrand, PanelEstimates

# Panels are cut at random places, so that no period of the integrand can line their errors up.
# These then add in quadrature, and this many standard deviations must fit in the tolerance.
_MARGIN = 4
_CUTS = (0.4, 0.6)
BETWEEN_NODES = 1 / 16  # the part of a panel's weight that can slip between two nodes
_CROWDED = 16  # a panel that would take this many to resolve spans several lines
_WORST = 30  # a round splits the panels whose errors are within this factor of the largest
_SKIPPED_AT_FIRST = 1e-2  # of the tolerance: the weight in the skipped wings
_SKIPPED_AT_LAST = 0.2  # and what they may add to an integral
ROUNDING_PER_PERTURBATION = 0.03  # an error below this part of a perturbation's effect is rounding
_ROUNDS_PER_PERTURBATION = 4
_SAMPLE = 8  # panels that are perturbed, to see whether rounding limits the accuracy
_SUM_ROUNDING = 4e-16
_CANCELLED = 1e-3  # of the sizes of the delay components
_NARROWEST = 1e-14  # of a panel's frequency; floats cannot tell the nodes of a narrower one apart
_NARROWEST_LINE = 1e-12
_SMALLEST = 1e-290  # an integral below this is lost to underflow
_PANELS_TO_TIME = 1000
_HINT = "Pass a larger tolerance=, or use a narrower pulse."


class Cancellation(Exception):
    """The delay components cancel so far that their sum would be rounding."""


def refined_panels(integrand: Integrand, panels: Panels, tolerance: float) -> Panels:
    """Panels on which the integrals meet the tolerance, or are limited by rounding."""
    return _Refinement(integrand, panels, tolerance).finished()


class _Refinement:
    def __init__(self, integrand: Integrand, panels: Panels, tolerance: float) -> None:
        self.integrand = integrand
        self.tolerance = tolerance
        self.random = np.random.default_rng(0)
        self.has_lorentzian_tails = any(each.is_lorentzian for each in integrand.weighting.spectra)
        self.meets_rounding = False
        self.started = time.monotonic()
        shares = integrand.weighting.shares(panels)
        skipped = _smallest_within(shares.max(axis=1), min(tolerance, 1) * _SKIPPED_AT_FIRST)
        self.skipped = panels[skipped]
        self.skipped_shares = shares[skipped]
        self.left_out = 0.0
        found = self._estimated(panels[~skipped])
        self.panels = Panels.joined([part for part, _ in found])
        self.shares = integrand.weighting.shares(self.panels)
        self.estimates = PanelEstimates.joined([estimates for _, estimates in found])
        self.computed = len(self.panels)

    def finished(self) -> Panels:
        for round_number in itertools.count(1):
            scales = self._scales()
            sensitivity = self._sensitivity(scales)
            stay_skipped = _smallest_within(
                _error_bounds(self.skipped_shares, sensitivity), self.tolerance * _SKIPPED_AT_LAST
            )
            errors = self._errors(scales, sensitivity)
            total = _MARGIN * float(np.linalg.norm(errors))
            excess = total / (self.tolerance * (1 - _SKIPPED_AT_LAST))
            if excess > 1:
                self._split_the_worst(errors, excess, round_number)
            elif stay_skipped.all():
                break
            if not stay_skipped.all():
                self._include(~stay_skipped)
        return self.panels

    def _scales(self) -> np.ndarray:
        """What each error is relative to, as (order, term, j, k)."""
        sizes = self.estimates.sizes.sum(axis=0)
        diagonal = np.einsum("...jj->...j", sizes).copy()
        powers = np.abs(self.estimates.powers.sum(axis=0))
        resolved = diagonal[0] * min(_SUM_ROUNDING / self.tolerance, _CANCELLED)
        if len(self.integrand.components.lags) > 1 and np.any(powers < resolved):
            raise Cancellation
        diagonal[0] = np.maximum(powers, resolved)
        roots = np.sqrt(diagonal)
        scales = roots[..., :, None] * roots[..., None, :]
        scales[1:] = np.maximum(scales[1:], sizes[1:])
        return np.maximum(scales, _SMALLEST)

    def _sensitivity(self, scales: np.ndarray) -> np.ndarray:
        """For each pulse, the relative error per unit of its weight where Γ is not resolved."""
        integrand = self.integrand
        ceilings = self.estimates.peaks.max(axis=0)
        if self.has_lorentzian_tails:
            # These tails are infinite, so the largest response seen so far serves as the bound.
            # Derivatives by a length grow with the frequency, and must not extend the range.
            ceilings[1:] = 0
        else:
            # An output that shows no light at all has none, unless a filter has cut it off.
            is_reached = ceilings[0] > 0
            if any(
                link.kind not in ("constant", "delay") for link in integrand.components.delays.links
            ):
                is_reached[1:] = True
            ceilings[0] = is_reached * np.append(1, integrand.response.efficiencies)[:, None]
        return (ceilings / np.einsum("...jj->...j", scales)).max(axis=(0, 1))

    def _errors(self, scales: np.ndarray, sensitivity: np.ndarray) -> np.ndarray:
        """The worst relative error in each panel."""
        errors = (self.estimates.errors / scales).reshape(len(self.panels), -1).max(axis=1)
        hiding = self.estimates.may_hide_a_line & _wider_than(self.panels, _NARROWEST_LINE)
        bounds = _error_bounds(self.shares, sensitivity) * BETWEEN_NODES
        crowded = self.panels.widths * self.integrand.components.panels_per_hertz > _CROWDED
        if self.has_lorentzian_tails and crowded.any():
            bounds[crowded] = np.minimum(bounds[crowded], self._sampling_errors(crowded, scales))
        errors = np.maximum(errors, hiding * bounds)
        return np.minimum(errors, 1e100)  # so that its square is a float

    def _sampling_errors(self, crowded: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Among many lines the nodes are random samples, whose variance is below peak·mean."""
        shares = self.shares[crowded]
        powers = np.einsum("...jj->...j", scales[0])
        seen = np.abs(self.estimates.powers[crowded]) / np.maximum(shares[:, None], _SMALLEST)
        means = np.maximum(seen.mean(axis=0), powers)
        spread = np.sqrt(self.estimates.peaks[:, 0].max(axis=0) * means * BETWEEN_NODES)
        return _error_bounds(shares, (spread / powers).max(axis=0))

    def _split_the_worst(self, errors: np.ndarray, excess: float, round_number: int) -> None:
        negligible = self.tolerance / (2 * _MARGIN * math.sqrt(len(errors)))
        worst = np.flatnonzero(errors >= max(errors.max() / _WORST, negligible))
        if not self.meets_rounding and round_number % _ROUNDS_PER_PERTURBATION == 0:
            sample = self.random.choice(worst, min(len(worst), _SAMPLE), replace=False)
            self._discount_rounding(sample, errors)
        if self.meets_rounding:
            worst = self._discount_rounding(worst, errors)
        if not len(worst):
            return
        panels = self.panels[worst]
        if not _wider_than(panels, _NARROWEST).all():
            raise QGraphError(
                f"The integral over the pulses does not reach the tolerance {self.tolerance:.1e}: "
                f"the response changes too sharply near {panels.low[panels.widths.argmin()]:.6g} "
                "Hz from the carrier. Pass a larger tolerance=."
            )
        self._check_limits(panels, excess)
        halves = panels.split(self.random.uniform(*_CUTS, len(panels)))
        self._replace(worst, halves, self.integrand.estimates(halves))

    def _discount_rounding(self, chosen: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Set errors that are only rounding to zero. Returns the panels that still need a split."""
        floors = ROUNDING_PER_PERTURBATION * self.integrand.perturbed_by(self.panels[chosen])
        found = self.estimates.errors[chosen]
        self.estimates.errors[chosen] = np.where(found <= floors, 0, found)
        scales = self._scales()
        is_rounding = self._errors(scales, self._sensitivity(scales))[chosen] < errors[chosen] / 2
        self.meets_rounding |= bool(is_rounding.any())
        return chosen[~is_rounding]

    def _check_limits(self, worst: Panels, excess: float) -> None:
        """Estimate the cost: the fringes must either be resolved, or their errors average out."""
        count = len(self.panels)
        needed = float(count + len(worst))
        if count > _PANELS_TO_TIME:
            resolving = worst.widths.sum() * self.integrand.components.panels_per_hertz
            # In wings that fall as 1/f², the panels gather where they count, and gain faster.
            averaging = count * excess ** (2 / 3 if self.has_lorentzian_tails else 2)
            needed = max(needed, min(resolving, averaging))
        seconds_per_panel = (time.monotonic() - self.started) / self.computed
        bytes_per_panel = sum(array.nbytes for array in self.estimates) / count
        check_limits(
            "The integral over the pulses, whose spectrum spans many resonances or fringes,",
            _HINT,
            # Each panel has a parent, and is computed again for the sum.
            seconds=3 * needed * seconds_per_panel if count > _PANELS_TO_TIME else 0,
            memory=3 * needed * bytes_per_panel,
        )

    def _include(self, chosen: np.ndarray) -> None:
        panels = self.skipped[chosen]
        self.skipped = self.skipped[~chosen]
        self.skipped_shares = self.skipped_shares[~chosen]
        for part, estimates in self._estimated(panels):
            self._replace(np.zeros(0, dtype=int), part, estimates)

    def _estimated(self, panels: Panels) -> list[tuple[Panels, PanelEstimates]]:
        """Far out, a formula for a part may have no meaning. Such panels are left out."""
        try:
            return [(panels, self.integrand.estimates(panels))]
        except OutOfTime:
            raise
        except QGraphError:  # not `unless_refused`, as this refusal may have to be raised again
            shares = self.integrand.weighting.shares(panels).max(axis=1)
            if len(panels) == 1:
                self.left_out += shares[0]
                if self.left_out > self.tolerance:
                    raise
                return []
        heavier, lighter = np.array_split(np.argsort(-shares), 2)
        return self._estimated(panels[heavier]) + self._estimated(panels[lighter])

    def _replace(self, old: np.ndarray, new: Panels, estimates: PanelEstimates) -> None:
        kept = np.delete(np.arange(len(self.panels)), old)
        self.panels = Panels.joined([self.panels[kept], new])
        self.shares = np.concatenate([self.shares[kept], self.integrand.weighting.shares(new)])
        self.estimates = PanelEstimates.joined(
            [PanelEstimates(*(array[kept] for array in self.estimates)), estimates]
        )
        self.computed += len(new)


def _smallest_within(amounts: np.ndarray, total: float) -> np.ndarray:
    """Marks the smallest amounts, as many as add up to no more than a `total`."""
    order = np.argsort(amounts)
    marked = np.empty(len(amounts), dtype=bool)
    marked[order] = np.cumsum(amounts[order]) <= total
    return marked


def _error_bounds(shares: np.ndarray, sensitivity: np.ndarray) -> np.ndarray:
    return (shares * sensitivity).max(axis=1)


def _wider_than(panels: Panels, fraction: float) -> np.ndarray:
    return panels.widths > fraction * np.abs(panels.low)
