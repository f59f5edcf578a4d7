"""Photon statistics, spectra, Bode plots, noise budgets and Wigner functions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.signals import NoiseBudget
from ..detection.distribution import Distribution, basis_of, float_array
from ..printing.kinds import spectra_by_name
from ..response.response import Response
from ..response.system import SystemLike, as_scattering_matrix
from ..states import phase_space
from ..states.basis import OutcomeLike, as_outcome
from ..states.gaussian.density import gaussian_of
from ..states.spectra.pulses import Pulse, SampledPulse, lineshape_of
from ..states.state import StateLike, as_state, density_of
from ..support.errors import QGraphError, brief, listing
from ..support.ports import Port, covered_modes, labels_of
from ..symbolic.scalars import real_array, whole_number
from ..symbolic.types import ArrayLike, ComplexResult, FloatArray, IntArray, RealResult, Whole
from .text import as_plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 8
_MOST_COUNTS = 4  # an outcome of more labelled modes is written as its occupied modes
_WIGNER_DEVIATIONS = 4  # of the noisier quadrature, to each side of the mean
_LEAST_VISIBLE = 1e-3
_MOST_UNCROPPED = 10  # photons at one output of a joint plot
_WIGNER_POINTS = 201, 601  # along a side: the fewest and the most
_POINTS_PER_DEVIATION = 3  # of the quieter quadrature
_STYLES = "-", (0, (4, 4)), (0, (1, 3))  # of a curve that lies on 0, 1 or more earlier ones
_COINCIDENT = 0.01  # curves this close, as a share of the highest, look like one
_FAINTEST_NOISE = 1e-3  # of the least total: where the axis of a budget ends
_WIDE, _LANDSCAPE, _SQUARE = (7.5, 4), (6, 3.6), (4.9, 3.6)  # in inches
_AXIS_CHARACTERS = 55  # tick labels that need more than this in all are turned upright


def counts(distribution: Distribution, ax: "Axes | None" = None, *, most: Whole = 30) -> "Axes":
    """A bar for the probability of each outcome.

    Args:
        distribution: from `probabilities`, with no sweep; for one output, pass its marginal
        ax: the matplotlib Axes to draw on; by default, a new figure
        most: show only this many outcomes, the likeliest

    >>> found = qg.probabilities(qg.interferometers.beam_splitter(), qg.fock(1, 1))
    >>> [float(bar.get_height()) for bar in qg.draw.counts(found).patches]
    [0.5, 0.0, 0.5]
    """
    probabilities = _checked_probabilities(distribution, swept=False)
    shown = _largest(probabilities, whole_number(most, "most", 1))
    outputs = distribution.outputs
    xlabel = f"photons at {'these outputs' if _is_by_name(outputs) else listing(outputs, 6)}"
    if len(shown) < len(probabilities):
        xlabel += f" (the likeliest {len(shown)} of {len(probabilities)})"
    labels = [_outcome_label(x, outputs) for x in basis_of(distribution).counts(shown).tolist()]
    is_crowded = sum(len(label) + 1 for label in labels) > _AXIS_CHARACTERS

    ax = _labelled_axes(ax, xlabel, "probability")
    ax.bar(range(len(shown)), probabilities[shown])
    ax.set_xticks(range(len(shown)), labels, rotation=90 if is_crowded else 0)
    as_plain_text(*ax.get_xticklabels())
    return ax


def joint(
    distribution: Distribution, first: Port, second: Port, ax: "Axes | None" = None
) -> "Axes":
    """The joint probabilities of the counts at two outputs, as a grid of colours.

    Args:
        distribution: from `probabilities`, with no sweep
        first, second: the outputs along x and along y
        ax: the matplotlib Axes to draw on; by default, a new figure

    >>> found = qg.probabilities(qg.interferometers.beam_splitter(), qg.fock(2, 2))
    >>> qg.draw.joint(found, "C", "D").get_xlabel()
    'photons at C'
    """
    from matplotlib.ticker import MaxNLocator

    _checked_probabilities(distribution, swept=False)
    pair = distribution.marginal(first, second)
    table = np.zeros(pair.outcomes.max(axis=0) + 1)
    table[tuple(pair.outcomes.T)] = float_array(pair, "A plot")

    ax = _labelled_axes(ax, f"photons at {first}", f"photons at {second}", _SQUARE)
    image = ax.imshow(table.T, origin="lower", aspect="auto", cmap="Blues", vmin=0)
    if pair.outcomes.max() > _MOST_UNCROPPED:  # the tails of bright light would fill the picture
        right, top = np.argwhere(table >= _LEAST_VISIBLE * table.max()).max(axis=0) + 0.5
        ax.set(xlim=(-0.5, right), ylim=(-0.5, top))
    ax.figure.colorbar(image, ax=ax, label="probability")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def fringes(
    x: ArrayLike,
    distribution: Distribution,
    outcomes: Iterable[OutcomeLike] | None = None,
    ax: "Axes | None" = None,
    *,
    xlabel: str = "",
) -> "Axes":
    """The probabilities of outcomes against a swept parameter.

    Args:
        x: the values that were swept
        distribution: from `probabilities`, over a sweep of one parameter
        outcomes: those to show; by default, up to eight that peak highest
        ax: the matplotlib Axes to draw on; by default, a new figure
        xlabel: the text under the x axis

    >>> theta = np.linspace(0, np.pi, 50)
    >>> response = qg.interferometers.mach_zehnder().response({"theta": theta})
    >>> ax = qg.draw.fringes(theta, qg.probabilities(response, qg.fock(1, 1)), xlabel="θ")
    >>> [line.get_label() for line in ax.lines]
    ['2,0', '1,1', '0,2']
    """
    probabilities = _checked_probabilities(distribution, swept=True)
    if outcomes is None:
        peaks = np.nan_to_num(probabilities).max(axis=0)
        outcomes = basis_of(distribution).counts(_highest_curves(peaks)).tolist()
    outputs = distribution.outputs
    curves = {_outcome_label(as_outcome(x, outputs), outputs): distribution[x] for x in outcomes}
    ax = _labelled_axes(ax, xlabel, "probability")
    _plot_curves(ax, x, curves, "photons at" if _is_by_name(outputs) else listing(outputs, 4))
    ax.update_datalim([(0, 0)], updatex=False)  # from zero, or low contrast would look full
    ax.autoscale_view()
    return ax


def spectrum(
    x: ArrayLike,
    response: SystemLike,
    pairs: Iterable[tuple[Port, Port]] | None = None,
    ax: "Axes | None" = None,
    *,
    xlabel: str = "",
) -> "Axes":
    """The power fraction |Γ|² against a swept parameter.

    Args:
        x: the values that were swept
        response: a Response over a sweep of one parameter
        pairs: (input, output) of each curve; by default, from the first input to the first
            eight outputs. A bare output adds up its modes. With labelled modes the default is
            from the carrier to at most eight outputs that peak highest.
        ax: the matplotlib Axes to draw on; by default, a new figure
        xlabel: the text under the x axis

    >>> phi = np.linspace(-1, 1, 201)
    >>> response = qg.interferometers.fabry_perot(0.9, phase="phi").response({"phi": phi})
    >>> [line.get_label() for line in qg.draw.spectrum(phi, response).lines]
    ['A → C', 'A → D']
    """
    numeric = Response(as_scattering_matrix(response).in_floats())
    if pairs is None:
        pairs = _default_pairs(numeric)
    curves = {f"{source} → {target}": _power(numeric, source, target) for source, target in pairs}
    ax = _labelled_axes(ax, xlabel, "power fraction |Γ|²")
    _plot_curves(ax, x, curves, legend_title="")
    return ax


def _power(response: Response, source: Port, target: Port) -> FloatArray:
    modes = covered_modes(response.outputs, target, "output")
    return np.sum([np.abs(response.factor(source, mode)) ** 2 for mode in modes], axis=0)


def _default_pairs(response: Response) -> list[tuple[Port, Port]]:
    inputs, outputs = response.inputs, response.outputs
    if not labels_of(inputs[0]):
        return [(inputs[0], output) for output in outputs[:_MOST_CURVES]]
    source = next((mode for mode in inputs if "0" in labels_of(mode)), inputs[0])
    powers = np.abs(np.asarray(response.matrix)[..., inputs.index(source)]) ** 2
    peaks = powers.reshape(-1, len(outputs)).max(axis=0)
    return [(source, outputs[n]) for n in _highest_curves(peaks) if peaks[n] or not peaks.any()]


def pulse(
    pulses: Pulse | Mapping[str, Pulse], time: ArrayLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """|ψ(t)|² of a pulse as it is sent, in photons per second. At an output, that is `flux`.

    Args:
        pulses: one, or {label: pulse}, with numbers for their settings
        time: in seconds; by default, a range that covers the pulses
        ax: the matplotlib Axes to draw on; by default, a new figure

    >>> qg.draw.pulse({"A": qg.GaussianPulse(1e9), "B": qg.LorentzianPulse(1e9)}).get_xlabel()
    'time (s)'
    """
    given = dict(pulses) if isinstance(pulses, Mapping) else {"": pulses}
    if not given or not all(
        isinstance(x, Pulse) and x.waveform(0).ndim == 0 for x in given.values()
    ):
        raise QGraphError(f"Expected pulses that are not swept, received {brief(pulses)}.")
    if time is None:
        ends = [end for x in given.values() for end in _lasting(x)]
        time = np.linspace(min(ends), max(ends), 1000)
    ax, seconds = _labelled_axes(ax, "time (s)", "flux (1/s)"), real_array(time, "The time").ravel()
    _plot_curves(
        ax, seconds, {name: abs(x.waveform(seconds)) ** 2 for name, x in given.items()}, ""
    )
    return ax


def _lasting(shape: Pulse) -> tuple[float, float]:
    """The times between which its power is above a thousandth of the peak, with a margin."""
    lineshape = lineshape_of(shape)
    reach = 1 / (2 * np.diff(lineshape.knots).min()) if isinstance(shape, SampledPulse) else 2.0
    times = shape.delay + np.linspace(-reach, reach, 2001) / shape.bandwidth
    power = abs(shape.waveform(times)) ** 2
    first, last = times[power > 1e-3 * power.max()][[0, -1]]
    return first - (last - first) / 10, last + (last - first) / 10


def bode(
    frequency: ArrayLike,
    response: ComplexResult | ArrayLike | Mapping[str, ComplexResult | ArrayLike],
    ax: "Axes | None" = None,
) -> "Axes":
    """A Bode plot: the magnitude on logarithmic axes, and below it the unwrapped phase in degrees.

    Args:
        frequency: in Hz. Its axis is linear if any is zero or negative.
        response: an array from `transfer_function`, or {label: array} for several curves
        ax: the matplotlib Axes to draw on, which the panels then share; by default, a new figure

    Returns:
        the Axes of the magnitude

    >>> f = np.geomspace(1, 1e4, 50)
    >>> qg.draw.bode(f, {"cavity": 1 / (1 - 1j * f / 100)}).get_legend_handles_labels()[1]
    ['cavity']
    """
    given = response if isinstance(response, Mapping) else {"": response}
    hertz, curves = _over_frequency(frequency, given)
    [(upper, lower)] = two_panels(ax, 1, (3, 2), "A Bode plot needs room for its phase")
    log_plot(hertz, {name: abs(x) for name, x in curves.items()}, "magnitude", upper)
    for line, curve in zip(upper.lines[-len(curves) :], curves.values()):
        has_phase = np.isfinite(curve) & (curve != 0)
        degrees = np.degrees(np.unwrap(np.angle(curve[has_phase])))
        lower.plot(hertz[has_phase], degrees, color=line.get_color(), ls=line.get_linestyle())
    # At least a quarter turn, or the rounding of a constant phase would fill the panel.
    middle = np.mean(lower.get_ylim())
    lower.update_datalim([(1, middle - 45), (1, middle + 45)], updatex=False)
    lower.autoscale_view()
    _labelled_axes(lower, upper.get_xlabel(), "phase (deg)").grid(alpha=0.3)
    upper.set_xlabel("")
    return upper


def budget(result: NoiseBudget, ax: "Axes | None" = None) -> "Axes":
    """The amplitude spectral density of each source of noise, and of their total.

    Of more than eight sources, the seven that reach the largest share of the total are shown, and
    the rest are added into one curve.

    Args:
        result: from `noise_budget`, over an array of frequencies and no other sweep
        ax: the matplotlib Axes to draw on; by default, a new figure

    >>> line = qg.Circuit(["A"]).loss(0.25, name="fibre")
    >>> found = qg.noise_budget(line, qg.squeezed(1), "A", [10, 100, 1000], angle=0)
    >>> qg.draw.budget(found).get_legend_handles_labels()[1]
    ['total', 'loss in fibre', 'A']
    """
    if not isinstance(result, NoiseBudget):
        raise QGraphError(f"Expected the result of qg.noise_budget, received {brief(result)}.")
    hertz, spectra = _over_frequency(result.frequency, spectra_by_name(result))
    total = spectra.pop("total").real
    is_shown = np.isfinite(total) & (total > 0)
    share = {
        name: (x.real[is_shown] / total[is_shown]).max(initial=0) for name, x in spectra.items()
    }
    names = sorted(share, key=lambda name: -share[name])
    rest = names[_MOST_CURVES - 1 :] if len(names) > _MOST_CURVES else []
    curves = {"total": total} | {name: spectra[name].real for name in names if name not in rest}
    if rest:
        curves[f"{len(rest)} others"] = np.sum([spectra[name].real for name in rest], axis=0)
    unit = result.unit.replace("²/Hz", "/√Hz") or "vacuum = 1"
    amplitudes = {name: np.sqrt(np.maximum(x, 0)) for name, x in curves.items()}
    ax = log_plot(hertz, amplitudes, f"amplitude spectral density ({unit})", ax, is_first_bold=True)
    if is_shown.any():
        ax.set_ylim(bottom=max(ax.get_ylim()[0], _FAINTEST_NOISE * np.sqrt(total[is_shown].min())))
    return ax


def log_plot(
    hertz: FloatArray,
    curves: Mapping[str, RealResult],
    ylabel: str,
    ax: "Axes | None" = None,
    *,
    is_first_bold: bool = False,
) -> "Axes":
    """Positive curves against frequency. A lone curve with an empty label has no legend."""
    ax = _labelled_axes(ax, "frequency (Hz)", ylabel, _WIDE)
    ax.set_xscale("log" if hertz.min() > 0 else "linear")
    ax.set_yscale("log", nonpositive="mask")
    ax.grid(alpha=0.3)
    _plot_curves(ax, hertz, curves, legend_title="", is_first_bold=is_first_bold)
    return ax


def _over_frequency(
    frequency: object, curves: Mapping[str, ComplexResult | ArrayLike]
) -> tuple[FloatArray, dict[str, np.ndarray]]:
    """The frequencies and each curve as arrays of numbers, all of one length."""
    hertz, arrays = real_array(frequency, "The frequency"), {}
    if hertz.ndim != 1 or not hertz.size or not curves:
        raise QGraphError("This plot needs one array of frequencies, and a curve over them.")
    for name, curve in curves.items():
        try:
            array = np.asarray(curve, dtype=complex)  # which need not be finite, as at a pole
        except (TypeError, ValueError):
            array = np.empty(0)
        if array.shape != hertz.shape:
            raise QGraphError(
                f"This plot needs a number at each of the {hertz.size} frequencies, received "
                f"{brief(curve)}. Give every other parameter one value."
            )
        arrays[str(name)] = array
    return hertz, arrays


def wigner(
    state: StateLike,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The Wigner function of one mode as `qg.wigner` gives it: red if positive, blue if negative.

    Args:
        state: of one mode, with no sweep
        x, p: the sides of the grid; by default, wide enough for the state's noise
        ax: the matplotlib Axes to draw on; by default, a new figure

    >>> qg.draw.wigner(qg.fock(1)).get_xlabel()
    'x = a + a†'
    """
    if np.ndim(phase_space.wigner(state, 0, 0)):
        raise QGraphError("This plot needs one state, but this one is swept. Give single values.")
    if x is None or p is None:
        own_x, own_p = _grid_around(state)
        x = own_x if x is None else x
        p = own_p if p is None else p
    across, up = real_array(x, "x"), real_array(p, "p")
    values = phase_space.wigner(state, across, up)
    if values.ndim != 2:
        raise QGraphError("x and p are the sides of the grid. Pass a list for each.")
    largest = np.abs(values).max()

    ax = _labelled_axes(ax, "x = a + a†", "p = −i(a − a†)", _SQUARE)
    image = ax.pcolormesh(
        across, up, values, cmap="RdBu_r", vmin=-largest, vmax=largest, rasterized=True
    )
    ax.set_aspect("equal")
    ax.figure.colorbar(image, ax=ax, label="W(x, p)")
    return ax


