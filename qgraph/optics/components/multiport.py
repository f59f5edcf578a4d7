"""A part known only by its scattering matrix: written out, computed or measured."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ...algebra.per_bin import PerBin, in_bin, schedules_in
from ...algebra.scalars import scalar_array
from ...algebra.tabulated import TableData, small_table, table_of
from ...algebra.trees import symbols_in
from ...algebra.types import ComplexArray, FloatArray, MatrixLike, Scalar
from ...graph.response import Response, solution_of
from ...graph.solution import refuse_squeezers
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError, brief
from ...support.ports import Ports, port_names
from .base import Amplitudes, Component, K
from .lumerical import read_lumerical
from .measured import Measurement, in_order
from .touchstone import read_touchstone

_ROUNDING = (
    1e-14  # by which a unitary matrix in floats may seem to amplify; relative, as σ is near 1
)


class Source(NamedTuple):
    """Where a measured part came from, which is saved in place of its matrix."""

    format: str  # the key that names the file: "touchstone" or "lumerical"
    path: Path
    options: dict[str, bool | int | str]  # arguments of the method that read it


class Multiport(Component):
    """A part with any square scattering matrix.

        port j → port i:  matrix[i, j]

    Args:
        matrix: the amplitudes [out, in], or a Response
        ports: their names. By default p1, p2, …, or those of a Response whose inputs and outputs
            have the same names.

    >>> for path in qg.Multiport([[0, "b"], ["a", 0]]).amplitudes():
    ...     print(*path)
    p1 p1 0
    p2 p1 b
    p1 p2 a
    p2 p2 0
    """

    def __init__(self, matrix: MatrixLike | Response, ports: Ports | None = None) -> None:
        super().__init__()
        if isinstance(matrix, Response):
            refuse_squeezers(solution_of(matrix), "A Multiport", "Add the setup itself as a part.")
            if ports is None and _names_its_ports(matrix):
                ports = matrix.inputs
            matrix = solution_of(matrix).array
        self.matrix = scalar_array(matrix, "Multiport's matrix")
        size = len(self.matrix) if self.matrix.ndim else 0
        if size == 0 or self.matrix.shape != (size, size):
            raise QGraphError(
                f"Multiport's matrix must be square, received shape {self.matrix.shape}."
            )
        if ports is None:
            self.ports = tuple(f"p{n}" for n in range(1, size + 1))
        else:
            self.ports = port_names(ports, "The ports")
        if len(self.ports) != size:
            raise QGraphError(
                f"Multiport's matrix has {size} rows, but its ports are {brief(self.ports)}."
            )
        self._passive = _cannot_amplify(self.matrix)
        self._source: Source | None = None
        self._impedances: dict[str, Scalar] = {}

    @classmethod
    def from_touchstone(
        cls, path: str | Path, *, conjugate: bool = False, passive: bool = False
    ) -> "Multiport":
        """Measured S-parameters, evaluated at the frequency c/wavelength + detuning.

        Each port keeps its reference impedance, and a connection between unequal ones reflects.

        Args:
            path: a Touchstone file of version 1 or 2, such as "cable.s2p"
            conjugate: whether to conjugate its values. Network analysers write time as e^{+iωt}:
                pass True to combine their data with lengths, slabs or pulses, for which qgraph
                writes e^{−iωt}.
            passive: whether to lower singular values above 1 to 1, at every frequency
        """
        source = Source("touchstone", _as_path(path), {"conjugate": bool(conjugate)})
        measurement = _read(read_touchstone, source)
        if conjugate:
            measurement = measurement.conjugated()
        return cls._measured(measurement, source, passive)

    @classmethod
    def from_lumerical(
        cls, path: str | Path, passive: bool = False, *, mode: int | str | None = None
    ) -> "Multiport":
        """S-parameters in Lumerical's text format, at the frequency c/wavelength + detuning.

        The file's "port 1", "port 2", … become p1, p2, ….

        Args:
            path: a file for an N-port element, such as "coupler.sparam"
            passive: whether to lower singular values above 1 to 1, at every frequency. Most
                simulated data have a slight gain, which photon statistics refuse.
            mode: its number or label, if the file has several. Light that turns into another
                mode is lost.
        """
        source = Source("lumerical", _as_path(path), {})
        if mode is not None:
            source.options["mode"] = mode if isinstance(mode, int) else str(mode)
        return cls._measured(_read(partial(read_lumerical, mode=mode), source), source, passive)

    @classmethod
    def _measured(cls, measurement: Measurement, source: Source, passive: bool) -> "Multiport":
        frequencies, matrices, delays, impedances = measurement
        name = source.path.name
        table = table_of(TableData(name, frequencies, matrices, delays, bool(passive)))
        part = cls(table.matrix(K))
        part._passive = table.passive
        if passive:
            source.options["passive"] = True
        part._source = source._replace(path=source.path.resolve())
        if impedances is not None:
            for port, column in zip(part.ports, impedances.T):
                part._impedances[port] = _impedance(name, frequencies, column)
        return part

    def amplitudes(self) -> Amplitudes:
        for target, row in zip(self.ports, self.matrix.tolist()):
            for source, amplitude in zip(self.ports, row):
                yield source, target, amplitude

    def _schedules(self) -> list[PerBin]:
        return list(schedules_in(self.matrix.flat)) if self.matrix.dtype == object else []

    def _in_bin(self, number: int) -> Self:
        twin = copy.copy(self)
        entries = [[in_bin(entry, number) for entry in row] for row in self.matrix]
        Multiport.__init__(twin, entries, self.ports)
        return twin

    def __repr__(self) -> str:
        return f"Multiport({len(self.ports)} ports)"


def source_of(part: Multiport) -> Source | None:
    """The file that the part was read from, if any."""
    return part._source


def reference_impedances(part: Component) -> Mapping[str, Scalar]:
    """The impedance in ohms that each port's waves refer to. Most parts have none."""
    return part._impedances if isinstance(part, Multiport) else {}


def _as_path(path: str | Path) -> Path:
    if "\0" in str(path) or not isinstance(path, str | PathLike):
        raise QGraphError(f"Expected the path of a file, received {brief(path)}.")
    return Path(path)


def _read(reader: Callable[[Path], Measurement], source: Source) -> Measurement:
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


def _names_its_ports(response: Response) -> bool:
    """The ports of a bare matrix are only numbered, from "0"."""
    return response.inputs == response.outputs and response.inputs[0] != "0"


def _cannot_amplify(matrix: np.ndarray) -> bool:
    """Whether no singular value passes 1. With symbols, that is not known."""
    if symbols_in(matrix.flat):
        return False
    return float(np.linalg.norm(matrix.astype(complex), 2)) < 1 + _ROUNDING
