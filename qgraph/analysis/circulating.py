"""The power inside a setup: the intermediate fields of section 5 of the paper."""

from typing import NamedTuple

import numpy as np

from ..network.bound_system import BoundSystem, at_rest
from ..network.network import Network
from ..network.parameters import Values
from ..optics.vertices import entering, leaving
from ..response.scattering_matrix import refuse_squeezers, solve
from ..response.sidebands import with_spare_sidebands
from ..response.system import SystemLike, bind_system
from ..states.polarization import along_axes, jones_vector, polarization_of
from ..support.deadline import timed
from ..support.ports import Port, labels_of, port_index, port_of
from ..symbolic.conjugation import conjugated
from ..symbolic.simplify.forms import simplified
from ..symbolic.types import RealResult


class Circulating(NamedTuple):
    """The result of `circulating_power`: the power each way at a port, for each watt at the input.

    Each is a float, an array over a sweep, or a closed form.

    Attributes:
        incoming: the power going into the part
        outgoing: the power coming out of it
    """

    incoming: RealResult
    outgoing: RealResult


@timed
def circulating_power(
    system: SystemLike, port: str, values: Values | None = None, *, source: Port | None = None
) -> Circulating:
    """The circulating (intracavity) power at a port: |Γ|² to the vertices `port.in` and `port.out`.

    Args:
        system: a Setup, or its graph or response
        port: "part.port", for all its modes together; or some of them, as in "m1.back@V"
        values: the parameters; arrays sweep
        source: the input where the light enters, by default the first. Name its polarisation and
            time bin, if it has any; its sideband is the carrier unless you name another.

    >>> qg.circulating_power(qg.interferometers.fabry_perot("9/10", phase=0), "m1.back")
    Circulating(incoming=9, outgoing=10)
    """
    point = with_spare_sidebands(at_rest(bind_system(system, values)))
    network = point.source
    if source is None:
        first = next(iter(point.inputs))
        source = port_of(first) if labels_of(first) else first
    source = str(source)
    is_oblique = polarization_of(source) not in (None, "H", "V") and source not in point.inputs
    modes = along_axes(source) if is_oblique else [source]
    sources = dict(_carrier(point, mode) for mode in modes)
    point = point.between(sources, _both_ways(network, port))
    refuse_squeezers(point, "The circulating power", "Read the field with response(outputs=).")
    array = solve(point).array
    if is_oblique:
        fields = array @ jones_vector(polarization_of(source)).astype(array.dtype)
    else:
        fields = array[..., 0]
    by_mode = fields * conjugated(fields, point.network.metadata.real)
    powers = simplified(by_mode.reshape(*by_mode.shape[:-1], 2, -1).sum(axis=-1))
    if powers.dtype != object:
        powers = powers.real
    incoming, outgoing = np.moveaxis(powers, -1, 0)
    return Circulating(incoming, outgoing)


def _carrier(point: BoundSystem, source: str) -> tuple[str, str]:
    """The name and vertex of one mode. Several are refused, with the choices."""
    modes = point.source.select([source], "input", point.inputs)
    names = [name for name in modes if "0" in labels_of(name)] or list(modes)
    name = names[port_index(names, source, "input")]
    return name, modes[name]


def _both_ways(network: Network, port: str) -> dict[str, str]:
    """{name: vertex} of the modes that go in, and then of the same ones coming out."""
    is_plain = entering(port) in {*network.metadata.aliases, *network.vertices}
    bare = port if is_plain else port_of(port)
    going_in = network.select([entering(bare) + port.removeprefix(bare)], "output")
    coming_out = [leaving(bare) + mode.removeprefix(entering(bare)) for mode in going_in]
    return going_in | network.select(coming_out, "output")
