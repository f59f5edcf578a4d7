"""One swept result from those at the points of a sweep that is run point by point.

A state that changes along a sweep: the input at each point, and the outputs as one state.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias, TypeVar

import numpy as np

from ..algebra.types import ComplexResult, RealResult
from ..experiment.sweeps import Axes, Outside, Sweep
from ..graph.point import Values
from ..graph.solution import Solution
from ..graph.system import SystemLike
from ..methods.moments.count_moments import CountMoments
from ..states.basis import Basis, Outcome, common_basis, on_basis
from ..states.density import Branch, Density, Ket, ListedKet, Mixture
from ..states.parameters import state_at, state_names
from ..states.state import (
    MixedState,
    QuantumState,
    State,
    StateLike,
    as_state,
    density_of,
    state_from,
)
from .distribution import (
    Distribution,
    Perturbed,
    Untruncated,
    basis_of,
    float_array,
    perturbed_of,
    untruncated_of,
    with_untruncated,
)
from .statistics import Moments, count_moments_of, perturbed_moments, placed, placement_of

Part = TypeVar("Part")


Parts: TypeAlias = Sequence[Distribution | None]
"""None stands where a herald cannot fire, and becomes NaN."""


def stacked(parts: Parts, axes: Axes) -> Distribution:
    """The parts may differ in their outcomes."""
    origins = [None if part is None else untruncated_of(part) for part in parts]
    if any(origins):
        parts = _equally_long(parts, origins)
    present = [part for part in parts if part is not None]
    basis = common_basis([basis_of(part) for part in present])
    array = joined(parts, axes, partial(_on_basis, basis), 1)
    truncated = max(float(np.nanmax(np.asarray(part.truncated, dtype=float))) for part in present)
    probabilities = [np.asarray(0 if part is None else part.success, dtype=float) for part in parts]
    success = np.broadcast_to(axes.joined(probabilities), array.shape[:-1]).copy()
    recipes = [
        None if part is None else perturbed_of(part) or partial(copy, part) for part in parts
    ]
    found = Distribution(
        basis,
        array,
        present[0].outputs,
        truncated,
        success,
        partial(_stacked_again, recipes, axes),
        _Origins(origins, axes) if sum(x is not None for x in origins) == len(present) else None,
    )
    return placed(found, placement_of(present[0]))


def joined(
    parts: Sequence[Part | None], axes: Axes, read: Callable[[Part], object], tail: int = 0
) -> np.ndarray:
    """What `read` gives at each point, in floats, with `tail` more axes."""
    arrays = [None if part is None else np.asarray(read(part), dtype=float) for part in parts]
    first = next(array for array in arrays if array is not None)
    return axes.joined([np.full_like(first, np.nan) if x is None else x for x in arrays], tail)


def _on_basis(basis: Basis, part: Distribution) -> np.ndarray:
    return on_basis(float_array(part, "A sweep"), basis_of(part), basis)


def _equally_long(parts: Parts, origins: Sequence[Untruncated | None]) -> Parts:
    """Dim light has the shorter list, but its rare outcomes are not zero."""
    untruncated = [(x, origin) for x, origin in zip(parts, origins) if x is not None and origin]
    reaches = [origin.reach(part.outcomes) for part, origin in untruncated]
    furthest = tuple(np.max(reaches, axis=0).tolist())
    longer = (
        part if reach == furthest else _longer(part, origin, furthest)
        for (part, origin), reach in zip(untruncated, reaches)
    )
    return [
        placed(next(longer), placement_of(part)) if part is not None and origin else part
        for part, origin in zip(parts, origins)
    ]


def _longer(part: Distribution, origin: Untruncated, reach: tuple[int, ...]) -> Distribution:
    found = origin.reaching(reach)
    return part if found is None else found


def _stacked_again(recipes: Sequence[Perturbed | None], axes: Axes) -> Distribution:
    return stacked([None if recipe is None else recipe() for recipe in recipes], axes)


@dataclass(frozen=True)
class _Origins:
    """What computes, at each point, the outcomes that the list leaves out."""

    origins: Sequence[Untruncated | None]
    axes: Axes

    @property
    def tolerance(self) -> float:
        return max(origin.tolerance for origin in self.origins if origin)

    def _each(self, read: Callable[[Untruncated], Part]) -> list[Part | None]:
        return [None if origin is None else read(origin) for origin in self.origins]

    def _all_of(self, read: Callable[[Untruncated], Part | None]) -> list[Part | None] | None:
        """None if some point has only its list to go by."""
        found = self._each(read)
        lacking = (origin and part is None for origin, part in zip(self.origins, found))
        return None if any(lacking) else found

    def probability(self, readings: Mapping[str, int]) -> RealResult:
        return joined(self.origins, self.axes, lambda origin: origin.probability(readings))

    def marginal(self, ports: tuple[str, ...]) -> Distribution:
        return stacked(self._each(lambda origin: origin.marginal(ports)), self.axes)

    def coincidence(self, ports: tuple[str, ...]) -> RealResult:
        return joined(self.origins, self.axes, lambda origin: origin.coincidence(ports))

    def parity(self, ports: tuple[str, ...]) -> RealResult | None:
        found = self._all_of(lambda origin: origin.parity(ports))
        return None if found is None else joined(found, self.axes, np.asarray)

    def listed_to(self, tolerance: float) -> Distribution:
        parts = self._each(lambda origin: origin.listed_to(tolerance))
        return with_untruncated(stacked(_equally_long(parts, self.origins), self.axes), None)

    def reach(self, outcomes: np.ndarray) -> tuple[int, ...]:
        return next(origin for origin in self.origins if origin).reach(outcomes)

    def reaching(self, reach: tuple[int, ...]) -> Distribution | None:
        found = self._all_of(lambda origin: origin.reaching(reach))
        return None if found is None else stacked(found, self.axes)

    def moments(self) -> CountMoments | None:
        found = self._all_of(lambda origin: origin.moments())
        return None if found is None else _joined_moments(found, self.axes)


def _joined_moments(parts: Sequence[CountMoments | None], axes: Axes) -> CountMoments:
    return CountMoments(
        joined(parts, axes, lambda part: part.means, 1),
        joined(parts, axes, lambda part: part.pairs, 2),
        joined(parts, axes, lambda part: part.covariances, 2),
    )


def stacked_moments(parts: Sequence[Moments], axes: Axes) -> Moments:
    means, pairs, covariances = _joined_moments([count_moments_of(part) for part in parts], axes)
    truncated = max(float(part.truncated) for part in parts)
    perturbed = partial(_moments_again, parts, axes)
    whole = Moments(parts[0].outputs, means, pairs, truncated, perturbed, covariances)
    return placed(whole, placement_of(parts[0]))


def _moments_again(parts: Sequence[Moments], axes: Axes) -> Moments:
    return stacked_moments([perturbed_moments(part) for part in parts], axes)


def states_at(
    system: SystemLike, state: StateLike, values: Values
) -> tuple[Axes, Iterator[tuple[Solution, QuantumState]]]:
    """The response and the input at each point, for a calculation that takes no options."""
    given = as_state(state)
    sweep = Sweep(system, values, Outside(state_names(density_of(given))))
    return sweep.axes, ((solution, state_at(given, at.scalar)) for solution, at in sweep)


def stacked_state(parts: Sequence[QuantumState | None], axes: Axes) -> State | MixedState:
    """None stands where a herald cannot fire, and becomes NaN."""
    first = next(part for part in parts if part is not None)
    points = _Points([None if part is None else density_of(part) for part in parts], axes)
    is_pure = all(isinstance(density, Ket) for density in points.present)
    return state_from(_StackedKet(points) if is_pure else _StackedMixture(points), first.modes)


class _Points:
    def __init__(self, densities: Sequence[Density | None], axes: Axes) -> None:
        self.densities = densities
        self.present = [density for density in densities if density is not None]
        self.axes = axes
        self.mode_count = self.present[0].mode_count
        self.rounding = max(density.rounding for density in self.present)

    @property
    def truncated(self) -> float:
        return max(density.truncated for density in self.present)

    def joined(self, values: Sequence[object], tail: int = 0) -> np.ndarray:
        """From a value for each density that is present."""
        arrays = [np.asarray(value, dtype=complex) for value in values]
        missing, rest = np.full_like(arrays[0], np.nan), iter(arrays)
        return self.axes.joined(
            [missing if x is None else next(rest) for x in self.densities], tail
        )

    def branch(self, place: int) -> Branch:
        """Each point's branch at that place. A point that has fewer repeats one, with no weight."""
        own = [x.branches[min(place, len(x.branches) - 1)] for x in self.present]
        weights = [w if place < len(x.branches) else 0 * w for x, (w, _) in zip(self.present, own)]
        basis = common_basis([ket.basis for _, ket in own])
        amplitudes = [on_basis(ket.amplitudes.astype(complex), ket.basis, basis) for _, ket in own]
        return Branch(self.joined(weights).real, ListedKet(basis, self.joined(amplitudes, 1)))


