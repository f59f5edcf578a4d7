"""A part known only by its scattering matrix: written out, computed or measured."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ...network.per_bin import PerBin, in_bin, schedules_in
from ...network.tabulated.tables import TableData, frequency_table, small_table
from ...response.response import Response, scattering_matrix_of
from ...response.scattering_matrix import ScatteringMatrix, refuse_squeezers
from ...support.arrays import SINGLE_ROUNDING, given_rounding, without_single_rounding
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError, brief
from ...support.ports import (
    SEPARATOR,
    Ports,
    axis_of,
    in_pairs,
    labels_of,
    pairs_of,
    port_names,
    with_axes,
)
from ...symbolic.scalars import scalar_array
from ...symbolic.trees import symbols_in
from ...symbolic.types import ComplexArray, FloatArray, MatrixLike, Scalar
from ..measured.lumerical import read_lumerical
from ..measured.s_parameters import SParameters, in_order
from ..measured.touchstone import read_touchstone
from .base import Amplitudes, Component, Coupling, K, Scattering

_ROUNDING = (
    1e-14  # by which a unitary matrix in floats may seem to amplify; relative, as σ is near 1
)


class MeasuredFile(NamedTuple):
    """Where a measured part came from, which is saved in place of its matrix."""

    format: str  # the key that names the file: "touchstone" or "lumerical"
    path: Path
    options: dict[str, bool | int | str | list[int | str]]  # arguments of the method that read it


class Multiport(Component):
    """A part with any square scattering matrix.

        port j → port i:  matrix[i, j]

    Args:
        matrix: the amplitudes [out, in], or a Response
        ports: their names. By default p1, p2, …, or those of a Response whose inputs and outputs
            have the same names.
        polarized: whether each port has two rows and two columns, H and then V. A Response's modes
            are paired by their names. By default it is true for the response of a polarised setup.

    >>> for path in qg.Multiport([[0, "b"], ["a", 0]]).amplitudes():
    ...     print(*path)
    p1 p1 0
    p2 p1 b
    p1 p2 a
    p2 p2 0
    >>> qg.Multiport([[0, 1], [-1, 0]], ["front"], polarized=True)
    Multiport(1 ports, polarized=True)
    """

    _ambiguous_mode: str | None = None  # of a Response, taken for a port without the user's word
    _at_one_frequency = False  # as `ScatteringMatrix.at_one_frequency`
    _is_plain = True

    def __init__(
        self,
        matrix: MatrixLike | Response,
        ports: Ports | None = None,
        *,
        polarized: bool | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(polarized, bool | np.bool_ | None):
            raise QGraphError(f"polarized must be True or False, received {brief(polarized)}.")
        given = matrix
        if isinstance(matrix, Response):
            solution = scattering_matrix_of(matrix)
            refuse_squeezers(solution, "A Multiport", "Add the setup itself as a part.")
            if polarized is None and solution.is_labelled:
                polarized = True
            elif polarized is None:
                self._ambiguous_mode = next((x for x in solution.inputs if SEPARATOR in x), None)
            self._at_one_frequency = solution.array_is_at_one_frequency
            matrix, names = _matrix_and_ports(solution, bool(polarized))
            ports = names if ports is None else ports
        self._polarizing = bool(polarized)
        self.matrix = scalar_array(matrix, "Multiport's matrix")
        size = len(self.matrix) if self.matrix.ndim else 0
        if size == 0 or self.matrix.shape != (size, size):
            raise QGraphError(
                f"Multiport's matrix must be square, received shape {self.matrix.shape}."
            )
        self.matrix = in_double_precision(self.matrix, given)
        rows_per_port = 2 if polarized else 1
        if ports is None:
            self.ports = tuple(f"p{n}" for n in range(1, size // rows_per_port + 1))
        else:
            self.ports = port_names(ports, "The ports")
        if polarized and (2 * len(self.ports) != size or SEPARATOR in "".join(self.ports)):
            raise QGraphError(
                f"A polarised Multiport has two rows for each port, H and then V, and no "
                f"{SEPARATOR} in their names. This has {size} rows, and the ports {self.ports}."
            )
        if rows_per_port * len(self.ports) != size:
            raise QGraphError(
                f"Multiport's matrix has {size} rows, but its ports are {brief(self.ports)}."
            )
        self._passive = _cannot_amplify(self.matrix)
        self._source: MeasuredFile | None = None
        self._impedances: dict[str, Scalar] = {}

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self.matrix = self.matrix.copy()

    @classmethod
    def from_touchstone(
        cls, path: str | Path, *, conjugate: bool = False, passive: bool = False
    ) -> "Multiport":
        """Measured S-parameters, evaluated at the frequency c/wavelength + detuning.

        Each port keeps its reference impedance, and a connection between unequal ones reflects.

        - Versions 1.0 to 2.1 are read, with full or triangular matrices. Y, Z, H and G parameters
          are converted to S. Noise data are skipped, and mixed-mode files are an error.
        - Frequencies are sorted. Of a repeated one the first row is used, with a warning if the
          rows differ, and an error if they differ by over 1% of the largest entry.
        - HFSS's "! Port Impedance" comments overrule R. They may be complex and change with
          frequency, and refer to travelling waves.

        Args:
            path: a Touchstone file of version 1 or 2, such as "cable.s2p"
            conjugate: whether to conjugate its values. Network analysers write time as e^{+iωt}:
                pass True to combine their data with lengths, slabs or pulses, for which qgraph
                writes e^{−iωt}.
            passive: whether to lower singular values above 1 to 1, at every frequency
        """
        source = MeasuredFile("touchstone", _as_path(path), {"conjugate": bool(conjugate)})
        measurement = _read(read_touchstone, source)
        if conjugate:
            measurement = measurement.conjugated()
        return cls._measured(measurement, source, passive)

    @classmethod
    def from_lumerical(
        cls,
        path: str | Path,
        passive: bool = False,
        *,
        mode: int | str | Sequence[int | str] | None = None,
        polarized: bool = False,
    ) -> "Multiport":
        """S-parameters in Lumerical's text format, at the frequency c/wavelength + detuning.

        The file's "port 1", "port 2", … become p1, p2, ….

        Each block has a header that names the output first, and rows of frequency in Hz, magnitude
        and phase in radians. An entry without a block is 0. Ports that are not numbered keep the
        file's order. A group delay τ in a header adds the phase 2πτ(f − f_c), for the middle f_c of
        the band. Parameter sweeps, "modulation" blocks and tables without headers are not
        supported.

        Args:
            path: a file for an N-port element, such as "coupler.sparam"
            passive: whether to lower singular values above 1 to 1, at every frequency. Most
                simulated data have a slight gain, which raises an error in photon statistics.
            mode: its number or label, if the file has several. Light that turns into another
                mode is lost. With `polarized`, a list of two: those that are H and V.
            polarized: whether to read two modes, by default "TE" as H and "TM" as V
        """
        source = MeasuredFile("lumerical", _as_path(path), {"polarized": True} if polarized else {})
        modes: Sequence[int | str | None] = ["TE", "TM"] if polarized else [None]
        if mode is not None:
            listed = mode if isinstance(mode, list | tuple) else [mode]
            given = [x if isinstance(x, int) else str(x) for x in listed]
            if len(given) != len(modes):
                raise QGraphError(
                    f"mode is one number or label, or with polarized=True a list of two, for H "
                    f"and V; received {brief(mode)}."
                )
            source.options["mode"] = given if polarized else given[0]
            modes = given
        return cls._measured(_read(partial(read_lumerical, modes=modes), source), source, passive)

    @classmethod
    def _measured(
        cls, measurement: SParameters, source: MeasuredFile, passive: bool
    ) -> "Multiport":
        frequencies, matrices, delays, impedances = measurement
        name = source.path.name
        is_polarized = "polarized" in source.options
        table = frequency_table(TableData(name, frequencies, matrices, delays, bool(passive)))
        part = cls(table.matrix(K), polarized=True) if is_polarized else cls(table.matrix(K))
        part._passive = table.passive
        if passive:
            source.options["passive"] = True
        part._source = source._replace(path=source.path.resolve())
        if impedances is not None:
            for port, column in zip(part.ports, impedances.T):
                part._impedances[port] = _impedance(name, frequencies, column)
        return part

    def amplitudes(self) -> Amplitudes:
        modes = with_axes(self.ports) if self._polarizing else self.ports
        for target, row in zip(modes, self.matrix.tolist()):
            for source, amplitude in zip(modes, row):
                yield source, target, amplitude

    def _scattering(self, numbers: Mapping[str, float]) -> Scattering | None:
        if self._polarizing or self._impedances or self.matrix.dtype == object:
            return None
        if self._at_one_frequency:  # only a graph records that
            return None
        entries: list[complex] = self.matrix.ravel().tolist()
        return entries

    def _couplings(self, reach: int) -> Iterator[Coupling]:
        if self._ambiguous_mode is not None:
            raise QGraphError(
                f"A Multiport treats its Response's mode {self._ambiguous_mode!r} as a port, but "
                "here each port carries several modes. Make it with polarized=True to pair H and "
                "V, or with polarized=False to keep a port for each mode."
            )
        return super()._couplings(reach)

    def _schedules(self) -> list[PerBin]:
        return list(schedules_in(self.matrix.flat)) if self.matrix.dtype == object else []

    def _in_bin(self, number: int) -> Self:
        twin = copy.copy(self)
        entries = [[in_bin(entry, number) for entry in row] for row in self.matrix]
        Multiport.__init__(twin, entries, self.ports, polarized=self._polarizing)
        return twin

    def __repr__(self) -> str:
        return f"Multiport({len(self.ports)} ports{', polarized=True' if self._polarizing else ''})"


def source_of(part: Multiport) -> MeasuredFile | None:
    """The file that the part was read from, if any."""
    return part._source


def is_at_one_frequency(part: Component) -> bool:
    """Whether the part's matrix has lost its dependence on frequency."""
    return isinstance(part, Multiport) and part._at_one_frequency


