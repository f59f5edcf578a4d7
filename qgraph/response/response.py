"""The response matrix: the sum over all walks from each input to each output."""

from collections.abc import Callable
from functools import lru_cache
from itertools import islice

import numpy as np
import sympy as sp
from numpy.typing import DTypeLike

from ..network.parameters import Values, named_values
from ..network.sidebands import sidebands_of
from ..support.arrays import given_rounding, protected_array
from ..support.deadline import timed
from ..support.errors import QGraphError, brief
from ..support.ownership import Editable
from ..support.ports import Port, Ports, port_index, port_names
from ..support.typesetting.tables import SHOWN, Table, Tabular, plain_text
from ..support.typesetting.text import current_width
from ..symbolic.formulas import Formulas, Validity
from ..symbolic.scalars import scalar_array
from ..symbolic.types import ComplexArray, ComplexResult, MatrixLike, RealResult
from .elimination import Ends
from .exact.closed_form import ClosedForm, closed_form_from, form_formulas, shown_formulas
from .exact.compound_mirrors import over_one_denominator
from .exact.reduction import ExactReduction
from .numeric.series import FLOAT_ROUNDING
from .scattering_matrix import ScatteringMatrix, refuse_squeezers, solve
from .sidebands import require_distinct_sidebands, truncated_power, with_enough_sidebands

_SHOWN_COLUMNS = 8
_TITLE = "Response [out, in]"
_MOST_WRITTEN_OUT = 8  # intermediates; a form with more is never tried as a table
_SHOWN_DEFINITIONS = 30


