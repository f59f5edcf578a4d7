"""G^o[j,k] = ∫ conj(Γ_oj φ_j) Γ_ok φ_k df, over the sweeps of the pulses and of the response.

A quadrature rule is found adaptively at each point of a sweep. Points that differ only in the
delays of the pulses share one.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ...kernels.panels import Panels
from ...network.bound_system import BoundSystem
from ...network.propagation import LIGHT, SPEED_OF_LIGHT
from ...network.tabulated.tables import tables_in
from ...response.numeric.rounding import Perturbation
from ...response.numeric.series import with_float_parameters
from ...states.spectra.pulses import Pulse, lineshape_of
from ...support.errors import QGraphError, listing
from ...support.limits import check_limits
from ...support.tasks import progress
from ...support.taylor import Taylor
from ...symbolic.parse import substitute
from .delays import (
    DelayComponents,
    Delays,
    delays_in,
    periodic_components,
    separated_components,
    unseparated,
)
from .integrand import (
    DirectWeighting,
    DispersiveResponse,
    Integrand,
    PeriodicWeighting,
    PulseWeighting,
    can_sum_periods,
)
from .overlaps import PulseSpectrum, PulseVariation, overlap, overlap_coefficients
from .refinement import Cancellation, refined_panels

_SECONDS_PER_INTEGRAL = 2e-3
_SECONDS_PER_DELAY = 1e-4
_MOST_LEFT_OUT = 1e-2  # of a pulse's weight, for a refusal to suggest doing without it
_NEAR_CARRIER = 0.25

Changes: TypeAlias = Sequence[np.ndarray] | None
"""For each pulse, as in `overlaps`; None if no pulse varies with the parameter."""

Integral: TypeAlias = Callable[
    [Integrand, Panels, np.ndarray, np.ndarray | None, Perturbation | None], np.ndarray
]
"""As `Integrand.integrals`: what to sum on the panels that were found, for each set of delays."""


class QuadratureRule(NamedTuple):
    """The quadrature that was found for one point of a sweep."""

    components: DelayComponents
    panels: Panels


QuadratureRules: TypeAlias = dict[tuple[int, ...], QuadratureRule]
"""By the index of a point in the sweep."""


class _Domain(NamedTuple):
    """The frequencies at which a part is defined. It is smooth between its `knots`."""

    knots: np.ndarray
    description: str


def is_dispersive(point: BoundSystem) -> bool:
    """Whether the response depends on frequency. If it does, it must have a carrier."""
    carriers = point.spectral_symbols
    has_carrier = point.values.get("wavelength") is not None and point.values.get("k") is None
    if carriers and "detuning" not in carriers and not has_carrier:
        raise QGraphError(
            "Pulses need a carrier. Give the parameter 'wavelength' a value, in place of k."
        )
    return bool(carriers)


def pulse_overlaps(pulses: Sequence[Pulse]) -> np.ndarray:
    """⟨φ_j|φ_k⟩ as an array (..., j, k) over the sweeps of the pulses."""
    _, shape = _sweep_shapes(pulses, ())
    size = math.prod(shape) * len(pulses) ** 2
    check_limits("This sweep of pulses", "Sweep fewer points.", memory=100.0 * size)
    found = np.ones((*shape, len(pulses), len(pulses)), dtype=complex)
    for j, k in combinations(range(len(pulses)), 2):
        found[..., j, k] = overlap(pulses[j], pulses[k])
        found[..., k, j] = found[..., j, k].conj()
    return found


def pulse_overlap_series(pulses: Sequence[Pulse], changes: Changes) -> Taylor:
    """`pulse_overlaps` as a Taylor series. With no `changes`, it is a constant."""
    values = pulse_overlaps(pulses)
    if changes is None:
        return Taylor([values])
    found = np.zeros((*values.shape, changes[0].shape[-1]), dtype=complex)
    for j, k in combinations(range(len(pulses)), 2):
        if changes[j].any() or changes[k].any():
            terms = overlap_coefficients(
                pulses[j], pulses[k], PulseVariation(changes[j], changes[k])
            )
            found[..., j, k, :], found[..., k, j, :] = terms, terms.conj()
    return Taylor.along(found, -1).with_value(values)


def pulse_grams(
    pulses: Sequence[Pulse],
    response: DispersiveResponse,
    tolerance: float,
    rules: QuadratureRules,
    perturbation: Perturbation | None = None,
    integral: Integral = Integrand.integrals,
    changes: Changes = None,
) -> np.ndarray:
    """The integrals as an array (..., order, lost and then each output, j, k).

    `rules` keeps the quadratures, so that a run with a `perturbation` differs by that alone.
    """
    swept = response.point
    outer, _ = _sweep_shapes(pulses, swept.shape)

    def integral_at(
        index: tuple[int, ...],
        spectra: Sequence[PulseSpectrum],
        delays: np.ndarray,
        own: np.ndarray | None,
    ) -> np.ndarray:
        if index not in rules:
            values = {name: _at(swept.numbers[name], outer, index) for name in swept.swept}
            point = with_float_parameters(swept.with_values(values), ["detuning"])
            rules[index] = _rule(spectra, response._replace(point=point), tolerance)
        components, panels = rules[index]
        return integral(
            _integrand(spectra, response, components), panels, delays, own, perturbation
        )

    return over_sweeps(pulses, swept.shape, integral_at, changes)


def over_sweeps(
    pulses: Sequence[Pulse],
    of_response: tuple[int, ...],
    integral_at: Callable[
        [tuple[int, ...], Sequence[PulseSpectrum], np.ndarray, np.ndarray | None], np.ndarray
    ],
    changes: Changes = None,
) -> np.ndarray:
    """Collect `integral_at` over the sweeps of the pulses and of the response.

    It takes an index, the spectra there, and their delays and changes as (sweep, j).
    """
    outer, shape = _sweep_shapes(pulses, of_response)
    seconds = math.prod(outer) * _SECONDS_PER_INTEGRAL + math.prod(shape) * _SECONDS_PER_DELAY
    check_limits("This sweep of pulses", "Sweep fewer points.", seconds=seconds)
    # Points that differ in their delays alone share one quadrature.
    owner = np.broadcast_to(np.arange(math.prod(outer)).reshape(outer), shape).ravel()
    groups = np.argsort(owner, kind="stable").reshape(math.prod(outer), -1)
    delays = np.stack([np.broadcast_to(pulse.delay, shape).ravel() for pulse in pulses], axis=-1)
    flat = None
    if changes is not None:
        spread = [np.broadcast_to(x, (*shape, *x.shape[-2:])) for x in changes]
        flat = np.stack([x.reshape(-1, *x.shape[-2:]) for x in spread], axis=1)
    results = []
    with progress("pulses", len(groups)) as advance:
        for index, group in zip(np.ndindex(outer), groups):
            spectra = [
                PulseSpectrum(
                    lineshape_of(p), _at(p.bandwidth, outer, index), _at(p.detuning, outer, index)
                )
                for p in pulses
            ]
            own = None if flat is None else flat[group]
            results.append(integral_at(index, spectra, delays[group], own))
            advance(1)
    found = np.concatenate(results)[np.argsort(groups.ravel())]
    return found.reshape((*shape, *found.shape[1:]))


def _at(array: object, shape: tuple[int, ...], index: tuple[int, ...]) -> float:
    return np.broadcast_to(np.asarray(array), shape)[index]


def sweep_points(pulses: Sequence[Pulse], of_response: tuple[int, ...]) -> int:
    return math.prod(_sweep_shapes(pulses, of_response)[1])


def _sweep_shapes(
    pulses: Sequence[Pulse], of_response: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The shape of the whole sweep without the delays, and with them."""
    spectral = [array.shape for pulse in pulses for array in (pulse.bandwidth, pulse.detuning)]
    try:
        outer = np.broadcast_shapes(of_response, *spectral)
        return outer, np.broadcast_shapes(outer, *(pulse.delay.shape for pulse in pulses))
    except ValueError:
        shapes = listing(
            array.shape for p in pulses for array in (p.bandwidth, p.detuning, p.delay)
        )
        raise QGraphError(
            f"The sweeps of the pulses ({shapes}) and of the response do not broadcast."
        ) from None


