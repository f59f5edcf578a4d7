"""The quantum Fisher information of Gaussian light, wherever that needs no Fock terms."""

import math
from dataclasses import replace

import numpy as np

from ...channel.channel import Channel, build_channel
from ...channel.source import GaussianSource
from ...experiment.experiment import PhotonExperiment
from ...experiment.numerics import PERTURBED
from ...experiment.varied_light import VariedLight, varied_by
from ...methods.moments.gaussian import gaussian_moments
from ...response.numeric.rounding import PERTURBATION
from ...states.gaussian.state import doubled
from ...support.errors import QGraphError
from ...support.taylor import Taylor
from .derivatives import laser_amplitudes
from .purification import (
    loss_rows,
    noise_in,
    output_fields,
    perturbed_copies,
    second_order,
    without_noise,
)
from .williamson import information_after_loss, information_at_outputs

_MANY_MODES = 4  # noisy ones; with more, moments in floats are tried first
_MOST_CANCELLATION = 1e7


def gaussian_information(experiment: PhotonExperiment, name: str) -> float | None:
    """None if the light is not Gaussian, and is mixed or meets a loss."""
    if not experiment.detected:
        return 0.0
    channel = build_channel(experiment, second_order(name))
    source = channel.source
    is_gaussian = not source.coupling.size and not source.lasers.size
    if experiment.solution.squeezes:
        if not is_gaussian:
            raise QGraphError(
                "Behind a Squeezer, the quantum Fisher information is known for Gaussian light "
                "only. Use qg.fisher_information for that of the counts."
            )
        perturbed = build_channel(experiment, PERTURBED).source
        return information_at_outputs(source, perturbed, name)
    matrices, lost = perturbed_copies(experiment, channel.solution, name)
    if varied_by(experiment.light, second_order(name)):
        if is_gaussian:
            return _of_gaussian_light(channel, matrices, lost, name)
        lasers = laser_amplitudes(channel)
        return None if lasers is None else _of_a_random_phase(output_fields(matrices, lasers[0]))
    laser = _laser_beside_pure_pairs(source)
    if laser is not None and not source.bargmann.any():
        return _of_a_random_phase(matrices @ laser)
    if laser is not None and not without_noise(lost).any():
        return _of_a_random_phase_and_pairs(channel, without_noise(matrices)[0], laser)
    if not is_gaussian or len(_noisy_modes(source.bargmann.value[0])) > _MANY_MODES:
        is_lossless = not without_noise(lost).any()
        if experiment.light.is_pure and is_lossless:
            found = _of_pure_light(channel, without_noise(matrices)[0])
            if found is not None:
                return found
    return _of_gaussian_light(channel, matrices, lost, name) if is_gaussian else None


def _laser_beside_pure_pairs(source: GaussianSource) -> np.ndarray | None:
    """The field of one laser of random phase, if all other modes hold vacuum, squeezed or not."""
    if source.lasers.shape[-1] != 1 or source.coupling.size or source.mean.any():
        return None
    laser, conjugate = np.split(source.lasers.value[0, :, 0], 2)
    noise, pairs = np.split(source.bargmann.value[0, : len(laser)], 2, axis=1)
    if conjugate.any() or noise.any() or pairs[laser != 0].any() or not laser.any():
        return None
    return laser


def _of_a_random_phase_and_pairs(
    channel: Channel, matrix: np.ndarray, laser: np.ndarray
) -> float | None:
    """Without loss, and None where its terms cancel too far.

    The generator links no two photon numbers of the laser, so F/4 is its mean variance at a fixed
    number: the whole variance, less the part due to the laser's shot noise.
    """
    grams = generator_grams(matrix, matrix.conj().swapaxes(1, 2), 1j)
    variance, terms = generator_variance(channel, grams)
    variance -= abs(laser.conj() @ grams[0] @ laser) ** 2 / np.sum(np.abs(laser) ** 2)
    terms += np.sum((np.abs(matrix[1]) @ np.abs(laser)) ** 2)
    return float(4 * variance) if _MOST_CANCELLATION * variance >= terms else None


def _of_a_random_phase(fields: np.ndarray) -> float:
    """One laser, whose field v at the outputs is (copy, order, output).

    F = 4‖∂v‖², less the part of ∂v along iv, which only shifts the random phase.
    """
    value, derivative = without_noise(fields).swapaxes(0, 1)
    if value[0].any():
        along = value / np.linalg.norm(value, axis=1, keepdims=True)
        phase_shift = (along.conj() * derivative).sum(axis=1, keepdims=True).imag
        derivative = derivative - 1j * along * phase_shift
    is_resolved = np.abs(derivative[0]) > noise_in(derivative) + PERTURBATION * np.abs(fields[0, 1])
    return float(4 * np.sum(np.abs(derivative[0, is_resolved]) ** 2))


