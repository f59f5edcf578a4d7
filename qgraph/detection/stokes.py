"""The Stokes parameters of the light at an output."""

from copy import deepcopy
from functools import cached_property

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.hyperbolic import with_hyperbolics
from ..algebra.relations import assuming
from ..algebra.trees import object_array
from ..algebra.types import RealResult
from ..channel.channel import is_exact_job
from ..channel.stokes import ANALYSER_OUTPUTS, analysed, mean_stokes, polarized_modes
from ..experiment.experiment import read_measurement
from ..experiment.light import require_normalised
from ..experiment.options import Options, Pulses
from ..experiment.overlaps import Overlaps
from ..experiment.sweeps import Axes, Settings
from ..graph.point import Values
from ..graph.rounding import Perturbation
from ..graph.solution import Solution
from ..graph.system import SystemLike, as_solution
from ..methods.conditioning import quotient, unresolved
from ..methods.moments.choose import count_moments
from ..methods.moments.count_moments import CountMoments
from ..states.state import StateLike, as_state
from ..support.deadline import timed
from ..support.ports import Port
from ..support.tables import Table, Tabular
from .joining import joined

_BASES = ("HV", "DA", "RL")


class Stokes(Tabular):
    """The result of `stokes`. The arrays hold floats or sympy expressions.

    Attributes:
        port: the output
        mean: S₀, S₁, S₂ and S₃ in photons, along the last axis, after those of any sweep
    """

    def __init__(self, solution: Solution, state: StateLike, port: Port, options: Options) -> None:
        self.port = str(port)
        self._state, self._options = as_state(state), deepcopy(options)  # for `variance`, later
        modes = polarized_modes(solution.outputs, port)
        self._scenario = read_measurement(solution, state, {**options, "outputs": modes}).scenario
        require_normalised(self._scenario.light.density)
        self.mean = self._mean()

    def _mean(self, perturbation: Perturbation | None = None) -> np.ndarray:
        if self._scenario.multimode is None and not is_exact_job(self._scenario, ""):
            return mean_stokes(self._scenario, perturbation)
        counts = [found.means for found in self._analysed(perturbation)]
        return self._stacked([counts[0] @ [1, 1], *(pair @ [1, -1] for pair in counts)])

    def _analysed(self, perturbation: Perturbation | None = None) -> list[CountMoments]:
        """The counts behind each of the three analysers."""
        solution, modes = self._scenario.solution, self._scenario.detected
        options: Options = {**self._options, "outputs": ANALYSER_OUTPUTS}
        systems = (analysed(solution, modes, basis) for basis in _BASES)
        return [
            count_moments(read_measurement(x, self._state, options), perturbation) for x in systems
        ]

    @cached_property
    @timed
    def variance(self) -> np.ndarray:
        """The variance of each of the four, in the shape of `mean`."""
        matrices = [found.covariances for found in self._analysed()]
        differences = (matrix @ [1, -1] @ [1, -1] for matrix in matrices)
        found = self._stacked([matrices[0] @ [1, 1] @ [1, 1], *differences])
        return found if found.dtype == object else np.maximum(found, 0)

    @cached_property
    @timed
    def degree(self) -> RealResult:
        """The degree of polarisation √(S₁² + S₂² + S₃²)/S₀. It is NaN at a sweep's dark points."""
        total = self.mean[..., 0][()]
        dark = unresolved(total, lambda: self._mean(Perturbation(0))[..., 0])
        what = f"The light at {self.port}"
        if self.mean.dtype == object:
            with assuming(self._relations):
                return sp.sqrt(quotient(sum(self.mean[1:] ** 2), total**2, dark, what))
        length = np.hypot.reduce(self.mean[..., 1:], axis=-1)
        return np.minimum(quotient(length, total, dark, what), 1)

    @property
    def _relations(self) -> tuple[sp.Expr, ...]:
        return self._scenario.solution.point.relations

    def _stacked(self, values: list[RealResult]) -> np.ndarray:
        if np.asarray(values[0]).dtype != object:
            return np.stack(values, axis=-1)
        forms = simplified(object_array(map(sp.sympify, values)), self._relations)
        return object_array(with_hyperbolics(form, simplified) for form in forms)

    def _table(self) -> Table:
        names = ["S0 = H + V", "S1 = H − V", "S2 = D − A", "S3 = R − L"]
        rows = [[name, self.mean[..., n][()]] for n, name in enumerate(names)]
        return Table(f"Stokes parameters at {self.port}", ["", "mean"], rows)


class _SweptStokes(Stokes):
    """Those at the points of a sweep that changes the state or the options."""

    def __init__(self, parts: list[Stokes], axes: Axes) -> None:
        self.port = parts[0].port
        self._parts, self._axes = parts, axes
        self.mean = joined(parts, axes, lambda part: part.mean, 1)

    def _mean(self, perturbation: Perturbation | None = None) -> np.ndarray:
        return joined(self._parts, self._axes, lambda part: part._mean(perturbation), 1)

    @cached_property
    @timed
    def variance(self) -> np.ndarray:
        """The variance of each of the four, in the shape of `mean`."""
        return joined(self._parts, self._axes, lambda part: part.variance, 1)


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
    if values is None:
        return Stokes(as_solution(system), state, port, options)
    settings = Settings(system, state, options, values)
    parts = [Stokes(x.solution, x.state, port, x.options) for x in settings]
    return _SweptStokes(parts, settings.sweep.axes) if settings.is_looped else parts[0]
