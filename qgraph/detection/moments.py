"""Means and second moments of the counts, with no list of outcomes."""

from functools import partial

from ..experiment.detectors import Detectors
from ..experiment.experiment import Measurement, read_measurement
from ..experiment.light import require_normalised
from ..experiment.options import Options, Pulses
from ..experiment.overlaps import Overlaps
from ..experiment.sweeps import Settings
from ..graph.point import Values
from ..graph.rounding import Perturbation
from ..graph.system import SystemLike
from ..methods.moments.choose import moments_and_dropped_weight
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.ports import Ports
from .deferred.counts import DeferredMoments
from .deferred.work import has_symbols, require_expandable
from .joining import stacked_moments
from .statistics import Moments, over_sweep, placed


@timed
def moments(
    system: SystemLike,
    state: StateLike,
    overlaps: Overlaps | None = None,
    pulses: Pulses | None = None,
    detectors: Detectors | None = None,
    *,
    outputs: Ports | None = None,
    tolerance: float | None = None,
    values: Values | None = None,
) -> Moments:
    """Means, covariances and g² of the counts, for any number of photons.

    `system`, `state`, `overlaps`, `pulses`, `detectors`, `outputs`, `tolerance` and `values` are as
    in `probabilities`. Detectors that only click are refused. Lasers, squeezers and thermal light
    are not cut off, so they may be of any brightness.

    >>> qg.moments(qg.interferometers.beam_splitter(), qg.fock(100, 100)).covariance("C")
    5050
    """
    options = Options(
        overlaps=overlaps, pulses=pulses, detectors=detectors, outputs=outputs, tolerance=tolerance
    )
    if values is None:
        measurement = read_measurement(system, state, options)
        return over_sweep(_of_measurement(measurement), measurement.scenario.solution.swept_values)
    settings = Settings(system, state, options, values)
    parts = [_of_measurement(read_measurement(x.solution, x.state, x.options)) for x in settings]
    found = stacked_moments(parts, settings.sweep.axes) if settings.is_looped else parts[0]
    return over_sweep(found, settings.sweep.arrays)


def _of_measurement(measurement: Measurement) -> Moments:
    _require_countable(measurement)
    if has_symbols(measurement.scenario):
        require_expandable(measurement.scenario)
        return placed(DeferredMoments(measurement.detached(), _moments), measurement.placement)
    return placed(_moments(measurement), measurement.placement)


def _require_countable(measurement: Measurement) -> None:
    require_normalised(measurement.scenario.light.density)
    for port, detector in zip(measurement.outputs, measurement.detectors):
        if detector.threshold:
            raise QGraphError(
                f"The detector at {port!r} only clicks, and clicks have no such shortcut. "
                "Use qg.probabilities with outputs= naming one or two ports, then its mean() or "
                "covariance()."
            )


def _moments(measurement: Measurement, perturbation: Perturbation | None = None) -> Moments:
    light = measurement.scenario.light
    found, dropped = moments_and_dropped_weight(measurement, perturbation)
    is_exact = found.means.dtype == object
    return Moments(
        measurement.outputs,
        found.means,
        found.pairs,
        light.fock_truncated + dropped,
        None if is_exact else partial(_moments, measurement, Perturbation(0)),
        found.covariances,
    )
