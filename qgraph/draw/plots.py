"""Photon statistics and spectra."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from ..algebra.scalars import real_array, whole_number
from ..detection.distribution import Distribution, basis_of, float_array
from ..graph.response import Response
from ..graph.system import as_solution
from ..states.basis import as_outcome
from ..support.errors import QGraphError, brief, listing

_MOST_CURVES = 8


def _axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6, 3.6), layout="constrained")[1]
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    return ax


def _chances(distribution: Any, swept: bool) -> np.ndarray:
    if not isinstance(distribution, Distribution):
        raise QGraphError(
            f"Expected the result of qg.probabilities, received {brief(distribution)}."
        )
    if distribution.array.ndim != 1 + swept:
        need = "a sweep of one parameter" if swept else "no sweep; use qg.draw.fringes for one"
        raise QGraphError(
            f"This plot needs {need}, but the sweep has shape {distribution.array.shape[:-1]}."
        )
    return float_array(distribution, "A plot")


def _ket(outcome: Sequence[int]) -> str:
    return ",".join(map(str, outcome))


def counts(distribution: Distribution, ax: Any = None, *, most: int = 30) -> Any:
    """A bar for each outcome, or for the `most` likeliest. For one output's photon numbers, pass its marginal."""
    chances = _chances(distribution, swept=False)
    shown = np.sort(np.argsort(-chances, kind="stable")[: whole_number(most, "most", 1)])
    labels = list(map(_ket, basis_of(distribution).counts(shown).tolist()))
    part = f" (the likeliest {len(shown)} of {len(chances)})" * (len(shown) < len(chances))
    ax = _axes(ax, f"photons at {listing(distribution.outputs, 6)}{part}", "probability")
    ax.bar(range(len(shown)), chances[shown])
    ax.set_xticks(
        range(len(shown)),
        labels,
        rotation=90 if sum(len(label) + 1 for label in labels) > 55 else 0,
    )
    return ax


def joint(distribution: Distribution, first: Any, second: Any, ax: Any = None) -> Any:
    """The joint counts of two outputs, as a grid of colours."""
    from matplotlib.ticker import MaxNLocator

    _chances(distribution, swept=False)
    pair = distribution.marginal(first, second)
    table = np.zeros(pair.outcomes.max(axis=0) + 1)
    table[tuple(pair.outcomes.T)] = float_array(pair, "A plot")
    ax = _axes(ax, f"photons at {first}", f"photons at {second}")
    ax.figure.colorbar(
        ax.imshow(table.T, origin="lower", cmap="Blues", vmin=0), ax=ax, label="probability"
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return ax


def _curves(ax: Any, x: Any, curves: dict[str, np.ndarray], title: str) -> Any:
    x = real_array(x, "x")
    for curve in curves.values():
        if x.shape != curve.shape or x.ndim != 1:
            raise QGraphError(
                f"x must be the one array that was swept, of shape {curve.shape}; received {x.shape}."
            )
    # Dashes keep a curve visible where it lies on another, as symmetric outcomes do.
    styles = cycle(["-", "--", "-.", ":"])
    lines = [ax.plot(x, curve, next(styles), label=name)[0] for name, curve in curves.items()]
    legend = ax.legend(
        lines, list(curves), title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    for text in (*legend.get_texts(), legend.get_title()):
        text.set_parse_math(False)
    return ax


def fringes(
    x: Any, distribution: Distribution, outcomes: Any = None, ax: Any = None, *, xlabel: str = ""
) -> Any:
    """Probabilities against the swept values x: of a list of outcomes, or of the likeliest few."""
    chances = _chances(distribution, swept=True)
    if outcomes is None:
        peaks = np.nan_to_num(chances).max(axis=0)
        outcomes = (
            basis_of(distribution)
            .counts(np.sort(np.argsort(-peaks, kind="stable")[:_MOST_CURVES]))
            .tolist()
        )
    curves = {
        _ket(as_outcome(outcome, distribution.outputs)): distribution[outcome]
        for outcome in outcomes
    }
    return _curves(_axes(ax, xlabel, "probability"), x, curves, listing(distribution.outputs, 4))


def spectrum(x: Any, response: Any, pairs: Any = None, ax: Any = None, *, xlabel: str = "") -> Any:
    """The power |Γ|² against the swept values x: for a list of (input, output), or from the first input."""
    response = Response(as_solution(response).in_floats())
    pairs = (
        [(response.inputs[0], output) for output in response.outputs[:_MOST_CURVES]]
        if pairs is None
        else pairs
    )
    curves = {
        f"{source} → {target}": np.abs(response.factor(source, target)) ** 2
        for source, target in pairs
    }
    return _curves(_axes(ax, xlabel, "power fraction |Γ|²"), x, curves, "")
