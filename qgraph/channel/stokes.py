"""The mean Stokes vector at an output, and the polarisation analysers that measure it.

An analyser works for any light in any arithmetic, but in floats the difference of its two counts
would lose a small S₂ or S₃. So in floats the means are Σ G[j,k]·⟨a_j† a_k⟩, with G = Γ†σΓ.
"""

import numpy as np
import sympy as sp

from ..experiment.experiment import PhotonExperiment
from ..experiment.numerics import Numerics
from ..experiment.varied_light import GaussianSeries, gaussian_series
from ..network.bound_system import BoundSystem
from ..response.numeric.rounding import Perturbation
from ..response.scattering_matrix import ScatteringMatrix, solve
from ..states.density import Density
from ..states.density_matrix import ladder_moments
from ..states.gaussian.state import adjoint, swapped
from ..states.polarization import along_axes, jones_vector, polarization_of, without_polarization
from ..support.errors import QGraphError, listing
from ..support.limits import check_limits
from ..support.ports import Port, covered_modes, labels_of, port_of
from ..support.taylor import Taylor, termwise
from ..symbolic.conjugation import conjugated
from .analysers import AnalyserEdge, analysed_point, analyser_vertex, with_analysers
from .gain import refuse_gain
from .grams import pulse_tolerance, times_overlaps, times_pulse_overlaps
from .single_photon import single_photon_channel
from .spectral.integrals import QuadratureRules, is_dispersive, pulse_grams
from .spectral.integrand import DispersiveResponse
from .squeezers import squeezed_light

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


def with_polarization_analyser(
    solution: ScatteringMatrix, modes: tuple[str, ...], basis: str
) -> ScatteringMatrix:
    """The system with its `polarized_modes` sent to `ANALYSER_OUTPUTS`, in a basis such as "DA"."""
    number = sp.sympify if solution.has_graph or solution.is_exact else complex
    bras = [conjugated(jones_vector(letter)) for letter in basis]
    edges = [
        AnalyserEdge(mode, f"{name}@m{n}", number(weight))
        for n in range(0, len(modes), 2)
        for name, bra in zip(ANALYSER_OUTPUTS, bras)
        for mode, weight in zip(modes[n : n + 2], bra)
        if weight != 0
    ]
    others = {f"other@m{n}": x for n, x in enumerate(solution.outputs) if x not in modes}
    return with_analysers(solution, edges, others, floats=not solution.is_exact)


def mean_stokes(experiment: PhotonExperiment, numerics: Numerics) -> np.ndarray:
    """S₀ … S₃ along the last axis, in floats. The experiment detects `polarized_modes`."""
    fock_part = experiment.light.as_gaussian.fock_part
    if experiment.solution.squeezes:
        coherence = _coherence(squeezed_light(experiment, numerics), fock_part)
        h, v = np.arange(len(experiment.detected)).reshape(-1, 2).T
        pairs = [(h, h), (v, v), (h, v)]
        along, across, cross = (coherence[..., j, k].sum(axis=-1) for j, k in pairs)
        means = np.stack([along.real, across.real, 2 * cross.real, -2 * cross.imag], axis=-1)
    else:
        grams = times_overlaps(_grams(experiment, numerics), experiment, numerics)[..., 1:, :, :]
        coherence = _coherence(gaussian_series(experiment.light, numerics), fock_part)
        means = (grams * numerics.perturbed(Taylor([coherence]), 2)).sum(axis=(-1, -2)).value.real
    along, across = np.maximum(means[..., 0], 0), np.maximum(means[..., 1], 0)
    return np.stack([along + across, along - across, means[..., 2], means[..., 3]], axis=-1)


