"""One result from those at the points of a sweep, or from those for the patterns of a herald."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ..experiment.sweeps import Points
from ..methods.moments.count_moments import CountMoments
from ..states.basis import Basis, Outcome, common_basis, on_basis
from ..states.density import Branch, Density, Ket, ListedKet, Mixture
from ..states.state import MixedState, State, density_of, state_from
from ..support.errors import QGraphError, ZeroProbability
from ..symbolic.simplify.forms import simplified
from ..symbolic.trees import symbols_in
from ..symbolic.types import ComplexResult, RealResult
from .distribution import (
    Distribution,
    Perturbed,
    Untruncated,
    basis_of,
    float_array,
    perturbed_of,
    untruncated_of,
)
from .mixtures import mixed_distribution
from .statistics import Moments, count_moments_of, perturbed_moments, with_info

Part = TypeVar("Part")
Result = TypeVar("Result")


def join_distributions(points: Points[Distribution]) -> Distribution:
    """They may differ in their outcomes."""
    if not points.shape:
        return with_info(points.first, swept=points.swept)
    wholes = None
    if any(map(untruncated_of, points.present)):
        wholes = points.map(lambda part: untruncated_of(part) or _Complete(part))
        points = _equally_long(points, wholes)
    basis = common_basis([basis_of(part) for part in points.present])
    on_one_basis = points.map(lambda x: on_basis(float_array(x, "A sweep"), basis_of(x), basis))
    array = on_one_basis.joined(tail=1)
    truncated = max(float(np.nanmax(np.asarray(x.truncated, dtype=float))) for x in points.present)
    success = Points([0 if x is None else x.success for x in points.parts], points.shape).joined()
    recipes = points.map(lambda part: perturbed_of(part) or partial(copy, part))
    found = Distribution(
        basis,
        array,
        points.first.outputs,
        truncated,
        np.broadcast_to(success, array.shape[:-1]).copy(),
        partial(_perturbed_distribution, recipes),
        None if wholes is None else _SweptUntruncated(wholes),
    )
    return with_info(found, points.first, swept=points.swept)


def either_distribution(parts: list[Distribution]) -> Distribution:
    """Given that any one of their heralds fired."""
    if len(parts) == 1:
        return parts[0]
    possible = []
    for part in parts:
        with suppress(ZeroProbability):  # with symbols, that shows only now
            possible.append((part, part.array))
    parts = [part for part, _ in possible] or parts
    is_exact = all(x.array.dtype == object for x in parts)
    has_symbols = any(x.array.dtype == object and symbols_in([*x.array, x.success]) for x in parts)
    if not has_symbols and (not is_exact or any(map(untruncated_of, parts))):
        axes = max(x.array.ndim - 1 for x in parts)
        joined = join_distributions(Points(parts, (len(parts), *[1] * axes)))
        return mixed_distribution(joined, np.ones(len(parts)))
    if any(map(untruncated_of, parts)):
        raise QGraphError(
            "With several heralds, lasers, squeezers and dark counts need numbers. Give every "
            "symbol a value, or take each pattern on its own."
        )
    basis, success = (
        common_basis([basis_of(x) for x in parts]),
        simplified(sum(x.success for x in parts)),
    )
    joint = sum(on_basis(x.array.astype(object), basis_of(x), basis) * x.success for x in parts)
    array, truncated = simplified(np.asarray(joint / success)), max(x.truncated for x in parts)
    return with_info(Distribution(basis, array, parts[0].outputs, truncated, success), parts[0])


def _perturbed_distribution(recipes: Points[Perturbed]) -> Distribution:
    return join_distributions(recipes.map(lambda recipe: recipe()))


def _of_all(points: Points[Part], read: Callable[[Part], Result | None]) -> Points[Result] | None:
    """None if it is so at any point."""
    found = points.map(read)
    return found if len(found.present) == len(points.present) else None


def _equally_long(
    points: Points[Distribution], wholes: Points[Untruncated]
) -> Points[Distribution]:
    """Give all points one cutoff. Dim light has a lower one, but its rare outcomes are not 0."""
    pairs = list(zip(points.parts, wholes.parts))
    reaches = [whole.reach(x.outcomes) if x is not None and whole else () for x, whole in pairs]
    furthest = tuple(map(max, zip(*filter(None, reaches))))
    parts = []
    for (part, whole), reach in zip(pairs, reaches):
        longer = whole.reaching(furthest) if whole and reach != furthest else None
        parts.append(part if longer is None else with_info(longer, part))
    return replace(points, parts=parts)


@dataclass(frozen=True)
class _Complete(Untruncated):
    """A point that lists every outcome where others do not, as at a dark count of 0."""

    listed: Distribution

    @property
    def tolerance(self) -> float:
        return 0.0

    def without_derivative(self) -> "_Complete":
        """Its probabilities would only choose a cutoff, which it does not need."""
        zeros = np.zeros(self.listed.array.shape)
        return _Complete(Distribution(basis_of(self.listed), zeros, self.listed.outputs))

    def probability(self, readings: Mapping[str, int]) -> RealResult:
        return self.listed.chance(readings)

    def marginal(self, ports: tuple[str, ...]) -> Distribution:
        return self.listed.marginal(ports)

    def coincidence(self, ports: tuple[str, ...]) -> RealResult:
        return self.listed.coincidence(ports)

    def moments(self) -> CountMoments:
        return count_moments_of(self.listed)

    def listed_to(self, tolerance: float) -> Distribution:
        return self.listed


@dataclass(frozen=True)
class _SweptUntruncated(Untruncated):
    """Computes, at each point, what the joined list leaves out."""

    points: Points[Untruncated]

    @property
    def tolerance(self) -> float:
        return max(whole.tolerance for whole in self.points.present)

    def without_derivative(self) -> "_SweptUntruncated":
        return _SweptUntruncated(self.points.map(lambda whole: whole.without_derivative()))

    def probability(self, readings: Mapping[str, int]) -> RealResult:
        return self.points.map(lambda whole: whole.probability(readings)).joined()

    def marginal(self, ports: tuple[str, ...]) -> Distribution | None:
        found = _of_all(self.points, lambda whole: whole.marginal(ports))
        return None if found is None else join_distributions(found)

    def coincidence(self, ports: tuple[str, ...]) -> RealResult | None:
        found = _of_all(self.points, lambda whole: whole.coincidence(ports))
        return None if found is None else found.joined()

    def parity(self, ports: tuple[str, ...]) -> RealResult | None:
        found = _of_all(self.points, lambda whole: whole.parity(ports))
        return None if found is None else found.joined()

    def moments(self) -> CountMoments | None:
        found = _of_all(self.points, lambda whole: whole.moments())
        return None if found is None else _joined_moments(found)

    def listed_to(self, tolerance: float) -> Distribution:
        lists = self.points.map(lambda whole: whole.listed_to(tolerance))
        return join_distributions(_equally_long(lists, self.points))

    def reach(self, outcomes: np.ndarray) -> tuple[int, ...]:
        return self.points.first.reach(outcomes)

    def reaching(self, reach: tuple[int, ...]) -> Distribution | None:
        found = _of_all(self.points, lambda whole: whole.reaching(reach))
        return None if found is None else join_distributions(found)


def join_moments(points: Points[Moments]) -> Moments:
    if not points.shape:
        return with_info(points.first, swept=points.swept)
    means, pairs, covariances = _joined_moments(points.map(count_moments_of))
    truncated = max(float(part.truncated) for part in points.present)
    perturbed = partial(_perturbed_moments, points)
    found = Moments(points.first.outputs, means, pairs, truncated, perturbed, covariances)
    return with_info(found, points.first, swept=points.swept)


def _joined_moments(points: Points[CountMoments]) -> CountMoments:
    return CountMoments(
        points.map(lambda part: part.means).joined(tail=1),
        points.map(lambda part: part.pairs).joined(tail=2),
        points.map(lambda part: part.covariances).joined(tail=2),
    )


def _perturbed_moments(points: Points[Moments]) -> Moments:
    return join_moments(points.map(perturbed_moments))


def join_states(points: Points[State | MixedState]) -> State | MixedState:
    if not points.shape:
        return points.first
    densities = points.map(density_of)
    is_pure = all(isinstance(density, Ket) for density in densities.present)
    return state_from((_SweptKet if is_pure else _SweptMixture)(densities), points.first.modes)


def _joined_branch(points: Points[Density], place: int) -> Branch:
    """Each point's branch at that place. A point that has fewer repeats one, with no weight."""

    def branch(density: Density) -> Branch:
        weight, ket = density.branches[min(place, len(density.branches) - 1)]
        return Branch(weight if place < len(density.branches) else 0 * weight, ket)

    branches = points.map(branch)
    basis = common_basis([ket.basis for _, ket in branches.present])
    kets = branches.map(lambda x: on_basis(x.ket.amplitudes.astype(complex), x.ket.basis, basis))
    weights = branches.map(lambda x: x.weight).joined(complex).real
    return Branch(weights, ListedKet(basis, kets.joined(complex, tail=1)))


