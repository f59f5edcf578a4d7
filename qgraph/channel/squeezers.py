"""Light through a setup with squeezers, as z_out = M·z_in + Σ_s T_s·ξ_s in normal order.

In that order a loss adds no noise, wherever it is. Each squeezer adds a ξ with the covariance of
its squeezed vacuum, and T is the response from its exit. That holds within a cavity too.
With sidebands, each ξ is paired with the ξ† of the opposite sideband, and T's columns follow that.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.trees import object_array
from ..algebra.types import ComplexResult
from ..experiment.experiment import Scenario
from ..experiment.numerics import VALUE_ONLY, Expansion
from ..experiment.varied_light import varied_by
from ..graph.doubling import between_pumps, with_partners
from ..graph.elimination import Ends
from ..graph.labels import is_conjugate, partner
from ..graph.network import Pump
from ..graph.numeric import chosen_weights, response_series
from ..graph.point import Point
from ..graph.rounding import Perturbation, perturbed_series
from ..graph.solution import solve
from ..states.density import as_objects
from ..states.gaussian.bargmann import overlap_phase
from ..states.gaussian.linear_optics import inverse
from ..states.gaussian.state import GaussianState, adjoint
from ..support.errors import QGraphError
from ..support.modes import CARRIER, sideband_of, sideband_steps
from .gain import refuse_gain

_STRAY_AMPLITUDE = 1e-3  # from the last sideband; the next would add some 1e-8 in power


class Strengths(NamedTuple):
    """Taylor series (..., order, squeezer) of cosh r, of −e^{iθ} sinh r, and of its conjugate."""

    direct: np.ndarray
    mixing: np.ndarray
    conjugate: np.ndarray


def require_known_pumps(point: Point) -> None:
    """The noise is known only if squeezers are all that amplifies, and a setup says where."""
    physics = point.source.physics
    if not physics.pumps or any(map(is_conjugate, (*point.inputs, *point.outputs))):
        raise QGraphError(
            "Between a and a† as ports, or in a Graph, the noise of the squeezers is not known. "
            "Pass the setup, or its response between plain ports."
        )
    if not physics.passive_unpumped:
        rest = between_pumps(point.source)
        refuse_gain(solve(Point(rest, point.values, {}, rest.inputs, rest.outputs)))


def from_sources(point: Point, inputs: list[str], outputs: list[str]) -> Point:
    """From the vertices `inputs` and then the squeezers' exits to `outputs`, with both labels."""
    pumps = point.source.physics.pumps
    plain = inputs + [pump.target for pump in pumps]
    paired = inputs + [pumps[n].target for n in _opposites(pumps)]
    sources = {str(n): vertex for n, vertex in enumerate(plain)}
    sources |= {partner(str(n)): partner(vertex) for n, vertex in enumerate(paired)}
    return point.between(sources, with_partners({str(n): x for n, x in enumerate(outputs)}))


def _opposites(pumps: Sequence[Pump]) -> list[int]:
    """For each pump, the one that makes the other photon of its pairs: itself, at the carrier."""
    place = {pump.source: n for n, pump in enumerate(pumps)}
    return [place[pump.paired] for pump in pumps]


