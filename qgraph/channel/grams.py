"""The Gram matrices G in floats, for photons that may be partly distinguishable.

    G^o[j,k] = ⟨φ_j|φ_k⟩ · ∫ conj(Γ_oj φ_j(f)) Γ_ok φ_k(f) df

The first factor is the option `overlaps`. G^lost is the same with 1 − Γ†Γ under the integral. Here
they are stacked as (..., 1 + detector, j, k), with G^lost first.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..experiment.experiment import PhotonExperiment
from ..experiment.numerics import Numerics
from ..experiment.sidebands import require_narrow_pulses
from ..experiment.varied_options import efficiency_series, overlap_series, pulse_changes
from ..network.bound_system import BoundSystem
from ..response.numeric.rounding import Perturbation
from ..response.scattering_matrix import ScatteringMatrix, solve
from ..states.spectra.pulses import Pulse, lineshape_of
from ..support.errors import QGraphError
from ..support.limits import check_limits
from ..support.taylor import Taylor, termwise
from .gain import hint_for_measured_gain
from .single_photon import SinglePhotonChannel, response_at_inputs, single_photon_channel
from .spectral.integrals import (
    Changes,
    Integral,
    QuadratureRules,
    is_dispersive,
    pulse_grams,
    pulse_overlap_series,
)
from .spectral.integrand import DispersiveResponse, Integrand

# Quadrature rules live as long as their experiment. Threads that race here find the same ones.
_rules: WeakKeyDictionary[PhotonExperiment, dict[tuple[str, int], QuadratureRules]]
_rules = WeakKeyDictionary()


def gram_matrices(
    experiment: PhotonExperiment,
    solution: ScatteringMatrix,
    numerics: Numerics,
    photon: SinglePhotonChannel | None = None,
) -> Taylor:
    """`solution` is the experiment's in floats, and `photon` its channel if that is known."""
    if experiment.pulses and solution.has_graph and is_dispersive(solution.point):
        places = np.arange(len(experiment.pulses))
        grams = integrated_grams(experiment, solution.point, numerics, places)
    else:
        grams = carrier_grams(experiment, solution, numerics, photon)
        if experiment.pulses:
            changes = pulse_changes(experiment, numerics)
            grams = times_pulse_overlaps(grams, experiment.pulses, changes)
    return numerics.perturbed(times_overlaps(grams, experiment, numerics), 3)


def products_by_detector(
    experiment: PhotonExperiment, bras: np.ndarray, kets: np.ndarray
) -> np.ndarray:
    """Σ bras[m, j]·kets[m, k] over each detector's modes m, as (..., detector, j, k)."""
    if not experiment.has_bucket_detector:
        return bras[..., :, None] * kets[..., None, :]
    starts = np.cumsum(experiment.widths[:-1], dtype=int)
    pairs = zip(np.split(bras, starts, axis=-2), np.split(kets, starts, axis=-2))
    return np.stack([bra.swapaxes(-1, -2) @ ket for bra, ket in pairs], axis=-3)


def detector_grams(experiment: PhotonExperiment, gamma: Taylor) -> Taylor:
    """Γ†Γ over each detector's modes, as (..., detector, j, k)."""
    points = math.prod(gamma.shape[:-2]) * len(gamma.terms)
    memory = 48.0 * points * len(experiment.detected) * gamma.shape[-1] ** 2
    check_limits("These overlaps", "Sweep fewer points.", memory=memory)
    return gamma.conj().times(gamma, partial(products_by_detector, experiment))


def carrier_grams(
    experiment: PhotonExperiment,
    solution: ScatteringMatrix,
    numerics: Numerics,
    photon: SinglePhotonChannel | None = None,
) -> Taylor:
    """Those of identical photons at the carrier, which is all of G if Γ is not dispersive."""
    if experiment.pulses and solution.has_graph:
        require_narrow_pulses(solution.point, experiment.pulses, pulse_tolerance(experiment))
    return _at_one_frequency(experiment, solution, numerics, photon)


