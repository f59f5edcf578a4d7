"""Split panels until each G[j,k] is right to tolerance·√(G[j,j]·G[k,k]), however small that is.

A Taylor coefficient is held to the integral of its absolute value instead, which has its unit.
The far wings of the pulses stay *closed*, with no response computed, until they could matter.
"""

import itertools
import math
import time

import numpy as np

from ...support.deadline import OutOfTime
from ...support.errors import QGraphError
from ...support.limits import check_limits
from .integrand import Integrand, Survey
from .panels import Panels

# Panels are cut at random places, so that no period of the integrand can line their errors up.
# These then add in quadrature, and this many standard deviations must fit in the tolerance.
_MARGIN = 4
_CUTS = (0.4, 0.6)
_BETWEEN_NODES = 1 / 16  # the part of a panel's weight that can slip between two nodes
_CROWDED = 16  # a panel that would take this many to resolve spans several lines
_WORST = 30  # a round splits the panels whose errors are within this factor of the largest
_CLOSED_AT_FIRST = 1e-2  # of the tolerance: the weight in the closed wings
_CLOSED_AT_LAST = 0.2  # and what they may add to an integral
_ROUNDING_PER_PERTURBATION = 0.03  # an error below this part of what a shake does is rounding
_ROUNDS_PER_PERTURBATION = 4
_SAMPLE = 8  # panels that are shaken, to see whether rounding is in the way
_SUM_ROUNDING = 4e-16
_CANCELLED = 1e-3  # of the sizes of the echoes
_NARROWEST = 1e-14  # of a panel's frequency; floats cannot tell the nodes of a narrower one apart
_NARROWEST_LINE = 1e-12
_SMALLEST = 1e-290  # an integral below this is lost to underflow
_PANELS_TO_TIME = 1000
_HINT = "Pass a larger tolerance=, or use a narrower pulse."


class Cancellation(Exception):
    """The echoes cancel so far that their sum would be rounding."""


def refined_panels(integrand: Integrand, panels: Panels, tolerance: float) -> Panels:
    """Those on which the integrals meet the tolerance, or the rounding of the response."""
    return _Refinement(integrand, panels, tolerance).finished()


