"""What homodyne detectors see: the mean and the covariance of the quadratures at the outputs."""

from dataclasses import replace

import numpy as np

from ..channel.gaussian_output import output_gaussian
from ..experiment.experiment import ideal_scenario
from ..experiment.light import require_normalised
from ..graph.point import Values
from ..graph.solution import Solution
from ..graph.system import SystemLike
from ..states.phase_space import quadrature_moments
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.ports import Ports, port_names
from ..support.tables import SHOWN, Table, Tabular
from .joining import joined, states_at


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
    """The mean and the covariance of x = a + a† and p = −i(a − a†) at the outputs.

    The vacuum has the identity as its covariance. The state need not be Gaussian.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a State, a MixedState, a qutip state, or photon numbers
        values: for the symbols in both, as in `probabilities`; arrays sweep
        outputs: only these, in this order

    >>> qg.quadratures([["sqrt(eta)"]], qg.fock(1)).covariance[0, 0]
    2*eta + 1
    """
    if values is None:
        return _quadratures(system, state, outputs)
    axes, points = states_at(system, state, values)
    parts = [_quadratures(*point, outputs) for point in points]
    if not axes.shape:
        return parts[0]
    mean = joined(parts, axes, lambda part: part.mean, 1)
    return Quadratures(parts[0].outputs, mean, joined(parts, axes, lambda x: x.covariance, 2))


def _quadratures(
    system: SystemLike | Solution, state: StateLike, outputs: Ports | None
) -> Quadratures:
    scenario = ideal_scenario(system, state)
    require_normalised(scenario.light.density)
    if outputs is not None:
        detected = port_names(outputs, "outputs")
        if not detected:
            raise QGraphError("outputs is empty. Name at least one, or leave it out.")
        scenario = replace(scenario, detected=detected).mode_by_mode()
    return Quadratures(scenario.detected, *quadrature_moments(output_gaussian(scenario)))
