"""What a fit found."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from ...network.parameters import Values
from ...support.ownership import protects
from ...support.typesetting.tables import SHOWN, Table, Tabular
from ...symbolic.types import FloatArray

_STRONG = 0.9  # a correlation that the table names


@protects("data", "model", "sigma", "residuals")
@dataclass(eq=False)
class FittedCurve:
    """The data of one target, beside the model. Each array has the shape of the data.

    Attributes:
        label: the target, after the number of its set if there are several
        sweep: {name: array} of the parameters that were swept
        data: with NaN at the points that were left out
        model: scale × target + background, in the units of the data
        sigma: each point's standard deviation: as given, from the residuals, or √model for counts
        residuals: data minus model, in standard deviations; for counts, the root of the deviance
        are_counts, decibels: how the data were read
        has_sigma: whether the noise was known, rather than taken from the residuals
    """

    label: str
    sweep: dict[str, FloatArray] = field(repr=False)
    data: np.ndarray = field(repr=False)
    model: np.ndarray = field(repr=False)
    sigma: FloatArray = field(repr=False)
    residuals: np.ndarray = field(repr=False)
    are_counts: bool
    decibels: bool
    has_sigma: bool
    _predict: Callable[[Values], np.ndarray] = field(repr=False)

    def predict(self, values: Values) -> np.ndarray:
        """The fitted model at other `values`, such as a finer sweep."""
        return self._predict(values)


@protects("covariance")
@dataclass(repr=False, eq=False)
class Fit(Tabular):
    """The result of `fit`.

    Attributes:
        values: {name: best value}, in the order of the start; scales that had none come last
        errors: {name: standard error}; inf for a parameter that the data do not determine
        covariance: an array, in that order
        chi_square: the sum of the squared residuals, which for counts is the deviance. Where the
            noise is taken from the residuals, it equals the degrees of freedom.
        degrees_of_freedom: the number of points minus that of the parameters that they determine
        p_value: the probability of a worse fit if the model is right; NaN without sigma or counts
        curves: {target: its data, model and residuals}; for a list of sets, the keys are
            (the set's index, target)
        degenerate: groups of names that the data cannot tell apart
        at_bounds: the names that ended at a bound, or at the end of their physical range
        alternatives: the values at other minima that fit as well
        converged: whether this is a minimum
        message: "converged", or what went wrong and what to try
        notes: warnings and remarks about the fit, as sentences
    """

    values: dict[str, float]
    errors: dict[str, float]
    covariance: FloatArray
    chi_square: float
    degrees_of_freedom: int
    p_value: float
    curves: dict[Hashable, FittedCurve]
    degenerate: list[tuple[str, ...]]
    at_bounds: list[str]
    alternatives: list[dict[str, float]]
    converged: bool
    message: str
    notes: list[str]

    @property
    def correlations(self) -> FloatArray:
        """The correlation matrix; NaN for a parameter that is not determined."""
        errors = np.sqrt(np.diag(self.covariance))
        with np.errstate(invalid="ignore"):
            return self.covariance / errors / errors[:, None]

    @property
    def model(self) -> dict[Hashable, np.ndarray]:
        """The fitted model of each of the curves, in the units of its data."""
        return {key: curve.model for key, curve in self.curves.items()}

    @property
    def residuals(self) -> dict[Hashable, np.ndarray]:
        """Data minus model for each of the curves, in standard deviations."""
        return {key: curve.residuals for key, curve in self.curves.items()}

    def _table(self) -> Table:
        rows = [(name, *_rounded(value, self.errors[name])) for name, value in self.values.items()]
        notes = [*self._goodness(), *self._strong_correlations(), *self.notes]
        return Table(self.message, ["parameter", "value", "error"], rows, notes)

    def _goodness(self) -> list[str]:
        curves, freedom = self.curves.values(), f"{self.degrees_of_freedom} degrees of freedom"
        scatter = dict.fromkeys(f"{x.sigma.flat[0]:.3g}" for x in curves if not x.has_sigma)
        lines = [f"sigma {', '.join(scatter)} from the residuals"] if scatter else []
        if not any(curve.has_sigma for curve in curves):
            return [f"{lines[0]}, with {freedom}"]
        name = "deviance" if all(curve.are_counts for curve in curves) else "chi-square"
        return [f"{name} {self.chi_square:.1f} for {freedom}, p = {self.p_value:.2g}", *lines]

    def _strong_correlations(self) -> list[str]:
        names, matrix = list(self.values), self.correlations
        pairs = np.argwhere(np.triu(np.abs(matrix) > _STRONG, 1))[:SHOWN]
        shown = [f"{names[j]} and {names[k]} {matrix[j, k]:+.3f}" for j, k in pairs]
        return ["correlations: " + ", ".join(shown)] if shown else []


def _rounded(value: float, error: float) -> tuple[str, str]:
    """The error to two digits, and the value to the same place."""
    if not 0 < error < math.inf:
        return f"{value:.6g}", f"{error:g}"
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 2), 15)}g}".rstrip("."), f"{error:#.2g}".rstrip(".")
