"""Moments of the counts for Gaussian light, with no photon-number cutoff.

The field is a sum of independent parts, of which only one has odd moments. So the covariance of the
counts is that of each part alone, plus tr(𝒢^o C₁ 𝒢^p C₂) for the beating of any two, with
C = ⟨:z z†:⟩. No ⟨n⟩² is subtracted, and so bright light keeps its noise.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ...channel.arithmetic import ExactArithmetic
from ...channel.channel import Channel
from ...states.basis import factorials
from ...states.gaussian.state import adjoint, swapped
from ...symbolic.conjugation import conjugated
from ..gaussian.number_types import ComplexFloats, NumberType, ring_for
from .count_moments import (
    AmplitudeForms,
    CountMoments,
    GramForms,
    QuadraticForms,
    on_diagonal,
    outer,
)
from .non_gaussian import (
    FockPartMoments,
    fock_moments,
    formal_groups,
    formal_moments,
    particle_covariances,
)

_FEW_MODES = 32  # of bucket detectors, whose moments are then summed from those of each


class _LightComponent(NamedTuple):
    """Some of the light: the moments of its counts if it were alone, and its ⟨:z z†:⟩."""

    counts: CountMoments
    second: np.ndarray


def gaussian_moments(channel: Channel) -> CountMoments:
    """As floats or in sympy, with the sweep along the first axis. Dark counts are not included."""
    source = channel.source
    lasers = source.lasers.value
    lasers = np.concatenate([lasers, swapped(conjugated(lasers), 1)], axis=-1)
    if channel.exact:
        numbers = ring_for(channel, lasers)
        light = _IndependentParts(channel, GramForms(numbers.array(channel.grams.value)), numbers)
        return CountMoments(*map(ExactArithmetic(numbers.ring).results, light.moments(lasers)))

    amplitudes = channel.amplitudes
    if source.mean.any() or lasers.size or len(channel.experiment.rows) <= _FEW_MODES:
        amplitudes = channel.mode_amplitudes
    forms = (
        GramForms(channel.grams.value) if amplitudes is None else AmplitudeForms(amplitudes.value)
    )
    means, pairs, covariances = _IndependentParts(channel, forms, ComplexFloats()).moments(lasers)
    if amplitudes is not None:
        summed = channel.by_detector
        means = summed(means, 1)
        pairs, covariances = (summed(summed(x, 1), 2) for x in (pairs, covariances))
    return CountMoments(np.maximum(means.real, 0), np.maximum(pairs.real, 0), covariances.real)


class _IndependentParts:
    def __init__(self, channel: Channel, forms: QuadraticForms, numbers: NumberType) -> None:
        self.channel = channel
        self.source = channel.source
        self.forms = forms
        self.numbers = numbers

    def moments(self, lasers: np.ndarray) -> CountMoments:
        """`lasers` holds each one, and then each conjugate."""
        parts = self._mean_and_fock_part()
        if self.source.bargmann.any():
            parts.append(self._gaussian())
        if lasers.size:
            parts.append(self._random_lasers(lasers))
        for group in formal_groups(self.source):
            counts, second = formal_moments(self.channel, group)
            parts.append(_LightComponent(counts, self.forms.arrived_moments(second)))
        return reduce(self._together, parts).counts

    def _together(self, first: _LightComponent, second: _LightComponent) -> _LightComponent:
        one, other = first.counts, second.counts
        beats = self.forms.between(first.second, second.second)
        counts = CountMoments(
            one.means + other.means,
            one.pairs + other.pairs + beats + _both_ways(outer(one.means, other.means)),
            one.covariances + other.covariances + beats,
        )
        return _LightComponent(counts, first.second + second.second)

    def _arrived(self, columns: np.ndarray) -> np.ndarray:
        return self.forms.arrived(self.numbers.array(columns))

    def _gaussian(self) -> _LightComponent:
        """By Wick's theorem."""
        numbers, source = self.numbers, self.source
        if not self.channel.exact:
            covariance = source.covariance
        else:
            inverse = numbers.inverse(numbers.array(source.complement.value))
            covariance = inverse @ numbers.array(source.bargmann.value)
        second = self.forms.arrived_moments(numbers.array(covariance))
        excess = numbers.over(self.forms.between(second, second), 2)
        return _LightComponent(_with_shot_noise(self.forms.trace(second), excess), second)

    def _random_lasers(self, lasers: np.ndarray) -> _LightComponent:
        columns = self._arrived(lasers)
        one = np.ones(lasers.shape[-1] // 2, dtype=int)
        second = columns @ adjoint(columns)
        excess = self.numbers.over(self.forms.beats(columns, one, one), 4)
        return _LightComponent(_with_shot_noise(self.forms.trace(second), excess), second)

    def _mean_and_fock_part(self) -> list[_LightComponent]:
        mean = self._arrived(self.source.mean.value[:, :, None])
        second = mean * swapped(mean.swapaxes(1, 2))
        means = self.forms.trace(second)
        laser = _LightComponent(_with_shot_noise(means, 0 * outer(means, means)), second)
        if not self.source.coupling.size:
            return [laser]
        if len(self.source.fock_part.powers) == 1 and not self.channel.exact:
            return [laser, self._number_state()]
        return [self._displaced_fock_part(laser, mean)]

    def _lost_photons(self) -> np.ndarray:
        """The probability (point, j) that a photon from each mode of the Fock part is lost."""
        coupling = self.source.coupling.value
        plain = coupling[:, : coupling.shape[1] // 2, : coupling.shape[2] // 2]
        return (plain.conj() * (self.channel.lost.value @ plain)).sum(axis=1).real

    def _number_state(self) -> _LightComponent:
        [pair] = self.source.fock_part.powers
        photons = np.array(pair[: len(pair) // 2], dtype=float)
        columns = self._arrived(self.source.coupling.value)
        counts = number_state_moments(self.forms, columns, photons, self._lost_photons())
        return _LightComponent(counts, columns * np.tile(photons, 2) @ adjoint(columns))

    def _displaced_fock_part(self, laser: _LightComponent, mean: np.ndarray) -> _LightComponent:
        """The Fock part and the mean as one part, since both may have odd moments."""
        forms = self.forms
        fock_part = FockPartMoments(self._fock_part_weights(), self.numbers)
        columns = self._arrived(self.source.coupling.value)
        grams = forms.sandwich(adjoint(columns), columns)
        lost = None if self.channel.exact else self._lost_photons()
        alone = fock_moments(grams, lost, fock_part.correlations)
        both = self._together(
            laser, _LightComponent(alone, columns @ fock_part.second @ adjoint(columns))
        )
        if not fock_part.third.values.size and not any(fock_part.mean != 0):
            return both
        # The counts hold a term that is linear in the Fock part: its interference with the mean.
        linear = forms.sandwich(swapped(mean.swapaxes(1, 2)), columns)[:, :, 0]
        shift = linear @ fock_part.mean
        row, column, factor = fock_part.third.indices
        weighted = grams[:, :, row, column] * fock_part.third.values
        skew = weighted @ linear[..., factor].swapaxes(1, 2)
        pairs = _both_ways(skew + outer(shift, laser.counts.means))
        noise = _both_ways(skew - outer(shift, alone.means)) - outer(shift, shift)
        counts = CountMoments(
            both.counts.means + shift,
            both.counts.pairs + pairs,
            both.counts.covariances + on_diagonal(shift) + noise,
        )
        crossed = outer(mean[..., 0], swapped(columns @ fock_part.mean))
        return _LightComponent(counts, both.second + crossed + adjoint(crossed))

    def _fock_part_weights(self) -> dict[tuple[int, ...], complex]:
        powers = self.source.fock_part.powers
        weights = self.numbers.array(self.source.fock_part.weights.value)
        if self.source.formal:  # the weights then hold the norm of those photons too
            kets_and_bras = ((pair[: len(pair) // 2], pair[len(pair) // 2 :]) for pair in powers)
            weights = weights / sum(
                weight / factorials(ket)
                for (ket, bra), weight in zip(kets_and_bras, weights)
                if ket == bra
            )
        return dict(zip(powers, weights))


def number_state_moments(
    forms: QuadraticForms, columns: np.ndarray, photons: np.ndarray, lost: np.ndarray
) -> CountMoments:
    """In floats. Its fields, the doubled `columns`, beat as lasers of random phase do.

    But they have no shot noise of their own. `lost` (point, j) is each photon's loss probability.
    """
    shares = forms.powers(columns).real
    beats = forms.beats(columns, photons, photons * (photons - 1)).real / 4
    arriving = shares * photons
    others = _sum_of_the_others(arriving) + shares * (photons - 1)
    particles = particle_covariances(shares, lost, photons[None], np.ones(1))
    pairs = np.maximum(arriving @ others.swapaxes(1, 2) + beats, 0)
    return CountMoments(arriving.sum(axis=-1), pairs, particles + beats)


def _with_shot_noise(means: np.ndarray, excess: np.ndarray) -> CountMoments:
    """From the covariance in normal order."""
    return CountMoments(means, outer(means, means) + excess, on_diagonal(means) + excess)


def _both_ways(matrix: np.ndarray) -> np.ndarray:
    return matrix + matrix.swapaxes(1, 2)


def _sum_of_the_others(terms: np.ndarray) -> np.ndarray:
    """For each term along the last axis, with no subtraction."""
    others = np.zeros_like(terms)
    others[..., 1:] += np.cumsum(terms[..., :-1], axis=-1)
    others[..., :-1] += np.cumsum(terms[..., :0:-1], axis=-1)[..., ::-1]
    return others
