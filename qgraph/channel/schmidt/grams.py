"""The matrices G over the spectral modes of inputs that hold several."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple, TypeAlias

import numpy as np

from ...experiment.experiment import Scenario
from ...experiment.numerics import Expansion
from ...experiment.option_series import pulse_changes, with_overlaps
from ...graph.rounding import Perturbation
from ...graph.solution import Solution
from ...states.spectra.pulses import Pulse
from ...states.spectra.splines import Splines
from ...support.limits import check_limits
from ...support.taylor import series_product
from ..grams import integrated, passage_products
from ..spectral.bands import Bands, flat_quadrature, quadrature_of
from ..spectral.integrals import is_dispersive, over_sweeps, pulse_overlap_series, sweep_points
from ..spectral.integrand import Integrand
from ..spectral.motion import distinct_lags
from ..spectral.panels import Panels
from ..spectral.spectra import Spectrum

Reduction: TypeAlias = Callable[[Bands, np.ndarray, np.ndarray | None], np.ndarray]
"""From the integrals at one point, delays and changes (sweep, strand), to a result (sweep, …)."""

_SECONDS_PER_STEP = 4e-6  # of a grid, for one matrix between B-splines


class SpectralModes(NamedTuple):
    """Spectral modes at one input with one delay: a pulse, or sums of the splines that it outlines.

    Attributes:
        place: among the lit inputs
        modes: their coefficients (function, mode)
    """

    place: int
    pulse: Pulse
    splines: Splines | None = None
    modes: np.ndarray = np.ones((1, 1))


class Job(NamedTuple):
    """What the integrals are for. `solution` is the scenario's, in floats."""

    scenario: Scenario
    solution: Solution
    expansion: Expansion
    perturbation: Perturbation | None

    @property
    def is_dispersive(self) -> bool:
        return self.solution.has_graph and is_dispersive(self.solution.point)

    def products(self) -> np.ndarray:
        """(…, order, term, j, k), at the carrier."""
        return passage_products(*self)

    def points(self, mode_sets: Sequence[SpectralModes]) -> int:
        return sweep_points(
            [mode_set.pulse for mode_set in mode_sets], self.solution.array.shape[:-2]
        )

    @property
    def matrices(self) -> int:
        """At each point: one for each order and each output, and for what is lost."""
        return (self.expansion.order + 1) * (len(self.scenario.detected) + 1)


def reduced(job: Job, mode_sets: Sequence[SpectralModes], reduction: Reduction) -> np.ndarray:
    """Over the sweeps. A response that is not dispersive is left out, as if it were 1."""
    pulses, splines = [each.pulse for each in mode_sets], [each.splines for each in mode_sets]
    changes = pulse_changes(job.scenario, job.expansion)
    orders = 1 if changes is None else job.expansion.order + 1

    def without_response(
        _: tuple[int, ...], spectra: Sequence[Spectrum], delays: np.ndarray, own: np.ndarray | None
    ) -> np.ndarray:
        return reduction(Bands(flat_quadrature(spectra, orders), splines), delays, own)

    def with_response(
        integrand: Integrand,
        panels: Panels,
        delays: np.ndarray,
        own: np.ndarray | None,
        perturbation: Perturbation | None,
    ) -> np.ndarray:
        return reduction(
            Bands(quadrature_of(integrand, panels, perturbation), splines), delays, own
        )

    if not job.is_dispersive:
        return over_sweeps(pulses, (), without_response, changes)
    places = np.array([mode_set.place for mode_set in mode_sets])
    return integrated(
        job.scenario, job.solution.point, job.expansion, job.perturbation, places, with_response
    )


def mode_grams(job: Job, mode_sets: Sequence[SpectralModes]) -> np.ndarray:
    """(…, order, lost and then each output, j, k), over the modes of all the strands in turn."""
    sizes = [mode_set.modes.shape[1] for mode_set in mode_sets]
    places = np.repeat([mode_set.place for mode_set in mode_sets], sizes)
    steps = sum(len(mode_set.modes) for mode_set in mode_sets)
    matrices = job.points(mode_sets) * job.matrices
    integrals = matrices if job.is_dispersive else 1
    check_limits(
        f"This light in {len(places)} spectral modes",
        "Sweep fewer points, or pass a larger tolerance=, which keeps fewer Schmidt modes.",
        memory=64.0 * matrices * len(places) ** 2,
        seconds=integrals * steps * len(mode_sets) * _SECONDS_PER_STEP,
    )
    if any(mode_set.splines for mode_set in mode_sets):
        grams = reduced(job, mode_sets, partial(_projected, mode_sets))
    elif job.is_dispersive:
        grams = integrated(
            job.scenario, job.solution.point, job.expansion, job.perturbation, places
        )
    else:
        changes = pulse_changes(job.scenario, job.expansion)
        grams = pulse_overlap_series([x.pulse for x in mode_sets], changes)[..., None, :, :]
    if not job.is_dispersive:
        grams = series_product(grams, job.products()[..., places[:, None], places], -4)
    grams = with_overlaps(job.scenario, job.expansion, grams, places)
    return grams if job.perturbation is None else job.perturbation.entries(grams, 4)


def _projected(
    mode_sets: Sequence[SpectralModes], bands: Bands, delays: np.ndarray, changes: np.ndarray | None
) -> np.ndarray:
    ends = np.cumsum([0, *(mode_set.modes.shape[1] for mode_set in mode_sets)])
    grams = np.empty((len(delays), *bands.shape, ends[-1], ends[-1]), dtype=complex)
    for j, k in combinations_with_replacement(range(len(mode_sets)), 2):
        bras, kets = mode_sets[j].modes.conj().T, mode_sets[k].modes
        lags, motion, which = distinct_lags(delays, changes, j, k)
        by_lag = (bands.between(j, k, x, motion and motion.at(n)) for n, x in enumerate(lags))
        blocks = np.array([[bras @ (x @ kets) for x in matrices] for matrices in by_lag])
        blocks = blocks.reshape(len(lags), *bands.shape, *blocks.shape[-2:])[which]
        rows, columns = slice(ends[j], ends[j + 1]), slice(ends[k], ends[k + 1])
        grams[..., rows, columns] = blocks
        grams[..., columns, rows] = blocks.conj().swapaxes(-1, -2)
    return grams