def at_one_frequency(part: Multiport) -> Multiport:
    """A copy for which `is_at_one_frequency` holds."""
    twin = copy.copy(part)
    twin._at_one_frequency = True
    return twin


def reference_impedances(part: Component) -> Mapping[str, Scalar]:
    """The impedance in ohms that each port's waves refer to. Most parts have none."""
    return part._impedances if isinstance(part, Multiport) else {}


def _as_path(path: str | Path) -> Path:
    if "\0" in str(path) or not isinstance(path, str | PathLike):
        raise QGraphError(f"Expected the path of a file, received {brief(path)}.")
    return Path(path)


def _read(reader: Callable[[Path], SParameters], source: MeasuredFile) -> SParameters:
    try:
        return in_order(reader(source.path), source.path.name)
    except OutOfTime:
        raise
    except QGraphError as error:
        raise QGraphError(
            f"Cannot read {source.path} as a {source.format.title()} file. {error}"
        ) from None


def _impedance(name: str, frequencies: FloatArray, values: ComplexArray) -> Scalar:
    """A fixed resistance, or else a function of the wave number."""
    if np.all(values == values[0].real):
        return float(values[0].real)
    unit, table = small_table(TableData(name, frequencies, values[:, None, None], np.zeros((1, 1))))
    [[entry]] = table.matrix(K)
    return unit * entry


