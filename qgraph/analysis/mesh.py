"""`mesh`: a matrix as a chip of Mach-Zehnder cells, whose settings are parameters."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..optics.components import BeamSplitter, Space
from ..optics.setup import Setup
from ..response.scattering_matrix import ScatteringMatrix, refuse_squeezers
from ..response.system import SystemLike, as_scattering_matrix
from ..support.arrays import SINGLE_ROUNDING, singular_value_rounding
from ..support.deadline import timed
from ..support.errors import QGraphError, brief, listing, unknown_name
from ..support.limits import check_limits
from ..support.ports import SEPARATOR
from ..support.tasks import checkpoint
from ..support.typesetting.tables import SHOWN, Table
from ..symbolic.decibels import as_loss
from ..symbolic.parse import NAME
from ..symbolic.scalars import as_scalar, real_number
from ..symbolic.trees import symbols_in
from ..symbolic.types import ComplexArray, FloatArray, Scalar, ScalarLike
from .mesh_decomposition import Rotation, clements, reck, smallest_unitary

PerCell: TypeAlias = ScalarLike | Sequence[ScalarLike] | Sequence[Sequence[ScalarLike]] | np.ndarray
"""One value for all the cells, one for each, or text with "{cell}" or "{coupler}" in a name."""

_KINDS = {"clements": clements, "reck": reck}
_SECONDS_PER_CELL = 3e-4
_BYTES_PER_CELL = 1e4
_LONGEST_TABLE = 120  # the cells of 16 modes
_NUMBERED_NAME = re.compile(r"\w*\{(?:cell|coupler)\}\w*")


class Cell(NamedTuple):
    """One cell of a mesh: its number, where it lies, and its settings in radians."""

    cell: int
    column: int
    modes: tuple[int, int]
    theta: float
    phi: float


class Mesh(Setup):
    """The `Setup` that `mesh` makes. It prints as the table of its settings.

    The cell 3 has the couplers "bs3a" and "bs3b", and the parameters theta_3 and phi_3. The mode
    0 ends in the part "out0", with the phase psi_0.
    """

    def __init__(self, size: int, places: Sequence[tuple[int, int]], prefix: str) -> None:
        super().__init__()
        self._size = size
        self._places = tuple(places)  # the column and the upper mode of each cell
        self._prefix = prefix

    @property
    def cells(self) -> tuple[Cell, ...]:
        """Each has `cell`, `column`, `modes`, `theta` and `phi`, as `parameters` now has them."""
        return tuple(
            Cell(n, column, (mode, mode + 1), self._setting("theta", n), self._setting("phi", n))
            for n, (column, mode) in enumerate(self._places)
        )

    @property
    def output_phases(self) -> tuple[float, ...]:
        """The phase behind the last cell of each mode, extra modes included."""
        return tuple(self._setting("psi", mode) for mode in range(self._size))

    def _setting(self, kind: str, number: int) -> float:
        name = f"{self._prefix}{kind}_{number}"
        value = self.parameters.get(name)
        return _symbol(name) if value is None else value  # type: ignore[return-value]

    def _table(self) -> Table:
        cells = self.cells
        shown = cells if len(cells) <= _LONGEST_TABLE else cells[:SHOWN]
        rows = [[n, column, f"{a}, {b}", theta, phi] for n, column, (a, b), theta, phi in shown]
        notes = [f"… .cells has all {len(cells)}"] * (len(shown) < len(cells))
        phases = [f"{x:.10g}" if isinstance(x, float) else x for x in self.output_phases]
        notes.append(f"output phases: {listing(phases, 16)}")
        return Table(
            f"Mesh of {self._size} modes", ["cell", "column", "modes", "θ", "φ"], rows, notes
        )


@timed
def mesh(
    matrix: SystemLike,
    kind: Literal["clements", "reck"] = "clements",
    *,
    loss: PerCell = 0,
    imbalance: PerCell = 0,
    extra_ports: bool = False,
    tolerance: float = 1e-12,
    prefix: str = "",
) -> Mesh:
    """Decompose a matrix into a Clements or Reck mesh of Mach-Zehnder cells, with all its phases.

    A cell is a phase φ on its upper input, a coupler, a phase θ on its upper arm, and a coupler.
    So θ = π is the bar state and θ = 0 the cross state. The settings are the parameters theta_0,
    phi_0, … of the cells and psi_0, … of the outputs. They are floats, and those of the ideal chip.

    Args:
        matrix: the amplitudes [out, in], or a system with no symbol left. One that is lossy or not
            square gets the fewest extra modes.
        kind: "clements", a rectangle of n columns, or "reck", a triangle of 2n − 3
        loss: the fraction of the power that a cell loses: a number, a formula, text such as
            "0.2 dB", or one for each cell. "loss_{cell}" gives each cell a parameter of its own,
            which starts at 0.
        imbalance: a coupler has R = 1/2 + imbalance. It is given like `loss`, or as a pair for
            each cell; "d_{coupler}" makes the parameters d_0a, d_0b, d_1a, ….
        extra_ports: whether the extra modes are inputs and outputs too, named extra0, extra1, …
        tolerance: singular values this close to 1 are taken as 1. Raise it for a unitary that is
            known to a few digits: the response is then the nearest unitary. Single precision
            is allowed for.
        prefix: goes before the settings' names, to keep two meshes in one setup apart

    >>> chip = qg.mesh([[0, 1], [1, 0]], loss="eta")
    >>> chip.cells
    (Cell(cell=0, column=0, modes=(0, 1), theta=0.0, phi=0.0),)
    >>> print(round(abs(chip.response({"eta": 0.19}).factor(0, 1)), 12))
    0.9
    """
    if not isinstance(kind, str) or kind.lower() not in _KINDS:
        raise unknown_name("kind of mesh", kind, _KINDS)
    if not isinstance(prefix, str) or not re.fullmatch(NAME, f"{prefix}phi"):
        raise QGraphError(f"prefix must begin a name, as 'u_' does; received {brief(prefix)}.")
    tolerance = real_number(tolerance, "tolerance")
    if not 0 <= tolerance < 1:
        raise QGraphError(f"tolerance must be 0 or more and below 1, received {tolerance}.")
    scattering = as_scattering_matrix(matrix)
    target, inputs, outputs = _target(scattering)
    _check_limits(max(target.shape))
    rounding = singular_value_rounding(target.shape, min(scattering.rounding, SINGLE_ROUNDING))
    unitary = smallest_unitary(target, max(tolerance, rounding))
    size = len(unitary)
    _check_limits(size)
    rotations, phases = _KINDS[kind.lower()](unitary)
    placed = _in_columns(rotations, size)
    chip = Mesh(size, [(column, rotation.mode) for column, rotation in placed], prefix)
    starts, ends = _lay_cells(
        chip, [rotation for _, rotation in placed], phases, loss, imbalance, prefix
    )
    for expose, names, ports in ((chip.input, inputs, starts), (chip.output, outputs, ends)):
        extra = [f"extra{n}" for n in range(2 * size) if f"extra{n}" not in names]
        for name, port in zip([*names, *extra] if extra_ports else names, ports):
            expose(name, port)
    return chip


def _target(scattering: ScatteringMatrix) -> tuple[ComplexArray, Sequence[str], Sequence[str]]:
    """The matrix in floats, and the names of its inputs and outputs."""
    refuse_squeezers(scattering, "A mesh", "Place the squeezers and the mesh in a Circuit.")
    array = scattering.array
    if array.ndim != 2:
        raise QGraphError(
            f"A mesh is set to one matrix, received a sweep of shape {array.shape}. Choose a point."
        )
    if symbols := symbols_in(array.flat) if array.dtype == object else None:
        raise QGraphError(
            f"A mesh's settings are numbers, but the matrix has the symbols "
            f"{listing(sorted(map(str, symbols)))}. Give them values, as in "
            "qg.Response(matrix).evaluate(values)."
        )
    # Each mode of a labelled port, such as "A@H", becomes a waveguide of its own.
    inputs = [name.replace(SEPARATOR, "_") for name in scattering.inputs]
    outputs = [name.replace(SEPARATOR, "_") for name in scattering.outputs]
    return array.astype(complex), inputs, outputs


def _check_limits(size: int) -> None:
    cells = size * (size - 1) / 2
    check_limits(
        f"A mesh of {size} modes",
        "Use the matrix itself as the system.",
        seconds=cells * _SECONDS_PER_CELL,
        memory=cells * _BYTES_PER_CELL,
    )


def _in_columns(rotations: Sequence[Rotation], size: int) -> list[tuple[int, Rotation]]:
    """Each cell in the first column that is free on both its modes, column by column."""
    free = [0] * size
    placed = []
    for rotation in rotations:
        column = max(free[rotation.mode : rotation.mode + 2])
        free[rotation.mode] = free[rotation.mode + 1] = column + 1
        placed.append((column, rotation))
    return sorted(placed)


def _lay_cells(
    chip: Mesh,
    rotations: Sequence[Rotation],
    phases: FloatArray,
    loss: PerCell,
    imbalance: PerCell,
    prefix: str,
) -> tuple[list[str], list[str]]:
    """Add the parts and their parameters. Returns the two ends of each mode."""
    starts = [""] * len(phases)
    ends = [""] * len(phases)

    def setting(name: str, angle: float) -> sp.Symbol:
        if prefix + name in errors:
            raise QGraphError(
                f"{prefix + name} is a setting of the mesh. Use another name for the loss or "
                "imbalance."
            )
        chip.parameters[prefix + name] = _within_a_turn(angle)
        return _symbol(prefix + name)

    def lead(mode: int, entrance: str, exit: str, phase: ScalarLike = 0) -> None:
        if ends[mode]:
            chip.connect(ends[mode], entrance, phase=phase)
        elif phase == 0:
            starts[mode] = entrance
        else:  # there is no connection yet to carry the phase
            chip.add(f"in{mode}", Space(phase=phase))
            chip.connect(f"in{mode}.back", entrance)
            starts[mode] = f"in{mode}.front"
        ends[mode] = exit

    errors: dict[str, float] = {}
    losses = _per_cell(loss, "loss", len(rotations), [""], errors)
    imbalances = _per_cell(imbalance, "imbalance", len(rotations), ["a", "b"], errors)
    couplers = {x: _coupler(x) for x in {x for pair in imbalances for x in pair}}
    for cell, (mode, theta, phi) in enumerate(rotations):
        checkpoint()
        first, second = f"bs{cell}a", f"bs{cell}b"
        for name, error in zip((first, second), imbalances[cell]):
            chip.add(name, couplers[error])
        [lost] = losses[cell]
        lost = 0 if lost is sp.S.Zero else lost  # which makes the lower arm a plain contact
        chip.connect(f"{first}.d", f"{second}.a", phase=setting(f"theta_{cell}", theta), loss=lost)
        chip.connect(f"{first}.c", f"{second}.b", loss=lost)
        lead(mode, f"{first}.a", f"{second}.d", setting(f"phi_{cell}", phi))
        lead(mode + 1, f"{first}.b", f"{second}.c")
    for mode, phase in enumerate(phases):
        chip.add(f"out{mode}", Space(phase=setting(f"psi_{mode}", phase)))
        lead(mode, f"out{mode}.front", f"out{mode}.back")
    chip.parameters.update(errors)
    return starts, ends


def _per_cell(
    given: PerCell, what: str, count: int, letters: Sequence[str], errors: dict[str, float]
) -> list[list[Scalar]]:
    """For each cell, a value for each of its `letters`. Numbered names join `errors`."""
    if isinstance(given, str) and _NUMBERED_NAME.search(given):
        if "{coupler}" in given and len(letters) == 1:
            raise QGraphError(f"{what} belongs to a whole cell. Write {{cell}} in {given!r}.")

        def numbered(text: str, cell: int, letter: str) -> str:
            return text.replace("{cell}", str(cell)).replace("{coupler}", f"{cell}{letter}")

        for name in _NUMBERED_NAME.findall(given):
            if not re.fullmatch(NAME, numbered(name, 0, "a")):
                raise QGraphError(f"In {what}, {name!r} needs a letter first, as in 'x_{name}'.")
            errors |= {numbered(name, n, x): 0.0 for n in range(count) for x in letters}
        return [[as_scalar(numbered(given, n, x), what) for x in letters] for n in range(count)]
    read = as_loss if what == "loss" else as_scalar
    array = np.array(given, dtype=object)
    if array.ndim == 0:
        return [[read(given, what)] * len(letters)] * count
    if array.shape not in ((count,), (count, len(letters))):
        raise QGraphError(
            f"{what} has the shape {array.shape}, but the mesh has {count} cells. Give one value, "
            f"or one{' or a pair' * (len(letters) > 1)} for each cell."
        )
    rows = np.broadcast_to(array if array.ndim == 2 else array[:, None], (count, len(letters)))
    return [[read(value, what) for value in row] for row in rows]


def _coupler(imbalance: Scalar) -> BeamSplitter:
    try:
        return BeamSplitter(R=(0.5 if isinstance(imbalance, float) else sp.S.Half) + imbalance)
    except QGraphError:
        raise QGraphError(
            f"A coupler has R = 1/2 + imbalance, so give -1/2 to 1/2; received {imbalance}."
        ) from None


def _symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def _within_a_turn(angle: float) -> float:
    """From 0 up to 2π, as a heater gives it. Rounding just below 0 is 0, not a whole turn."""
    angle = float(angle) % math.tau
    return 0.0 if math.tau - angle < 1e-15 else angle
