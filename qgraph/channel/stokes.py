"""The polarisation at an output: a system with an analyser behind it, and the mean Stokes vector.

An analyser serves any light in any arithmetic, but in floats the difference of its two counts
would lose a small S₂ or S₃. So there the means are Σ G[j,k]·⟨a_j† a_k⟩, with G = Γ†σΓ.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..experiment.experiment import Scenario
from ..experiment.numerics import VALUE_ONLY
from ..graph.labels import partner
from ..graph.network import Edge, Network
from ..graph.point import Point
from ..graph.rounding import Perturbation
from ..graph.solution import Solution, solve
from ..states.density_matrix import ladder_moments
from ..states.gaussian.state import GaussianState, adjoint, swapped
from ..states.polarization import along_axes, jones_vector, polarization_of, without_polarization
from ..support.errors import QGraphError, listing
from ..support.limits import check_limits
from ..support.modes import labels_of, port_of
from ..support.ports import Port, covered_modes
from .gain import refuse_gain
from .grams import pulse_tolerance
from .single_photon import passage
from .spectral.integrals import Rule, is_dispersive, pulse_grams, pulse_overlaps
from .spectral.integrand import Filter
from .squeezers import squeezed_series

ANALYSER_OUTPUTS = ("plus", "minus")


def polarized_modes(outputs: tuple[str, ...], port: Port) -> tuple[str, ...]:
    """The outputs that a name covers, as H, V, H, V, …: a pair for each other label."""
    if polarization_of(str(port)) is not None:
        raise QGraphError(
            f"Stokes parameters need both H and V, but {str(port)!r} names one polarisation. "
            f"Use {without_polarization(str(port))!r}."
        )
    modes = covered_modes(outputs, port, "output")

    def key(mode: str) -> tuple[str, ...]:
        return port_of(mode), *sorted(labels_of(mode))

    known = {key(mode): mode for mode in modes}
    pairs = dict.fromkeys(key(axis) for mode in modes for axis in along_axes(mode))
    if pairs.keys() != known.keys():
        raise QGraphError(
            f"Stokes parameters need both H and V, but the output has only {listing(modes)}. "
            "Use Setup(polarized=True), and keep all the modes of this port."
        )
    return tuple(known[axis] for axis in pairs)


def analysed(solution: Solution, modes: tuple[str, ...], basis: str) -> Solution:
    """With `polarized_modes` sent to the `ANALYSER_OUTPUTS`, by a basis such as "DA"."""
    bras = [conjugated(jones_vector(letter)) for letter in basis]
    taps = {
        f"{name}@m{n}": dict(zip(modes[n : n + 2], bra))
        for n in range(0, len(modes), 2)
        for name, bra in zip(ANALYSER_OUTPUTS, bras)
    }
    others = {f"other@m{n}": x for n, x in enumerate(solution.outputs) if x not in set(modes)}
    if solution.has_graph:
        point = solution.point
        network = point.source.cached(
            ("analysed", basis, modes, point.targets), partial(_with_taps, point, taps)
        )
        outputs = {name: _vertex(name) for name in taps}
        outputs |= {name: point.outputs[mode] for name, mode in others.items()}
        behind = Point(network, point.values, {}, point.inputs, outputs)
        return solve(behind, floats=not solution.is_exact)
    row = dict(zip(solution.outputs, np.moveaxis(solution.array, -2, 0)))
    number = sp.sympify if solution.is_exact else complex
    rows = [sum(row[mode] * number(x) for mode, x in tap.items()) for tap in taps.values()]
    return Solution(
        np.stack([*rows, *(row[mode] for mode in others.values())], axis=-2),
        solution.inputs,
        (*taps, *others),
        rounding=solution.rounding,
        at_one_frequency=solution.at_one_frequency,
    )


def _vertex(name: str) -> str:
    return f"analyser {name}"


def _with_taps(point: Point, taps: dict[str, dict[str, sp.Expr]]) -> Network:
    source = point.source
    edges: list[Edge] = [
        (point.outputs[mode], _vertex(name), weight)
        for name, tap in taps.items()
        for mode, weight in tap.items()
        if weight != 0
    ]
    tapped = {start for start, _, _ in edges}
    if source.squeezes:
        edges += [(partner(start), partner(end), sp.conjugate(x)) for start, end, x in edges]
    # The light no longer leaves where the analyser stands.
    sinks = tuple(x for x in source.physics.sinks if x.leaving or x.arriving[0] not in tapped)
    return replace(
        source,
        vertices=(*source.vertices, *dict.fromkeys(end for _, end, _ in edges)),
        edges=(*source.edges, *edges),
        physics=replace(source.physics, sinks=sinks),
    )


def mean_stokes(scenario: Scenario, perturbation: Perturbation | None = None) -> np.ndarray:
    """S₀ … S₃ along the last axis, in floats. The scenario watches `polarized_modes`."""
    if scenario.solution.squeezes:
        coherence = _coherence(squeezed_series(scenario, False, VALUE_ONLY, perturbation))[
            ..., 0, :, :
        ]
        h, v = np.arange(len(scenario.detected)).reshape(-1, 2).T
        pairs = [(h, h), (v, v), (h, v)]
        along, across, cross = (coherence[..., j, k].sum(axis=-1) for j, k in pairs)
        means = np.stack([along.real, across.real, 2 * cross.real, -2 * cross.imag], axis=-1)
    else:
        grams = _grams(scenario, perturbation)
        if scenario.overlaps is not None:
            grams = grams * scenario.overlaps.astype(complex)
        coherence = _coherence(scenario.light.as_gaussian)
        if perturbation is not None:
            coherence = perturbation.entries(coherence, 2)
        means = (grams * coherence).sum(axis=(-1, -2)).real
    along, across = np.maximum(means[..., 0], 0), np.maximum(means[..., 1], 0)
    return np.stack([along + across, along - across, means[..., 2], means[..., 3]], axis=-1)


def _coherence(gaussian: GaussianState) -> np.ndarray:
    """⟨a_j† a_k⟩"""
    mean, covariance, _, _, coupling, lasers = (array.astype(complex) for array in gaussian.arrays)
    columns = np.concatenate([mean[..., None], lasers, swapped(lasers.conj(), -2)], axis=-1)
    total = covariance + columns @ columns.conj().swapaxes(-1, -2)
    if gaussian.fock_part is not None:
        first, second = (
            array.astype(complex) for array in ladder_moments(gaussian.fock_part, False)
        )
        beat = (coupling @ first[:, None]) * mean.conj()[..., None, :]
        total = total + coupling @ second @ adjoint(coupling) + beat + beat.conj().swapaxes(-1, -2)
    return total[..., gaussian.mode_count :, gaussian.mode_count :]


def _grams(scenario: Scenario, perturbation: Perturbation | None) -> np.ndarray:
    """Those for the photons in H, those in V, S₂ and S₃, as (..., 4, j, k)."""
    solution = scenario.solution.in_floats()
    refuse_gain(solution)
    if scenario.pulses and solution.has_graph and is_dispersive(solution.point):
        return _integrated(scenario, solution.point, perturbation)[..., 0, 1:, :, :]
    grams = _products(scenario, solution, perturbation)[..., 0, 1:, :, :]
    if not scenario.pulses:
        return grams
    overlaps = pulse_overlaps(scenario.pulses)
    try:
        return grams * overlaps[..., None, :, :]
    except ValueError:
        raise QGraphError(
            f"The pulses' sweep {overlaps.shape[:-2]} does not broadcast with the response's."
        ) from None


def _products(
    scenario: Scenario, solution: Solution, perturbation: Perturbation | None
) -> np.ndarray:
    """As (..., order, lost and then the four, j, k)."""
    size = solution.array[..., 0, 0].size * len(scenario.light.occupied) ** 2
    check_limits("These Stokes parameters", "Sweep fewer points.", memory=250.0 * size)
    amplitudes, lost, _ = passage(scenario, solution, VALUE_ONLY, perturbation)
    h, v = amplitudes[..., 0::2, :], amplitudes[..., 1::2, :]
    hh, vv, hv = (bra.conj().swapaxes(-1, -2) @ ket for bra, ket in [(h, h), (v, v), (h, v)])
    vh = hv.conj().swapaxes(-1, -2)
    return np.stack([lost, hh, vv, hv + vh, 1j * (hv - vh)], axis=-3)


def _integrated(scenario: Scenario, point: Point, perturbation: Perturbation | None) -> np.ndarray:
    """A quadrature is refined on powers. So it is found for S₂ and S₃ with 2·S₀ added."""

    def products(detuned: Point, perturbation: Perturbation | None) -> np.ndarray:
        return _products(scenario, solve(detuned, floats=True), perturbation)

    def powers(detuned: Point, perturbation: Perturbation | None) -> np.ndarray:
        found = products(detuned, perturbation)
        total = found[..., 1:3, :, :].sum(axis=-3, keepdims=True)
        found[..., 3:, :, :] = (found[..., 3:, :, :] + 2 * total) / 3
        return found

    point = _on_one_clock(point, scenario.detected)
    inputs = [point.sources[n] for n in scenario.light.occupied]
    pulses, tolerance = scenario.pulses or (), pulse_tolerance(scenario)
    rules: dict[tuple[int, ...], Rule] = {}
    pulse_grams(pulses, Filter(point, inputs, np.ones(4), 0, powers), tolerance, rules)
    return pulse_grams(
        pulses, Filter(point, inputs, np.ones(4), 0, products), tolerance, rules, perturbation
    )


def _on_one_clock(point: Point, modes: tuple[str, ...]) -> Point:
    """The same response, with each H and V tied by a vertex that both feed.

    The integrals count time at each output from when light first arrives there. That keeps the
    powers, but would drop the delay between H and V.
    """
    taps = {mode: {mode: sp.S.One} for mode in modes}
    taps |= {f"tie {h}": {h: sp.S.Half, v: sp.S.Half} for h, v in zip(modes[::2], modes[1::2])}
    network = point.source.cached(("tied", modes, point.targets), partial(_with_taps, point, taps))
    outputs = {**point.outputs, **{mode: _vertex(mode) for mode in modes}}
    return Point(network, point.values, {}, point.inputs, outputs)