class _StackedKet(Ket):
    """One amplitude is asked of each point, since light in closed form has it beyond its list."""

    def __init__(self, points: _Points) -> None:
        super().__init__(points.mode_count, 0.0, frozenset(), points.rounding)
        self._points = points

    @property
    def truncated(self) -> float:
        return self._points.truncated

    @cached_property
    def _listed(self) -> Ket:
        return self._points.branch(0).ket

    @property
    def basis(self) -> Basis:
        return self._listed.basis

    @property
    def amplitudes(self) -> np.ndarray:
        return self._listed.amplitudes

    def amplitude(self, outcome: Outcome) -> ComplexResult:
        kets = (density.branches[0].ket for density in self._points.present)
        return self._points.joined([ket.amplitude(outcome) for ket in kets])


class _StackedMixture(Mixture):
    def __init__(self, points: _Points) -> None:
        super().__init__(points.mode_count, 0.0, points.rounding)
        self._points = points

    @property
    def truncated(self) -> float:
        return self._points.truncated

    @cached_property
    def branches(self) -> list[Branch]:
        most = max(len(density.branches) for density in self._points.present)
        return [self._points.branch(place) for place in range(most)]

    def element(self, bra: Outcome, ket: Outcome) -> ComplexResult:
        return self._points.joined([density.element(bra, ket) for density in self._points.present])

    def trace(self) -> RealResult:
        return self._points.joined([density.trace() for density in self._points.present]).real
