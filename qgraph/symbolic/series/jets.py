"""Polynomials in a few variables, cut off at a power of each, with matrices as coefficients.

The variables are a parameter that a derivative is taken by, and those whose coefficients pick
Fock photons out of a generating function. The matrices may hold any numbers that add and multiply.
"""

import math
import operator
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import TypeAlias

import numpy as np

Powers: TypeAlias = tuple[int, ...]
Product: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]


class MonomialBox:
    """The monomials with no power above its cutoff, numbered as an array of that shape would be."""

    def __init__(self, cutoffs: Powers) -> None:
        self.cutoffs = cutoffs
        self.size = math.prod(cutoff + 1 for cutoff in cutoffs)
        self.origin = (0,) * len(cutoffs)

    def powers(self, variable: int, power: int = 1) -> Powers:
        return (*self.origin[:variable], power, *self.origin[variable + 1 :])

    def index(self, powers: Powers) -> int:
        place = 0
        for power, cutoff in zip(powers, self.cutoffs):
            place = place * (cutoff + 1) + power
        return place

    def holds(self, powers: Powers) -> bool:
        return all(map(operator.le, powers, self.cutoffs))

    def shift(self, powers: Powers) -> tuple[np.ndarray | slice, np.ndarray | slice]:
        """The monomials that stay inside when multiplied by one, and what they become."""
        if powers == self.origin:
            return slice(None), slice(None)
        before = _inside(self.cutoffs, powers)
        return before, before + self.index(powers)


@lru_cache(maxsize=256)
def _inside(cutoffs: Powers, powers: Powers) -> np.ndarray:
    places = np.zeros(1, dtype=np.intp)
    for cutoff, power in zip(cutoffs, powers):
        places = (places[:, None] * (cutoff + 1) + np.arange(cutoff + 1 - power)).ravel()
    return places


class Jet:
    """A polynomial by its terms, {powers: array (batch, …)}. Those that are absent are zero."""

    def __init__(self, box: MonomialBox, terms: Iterable[tuple[Powers, np.ndarray]]) -> None:
        self.box = box
        self.terms: dict[Powers, np.ndarray] = {}
        for powers, array in terms:
            if box.holds(powers):
                self.terms[powers] = self.terms[powers] + array if powers in self.terms else array

    @property
    def constant(self) -> np.ndarray:
        return self.terms[self.box.origin]

    def without_constant(self) -> "Jet":
        return Jet(self.box, (term for term in self.terms.items() if term[0] != self.box.origin))

    def map(self, linear: Callable[[np.ndarray], np.ndarray]) -> "Jet":
        return Jet(self.box, ((powers, linear(array)) for powers, array in self.terms.items()))

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(self.box, [*self.terms.items(), *other.terms.items()])

    def __neg__(self) -> "Jet":
        return self.map(np.negative)

    def __sub__(self, other: "Jet") -> "Jet":
        return self + -other

    def times(self, other: "Jet", product: Product) -> "Jet":
        terms = []
        for own, left in self.terms.items():
            for others, right in other.terms.items():
                powers = tuple(map(operator.add, own, others))
                if self.box.holds(powers):
                    terms.append((powers, product(left, right)))
        return Jet(self.box, terms)

    def times_dense(self, dense: np.ndarray, product: Product) -> np.ndarray:
        """The product with a polynomial held as an array (batch, monomial of the box, …).

        `product` gets each coefficient with an axis for the monomials put in. The jet must have a
        constant term.
        """
        total = product(self.constant[:, None], dense)
        for powers, array in self.without_constant().terms.items():
            before, after = self.box.shift(powers)
            total[:, after] += product(array[:, None], dense[:, before])
        return total