def _rule(
    spectra: Sequence[PulseSpectrum], response: DispersiveResponse, tolerance: float
) -> QuadratureRule:
    """Separate the long delays if there are any. If the components cancel, resolve every fringe."""
    span = max(float(spectrum.width) * spectrum.lineshape.span for spectrum in spectra)
    middle = float(np.median([spectrum.middle for spectrum in spectra]))
    delays = delays_in(response.point, response.inputs, middle)

    def rule_for(components: DelayComponents) -> QuadratureRule:
        integrand = _integrand(spectra, response, components)
        panels = _first_panels(integrand.weighting, _domains(delays), tolerance)
        return QuadratureRule(components, refined_panels(integrand, panels, tolerance))

    components = periodic_components(delays, span)
    if components is None or not can_sum_periods(spectra, components.round_trip):
        components = separated_components(delays, span)
    try:
        return rule_for(components)
    except Cancellation:
        return rule_for(unseparated(delays))


def _integrand(
    spectra: Sequence[PulseSpectrum], response: DispersiveResponse, components: DelayComponents
) -> Integrand:
    if components.round_trip:
        return Integrand(response, components, PeriodicWeighting(spectra, components.round_trip))
    is_flat = components.are_flat(max(float(spectrum.width) for spectrum in spectra))
    return Integrand(response, components, DirectWeighting(spectra, is_flat))


