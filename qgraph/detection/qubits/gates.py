"""A gate on photonic qubits: its process, its matrix, its success and its fidelity."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from itertools import product
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np
import sympy as sp

from ...channel.channel import build_channel
from ...experiment.heralds import Heralds, over_patterns
from ...experiment.light import on_inputs
from ...experiment.options import Imperfections, Options, require_known
from ...experiment.sweeps import Points
from ...methods.fock.amplitudes import transition
from ...network.parameters import Values
from ...response.scattering_matrix import ScatteringMatrix
from ...response.system import SystemLike
from ...states.basis import CountsByPort
from ...states.state import (
    MixedState,
    QuantumState,
    State,
    StateLike,
    as_state,
    density_of,
    fock,
    state_from,
    tensor,
)
from ...support.deadline import timed
from ...support.errors import QGraphError, listing
from ...support.limits import capped, check_limits
from ...support.tasks import checkpoint
from ...support.typesetting.tables import Table, Tabular
from ...symbolic.conjugation import conjugated
from ...symbolic.relations import assuming
from ...symbolic.simplify.forms import simplified
from ...symbolic.types import ComplexArray, RealResult, Scalar
from .rails import Qubit, Rails, Register, read_rails, read_register, without_herald
from .states import (
    Coincidences,
    added,
    as_matrix,
    as_qobj,
    coincidences,
    has_fock_route,
    join_coincidences,
    trace,
)
from .targets import Target, gate_matrix, ket_fidelity
from .tomography import fewest_settings, linear_inversion

if TYPE_CHECKING:
    import qutip

_TOLERANCE = 1e-12  # relative: what a matrix may miss of the process, or of being unitary


class Gate(Tabular):
    """The result of `gate`: the map E from ρ to the output state times its probability."""

    def __init__(
        self, inputs: tuple[Qubit, ...], register: Points[Register], choi: Coincidences
    ) -> None:
        self._inputs = inputs
        self._points, self._register = register, register.first
        self._relations = self._register.relations
        self._choi, self._never = choi
        self._normalised = choi.normalised()
        self._shape = math.prod(self._register.levels), math.prod(qubit.levels for qubit in inputs)

    @property
    def probability(self) -> RealResult:
        """The success probability, averaged over all input states. For one state it is Tr E(ρ)."""
        return simplified(trace(self._choi) / self._shape[1], self._relations)

    @property
    def choi(self) -> ComplexArray | sp.Matrix:
        """The Choi matrix Σ |i⟩⟨j| ⊗ E(|i⟩⟨j|).

        It is a sympy Matrix if exact or symbolic, else a numpy array over the sweep.
        """
        return as_matrix(self._choi)

    @property
    def process(self) -> "qutip.Qobj":
        """E as a qutip superoperator, which can be called on a state."""
        rows, columns = self._shape
        array = self._choi.reshape(*self._choi.shape[:-2], columns, rows, columns, rows)
        array = array.swapaxes(-4, -1).reshape(*array.shape[:-4], rows**2, columns**2)
        dims = [[self._register.levels] * 2, [[qubit.levels for qubit in self._inputs]] * 2]
        return as_qobj(array, dims, ".choi")

    @property
    def matrix(self) -> ComplexArray | sp.Matrix:
        """The Kraus operator K[out, in], where E(ρ) = KρK†. Raises an error if there is none."""
        return as_matrix(self._operator)

    @cached_property
    @timed
    def _operator(self) -> np.ndarray:
        with assuming(self._relations):
            parts = self._points.map(partial(_amplitudes, self._inputs))
            is_everywhere = len(parts.present) == len(parts.parts)
            found = parts.joined(complex, tail=2) if is_everywhere else None
            is_whole = found is not None and np.all(
                _is_equal(_squared_norm(found), trace(self._choi)) | self._never
            )
        if found is None or not is_whole:
            raise QGraphError(
                "This gate succeeds in distinguishable ways, so no single matrix describes it. "
                "That needs identical photons, pure ancillas, and each photon counted in a single "
                "mode, by a rail or a herald. Use .process or .choi."
            )
        return found

    @timed
    def fidelity(self, target: Target) -> RealResult:
        """The process fidelity given success: that of the normalised Choi matrix to the target's.

        `target` is "cnot", "cz", or a matrix [out, in] or Qobj of any scale.
        """
        with assuming(self._relations):
            return ket_fidelity(self._normalised, gate_matrix(target, self._shape).T.ravel())

    @timed
    def average_fidelity(self, target: Target) -> RealResult:
        """The output's fidelity over all pure inputs, weighted by the probability of success.

        It is (d·F + 1)/(d + 1), for the process fidelity F to a unitary `target` on d levels.
        """
        matrix, size = gate_matrix(target, self._shape), self._shape[1]
        if len(matrix) != size or not _is_unitary(matrix):
            raise QGraphError("An average fidelity needs a unitary target. Use .fidelity(target).")
        return simplified((size * self.fidelity(target) + 1) / (size + 1), self._relations)

    def _table(self) -> Table:
        sides = (("inputs", self._inputs), ("outputs", self._register.qubits))
        rows: list[list[object]] = [
            [side, "; ".join(listing(qubit.rails) for qubit in qubits)] for side, qubits in sides
        ]
        return Table("Gate", ["", ""], [*rows, ["probability", self.probability]])


class _Process(NamedTuple):
    """What makes a `Gate`."""

    inputs: tuple[Qubit, ...]
    register: Register
    choi: Coincidences


@timed
def gate(
    system: SystemLike,
    inputs: Rails,
    outputs: Rails,
    *,
    ancillas: StateLike | None = None,
    herald: Heralds | None = None,
    values: Values | None = None,
    **options: Unpack[Imperfections],
) -> Gate:
    """The quantum gate (process) on qubits, given a herald and one photon in each output qubit.

    Args:
        system, herald: as in `probabilities`
        inputs: for each qubit the modes that its photon enters by, |0⟩ first, or a port that has
            just two modes
        outputs: the rails that the qubits leave by, as in `qubits`
        ancillas: the light at the other inputs, on modes with names
        values: as in `probabilities`; arrays sweep
        options: `overlaps`, `pulses`, `detectors` and `tolerance`, as in `probabilities`

    >>> found = qg.gate([[0, "1/2"], ["1/2", 0]], [(0, 1)], [(0, 1)])
    >>> found.matrix.tolist(), found.probability, found.fidelity([[0, 1], [1, 0]])
    ([[0, 1/2], [1/2, 0]], 1/4, 1)
    """
    require_known(options, Imperfections.__annotations__)

    def at_point(solution: ScatteringMatrix, light: QuantumState, own: Options) -> _Process:
        others = None if ancillas is None else light
        return _process(solution, inputs, outputs, others, own.get("herald"), without_herald(own))

    light = fock(0) if ancillas is None else ancillas
    points = over_patterns(at_point, system, light, Options(**options), herald, values)
    with assuming(points.first[0].register.relations):
        choi = join_coincidences(points.map(lambda patterns: added([x.choi for x in patterns])))
    return Gate(points.first[0].inputs, points.map(lambda patterns: patterns[0].register), choi)


def _process(
    solution: ScatteringMatrix,
    inputs: Rails,
    outputs: Rails,
    ancillas: StateLike | None,
    herald: CountsByPort | None,
    options: Imperfections,
) -> _Process:
    entering = _input_qubits(inputs, solution.inputs)
    others = _ancillas(ancillas, entering, solution.inputs)
    size = capped(math.prod(qubit.levels for qubit in entering))
    check_limits("This process", "Keep fewer qubits.", memory=16 * size**2)
    outputs = [qubit.rails for qubit in read_rails(outputs, solution.outputs, "output")]

    def register_for(kets: Sequence[Sequence[Scalar]]) -> Register:
        photons = [_photon(qubit, ket) for qubit, ket in zip(entering, kets)]
        return read_register(solution, tensor(*photons, *others), outputs, herald, options)

    register = register_for([[1 / sp.sqrt(qubit.levels)] * qubit.levels for qubit in entering])
    with assuming(register.relations):
        if not has_fock_route(register):
            return _Process(entering, register, _by_input_states(entering, register_for))
        found = coincidences(register, _places(entering, register))
        choi = found._replace(array=simplified(found.array * int(size)))
        return _Process(entering, register, choi)


def _input_qubits(inputs: Rails, known: tuple[str, ...]) -> tuple[Qubit, ...]:
    qubits = read_rails(inputs, known, "input")
    for qubit in qubits:
        if len(qubit.modes[0]) > 1:
            raise QGraphError(
                f"The input {qubit.rails[0]!r} has {len(qubit.modes[0])} modes, and a photon "
                f"enters by one. Choose from: {listing(qubit.modes[0])}."
            )
    return qubits


def _ancillas(
    given: StateLike | None, qubits: Sequence[Qubit], inputs: tuple[str, ...]
) -> list[State | MixedState]:
    if given is None:
        return []
    state = as_state(given)
    if state.modes is None:
        raise QGraphError('Name the inputs of the ancillas, as in ancillas={"E": 1, "F": 1}.')
    state = on_inputs(state, inputs)
    shared = [x for qubit in qubits for (x,) in qubit.modes if x in (state.modes or ())]
    if shared:
        raise QGraphError(f"The input {shared[0]!r} has both a qubit and an ancilla. Keep one.")
    return [state_from(density_of(state), state.modes)]


def _photon(qubit: Qubit, ket: Sequence[Scalar]) -> State:
    counts = map(tuple, np.eye(qubit.levels, dtype=int).tolist())
    return State(dict(zip(counts, ket)), [mode for (mode,) in qubit.modes])


def _places(qubits: Sequence[Qubit], register: Register) -> list[list[int]]:
    """The index of each qubit's rails among the occupied inputs."""
    experiment = register.experiment
    occupied = [experiment.solution.inputs[n] for n in experiment.light.occupied]
    return [[occupied.index(mode) for (mode,) in qubit.modes] for qubit in qubits]


