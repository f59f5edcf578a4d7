"""What the components of a setup know beyond the edges of its graph."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, TypeAlias, TypeVar

import sympy as sp

from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar
from .conditions import Condition

Rewrite: TypeAlias = Callable[[Scalar, str], Scalar]
"""Gives an expression's new form. The words name the expression in a refusal."""


class LossChannel(NamedTuple):
    """A place where light can leave: the power arriving at some vertices, less that at others.

    That difference hides a small loss in rounding. So `fractions` says, where it is known, how much
    of the power at each arriving vertex is absorbed here. One that `is_truncation` is no real loss,
    but light past the last sideband that is kept. A connection or an open port has no `component`.
    """

    name: str
    arriving: tuple[str, ...]
    leaving: tuple[str, ...] = ()
    fractions: tuple[Scalar, ...] | None = None
    is_truncation: bool = False
    component: str | None = None

    def rewritten(self, rewrite: Rewrite) -> LossChannel:
        if self.fractions is None:
            return self
        fractions = (rewrite(fraction, f"The loss {self.name}") for fraction in self.fractions)
        return self._replace(fractions=tuple(fractions))


class TransformData:
    """What one step of `transforms` must know, such as where the squeezers are.

    A subclass is a frozen dataclass whose defaults say that the step has nothing to do.
    """

    def rewritten(self, rewrite: Rewrite) -> Self:
        """With the changes that the weights undergo, in any expressions that must follow them."""
        return self

    def symbols(self) -> set[sp.Symbol]:
        """Those that the step may bring into the weights, such as a detuning."""
        return set()


Data = TypeVar("Data", bound=TransformData)


@dataclass(frozen=True)
class GraphMetadata:
    """A graph drawn by hand has only the defaults."""

    passive: bool = False  # no part amplifies, so no loop can diverge
    conditions: tuple[Condition, ...] = ()
    relations: tuple[sp.Expr, ...] = ()  # expressions that vanish, such as r² + t² − 1
    real: frozenset[str] = frozenset()  # symbols that closed forms take as real
    angles: frozenset[str] = frozenset()  # symbols for which a complex value has no meaning
    loss_channels: tuple[LossChannel, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)  # other names for vertices
    labelled: bool = False  # a setup gave its ports several modes
    at_one_frequency: bool = False  # some weights have lost their dependence on frequency
    for_transforms: Mapping[type, TransformData] = field(default_factory=dict)

    def get(self, kind: type[Data]) -> Data:
        """The data of one transform."""
        found = self.for_transforms.get(kind)
        return found if isinstance(found, kind) else kind()

    def with_data(self, data: TransformData) -> GraphMetadata:
        return replace(self, for_transforms={**self.for_transforms, type(data): data})

    def after_rules(self) -> GraphMetadata:
        """What still holds once the rules have removed vertices: all that names none."""
        return replace(self, loss_channels=(), aliases={})

    def rewritten(self, rewrite: Rewrite, values: Mapping[str, sp.Expr]) -> GraphMetadata:
        """With each expression rewritten, which writes in `values`."""
        return replace(
            self,
            conditions=tuple(x.with_value(rewrite(x.value, x.name)) for x in self.conditions),
            relations=self.relations_without(values),
            loss_channels=tuple(x.rewritten(rewrite) for x in self.loss_channels),
            for_transforms={kind: x.rewritten(rewrite) for kind, x in self.for_transforms.items()},
            real=_real_after(self.real, values),
            angles=_real_after(self.angles, values),
        )

    def relations_without(self, names: Collection[str]) -> tuple[sp.Expr, ...]:
        """Once r or t has a value, the values say whether the part is lossless."""
        return tuple(
            relation
            for relation in self.relations
            if not any(symbol.name in names for symbol in relation.free_symbols)
        )


def _real_after(real: frozenset[str], values: Mapping[str, sp.Expr]) -> frozenset[str]:
    """Names of real symbols, and of those that replace them in a formula without i."""
    formulas = [values[name] for name in real if name in values and not values[name].has(sp.I)]
    return real | {symbol.name for symbol in symbols_in(formulas)}
