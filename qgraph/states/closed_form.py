"""The formulas for a state's amplitudes or matrix elements, as a mapping from outcomes."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import Generic, TypeVar, cast

import sympy as sp

from ..kernels.fock_basis import fock_basis
from ..support.deadline import timed
from ..support.errors import QGraphError, brief
from ..symbolic.formulas import Formulas
from .basis import Outcome, as_outcome
from .density import Density, Ket
from .gaussian.density import gaussian_form_of

Key = TypeVar("Key", bound=Hashable)


class LazyFormulas(Mapping[Key, sp.Expr], Generic[Key]):
    """Formulas that are computed when read. A key need not be among the `listed` ones.

    `read_key` turns what a user writes into a key, and `formula` a key into its formula.
    """

    def __init__(
        self,
        listed: Iterable[Key],
        read_key: Callable[[object], Key],
        formula: Callable[[Key], sp.Expr],
    ) -> None:
        self._listed = dict.fromkeys(listed)
        self._read_key = read_key
        self._formula = formula
        self._known: dict[Key, sp.Expr] = {}

    @timed
    def __getitem__(self, given: object) -> sp.Expr:
        key = self._read_key(given)
        if key not in self._known:
            self._known[key] = sp.sympify(self._formula(key))
        return self._known[key]

    def __contains__(self, given: object) -> bool:
        try:
            return self._read_key(given) in self._listed
        except QGraphError:
            return False

    def __iter__(self) -> Iterator[Key]:
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)


def by_outcome(
    modes: tuple[str, ...], listed: Iterable[Outcome], formula: Callable[[Outcome], sp.Expr]
) -> LazyFormulas[Hashable]:
    return cast(
        LazyFormulas[Hashable], LazyFormulas(listed, partial(as_outcome, modes=modes), formula)
    )


def by_bra_and_ket(
    modes: tuple[str, ...],
    listed: Iterable[tuple[Outcome, ...]],
    element: Callable[[Outcome, Outcome], sp.Expr],
) -> LazyFormulas[Hashable]:
    entries = LazyFormulas(listed, partial(_as_pair, modes), partial(_of_pair, element))
    return cast(LazyFormulas[Hashable], entries)


def _as_pair(modes: tuple[str, ...], given: object) -> tuple[Outcome, ...]:
    if not isinstance(given, tuple) or len(given) != 2:
        raise QGraphError(
            "The formulas of a mixed state are read as form[bra, ket], each of which is an "
            f"outcome; received {brief(given)}."
        )
    return as_outcome(given[0], modes), as_outcome(given[1], modes)


def _of_pair(element: Callable[[Outcome, Outcome], sp.Expr], pair: tuple[Outcome, ...]) -> sp.Expr:
    return element(*pair)


def outcome_label(letter: str, outcome: Hashable) -> str:
    return f"{letter}({_digits(outcome)})"


def element_label(pair: Hashable) -> str:
    return "rho({};{})".format(*map(_digits, cast(tuple[Outcome, Outcome], pair)))


def _digits(outcome: Hashable) -> str:
    return ",".join(map(str, cast(Outcome, outcome)))


def first_outcomes(modes: int, most: int) -> list[Outcome]:
    """The outcomes of up to `most` photons, to show for a state with no photon-number cutoff."""
    space = fock_basis((most,) * modes, most)
    return [tuple(x) for n in range(most + 1) for x in space.counts(n).tolist()]


def numeric_error(what: str) -> QGraphError:
    return QGraphError(
        f"{what} in floats has no closed form. Leave a parameter as a symbol, or give exact "
        'numbers such as "1/2".'
    )


def density_formulas(density: Density, modes: tuple[str, ...]) -> Formulas[Hashable]:
    """The entries of an exact state as they are, with no named intermediates."""
    form = gaussian_form_of(density)
    if form is None:
        kets = [ket for _, ket in density.branches]
        if not all(ket.is_exact for ket in kets):
            raise numeric_error("A state")
        present = [[outcome for outcome, _ in ket.items()] for ket in kets]
    elif form.gaussian.is_exact:
        present = [first_outcomes(len(modes), 2 if isinstance(density, Ket) else 1)]
    else:
        raise numeric_error("A state")
    if isinstance(density, Ket):
        entries = by_outcome(modes, present[0], density.amplitude)
        return Formulas([], entries, partial(outcome_label, "psi"))
    pairs = (pair for outcomes in present for pair in product(outcomes, repeat=2))
    return Formulas([], by_bra_and_ket(modes, pairs, density.element), element_label)
