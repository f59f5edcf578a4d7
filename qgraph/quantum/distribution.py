"""Probabilities of photon counts, and the statistics read from them. Over a sweep, each statistic is an array."""

from collections.abc import Callable, ItemsView, Iterator, Mapping, Sequence, ValuesView
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.scalars import real_number, symbols_in, whole_number
from ..graph.point import needs_numbers
from ..support.errors import QGraphError, brief
from ..support.limits import afford
from ..support.ports import port_index, port_names
from ..support.tables import SHOWN, Table, Tabular, plain_text
from .basis import Basis, Outcome, as_outcome, gathered, regrouped

NOISE = 1e-15  # a probability below this may be nothing but rounding


def quotient(top: Any, bottom: Any, what: str, noise: float = 0.0) -> Any:
    """top/bottom. A zero denominator is refused; within a sweep it gives NaN at that point."""
    if isinstance(bottom, sp.Basic) or np.asarray(bottom).dtype == object:
        zero = np.asarray(bottom) == 0
    else:
        zero = np.abs(bottom) <= noise
    if np.all(zero):
        raise QGraphError(
            f"{what} is zero{' to rounding' * bool(np.any(bottom != 0))}, so the result has no meaning."
        )
    return simplified(top / (np.where(zero, np.nan, bottom) if np.any(zero) else bottom))


def left_out_given(truncated: Any, chance: Any) -> Any:
    """The bound on the weight left out, once a result is conditioned on an event of some chance."""
    if not np.any(truncated) or symbols_in([chance]):
        return truncated
    return (truncated / (np.asarray(chance, dtype=complex).real + truncated))[()]


class Moments(Tabular):
    """Means and second moments of the counts at each output. Without a port, a method covers all outputs."""

    def __init__(
        self, outputs: tuple[str, ...], first: np.ndarray, second: np.ndarray, truncated: float
    ) -> None:
        self.outputs, self.truncated = outputs, truncated
        self._first, self._second = first, second  # ⟨n_a⟩ and ⟨:n_a n_b:⟩

    def _place(self, port: Any) -> int:
        return port_index(self.outputs, port, "output")

    def mean(self, port: Any = None) -> Any:
        return self._first if port is None else self._first[..., self._place(port)][()]

    def covariance(self, first: Any = None, second: Any = None) -> Any:
        """The covariance of two counts, the variance of one, or the whole matrix."""
        mean = self._first[..., None]
        matrix = (
            self._second
            + mean * np.eye(len(self.outputs), dtype=int)
            - mean * self._first[..., None, :]
        )
        if first is None:
            return simplified(matrix)
        return simplified(
            matrix[..., self._place(first), self._place(first if second is None else second)][()]
        )

    def g2(self, first: Any, second: Any = None) -> Any:
        """g²(0) = ⟨:n_a n_b:⟩/(⟨n_a⟩⟨n_b⟩) of two outputs, or of one with itself."""
        second = first if second is None else second
        pairs = self._second[..., self._place(first), self._place(second)][()]
        for port in (first, second):
            pairs = quotient(pairs, self.mean(port), f"The mean count at {port}", NOISE**2 * 100)
        return pairs

    def _table(self) -> Table:
        rows = [[port, self.mean(port), self.covariance(port)] for port in self.outputs[:SHOWN]]
        notes = [f"… {len(self.outputs)} outputs in all"] * (len(self.outputs) > SHOWN)
        return Table("", ["output", "mean", "variance"], rows, notes)


