"""Light through a setup with squeezers, as z_out = M·z_in + Σ_s T_s·ξ_s in normal order.

In that order a loss adds no noise, wherever it is. Each squeezer adds a ξ with the covariance of
its squeezed vacuum, and T is the response from its exit. That holds within a cavity too.
With sidebands, each ξ is paired with the ξ† of the opposite sideband, and T's columns follow that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..experiment.experiment import PhotonExperiment
from ..experiment.numerics import PLAIN, Numerics
from ..experiment.varied_light import GaussianSeries, constant_series, gaussian_series, varied_by
from ..network.bound_system import BoundSystem
from ..network.carrier import carrier_of
from ..network.conjugates import is_conjugate, partner
from ..network.sidebands import sidebands_of
from ..network.squeezers import Pump, between_pumps, squeezers_of, with_partners
from ..response.elimination import Ends
from ..response.numeric.series import chosen_weights
from ..response.scattering_matrix import solve
from ..states.density import as_objects
from ..states.gaussian.bargmann import overlap_phase
from ..states.gaussian.linear_optics import inverse
from ..states.gaussian.state import GaussianState, adjoint
from ..support.errors import QGraphError, warn
from ..support.ports import CARRIER, sideband_of, sideband_steps
from ..support.taylor import Taylor, termwise
from ..symbolic.simplify.forms import simplified
from ..symbolic.trees import object_array
from ..symbolic.types import ComplexResult
from .gain import refuse_gain
from .single_photon import response_at

_STRAY_AMPLITUDE = 1e-3  # from the last sideband; the next would add some 1e-8 in power


class SqueezerGains(NamedTuple):
    """cosh r, −e^{iθ} sinh r and the conjugate of that, each as (..., squeezer).

    A resonator's pump has 1, −i·g and i·conj(g). It adds to ⟨ξξ⟩ alone: its `adds_photons` is 0.
    """

    direct: Taylor
    mixing: Taylor
    conjugate: Taylor
    adds_photons: np.ndarray


def require_known_pumps(point: BoundSystem) -> None:
    """The noise is known only if squeezers are all that amplifies, and a setup says where."""
    squeezers = squeezers_of(point.source)
    if carrier_of(point.source).is_linearised:
        raise QGraphError(
            "With moving mirrors, the output has a noise spectrum but is not a single mode. Use "
            "qg.noise, or for photon statistics leave out the inputs' power."
        )
    if not squeezers.pumps or any(map(is_conjugate, (*point.inputs, *point.outputs))):
        raise QGraphError(
            "The noise of the squeezers is not known for a Graph, or for a response with "
            "conjugate (†) ports. Pass the setup, or its response between plain ports."
        )
    if not squeezers.rest_is_passive:
        rest = between_pumps(point.source)
        refuse_gain(solve(BoundSystem(rest, point.values, {}, rest.inputs, rest.outputs)))


def from_sources(point: BoundSystem, inputs: list[str], outputs: list[str]) -> BoundSystem:
    """From the vertices `inputs` and then the squeezers' exits to `outputs`, for both a and a†."""
    pumps = squeezers_of(point.source).pumps
    plain = inputs + [pump.target for pump in pumps]
    paired = inputs + [pumps[n].target for n in _opposites(pumps)]
    sources = {str(n): vertex for n, vertex in enumerate(plain)}
    sources |= {partner(str(n)): partner(vertex) for n, vertex in enumerate(paired)}
    return point.between(sources, with_partners({str(n): x for n, x in enumerate(outputs)}))


def _opposites(pumps: Sequence[Pump]) -> list[int]:
    """For each pump, the one that makes the other photon of its pairs: itself, at the carrier."""
    place = {(pump.source, pump.paired): n for n, pump in enumerate(pumps)}
    return [place[pump.paired, pump.source] for pump in pumps]


