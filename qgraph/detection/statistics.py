"""Statistics of photon counts: their first two moments, and events and frequencies of outcomes."""

import pickle
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import combinations_with_replacement
from types import EllipsisType
from typing import NamedTuple, TypeAlias, TypeVar, overload

import numpy as np
import sympy as sp

from ..experiment.detectors import Placement
from ..methods.conditioning import SMALLEST, quotient, unresolved
from ..methods.moments.count_moments import CountMoments, from_pairs
from ..states.basis import Basis, Outcome
from ..states.closed_form import LazyFormulas, numeric_error
from ..support.errors import QGraphError, brief
from ..support.ownership import protected, protects
from ..support.ports import Port, port_index
from ..support.typesetting.tables import SHOWN, Table, Tabular
from ..symbolic.formulas import Formulas
from ..symbolic.relations import assuming
from ..symbolic.scalars import real_number, whole_number
from ..symbolic.simplify.forms import in_hyperbolic_functions, simplified
from ..symbolic.types import RealResult

Result = TypeVar("Result", bound="Statistics")

Event: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""From outcomes (outcome, output) to whether each belongs to the event."""


class ResultInfo(NamedTuple):
    """What a result records beside its numbers. Results derived from it inherit this.

    Attributes:
        placement: without it the detectors are unknown, and the modes of a port are not summed
        swept: the arrays of its sweep, to name its axes
        is_derivative: whether it holds derivatives of probabilities
    """

    placement: Placement | None = None
    swept: Mapping[str, np.ndarray] | None = None
    is_derivative: bool = False


@protects("truncated")
class Statistics(Tabular):
    """What `Moments` and `Distribution` share. Over a sweep, each statistic is an array.

    A bare port stands for the sum of the counts in its modes.
    """

    _info = ResultInfo()
    _relations: tuple[sp.Expr, ...] = ()  # such as r² + t² − 1, for what is derived from it

    def __init__(self, outputs: tuple[str, ...], truncated: RealResult) -> None:
        self.outputs = outputs
        self.truncated = truncated

    def _means(self) -> np.ndarray:
        """⟨n_a⟩, as (..., output)."""
        raise NotImplementedError

    def _pairs(self) -> np.ndarray:
        """⟨:n_a n_b:⟩, as (..., output, output)."""
        raise NotImplementedError

    def _covariances(self) -> np.ndarray:
        return from_pairs(self._means(), self._pairs()).covariances

    def _require_probabilities(self) -> None:
        if self._info.is_derivative:
            raise QGraphError(
                "These are derivatives, so only linear statistics apply: mean, chance, parity and "
                "coincidence."
            )

    def _perturbed_mean(self, port: Port) -> Callable[[], RealResult] | None:
        """A function that gives the mean with perturbed rounding, if there is one."""
        raise NotImplementedError

    def _columns_of(self, port: Port, *, any_click: bool = False) -> list[int]:
        if self._info.placement is None:
            return [port_index(self.outputs, port, "output")]
        return self._info.placement.columns(self.outputs, port, any_click=any_click)

    def _entry(self, array: np.ndarray, *ports: Port) -> RealResult:
        """Of an array that ends in one axis over the outputs for each port."""
        groups = [self._columns_of(port) for port in ports]
        if sum(map(len, groups)) == len(ports):
            index: tuple[EllipsisType | int, ...] = (..., *(column for [column] in groups))
            return protected(array[index][()])
        for columns in reversed(groups):
            array = np.asarray(array[..., columns].sum(axis=-1), dtype=array.dtype)
        return simplified(array, self._relations)[()]

    @overload
    def mean(self, port: None = None) -> np.ndarray: ...
    @overload
    def mean(self, port: Port) -> RealResult: ...
    def mean(self, port: Port | None = None) -> RealResult:
        """The mean count ⟨n⟩ at one `port`, or at each."""
        if port is None:
            return protected(self._means())
        return in_hyperbolic_functions(self._entry(self._means(), port))

    @overload
    def covariance(self, first: None = None, second: None = None) -> np.ndarray: ...
    @overload
    def covariance(self, first: Port, second: Port | None = None) -> RealResult: ...
    def covariance(self, first: Port | None = None, second: Port | None = None) -> RealResult:
        """⟨n_a n_b⟩ − ⟨n_a⟩⟨n_b⟩ of the ports `first` and `second`.

        With one port it is the variance, and with none the whole matrix.
        """
        self._require_probabilities()
        matrix = self._covariances()
        if first is None:
            return protected(simplified(matrix, self._relations))
        if second is None:
            second = first
        return in_hyperbolic_functions(
            simplified(self._entry(matrix, first, second), self._relations)
        )

    def g2(self, first: Port, second: Port | None = None) -> RealResult:
        """g²(0) = ⟨:n_a n_b:⟩/(⟨n_a⟩⟨n_b⟩) of the ports `first` and `second`, or of one alone."""
        if second is None:
            second = first
        self._require_probabilities()
        ratio = self._entry(self._pairs(), first, second)
        for port in (first, second):
            mean = self._entry(self._means(), port)
            zero = unresolved(mean, self._perturbed_mean(port))
            if np.asarray(mean).dtype != object:
                zero = zero | (np.square(mean) < SMALLEST)  # the pairs have underflowed
            with assuming(self._relations):
                ratio = quotient(ratio, mean, zero, f"The mean count at {port}")
        return in_hyperbolic_functions(ratio)


class Moments(Statistics):
    """The result of `moments`: the `mean`, `covariance` and `g2` of the counts.

    Attributes:
        outputs: the ports that are counted
        truncated: the probability omitted by a source's photon-number cutoff
    """

    def __init__(
        self,
        outputs: tuple[str, ...],
        means: np.ndarray,
        pairs: np.ndarray,
        truncated: float,
        shaken: Callable[[], "Moments"] | None = None,
        covariances: np.ndarray | None = None,
    ) -> None:
        super().__init__(outputs, truncated)
        self._first = means
        self._second = pairs
        self._perturbed = shaken
        self._central = covariances

    def _means(self) -> np.ndarray:
        return self._first

    def _pairs(self) -> np.ndarray:
        return self._second

    def _covariances(self) -> np.ndarray:
        return super()._covariances() if self._central is None else self._central

    def _perturbed_mean(self, port: Port) -> Callable[[], RealResult] | None:
        perturbed = self._perturbed
        return None if perturbed is None else lambda: self._entry(perturbed().mean(), port)

    def closed_form(self) -> Formulas[Hashable]:
        """The moments in named intermediates, which stay short for any size of setup.

        `form[port]` is a mean, and `form[first, second]` a covariance.

        >>> qg.moments(qg.interferometers.membranes(2), (3, 0)).closed_form()["D"]
        3*T_AD
        """
        if self._means().dtype != object:
            raise numeric_error("A moment")
        return Formulas([], moment_entries(self, sp.sympify), moment_label)

    def _table(self) -> Table:
        rows = [[port, self.mean(port), self.covariance(port)] for port in self.outputs[:SHOWN]]
        notes = [f"… {len(self.outputs)} outputs in all"] if len(self.outputs) > SHOWN else []
        return Table("", ["output", "mean", "variance"], rows, notes)


def moment_entries(moments: Moments, tidy: Callable[[sp.Expr], sp.Expr]) -> LazyFormulas[Hashable]:
    """The means by port and the covariances by a pair of ports, each after `tidy`."""
    keys = [*moments.outputs, *combinations_with_replacement(moments.outputs, 2)]
    return LazyFormulas(keys, partial(_moment_key, moments), partial(_moment, moments, tidy))


def _moment_key(moments: Moments, given: object) -> Hashable:
    ports = given if isinstance(given, tuple) else (given,)
    if len(ports) not in (1, 2):
        raise QGraphError(
            f"A mean is form[port], and a covariance form[first, second]; received {brief(given)}."
        )
    names = tuple(map(str, ports))
    for name in names:
        moments._columns_of(name)
    return names if len(names) == 2 else names[0]


def _moment(moments: Moments, tidy: Callable[[sp.Expr], sp.Expr], key: Hashable) -> sp.Expr:
    return tidy(moments.covariance(*key) if isinstance(key, tuple) else moments.mean(str(key)))


def moment_label(key: Hashable) -> str:
    return f"cov({','.join(key)})" if isinstance(key, tuple) else f"mean({key})"


def count_moments_of(result: Statistics) -> CountMoments:
    return CountMoments(result._means(), result._pairs(), result._covariances())


def perturbed_moments(moments: Moments) -> Moments:
    """The same with rounding exaggerated, if they are in floats."""
    return moments if moments._perturbed is None else moments._perturbed()


def result_info(result: Statistics) -> ResultInfo:
    return result._info


def with_info(
    result: Result,
    like: Statistics | None = None,
    *,
    placement: Placement | None | EllipsisType = ...,
    swept: Mapping[str, np.ndarray] | None | EllipsisType = ...,
    is_derivative: bool | EllipsisType = ...,
) -> Result:
    """Set a new result's `ResultInfo`. What is not given is copied from `like`, or else kept."""
    old = (result if like is None else like)._info
    result._info = ResultInfo(
        old.placement if placement is ... else placement,
        old.swept if swept is ... else swept,
        old.is_derivative if is_derivative is ... else is_derivative,
    )
    return result