def _at_one_frequency(
    experiment: PhotonExperiment,
    solution: ScatteringMatrix,
    numerics: Numerics,
    photon: SinglePhotonChannel | None = None,
) -> Taylor:
    gamma, lost, _ = photon or single_photon_channel(experiment, solution, numerics)
    detected = detector_grams(experiment, gamma)
    efficiencies = efficiency_series(experiment, numerics)
    if efficiencies is not None:  # G is linear in them, even at 0, where √η has no derivative
        _, response = response_at_inputs(solution, experiment.light.occupied, numerics)
        arriving = detector_grams(experiment, response.map(experiment.detected_part))
        gained = efficiencies.with_value(0)[..., None, None] * arriving
        detected, lost = detected + gained, lost - gained.sum(axis=-3)
    return termwise(lambda *parts: np.concatenate(parts, axis=-3), lost[..., None, :, :], detected)


def times_overlaps(
    grams: Taylor,
    experiment: PhotonExperiment,
    numerics: Numerics,
    places: np.ndarray | None = None,
) -> Taylor:
    """`places` is the occupied input of each row and column, if an input has several modes."""
    overlaps = overlap_series(experiment, numerics)
    if overlaps is None and experiment.overlaps is not None:
        overlaps = Taylor([experiment.overlaps.astype(complex)])
    if overlaps is None:
        return grams
    if places is not None:
        overlaps = overlaps[..., places[:, None], places]
    return overlaps[..., None, :, :] * grams


def times_pulse_overlaps(grams: Taylor, pulses: Sequence[Pulse], changes: Changes = None) -> Taylor:
    """Where Γ is the same at every frequency, it comes out of the integral."""
    overlaps = pulse_overlap_series(pulses, changes)
    try:
        return overlaps[..., None, :, :] * grams
    except ValueError:
        raise QGraphError(
            f"The pulses' sweep {overlaps.shape[:-2]} does not broadcast with the response's."
        ) from None


def pulse_tolerance(experiment: PhotonExperiment) -> float:
    """The relative error allowed in an integral over the pulses; 0 if there are none."""
    if experiment.pulses is None:
        return 0.0
    return experiment.tolerance or max(lineshape_of(x).tolerance for x in experiment.pulses)


def integrated_grams(
    experiment: PhotonExperiment,
    point: BoundSystem,
    numerics: Numerics,
    places: np.ndarray,
    integral: Integral = Integrand.integrals,
) -> Taylor:
    """Over the experiment's pulses, each of which enters at its place among the occupied inputs."""

    def products(detuned: BoundSystem, perturbation: Perturbation | None) -> np.ndarray:
        own = replace(numerics, perturbation=perturbation)
        found = _at_one_frequency(experiment, solve(detuned, floats=True), own).stacked(-4)
        return found if len(places) == found.shape[-1] else found[..., places[:, None], places]

    pulses, tolerance = experiment.pulses or (), pulse_tolerance(experiment)
    require_narrow_pulses(point, pulses, tolerance)
    efficiencies = np.array([x.efficiency for x in experiment.detectors], dtype=float)
    inputs = [point.sources[n] for n in experiment.light.occupied[places]]
    response = DispersiveResponse(point, inputs, efficiencies, numerics.order, products)
    rules = _rules.setdefault(experiment, {}).setdefault((numerics.parameter, numerics.order), {})
    changes = pulse_changes(experiment, numerics)
    found = pulse_grams(
        pulses, response, tolerance, rules, numerics.perturbation, integral, changes
    )
    return Taylor.along(found, -4)


def refuse_gain_in_spectrum(experiment: PhotonExperiment, lost: np.ndarray) -> None:
    if np.linalg.eigvalsh(lost).min() < -1e-9 - 10 * pulse_tolerance(experiment):
        hint = hint_for_measured_gain(experiment.solution) or "Photons need a passive one."
        raise QGraphError(f"The response has gain within the spectrum of the pulses. {hint}")


def doubled_gram(gram: np.ndarray) -> np.ndarray:
    """𝒢 = diag(G, Ḡ), so that a†·G·a = ½ z†·𝒢·z. G is Hermitian, so Ḡ is its transpose."""
    zero = np.zeros_like(gram)
    return np.block([[gram, zero], [zero, gram.swapaxes(-1, -2)]])


def flattened(series: Taylor, kept: int) -> Taylor:
    """With the axes of a sweep as one, before the last `kept`."""
    return series.reshape(math.prod(series.shape[:-kept]), *series.shape[-kept:])