class Distribution(Moments, Mapping):
    """A mapping from outcomes, such as (1, 1), to probabilities. An outcome that cannot occur gives 0.

    Attributes:
        outputs: the port that each entry of an outcome counts
        array: every probability, in the order of `outcomes`, after the axes of a sweep
        truncated: a bound on the probability left out by cutting off a source or dark counts
        success: the probability of the heralds and post-selections that led here
    """

    def __init__(
        self,
        basis: Basis,
        array: np.ndarray,
        outputs: tuple[str, ...],
        truncated: Any = 0.0,
        success: Any = 1,
    ) -> None:
        self._basis, self.array, self.outputs, self.truncated, self.success = (
            basis,
            array,
            outputs,
            truncated,
            success,
        )

    def __getitem__(self, outcome: Any) -> Any:
        index = self._basis.index(as_outcome(outcome, self.outputs))
        if index is None:
            return sp.S.Zero if self.array.dtype == object else np.zeros(self.array.shape[:-1])[()]
        return self.array[..., index][()]

    def __contains__(self, outcome: Any) -> bool:
        try:
            return self._basis.index(as_outcome(outcome, self.outputs)) is not None
        except QGraphError:
            return False

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self._basis)

    def __len__(self) -> int:
        return self._basis.size

    def values(self) -> ValuesView:
        return _Values(self)

    def items(self) -> ItemsView:
        return _Items(self)

    @property
    def outcomes(self) -> np.ndarray:
        """Every outcome, as an integer array (outcome, output)."""
        afford(
            "Listing every outcome", "Iterate instead.", memory=len(self) * len(self.outputs) * 8
        )
        return np.concatenate(
            [self._basis.counts(np.arange(0)), *(counts for _, counts in self._basis.chunks())]
        )

    def _average(self, function: Callable[[np.ndarray], Any]) -> Any:
        """The mean of `function(counts)`, which maps (outcome, output) to integers (outcome, …)."""
        exact = self.array.dtype == object
        total = sum(
            np.tensordot(
                self.array[..., part],
                function(counts).astype(int).astype(object if exact else float),
                1,
            )
            for part, counts in self._basis.chunks()
        )
        return simplified(np.asarray(total))[()]

    @cached_property
    def _first(self) -> np.ndarray:  # type: ignore[override]
        return self._average(lambda counts: counts)

    @cached_property
    def _second(self) -> np.ndarray:  # type: ignore[override]
        total = np.zeros(
            (*self.array.shape[:-1], len(self.outputs), len(self.outputs)), dtype=self.array.dtype
        )
        for part, counts in self._basis.chunks():
            counts = counts.astype(self.array.dtype)
            for index in np.ndindex(self.array.shape[:-1]):
                total[index] += (counts.T * self.array[index][part]) @ counts
        return simplified(total - self._first[..., None] * np.eye(len(self.outputs), dtype=int))

    def _columns(self, ports: Sequence[Any]) -> list[int]:
        names = ports[0] if len(ports) == 1 else ports
        return [self._place(port) for port in port_names(names, "The ports") or self.outputs]

    def marginal(self, *ports: Any) -> "Distribution":
        """The distribution of some outputs, whatever the others count."""
        columns = self._columns(ports)
        basis, array = regrouped(
            self._basis, self.array, lambda counts, values: (counts[:, columns], values)
        )
        return type(self)(
            basis,
            simplified(array),
            tuple(self.outputs[n] for n in columns),
            self.truncated,
            self.success,
        )

    def postselect(
        self, condition: Mapping[Any, int] | Callable[[Outcome], bool]
    ) -> "Distribution":
        """Keep the outcomes with the counts {port: n}, or those that a function accepts, and renormalise.

        The result's `success` is the probability of keeping a run.
        """
        if isinstance(condition, Mapping):
            columns, wanted = (
                [self._place(p) for p in condition],
                [whole_number(n, "A count") for n in condition.values()],
            )
        elif not callable(condition):
            raise QGraphError(
                f'Post-select on a dict such as {{"C": 1}} or a function, received {brief(condition)}.'
            )

        def select(counts: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if isinstance(condition, Mapping):
                keep = (counts[:, columns] == wanted).all(axis=1)
            else:
                keep = np.array(
                    [bool(condition(tuple(row))) for row in counts.tolist()], dtype=bool
                )
            return counts[keep], values[..., keep]

        joint = Distribution(
            *regrouped(self._basis, self.array, select), self.outputs, self.truncated, self.success
        )
        return joint._conditional("The probability of the post-selection")

    def _conditional(self, what: str) -> "Distribution":
        total = self.array.sum(axis=-1, keepdims=True)
        array = quotient(self.array, simplified(total), what, NOISE)
        chance = simplified(total)[..., 0][()]
        truncated = left_out_given(self.truncated, chance)
        return Distribution(
            self._basis, array, self.outputs, truncated, simplified(self.success * chance)
        )

    def parity(self, *ports: Any) -> Any:
        """⟨(−1)^n⟩, with n the total count at some outputs, or at all."""
        columns = self._columns(ports)
        return self._average(lambda counts: 1 - 2 * (counts[:, columns].sum(axis=1) % 2))

    def coincidence(self, *ports: Any) -> Any:
        """The probability that each of some outputs, or of all, counts at least one: the coincidence rate per trial."""
        columns = self._columns(ports)
        return self._average(lambda counts: (counts[:, columns] > 0).all(axis=1))

    def visibility(self, outcome: Any, axis: int = -1) -> Any:
        """(max − min)/(max + min) of an outcome's probability along an axis of the sweep."""
        if self.array.ndim < 2:
            raise QGraphError(
                "A visibility needs a fringe. Sweep a parameter, as in response({'phi': array})."
            )
        high, low = self[outcome].max(axis=axis), self[outcome].min(axis=axis)
        return quotient(high - low, high + low, f"The probability of {outcome}", NOISE)

    def _floats(self, job: str) -> np.ndarray:
        if self.array.dtype == object and (names := symbols_in(self.array.flat)):
            raise needs_numbers(job, sorted(map(str, names)))
        return self.array.astype(complex).real if self.array.dtype == object else self.array

    def most_likely(self, count: int = 1) -> list[tuple[Any, Any]]:
        """The likeliest (outcome, probability) pairs, in order. Over a sweep, both are arrays."""
        array, count = (
            self._floats("Ranking outcomes"),
            min(whole_number(count, "count", 1), len(self)),
        )
        best = np.sort(np.argpartition(array, -count, axis=-1)[..., -count:])
        best = np.take_along_axis(
            best, np.argsort(-np.take_along_axis(array, best, -1), kind="stable"), -1
        )
        outcomes = self._basis.counts(best.ravel()).reshape(*best.shape, -1)
        chances = np.take_along_axis(self.array, best, -1)
        if array.ndim == 1:
            return list(zip(map(tuple, outcomes.tolist()), chances))
        return [(outcomes[..., n, :], chances[..., n]) for n in range(count)]

    def distance(self, measured: Any) -> Any:
        """The total variation distance to measured data: {outcome: how often}, or an array (shots, outputs)."""
        if not isinstance(measured, Mapping):
            if np.ndim(measured) != 2:
                raise QGraphError(
                    f"Expected {{outcome: count}} or an array (shots, outputs), received {brief(measured)}."
                )
            rows, often = np.unique(measured, axis=0, return_counts=True)
            measured = dict(zip(map(tuple, rows.tolist()), often))
        often = np.array([real_number(n, "A measured count") for n in measured.values()])
        if not often.sum() > 0 or often.min() < 0:
            raise QGraphError(
                f"Measured counts cannot be negative or all zero, received {brief(measured)}."
            )
        array = self._floats("A distance")
        expected = np.stack(
            [np.asarray(self[outcome], dtype=float) for outcome in measured], axis=-1
        )
        return (
            np.abs(expected - often / often.sum()).sum(axis=-1)
            + array.sum(axis=-1)
            - expected.sum(axis=-1)
        ) / 2

    def _table(self, most: int = SHOWN) -> Table:
        shown, notes = np.arange(min(len(self), most)), []
        if len(self) > most:
            ranked = self.array.dtype != object
            if ranked:
                sizes = (
                    self.array
                    if self.array.ndim == 1
                    else np.abs(self.array).reshape(-1, len(self)).max(axis=0)
                )
                shown = np.sort(np.argpartition(sizes, -most)[-most:])
            notes.append(
                f"… the {'likeliest' if ranked else 'first'} {most} of {len(self)} outcomes"
            )
        if np.any(self.success != 1):
            notes.append(f"given a selection of probability {plain_text(self.success)}")
        if np.any(self.truncated):
            notes.append(f"weight left out: at most {np.nanmax(self.truncated):.1e}")
        rows = [
            [*counts, self.array[..., n][()]]
            for n, counts in zip(shown, self._basis.counts(shown).tolist())
        ]
        return Table("", [*self.outputs, "probability"], rows, notes)


def stacked(parts: Sequence[Distribution], shape: tuple[int, ...]) -> Distribution:
    """One swept distribution from those at each point, which may differ in their outcomes."""
    outcomes = np.concatenate([part.outcomes for part in parts])
    basis, _ = gathered(outcomes, np.zeros(len(outcomes)))
    array = np.zeros((len(parts), basis.size))
    for row, part in zip(array, parts):
        row[np.array([basis.index(outcome) for outcome in part], dtype=int)] = part._floats(
            "A sweep"
        )
    truncated, success = np.array([[part.truncated, part.success] for part in parts], dtype=float).T
    return Distribution(
        basis, array.reshape(*shape, -1), parts[0].outputs, truncated.max(), success.reshape(shape)
    )


class _Values(ValuesView):
    _mapping: Distribution

    def __iter__(self) -> Iterator[Any]:
        return iter(np.moveaxis(self._mapping.array, -1, 0))


class _Items(ItemsView):
    _mapping: Distribution

    def __iter__(self) -> Iterator[tuple[Outcome, Any]]:
        return zip(self._mapping, self._mapping.values())
