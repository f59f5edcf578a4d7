"""A fit: the data, the model, and the residuals below them."""

from typing import TYPE_CHECKING

import numpy as np

from ..analysis.fitting.result import Fit, FittedCurve
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError, brief
from .plots import two_panels
from .text import as_plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMOOTH = 400  # points of a model's line
_MOST_BARS = 150  # more points than this are drawn small, and without error bars
_MOST_NAMED = 12  # curves in a legend


def fit(result: Fit, ax: "Axes | None" = None, *, xlabel: str | None = None) -> "Axes":
    """Data as points, the model as lines, and the residuals in a strip below.

    Curves over different parameters, or in different units, get a panel each. Complex data show
    their real and imaginary parts. Data over a grid, or over no sweep, are drawn point by point.

    Args:
        result: from `qg.fit`
        ax: the matplotlib Axes to draw on, which the panels then share; by default, a new figure
        xlabel: the text under the x axis; by default, the name of the swept parameter

    >>> theta = np.linspace(0, 6, 20)
    >>> data = {("A", "E"): np.cos(theta / 2 + 0.1) ** 2}
    >>> system = qg.interferometers.mach_zehnder(theta="x + offset")
    >>> found = qg.fit(system, data, {"offset": 0}, {"x": theta})
    >>> qg.draw.fit(found).get_legend_handles_labels()[1]
    ['A → E']
    """
    if not isinstance(result, Fit):
        raise QGraphError(f"Expected the result of qg.fit, received {brief(result)}.")
    panels: dict[tuple[str, str], list[FittedCurve]] = {}
    for curve in result.curves.values():
        unit = "counts" if curve.are_counts else "dB" if curve.decibels else "signal"
        panels.setdefault((_abscissa(curve)[0], unit), []).append(curve)
    pairs = two_panels(ax, len(panels), (3, 1), "A fit needs room for its residuals")
    for ((name, unit), curves), (upper, lower) in zip(panels.items(), pairs):
        _panel(upper, lower, curves)
        upper.set_ylabel(unit)
        as_plain_text(lower.set_xlabel((name or "point") if xlabel is None else xlabel))
    return pairs[0][0]


def _abscissa(curve: FittedCurve) -> tuple[str, np.ndarray]:
    """The swept parameter and its value at each point; or else the points' numbers."""
    # A function may use up an axis, as a visibility does that of its phase.
    sweep = {name: x for name, x in curve.sweep.items() if _covers(curve.data, x)}
    if sweep and np.squeeze(np.broadcast_arrays(*sweep.values())[0]).ndim == 1:
        name = max(sweep, key=lambda name: len(np.unique(sweep[name])))
        return name, np.broadcast_to(curve.sweep[name].real, curve.data.shape).ravel()
    return "", np.arange(curve.data.size)


def _covers(data: np.ndarray, sweep: np.ndarray) -> bool:
    sizes = zip(sweep.shape[::-1], data.shape[::-1])
    return sweep.ndim <= data.ndim and all(n in (1, m) for n, m in sizes)


def _line(curve: FittedCurve) -> tuple[np.ndarray, np.ndarray]:
    """The model, between the points too where one parameter says what it is there."""
    name, x = _abscissa(curve)
    if name and len(curve.sweep) == 1 and len(x) < _SMOOTH:
        fine = np.union1d(x, np.linspace(x.min(), x.max(), _SMOOTH))
        try:
            return fine, np.broadcast_to(curve.predict({name: fine}), fine.shape)
        except OutOfTime:
            raise
        except (QGraphError, ValueError, IndexError):
            pass  # between the points it need not be physical, and a function may not follow
    order = np.argsort(x)
    return x[order], curve.model.ravel()[order]


def _panel(upper: "Axes", lower: "Axes", curves: list[FittedCurve]) -> None:
    drawn, first = 0, 0
    for curve in curves:
        (name, x), (along, model) = _abscissa(curve), _line(curve)
        if not name:  # such curves stand side by side
            x, along, first = x + first, along + first, first + len(x)
        is_dense = len(x) > _MOST_BARS
        size = 2 if is_dense else 3.5
        parts = {"Re ": np.real, "Im ": np.imag} if np.iscomplexobj(curve.data) else {"": np.real}
        for prefix, part in parts.items():
            colour, drawn = f"C{drawn}", drawn + 1
            bars = curve.sigma.ravel() if curve.has_sigma and not is_dense else None
            data, label = part(curve.data).ravel(), prefix + curve.label
            upper.errorbar(
                x, data, bars, fmt="o", color=colour, ms=size, elinewidth=0.8, label=label
            )
            upper.plot(
                along,
                part(model),
                "-" if name else "_",
                color="black" if is_dense else colour,
                linewidth=0.8 if is_dense else 1.2,
                markersize=12,
                zorder=3,
            )
            lower.plot(x, part(curve.residuals).ravel(), "o", color=colour, ms=size)
    lower.axhline(0, color="black", linewidth=0.6)
    as_plain_text(lower.set_ylabel("residual / σ"))
    if drawn <= _MOST_NAMED:
        as_plain_text(*upper.legend(fontsize="small").get_texts())