def split_columns(matrix: np.ndarray, inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """M and T, each doubled, from the response at `from_sources`."""
    if matrix.shape[-1] == 2 * inputs:
        return matrix, matrix[..., :0]
    columns = np.arange(matrix.shape[-1]).reshape(2, -1)
    return matrix[..., columns[:, :inputs].ravel()], matrix[..., columns[:, inputs:].ravel()]


def weight_series(
    point: BoundSystem, edges: Sequence[Ends], exact: bool, numerics: Numerics = PLAIN
) -> Taylor:
    """The weights (..., edge) of some edges."""
    if not exact:
        return Taylor.along(chosen_weights(point, edges, numerics.parameter, numerics.order), -2)
    known = {(source, target): x for source, target, x in point.for_symbols().edges}
    return Taylor([object_array(sp.sympify(known[ends]) for ends in edges)])


def squeezer_gains(point: BoundSystem, exact: bool, numerics: Numerics = PLAIN) -> SqueezerGains:
    pumps = squeezers_of(point.source).pumps
    edges: list[Ends] = [(pump.source, pump.target) for pump in pumps]
    edges += [(partner(pump.paired), pump.target) for pump in pumps]
    edges += [(pump.source, partner(pumps[n].target)) for pump, n in zip(pumps, _opposites(pumps))]
    weights = weight_series(point, edges, exact, numerics).stacked(-2)
    direct, mixing, conjugate = (Taylor.along(x, -2) for x in np.split(weights, 3, axis=-1))
    is_crystal = np.array([not pump.is_rate for pump in pumps], dtype=int).astype(
        object if exact else int
    )
    gains = SqueezerGains(direct * is_crystal + (1 - is_crystal), mixing, conjugate, is_crystal)
    if not _is_symmetric(point, gains):
        raise QGraphError("A Squeezer's z must be the same at +f and at −f. Write it in detuning².")
    return gains


def _is_symmetric(point: BoundSystem, gains: SqueezerGains) -> bool:
    """A pair has one photon at +f and one at −f, so both must meet the same z."""
    mixing, conjugate = gains.mixing.value, gains.conjugate.value
    if mixing.dtype != object:
        return np.allclose(mixing.conj(), conjugate, rtol=1e-9, atol=0)
    if point.is_detuned:  # a closed form in the frequency holds wherever z is symmetric
        return True
    opposite = mixing[_opposites(squeezers_of(point.source).pumps)]
    return all(x == y or sp.simplify(x - y) == 0 for x, y in zip(mixing, opposite))


def emitted_covariance(gains: SqueezerGains) -> Taylor:
    """𝒩 of the squeezers' ξ, doubled."""
    one = np.eye(gains.direct.shape[-1], dtype=int)

    def doubled_diagonal(photons: np.ndarray, pairs: np.ndarray, twins: np.ndarray) -> np.ndarray:
        blocks = [[photons, pairs], [twins, photons]]
        return np.block([[x[..., None] * one for x in row] for row in blocks])

    direct, mixing, conjugate, adds_photons = gains
    photons = mixing * conjugate * adds_photons
    return termwise(doubled_diagonal, photons, direct * mixing, direct * conjugate)


def _map_and_noise(experiment: PhotonExperiment, numerics: Numerics) -> tuple[Taylor, Taylor]:
    """M, and the 𝒩 that vacuum inputs give, at the detected modes."""
    point, exact = experiment.solution.point, experiment.is_exact(numerics)
    _require_one_mode(experiment)
    _require_a_bandwidth(experiment)
    require_known_pumps(point)
    inputs = [point.sources[n] for n in experiment.light.occupied]
    transfer = _transfer(from_sources(point, inputs, list(point.targets)), exact, numerics)
    rows = np.array(experiment.rows, dtype=int)
    transfer = transfer[..., np.concatenate([rows, rows + len(point.targets)]), :]
    through, from_exits = (
        Taylor.along(terms, -3) for terms in split_columns(transfer.stacked(-3), len(inputs))
    )
    emitted = emitted_covariance(squeezer_gains(point, exact, numerics))
    if not exact:
        emitted = numerics.perturbed(emitted, 2)  # cosh² − sinh² is 1 only to rounding
        _warn_near_the_last_sideband(experiment, from_exits.value[..., : len(rows), :])
    # `adjoint` exchanges each column with its partner, which here is the opposite sideband's.
    opposite = np.array(_opposites(squeezers_of(point.source).pumps))
    back = from_exits.map(adjoint)[..., np.concatenate([opposite, opposite + len(opposite)]), :]
    return through, from_exits @ emitted @ back


def squeezing_phase(experiment: PhotonExperiment, numerics: Numerics) -> ComplexResult:
    """The phase of ⟨0|U|ψ⟩ for the input's Gaussian part, with ⟨0|ψ⟩ > 0 and ⟨0|U|0⟩ > 0.

    ⟨0|U ∝ ⟨0|exp(½ aᵀQa) on the occupied inputs, where Q is an off-diagonal block of −M†(1 + 𝒩)⁻¹M.
    """
    state = experiment.light.as_gaussian
    if not np.any(state.mean != 0) and not np.any(state.bargmann != 0):
        return 1
    through, noise = _map_and_noise(experiment, numerics)
    _, complement = _bargmann_and_complement(noise.map(simplified))
    pairing = simplified(-adjoint(through.value) @ complement.value @ through.value)
    arrays = constant_series(state, experiment.is_exact(numerics))
    return overlap_phase(state.with_arrays([series.value for series in arrays]), pairing)


def squeezed_light(experiment: PhotonExperiment, numerics: Numerics) -> GaussianSeries:
    """The light at the detected modes, before the detectors."""
    through, noise = _map_and_noise(experiment, numerics)
    given = gaussian_series(experiment.light, numerics, experiment.is_exact(numerics))
    covariance = (through @ given.covariance @ through.map(adjoint) + noise).map(simplified)
    if varied_by(experiment.light, numerics):  # so that the rounding of a state's purity shows
        covariance = numerics.perturbed(covariance, 2)
    return GaussianSeries(
        (through @ given.mean[..., None])[..., 0],
        covariance,
        *_bargmann_and_complement(covariance),
        through @ given.coupling,
        through @ given.lasers,
    )


def squeezed_output(experiment: PhotonExperiment, numerics: Numerics) -> GaussianState:
    """`squeezed_light` as a state, after the detectors' efficiencies."""
    mean, covariance, _, _, coupling, lasers = squeezed_light(experiment, numerics)
    efficiencies = experiment.mode_efficiencies or (1,) * len(experiment.rows)
    roots = np.tile(object_array(map(sp.sqrt, efficiencies)), 2)[:, None].astype(mean.value.dtype)
    covariance = covariance * roots * roots.T
    bargmann, complement = _bargmann_and_complement(covariance)
    arrays = mean * roots[:, 0], covariance, bargmann, complement, coupling * roots, lasers * roots
    return experiment.light.as_gaussian.with_arrays([series.value for series in arrays])


def _require_one_mode(experiment: PhotonExperiment) -> None:
    """A squeezer fills every mode that it is given, so a count needs there to be just one."""
    overlaps = experiment.overlaps
    if experiment.pulses is not None or (overlaps is not None and np.any(overlaps - 1 != 0)):
        raise QGraphError(
            "A Squeezer makes photons in every spectral and internal mode, so with pulses= or "
            "overlaps= the count is infinite. Use qg.noise for its spectrum, or put "
            "qg.squeezed(z) at an input in its place."
        )
    if experiment.solution.point.is_detuned:
        raise QGraphError(
            "Away from the carrier a Squeezer pairs the light at +f with that at −f, so a port is "
            "not one mode. Use qg.noise for the spectrum, or set the detuning to 0."
        )


def _require_a_bandwidth(experiment: PhotonExperiment) -> None:
    """A count over all sidebands grows with their number, so the user must have chosen that."""
    if sidebands_of(experiment.solution.point.source).choice is None:
        return
    for name, rows in zip(experiment.detected, experiment.rows_by_detector):
        if len({sideband_of(experiment.solution.outputs[row]) for row in rows}) > 1:
            raise QGraphError(
                f"A Squeezer fills every sideband that is kept, so the count at {name!r} depends "
                f"on their number. Give it, as in Setup(sidebands=2), or count one: '{name}@0'."
            )


def _warn_near_the_last_sideband(experiment: PhotonExperiment, from_exits: np.ndarray) -> None:
    """Where squeezed light passes to or from the last sideband, some would come from beyond it."""
    network = experiment.solution.point.source
    sidebands = sidebands_of(network)
    if sidebands.choice is None or not experiment.rows:
        return
    orders = {x: np.abs(sideband_steps(x) or 0) for x in sidebands.offsets}
    last = np.max(list(orders.values()), axis=0)
    pumped = np.array([sideband_of(pump.target) or CARRIER for pump in squeezers_of(network).pumps])
    outermost = [band for band, order in orders.items() if np.any(order == last)]
    reach = np.abs(from_exits[..., : len(pumped)]).reshape(-1, len(experiment.rows), len(pumped))
    may_shift = any(x.is_truncation and not x.leaving for x in network.metadata.loss_channels)
    for row, amplitudes in zip(experiment.rows, reach.max(axis=0)):
        name = experiment.solution.outputs[row]
        band = sideband_of(name)
        crosses = (np.isin(pumped, outermost) | (band in outermost)) & (pumped != band)
        is_cut_off = may_shift and not amplitudes.any()  # a shifter fills it only from beyond
        if is_cut_off or np.any(amplitudes[crosses] > _STRAY_AMPLITUDE):
            warn(
                f"{name!r} is near the last sideband, and may miss squeezed light from beyond it. "
                "Detect only inner sidebands, or keep more, as in Setup(sidebands=10)."
            )
            return


def _transfer(point: BoundSystem, exact: bool, numerics: Numerics) -> Taylor:
    if exact:
        return Taylor([as_objects(solve(point).array_to_expand())])
    if numerics.order and numerics.parameter == "detuning":
        raise QGraphError("A detuning splits a squeezed mode in two. Use qg.noise.")
    if not numerics.order and not numerics.is_perturbed:
        return Taylor([solve(point, floats=True).array])
    _, response, _ = response_at(point, numerics)
    return response


def _bargmann_and_complement(covariance: Taylor) -> tuple[Taylor, Taylor]:
    """A = 𝒩(1 + 𝒩)⁻¹ and 1 − A, from 𝒩."""
    one = np.eye(covariance.shape[-1], dtype=covariance.value.dtype)
    if one.dtype == object:
        inverted = simplified(inverse(one + covariance.value))
        return Taylor([simplified(one - inverted)]), Taylor([inverted])
    complement = (covariance + one).inv()
    return (-complement).with_value(covariance.value @ complement.value), complement
