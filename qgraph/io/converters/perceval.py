"""Circuits and states to and from Perceval, whose matrices are [out, in] as ours are."""

from typing import TYPE_CHECKING, Protocol, overload

import numpy as np

from ...channel.gain import refuse_gain
from ...network.bound_system import BoundSystem
from ...response.response import Response, scattering_matrix_of
from ...response.scattering_matrix import ScatteringMatrix
from ...response.system import System, SystemLike, as_scattering_matrix, bind_system
from ...states.state import MixedState, State
from ...support.errors import QGraphError, brief, import_extra, refusing_failures
from ...support.ports import Ports, has_hv_labels, in_pairs, pairs_of, port_names
from ...symbolic.scalars import whole_number
from .perceval_circuits import read_circuit, read_experiment
from .perceval_states import read_noise_model, read_state, write_state

if TYPE_CHECKING:
    import perceval as pcvl

_LOSS_TOLERANCE = 1e-10  # a matrix with singular values this close to 1 is passed unchanged
_ROUNDING_MARGIN = 20  # times the response's estimate of its own rounding


class PercevalCircuit(Protocol):
    """A Perceval circuit, or one of its components."""

    @property
    def requires_polarization(self) -> bool: ...


class PercevalExperiment(Protocol):
    """A perceval.Processor or Experiment."""

    @property
    def circuit_size(self) -> int: ...


class PercevalDelay(Protocol):
    """A perceval.TD."""

    def get_variables(self) -> object: ...


class PercevalMixture(Protocol):
    """A perceval.SVDistribution."""

    @property
    def n_max(self) -> int: ...


class PercevalNoise(Protocol):
    """A perceval.NoiseModel."""

    @property
    def indistinguishability(self) -> float: ...


class PercevalKet(Protocol):
    """A perceval.BasicState or StateVector."""

    @property
    def n(self) -> object: ...


@overload
def to_perceval(
    thing: State,
    *,
    loss_modes: bool = False,
    inputs: System | Response | Ports | None = None,
    polarized: bool | None = None,
) -> "pcvl.BasicState | pcvl.StateVector": ...
@overload
def to_perceval(
    thing: MixedState,
    *,
    loss_modes: bool = False,
    inputs: System | Response | Ports | None = None,
    polarized: bool | None = None,
) -> "pcvl.SVDistribution": ...
@overload
def to_perceval(
    thing: SystemLike, *, loss_modes: bool = False, polarized: bool | None = None
) -> "pcvl.Unitary": ...
def to_perceval(
    thing: SystemLike | State | MixedState,
    *,
    loss_modes: bool = False,
    inputs: System | Response | Ports | None = None,
    polarized: bool | None = None,
) -> "pcvl.Unitary | pcvl.BasicState | pcvl.StateVector | pcvl.SVDistribution":
    """Convert a system to a perceval.Unitary, or a state to a Perceval state.

    A state becomes a BasicState, a StateVector or an SVDistribution.

    Input n and output n become mode n. H and V of a port share one mode, and each sideband or time
    bin has its own, in the response's order. This needs the extra "perceval".

    A polarised product state becomes one term, if each mode holds one polarisation or two
    orthogonal ones. Any other, such as a Bell state, becomes a StateVector along H and V, which
    Perceval 1.3 holds but may not simulate.

    Args:
        thing: a system at one value of every parameter, or a normalised state without symbols
        loss_modes: Perceval's circuits are lossless. With this, any passive response is completed
            to a unitary by further modes, which start in the vacuum and are to be ignored.
        inputs: for a state with named modes, the system that it enters, or the names of Perceval's
            modes in order. Those that the state does not name hold the vacuum. It is not needed if
            the names imply the order, as A, B, … do, or if the state is a system's output.
        polarized: False gives H and V a plain mode each. True pairs them, or SAX's TE and TM, by
            their names. By default they are paired for a polarised setup, and for a state in H
            and V unless `inputs` lists plain names.

    Perceval drops amplitudes below 1e-6. A warning then says how much probability was dropped.

    >>> print(qg.to_perceval(qg.fock(1, 0)))
    |1,0>
    >>> print(qg.to_perceval(qg.fock(B=1), inputs=qg.interferometers.beam_splitter()))
    |0,1>
    >>> qg.to_perceval([[0.6]], loss_modes=True).m
    2
    """
    perceval = import_extra("perceval", "perceval")
    polarized = _checked(polarized)
    if isinstance(thing, State | MixedState):
        order = None
        if isinstance(inputs, System | Response):
            ports = inputs if isinstance(inputs, Response) else bind_system(inputs)
            order = tuple(ports.inputs)
            is_labelled = _is_labelled(ports)
            polarized = _is_polarized(order, tuple(ports.outputs), polarized, is_labelled)
        elif inputs is not None:
            order = port_names(inputs, "The inputs")
            if polarized is None and has_hv_labels(order):  # each name is one of Perceval's modes
                polarized = False
        hint = "It holds at most 256 modes, and 255 photons in each."
        with refusing_failures("give this state to Perceval", hint):
            return write_state(perceval, thing, order, polarized)
    if inputs is not None:
        raise QGraphError("inputs= orders a state's modes. For a system, use response(inputs=).")
    scattering = as_scattering_matrix(thing).in_floats()
    polarized = _is_polarized(
        scattering.inputs, scattering.outputs, polarized, scattering.is_labelled
    )
    matrix = _unitary(scattering, loss_modes, polarized)
    with refusing_failures("give this matrix to Perceval", "Use the response's nearest_unitary()."):
        return perceval.Unitary(perceval.Matrix(matrix), use_polarization=polarized)