def _domains(delays: Delays) -> list[_Domain]:
    point = delays.point
    domains = [
        _Domain(
            table.frequencies - _carrier(point),
            f"the data of {table.name}, which run from {table.low:.9g} to {table.high:.9g} Hz",
        )
        for table in tables_in(weight for _, _, weight in point.network.edges)
    ]
    if point.wave and any(link.kind == "dispersive delay" for link in delays.links):
        # Below 0 Hz an absorbing medium would amplify.
        positive = np.array([-_carrier(point), np.inf])
        domains.append(_Domain(positive, "the positive frequencies, at which an index is defined"))
    return domains


def defined_range(delays: Delays) -> np.ndarray:
    """Knots over the detunings at which the response is known. The ends may be infinite.

    A formula in the wavelength is trusted within `_NEAR_CARRIER` of the carrier.
    """
    knots = [domain.knots for domain in _domains(delays)]
    if delays.point.wave and LIGHT.name in delays.point.spectral_symbols:
        knots.append(_NEAR_CARRIER * _carrier(delays.point) * np.array([-1, 1]))
    knots.append(np.array([-np.inf, np.inf]))
    low, high = max(x[0] for x in knots), min(x[-1] for x in knots)
    return np.unique(np.clip(np.concatenate(knots), low, high))


def _first_panels(
    weighting: PulseWeighting, domains: Sequence[_Domain], tolerance: float
) -> Panels:
    """Panels between the knots of the pulses and of the parts, where all parts are defined."""
    edges = weighting.knots()
    for knots, description in domains:
        edges = np.union1d(edges, np.clip(knots, edges[0], edges[-1]))
        panels = Panels.between(edges)
        outside = (panels.low < knots[0]) | (panels.high > knots[-1])
        weight = weighting.shares(panels[outside]).sum(axis=0).max()
        if weight > tolerance:
            hint = "Use a narrower pulse, or move it further into that range."
            if weight < _MOST_LEFT_OUT:
                enough = 10.0 ** math.ceil(math.log10(weight))
                hint += f" Or pass tolerance={enough:.0e}, to leave that light out."
            raise QGraphError(
                f"A pulse has {weight:.1e} of its weight outside {description}. {hint}"
            )
        edges = edges[(edges >= knots[0]) & (edges <= knots[-1])]
    return Panels.between(edges)


def _carrier(point: BoundSystem) -> float:
    """The frequency in Hz from which the pulses count theirs."""
    values = {name: sp.sympify(value) for name, value in point.floats().items()}
    if point.wave is None:
        raise QGraphError("Pulses through measured data need a value for 'wavelength'.")
    wavelength, detuning = (float(substitute(part, values)) for part in point.wave)
    return SPEED_OF_LIGHT / wavelength + detuning
