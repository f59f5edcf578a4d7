"""`noise`: the spectrum of a quadrature at an output, or of a mirror's position."""

from collections.abc import Mapping
from functools import partial
from typing import cast

import numpy as np

from ..channel.homodyne import (
    at_sidebands,
    in_every_sideband,
    real_symbols,
    rows_of_matrix,
    rows_of_points,
    with_own_carrier,
)
from ..methods.noise_spectrum import exact_spectrum, spectrum_in_floats
from ..network.carrier import carrier_of
from ..network.parameters import Values, missing_values_error
from ..response.scattering_matrix import ScatteringMatrix
from ..response.sidebands import with_enough_sidebands
from ..response.system import SystemLike
from ..states.phase_space import Fluctuations
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.ports import CARRIER, Port, port_index, sideband_label, sideband_of, sideband_steps
from ..symbolic.scalars import is_float
from ..symbolic.trees import symbols_in
from ..symbolic.types import ArrayLike, Parameter, RealResult, ScalarLike
from .spectra import Spectra, WeightedPorts, quadrature_or_position, spectra_of, summed_readout
from .spectrum_arguments import SpectrumArguments, matrix_at


@timed
def noise(
    system: SystemLike,
    state: StateLike,
    port: Port | WeightedPorts,
    frequency: ScalarLike | ArrayLike,
    angle: ScalarLike | ArrayLike = 0,
    values: Values | None = None,
    *,
    derivative: Parameter | None = None,
) -> RealResult:
    """The homodyne noise (squeezing) spectrum at an output, normalised so that the vacuum is 1.

    The quadrature is a·e^{−i·angle} + a†·e^{i·angle}. The vacuum enters wherever light is lost.
    Each source is broadband: at every frequency it has the fluctuations of its state, so a laser of
    any power has those of the vacuum. With sidebands it fills every sideband of its port in this
    way, and the spectrum is the average over time. Moving mirrors add their backaction and their
    thermal noise; see also `noise_budget`.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a State, a MixedState, a qutip state, or photon numbers
        port: the output that the homodyne detector reads; with labels, one mode such as "C@H".
            Or "m2.position" of a moving part, for its one-sided spectrum in m²/Hz. Or, for a
            setup, weights such as {"C": 1, "D": -1} for a joint quadrature, whose vacuum is the sum
            of their squares.
        frequency: of the sidebands, in Hz from the carrier: a number, an expression or an array
        angle: the phase of the local oscillator, likewise
        values: parameters of the system, the state, the frequency and the angle; arrays sweep
        derivative: a parameter, for the exact derivative of a setup's spectrum with respect to it

    >>> qg.noise([["sqrt(eta)"]], qg.thermal("n"), 0, frequency="f")
    2*eta*n + 1
    """
    arguments = SpectrumArguments(system, state, frequency, angle, values)
    is_plain = derivative is None and not isinstance(port, Mapping)
    if is_plain and isinstance(arguments.system, ScatteringMatrix):
        return _of_fixed_optics(arguments, cast(Port, port))
    point = arguments.point
    named = port if isinstance(port, Mapping) else [port]
    if bands := {sideband_of(x) or CARRIER for x in named if isinstance(x, str)} - {CARRIER}:
        # A sideband takes light from as far off as its opposite sends some.
        opposites = {sideband_label([-n for n in sideband_steps(x) or ()]) for x in bands}
        point = with_enough_sidebands(point, bands | opposites)
    arguments.system, carrier = point, carrier_of(point.source)
    is_position = str(port).endswith(".position") and str(port) not in point.outputs
    if is_plain and not (is_position or carrier.is_linearised):
        return _of_fixed_optics(arguments, cast(Port, port))
    readout = summed_readout(point, port, partial(quadrature_or_position, arguments))
    return cast(RealResult, spectra_of(arguments, readout, None, Spectra.noise, derivative)[""])


def _of_fixed_optics(arguments: SpectrumArguments, port: Port) -> RealResult:
    found = arguments.system
    fluctuations, filled = arguments.light(tuple(found.inputs))
    output = port_index(tuple(found.outputs), port, "output")
    offset, phase = map(arguments.at_values, ("frequency", "angle"))
    sources = Fluctuations(*(matrix_at(x, arguments.known) for x in fluctuations))
    sources, occupied = in_every_sideband(sources, tuple(found.inputs), filled)

    scalars = [phase, *(x for matrix in sources if matrix.dtype == object for x in matrix.flat)]
    shape = np.asarray(offset).shape
    free = sorted(symbol.name for symbol in symbols_in(scalars))
    if isinstance(found, ScatteringMatrix):
        if not free:
            sidebands = rows_of_matrix(found, output, occupied)
            return spectrum_in_floats(sidebands, sources, phase, shape)
        found = found.point
    upper, lower = at_sidebands(found, offset)
    free += upper.free
    is_swept = bool(upper.swept or shape or isinstance(phase, np.ndarray))
    is_swept |= any(matrix.ndim > 2 for matrix in sources)
    if free and is_swept:
        raise missing_values_error("A sweep", free)
    has_floats = any(matrix.dtype != object for matrix in sources) or is_swept
    has_floats |= upper.numeric or any(map(is_float, [offset, *scalars]))
    if has_floats and not free:
        sidebands = rows_of_points(upper, lower, output, occupied, exact=False)
        return spectrum_in_floats(sidebands, sources, phase, shape)
    sidebands = rows_of_points(upper, lower, output, occupied, exact=True)
    real = real_symbols(upper) | {symbol.name for symbol in symbols_in([offset, phase])}
    form = exact_spectrum(sidebands, sources, phase, real)
    return with_own_carrier(form, found)