def _is_labelled(system: Response | BoundSystem) -> bool:
    if isinstance(system, Response):
        return scattering_matrix_of(system).is_labelled
    return system.source.metadata.labelled


def _is_polarized(
    inputs: tuple[str, ...], outputs: tuple[str, ...], asked: bool | None, is_labelled: bool
) -> bool:
    """Whether H and V of each port share one of Perceval's modes."""
    are_paired = bool(pairs_of(inputs) and pairs_of(outputs))
    if asked and not are_paired:
        raise QGraphError(
            "A polarised Perceval circuit needs H and V of each input and output, but this system "
            f"goes from {brief(inputs)} to {brief(outputs)}. Use Setup(polarized=True)."
        )
    return are_paired and is_labelled if asked is None else asked


def _unitary(scattering: ScatteringMatrix, loss_modes: bool, polarized: bool) -> np.ndarray:
    refuse_gain(scattering)
    matrix = scattering.array
    if matrix.ndim > 2:
        raise QGraphError(
            "A Perceval circuit is one matrix, but this response is swept. Take it at one value."
        )
    rows, columns = pairs_of(scattering.outputs), pairs_of(scattering.inputs)
    if polarized and rows and columns:
        matrix = matrix[np.ix_(in_pairs(rows), in_pairs(columns))]
    singular_values = np.linalg.svd(matrix).S
    largest, smallest = singular_values[0], singular_values[-1]
    is_lossy = smallest < 1 - _LOSS_TOLERANCE - _ROUNDING_MARGIN * scattering.rounding
    if matrix.shape[0] == matrix.shape[1] and not is_lossy:
        if np.abs(singular_values - 1).max() <= _LOSS_TOLERANCE:
            return matrix.copy()
        # Perceval would refuse this much rounding. A Newton step to the nearest unitary squares it.
        return matrix @ (3 * np.eye(len(matrix)) - matrix.conj().T @ matrix) / 2
    if not loss_modes:
        raise QGraphError(
            f"Perceval needs a unitary, but this response of shape {matrix.shape} has singular "
            f"values down to {smallest:.6g}. Pass loss_modes=True to complete it with extra modes."
        )
    return _dilation(matrix / max(largest, 1))  # any gain that is left is rounding


