"""Small signals against frequency: transfer functions, sensitivities and noise budgets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np
import sympy as sp

from ..channel.homodyne import as_expression
from ..detection.spectra import (
    QUADRATURE,
    Readout,
    Spectra,
    WeightedPorts,
    quadrature_or_position,
    spectra_of,
    summed_readout,
)
from ..detection.spectrum_arguments import SpectrumArguments
from ..network.carrier import carrier_of
from ..network.conjugates import partner
from ..network.parameters import Value, ValueLike, Values
from ..network.sidebands import sidebands_of
from ..network.signals import beat_edges
from ..response.system import SystemLike
from ..states.state import StateLike, as_state
from ..support.deadline import timed
from ..support.errors import QGraphError, brief
from ..support.ownership import copied, protects
from ..support.ports import CARRIER, Port, sideband_of, without_sideband
from ..support.typesetting.tables import Table, Tabular
from ..symbolic.types import ArrayLike, ComplexResult, Parameter, RealResult, ScalarLike
from .beats import sidebands_apart, with_sidebands_for_a_beat

_Ports: TypeAlias = Port | WeightedPorts
Target: TypeAlias = _Ports | tuple[_Ports, ValueLike] | tuple[_Ports, ValueLike, ValueLike]
"""An output, a position or a sum of them; or (output, frequency, phase) for a demodulated power."""

_Frequency: TypeAlias = ScalarLike | ArrayLike
_Angle: TypeAlias = ScalarLike | ArrayLike | None
_UNITS = {"power": "W", "phase": "rad", "frequency": "Hz", "force": "N"}


@timed
def transfer_function(
    system: SystemLike,
    source: Parameter,
    target: Target,
    frequency: _Frequency,
    values: Values | None = None,
    angle: _Angle = None,
    *,
    derivative: Parameter | None = None,
) -> ComplexResult:
    """The transfer function to a target, from a source that is modulated as Re(e^{−iΩt}).

    It is a complex amplitude, linearised about the light of the inputs that have a `power`, and
    includes the motion of any mirrors. A delay has a positive phase; conjugate the result for the
    convention e^{+iΩt}.

    Args:
        system: a Setup
        source: a parameter, such as a tuning, a length or a strain. Or "A.power" (W), "A.phase"
            (rad) or "A.frequency" (Hz) of an input's laser, or "m2.force" (N) on a moving part.
        target: an output or a vertex, for its power in W. Or (output, f, phase), for that power
            times cos(2π·f·t + phase) and averaged, as in `beat`. Or "m2.position", in m.
            In place of one name, {"C": 1, "D": -1} is a weighted sum, as in balanced detection.
        frequency: Ω/2π in Hz: a number, an expression or an array
        values: the parameters; arrays sweep
        angle: for the output's quadrature a·e^{−i·angle} + h.c. in √W, in place of its power
        derivative: a parameter, for the exact derivative of the result with respect to it

    >>> setup = qg.Setup({"wavelength": 1e-6, "x": 0})
    >>> setup.add("m", qg.Mirror(R=1, tuning="x"))
    >>> setup.input("A", "m.front", power=4); setup.output("C", "m.front")
    >>> print(abs(qg.transfer_function(setup, "x", "C", 1e3, angle=np.pi / 2)))
    8.0
    """
    arguments, readout = arguments_and_readout(system, None, target, frequency, values, angle)
    return spectra_of(arguments, readout, source, Spectra.transfer, derivative)[""]


@timed
def sensitivity(
    system: SystemLike,
    state: StateLike,
    source: Parameter,
    target: Target,
    frequency: _Frequency,
    values: Values | None = None,
    angle: _Angle = None,
    *,
    derivative: Parameter | None = None,
) -> RealResult:
    """The sensitivity √noise/|transfer function|: the noise-equivalent amplitude spectral density.

    It is one-sided, in the source's unit per √Hz. Where no signal arrives it is not finite, or
    huge if rounding leaves a little.

    Args:
        system, source, target, frequency, values, angle, derivative: as in `transfer_function`
        state: the fluctuations at the inputs, as in `noise`: `fock(A=0)` for the vacuum, which a
            laser has too, or `tensor(B=squeezed("10 dB"))`

    >>> setup = qg.Setup({"wavelength": "lam"})
    >>> setup.add("m", qg.Mirror(R=1, tuning="k*x"))
    >>> setup.input("A", "m.front", power="P"); setup.output("C", "m.front")
    >>> qg.sensitivity(setup, qg.fock(0), "x", "C", "f", {"x": 0}, angle="pi/2") ** 2
    hbar*c*lam/(16*pi*P)
    """
    arguments, readout = arguments_and_readout(
        system, as_state(state), target, frequency, values, angle
    )
    found = spectra_of(arguments, readout, source, Spectra.sensitivity, derivative)
    return cast(RealResult, found[""])


@protects("frequency", "total")
@dataclass(repr=False, eq=False)
class NoiseBudget(Tabular):
    """The result of `noise_budget`. All are one-sided power spectral densities.

    Attributes:
        frequency: in Hz, as it was given
        total: the sum of the `sources`
        unit: such as "m²/Hz"; empty for a quadrature, whose vacuum is 1
    """

    frequency: RealResult
    total: RealResult
    unit: str
    _sources: Mapping[str, RealResult]

    @property
    def sources(self) -> dict[str, RealResult]:
        """{name: spectrum} of each input, open port, loss and thermal force that contributes."""
        return copied(dict(self._sources))

    def _table(self) -> Table:
        rows = [[name, x] for name, x in {**self._sources, "total": self.total}.items()]
        return Table("Noise budget", ["source", self.unit or "vacuum = 1"], rows, [])


@timed
def noise_budget(
    system: SystemLike,
    state: StateLike,
    target: Target,
    frequency: _Frequency,
    values: Values | None = None,
    angle: _Angle = None,
    *,
    source: Parameter | None = None,
) -> NoiseBudget:
    """The noise budget at a target: the spectrum due to each input, loss and thermal force.

    The total is in W²/Hz for a power, in m²/Hz for a position, and as in `noise` for a quadrature.
    An input's share holds both its shot noise and its radiation pressure, which are correlated.

    Args:
        system, target, frequency, values, angle: as in `transfer_function`
        state: the fluctuations at the inputs, as in `noise`
        source: to divide by its squared transfer function, so that the total is `sensitivity`²

    >>> line = qg.Circuit(["A"]).loss("1/4", name="fibre")
    >>> qg.noise_budget(line, qg.thermal("n"), "A", 1000, angle=0).sources
    {'A': 3*n/2 + 3/4, 'loss in fibre': 1/4}
    """
    arguments, readout = arguments_and_readout(
        system, as_state(state), target, frequency, values, angle
    )
    parts = spectra_of(arguments, readout, source, Spectra.budget)
    sources = {name: cast(RealResult, x) for name, x in parts.items() if np.any(x != 0)}
    unit = readout.unit
    if source is not None:
        owner, _, what = str(source).rpartition(".")
        unit = _UNITS[what] if owner else f"[{source}]"
    frequencies, total = arguments.at_values("frequency"), sum(parts.values())
    return NoiseBudget(frequencies, total, "" if unit == QUADRATURE else f"{unit}²/Hz", sources)


def arguments_and_readout(
    system: SystemLike,
    state: StateLike | None,
    target: Target,
    frequency: _Frequency,
    values: Values | None,
    angle: _Angle,
) -> tuple[SpectrumArguments, Readout]:
    mixer = list(target[1:]) if isinstance(target, tuple | list) else []
    if len(mixer) > 2 or (mixer and angle is not None) or target in ((), []):
        raise QGraphError(
            'A target is an output, with an angle for its quadrature, or ("C", "9 MHz", phase) for '
            f"its demodulated power; received {brief(target)}."
        )
    ports = target[0] if isinstance(target, tuple | list) else target
    phase = mixer[1] if len(mixer) == 2 else 0 if angle is None else angle
    arguments = SpectrumArguments(system, state, frequency, phase, values)
    demodulation, point = mixer[0] if mixer else None, arguments.point
    if isinstance(demodulation, str) and demodulation in point.outputs.keys() - point.names:
        raise QGraphError(
            f"In a target, {demodulation!r} stands where a demodulation frequency belongs. For the "
            f'difference of two outputs, write {{"{ports}": 1, "{demodulation}": -1}}.'
        )
    if demodulation is not None:
        arguments.system = with_sidebands_for_a_beat(point, demodulation)

    def read(port: Port) -> Readout:
        if angle is not None or str(port).endswith(".position"):
            return quadrature_or_position(arguments, str(port))
        return _photodiode(arguments, str(port), demodulation)

    return arguments, summed_readout(point, ports, read)


def _photodiode(arguments: SpectrumArguments, port: str, demodulation: ValueLike) -> Readout:
    """Re(e^{i·phase}·Σ a_upper·conj(a_lower)), over the modes that are `demodulation` apart."""
    point, values = arguments.point, dict[str, Value]()
    if not carrier_of(point.source).lasers:
        raise QGraphError(
            'A power needs a laser, as in setup.input("A", "m1.front", power=1.0). For a '
            "quadrature, give an angle."
        )
    modes = point.source.select([port], "output", point.outputs)
    if demodulation is None:
        edges = [edge for x in modes.values() for edge in beat_edges(x, x, (x, x), sp.S.Zero)]
        return Readout(tuple(edges), "W", values)
    arguments.at_values("angle")  # which must be real
    phase = as_expression(arguments.asked["angle"], "the angle", values)
    vertex_of = {(without_sideband(x), sideband_of(x) or CARRIER): y for x, y in modes.items()}
    offsets = sidebands_of(point.source).offsets
    pairs = [
        (vertex_of[beam, upper], vertex_of[beam, lower])
        for upper, lower in sidebands_apart(offsets, point.values, demodulation)
        for beam in dict.fromkeys(beam for beam, _ in vertex_of)
        if (beam, upper) in vertex_of and (beam, lower) in vertex_of
    ]
    edges = [edge for pair in pairs for edge in beat_edges(*pair, pair, phase)]
    # The outermost sidebands beat with the vacuum beyond them, which is noise too.
    uppers, lowers, beyond = {x for x, _ in pairs}, {x for _, x in pairs}, list[str]()
    for vertex in modes.values():
        if vertex not in lowers:
            beyond.append(f"above {vertex}")
            edges += beat_edges(beyond[-1], vertex, ("", vertex), phase)
        if vertex not in uppers:
            beyond.append(f"below {vertex}")
            edges += beat_edges(vertex, beyond[-1], (vertex, ""), phase)
    return Readout(tuple(edges), "W", values, (*beyond, *map(partner, beyond)))