def _by_input_states(
    qubits: Sequence[Qubit], register_for: Callable[[Sequence[Sequence[Scalar]]], Register]
) -> Coincidences:
    """Process tomography. The Choi matrix is Σ_s conj(dual_s) ⊗ E(|s⟩⟨s|)."""
    schemes = [fewest_settings(qubit.levels) for qubit in qubits]
    parts = []
    for bras in product(*(scheme.unitaries[:, 0] for scheme in schemes)):
        checkpoint()
        parts.append(coincidences(register_for([conjugated(bra).tolist() for bra in bras])))
    states = np.stack([part.array for part in parts])
    schemes = [scheme._replace(duals=scheme.duals.swapaxes(1, 2)) for scheme in schemes]
    if states.dtype != object:
        schemes = [scheme.in_floats() for scheme in schemes]
    sizes = [len(scheme.duals) for scheme in schemes]
    states = states.reshape(*sizes, *states.shape[1:])
    found = linear_inversion(states, schemes)  # (..., x, y, i, j)
    size = found.shape[-1] * found.shape[-3]
    choi = np.moveaxis(found, (-2, -4, -1, -3), (-4, -3, -2, -1))
    is_zero = reduce(np.logical_and, (part.is_zero for part in parts))
    return Coincidences(simplified(choi.reshape(*choi.shape[:-4], size, size)), is_zero)