class _SweptKet(Ket):
    """One amplitude is asked of each point, since Gaussian light has it beyond its list."""

    def __init__(self, points: Points[Density]) -> None:
        rounding = max(density.rounding for density in points.present)
        super().__init__(points.first.mode_count, 0.0, frozenset(), rounding)
        self._points = points

    @property
    def truncated(self) -> float:
        return max(density.truncated for density in self._points.present)

    @cached_property
    def _listed(self) -> Ket:
        return _joined_branch(self._points, 0).ket

    @property
    def basis(self) -> Basis:
        return self._listed.basis

    @property
    def amplitudes(self) -> np.ndarray:
        return self._listed.amplitudes

    def amplitude(self, outcome: Outcome) -> ComplexResult:
        return self._points.map(lambda x: x.branches[0].ket.amplitude(outcome)).joined(complex)


class _SweptMixture(Mixture):
    def __init__(self, points: Points[Density]) -> None:
        super().__init__(points.first.mode_count, 0.0, max(x.rounding for x in points.present))
        self._points = points

    @property
    def truncated(self) -> float:
        return max(density.truncated for density in self._points.present)

    @cached_property
    def branches(self) -> list[Branch]:
        most = max(len(density.branches) for density in self._points.present)
        return [_joined_branch(self._points, place) for place in range(most)]

    def element(self, bra: Outcome, ket: Outcome) -> ComplexResult:
        return self._points.map(lambda density: density.element(bra, ket)).joined(complex)

    def trace(self) -> RealResult:
        return self._points.map(lambda density: density.trace()).joined(complex).real