def summed_columns(counts: np.ndarray, groups: list[list[int]]) -> np.ndarray:
    """From outcomes (outcome, output) to (outcome, group), where each group lists some outputs."""
    picked = counts[:, [column for group in groups for column in group]]
    if picked.shape[1] == len(groups):
        return picked
    starts = np.cumsum([0, *map(len, groups[:-1])])
    return np.add.reduceat(picked, starts, axis=1, dtype=counts.dtype)


def event_from(condition: object, columns_of: Callable[[Port], list[int]]) -> Event:
    """The outcomes that meet a user's `condition`. It pickles if that does."""
    if isinstance(condition, Mapping):
        groups = [columns_of(port) for port in condition]
        wanted = [whole_number(n, "A count") for n in condition.values()]
        return partial(_has_counts, groups, wanted)
    if callable(condition):
        return partial(_satisfies, condition)
    raise QGraphError(
        f'Post-select on a dict such as {{"C": 1}} or a function, received {brief(condition)}.'
    )


def _has_counts(groups: list[list[int]], wanted: list[int], counts: np.ndarray) -> np.ndarray:
    return (summed_columns(counts, groups) == wanted).all(axis=1)


def _satisfies(condition: Callable[[Outcome], object], counts: np.ndarray) -> np.ndarray:
    return np.array([bool(condition(tuple(row))) for row in counts.tolist()], dtype=bool)