class _Refinement:
    def __init__(self, integrand: Integrand, panels: Panels, tolerance: float) -> None:
        self.integrand = integrand
        self.tolerance = tolerance
        self.random = np.random.default_rng(0)
        self.has_long_wings = any(each.is_lorentzian for each in integrand.weighting.spectra)
        self.meets_rounding = False
        self.started = time.monotonic()
        shares = integrand.weighting.shares(panels)
        closed = _least(shares.max(axis=1), min(tolerance, 1) * _CLOSED_AT_FIRST)
        self.closed = panels[closed]
        self.closed_shares = shares[closed]
        self.left_out = 0.0
        found = self._surveyed(panels[~closed])
        self.panels = Panels.joined([part for part, _ in found])
        self.shares = integrand.weighting.shares(self.panels)
        self.survey = Survey.joined([survey for _, survey in found])
        self.computed = len(self.panels)

    def finished(self) -> Panels:
        for round_number in itertools.count(1):
            scales = self._scales()
            exposure = self._exposure(scales)
            stay_closed = _least(
                _risks(self.closed_shares, exposure), self.tolerance * _CLOSED_AT_LAST
            )
            errors = self._errors(scales, exposure)
            total = _MARGIN * float(np.linalg.norm(errors))
            excess = total / (self.tolerance * (1 - _CLOSED_AT_LAST))
            if excess > 1:
                self._split_the_worst(errors, excess, round_number)
            elif stay_closed.all():
                break
            if not stay_closed.all():
                self._open(~stay_closed)
        return self.panels

    def _scales(self) -> np.ndarray:
        """What each error is relative to, as (order, term, j, k)."""
        sizes = self.survey.sizes.sum(axis=0)
        diagonal = np.einsum("...jj->...j", sizes).copy()
        powers = np.abs(self.survey.powers.sum(axis=0))
        resolved = diagonal[0] * min(_SUM_ROUNDING / self.tolerance, _CANCELLED)
        if len(self.integrand.echoes.lags) > 1 and np.any(powers < resolved):
            raise Cancellation
        diagonal[0] = np.maximum(powers, resolved)
        roots = np.sqrt(diagonal)
        scales = roots[..., :, None] * roots[..., None, :]
        scales[1:] = np.maximum(scales[1:], sizes[1:])
        return np.maximum(scales, _SMALLEST)

    def _exposure(self, scales: np.ndarray) -> np.ndarray:
        """For each pulse, the relative error per weight where the response is not known."""
        integrand = self.integrand
        ceilings = self.survey.peaks.max(axis=0)
        if self.has_long_wings:
            # These wings never end, so only what was seen can be expected of them. Derivatives
            # by a length grow with the frequency, and must not draw the integral out.
            ceilings[1:] = 0
        else:
            # An output that shows no light at all has none, unless a filter has cut it off.
            occupied = ceilings[0] > 0
            if any(
                link.kind not in ("constant", "delay") for link in integrand.echoes.delays.links
            ):
                occupied[1:] = True
            ceilings[0] = occupied * np.append(1, integrand.response.efficiencies)[:, None]
        return (ceilings / np.einsum("...jj->...j", scales)).max(axis=(0, 1))

    def _errors(self, scales: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """The worst relative error in each panel."""
        errors = (self.survey.errors / scales).reshape(len(self.panels), -1).max(axis=1)
        hiding = self.survey.may_hide_a_line & _wider_than(self.panels, _NARROWEST_LINE)
        risks = _risks(self.shares, exposure) * _BETWEEN_NODES
        crowded = self.panels.widths * self.integrand.echoes.panels_per_hertz > _CROWDED
        if self.has_long_wings and crowded.any():
            risks[crowded] = np.minimum(risks[crowded], self._sampling_errors(crowded, scales))
        errors = np.maximum(errors, hiding * risks)
        return np.minimum(errors, 1e100)  # so that its square is a float

    def _sampling_errors(self, crowded: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Among many lines the nodes are random samples, whose variance is below peak·mean."""
        shares = self.shares[crowded]
        powers = np.einsum("...jj->...j", scales[0])
        seen = np.abs(self.survey.powers[crowded]) / np.maximum(shares[:, None], _SMALLEST)
        means = np.maximum(seen.mean(axis=0), powers)
        spread = np.sqrt(self.survey.peaks[:, 0].max(axis=0) * means * _BETWEEN_NODES)
        return _risks(shares, (spread / powers).max(axis=0))

    def _split_the_worst(self, errors: np.ndarray, excess: float, round_number: int) -> None:
        negligible = self.tolerance / (2 * _MARGIN * math.sqrt(len(errors)))
        worst = np.flatnonzero(errors >= max(errors.max() / _WORST, negligible))
        if not self.meets_rounding and round_number % _ROUNDS_PER_PERTURBATION == 0:
            sample = self.random.choice(worst, min(len(worst), _SAMPLE), replace=False)
            self._excuse_rounding(sample, errors)
        if self.meets_rounding:
            worst = self._excuse_rounding(worst, errors)
        if not len(worst):
            return
        panels = self.panels[worst]
        if not _wider_than(panels, _NARROWEST).all():
            raise QGraphError(
                f"The integral over the pulses misses the tolerance {self.tolerance:.1e}: the "
                f"response changes too sharply near {panels.low[panels.widths.argmin()]:.6g} Hz "
                "from the carrier. Pass a larger tolerance=."
            )
        self._check_limits(panels, excess)
        halves = panels.split(self.random.uniform(*_CUTS, len(panels)))
        self._replace(worst, halves, self.integrand.survey(halves))

    def _excuse_rounding(self, chosen: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Forget the errors that no splitting would mend. Returns the panels that still need it."""
        floors = _ROUNDING_PER_PERTURBATION * self.integrand.perturbed_by(self.panels[chosen])
        found = self.survey.errors[chosen]
        self.survey.errors[chosen] = np.where(found <= floors, 0, found)
        scales = self._scales()
        mended = self._errors(scales, self._exposure(scales))[chosen] < errors[chosen] / 2
        self.meets_rounding |= bool(mended.any())
        return chosen[~mended]

    def _check_limits(self, worst: Panels, excess: float) -> None:
        """Either the fringes in the worst panels get resolved, or their errors average out."""
        count = len(self.panels)
        needed = float(count + len(worst))
        if count > _PANELS_TO_TIME:
            resolving = worst.widths.sum() * self.integrand.echoes.panels_per_hertz
            # In wings that fall as 1/f², the panels gather where they count, and gain faster.
            averaging = count * excess ** (2 / 3 if self.has_long_wings else 2)
            needed = max(needed, min(resolving, averaging))
        seconds_per_panel = (time.monotonic() - self.started) / self.computed
        bytes_per_panel = sum(array.nbytes for array in self.survey) / count
        check_limits(
            "The integral over the pulses, whose spectrum spans many resonances or fringes,",
            _HINT,
            # Each panel has a parent, and is computed again for the sum.
            seconds=3 * needed * seconds_per_panel if count > _PANELS_TO_TIME else 0,
            memory=3 * needed * bytes_per_panel,
        )

    def _open(self, chosen: np.ndarray) -> None:
        panels = self.closed[chosen]
        self.closed = self.closed[~chosen]
        self.closed_shares = self.closed_shares[~chosen]
        for part, survey in self._surveyed(panels):
            self._replace(np.zeros(0, dtype=int), part, survey)

    def _surveyed(self, panels: Panels) -> list[tuple[Panels, Survey]]:
        """Far out, a formula for a part may have no meaning. Such panels are left out."""
        try:
            return [(panels, self.integrand.survey(panels))]
        except OutOfTime:
            raise
        except QGraphError:
            shares = self.integrand.weighting.shares(panels).max(axis=1)
            if len(panels) == 1:
                self.left_out += shares[0]
                if self.left_out > self.tolerance:
                    raise
                return []
        heavier, lighter = np.array_split(np.argsort(-shares), 2)
        return self._surveyed(panels[heavier]) + self._surveyed(panels[lighter])

    def _replace(self, old: np.ndarray, new: Panels, survey: Survey) -> None:
        kept = np.delete(np.arange(len(self.panels)), old)
        self.panels = Panels.joined([self.panels[kept], new])
        self.shares = np.concatenate([self.shares[kept], self.integrand.weighting.shares(new)])
        self.survey = Survey.joined([Survey(*(array[kept] for array in self.survey)), survey])
        self.computed += len(new)


def _least(amounts: np.ndarray, total: float) -> np.ndarray:
    """Marks the smallest amounts, as many as add up to no more than a `total`."""
    order = np.argsort(amounts)
    marked = np.empty(len(amounts), dtype=bool)
    marked[order] = np.cumsum(amounts[order]) <= total
    return marked


def _risks(shares: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    return (shares * exposure).max(axis=1)


def _wider_than(panels: Panels, fraction: float) -> np.ndarray:
    return panels.widths > fraction * np.abs(panels.low)