class Response(Editable, Tabular):
    """A scattering matrix Γ[out, in] with named ports, so that a†_in → Σ_out Γ[out, in] b†_out.

    With a `Squeezer`, the ports "A", … for a(f) are followed by "A†", … for a†(−f), and the matrix
    takes those operators at the inputs to the ones at the outputs.

    Args:
        matrix: the entries [out, in]; leading axes of a numpy array are a sweep. In single
            precision, a gain or a loss of that precision counts as rounding.
        inputs: the names of the columns, "0", "1", … by default
        outputs: the names of the rows

    >>> response = qg.Response([[0, 1], [sp.I, 0]], inputs=["A", "B"], outputs=["C", "D"])
    >>> response.factor("A", "D")
    I
    """

    def __init__(
        self,
        matrix: MatrixLike | ScatteringMatrix,
        inputs: Ports | None = None,
        outputs: Ports | None = None,
    ) -> None:
        self._solution = (
            matrix if isinstance(matrix, ScatteringMatrix) else _given(matrix, inputs, outputs)
        )

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self._solution.whole.inputs

    @inputs.setter
    def inputs(self, names: tuple[str, ...]) -> None:
        refuse_squeezers(self._solution, "Renaming ports", "Name them in the setup.")
        names = _ports(names, "inputs", len(self.inputs), "columns")
        self._solution = self._solution.renamed(names, self.outputs)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the rows."""
        return self._solution.whole.outputs

    @outputs.setter
    def outputs(self, names: tuple[str, ...]) -> None:
        refuse_squeezers(self._solution, "Renaming ports", "Name them in the setup.")
        names = _ports(names, "outputs", len(self.outputs), "rows")
        self._solution = self._solution.renamed(self.inputs, names)

    @property
    @timed
    def matrix(self) -> ComplexArray | sp.Matrix:
        """A sympy Matrix if it is exact or holds symbols, else a numpy array (..., out, in).

        It is a copy, or read-only if it is large. For other entries, make a new Response.
        """
        if self._solution.is_exact:
            return sp.Matrix(self._solution.whole.array)
        return protected_array(self._solution.whole.array)

    @property
    @timed
    def truncated(self) -> dict[str, RealResult]:
        """The sideband truncation error: each input's power fraction beyond the last sideband.

        Values below the rounding error, about 10⁻¹⁴, are given as 0.
        """
        solution = self._solution
        if not solution.has_graph:
            return dict.fromkeys(solution.inputs, 0.0)
        return dict(zip(solution.inputs, np.moveaxis(truncated_power(solution.point), -1, 0)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._solution.whole.array, dtype=dtype)

    @timed
    def factor(self, source: Port, target: Port) -> ComplexResult:
        """The scattering amplitude Γ from the input `source` to the output `target`."""
        row = port_index(self.outputs, target, "output")
        column = port_index(self.inputs, source, "input")
        entry = protected_array(self._solution.whole.array[..., row, column])[()]
        return over_one_denominator(entry) if isinstance(entry, sp.Expr) else entry

    @timed
    def closed_form(self, *, lossless: bool = False) -> ClosedForm:
        """The response with named intermediates. It stays short for any size of setup.

        Args:
            lossless: whether r² + t² = 1 may shorten it, as its `relations` then say
        """
        exact = self._solution.whole.exact_reduction()
        named = exact.explained if lossless else exact.explained_for_any_loss
        form = closed_form_from(named, self.inputs, self.outputs)
        form.validity = Validity(
            exact.network.metadata.conditions, exact.network.metadata.relations
        )
        return form

    @timed
    def fraction(
        self, source: Port | None = None, target: Port | None = None
    ) -> sp.Matrix | sp.Expr:
        """Each entry, or that from `source` to `target`, as one cancelled fraction, expanded."""
        exact = self._solution.whole.exact_reduction()
        if source is None and target is None:
            return sp.Matrix(exact.fraction())
        column = port_index(self.inputs, source, "input")
        row = port_index(self.outputs, target, "output")
        return ExactReduction(
            exact.network, [exact.sources[column]], [exact.targets[row]]
        ).fraction()[0, 0]

    @timed
    def evaluate(self, values: Values | None = None) -> "Response":
        """The response in floats, at `values` for its parameters. Arrays sweep.

        If the sideband cutoff is automatic, the result has as many as these values need.
        """
        solution = self._solution
        if values and solution.has_graph and sidebands_of(solution.point.source).offsets:
            point = solution.point.with_values(named_values(values))
            require_distinct_sidebands(point)
            return Response(solve(with_enough_sidebands(point), floats=True))
        return Response(self._solution.in_floats(values))

    def nearest_passive(self) -> "Response":
        """The closest response without gain: singular values above 1 are lowered to 1."""
        rounding = self._solution.rounding
        return self._with_singular_values(lambda values: np.minimum(values, 1), rounding)

    def nearest_unitary(self) -> "Response":
        """The closest lossless response: every singular value is set to 1."""
        return self._with_singular_values(np.ones_like, FLOAT_ROUNDING)

    def _with_singular_values(
        self, change: Callable[[np.ndarray], np.ndarray], rounding: float
    ) -> "Response":
        old = self._solution
        refuse_squeezers(old, "Changing singular values")
        left, values, right = np.linalg.svd(old.in_floats().array, full_matrices=False)
        matrix = left * change(values)[..., None, :] @ right
        frozen = old.array_is_at_one_frequency
        return Response(
            ScatteringMatrix(
                matrix, self.inputs, self.outputs, None, rounding, frozen, old.is_labelled
            )
        )

    def __repr__(self) -> str:
        listed = self._listed()
        return super().__repr__() if listed is None else f"{_TITLE}\n{listed!r}"

    def _listed(self) -> Formulas[Ends] | None:
        """The entries one to a line with named intermediates, if a table would be too wide."""
        reduction = self._solution.whole.reduction
        if reduction is None or not reduction.network.symbols:
            return None
        form = self.closed_form(lossless=True)
        if (
            len(form.definitions) <= _MOST_WRITTEN_OUT
            and _width(self._matrix_table()) <= current_width()
        ):
            return None
        return shown_formulas(form, _SHOWN_DEFINITIONS)

    def _table(self) -> Table:
        listed = self._listed()
        if listed is None:
            return self._matrix_table()
        rows = [[name, value, listed.descriptions[name]] for name, value in listed.definitions]
        rows += [[listed.label(ends), listed[ends], ""] for ends in islice(listed, SHOWN)]
        notes = [*listed.notes, *["… see closed_form() for the rest"] * (len(listed) > SHOWN)]
        return Table(_TITLE, ["", "formula", "meaning"], rows, notes)

    def _matrix_table(self) -> Table:
        title, notes = _TITLE, []
        entries = np.moveaxis(self._solution.whole.array, (-2, -1), (0, 1))
        if entries.ndim > 2:
            title += f", swept over shape {entries.shape[2:]}"
        rows = [[name, *row[:_SHOWN_COLUMNS]] for name, row in zip(self.outputs[:SHOWN], entries)]
        if len(self.outputs) > SHOWN or len(self.inputs) > _SHOWN_COLUMNS:
            size = f"{len(self.outputs)} outputs × {len(self.inputs)} inputs"
            notes.append(f"… part of {size}: see .matrix")
        return Table(title, ["", *self.inputs[:_SHOWN_COLUMNS]], rows, notes)


def formulas_of(result: Response | ClosedForm) -> Formulas[Ends]:
    """An exact response with its named intermediates. A key is (input, output)."""
    if isinstance(result, Response):
        result = result.closed_form(lossless=True)
    return form_formulas(result)


def _width(table: Table) -> int:
    """The columns that a table takes with nothing wrapped."""
    columns = zip(table.header, *table.rows)
    return sum(max(len(plain_text(cell)) for cell in column) + 2 for column in columns) - 2


def scattering_matrix_of(response: Response) -> ScatteringMatrix:
    """What stands behind a response. `Response(solution)` is the way back."""
    return response._solution


def printed_formulas(response: Response) -> Formulas[Ends] | None:
    """The closed form that a response prints, or None if it prints its matrix."""
    return response._listed()


def _given(matrix: MatrixLike, inputs: Ports | None, outputs: Ports | None) -> ScatteringMatrix:
    if isinstance(matrix, Response):
        refuse_squeezers(
            scattering_matrix_of(matrix), "A bare matrix", "Pass the response as it is."
        )
    array = scalar_array(matrix, "The response matrix")
    if array.ndim < 2 or not all(array.shape[-2:]):
        raise QGraphError(
            f"A response is a matrix [out, in], received {brief(matrix)} of shape {array.shape}."
        )
    if array.ndim > 2:
        try:
            array = array.astype(complex, copy=False)
        except TypeError:
            raise QGraphError(
                "A stack of matrices must hold numbers. Give the symbols values."
            ) from None
    rows = _ports(outputs, "outputs", array.shape[-2], "rows")
    columns = _ports(inputs, "inputs", array.shape[-1], "columns")
    if isinstance(matrix, Response):
        old = scattering_matrix_of(matrix)
        return ScatteringMatrix(
            array, columns, rows, None, old.rounding, old.array_is_at_one_frequency
        )
    rounding = max(FLOAT_ROUNDING, given_rounding(matrix))
    return ScatteringMatrix(array, columns, rows, rounding=rounding)


@lru_cache(maxsize=64)
def _numbered(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def _ports(names: Ports | None, side: str, count: int, lines: str) -> tuple[str, ...]:
    if names is None:
        return _numbered(count)
    found = port_names(names, f"The {side}")
    if len(found) != count:
        raise QGraphError(
            f"The matrix [out, in] has {count} {lines}, but there are {len(found)} {side}: "
            f"{brief(found)}."
        )
    return found
