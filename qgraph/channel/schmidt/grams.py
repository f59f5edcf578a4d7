"""The matrices G over the spectral modes of inputs that hold several."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple, TypeAlias

import numpy as np

from ...experiment.experiment import PhotonExperiment
from ...experiment.numerics import Numerics
from ...experiment.varied_options import pulse_changes
from ...kernels.panels import Panels
from ...response.numeric.rounding import Perturbation
from ...response.scattering_matrix import ScatteringMatrix
from ...states.spectra.pulses import Pulse
from ...states.spectra.splines import Splines
from ...support.limits import check_limits
from ...support.taylor import Taylor
from ..grams import carrier_grams, integrated_grams, times_overlaps
from ..spectral.integrals import is_dispersive, over_sweeps, pulse_overlap_series, sweep_points
from ..spectral.integrand import Integrand
from ..spectral.overlaps import PulseSpectrum, distinct_lags
from ..spectral.splines import Sampler, SplineIntegrals, sampled_response, unit_response

Contraction: TypeAlias = Callable[[SplineIntegrals, np.ndarray, np.ndarray | None], np.ndarray]
"""From the integrals at one point, and delays and changes by pulse, to (sweep, order, 3 axes)."""

Summation: TypeAlias = Callable[[Panels, Sampler, np.ndarray, np.ndarray | None], np.ndarray]
"""The same, from panels that resolve the response and a function that samples it on any panels."""

_SECONDS_PER_STEP = 4e-6  # of a grid, for one matrix between B-splines


class SpectralModes(NamedTuple):
    """Spectral modes at one input with one delay: a pulse, or sums of B-splines within its band.

    Attributes:
        place: among the occupied inputs
        modes: their coefficients (function, mode)
    """

    place: int
    pulse: Pulse
    splines: Splines | None = None
    modes: np.ndarray = np.ones((1, 1))


class SpectralIntegrals(NamedTuple):
    """The inputs of the integrals over spectra. `solution` is the experiment's, in floats."""

    experiment: PhotonExperiment
    solution: ScatteringMatrix
    numerics: Numerics

    @property
    def is_dispersive(self) -> bool:
        return self.solution.has_graph and is_dispersive(self.solution.point)

    def at_carrier(self) -> Taylor:
        """The matrices G (..., 1 + detector, j, k) of identical photons."""
        return carrier_grams(self.experiment, self.solution, self.numerics)

    def points(self, mode_sets: Sequence[SpectralModes]) -> int:
        return sweep_points([each.pulse for each in mode_sets], self.solution.array.shape[:-2])

    @property
    def matrices(self) -> int:
        """At each point: for each order, one for each detector and one for what is lost."""
        return (self.numerics.order + 1) * (len(self.experiment.detected) + 1)


def spline_integrals(
    job: SpectralIntegrals, mode_sets: Sequence[SpectralModes], contract: Contraction
) -> Taylor:
    """`contract` of the B-spline integrals, over the sweeps. A constant response is taken as 1."""
    splines = [each.splines for each in mode_sets]

    def summed(
        panels: Panels, sample: Sampler, delays: np.ndarray, changes: np.ndarray | None
    ) -> np.ndarray:
        sampled = sample(panels.cut_at([each.grid for each in splines if each]))
        return contract(SplineIntegrals(sampled, splines), delays, changes)

    return response_integrals(job, mode_sets, summed)


def response_integrals(
    job: SpectralIntegrals, mode_sets: Sequence[SpectralModes], summed: Summation
) -> Taylor:
    """`summed` at each point of the sweeps. A constant response is taken as 1."""
    pulses = [each.pulse for each in mode_sets]
    changes = pulse_changes(job.experiment, job.numerics)
    orders = 1 if changes is None else job.numerics.order + 1

    def without_response(
        _: tuple[int, ...],
        spectra: Sequence[PulseSpectrum],
        delays: np.ndarray,
        own: np.ndarray | None,
    ) -> np.ndarray:
        panels = Panels.between(np.unique(np.concatenate([each.knots for each in spectra])))
        return summed(panels, partial(unit_response, spectra, orders), delays, own)

    def with_response(
        integrand: Integrand,
        panels: Panels,
        delays: np.ndarray,
        own: np.ndarray | None,
        perturbation: Perturbation | None,
    ) -> np.ndarray:
        sample = partial(sampled_response, integrand, perturbation=perturbation)
        return summed(panels, sample, delays, own)

    if not job.is_dispersive:
        return Taylor.along(over_sweeps(pulses, (), without_response, changes), -4)
    places = np.array([each.place for each in mode_sets])
    return integrated_grams(job.experiment, job.solution.point, job.numerics, places, with_response)


def mode_grams(job: SpectralIntegrals, mode_sets: Sequence[SpectralModes]) -> Taylor:
    """G (..., 1 + detector, j, k), over the modes of all the sets in turn."""
    experiment, solution, numerics = job
    sizes = [each.modes.shape[1] for each in mode_sets]
    places = np.repeat([each.place for each in mode_sets], sizes)
    steps = sum(len(each.modes) for each in mode_sets)
    matrices = job.points(mode_sets) * job.matrices
    integrals = matrices if job.is_dispersive else 1
    check_limits(
        f"This light in {len(places)} spectral modes",
        "Sweep fewer points, or pass a larger tolerance=, which keeps fewer Schmidt modes.",
        memory=64.0 * matrices * len(places) ** 2,
        seconds=integrals * steps * len(mode_sets) * _SECONDS_PER_STEP,
    )
    if any(each.splines for each in mode_sets):
        grams = spline_integrals(job, mode_sets, partial(_projected, mode_sets))
    elif job.is_dispersive:
        grams = integrated_grams(experiment, solution.point, numerics, places)
    else:
        changes = pulse_changes(experiment, numerics)
        grams = pulse_overlap_series([x.pulse for x in mode_sets], changes)[..., None, :, :]
    if not job.is_dispersive:
        grams = grams * job.at_carrier()[..., places[:, None], places]
    return numerics.perturbed(times_overlaps(grams, experiment, numerics, places), 3)


def _projected(
    mode_sets: Sequence[SpectralModes],
    integrals: SplineIntegrals,
    delays: np.ndarray,
    changes: np.ndarray | None,
) -> np.ndarray:
    ends = np.cumsum([0, *(mode_set.modes.shape[1] for mode_set in mode_sets)])
    grams = np.empty((len(delays), *integrals.shape, ends[-1], ends[-1]), dtype=complex)
    for j, k in combinations_with_replacement(range(len(mode_sets)), 2):
        bras, kets = mode_sets[j].modes.conj().T, mode_sets[k].modes
        lags, variation, which = distinct_lags(delays, changes, j, k)
        by_lag = (
            integrals.between(j, k, x, variation and variation.at(n)) for n, x in enumerate(lags)
        )
        blocks = np.array([[bras @ (x @ kets) for x in matrices] for matrices in by_lag])
        blocks = blocks.reshape(len(lags), *integrals.shape, *blocks.shape[-2:])[which]
        rows, columns = slice(ends[j], ends[j + 1]), slice(ends[k], ends[k + 1])
        grams[..., rows, columns] = blocks
        grams[..., columns, rows] = blocks.conj().swapaxes(-1, -2)
    return grams