def _amplitudes(inputs: Sequence[Qubit], register: Register) -> np.ndarray | None:
    """K (..., out, in), with photons at the heralds as they read and the rest in the qubits."""
    experiment, light = register.experiment, register.experiment.light
    if not experiment.has_amplitudes or not light.is_pure or light.gaussian is not None:
        return None
    channel = build_channel(experiment)
    arithmetic, [branch] = channel.arithmetic, channel.branches
    rails = [np.eye(levels, dtype=int) for levels in register.levels]
    bras = [np.concatenate([experiment.readings, *x]).astype(int) for x in product(*rails)]
    columns = list(product(*_places(inputs, register)))
    rows = []
    for bra in bras:
        row = np.zeros((channel.points, len(columns)), dtype=arithmetic.complex_type)
        for ket, factor in zip(branch.counts, branch.amplitudes):
            if ket.sum() == bra.sum():
                column = next(n for n, occupied in enumerate(columns) if ket[list(occupied)].all())
                row[:, column] += transition(arithmetic, channel.matrix, ket, bra) * factor
        rows.append(arithmetic.amplitude(row, bra.tolist()))
    root = sp.sqrt(len(columns)) if arithmetic.exact else math.sqrt(len(columns))
    return simplified(np.stack(rows, axis=1) * root).reshape(*channel.shape, len(bras), -1)


def _squared_norm(matrix: np.ndarray) -> RealResult:
    return (matrix * conjugated(matrix)).sum(axis=(-2, -1))


def _is_equal(first: RealResult, second: RealResult) -> np.ndarray:
    """Exactly, or to rounding where there are floats."""
    if not isinstance(first, sp.Basic):
        return np.abs(first - second) <= _TOLERANCE * np.abs(second)
    forms = sp.Matrix([first, second])
    difference = simplified(forms[0] - forms[1])
    if difference == 0 or not difference.has(sp.Float):
        return np.array(difference == 0)
    symbols = sorted(forms.free_symbols, key=str)
    point = {symbol: 0.7 / n for n, symbol in enumerate(symbols, start=1)}
    return _is_equal(*(abs(complex(form.evalf(subs=point))) for form in forms))


def _is_unitary(matrix: np.ndarray) -> bool:
    """Whether it is unitary up to a scale. Symbols are trusted."""
    if matrix.dtype == object and sp.Matrix(matrix).free_symbols:
        return True
    values = np.linalg.svd(matrix.astype(complex), compute_uv=False)
    return bool(values[-1] > (1 - 1e-6) * values[0])
