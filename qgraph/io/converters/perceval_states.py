"""States to and from Perceval, whose modes have numbers and no names."""

import math
import string
from collections import defaultdict
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...experiment.light import InputLight, on_inputs, require_normalised
from ...states.basis import Sectors
from ...states.density import FockKet, Terms, terms_on
from ...states.emitters import require_identical_photons
from ...states.polarization import in_h_and_v, jones_vector, polarization_of
from ...states.sources import single_photon
from ...states.state import MixedState, State, density_of, mode_names, state_from, tensor
from ...support.errors import QGraphError, listing, warn
from ...support.limits import check_limits
from ...support.ports import SEPARATOR, axis_of, has_hv_labels, with_axes, without_axis
from ...support.tasks import checkpoint
from ...symbolic.trees import symbols_in
from .perceval_polarization import (
    Angles,
    Photons,
    along_axes,
    as_photons,
    as_text,
    intended_angles,
    photons_counted,
)

if TYPE_CHECKING:
    import perceval as pcvl

_ROUNDING = 1e-28  # of the weight: the squares of amplitudes that interference has cancelled
_CANCELLED = 1e-6  # a norm; below it Perceval's single-precision angles decide the state

_Terms: TypeAlias = "list[tuple[pcvl.BasicState, complex]]"


def write_state(
    perceval: ModuleType,
    state: State | MixedState,
    order: tuple[str, ...] | None,
    polarized: bool | None,
) -> "pcvl.BasicState | pcvl.StateVector | pcvl.SVDistribution":
    """The state with its modes in the given `order`, or else in the one that their names imply."""
    require_identical_photons(density_of(state), "A state for Perceval, beside its NoiseModel,")
    if order is not None and state.modes is None and len(order) == density_of(state).mode_count:
        state = state.renamed(*order)
    if polarized is not False and all(map(polarization_of, mode_names(state))):
        oblique = [x for x in mode_names(state) if not axis_of(x) and x not in (order or ())]
        state = in_h_and_v(state, {x: jones_vector(polarization_of(x)) for x in oblique})
    if polarized is None:
        polarized = has_hv_labels(mode_names(state)) or (order is not None and has_hv_labels(order))
    order = _paired_order(state, order) if polarized else order or _evident_order(state)
    placed = on_inputs(state, order)
    state = state_from(density_of(placed), placed.modes)
    light = InputLight(state, order)
    if symbols_in(light.scalars):
        raise QGraphError("Perceval needs numeric amplitudes. Give the state's symbols values.")
    require_normalised(light.density)  # Perceval would renormalise silently
    if isinstance(light.density, FockKet) and not polarized:
        return perceval.BasicState(terms_on(light.density, state.modes, order).counts[0].tolist())
    mixture = perceval.SVDistribution()
    dropped = 0.0
    for weight, ket in light.density.branches:
        probability = float(weight) * float(ket.trace())
        if probability == 0:
            continue
        vector, fraction = _state_vector(perceval, terms_on(ket, state.modes, order), polarized)
        dropped += probability * fraction
        mixture[vector] += probability  # its `add` would drop a small one
    if dropped > max(state.truncated, _ROUNDING):
        warn(
            f"Perceval drops amplitudes below 1e-6, here {dropped:.1e} of the state's weight. "
            "Outcomes about that rare will be wrong there."
        )
    if isinstance(state, MixedState):
        return mixture
    if polarized and len(vector) == 1:
        [(basic, amplitude)] = vector
        return basic if amplitude == 1 else vector
    return vector


def _evident_order(state: State | MixedState, places: tuple[str, ...] = ()) -> tuple[str, ...]:
    """The order of the modes, if their names imply one. That of fock(B=1, A=0) is arbitrary.

    `places` are the names without their axes, for a polarised state.
    """
    names = places or mode_names(state)
    numbers = tuple(map(str, range(len(names))))
    if set(names) == set(numbers):
        return numbers
    density = density_of(state)
    # A system's output spans all its ports, in their order.
    is_output = all(isinstance(ket.basis, Sectors) for _, ket in density.branches)
    is_even = isinstance(density, FockKet) and len(names) > 1 and len(set(density.occupation)) == 1
    if is_output or (is_even and not places) or _count_up(names):
        return names
    raise QGraphError(
        f"Perceval numbers its modes, and the names {listing(names)} do not imply an order. Pass "
        "inputs=, with the system or with the names of all modes in order."
    )


def _count_up(names: tuple[str, ...]) -> bool:
    """Whether names count up from the start, as A, B, C and in0, in1 and p1, p2 do."""
    stem = names[0][:-1]
    series = (string.ascii_uppercase, string.ascii_lowercase, range(len(names)), range(1, 1000))
    return any(names == tuple(f"{stem}{end}" for end in ends[: len(names)]) for ends in series)


def _paired_order(state: State | MixedState, order: tuple[str, ...] | None) -> tuple[str, ...]:
    """The modes in pairs, H and then V. The names in `order` may be with or without an axis."""
    if state.modes is None and order is None:
        raise QGraphError(
            "This state's modes have no names, so they do not say which is H and which V. "
            "Pass inputs=, with the system that it enters."
        )
    names = order or mode_names(state)
    places = tuple(dict.fromkeys(without_axis(x) if axis_of(x) else x for x in names))
    return with_axes(places if order else _evident_order(state, places))


