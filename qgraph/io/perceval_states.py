"""States to and from Perceval, whose modes have numbers and no names."""

import string
import warnings
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ..algebra.trees import symbols_in
from ..channel.input_light import InputLight, require_normalised
from ..states.basis import Sectors
from ..states.density import FockKet, Terms
from ..states.given import terms_on
from ..states.state import MixedState, State, density_of, mode_names
from ..support.errors import QGraphError, listing
from ..support.tasks import checkpoint

if TYPE_CHECKING:
    import perceval as pcvl

_ROUNDING = 1e-28  # of the weight: the squares of amplitudes that interference has cancelled


def write_state(
    perceval: ModuleType, state: State | MixedState, order: tuple[str, ...] | None
) -> "pcvl.BasicState | pcvl.StateVector | pcvl.SVDistribution":
    """The state with its modes in some `order`, or in the one that it tells itself."""
    if order is None:
        order = _evident_order(state)
    light = InputLight(state, order)
    if symbols_in(light.scalars):
        raise QGraphError("Perceval needs numeric amplitudes. Give the state's symbols values.")
    require_normalised(light.density)  # Perceval would renormalise silently
    if isinstance(light.density, FockKet):
        return perceval.BasicState(terms_on(light.density, state.modes, order).counts[0].tolist())
    mixture = perceval.SVDistribution()
    dropped = 0.0
    for weight, ket in light.density.branches:
        probability = float(weight) * float(ket.trace())
        if probability == 0:
            continue
        vector, fraction = _state_vector(perceval, terms_on(ket, state.modes, order))
        dropped += probability * fraction
        mixture[vector] += probability  # its `add` would drop a small one
    if dropped > max(state.truncated, _ROUNDING):
        warnings.warn(
            f"Perceval drops amplitudes below 1e-6, here {dropped:.1e} of the state's weight. "
            "Outcomes about that rare will be wrong there.",
            stacklevel=3,
        )
    return mixture if isinstance(state, MixedState) else vector


def _evident_order(state: State | MixedState) -> tuple[str, ...]:
    """Named modes come in any order, as in fock(B=1, A=0), so theirs need not be a circuit's."""
    names = mode_names(state)
    numbers = tuple(map(str, range(len(names))))
    if set(names) == set(numbers):
        return numbers
    density = density_of(state)
    # A system's output spans all its ports, in their order.
    is_output = all(isinstance(ket.basis, Sectors) for _, ket in density.branches)
    is_even = isinstance(density, FockKet) and len(names) > 1 and len(set(density.occupation)) == 1
    if is_output or is_even or _count_up(names):
        return names
    raise QGraphError(
        f"Perceval numbers its modes, and the names {listing(names)} do not tell their places. "
        "Pass inputs=, with the system or with the names of all modes in order."
    )


def _count_up(names: tuple[str, ...]) -> bool:
    """Whether names count up from the start, as A, B, C and in0, in1 and p1, p2 do."""
    stem = names[0][:-1]
    series = (string.ascii_uppercase, string.ascii_lowercase, range(len(names)), range(1, 1000))
    return any(names == tuple(f"{stem}{end}" for end in ends[: len(names)]) for ends in series)


def _state_vector(perceval: ModuleType, terms: Terms) -> tuple["pcvl.StateVector", float]:
    """The normalised vector, and the fraction of its weight that Perceval did not keep."""
    amplitudes = terms.amplitudes.astype(complex)
    amplitudes /= np.linalg.norm(amplitudes)
    given = dict(zip(map(tuple, terms.counts.tolist()), amplitudes.tolist()))
    vector = perceval.StateVector()
    for counts, amplitude in given.items():
        checkpoint()
        vector += perceval.StateVector(list(counts)) * amplitude
    kept = {tuple(basic) for basic, _ in vector}
    return vector, sum(abs(given[counts]) ** 2 for counts in given.keys() - kept)


def read_state(
    perceval: ModuleType, given: "pcvl.BasicState | pcvl.StateVector | pcvl.SVDistribution"
) -> State | MixedState:
    if isinstance(given, perceval.SVDistribution):
        return MixedState(
            [(weight, read_state(perceval, vector)) for vector, weight in given.items()]
        )
    if isinstance(given, perceval.StateVector):
        terms = [(basic, complex(amplitude)) for basic, amplitude in given]
    else:
        terms = [(given, 1)]
    labels = {label for basic, _ in terms for label in _labels(perceval, basic)}
    annotated = [basic for basic, _ in terms if isinstance(basic, perceval.AnnotatedFockState)]
    if len(labels) > 1 or any(basic.has_polarization for basic in annotated):
        raise QGraphError(
            f"The photons of {given} carry labels that tell them apart, or a polarisation. "
            "Pass plain photon numbers, and overlaps= for the labels."
        )
    return State({_counts(basic): amplitude for basic, amplitude in terms})


def _labels(perceval: ModuleType, basic: "pcvl.BasicState") -> list[str]:
    """One for each photon: its noise tag or annotation."""
    if isinstance(basic, perceval.FockState):
        return [""] * basic.n
    return [str(basic.get_photon_annotation(photon)) for photon in range(basic.n)]


def _counts(basic: "pcvl.BasicState") -> tuple[int, ...]:
    modes = [basic.photon2mode(photon) for photon in range(basic.n)]
    return tuple(modes.count(mode) for mode in range(basic.m))
