"""Probabilities of photon counts, and the statistics read from them."""

from collections.abc import Callable, Hashable, ItemsView, Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol, TypeAlias

import numpy as np
import sympy as sp

from ..methods.conditioning import SMALLEST, left_out_given, quotient, unresolved
from ..methods.moments.count_moments import CountMoments
from ..network.parameters import missing_values_error
from ..states.basis import Basis, CountsByPort, Outcome, OutcomeLike, as_outcome, regrouped
from ..states.closed_form import by_outcome, numeric_error, outcome_label
from ..support.errors import QGraphError
from ..support.limits import check_limits
from ..support.ownership import protected, protects
from ..support.ports import MappingLike, Port, Ports, port_names
from ..support.typesetting.tables import SHOWN, Table, plain_text
from ..symbolic.formulas import Formulas
from ..symbolic.scalars import whole_number
from ..symbolic.simplify.forms import simplified
from ..symbolic.trees import symbols_in
from ..symbolic.types import ArrayLike, RealResult, ScalarLike, Whole
from .statistics import (
    Event,
    Statistics,
    StoredEvent,
    event_from,
    frequencies_of,
    require_within,
    summed_columns,
    with_info,
)

_LIST_SLACK = 100  # a selection may leave out this many tolerances before the cutoff is raised
_EXACT_SLACK = 1e4  # the same for exact numbers, whose lists cost far more
_DEEPER_LISTS = (1e-30, 1e-90, SMALLEST)  # tolerances at which to look for an unlisted event
_SHORT_LIST = 5000  # outcomes; a longer one is not searched to the last of those
_PARTIAL_SUM = 1e-8  # the share of a listed sum that may lie beyond the cutoff

Perturbed: TypeAlias = Callable[[], "Distribution"]
"""Computes a distribution again with its rounding exaggerated. No lambda: it must pickle."""


class Untruncated(Protocol):
    """The experiment behind a truncated distribution, which computes what that leaves out.

    A statistic is None where it has to be summed over a list.
    """

    @property
    def tolerance(self) -> float:
        """The weight that the truncation was allowed to leave out."""

    def without_derivative(self) -> "Untruncated":
        """That of the probabilities themselves, if this is of their derivatives."""
        return self

    def probability(self, readings: Mapping[str, int]) -> RealResult:
        """Of readings at some outputs."""

    def marginal(self, ports: tuple[str, ...]) -> "Distribution | None":
        return None

    def coincidence(self, ports: tuple[str, ...]) -> RealResult | None:
        return None

    def parity(self, ports: tuple[str, ...]) -> RealResult | None:
        return None

    def moments(self) -> CountMoments | None:
        """The first two."""
        return None

    def listed_to(self, tolerance: float) -> "Distribution": ...

    def reach(self, outcomes: np.ndarray) -> tuple[int, ...]:
        """The photon-number cutoffs of `outcomes`: at each number-resolving output, and in all."""
        return ()

    def reaching(self, reach: tuple[int, ...]) -> "Distribution | None":
        """The distribution up to those cutoffs, or None if they cannot be chosen."""
        return None

    def require_converged(self, event: Event, probability: float) -> None:
        """Refuses an event of that `probability` if a longer list would not make it right."""
        return None


