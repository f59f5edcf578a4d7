"""Light in closed form, as the arrays that a generating function takes.

A `Source` whose arrays and weights are Taylor series in a parameter of the state.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..algebra.types import Scalar
from ..experiment.numerics import Expansion
from ..experiment.varied_light import VariedLight, convolved
from ..graph.rounding import Perturbation
from ..states.basis import Outcome, factorials
from ..states.gaussian.state import occupied_fock_modes


class Source(NamedTuple):
    """A field on the lit modes. Each array starts with the axes (point or 1, Taylor order).

    Attributes:
        fock_part: {(ket, bra): ρ[ket, bra]·√(ket!·bra!)}, the weight of that coefficient in (β, β̄)
        formal: matrices that are added to A, each times a variable of its own, of whose product
            the coefficient is taken. A photon with many spectral modes is one, and a pair is two.
        fock_part_derivatives: the weights' higher Taylor coefficients (order − 1, weight), if they vary
    """

    mean: np.ndarray
    bargmann: np.ndarray
    complement: np.ndarray
    coupling: np.ndarray
    lasers: np.ndarray
    fock_part: Mapping[Outcome, Scalar]
    formal: tuple[np.ndarray, ...] = ()
    fock_part_derivatives: np.ndarray | None = None

    @property
    def fock_cutoffs(self) -> Outcome:
        return tuple(map(max, zip(*self.fock_part)))

    @property
    def fock_part_series(self) -> np.ndarray:
        """The weights in floats, as (order, weight)."""
        series = np.zeros((self.mean.shape[1], len(self.fock_part)), dtype=complex)
        series[0] = list(self.fock_part.values())
        if self.fock_part_derivatives is not None:
            series[1:] = self.fock_part_derivatives
        return series

    def with_fock_part(self, weights: Mapping[Outcome, np.ndarray]) -> "Source":
        """With a series for each weight."""
        series = np.array(list(weights.values())).T
        derivatives = series[1:] if series[1:].any() else None
        return self._replace(
            fock_part=dict(zip(weights, series[0])), fock_part_derivatives=derivatives
        )

    @property
    def most_photons(self) -> int | None:
        """None if there is no last number. Each formal matrix stands for one photon."""
        half = self.coupling.shape[-2] // 2
        squeezes = self.coupling[..., :half, self.coupling.shape[-1] // 2 :]
        if any((array != 0).any() for array in (self.mean, self.bargmann, self.lasers, squeezes)):
            return None
        return len(self.formal) + max(sum(powers[: len(powers) // 2]) for powers in self.fock_part)


def source_series(
    light: VariedLight, expansion: Expansion, perturbation: Perturbation | None
) -> Source:
    """As `source_from`."""
    gaussian = light.field_series(expansion)
    mean, bargmann = gaussian.mean, gaussian.bargmann
    if perturbation is not None:
        mean, bargmann = perturbation.entries(mean, 2), perturbation.entries(bargmann, 3)
    coupling = gaussian.coupling[..., np.tile(_occupied_modes(light), 2)]
    source = Source(
        mean[None],
        bargmann[None],
        gaussian.complement[None],
        coupling[None],
        gaussian.lasers[None],
        {},
    )
    return with_fock_part_series(source, light, expansion, perturbation)


def with_fock_part_series(
    source: Source, light: VariedLight, expansion: Expansion, perturbation: Perturbation | None
) -> Source:
    """With the series of what `fock_part_weights` gives."""
    occupied = _occupied_modes(light)
    if not occupied.any():
        return source._replace(fock_part={(): 1})
    weights: dict[Outcome, np.ndarray] = defaultdict(lambda: np.zeros(expansion.order + 1, complex))
    for branch in light.branch_series(expansion):
        outcomes = [tuple(row) for row in branch.counts[:, occupied].tolist()]
        roots = np.sqrt([float(factorials(n)) for n in outcomes])
        kets, bras = branch.weighted * roots, branch.amplitudes.conj() * roots
        products = convolved(kets[:, :, None], bras[:, None, :])
        for j, k in np.ndindex(products.shape[1:]):
            weights[outcomes[j] + outcomes[k]] += products[:, j, k]
    if perturbation is not None:
        weights = dict(zip(weights, perturbation.entries(np.array(list(weights.values())), 2)))
    return source.with_fock_part(weights)


def _occupied_modes(light: VariedLight) -> np.ndarray:
    fock_part = light.in_symbols.as_gaussian.fock_part
    return np.zeros(0, dtype=bool) if fock_part is None else occupied_fock_modes(fock_part)