def _coherence(light: GaussianSeries, fock_part: Density | None) -> np.ndarray:
    """⟨a_j† a_k⟩"""
    mean, covariance, _, _, coupling, lasers = (series.value for series in light)
    columns = np.concatenate([mean[..., None], lasers, swapped(lasers.conj(), -2)], axis=-1)
    total = covariance + columns @ columns.conj().swapaxes(-1, -2)
    if fock_part is not None:
        first, second = (array.astype(complex) for array in ladder_moments(fock_part, False))
        beat = (coupling @ first[:, None]) * mean.conj()[..., None, :]
        total = total + coupling @ second @ adjoint(coupling) + beat + beat.conj().swapaxes(-1, -2)
    modes = mean.shape[-1] // 2
    return total[..., modes:, modes:]


def _grams(experiment: PhotonExperiment, numerics: Numerics) -> Taylor:
    """The matrices G (..., 5, j, k) for the loss, the photons in H, those in V, S₂ and S₃."""
    solution = experiment.solution.in_floats()
    refuse_gain(solution)
    if experiment.pulses and solution.has_graph and is_dispersive(solution.point):
        return Taylor.along(_integrated(experiment, solution, numerics.perturbation), -4)
    grams = _products(experiment, solution, numerics)
    return times_pulse_overlaps(grams, experiment.pulses) if experiment.pulses else grams


def _products(
    experiment: PhotonExperiment, solution: ScatteringMatrix, numerics: Numerics
) -> Taylor:
    size = solution.array[..., 0, 0].size * len(experiment.light.occupied) ** 2
    check_limits("These Stokes parameters", "Sweep fewer points.", memory=250.0 * size)
    gamma, lost, _ = single_photon_channel(experiment, solution, numerics)
    h, v = gamma[..., 0::2, :], gamma[..., 1::2, :]
    cross = h.H @ v
    parts = lost, h.H @ h, v.H @ v, cross + cross.H, 1j * (cross - cross.H)
    return termwise(lambda *terms: np.stack(terms, axis=-3), *parts)


def _integrated(
    experiment: PhotonExperiment, solution: ScatteringMatrix, perturbation: Perturbation | None
) -> np.ndarray:
    """G over the pulses.

    The quadrature is refined on positive powers, so its rule is found with 2·S₀ added to S₂ and S₃.
    """

    def products(detuned: BoundSystem, perturbation: Perturbation | None) -> np.ndarray:
        return _products(
            experiment, solve(detuned, floats=True), Numerics(perturbation=perturbation)
        ).stacked(-4)

    def powers(detuned: BoundSystem, perturbation: Perturbation | None) -> np.ndarray:
        found = products(detuned, perturbation)
        total = found[..., 1:3, :, :].sum(axis=-3, keepdims=True)
        found[..., 3:, :, :] = (found[..., 3:, :, :] + 2 * total) / 3
        return found

    point = _with_common_time_origin(solution, experiment.detected)
    inputs = [point.sources[n] for n in experiment.light.occupied]
    pulses, tolerance = experiment.pulses or (), pulse_tolerance(experiment)
    rules: QuadratureRules = {}
    pulse_grams(pulses, DispersiveResponse(point, inputs, np.ones(4), 0, powers), tolerance, rules)
    return pulse_grams(
        pulses,
        DispersiveResponse(point, inputs, np.ones(4), 0, products),
        tolerance,
        rules,
        perturbation,
    )


def _with_common_time_origin(solution: ScatteringMatrix, modes: tuple[str, ...]) -> BoundSystem:
    """The same response, with an extra vertex for each H and V that both of them feed.

    The integrals count time at each output from when light first arrives there. That keeps the
    powers, but would drop the delay between H and V. The extra vertex gives them one origin.
    """
    edges = [AnalyserEdge(mode, mode, sp.S.One) for mode in modes]
    for h, v in zip(modes[::2], modes[1::2]):
        edges += [AnalyserEdge(mode, f"tie {h}", sp.S.Half) for mode in (h, v)]
    outputs = dict(zip(solution.outputs, solution.point.targets))
    return analysed_point(solution, edges, outputs | {x: analyser_vertex(x) for x in modes})