def _grid_around(state: StateLike) -> tuple[FloatArray, FloatArray]:
    """A square about the mean, out to where the Wigner function fades."""
    mean, covariance = phase_space.quadrature_moments(gaussian_of(density_of(as_state(state))))
    x, p = mean.astype(complex).real
    variances = covariance.astype(complex).real
    reach = _WIGNER_DEVIATIONS * np.sqrt(variances.diagonal().max())
    narrowest = np.sqrt(np.abs(np.linalg.eigvalsh(variances)[0]))
    fewest, most = _WIGNER_POINTS
    needed = 2 * reach * _POINTS_PER_DEVIATION / max(narrowest, reach / most)
    unit = np.linspace(-1, 1, int(np.clip(needed, fewest, most)) | 1)  # odd, to hold the mean
    offsets = reach * unit
    sizes = np.abs(phase_space.wigner(state, x + offsets, p + offsets))
    visible = np.argwhere(sizes >= _LEAST_VISIBLE * sizes.max())
    offsets = np.abs(offsets[visible]).max() * unit
    return x + offsets, p + offsets


def _checked_probabilities(distribution: object, *, swept: bool) -> FloatArray:
    """The probabilities as floats, with one axis of sweep before the outcomes or with none."""
    if not isinstance(distribution, Distribution):
        raise QGraphError(
            f"Expected the result of qg.probabilities, received {brief(distribution)}."
        )
    shape = distribution.array.shape[:-1]
    if swept and len(shape) != 1:
        raise QGraphError(
            f"This plot needs a sweep of one parameter, but the sweep has shape {shape}."
        )
    if not swept and shape:
        raise QGraphError(
            f"This plot needs no sweep; use qg.draw.fringes for one, but the sweep has shape "
            f"{shape}."
        )
    return float_array(distribution, "A plot")


