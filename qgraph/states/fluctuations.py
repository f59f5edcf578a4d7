"""How any light scatters about its mean: ⟨:δz δz†:⟩, doubled as in `gaussian`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..algebra.trees import symbols_in
from ..algebra.types import Scalar
from ..support.tasks import checkpoint
from .basis import Outcome
from .density import Density, in_one_arithmetic
from .field import GaussianState, adjoint, swapped


class Fluctuations(NamedTuple):
    """Matrices (..., 2m, 2m). The covariance is `gaussian` + `rest`.

    Attributes:
        gaussian: the field's 𝒩
        complement: (1 + 𝒩)⁻¹, which holds the digits of a squeezed variance
        rest: from the Fock-basis core and the phase-randomised lasers
    """

    gaussian: np.ndarray
    complement: np.ndarray
    rest: np.ndarray


def fluctuations_of(gaussian: GaussianState) -> Fluctuations:
    lasers = np.concatenate([gaussian.lasers, swapped(conjugated(gaussian.lasers), -2)], axis=-1)
    rest = lasers @ conjugated(lasers).swapaxes(-1, -2)
    if gaussian.fock_part is not None:
        rest, coupling, of_fock_part = in_one_arithmetic(
            rest, gaussian.coupling, _fock_part_covariance(gaussian.fock_part)
        )
        rest = rest + coupling @ of_fock_part @ adjoint(coupling)
    return Fluctuations(gaussian.covariance, gaussian.complement, rest)


def principal_axes(light: Fluctuations) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of 1 + 2𝒩 in floats, such as e^{±2r}, and their columns."""
    excesses, axes = np.linalg.eigh(light.gaussian)
    inverses = np.einsum("...jk,...jl,...lk->...k", axes.conj(), light.complement, axes).real
    is_squeezed = inverses > 1
    return np.where(is_squeezed, 2 / np.maximum(inverses, 1) - 1, 1 + 2 * excesses), axes


def _fock_part_covariance(fock_part: Density) -> np.ndarray:
    """From ⟨a_j⟩, ⟨a_k† a_j⟩ and ⟨a_j a_k⟩, each an overlap of two kets with photons taken out."""
    size = fock_part.mode_count
    exact = all(ket.is_exact for _, ket in fock_part.branches)
    mean = np.zeros(size, dtype=object)
    normal, anomalous = np.zeros((2, size, size), dtype=object)
    for weight, ket in fock_part.branches:
        counts, amplitudes = ket.terms()
        outcomes = list(map(tuple, counts.tolist()))
        bras = dict(zip(outcomes, conjugated(amplitudes, ket.real)))
        for outcome, amplitude in zip(outcomes, amplitudes):
            checkpoint()
            for j, fewer, once in _lowered(outcome, weight * amplitude, exact):
                mean[j] += bras.get(fewer, 0) * once
                for k, fewest, twice in _lowered(fewer, once, exact):
                    anomalous[j, k] += bras.get(fewest, 0) * twice
                for k, count in enumerate(fewer):
                    moved = (*fewer[:k], count + 1, *fewer[k + 1 :])
                    if moved in bras:
                        normal[j, k] += bras[moved] * once * _root(count + 1, exact)
    real = frozenset().union(*(ket.real for _, ket in fock_part.branches))
    normal = normal - np.outer(mean, conjugated(mean, real))
    anomalous = anomalous - np.outer(mean, mean)
    covariance = np.block([[normal, anomalous], [conjugated(anomalous, real), normal.T]])
    if exact or symbols_in(covariance.flat):
        return covariance
    return covariance.astype(complex)


def _lowered(
    outcome: Outcome, amplitude: Scalar, exact: bool
) -> Iterator[tuple[int, Outcome, Scalar]]:
    """j, and the term that a_j makes of one term."""
    for j, count in enumerate(outcome):
        if count:
            yield j, (*outcome[:j], count - 1, *outcome[j + 1 :]), amplitude * _root(count, exact)


def _root(count: int, exact: bool) -> Scalar:
    return sp.sqrt(count) if exact else count**0.5
