"""Means and second moments of the counts, with no list of outcomes."""

from functools import partial

from ..channel.channel import build_channel
from ..experiment.detectors import Detectors
from ..experiment.experiment import PhotonExperiment, read_experiment
from ..experiment.light import require_normalised
from ..experiment.numerics import PERTURBED, PLAIN, Numerics
from ..experiment.options import Options, Pulses
from ..experiment.overlaps import Overlaps
from ..experiment.sweeps import over_values
from ..methods.moments.choose import count_moments
from ..network.parameters import Values
from ..response.scattering_matrix import ScatteringMatrix
from ..response.system import SystemLike
from ..states.state import QuantumState, StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.ports import Ports
from .deferred.counts import DeferredMoments
from .deferred.work import require_expandable
from .joining import join_moments
from .statistics import Moments, with_info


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
    in `probabilities`. Threshold detectors are not supported. Lasers, squeezers and thermal light
    need no photon-number cutoff, so they may be of any brightness.

    Behind a squeezer or a pair coupling, these are the moments of one mode at the carrier. The
    count rates and the g² of a continuously pumped source differ: use `flux` and `g2`.

    >>> qg.moments(qg.interferometers.beam_splitter(), qg.fock(100, 100)).covariance("C")
    5050
    """
    options = Options(
        overlaps=overlaps, pulses=pulses, detectors=detectors, outputs=outputs, tolerance=tolerance
    )
    return join_moments(over_values(_moments_at, system, state, options, values))


def _moments_at(solution: ScatteringMatrix, state: QuantumState, options: Options) -> Moments:
    experiment = read_experiment(solution, state, options)
    _require_countable(experiment)
    if experiment.symbols:
        require_expandable(experiment)
        found: Moments = DeferredMoments(experiment, _moments)
    else:
        found = _moments(experiment)
    return with_info(found, placement=experiment.placement)


def _require_countable(experiment: PhotonExperiment) -> None:
    require_normalised(experiment.light.density)
    for port, detector in zip(experiment.outputs, experiment.detectors):
        if detector.threshold:
            raise QGraphError(
                f"The detector at {port!r} is a threshold detector, but qg.moments needs "
                "photon-number-resolving ones. Use qg.probabilities with outputs= naming one or "
                "two ports, then its mean() or covariance()."
            )


def _moments(experiment: PhotonExperiment, numerics: Numerics = PLAIN) -> Moments:
    channel = build_channel(experiment, numerics)
    means, pairs, covariances = count_moments(channel)
    truncated = experiment.light.fock_truncated + channel.dropped
    perturbed = None if channel.exact else partial(_moments, experiment, PERTURBED)
    return Moments(experiment.outputs, means, pairs, truncated, perturbed, covariances)
