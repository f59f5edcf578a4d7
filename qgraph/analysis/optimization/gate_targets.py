"""A heralded state or a gate as the target of `operating_point`, checked against the ports.

All three ways to give one come to the same thing: some inputs, and for each the output that it
should become. A heralded state is a gate with one input.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from ...detection.qubits.rails import Qubit, Rails, read_rails, read_register
from ...detection.qubits.targets import Target, gate_matrix
from ...experiment.detectors import has_dark_counts
from ...experiment.experiment import PhotonExperiment, read_experiment
from ...experiment.light import is_oblique, require_normalised
from ...experiment.options import Imperfections, Options
from ...response.scattering_matrix import ScatteringMatrix, refuse_squeezers
from ...states.basis import Outcome, as_outcome
from ...states.density import Ket, terms_on
from ...states.polarization import in_h_and_v, jones_vector, polarization_of
from ...states.state import (
    QuantumState,
    State,
    StateLike,
    as_state,
    density_of,
    fock,
    state_from,
    tensor,
)
from ...support.errors import QGraphError, brief, listing
from ...support.ports import Ports, port_index, port_names
from ...symbolic.trees import symbols_in

JOB = "A state or a gate as the target"
_INSTEAD = "Optimise without them, and evaluate the result with qg.gate, qg.qubits or qg.herald."


class GateTarget(NamedTuple):
    """What should happen whenever the heralds fire.

    Attributes:
        experiment: its light has the ancillas, and one photon that marks each of the `modes`
        modes: the inputs that the gate acts on; none for a heralded state
        wanted: {photons in those: {photons at the experiment's outputs: amplitude}}
        qubits: if there are any, success also takes one photon in each
    """

    experiment: PhotonExperiment
    modes: tuple[str, ...]
    wanted: dict[Outcome, dict[Outcome, complex]]
    qubits: tuple[Qubit, ...] = ()


def is_state(target: object) -> bool:
    return isinstance(target, QuantumState) or type(target).__name__ == "Qobj"


def is_fock_map(target: object) -> bool:
    return isinstance(target, Mapping) and any(map(is_state, target.values()))


def state_target(
    solution: ScatteringMatrix, target: object, state: StateLike, options: Options
) -> GateTarget:
    """`state` should become `target`."""
    return _checked(_onto_states(solution, state, (), {(): target}, options))


def gate_target(
    solution: ScatteringMatrix,
    target: object,
    inputs: Rails | Ports | None,
    ancillas: StateLike | None,
    options: Options,
) -> GateTarget:
    """`target` is a map of Fock states, or else a gate on the qubits `inputs`."""
    others = [] if ancillas is None else [as_state(ancillas)]
    if others and others[0].modes is None:
        raise QGraphError('Name the inputs of the ancillas, as in ancillas={"E": 1, "F": 1}.')
    if not isinstance(target, Mapping):
        return _checked(_on_qubits(solution, target, inputs, others, options))
    if inputs is None:
        taken = _named(others[0].modes or (), solution.inputs, "input") if others else ()
        modes = tuple(mode for mode in solution.inputs if mode not in taken)
    else:
        modes = _named(port_names(inputs, "inputs"), solution.inputs, "input")
    try:
        images = {as_outcome(counts, modes): image for counts, image in target.items()}
    except QGraphError as error:
        raise QGraphError(f"{error} inputs= says which modes a map acts on.") from None
    if not images or len(images) < len(target):
        raise QGraphError(f"A map needs Fock inputs, each given once; received {brief(target)}.")
    return _checked(_onto_states(solution, _marked(modes, others), modes, images, options))


def _named(names: Sequence[str], known: tuple[str, ...], side: str) -> tuple[str, ...]:
    return tuple(known[port_index(known, name, side)] for name in names)


def _marked(modes: tuple[str, ...], ancillas: Sequence[QuantumState]) -> StateLike:
    shared = [mode for state in ancillas for mode in state.modes or () if mode in modes]
    if shared:
        raise QGraphError(
            f"The input {shared[0]!r} is used by both the gate and an ancilla. Keep one."
        )
    others = (state_from(density_of(state), state.modes) for state in ancillas)
    return tensor(fock(dict.fromkeys(modes, 1)), *others)


def _on_qubits(
    solution: ScatteringMatrix,
    target: object,
    inputs: Rails | Ports | None,
    ancillas: Sequence[QuantumState],
    options: Options,
) -> GateTarget:
    outputs = options.get("outputs")
    if inputs is None or outputs is None:
        raise QGraphError(
            "A gate on qubits needs their rails, as in inputs=[(0, 1), (2, 3)], and outputs= too."
        )
    entering = read_rails(cast(Rails, inputs), solution.inputs, "input")
    modes = _named([rail for qubit in entering for rail in qubit.rails], solution.inputs, "input")
    rest = {name: value for name, value in options.items() if name not in ("outputs", "herald")}
    register = read_register(
        solution,
        _marked(modes, ancillas),
        cast(Rails, outputs),
        options.get("herald"),
        cast(Imperfections, rest),
    )
    if any(x.threshold or has_dark_counts(x) for x in register.experiment.output_detectors):
        raise QGraphError(
            f"{JOB} takes threshold detectors and dark counts at the heralds, "
            f"but not on the rails. {_INSTEAD}"
        )
    kets, bras = _one_photon_each(entering), _one_photon_each(register.qubits)
    matrix = gate_matrix(cast(Target, target), (len(bras), len(kets)))
    columns = _numbers(matrix).T.tolist()
    wanted = {ket: dict(zip(bras, column)) for ket, column in zip(kets, columns)}
    return GateTarget(register.experiment, modes, wanted, register.qubits)


def _one_photon_each(qubits: Sequence[Qubit]) -> list[Outcome]:
    """The logical basis, as photon numbers on the rails."""
    choices = (np.eye(qubit.levels, dtype=int).tolist() for qubit in qubits)
    return [tuple(n for rails in each for n in rails) for each in product(*choices)]


def _onto_states(
    solution: ScatteringMatrix,
    light: StateLike,
    modes: tuple[str, ...],
    images: Mapping[Outcome, object],
    options: Options,
) -> GateTarget:
    """The outputs are those given, or else those that the images name, or else all that remain."""
    states = {counts: _image(image, solution.outputs) for counts, image in images.items()}
    named = list(dict.fromkeys(x for state in states.values() for x in state.modes or ()))
    if named and options.get("outputs") is None:
        options = {**options, "outputs": named}
    experiment = read_experiment(solution, light, options).mode_by_mode()
    wanted = {counts: _amplitudes(state, experiment.outputs) for counts, state in states.items()}
    return GateTarget(experiment, modes, wanted)


def _image(given: object, outputs: tuple[str, ...]) -> QuantumState:
    """A pure state, with its modes spelt as the outputs are."""
    state = as_state(cast(StateLike, (given,) if isinstance(given, int | np.integer) else given))
    if not isinstance(state, State):
        raise QGraphError("A mixed state cannot be the target. Give a pure one.")
    if state.modes is None:
        return state
    oblique = [name for name in state.modes if is_oblique(name, outputs)]
    turned = in_h_and_v(state, {x: jones_vector(polarization_of(x)) for x in oblique})
    return state_from(density_of(turned), _named(turned.modes or (), outputs, "output"))


def _amplitudes(state: QuantumState, outputs: tuple[str, ...]) -> dict[Outcome, complex]:
    ket = cast(Ket, density_of(state))
    if ket.is_swept:
        raise QGraphError("A swept state cannot be a target. Give one state.")
    if state.modes is None and ket.mode_count != len(outputs):
        raise QGraphError(
            f"The target has {ket.mode_count} modes, but the outputs beside the heralds are: "
            f"{listing(outputs)}. Give a photon number for each, or choose some with outputs=."
        )
    counts, amplitudes = terms_on(ket, _named(state.modes or outputs, outputs, "output"), outputs)
    values = _numbers(amplitudes)
    return dict(zip(map(tuple, counts.tolist()), values.tolist()))


def _numbers(target: np.ndarray) -> np.ndarray:
    symbols = sorted(map(str, symbols_in(target.flat)))
    if symbols:
        raise QGraphError(f"The target has the symbols {listing(symbols)}. Write numbers in it.")
    return target.astype(complex)


def _checked(target: GateTarget) -> GateTarget:
    """Refuse what has no amplitudes here, and give the target the norm 1."""
    experiment = target.experiment
    refuse_squeezers(experiment.solution, JOB, "Target the probability of an outcome.")
    if not experiment.identical:
        raise QGraphError(f"{JOB} needs identical photons, with no overlaps or pulses. {_INSTEAD}")
    if experiment.light.gaussian is not None:
        raise QGraphError(
            f"{JOB} needs light in the Fock basis, not a Gaussian source. Give its leading terms "
            "as a qg.State, or target the probability of an outcome."
        )
    if symbols_in(detector.dark for detector in target.experiment.detectors):
        raise QGraphError(f"{JOB} cannot vary dark counts. Give them in values.")
    require_normalised(experiment.light.density)
    norm = math.hypot(*(abs(x) for image in target.wanted.values() for x in image.values()))
    if not norm:
        raise QGraphError("The target is zero. Give it an amplitude.")
    wanted = {
        ket: {bra: x / norm for bra, x in image.items() if x}
        for ket, image in target.wanted.items()
    }
    return target._replace(wanted=wanted)
