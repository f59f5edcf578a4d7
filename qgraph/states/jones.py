"""Polarisations as Jones vectors, and the names of the modes that carry them."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..algebra.scalars import scalar_array
from ..algebra.trees import object_array, symbols_in
from ..algebra.types import ScalarLike, SupportsArray
from ..support.errors import QGraphError, brief, listing
from ..support.modes import SEPARATOR, labels_of, port_of

Polarization: TypeAlias = str | Sequence[ScalarLike] | SupportsArray
"""One of "H", "V", "D", "A", "L" and "R", or a Jones vector: the amplitudes along H and V."""

_HALF = sp.sqrt(2) / 2
NAMED = {
    "H": (sp.S.One, sp.S.Zero),
    "V": (sp.S.Zero, sp.S.One),
    "D": (_HALF, _HALF),
    "A": (_HALF, -_HALF),
    "L": (_HALF, sp.I * _HALF),
    "R": (_HALF, -sp.I * _HALF),
}


def jones_vector(given: object) -> np.ndarray:
    """Of length 1, from anything that fits `Polarization`."""
    if isinstance(given, str) and given in NAMED:
        return object_array(NAMED[given])
    is_array = not isinstance(given, str) and (np.iterable(given) or hasattr(given, "__array__"))
    vector = scalar_array(given, "A Jones vector") if is_array else np.zeros(0)
    if vector.shape not in ((2,), (2, 1)):
        raise QGraphError(
            f"A polarisation is one of {listing(NAMED)}, or a Jones vector such as [1, 1j]; "
            f"received {brief(given)}."
        )
    vector = vector.ravel()
    if vector.dtype != object:
        length = np.hypot(*np.abs(vector))
    else:
        squares = sp.expand(sum(vector * conjugated(vector)))
        length = sp.sqrt(sp.trigsimp(squares) if symbols_in([squares]) else squares)
    if length == 0:
        raise QGraphError("A Jones vector cannot be zero. For no light, use qg.fock(0).")
    return vector / length


def polarization_of(mode: str) -> str | None:
    """The label that names a mode's polarisation, if it has one."""
    found = [label for label in labels_of(mode) if label in NAMED]
    if len(found) > 1:
        raise QGraphError(f"The mode {mode!r} names {len(found)} polarisations. Keep one.")
    return found[0] if found else None


def without_polarization(mode: str) -> str:
    return SEPARATOR.join([port_of(mode), *(x for x in labels_of(mode) if x not in NAMED)])


def along_axes(mode: str) -> tuple[str, str]:
    """The modes along H and V: "A@H@t0" and "A@V@t0", for "A@t0" as for "A@D@t0"."""
    port, *others = without_polarization(mode).split(SEPARATOR)
    return SEPARATOR.join([port, "H", *others]), SEPARATOR.join([port, "V", *others])