def generator_grams(matrix: np.ndarray, adjoint: np.ndarray, i: complex) -> np.ndarray:
    """h, −h and ∂Γ†∂Γ with h = iΓ†∂Γ, from Γ and Γ† and their derivatives.

    A pure state that meets no loss has F/4 = ⟨:Δ(a†ha)²:⟩ + ⟨a†∂Γ†∂Γa⟩. With these matrices as
    G^o, that is `generator_variance` of the moments.
    """
    generator = adjoint[0] @ matrix[1] * i
    return np.array([generator, -generator, adjoint[1] @ matrix[1]])


def generator_variance(channel: Channel, grams: np.ndarray) -> tuple[float, float]:
    """F/4, and its term ⟨a†∂Γ†∂Γa⟩. Between two outputs, a covariance is in normal order."""
    found = gaussian_moments(replace(channel, identical=False, given_grams=Taylor([grams[None]])))
    return found.means[0, 2] - found.covariances[0, 0, 1], found.means[0, 2]


def _of_pure_light(channel: Channel, matrix: np.ndarray) -> float | None:
    """None where its terms cancel too far."""
    grams = generator_grams(matrix, matrix.conj().swapaxes(1, 2), 1j)
    variance, terms = generator_variance(channel, grams)
    lasers = np.abs(channel.source.mean.value[0, : matrix.shape[-1]])
    terms += np.sum((np.abs(matrix[1]) @ lasers) ** 2)
    return float(4 * variance) if _MOST_CANCELLATION * variance >= terms else None


def _of_gaussian_light(
    channel: Channel, matrices: np.ndarray, lost: np.ndarray, name: str
) -> float:
    source, modes = channel.source, matrices.shape[-1]
    bargmann, complement = source.bargmann.value[0], source.complement.value[0]
    changes = _changes(channel, name)
    if channel.experiment.light.is_pure:
        bargmann = doubled(np.zeros((modes, modes)), bargmann[:modes, modes:])
    derivatives = output_fields(matrices, source.mean[0, :modes])[:, 1]
    mean_derivative = np.where(np.abs(derivatives[0]) > noise_in(derivatives), derivatives[0], 0)
    present = bargmann if changes is None else (bargmann != 0) | changes.any(axis=0)
    noisy, squeezed = _noisy_modes(present), _squeezed_modes(present)
    if not len(noisy):
        return float(4 * np.sum(np.abs(mean_derivative) ** 2))
    # Classical light is physical whatever Γ is, so only the squeezed modes need their loss.
    loss = loss_rows(lost[..., squeezed[:, None], squeezed], name)
    if loss is None:
        if bargmann[squeezed[:, None], squeezed].any():
            raise QGraphError(
                f"A loss starts from zero at exactly this value of {name!r}, on light that is "
                "both squeezed and mixed. Move away from this value."
            )
        return math.inf
    order = np.concatenate([squeezed, np.setdiff1d(noisy, squeezed)])
    rows = np.concatenate([order, order + modes])
    return information_after_loss(
        bargmann[rows[:, None], rows],
        complement[rows[:, None], rows],
        without_noise(matrices)[0][..., order],
        loss[0],
        mean_derivative,
        None if changes is None else changes[:, rows[:, None], rows],
    )


def _changes(channel: Channel, name: str) -> np.ndarray | None:
    """The higher terms of a source's A, with no rounding to break its symmetry or its purity."""
    light, series = channel.experiment.light, channel.source.bargmann[0].stacked()
    if not isinstance(light, VariedLight) or not series[1:].any():
        return None
    modes = series.shape[-1] // 2
    noise, pairs = series[:, :modes, :modes], series[1:, :modes, modes:]
    if light.in_symbols.is_pure:
        noise = 0 * noise
    elif noise[1][~noise[0].any(axis=1)].any():
        raise QGraphError(
            f"The source's noise starts from zero at exactly this value of {name!r}, where the "
            "quantum Fisher information may be infinite. Move away from this value."
        )
    hermitian = noise[1:] + noise[1:].conj().swapaxes(1, 2)
    return doubled(hermitian, pairs + pairs.swapaxes(1, 2)) / 2


def _noisy_modes(bargmann: np.ndarray) -> np.ndarray:
    return np.flatnonzero(bargmann[: len(bargmann) // 2].any(axis=1))


def _squeezed_modes(bargmann: np.ndarray) -> np.ndarray:
    """With all that are correlated with them."""
    modes = len(bargmann) // 2
    found = bargmann[:modes, modes:].any(axis=1)
    for _ in range(modes):
        found = found | bargmann[:modes, :modes][:, found].any(axis=1)
    return np.flatnonzero(found)
