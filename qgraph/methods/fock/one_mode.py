"""Shortcuts for a mixture in one mode, whose many branches each span many photon numbers."""

import numpy as np

from ...algebra.trees import symbols_in
from ...channel.channel import Channel
from ...experiment.light import InputLight
from ...states.density import Branch, FockKet, ListedMixture, Terms, ket_from
from ...states.density_matrix import density_factors, eigenkets
from ...support.limits import check_limits
from ...support.tasks import checkpoint

_FEW_TERMS = 100  # in all branches; these are quick enough one by one
_SECONDS_PER_CUBE = 1e-8


def is_long_mixture(light: InputLight) -> bool:
    """Whether one input has a mixture in floats, with many more terms than branches."""
    if light.gaussian is not None or light.is_pure or len(light.occupied) > 1:
        return False
    if light.is_varied:
        return False
    if symbols_in(light.scalars) or all(part.amplitudes.dtype == object for part in light.terms):
        return False
    return sum(len(part.counts) - 1 for part in light.terms) > _FEW_TERMS


def dephased(light: InputLight) -> InputLight:
    """Counts behind a passive system depend only on the diagonal of one mode's ρ."""
    density = light.density
    counts, kets, bras = density_factors(density)
    populations = (kets * bras).sum(axis=0).real
    branches = [
        Branch(weight, FockKet(tuple(outcome)))
        for outcome, weight in zip(counts.tolist(), populations.tolist())
    ]
    return light.with_density(ListedMixture(branches, density.truncated, density.rounding))


def attenuated(channel: Channel) -> list[Branch]:
    """At the one output: Σ_k E_k ρ E_k†, with E_k|n⟩ = √(C(n, k)·lostᵏ)·tⁿ⁻ᵏ|n − k⟩."""
    from scipy.special import gammaln, xlogy

    light = channel.experiment.light
    size = light.photons + 1
    check_limits(
        f"The state of {light.photons} photons",
        "Raise the sources' tolerance.",
        seconds=_SECONDS_PER_CUBE * float(size) ** 3,
        memory=200 * float(size) ** 2,
    )
    counts, kets, bras = density_factors(light.density)
    given, found = np.zeros((2, size, size), dtype=complex)
    given[np.ix_(counts.sum(axis=1), counts.sum(axis=1))] = kets.T @ bras
    through, lost = channel.matrix[0, 0, 0], channel.lost.value[0, 0, 0].real
    for k in range(size):
        checkpoint()
        left = np.arange(size - k)
        ways = gammaln(left + k + 1) - gammaln(left + 1) - gammaln(k + 1)
        sizes = np.exp((ways + xlogy(k, lost)) / 2 + xlogy(left, abs(through)))
        kraus = sizes * np.exp(1j * left * np.angle(through))
        found[: size - k, : size - k] += kraus[:, None] * given[k:, k:] * kraus.conj()
    return [
        Branch(weight, ket_from(Terms(rows[:, None].astype(np.int32), amplitudes)))
        for weight, rows, amplitudes in eigenkets(found)[0]
    ]