class StoredEvent:
    """An event for later use, with its answers on the outcomes of a `basis`.

    A user's function may not pickle, or may read a variable that has changed since. Other outcomes
    are then refused.
    """

    def __init__(self, event: Event, basis: Basis) -> None:
        self._event: Event | None = event
        self._basis = basis
        self._answers = event(basis.all_counts())

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        if len(counts) == 1 and (index := self._basis.index(tuple(counts[0].tolist()))) is not None:
            return self._answers[[index]]
        if self._event is None or np.any(self._event(self._basis.all_counts()) != self._answers):
            raise QGraphError(
                "Outcomes beyond the photon-number cutoff need the post-selection function, which "
                "has since changed or was lost in pickling. Post-select again."
            )
        return self._event(counts)

    def __getstate__(self) -> dict[str, object]:
        try:
            pickle.dumps(self._event)
        except (pickle.PicklingError, AttributeError, TypeError):
            return {**vars(self), "_event": None}
        return vars(self)


def require_within(basis: Basis, event: Event) -> None:
    """Refuse an event that also holds beyond a truncated `basis`, judged by two more photons."""
    counts = basis.all_counts()
    unbounded = np.flatnonzero(counts.max(axis=0) > 1)
    for added in combinations_with_replacement([None, *unbounded], 2):
        beyond = counts.copy()
        for column in added:
            if column is not None:
                beyond[:, column] += 1
        if any(basis.index(tuple(row)) is None for row in beyond[event(beyond)].tolist()):
            raise QGraphError(
                "With a symbolic source brightness, this distribution is truncated at a few "
                "photons, but the condition includes outcomes beyond that cutoff. Use herald=, or "
                "give the symbol a number."
            )


def frequencies_of(measured: object) -> dict[Outcome, float]:
    """The relative frequencies, from {outcome: count} or an array (shots, outputs)."""
    if not isinstance(measured, Mapping):
        shots = np.asarray(measured)
        if shots.ndim != 2:
            raise QGraphError(
                "Expected {outcome: count} or an array (shots, outputs), "
                f"received {brief(measured)}."
            )
        rows, repeats = np.unique(shots, axis=0, return_counts=True)
        measured = dict(zip(map(tuple, rows.tolist()), repeats))
    often = np.array([real_number(n, "A measured count") for n in measured.values()])
    if not often.sum() > 0 or often.min() < 0:
        raise QGraphError(
            f"Measured counts cannot be negative or all zero, received {brief(measured)}."
        )
    return dict(zip(measured, often / often.sum()))