def _matrix_and_ports(
    solution: ScatteringMatrix, polarized: bool
) -> tuple[np.ndarray, Ports | None]:
    """The ports are None unless the response names them: a bare matrix only numbers them."""
    matrix, inputs, outputs = solution.array, solution.inputs, solution.outputs
    if polarized and any(SEPARATOR in mode for mode in inputs + outputs):
        columns, rows = _port_pairs(inputs), _port_pairs(outputs)
        matrix = matrix[..., in_pairs(rows), :][..., in_pairs(columns)]
        inputs, outputs = tuple(columns), tuple(rows)
    elif polarized:
        raise QGraphError(
            f"The Response's ports {brief(inputs)} have no polarisation. Leave out polarized=, "
            "or pass its .matrix if the rows go in pairs, H and then V."
        )
    return matrix, inputs if inputs == outputs and inputs[0] != "0" else None


def _port_pairs(modes: Sequence[str]) -> dict[str, tuple[int, int]]:
    for mode in modes:
        if len(labels_of(mode)) > bool(axis_of(mode)):
            raise QGraphError(
                f"A Multiport knows only H and V, but this Response has the mode {mode!r}. Add "
                "the setup itself as a part, or pass polarized=False for a port for each mode."
            )
    pairs = pairs_of(modes)
    if pairs is None:
        raise QGraphError(
            f"A polarised Multiport needs H and V of each port, but the Response has "
            f"{brief(modes)}. Include both, or pass polarized=False for a port for each mode."
        )
    return pairs


def in_double_precision(matrix: np.ndarray, given: MatrixLike | Response) -> np.ndarray:
    """The matrix read from `given`. A graph takes its weights to be good to double precision."""
    rounding = (
        scattering_matrix_of(given).rounding
        if isinstance(given, Response)
        else given_rounding(given)
    )
    if rounding != SINGLE_ROUNDING or matrix.dtype != complex:
        return matrix
    return without_single_rounding(matrix)


def _cannot_amplify(matrix: np.ndarray) -> bool:
    """Whether no singular value passes 1. With symbols, that is not known."""
    if symbols_in(matrix.flat):
        return False
    return float(np.linalg.norm(matrix.astype(complex), 2)) < 1 + _ROUNDING
