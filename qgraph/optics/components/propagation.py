"""Parts that light takes time to cross, so that their amplitudes depend on the wave number k."""

import cmath
from collections.abc import Iterator, Mapping

import sympy as sp

from ...network.conditions import Condition, not_negative
from ...symbolic.decibels import not_lost
from ...symbolic.marks import unmarked
from ...symbolic.scalars import is_float, phasor, sqrt, times
from ...symbolic.trees import atoms_in
from ...symbolic.types import Scalar, ScalarLike
from .base import (
    Amplitudes,
    Component,
    K,
    Scattering,
    both_ways,
    given_arguments,
    imaginary_part,
    is_fraction,
    is_zero,
    real_part,
)
from .motion import MechanicalMode, MovablePart


class Space(Component):
    """Propagation between the ports front and back, with no reflection.

        front ↔ back:  √(1 − loss)·e^{i(k·index·length + phase)}

    Args:
        length: in metres
        index: the refractive index, which may depend on `wavelength`; n + iκ absorbs
        phase: in radians, the same at every frequency
        loss: the fraction of the power that is lost in one pass, or text such as "3 dB"

    >>> next(qg.Space(length="d", loss="3/4").amplitudes())
    ('front', 'back', exp(I*d*k)/2)
    """

    ports = ("front", "back")
    _complex = ("index",)
    _passive = True
    _is_plain = True

    def __init__(
        self,
        length: ScalarLike = 0,
        index: ScalarLike = 1,
        phase: ScalarLike = 0,
        loss: ScalarLike = 0,
    ) -> None:
        super().__init__(length=length, index=index, phase=phase, loss=loss)

    def amplitudes(self) -> Amplitudes:
        yield from both_ways("front", "back", self._one_pass())

    def _one_pass(self) -> Scalar:
        length = self._as_given("length")
        index = self._as_given("index")
        phase = self.arguments["phase"]
        loss = self.arguments["loss"]
        # Factors that are 1 are left out, which keeps a stray 1.0 out of closed forms.
        amplitude = 1 if is_zero(phase) else phasor(phase)
        if not is_zero(loss):
            amplitude = times(amplitude, sqrt(not_lost(loss)))
        if not is_zero(length):
            wave_number = K if index in (1, 1.0) else times(K, index)
            crossing = phasor(times(wave_number, length))
            amplitude = crossing if is_zero(phase) and is_zero(loss) else times(amplitude, crossing)
        if is_float(phase) and not is_float(amplitude) and not sp.sympify(amplitude).has(sp.Float):
            amplitude *= 1.0  # even a phase of 0.0 asks for a result in floats
        return amplitude if is_float(amplitude) else sp.sympify(amplitude)

    def _is_in_range(self, plain: Mapping[str, float | sp.Symbol]) -> bool:
        return is_fraction(plain["loss"])

    def _scattering(self, numbers: Mapping[str, float]) -> Scattering | None:
        if not is_zero(self.arguments["length"]):  # even a name that is 0.0 needs a wave number
            return None
        arguments = self._in_floats(numbers)
        if arguments is None:
            return super()._scattering(numbers)
        amplitude = sqrt(not_lost(arguments["loss"])) * cmath.exp(1j * arguments["phase"])
        return 0j, amplitude, amplitude, 0j

    def _as_given(self, name: str) -> Scalar:
        """An exact number stays so beside a float: a length may hold billions of wavelengths."""
        value = self.arguments[name]
        return given_arguments(self)[name] if is_float(value) else value

    def _conditions(self) -> Iterator[Condition]:
        yield from super()._conditions()
        hint = "loss is a fraction of the power, from 0 to 1."
        yield Condition(1 - self.arguments["loss"], "1 - loss", hint)
        absorption = imaginary_part(self.arguments["index"])
        if not is_zero(absorption):  # over a negative length it would be gain
            depth = absorption * self.arguments["length"]
            yield not_negative(depth, "κ·length", "Make the length positive.")

    def _absorbed(self) -> tuple[Scalar, ...] | None:
        index = self.arguments["index"]
        length = self.arguments["length"]
        absorbed = self.arguments["loss"]
        if not is_zero(length) and not _is_transparent(index):
            # 1 − e^{−2x} = 2·tanh x/(1 + tanh x), which neither cancels nor overflows.
            tanh = sp.tanh(K * imaginary_part(index) * length, evaluate=False)
            absorbed += (1 - absorbed) * 2 * tanh / (1 + tanh)
        return absorbed, absorbed


class Slab(MovablePart):
    """A dielectric membrane in vacuum, with the ports front and back on its faces.

    With ρ = (1 − index)/(1 + index) and z = e^{ik·index·thickness}:

        front → front, back → back:  ρ(1 − z²)/(1 − ρ²z²)
        front ↔ back:                (1 − ρ²)z/(1 − ρ²z²)

    Args:
        index: the refractive index, which may depend on `wavelength`; n + iκ absorbs
        thickness: in metres
        motion: a `MechanicalMode`, which lets radiation pressure move it

    A quarter of a wave of index 2:

    >>> setup = qg.Setup()
    >>> setup.add("slab", qg.Slab(index=2, thickness="1/8"))
    >>> setup.input("A", "slab.front"); setup.output("C", "slab.front")
    >>> setup.response({"wavelength": 1}).factor("A", "C")
    -3/5
    """

    ports = ("front", "back")
    _complex = ("index",)
    _passive = True

    def __init__(
        self, index: ScalarLike, thickness: ScalarLike, *, motion: MechanicalMode | None = None
    ) -> None:
        self._set_motion(motion)
        super().__init__(index=index, thickness=thickness)

    def amplitudes(self) -> Amplitudes:
        index = self.arguments["index"]
        face = (1 - index) / (1 + index)  # ρ, Fresnel's reflection at normal incidence
        crossing = phasor(K * index * self.arguments["thickness"])  # z
        round_trips = 1 / (1 - face**2 * crossing**2)  # the sum over round trips inside
        reflected = face * (1 - crossing**2) * round_trips
        for port in self.ports:
            yield port, port, reflected
        yield from both_ways("front", "back", (1 - face**2) * crossing * round_trips)

    def _conditions(self) -> Iterator[Condition]:
        yield from super()._conditions()
        hint = "Give the material's refractive index."
        yield not_negative(real_part(self.arguments["index"]), "the real part of the index", hint)
        yield not_negative(
            self.arguments["thickness"], "the thickness", "Give 0 or more, in metres."
        )

    def _absorbed(self) -> tuple[Scalar, ...] | None:
        # What it absorbs depends on how the waves from its two sides interfere.
        return (0, 0) if _is_transparent(self.arguments["index"]) else None


def _is_transparent(index: sp.Expr) -> bool:
    """Whether an index is surely real. Any symbol but `wavelength` may get a complex value."""
    if is_float(index):
        return isinstance(index, float)
    if index.is_Number:
        return True
    index = unmarked(index)
    if not all(leaf.is_Number or str(leaf) == "wavelength" for leaf in atoms_in([index])):
        return False
    return not index.atoms(sp.Function) and all(
        power.exp.is_Integer for power in index.atoms(sp.Pow)
    )
