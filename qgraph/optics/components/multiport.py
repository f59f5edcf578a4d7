"""A part known only by its scattering matrix: written out, computed or measured."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...algebra.scalars import scalar_array
from ...algebra.trees import symbols_in
from ...algebra.types import MatrixLike
from ...graph.response import Response, solution_of
from ...support.errors import QGraphError, brief
from ...support.ports import Ports, port_names
from .base import Amplitudes, Component, K
from .measured import Measured, read_touchstone

_ROUNDING = 1e-14  # by which a unitary matrix in floats may seem to amplify


class TouchstoneSource(NamedTuple):
    """Where a measured part came from, which is saved in place of its matrix."""

    path: str
    conjugate: bool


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
        self._source: TouchstoneSource | None = None

    @classmethod
    def from_touchstone(cls, path: str | Path, *, conjugate: bool = False) -> "Multiport":
        """Measured S-parameters, evaluated at the frequency c/wavelength + detuning.

        Args:
            path: a Touchstone file, such as "cable.s2p"
            conjugate: whether to conjugate its values. Network analysers write time as e^{+iωt}:
                pass True to combine their data with lengths, slabs or pulses, for which qgraph
                writes e^{−iωt}.
        """
        frequencies, matrices = read_touchstone(path)
        if conjugate:
            matrices = matrices.conj()
        part = cls(Measured(Path(path).name, frequencies, matrices).matrix(K))
        part._source = TouchstoneSource(str(Path(path).resolve()), conjugate)
        return part

    def amplitudes(self) -> Amplitudes:
        for target, row in zip(self.ports, self.matrix.tolist()):
            for source, amplitude in zip(self.ports, row):
                yield source, target, amplitude

    def __repr__(self) -> str:
        return f"Multiport({len(self.ports)} ports)"


def touchstone_source(part: Multiport) -> TouchstoneSource | None:
    """The file that the part was read from, if any."""
    return part._source


def _names_its_ports(response: Response) -> bool:
    """The ports of a bare matrix are only numbered, from "0"."""
    return response.inputs == response.outputs and response.inputs[0] != "0"


def _cannot_amplify(matrix: np.ndarray) -> bool:
    """Whether no singular value passes 1. With symbols, that is not known."""
    if symbols_in(matrix.flat):
        return False
    return float(np.linalg.norm(matrix.astype(complex), 2)) < 1 + _ROUNDING
