"""The state of photonic qubits, given a herald and one photon in each."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np
import sympy as sp

from ...experiment.heralds import Heralds, over_patterns
from ...experiment.numerics import PERTURBED
from ...experiment.options import Imperfections, Options, require_known
from ...experiment.overlaps import is_one_number, warn_of_dephasing
from ...experiment.sweeps import Points
from ...methods.conditioning import quotient, unresolved
from ...network.parameters import Values
from ...response.scattering_matrix import ScatteringMatrix
from ...response.system import SystemLike
from ...states.density import in_one_arithmetic
from ...states.state import QuantumState, StateLike
from ...support.arrays import protected_array
from ...support.deadline import timed
from ...support.errors import QGraphError
from ...support.ports import ports_of
from ...support.typesetting.tables import SHOWN, Table, Tabular
from ...symbolic.relations import assumed, assuming
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import symbols_in
from ...symbolic.types import ComplexArray, RealResult
from .rails import Qubit, Rails, Register, read_register, without_herald
from .subtraction import by_subtraction
from .targets import Target, in_floats, state_fidelity
from .tomography import by_tomography

if TYPE_CHECKING:
    import qutip

_SHOWN_COLUMNS = 8


class Coincidences(NamedTuple):
    """ρ times its probability, as an `array` (..., x, y), and where that is zero to rounding."""

    array: np.ndarray
    is_zero: np.ndarray

    @property
    def probability(self) -> RealResult:
        return trace(self.array)

    def normalised(self) -> np.ndarray:
        """Refused if the event never happens; within a sweep it is NaN at such points."""
        what = "The probability of the herald with one photon in each qubit"
        scale = quotient(1, self.probability, self.is_zero, what)
        return simplified(self.array * np.asarray(scale)[..., None, None])


def trace(array: np.ndarray) -> RealResult:
    total = np.trace(array, axis1=-2, axis2=-1)
    return simplified(total) if array.dtype == object else total.real


def has_fock_route(register: Register) -> bool:
    is_fock = register.experiment.light.gaussian is None
    return is_fock and all(map(register.counts_photons, register.qubits))


def coincidences(register: Register, input_rails: Sequence[Sequence[int]] = ()) -> Coincidences:
    """By photon subtraction if `has_fock_route`, which `input_rails` need; else by tomography."""
    if has_fock_route(register):
        array = by_subtraction(register, input_rails)
        is_zero = unresolved(
            trace(array), lambda: trace(by_subtraction(register, input_rails, PERTURBED))
        )
        return Coincidences(array, is_zero)
    array, is_unresolved = by_tomography(register)
    return Coincidences(array, is_unresolved | unresolved(trace(array), None))


def added(patterns: Sequence[Coincidences]) -> Coincidences:
    """Over the patterns of a herald."""
    if len(patterns) == 1:
        return patterns[0]
    arrays = [part.array for part in patterns]
    if not any(x.dtype == object and symbols_in(x.flat) for x in arrays):
        arrays = in_one_arithmetic(*arrays)
    is_zero = np.all(np.broadcast_arrays(*(part.is_zero for part in patterns)), axis=0)
    return Coincidences(simplified(sum(arrays[1:], arrays[0])), np.asarray(is_zero))


def join_coincidences(points: Points[Coincidences]) -> Coincidences:
    array = points.map(lambda part: part.array).joined(complex, tail=2)
    return Coincidences(array, points.map(lambda part: part.is_zero).joined(bool))


class Qubits(Tabular):
    """The result of `qubits`. The first qubit is the first factor, as in qutip."""

    def __init__(self, rails: tuple[Qubit, ...], found: Coincidences) -> None:
        self._rails = rails
        self._relations = assumed()
        self._probability = np.asarray(found.probability)
        self._array = found.normalised()

    @property
    def probability(self) -> RealResult:
        """The probability of the herald together with one photon registered in each qubit."""
        return protected_array(self._probability)[()]

    @property
    def matrix(self) -> ComplexArray | sp.Matrix:
        """ρ as a sympy Matrix if it is exact or symbolic, else in numpy (..., row, column)."""
        return as_matrix(self._array)

    @property
    def state(self) -> "qutip.Qobj":
        """The density matrix in qutip, with a factor for each qubit."""
        levels = [qubit.levels for qubit in self._rails]
        return as_qobj(self._array, [levels, levels], ".matrix")

    @timed
    def fidelity(self, target: Target) -> RealResult:
        """⟨ψ|ρ|ψ⟩ for a ket, or (Tr √(√ρ σ √ρ))² for a density matrix: qutip's fidelity, squared.

        `target` is "phi+", "phi-", "psi+" or "psi-", an array, a Qobj, or a state on the rails.
        A ket need not be normalised.
        """
        with assuming(self._relations):
            return state_fidelity(self._array, target, self._rails)

    def _table(self) -> Table:
        values = product(*(map(str, range(qubit.levels)) for qubit in self._rails))
        names = ["".join(value) for value in values]
        entries = np.moveaxis(self._array, (-2, -1), (0, 1))[:SHOWN, :_SHOWN_COLUMNS]
        rows = [[name, *row] for name, row in zip(names, entries)]
        notes = ["… part of it: see .matrix"] if len(names) > _SHOWN_COLUMNS else []
        header = ["", *names[:_SHOWN_COLUMNS]]
        last = ["probability", self.probability, *[""] * (len(header) - 2)]
        return Table("Density matrix of the qubits", header, [*rows, last], notes)


@timed
def qubits(
    system: SystemLike,
    state: StateLike,
    rails: Rails,
    *,
    herald: Heralds | None = None,
    values: Values | None = None,
    **options: Unpack[Imperfections],
) -> Qubits:
    """The density matrix of some qubits, given a herald and one photon in each of them.

    All else is traced out: other outputs, labels that the rails leave out, and internal states.
    With threshold detectors or dark counts on the rails, it is what tomography would give.

    Args:
        system, state, herald: as in `probabilities`
        rails: for each qubit its outputs, |0⟩ first, or a port that has just two modes. More than
            two rails make a qudit.
        values: as in `probabilities`; arrays sweep
        options: `overlaps`, `pulses`, `detectors` and `tolerance`, as in `probabilities`

    >>> found = qg.qubits(qg.interferometers.beam_splitter(), qg.fock(1, 0), [("C", "D")])
    >>> found.probability, found.matrix.tolist()
    (1, [[1/2, I/2], [-I/2, 1/2]])
    """
    require_known(options, Imperfections.__annotations__)

    def at_point(
        solution: ScatteringMatrix, light: QuantumState, own: Options
    ) -> tuple[Register, Coincidences]:
        register = read_register(solution, light, rails, own.get("herald"), without_herald(own))
        if is_one_number(options.get("overlaps")) and _may_be_dephased(register):
            warn_of_dephasing()
        with assuming(register.relations):
            return register, coincidences(register)

    points = over_patterns(at_point, system, state, Options(**options), herald, values)
    register, _ = points.first[0]
    with assuming(register.relations):
        found = points.map(lambda patterns: added([part for _, part in patterns]))
        return Qubits(register.qubits, join_coincidences(found))


def mixed_qubits(swept: Qubits, weights: np.ndarray) -> Qubits:
    """The mixture of those along the first axis of a sweep, each by its weight and success."""
    never = np.isnan(swept._array).any(axis=(-2, -1))
    joint = np.where(never[..., None, None], 0, swept._array * swept._probability[..., None, None])
    return Qubits(swept._rails, Coincidences(np.tensordot(weights, joint, 1), never.all(axis=0)))


def _may_be_dephased(register: Register) -> bool:
    """Gaussian light does not show which ports share a source, but rails in two ports hint it."""
    experiment = register.experiment
    if experiment.light.gaussian is None or experiment.overlaps is None:
        return False
    return any(len(ports_of(qubit.rails)) > 1 for qubit in register.qubits)


def as_matrix(array: np.ndarray) -> ComplexArray | sp.Matrix:
    return sp.Matrix(array) if array.dtype == object else protected_array(array)


def as_qobj(
    array: np.ndarray, dims: list[list[int]] | list[list[list[int]]], instead: str
) -> "qutip.Qobj":
    """`instead` names the attribute that holds sweeps and formulas."""
    import qutip

    if array.ndim > 2:
        raise QGraphError(f"A qutip object holds one point of a sweep. Use {instead}.")
    return qutip.Qobj(in_floats(array, "A qutip object", f"use {instead}"), dims=dims)