def _largest(values: FloatArray, count: int) -> IntArray:
    """The indices of the `count` largest values, in their original order."""
    return np.sort(np.argsort(-values, kind="stable")[:count])


def _highest_curves(peaks: FloatArray) -> IntArray:
    """Those to show. Curves that peak alike are left out together, to keep a symmetry in sight."""
    shown = _largest(peaks, _MOST_CURVES)
    first_left_out = np.delete(peaks, shown).max(initial=-1)
    higher = shown[~np.isclose(peaks[shown], first_left_out, rtol=1e-3, atol=0)]
    return higher if len(higher) >= _MOST_CURVES / 2 else shown


def _is_by_name(outputs: Sequence[str]) -> bool:
    return len(outputs) > _MOST_COUNTS and any(map(labels_of, outputs))


def _outcome_label(outcome: Sequence[int], outputs: Sequence[str]) -> str:
    if not _is_by_name(outputs):
        return ",".join(map(str, outcome))
    occupied = [name if n == 1 else f"{n} × {name}" for name, n in zip(outputs, outcome) if n]
    return ", ".join(occupied) or "none"


def two_panels(
    ax: "Axes | None", count: int, heights: tuple[int, int], need: str
) -> list[tuple["Axes", "Axes"]]:
    """`count` pairs of Axes, upper and lower, in the place of `ax`. `need` starts a refusal."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(6.4, 1 + 3.4 * count), layout="constrained")
    place = ax.get_subplotspec()
    if place is None:
        raise QGraphError(f"{need}. Pass Axes from subplots, or none.")
    pairs = []
    rows = place.subgridspec(count, 1)
    for n in range(count):
        grid = rows[n].subgridspec(2, 1, height_ratios=heights, hspace=0.05)
        upper = ax.figure.add_subplot(grid[0]) if n else ax
        upper.set_subplotspec(grid[0])
        upper.tick_params(labelbottom=False)
        upper.xaxis.get_offset_text().set_visible(False)
        pairs.append((upper, ax.figure.add_subplot(grid[1], sharex=upper)))
    return pairs


def _labelled_axes(
    ax: "Axes | None", xlabel: str, ylabel: str, size: tuple[float, float] = _LANDSCAPE
) -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=size, layout="compressed")
    as_plain_text(ax.set_xlabel(xlabel), ax.set_ylabel(ylabel))
    return ax


def _plot_curves(
    ax: "Axes",
    x: ArrayLike,
    curves: Mapping[str, RealResult],
    legend_title: str,
    is_first_bold: bool = False,
) -> None:
    swept = real_array(x, "x")
    for curve in curves.values():
        if swept.shape != np.shape(curve) or swept.ndim != 1:
            raise QGraphError(
                f"x must be the one array that was swept, of shape {np.shape(curve)}; "
                f"received {swept.shape}."
            )
    # Dashes let a curve show through another that lies on it, as symmetric outcomes do.
    heights = np.nan_to_num(np.array(list(curves.values()), dtype=float))
    lines = []
    for n, (name, curve) in enumerate(curves.items()):
        scale = heights[n] if ax.get_yscale() == "log" else heights.max(initial=0)
        is_close = np.abs(heights[:n] - heights[n]) <= _COINCIDENT * scale
        style = _STYLES[min(is_close.all(axis=1).sum(), len(_STYLES) - 1)]
        lines += ax.plot(swept, curve, linestyle=style, label=name)
    if is_first_bold:
        lines[0].set(color="black", linewidth=2.8)
    if list(curves) == [""]:
        return
    legend = ax.legend(
        lines,
        list(curves),
        title=legend_title,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    as_plain_text(*legend.get_texts(), legend.get_title())