def _dilation(matrix: np.ndarray) -> np.ndarray:
    """Halmos's unitary [[Γ, √(1 − ΓΓ†)], [√(1 − Γ†Γ), −Γ†]] around a passive Γ."""
    left, singular_values, right = np.linalg.svd(matrix)

    def lost_amplitudes(size: int) -> np.ndarray:
        kept = np.pad(np.minimum(singular_values, 1), (0, size - len(singular_values)))
        return np.sqrt(1 - kept**2)

    into_outputs = (left * lost_amplitudes(len(left))) @ left.conj().T
    out_of_inputs = (right.conj().T * lost_amplitudes(len(right))) @ right
    return np.block([[matrix, into_outputs], [out_of_inputs, -matrix.conj().T]])


@overload
def from_perceval(
    thing: PercevalCircuit | PercevalExperiment | PercevalDelay,
    *,
    polarized: bool | None = None,
    time_bins: int | None = None,
) -> Response: ...
@overload
def from_perceval(
    thing: PercevalMixture | PercevalNoise,
    *,
    polarized: bool | None = None,
    time_bins: int | None = None,
) -> MixedState: ...
@overload
def from_perceval(
    thing: PercevalKet, *, polarized: bool | None = None, time_bins: int | None = None
) -> State: ...
def from_perceval(
    thing: PercevalCircuit
    | PercevalExperiment
    | PercevalDelay
    | PercevalMixture
    | PercevalNoise
    | PercevalKet,
    *,
    polarized: bool | None = None,
    time_bins: int | None = None,
) -> Response | MixedState | State:
    """A Response from a Perceval circuit, or a State or MixedState from a Perceval state.

    Mode n becomes the port "n", with labels as in "0@H@t0". This needs the extra "perceval".

    Photons whose polarisations are not orthogonal are written along H and V, and the state is
    normalised. Perceval holds their angles to about 1e-7; multiples of π/4 are read exactly. Delay
    lines start empty, and light delayed beyond the last bin is lost.

    Args:
        thing: a circuit, whose free parameters become symbols; a Processor or Experiment that has
            only circuits and delays; or a BasicState, StateVector or SVDistribution whose photons
            differ in nothing but their polarisation. A NoiseModel gives one `single_photon` source.
        polarized: True gives the modes "0@H" and "0@V" even to what has no polarisation of its
            own. A photon without one is H, as in Perceval.
        time_bins: how many, which a circuit with a `TD` needs. A state is repeated in each bin,
            as Perceval's source repeats it.

    >>> import perceval
    >>> splitter = qg.from_perceval(perceval.BS())
    >>> photons = qg.from_perceval(perceval.BasicState([1, 1]))
    >>> round(float(qg.probabilities(splitter, photons)[2, 0]), 12)
    0.5
    >>> qg.from_perceval(perceval.HWP(0.3)).inputs
    ('0@H', '0@V')
    """
    perceval = import_extra("perceval", "perceval")
    polarized = _checked(polarized)
    bins = None if time_bins is None else whole_number(time_bins, "time_bins", 1)
    hint = "Check that Perceval can compute it, and that its parameters have plain names."
    with refusing_failures("read this Perceval object", hint):
        if isinstance(thing, perceval.components.ACircuit | perceval.TD):
            return read_circuit(perceval, thing, polarized, bins)
        if isinstance(thing, perceval.Processor):
            return read_experiment(perceval, thing.experiment, thing.noise, polarized, bins)
        if isinstance(thing, perceval.Experiment):
            return read_experiment(perceval, thing, None, polarized, bins)
        if isinstance(thing, perceval.NoiseModel):
            return read_noise_model(thing)
        if isinstance(thing, perceval.SVDistribution | perceval.StateVector | perceval.BasicState):
            return read_state(perceval, thing, polarized, bins)
    raise QGraphError(
        f"Expected a lossless Perceval circuit or a state, received {brief(thing)}. "
        "Loss is a part of a qg.Setup."
    )


def _checked(polarized: bool | None) -> bool | None:
    if not isinstance(polarized, bool | np.bool_ | None):
        raise QGraphError(f"polarized must be True or False, received {brief(polarized)}.")
    return None if polarized is None else bool(polarized)
