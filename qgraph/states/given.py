"""Kets from the photon numbers and amplitudes that a user gives, and on the modes they name."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from ..algebra.scalars import scalar_array
from ..support.arrays import given_rounding
from ..support.errors import QGraphError, brief
from .basis import Outcome, as_outcome
from .density import FockKet, Ket, Terms, ket_from

MAX_PHOTONS = 100_000  # in one term of a state


def terms_on(ket: Ket, own: tuple[str, ...] | None, modes: tuple[str, ...] | None) -> Terms:
    """The terms of a ket on the modes `own`, among all `modes`. Unnamed ones go by position."""
    counts, amplitudes = ket.terms()
    if own is None or modes is None or own == modes:
        return Terms(counts, amplitudes)
    spread = np.zeros((len(counts), len(modes)), dtype=np.int32)
    spread[:, [modes.index(name) for name in own]] = counts
    return Terms(spread, amplitudes)


@lru_cache(maxsize=256)
def fock_ket(occupation: Outcome) -> FockKet:
    return FockKet(_checked_outcomes([occupation], None)[0])


def _checked_outcomes(given: Sequence[Outcome], modes: tuple[str, ...] | None) -> list[Outcome]:
    names = modes or tuple(map(str, range(np.size(given[0]))))
    if not names:
        raise QGraphError("A state needs at least one mode, as in fock(1) or fock(A=1).")
    outcomes = [as_outcome(outcome, names) for outcome in given]
    most = max(map(sum, outcomes))
    if most > MAX_PHOTONS:
        raise QGraphError(
            f"A state holds at most {MAX_PHOTONS} photons, received {brief(most)}. Use the fields."
        )
    return outcomes


def given_ket(amplitudes: object, modes: tuple[str, ...] | None) -> Ket:
    if not isinstance(amplitudes, Mapping) or not amplitudes:
        raise QGraphError(
            f"A state needs amplitudes such as {{(1, 1): 1}}, received {brief(amplitudes)}."
        )
    counts = np.array(_checked_outcomes(list(amplitudes), modes), dtype=np.int32)
    values = list(amplitudes.values())
    terms = Terms(counts, scalar_array(values, "The amplitudes"))
    return ket_from(terms, rounding=given_rounding(values))
