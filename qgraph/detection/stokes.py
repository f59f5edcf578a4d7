"""The Stokes parameters of the light at an output."""

from collections.abc import Iterator
from copy import deepcopy
from functools import cached_property, partial

import numpy as np
import sympy as sp

from ..channel.channel import build_channel
from ..channel.stokes import (
    ANALYSER_OUTPUTS,
    mean_stokes,
    polarized_modes,
    with_polarization_analyser,
)
from ..experiment.experiment import read_experiment
from ..experiment.light import require_normalised
from ..experiment.numerics import PERTURBED, PLAIN, Numerics
from ..experiment.options import Options, Pulses
from ..experiment.overlaps import Overlaps
from ..experiment.sweeps import over_values
from ..methods.conditioning import quotient, unresolved
from ..methods.moments.choose import count_moments
from ..methods.moments.count_moments import CountMoments
from ..network.parameters import Values
from ..response.scattering_matrix import ScatteringMatrix
from ..response.system import SystemLike
from ..states.state import QuantumState, StateLike
from ..support.deadline import timed
from ..support.ownership import protects
from ..support.ports import Port
from ..support.typesetting.tables import Table, Tabular
from ..symbolic.relations import assuming
from ..symbolic.simplify.forms import simplified
from ..symbolic.simplify.hyperbolic import with_hyperbolics
from ..symbolic.trees import object_array
from ..symbolic.types import RealResult

_BASES = ("HV", "DA", "RL")


@protects("mean", "variance", "degree")
class Stokes(Tabular):
    """The result of `stokes`. The arrays hold floats or sympy expressions.

    Attributes:
        port: the output
        mean: S₀, S₁, S₂ and S₃ in photons, along the last axis, after those of any sweep
    """

    def __init__(
        self,
        solution: SystemLike,
        state: StateLike,
        port: Port,
        options: Options,
        values: Values | None = None,
    ) -> None:
        self.port = str(port)
        self._points = over_values(partial(_Polarimeter, port), solution, state, options, values)
        self.mean = self._mean(PLAIN)

    def _mean(self, numerics: Numerics) -> np.ndarray:
        return self._points.map(lambda point: point.mean(numerics)).joined(tail=1)

    @cached_property
    @timed
    def variance(self) -> np.ndarray:
        """The variance of each of the four, in the shape of `mean`."""
        return self._points.map(_Polarimeter.variance).joined(tail=1)

    @cached_property
    @timed
    def degree(self) -> RealResult:
        """The degree of polarisation √(S₁² + S₂² + S₃²)/S₀. It is NaN at a sweep's dark points."""
        total = self.mean[..., 0][()]
        dark = unresolved(total, lambda: self._mean(PERTURBED)[..., 0])
        what = f"The light at {self.port}"
        if self.mean.dtype == object:
            with assuming(self._points.first.relations):
                return sp.sqrt(quotient(sum(self.mean[1:] ** 2), total**2, dark, what))
        length = np.hypot.reduce(self.mean[..., 1:], axis=-1)
        return np.minimum(quotient(length, total, dark, what), 1)

    def _table(self) -> Table:
        names = ["S0 = H + V", "S1 = H − V", "S2 = D − A", "S3 = R − L"]
        rows = [[name, self.mean[..., n][()]] for n, name in enumerate(names)]
        return Table(f"Stokes parameters at {self.port}", ["", "mean"], rows)


class _Polarimeter:
    """The light at a port, at one point of a sweep."""

    def __init__(
        self, port: Port, solution: ScatteringMatrix, state: QuantumState, options: Options
    ) -> None:
        self._state, self._options = state, deepcopy(options)  # for the variance, later
        modes = polarized_modes(solution.outputs, port)
        self._experiment = read_experiment(solution, state, {**options, "outputs": modes})
        require_normalised(self._experiment.light.density)

    @property
    def relations(self) -> tuple[sp.Expr, ...]:
        return self._experiment.solution.point.relations

    def mean(self, numerics: Numerics) -> np.ndarray:
        if self._experiment.multimode is None and not self._experiment.is_exact():
            return mean_stokes(self._experiment, numerics)
        counts = [found.means for found in self._behind_analysers(numerics)]
        return self._stacked([counts[0] @ [1, 1], *(pair @ [1, -1] for pair in counts)])

    def variance(self) -> np.ndarray:
        matrices = [found.covariances for found in self._behind_analysers(PLAIN)]
        differences = (matrix @ [1, -1] @ [1, -1] for matrix in matrices)
        found = self._stacked([matrices[0] @ [1, 1] @ [1, 1], *differences])
        return found if found.dtype == object else np.maximum(found, 0)

    def _behind_analysers(self, numerics: Numerics) -> Iterator[CountMoments]:
        """The counts in each of the three bases."""
        options: Options = {**self._options, "outputs": ANALYSER_OUTPUTS}
        for basis in _BASES:
            system = with_polarization_analyser(
                self._experiment.solution, self._experiment.detected, basis
            )
            experiment = read_experiment(system, self._state, options)
            yield count_moments(build_channel(experiment, numerics))

    def _stacked(self, values: list[RealResult]) -> np.ndarray:
        if np.asarray(values[0]).dtype != object:
            return np.stack(values, axis=-1)
        forms = simplified(object_array(map(sp.sympify, values)), self.relations)
        return object_array(with_hyperbolics(form, simplified) for form in forms)


@timed
def stokes(
    system: SystemLike,
    state: StateLike,
    port: Port,
    values: Values | None = None,
    *,
    overlaps: Overlaps | None = None,
    pulses: Pulses | None = None,
    tolerance: float | None = None,
) -> Stokes:
    """The Stokes parameters at an output: their `mean` and `variance`, and the `degree`.

    They count photons: S₀ = H + V, S₁ = H − V, S₂ = D − A and S₃ = R − L, where R = (1, −i)/√2.
    `system`, `state`, `overlaps`, `pulses` and `tolerance` are as in `probabilities`.

    Args:
        port: an output, such as "C" or "C@t1". The labels that it leaves out are summed over.
        values: as in `probabilities`; arrays sweep

    >>> plate = qg.Setup()
    >>> plate.add("w", qg.WavePlate("delta"))
    >>> plate.input("A", "w.front"); plate.output("B", "w.back")
    >>> qg.stokes(plate, qg.fock({"A@D": 1}), "B").mean
    array([1, 0, cos(delta), -sin(delta)], dtype=object)
    """
    options = Options(overlaps=overlaps, pulses=pulses, tolerance=tolerance)
    return Stokes(system, state, port, options, values)
