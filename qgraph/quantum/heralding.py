"""Heralding: the chance that some detectors show given readings, and what is then left."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..graph.system import as_solution
from ..support.errors import QGraphError
from ..support.tables import Table, Tabular
from .channel import Channel
from .counting import Count, chance_of_heralds
from .distribution import NOISE, Distribution, left_out_given, quotient
from .mixtures import MixedState
from .transform import output_branches


class Herald(Tabular):
    """The result of `herald`. Each attribute is computed when first read.

    Attributes:
        probability: that the heralds show their readings
        state: what is then left on the other outputs, before any detector there
        distribution: the counts on the other outputs, given the heralds
    """

    def __init__(
        self, system: Any, state: Any, counts: Mapping[Any, int], options: dict[str, Any]
    ) -> None:
        self._arguments, self._options = (as_solution(system), state), {**options, "herald": counts}
        self._channel = Channel(*self._arguments, **self._options, outputs=())
        self._channel.light.require_normalised()

    @cached_property
    def probability(self) -> Any:
        return chance_of_heralds(self._channel)

    @cached_property
    def distribution(self) -> Distribution:
        return Count(Channel(*self._arguments, **self._options)).conditional()

    @cached_property
    def state(self) -> Any:
        heralds = self._channel
        if not heralds.identical:
            raise QGraphError(
                "With overlaps or pulses the photons that remain differ in more than their port, so they have no "
                "state in the Fock basis of the outputs. Use the herald's .distribution and .probability."
            )
        if len(heralds.watched) == len(heralds.response.outputs):
            raise QGraphError(
                "Every output is a herald, so no state remains. Use the herald's .probability."
            )
        detectors = dict(zip(heralds.watched, heralds.detectors))
        channel = Channel(*self._arguments, detectors=detectors, herald=self._options["herald"])
        branches = list(output_branches(channel))
        shares = [weight * state._trace() for weight, state in branches]
        total = simplified(sum(shares, sp.S.Zero if channel.exact else 0.0))
        scale = quotient(1, total, "The probability of the herald", 100 * NOISE**2)
        truncated = float(np.max(left_out_given(channel.light.state.truncated, total)))
        floor = 0 if channel.exact else 100 * NOISE**2 * total
        present = [
            b
            for b, share in zip(branches, shares)
            if np.any(share != 0 if channel.exact else share > floor)
        ]
        if len(present) > 1:
            return MixedState._of(
                [(simplified(weight * scale), state) for weight, state in present], truncated
            )
        weight, state = present[0]
        root = (sp.sqrt if channel.exact else np.sqrt)(simplified(weight * scale))
        return state._with(simplified(state._values * np.asarray(root)[..., None]), truncated)

    def _table(self) -> Table:
        rows = [
            [port, reading]
            for port, reading in zip(self._channel.watched, self._channel.heralds.values())
        ]
        return Table("Herald", ["output", "reading"], [*rows, ["probability", self.probability]])


def herald(
    system: Any,
    state: Any,
    counts: Mapping[Any, int],
    detectors: Any = None,
    *,
    overlaps: Any = None,
    pulses: Any = None,
    tolerance: float | None = None,
) -> Herald:
    """Condition on the readings {output: count} of some detectors. Options are those of `probabilities`.

    >>> result = qg.herald(qg.interferometers.beam_splitter(), qg.fock(2, 0), {"C": 1})
    >>> result.probability, result.state
    (1/2, I|1⟩ on D)
    """
    options = {
        "detectors": detectors,
        "overlaps": overlaps,
        "pulses": pulses,
        "tolerance": tolerance,
    }
    return Herald(system, state, counts, options)