def split_columns(matrix: np.ndarray, inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """M and T, each doubled, from the response at `from_sources`."""
    if matrix.shape[-1] == 2 * inputs:
        return matrix, matrix[..., :0]
    columns = np.arange(matrix.shape[-1]).reshape(2, -1)
    return matrix[..., columns[:, :inputs].ravel()], matrix[..., columns[:, inputs:].ravel()]


def strengths_at(point: Point, exact: bool, expansion: Expansion = VALUE_ONLY) -> Strengths:
    pumps = point.source.physics.pumps
    edges: list[Ends] = [(pump.source, pump.target) for pump in pumps]
    edges += [(partner(pump.paired), pump.target) for pump in pumps]
    edges += [(pump.source, partner(pumps[n].target)) for pump, n in zip(pumps, _opposites(pumps))]
    if exact:
        known = {(source, target): x for source, target, x in point.for_symbols().edges}
        weights = object_array(sp.sympify(known[ends]) for ends in edges)[None]
    else:
        weights = chosen_weights(point, edges, *expansion)
    strengths = Strengths(*np.split(weights, 3, axis=-1))
    if not _is_symmetric(point, strengths):
        raise QGraphError("A Squeezer's z must be the same at +f and at −f. Write it in detuning².")
    return strengths


def _is_symmetric(point: Point, strengths: Strengths) -> bool:
    """A pair has one photon at +f and one at −f, so both must meet the same z."""
    mixing, conjugate = strengths.mixing[..., 0, :], strengths.conjugate[..., 0, :]
    if mixing.dtype != object:
        return np.allclose(mixing.conj(), conjugate, rtol=1e-9, atol=0)
    if point.is_detuned:  # a closed form in the frequency holds wherever z is symmetric
        return True
    opposite = mixing[_opposites(point.source.physics.pumps)]
    return all(x == y or sp.simplify(x - y) == 0 for x, y in zip(mixing, opposite))


def emitted_covariance(strengths: Strengths) -> np.ndarray:
    """The series of 𝒩 of the squeezers' ξ, doubled."""
    one = np.eye(strengths.direct.shape[-1], dtype=int)
    direct, mixing, conjugate = (series[..., None] * one for series in strengths)
    photons = _product(mixing, conjugate)
    return np.block([[photons, _product(direct, mixing)], [_product(direct, conjugate), photons]])


def _map_and_noise(
    scenario: Scenario,
    exact: bool,
    expansion: Expansion = VALUE_ONLY,
    perturbation: Perturbation | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The series of M, and of the 𝒩 that dark inputs give, at the watched outputs."""
    point = scenario.solution.point
    _require_one_mode(scenario)
    _require_a_bandwidth(scenario)
    require_known_pumps(point)
    occupied = [point.sources[n] for n in scenario.light.occupied]
    transfer = _transfer(
        from_sources(point, occupied, list(point.targets)), exact, expansion, perturbation
    )
    strengths = strengths_at(point, exact, expansion)
    rows = np.array(scenario.rows, dtype=int)
    transfer = transfer[..., np.concatenate([rows, rows + len(point.targets)]), :]
    through, from_exits = split_columns(transfer, len(occupied))
    if not exact:
        _warn_near_the_last_sideband(scenario, from_exits[..., 0, : len(rows), :])
    emitted = emitted_covariance(strengths)
    # `adjoint` exchanges each column with its partner, which here is the opposite sideband's.
    opposite = np.array(_opposites(point.source.physics.pumps))
    back = adjoint(from_exits)[..., np.concatenate([opposite, opposite + len(opposite)]), :]
    return through, _product(_product(from_exits, emitted), back)


def squeezing_phase(scenario: Scenario, exact: bool) -> ComplexResult:
    """That of ⟨0|U|ψ⟩ for the input's Gaussian part, with ⟨0|ψ⟩ > 0 and ⟨0|U|0⟩ > 0.

    ⟨0|U ∝ ⟨0|exp(½ aᵀQa) on the lit inputs, where Q is a corner of −M†(1 + 𝒩)⁻¹M.
    """
    gaussian = scenario.light.as_gaussian
    if not np.any(gaussian.mean != 0) and not np.any(gaussian.bargmann != 0):
        return 1
    through, noise = _map_and_noise(scenario, exact)
    _, complement = _bargmann_and_complement(simplified(noise))
    pairing = simplified(-adjoint(through) @ complement @ through)[..., 0, :, :]
    arrays = [_as_numbers(array, exact) for array in gaussian.arrays]
    return overlap_phase(gaussian.with_arrays(arrays), pairing)


def squeezed_series(
    scenario: Scenario,
    exact: bool,
    expansion: Expansion = VALUE_ONLY,
    perturbation: Perturbation | None = None,
) -> GaussianState:
    """The field at the watched outputs, before the detectors. Arrays are (..., order, …)."""
    through, noise = _map_and_noise(scenario, exact, expansion, perturbation)
    varied = varied_by(scenario.light, expansion)
    gaussian = varied.field_series(expansion) if varied else scenario.light.as_gaussian
    mean, covariance, coupling, lasers = (
        _product(through, array) if varied else through @ _as_numbers(array, exact)
        for array in (
            gaussian.mean[..., None],
            gaussian.covariance,
            gaussian.coupling,
            gaussian.lasers,
        )
    )
    covariance = simplified(_product(covariance, adjoint(through)) + noise)
    if varied and perturbation is not None:  # so that the rounding of a pure state's purity shows
        covariance = perturbation.entries(covariance, 3)
    bargmann, complement = _bargmann_and_complement(covariance)
    return GaussianState(
        mean[..., 0], covariance, bargmann, complement, coupling, gaussian.fock_part, lasers
    )


def _as_numbers(array: np.ndarray, exact: bool) -> np.ndarray:
    return as_objects(array) if exact else array.astype(complex)


def squeezed_output(scenario: Scenario, exact: bool) -> GaussianState:
    """`output_gaussian` with squeezers."""
    series = squeezed_series(scenario, exact)
    efficiencies = scenario.mode_efficiencies or (1,) * len(scenario.rows)
    roots = np.tile(object_array(map(sp.sqrt, efficiencies)), 2)[:, None]
    roots = roots if exact else roots.astype(complex)
    covariance = roots * series.covariance * roots.T
    bargmann, complement = _bargmann_and_complement(covariance)
    return replace(
        series,
        mean=roots[:, 0] * series.mean[..., 0, :],
        covariance=covariance[..., 0, :, :],
        bargmann=bargmann[..., 0, :, :],
        complement=complement[..., 0, :, :],
        coupling=roots * series.coupling[..., 0, :, :],
        lasers=roots * series.lasers[..., 0, :, :],
    )


def _require_one_mode(scenario: Scenario) -> None:
    """A squeezer fills every mode that it is given, so a count needs there to be just one."""
    overlaps = scenario.overlaps
    if scenario.pulses is not None or (overlaps is not None and np.any(overlaps - 1 != 0)):
        raise QGraphError(
            "A Squeezer makes photons in every spectral and internal mode, so pulses= and "
            "overlaps= give it no finite count. Use qg.noise for its spectrum, or put "
            "qg.squeezed(z) at an input in its place."
        )
    if scenario.solution.point.is_detuned:
        raise QGraphError(
            "Away from the carrier a Squeezer pairs the light at +f with that at −f, so a port is "
            "not one mode. Use qg.noise for the spectrum, or set the detuning to 0."
        )


def _require_a_bandwidth(scenario: Scenario) -> None:
    """A count over all sidebands grows with their number, so the user must have chosen that."""
    if scenario.solution.point.source.physics.sideband_choice is None:
        return
    for name, rows in zip(scenario.detected, scenario.rows_by_detector):
        if len({sideband_of(scenario.solution.outputs[row]) for row in rows}) > 1:
            raise QGraphError(
                f"A Squeezer fills every sideband that is kept, so the count at {name!r} depends "
                f"on their number. Give it, as in Setup(sidebands=2), or count one: '{name}@0'."
            )


def _warn_near_the_last_sideband(scenario: Scenario, from_exits: np.ndarray) -> None:
    """Where squeezed light passes to or from the last sideband, some would come from beyond it."""
    physics = scenario.solution.point.source.physics
    if physics.sideband_choice is None or not scenario.rows:
        return
    orders = {x: np.abs(sideband_steps(x) or 0) for x in physics.offsets}
    last = np.max(list(orders.values()), axis=0)
    pumped = np.array([sideband_of(pump.target) or CARRIER for pump in physics.pumps])
    outermost = [band for band, order in orders.items() if np.any(order == last)]
    reach = np.abs(from_exits[..., : len(pumped)]).reshape(-1, len(scenario.rows), len(pumped))
    may_shift = any(sink.spills and not sink.leaving for sink in physics.sinks)
    for row, amplitudes in zip(scenario.rows, reach.max(axis=0)):
        name = scenario.solution.outputs[row]
        band = sideband_of(name)
        crosses = (np.isin(pumped, outermost) | (band in outermost)) & (pumped != band)
        is_cut_off = may_shift and not amplitudes.any()  # a shifter fills it only from beyond
        if is_cut_off or np.any(amplitudes[crosses] > _STRAY_AMPLITUDE):
            warnings.warn(
                f"{name!r} is near the last sideband, and may miss squeezed light from beyond it. "
                "Watch only inner sidebands, or keep more, as in Setup(sidebands=10).",
                stacklevel=2,
            )
            return


def _transfer(
    point: Point, exact: bool, expansion: Expansion, perturbation: Perturbation | None
) -> np.ndarray:
    if exact:
        return as_objects(solve(point).array_to_expand())[None]
    if expansion.order:
        if expansion.name == "detuning":
            raise QGraphError("A detuning splits a squeezed mode in two. Use qg.noise.")
        series, rounding = response_series(point, [expansion.name], expansion.order)
    else:
        solution = solve(point, floats=True)
        series, rounding = solution.array[..., None, :, :], solution.rounding
    if perturbation is None:
        return series
    return perturbed_series(point, expansion.name, series, rounding, perturbation)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of two Taylor series of matrices (..., order, row, column)."""
    product = left[..., :1, :, :] @ right
    for m in range(1, left.shape[-3]):
        product[..., m:, :, :] += left[..., m : m + 1, :, :] @ right[..., :-m, :, :]
    return product


def _bargmann_and_complement(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The series of A = 𝒩(1 + 𝒩)⁻¹ and of 1 − A, from that of 𝒩."""
    value = covariance[..., 0, :, :]
    one = np.eye(value.shape[-1], dtype=value.dtype)
    if value.dtype == object:
        complement = simplified(inverse(one + value))
        return simplified(one - complement)[None], complement[None]
    terms = [inverse(one + value)]
    for n in range(1, covariance.shape[-3]):
        terms.append(-terms[0] @ sum(covariance[..., n - m, :, :] @ terms[m] for m in range(n)))
    complement = np.stack(terms, axis=-3)
    bargmann = -complement
    bargmann[..., 0, :, :] = value @ terms[0]
    return bargmann, complement
