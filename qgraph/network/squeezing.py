"""The weights of a squeezer, which couples the light at +f to the conjugate of that at −f.

Where a(f) has the weight w, a†(−f) has `idler(w)`: the conjugate of w at the opposite detuning.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import sympy as sp

from ..symbolic.conjugation import polar
from ..symbolic.marks import idler
from ..symbolic.types import Scalar


def for_idler(weight: Scalar) -> Scalar:
    """The weight for a†(−f), given that for a(f). A float stays a float."""
    return idler(weight) if isinstance(weight, sp.Basic) else weight.conjugate()


class Bogoliubov(NamedTuple):
    """a → direct·a + mixing·a†, which for z = r·e^{iθ} are cosh r and −e^{iθ} sinh r."""

    direct: Scalar
    mixing: Scalar


def bogoliubov(z: Scalar, complex_names: Collection[str] = ()) -> Bogoliubov:
    """The coefficients for a squeezing parameter z. For `complex_names`, see `polar`."""
    if not isinstance(z, sp.Basic):
        r = abs(z)
        return Bogoliubov(math.cosh(r), -z * math.sinh(r) / r if r else 0.0)
    size, phase = polar(z, complex_names)
    return Bogoliubov(sp.cosh(size), -phase * sp.sinh(size))
