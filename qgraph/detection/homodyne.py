"""Homodyne detection: the moments of the `quadratures` at the outputs."""

from functools import partial

import numpy as np

from ..channel.channel import output_gaussian
from ..experiment.experiment import PhotonExperiment, read_experiment
from ..experiment.light import require_normalised
from ..experiment.sweeps import over_values
from ..network.parameters import (
    Values,
)
from ..response.system import SystemLike
from ..states.phase_space import quadrature_moments
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.ownership import protects
from ..support.ports import (
    Ports,
    port_names,
)
from ..support.typesetting.tables import SHOWN, Table, Tabular


@protects("mean", "covariance")
class Quadratures(Tabular):
    """The result of `quadratures`. The arrays hold floats or sympy expressions.

    Attributes:
        outputs: their names, in order
        mean: (..., 2m), with any sweep along the first axes, in the order x…x p…p
        covariance: (..., 2m, 2m), ⟨uv + vu⟩/2 − ⟨u⟩⟨v⟩ in that order
    """

    def __init__(self, outputs: tuple[str, ...], mean: np.ndarray, covariance: np.ndarray) -> None:
        self.outputs = outputs
        self.mean = mean
        self.covariance = covariance

    def _table(self) -> Table:
        names = [f"{letter} {output}" for letter in "xp" for output in self.outputs]
        rows = [
            [name, self.mean[..., n][()], self.covariance[..., n, n][()]]
            for n, name in enumerate(names[:SHOWN])
        ]
        notes = [f"… {len(names)} in all"] if len(names) > SHOWN else []
        return Table("Quadratures", ["", "mean", "variance"], rows, notes)


@timed
def quadratures(
    system: SystemLike,
    state: StateLike,
    values: Values | None = None,
    *,
    outputs: Ports | None = None,
) -> Quadratures:
    """The mean and covariance matrix of the output quadratures x = a + a† and p = −i(a − a†).

    The vacuum has the identity as its covariance. The state need not be Gaussian.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a State, a MixedState, a qutip state, or photon numbers
        values: for the symbols in both, as in `probabilities`; arrays sweep
        outputs: only these, in this order

    >>> qg.quadratures([["sqrt(eta)"]], qg.fock(1)).covariance[0, 0]
    2*eta + 1
    """
    points = over_values(read_experiment, system, state, {}, values).map(
        partial(_quadratures, outputs)
    )
    mean = points.map(lambda part: part.mean).joined(tail=1)
    covariance = points.map(lambda part: part.covariance).joined(tail=2)
    return Quadratures(points.first.outputs, mean, covariance)


def _quadratures(outputs: Ports | None, experiment: PhotonExperiment) -> Quadratures:
    require_normalised(experiment.light.density)
    if outputs is not None:
        names = port_names(outputs, "outputs")
        if not names:
            raise QGraphError("outputs is empty. Name at least one, or leave it out.")
        experiment = experiment.with_ideal_detectors(names).mode_by_mode()
    return Quadratures(experiment.detected, *quadrature_moments(output_gaussian(experiment)))