@protects("array", "success")
class Distribution(Statistics, Mapping[Outcome, RealResult]):
    """A photon-number distribution from `probabilities`: {outcome, such as (1, 1): probability}.

    An outcome that cannot occur gives 0. Lasers, squeezers and dark counts have no maximum count.
    The distribution is then truncated, omitting the probability `truncated`, and an outcome beyond
    the photon-number cutoff is computed when it is looked up. Over a sweep, each value and
    statistic is an array.

    Attributes:
        outputs: the port that each entry of an outcome counts
        array: every probability, in the order of `outcomes`, after the axes of a sweep
        truncated: a bound on the probability left out by cutting off a source or dark counts
        success: the probability of the heralds and post-selections that led here

    >>> found = qg.probabilities(qg.interferometers.beam_splitter(), qg.fock(2, 0))
    >>> found[1, 1], found.mean("C"), found.marginal("C")[0]
    (1/2, 1, 1/4)
    """

    def __init__(
        self,
        basis: Basis,
        array: np.ndarray,
        outputs: tuple[str, ...],
        truncated: RealResult = 0.0,
        success: RealResult = 1,
        shaken: Perturbed | None = None,
        origin: Untruncated | None = None,
    ) -> None:
        super().__init__(outputs, truncated)
        self._basis = basis
        self.array = array
        self.success = success
        self._perturbed = shaken
        self._untruncated = origin

    def __getitem__(self, outcome: OutcomeLike) -> RealResult:
        counts = as_outcome(outcome, self.outputs)
        index = self._basis.index(counts)
        if index is not None:
            listed = vars(self)["array"][..., index][()]  # so that one column is copied, not all
            if not self._may_be_partial(listed):
                return protected(listed)
        if self._untruncated is not None:
            return self._untruncated.probability(dict(zip(self.outputs, counts)))
        if self.array.dtype == object:
            return sp.S.Zero
        return np.zeros(self.array.shape[:-1])[()]

    def _may_be_partial(self, listed: RealResult) -> bool:
        """Whether an entry was derived from a list whose cutoff may matter to it."""
        if not isinstance(self._untruncated, _UntruncatedDerived):
            return False
        return bool(np.any(self.truncated > _PARTIAL_SUM * _size(listed)))

    def __contains__(self, outcome: object) -> bool:
        try:
            return self._basis.index(as_outcome(outcome, self.outputs)) is not None
        except QGraphError:
            return False

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self._basis)

    def __len__(self) -> int:
        return self._basis.size

    def values(self) -> ValuesView[RealResult]:
        """The probabilities, in the order of `outcomes`."""
        return _Values(self)

    def items(self) -> ItemsView[Outcome, RealResult]:
        """The (outcome, probability) pairs."""
        return _Items(self)

    @property
    def outcomes(self) -> np.ndarray:
        """Every outcome, as an integer array (outcome, output)."""
        check_limits(
            "Listing every outcome", "Iterate instead.", memory=len(self) * len(self.outputs) * 8
        )
        none = self._basis.counts(np.arange(0))
        return np.concatenate([none, *(counts for _, counts in self._basis.chunks())])

    def marginal(self, *ports: Ports) -> "Distribution":
        """The marginal distribution of some `ports`, summed over the counts at the others.

        Here and in every statistic, a bare port stands for the sum of the counts in its modes.
        """
        groups = self._groups(ports)
        if self._untruncated is None:
            return with_info(_summed(groups, self), self)
        found = self._untruncated.marginal(tuple(groups))
        if found is None:
            whole = _UntruncatedDerived(self, self._untruncated, groups)
            found = with_untruncated(_summed(groups, self), whole)
        return with_info(found, self)

    def chance(self, condition: CountsByPort | Callable[[Outcome], bool]) -> RealResult:
        """The probability of a `condition`, as in `postselect`. It may be zero.

        >>> found = qg.probabilities(qg.interferometers.beam_splitter(), qg.fock(2, 2))
        >>> found.chance(lambda counts: counts[0] % 2 == 1), found.chance({"C": 4})
        (0, 3/8)
        """
        return self._chance(event_from(condition, self._columns_of), self._readings(condition))

    def postselect(self, condition: CountsByPort | Callable[[Outcome], bool]) -> "Distribution":
        """Keep the outcomes that meet a `condition`, and renormalise.

        It is counts such as {"C": 1}, or a function of an outcome. The result's `success` is the
        probability of keeping a run.
        """
        self._require_probabilities()
        meets = event_from(condition, self._columns_of)
        if self._untruncated is None:
            return self._selected(meets)
        readings = self._readings(condition)
        listed = self._long_enough_for(meets, self._untruncated, readings)
        found = with_info(listed, self)._selected(meets)
        if symbols_in([self.truncated]):  # the list holds the whole event
            return found
        groups = {port: [column] for column, port in enumerate(self.outputs)}
        chance = listed._average(meets)
        if found.array.dtype != object:  # NaN where the list is
            chance = np.where(np.isnan(found.array).any(axis=-1), np.nan, chance)[()]
        if not isinstance(condition, Mapping):
            meets = StoredEvent(meets, listed._basis)
        whole = _UntruncatedDerived(self, self._untruncated, groups, meets, readings, chance)
        return with_untruncated(found, whole)

    def _selected(self, meets: Event) -> "Distribution":
        """The post-selection of the listed outcomes."""

        def selected(counts: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            keep = meets(counts)
            return counts[keep], values[..., keep]

        basis, array = regrouped(self._basis, self.array, selected)
        perturbed = _followed_by(self._perturbed, partial(_restricted, basis))
        joint = Distribution(basis, array, self.outputs, self.truncated, self.success, perturbed)
        return with_info(_post_selected(joint), self)

    def parity(self, *ports: Ports) -> RealResult:
        """⟨(−1)ⁿ⟩, with n the total count at some `ports`, or at all."""
        columns = self._columns(ports)
        if self._untruncated is not None:
            found = self._untruncated.parity(tuple(self.outputs[n] for n in columns))
            if found is not None:
                return found
        return self._average(lambda counts: 1 - 2 * (counts[:, columns].sum(axis=1) % 2))

    def coincidence(self, *ports: Ports) -> RealResult:
        """The coincidence probability: at least one count at each of some `ports`, or of all."""
        groups = self._groups(ports, any_click=True)
        if self._untruncated is not None:
            found = self._untruncated.coincidence(tuple(groups))
            if found is not None:
                return found
        columns = list(groups.values())
        return self._chance(lambda counts: summed_columns(counts, columns).min(axis=1) > 0)

    def visibility(self, outcome: OutcomeLike, axis: int = -1) -> RealResult:
        """The fringe visibility (max − min)/(max + min) of an `outcome` along a sweep's `axis`."""
        self._require_probabilities()
        if self.array.ndim < 2:
            raise QGraphError(
                "A visibility needs a fringe. Sweep a parameter, as in response({'phi': array})."
            )
        fringe = np.asarray(self[outcome])
        high, low = fringe.max(axis=axis), fringe.min(axis=axis)
        zero = unresolved(
            high, _perturbed_statistic(self, lambda other: np.max(other[outcome], axis=axis))
        )
        return quotient(high - low, high + low, zero, f"The probability of {outcome}")

    def most_likely(self, count: Whole = 1) -> list[tuple[Outcome | np.ndarray, RealResult]]:
        """The `count` likeliest (outcome, probability), in order. Over a sweep, both are arrays."""
        self._require_probabilities()
        array = float_array(self, "Ranking outcomes")
        wanted = min(whole_number(count, "count", 1), len(self))
        best = np.sort(np.argpartition(array, -wanted, axis=-1)[..., -wanted:])
        order = np.argsort(-np.take_along_axis(array, best, -1), kind="stable")
        best = np.take_along_axis(best, order, -1)
        outcomes = self._basis.counts(best.ravel()).reshape(*best.shape, -1)
        probabilities = np.take_along_axis(self.array, best, -1)
        if array.ndim == 1:
            return list(zip(map(tuple, outcomes.tolist()), probabilities))
        return [(outcomes[..., n, :], probabilities[..., n]) for n in range(wanted)]

    def distance(self, measured: MappingLike[OutcomeLike, ScalarLike] | ArrayLike) -> RealResult:
        """The total variation distance ½ Σ |P − frequency| to `measured` data.

        The data are {outcome: number of occurrences}, or an array (shots, outputs).
        """
        self._require_probabilities()
        frequencies = frequencies_of(measured)
        total = float_array(self, "A distance").sum(axis=-1)
        expected = np.stack([np.asarray(self[n], dtype=float) for n in frequencies], axis=-1)
        differences = np.abs(expected - np.array(list(frequencies.values()))).sum(axis=-1)
        never_seen = total - expected.sum(axis=-1)
        return (differences + never_seen) / 2

    def closed_form(self) -> Formulas[Hashable]:
        """The probabilities in named intermediates, which stay short for any size of setup.

        `form[outcome]` is a formula in the symbols of `form.definitions`.

        >>> qg.probabilities(qg.interferometers.membranes(2), (1, 1)).closed_form()[2, 0]
        2*T_AD*(1 - T_AD)
        """
        if self.array.dtype != object:
            raise numeric_error("A distribution")
        entries = by_outcome(self.outputs, self, self.__getitem__)
        return Formulas(
            [], entries, partial(outcome_label, "dP" if self._info.is_derivative else "P")
        )

    def _readings(self, condition: object) -> dict[str, int] | None:
        """A valid `condition` as {output: reading}, if it is of that form."""
        if not isinstance(condition, Mapping):
            return None
        columns = [column for port in condition for column in self._columns_of(port)]
        if not len(condition) == len(columns) == len(set(columns)):
            return None
        return {self.outputs[column]: int(n) for column, n in zip(columns, condition.values())}

    def _chance(self, event: Event, readings: Mapping[str, int] | None = None) -> RealResult:
        """The probability of an `event`, with the `readings` that define it if there are any."""
        if self._untruncated is None:
            return self._average(event)
        if readings is not None and not symbols_in([self.truncated]):
            return self._untruncated.probability(readings)
        return self._long_enough_for(event, self._untruncated, readings)._average(event)

    def _long_enough_for(
        self, event: Event, whole: Untruncated, readings: Mapping[str, int] | None
    ) -> "Distribution":
        """The distribution with a cutoff so high that it leaves out little beside a rare event."""
        listed = with_untruncated(self, None)
        if symbols_in([self.truncated]):
            require_within(self._basis, event)
            return Distribution(self._basis, self.array, self.outputs, success=self.success)
        plain, is_exact = whole.without_derivative(), self.array.dtype == object
        if readings is not None:
            weights = _size(plain.probability(readings))
        else:
            is_derivative = self._info.is_derivative
            longest = plain.listed_to(whole.tolerance) if is_derivative else listed
            weights = _size(longest._average(event))
            for tolerance in _DEEPER_LISTS:
                is_too_long = tolerance == SMALLEST and (is_exact or len(longest) > _SHORT_LIST)
                if not np.any(weights > 0) and not is_too_long:
                    longest = plain.listed_to(tolerance)
                    weights = _size(longest._average(event))
            listed = listed if is_derivative else longest
        rarest = float(np.min(weights, where=np.greater(weights, SMALLEST), initial=1))
        if readings is None:
            whole.require_converged(event, rarest)
        slack = _EXACT_SLACK if is_exact else _LIST_SLACK
        if np.nanmax(listed.truncated) <= slack * whole.tolerance * rarest:
            return listed
        return whole.listed_to(max(whole.tolerance * rarest, SMALLEST))

    def _columns(self, ports: Sequence[Ports]) -> list[int]:
        return [column for group in self._groups(ports).values() for column in group]

    def _groups(self, ports: Sequence[Ports], *, any_click: bool = False) -> dict[str, list[int]]:
        """{name: the columns that add up to its count}, for some `ports` or for every output."""
        names = port_names(ports[0] if len(ports) == 1 else ports, "The ports")
        groups: dict[str, list[int]] = {}
        owners: dict[int, str] = {}
        for name in names or self.outputs:
            columns = self._columns_of(name, any_click=any_click)
            for column in columns:
                if owners.setdefault(column, name) != name:
                    raise QGraphError(
                        f"The light in {self.outputs[column]!r} is counted twice, by "
                        f"{owners[column]!r} and by {name!r}. Keep one of them."
                    )
            groups[name if len(columns) > 1 else self.outputs[columns[0]]] = columns
        return groups

    def _average(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The mean of `function(counts)`, which maps (outcome, output) to integers (outcome, …)."""
        self._require_numeric_truncation()
        array = self.array
        total: RealResult = 0
        for places, counts in self._basis.chunks():
            values = function(counts).astype(int).astype(array.dtype)
            total = total + np.tensordot(array[..., places], values, 1)
        return simplified(np.asarray(total), self._relations)[()]

    def _require_numeric_truncation(self) -> None:
        if symbols_in([self.truncated]):
            raise QGraphError(
                "With a symbolic source brightness, this distribution is truncated at a few "
                "photons, and a sum over it would be wrong. Give the symbol a number, or take a "
                "marginal() of one kind of detector first."
            )

    @cached_property
    def _first(self) -> np.ndarray:
        return self._average(lambda counts: counts)

    @cached_property
    def _second(self) -> np.ndarray:
        self._require_numeric_truncation()
        array = self.array
        sweep, size = array.shape[:-1], len(self.outputs)
        total = np.zeros((*sweep, size, size), dtype=array.dtype)
        for places, counts in self._basis.chunks():
            counts = counts.astype(array.dtype)
            for index in np.ndindex(sweep):
                probabilities = array[index][places]
                pairs = (counts.T * probabilities) @ counts
                # Not ⟨n²⟩ − ⟨n⟩, which for dim light would be nothing but rounding.
                np.fill_diagonal(pairs, probabilities @ (counts * (counts - 1)))
                total[index] += pairs
        return simplified(total, self._relations)

    @cached_property
    def _unlisted_moments(self) -> CountMoments | None:
        return None if self._untruncated is None else self._untruncated.moments()

    def _means(self) -> np.ndarray:
        return self._first if self._unlisted_moments is None else self._unlisted_moments.means

    def _pairs(self) -> np.ndarray:
        return self._second if self._unlisted_moments is None else self._unlisted_moments.pairs

    def _covariances(self) -> np.ndarray:
        if self._unlisted_moments is not None:
            return self._unlisted_moments.covariances
        if self.array.dtype == object or np.any(self.truncated):
            return super()._covariances()
        return self._centred_covariances

    @cached_property
    def _centred_covariances(self) -> np.ndarray:
        """Covariances about the likeliest outcome, so that a tiny variance keeps its digits."""
        array = self.array
        sweep, size = array.shape[:-1], len(self.outputs)
        likeliest = self._basis.counts(array.argmax(axis=-1).ravel()).reshape(*sweep, size)
        shifts, squares = np.zeros((*sweep, size)), np.zeros((*sweep, size, size))
        for places, counts in self._basis.chunks():
            for index in np.ndindex(sweep):
                offsets = (counts - likeliest[index]).astype(float)
                probabilities = array[index][places]
                shifts[index] += probabilities @ offsets
                squares[index] += (offsets.T * probabilities) @ offsets
        return squares - shifts[..., None] * shifts[..., None, :]

    def _perturbed_mean(self, port: Port) -> Callable[[], RealResult] | None:
        return _perturbed_statistic(self, lambda other: self._entry(other.mean(), port))

    def _table(self) -> Table:
        return counts_table(self, SHOWN)


class _Values(ValuesView[RealResult]):
    _mapping: Distribution

    def __iter__(self) -> Iterator[RealResult]:
        return iter(np.moveaxis(self._mapping.array, -1, 0))


class _Items(ItemsView[Outcome, RealResult]):
    _mapping: Distribution

    def __iter__(self) -> Iterator[tuple[Outcome, RealResult]]:
        return zip(self._mapping, self._mapping.values())


@dataclass(frozen=True, eq=False)
class _UntruncatedDerived(Untruncated):
    """Computes what a marginal or a post-selection of a truncated `parent` leaves out.

    Attributes:
        whole: that of the parent
        groups: for each output, the parent's columns that add up to it
        selection: the parent's outcomes that are kept; None keeps all
        selected: the readings that define the selection, if there are any
        chance: the selection's probability in the parent
    """

    parent: Distribution
    whole: Untruncated
    groups: dict[str, list[int]]
    selection: Event | None = None
    selected: Mapping[str, int] | None = None
    chance: RealResult = 1

    @property
    def tolerance(self) -> float:
        return self.whole.tolerance

    def without_derivative(self) -> "_UntruncatedDerived":
        if not self.parent._info.is_derivative:
            return self
        plain = self.whole.without_derivative()
        parent = with_untruncated(plain.listed_to(self.tolerance), plain)
        return replace(self, parent=parent, whole=plain)

    def _in_parent(self, event: Event, counts: np.ndarray) -> np.ndarray:
        meets = event(summed_columns(counts, list(self.groups.values())))
        return meets if self.selection is None else meets & self.selection(counts)

    def _joint(self, readings: Mapping[str, int]) -> RealResult:
        """The probability in the parent of some readings together with the selection."""
        parent, ports = self.parent, list(self.groups)
        if tuple(ports) == parent.outputs and len(readings) == len(ports):
            outcome = [readings[port] for port in ports]
            is_kept = self.selection is None or self.selection(np.array([outcome]))[0]
            return parent[outcome] if is_kept else 0 * parent.array.sum(axis=-1)
        event = event_from(readings, lambda port: [ports.index(str(port))])
        selected = {} if self.selection is None else self.selected
        both = None
        if selected is not None and set(readings) <= set(parent.outputs):
            both = {**selected, **readings}
            if not selected.items() <= both.items():
                return 0 * parent.array.sum(axis=-1)
        return parent._chance(partial(self._in_parent, event), both)

    def probability(self, readings: Mapping[str, int]) -> RealResult:
        return simplified(self._joint(readings) / self.chance)

    def listed_to(self, tolerance: float) -> Distribution:
        size = _size(self.chance)
        rarest = float(np.min(size, where=size > 0, initial=1))
        listed = self.whole.listed_to(max(tolerance * rarest, SMALLEST))
        if self.selection is None:
            return with_info(_summed(self.groups, listed), self.parent)
        return with_info(listed, self.parent)._selected(self.selection)

    def require_converged(self, event: Event, probability: float) -> None:
        joint = probability * float(np.nanmin(_size(self.chance)))
        self.whole.require_converged(partial(self._in_parent, event), joint)


def _size(probability: RealResult) -> np.ndarray:
    """Its magnitude in floats, to choose a cutoff by. Any symbols take generic values."""
    array = np.asarray(probability)
    if array.dtype != object:
        return np.abs(array)
    formula = sp.sympify(array.item())
    symbols = sorted(formula.free_symbols, key=str)
    generic = {symbol: sp.Float(1 / (n + np.pi), 30) for n, symbol in enumerate(symbols)}
    return np.abs(np.asarray(complex(formula.xreplace(generic).evalf())))


def _summed(groups: dict[str, list[int]], whole: Distribution) -> Distribution:
    """The marginal of the listed outcomes, with one output for each group of its columns."""
    columns = list(groups.values())
    basis, array = regrouped(
        whole._basis, whole.array, lambda counts, values: (summed_columns(counts, columns), values)
    )
    perturbed = _followed_by(whole._perturbed, partial(_summed, groups))
    return Distribution(
        basis, simplified(array), tuple(groups), whole.truncated, whole.success, perturbed
    )


def with_untruncated(distribution: Distribution, whole: Untruncated | None) -> Distribution:
    found = Distribution(
        distribution._basis,
        distribution.array,
        distribution.outputs,
        distribution.truncated,
        distribution.success,
        distribution._perturbed,
        whole,
    )
    return with_info(found, distribution)


def basis_of(distribution: Distribution) -> Basis:
    """The outcomes that index its `array`."""
    return distribution._basis


def perturbed_of(distribution: Distribution) -> Perturbed | None:
    return distribution._perturbed


def untruncated_of(distribution: Distribution) -> Untruncated | None:
    return distribution._untruncated


def float_array(distribution: Distribution, job: str) -> np.ndarray:
    """Its `array` in floats, for a `job` that is refused if a symbol is left."""
    array = distribution.array
    if array.dtype != object:
        return array
    symbols = symbols_in(array.flat)
    if symbols:
        raise missing_values_error(job, sorted(map(str, symbols)))
    return array.astype(complex).real


def _post_selected(joint: Distribution) -> Distribution:
    """P(outcome | selection), from the list of the outcomes that are selected."""
    total = _total(joint)
    is_zero = unresolved(total, _perturbed_statistic(joint, _total))
    array = quotient(joint.array, total, is_zero, "The probability of the post-selection")
    success = total[..., 0][()]
    return Distribution(
        joint._basis,
        array,
        joint.outputs,
        left_out_given(joint.truncated, success),
        simplified(joint.success * success),
        _followed_by(joint._perturbed, _normalised),
    )


def _total(distribution: Distribution) -> np.ndarray:
    return simplified(distribution.array.sum(axis=-1, keepdims=True))


def _perturbed_statistic(
    distribution: Distribution, statistic: Callable[[Distribution], RealResult]
) -> Callable[[], RealResult] | None:
    """A function that gives the statistic with perturbed rounding, if there is one."""
    perturbed = distribution._perturbed
    return None if perturbed is None else lambda: statistic(perturbed())


def _followed_by(
    perturbed: Perturbed | None, step: Callable[[Distribution], Distribution]
) -> Perturbed | None:
    return None if perturbed is None else partial(_run_both, perturbed, step)


def _run_both(perturbed: Perturbed, step: Callable[[Distribution], Distribution]) -> Distribution:
    return step(perturbed())


def _restricted(basis: Basis, distribution: Distribution) -> Distribution:
    array = np.zeros((*distribution.array.shape[:-1], basis.size))
    for place, outcome in enumerate(basis):
        array[..., place] = distribution[outcome]
    return Distribution(basis, array, distribution.outputs)


def _normalised(distribution: Distribution) -> Distribution:
    with np.errstate(all="ignore"):
        array = distribution.array / _total(distribution)
    return Distribution(distribution._basis, array, distribution.outputs)


def counts_table(distribution: Distribution, most: int) -> Table:
    """At most `most` outcomes: the likeliest, or the first if they are exact."""
    array, size = distribution.array, len(distribution)
    shown, notes = np.arange(min(size, most)), []
    if size > most and array.dtype == object:
        notes.append(f"… the first {most} of {size} outcomes")
    elif size > most:
        peaks = array if array.ndim == 1 else np.abs(array).reshape(-1, size).max(axis=0)
        shown = np.sort(np.argpartition(peaks, -most)[-most:])
        notes.append(f"… the likeliest {most} of {size} outcomes")
    if np.any(distribution.success != 1):
        notes.append(f"given a selection of probability {plain_text(distribution.success)}")
    if symbols_in([distribution.truncated]):
        notes.append("and outcomes of more photons, which are computed when looked up")
    elif np.any(distribution.truncated):
        notes.append(f"weight left out: at most {np.nanmax(distribution.truncated):.1e}")
    outcomes = distribution._basis.counts(shown).tolist()
    rows = [[*counts, array[..., n][()]] for n, counts in zip(shown, outcomes)]
    return Table("", [*distribution.outputs, "probability"], rows, notes)