def _state_vector(
    perceval: ModuleType, terms: Terms, polarized: bool
) -> tuple["pcvl.StateVector", float]:
    """The normalised vector, and the fraction of its weight that Perceval did not keep."""
    amplitudes = terms.amplitudes.astype(complex)
    amplitudes /= np.linalg.norm(amplitudes)
    given = dict(zip(map(tuple, terms.counts.tolist()), amplitudes.tolist()))
    if polarized and (product := as_photons(given)):  # the only form that Perceval simulates
        photons, phase = product
        return perceval.StateVector(perceval.BasicState(as_text(photons))) * phase, 0.0
    vector = perceval.StateVector()
    weights = {}
    for counts, amplitude in given.items():
        checkpoint()
        basic = perceval.BasicState(as_text(photons_counted(counts)) if polarized else list(counts))
        vector += perceval.StateVector(basic) * amplitude
        weights[str(basic)] = abs(amplitude) ** 2
    kept = {str(basic) for basic, _ in vector}
    return vector, sum(weights[text] for text in weights.keys() - kept)


def read_state(
    perceval: ModuleType,
    given: "pcvl.BasicState | pcvl.StateVector | pcvl.SVDistribution",
    polarized: bool | None,
    time_bins: int | None,
) -> State | MixedState:
    """With H and V if it has a polarisation or is asked to, and the same in each time bin."""
    is_mixed = isinstance(given, perceval.SVDistribution)
    kets = list(given.items()) if is_mixed else [(given, 1)]
    branches = [(weight, _terms(perceval, ket)) for ket, weight in kets]
    basics = [basic for _, terms in branches for basic, _ in terms]
    if any(isinstance(x, perceval.AnnotatedFockState) and x.has_polarization for x in basics):
        if polarized is False:
            raise QGraphError(f"{given} has a polarisation. Leave out polarized=False.")
        polarized = True
    states = [(weight, _ket(perceval, terms, bool(polarized))) for weight, terms in branches]
    state = MixedState(states) if is_mixed else states[0][1]
    if time_bins is None:
        return state
    names = mode_names(state)
    count = float(len(names)) * time_bins
    check_limits(
        "This state, in every bin,",
        "Use fewer time_bins=.",
        memory=300 * count,
        seconds=1e-5 * count,
    )
    train = _repeated(state_from(density_of(state), None), time_bins)
    return train.renamed(*(f"{x}{SEPARATOR}t{n}" for n in range(time_bins) for x in names))


def read_noise_model(model: "pcvl.NoiseModel") -> MixedState:
    """One source."""
    if model.phase_imprecision or model.phase_error:
        warn(
            "A source cannot hold the noise model's phase errors. For those, make the phases "
            "parameters and use qg.average."
        )
    noise = "distinguishable" if model.g2_distinguishable else "identical"
    brightness, g2, indistinguishability = map(
        float, (model.brightness, model.g2, model.indistinguishability)
    )
    return single_photon(
        brightness, g2, indistinguishability, noise, transmittance=float(model.transmittance)
    )


def _repeated(state: State | MixedState, times: int) -> State | MixedState:
    """By doubling, since each product costs as much as it has modes."""
    if times == 1:
        return state
    half = _repeated(state, times // 2)
    return tensor(half, half, state) if times % 2 else tensor(half, half)


def _terms(perceval: ModuleType, ket: "pcvl.BasicState | pcvl.StateVector") -> _Terms:
    terms: _Terms = [(ket, 1)]
    if isinstance(ket, perceval.StateVector):
        terms = [(basic, complex(amplitude)) for basic, amplitude in ket]
    if len({label for basic, _ in terms for label in _labels(perceval, basic)}) > 1:
        raise QGraphError(
            f"The photons of {ket} carry labels that make them distinguishable. Pass photons "
            "without them, and overlaps= for the labels."
        )
    return terms


def _ket(perceval: ModuleType, terms: _Terms, polarized: bool) -> State:
    if not polarized:
        return State({tuple(map(len, _photons(perceval, basic))): x for basic, x in terms})
    amplitudes: dict[tuple[int, ...], complex] = defaultdict(complex)
    for basic, factor in terms:
        for counts, amplitude in along_axes(_photons(perceval, basic)).items():
            amplitudes[counts] += factor * amplitude
    # Perceval has normalised the sum as if terms such as H and D were orthogonal.
    norm = math.hypot(*map(abs, amplitudes.values()))
    if norm < _CANCELLED:
        raise QGraphError("The terms of this state cancel. Write it along H and V.")
    modes = with_axes(map(str, range(terms[0][0].m)))
    return State({counts: x / norm for counts, x in amplitudes.items()}, modes)


def _labels(perceval: ModuleType, basic: "pcvl.BasicState") -> list[str]:
    """One for each photon: its noise tag, or its annotation without the polarisation."""
    if isinstance(basic, perceval.FockState):
        return [""] * basic.n
    labels = [basic.get_photon_annotation(photon) for photon in range(basic.n)]
    if isinstance(basic, perceval.AnnotatedFockState):
        return [",".join(f"{key}:{x}" for key, x in label if key != "P") for label in labels]
    return list(map(str, labels))


def _photons(perceval: ModuleType, basic: "pcvl.BasicState") -> Photons:
    """The angles of the photons in each mode. A photon without a polarisation is H."""
    photons: list[list[Angles]] = [[] for _ in range(basic.m)]
    is_annotated = isinstance(basic, perceval.AnnotatedFockState)
    for photon in range(basic.n):
        stored = basic.get_photon_annotation(photon).get("P", 0j) if is_annotated else 0j
        photons[basic.photon2mode(photon)].append(intended_angles(stored))
    return photons
