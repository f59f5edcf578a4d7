"""The input light in a channel's numbers: as Fock terms, or as the arrays of a Gaussian state."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..experiment.light import InputLight
from ..experiment.numerics import PLAIN, Numerics
from ..experiment.varied_light import GaussianSeries, VariedLight, varied_by
from ..states.basis import Outcome, factorials
from ..states.density import Density
from ..states.gaussian.state import adjoint, occupied_fock_modes, swapped
from ..support.errors import QGraphError
from ..support.taylor import Taylor
from ..symbolic.conjugation import conjugated
from ..symbolic.trees import object_array
from ..symbolic.types import Scalar
from .grams import flattened


class Superposition(NamedTuple):
    """Fock terms of one branch weight·|ket⟩⟨ket| of the state. A *sector* has one photon number.

    In floats the amplitudes are those of |n⟩. Exactly they are those of Π (a†)ⁿ|0⟩, which are
    smaller by √(Π n!); `Arithmetic.squared_norms` makes up for that.

    Attributes:
        branch: its place among those of the state
        photons: the most in any term
        counts: (term, occupied input)
        conjugates: of the amplitudes, since a ring cannot form them
        series: the weight and the amplitudes, if they depend on the parameter of a derivative
    """

    branch: int
    weight: Scalar
    photons: int
    counts: np.ndarray
    amplitudes: np.ndarray
    conjugates: np.ndarray
    series: tuple[Taylor, Taylor] | None = None

    def sectors(self) -> Iterator["Superposition"]:
        """A passive system conserves photon number, so each evolves alone."""
        if len(self.counts) == 1:
            yield self
            return
        totals = self.counts.sum(axis=1)
        for photons in sorted(set(totals.tolist())):
            own = totals == photons
            terms = self.counts[own], self.amplitudes[own], self.conjugates[own]
            series = self.series and (self.series[0], self.series[1][own])
            yield Superposition(self.branch, self.weight, photons, *terms, series)


def branch_from(
    branch: int, weight: Scalar, counts: np.ndarray, amplitudes: np.ndarray, conjugates: np.ndarray
) -> Superposition:
    photons = int(counts.sum(axis=1).max(initial=0))
    return Superposition(branch, weight, photons, counts, amplitudes, conjugates)


def fock_source(light: InputLight, numerics: Numerics) -> list[Superposition]:
    """The branches of the state, in floats."""
    varied, found = varied_by(light, numerics), []
    for n, (weight, (counts, given)) in enumerate(zip(light.weights, light.terms)):
        series = varied.branch_series(numerics)[n] if varied else None
        amplitudes = series.amplitudes if series else Taylor([_in_floats(given)])
        amplitudes = numerics.perturbed(amplitudes, 1)
        own = branch_from(
            n, complex(weight).real, counts, amplitudes.value, amplitudes.value.conj()
        )
        found.append(own._replace(series=(series.weight, amplitudes)) if series else own)
    return found


def _in_floats(amplitudes: np.ndarray) -> np.ndarray:
    if amplitudes.dtype != object:
        return np.asarray(amplitudes, dtype=complex)
    given = amplitudes.tolist()
    values = {x: complex(x) for x in set(given)}  # sympy is slow, and a product has few values
    return np.array([values[x] for x in given], dtype=complex)


class FockPart:
    """The non-Gaussian part of a source, as coefficients of a generating function in (β, β̄).

    |n⟩⟨m| is √(n!·m!) times the coefficient of βⁿβ̄ᵐ in e^{β̄β}|β⟩⟨β|.

    Attributes:
        powers: each (n, m), as one tuple
        cutoffs: the highest power of each variable
    """

    def __init__(self, powers: Iterable[Outcome], weights: Taylor | None) -> None:
        """The `weights` are None if they would overflow. Moments of a Fock state need none."""
        self.powers = list(powers)
        self.cutoffs: Outcome = tuple(map(max, zip(*self.powers)))
        self._weights = weights

    @property
    def overflows(self) -> bool:
        return self._weights is None

    @property
    def weights(self) -> Taylor:
        """ρ[n, m]·√(n!·m!) for each of the `powers`."""
        if self._weights is None:
            photons = max(sum(powers[: len(powers) // 2]) for powers in self.powers)
            raise QGraphError(
                f"A Fock term of {photons} photons is too large to combine with a Gaussian state. "
                "Expand that light too, as in qg.State(dict(state.items()))."
            )
        return self._weights

    def by_powers(self) -> dict[Outcome, Scalar]:
        """The values of the weights."""
        return dict(zip(self.powers, self.weights.value))

    @property
    def only_weight(self) -> complex:
        """That of a part with a single term, such as the vacuum."""
        [weight] = self.weights.value
        return complex(weight)


def fock_part_from(weights: Mapping[Outcome, Sequence[Scalar]], exact: bool = False) -> FockPart:
    """From the Taylor coefficients of each weight."""
    terms = np.array(list(weights.values()), dtype=object if exact else complex)
    return FockPart(weights, Taylor.along(terms, 1))


@dataclass(frozen=True, eq=False)
class GaussianSource:
    """The arrays of a `GaussianState`, each with a first axis for the sweep, of length 1 if shared.

    Attributes:
        formal: matrices that are added to A, each times a variable of its own, of whose product
            the coefficient is taken. A photon with many spectral modes is one, and a pair is two.
        given_covariance: 𝒩 in floats, where that is known without an inverse
    """

    mean: Taylor
    bargmann: Taylor
    complement: Taylor
    coupling: Taylor
    lasers: Taylor
    fock_part: FockPart
    formal: tuple[Taylor, ...] = ()
    given_covariance: np.ndarray | None = None

    def map(self, linear: Callable[[np.ndarray], np.ndarray]) -> "GaussianSource":
        """With a `linear` function applied to each array, such as a choice of points."""
        arrays = self.mean, self.bargmann, self.complement, self.coupling, self.lasers
        mean, bargmann, complement, coupling, lasers = (series.map(linear) for series in arrays)
        formal = tuple(series.map(linear) for series in self.formal)
        covariance = None if self.given_covariance is None else linear(self.given_covariance)
        return GaussianSource(
            mean, bargmann, complement, coupling, lasers, self.fock_part, formal, covariance
        )

    @property
    def is_lasers_alone(self) -> bool:
        """Whether it is lasers alone, of fixed or of random phase."""
        return not (self.formal or any(self.fock_part.cutoffs) or self.bargmann.any())

    @property
    def most_photons(self) -> int | None:
        """None if there is no largest number. Each formal matrix stands for one photon."""
        rows, columns = (size // 2 for size in self.coupling.shape[-2:])
        squeezes = self.coupling[..., :rows, columns:]
        if any(series.any() for series in (self.mean, self.bargmann, self.lasers, squeezes)):
            return None
        kets = (powers[: len(powers) // 2] for powers in self.fock_part.powers)
        return len(self.formal) + max(map(sum, kets))

    @cached_property
    def covariance(self) -> np.ndarray:
        """𝒩 = (1 − A)⁻¹A in floats, at order 0."""
        if self.given_covariance is not None:
            return self.given_covariance
        return np.linalg.solve(self.complement.value, self.bargmann.value)

    def second_moments(self) -> np.ndarray:
        """Roughly ⟨:z z†:⟩, for estimates and bounds, with the Fock part as full as it can be."""
        mean, lasers, coupling = self.mean.value, self.lasers.value, self.coupling.value
        of_lasers = lasers @ lasers.conj().swapaxes(-1, -2)
        moments = self.covariance + mean[..., None] * swapped(mean)[..., None, :]
        moments = moments + of_lasers + swapped(swapped(of_lasers.conj()), -2)
        moments = moments + coupling * np.array(self.fock_part.cutoffs) @ adjoint(coupling)
        for matrix in (series.value for series in self.formal):
            moments = moments + matrix @ matrix.conj().swapaxes(-1, -2) + np.abs(matrix)
        return moments


def gaussian_source(
    series: GaussianSeries, light: InputLight, numerics: Numerics, keeps_empty_terms: bool = False
) -> GaussianSource:
    """The Fock part is that of the input `light`, and the rest is the `series`.

    With `keeps_empty_terms` a state in symbols has all its terms, even if it does not vary now.
    """
    exact = series.mean.value.dtype == object
    varied = varied_by(light, numerics)
    if isinstance(light, VariedLight) and (varied or keeps_empty_terms):
        density = light.in_symbols.as_gaussian.fock_part
        occupied = _occupied_modes(density)
        fock_part = _varied_fock_part(light, occupied, numerics if varied else PLAIN)
    else:
        density = light.as_gaussian.fock_part
        occupied = _occupied_modes(density)
        fock_part = _constant_fock_part(density, occupied, exact)
    if numerics.is_perturbed and not fock_part.overflows:
        fock_part = FockPart(fock_part.powers, numerics.perturbed(fock_part.weights, 1))
    is_known = not exact and not numerics.is_perturbed
    return GaussianSource(
        flattened(numerics.perturbed(series.mean, 1), 1),
        flattened(numerics.perturbed(series.bargmann, 2), 2),
        flattened(series.complement, 2),
        flattened(series.coupling[..., np.tile(occupied, 2)], 2),
        flattened(series.lasers, 2),
        fock_part,
        given_covariance=flattened(series.covariance, 2).value if is_known else None,
    )


def _occupied_modes(density: Density | None) -> np.ndarray:
    return np.zeros(0, dtype=bool) if density is None else occupied_fock_modes(density)


def _constant_fock_part(density: Density | None, modes: np.ndarray, exact: bool) -> FockPart:
    if density is None:
        return fock_part_from({(): [1]}, exact)
    branches = [(weight, ket, *ket.terms()) for weight, ket in density.branches]
    terms = {tuple(row) for _, _, counts, _ in branches for row in counts[:, modes].tolist()}
    if not exact and max(map(factorials, terms), default=1) > sys.float_info.max:
        return FockPart((ket + bra for ket in sorted(terms) for bra in sorted(terms)), None)
    weights: dict[Outcome, Scalar] = defaultdict(int)
    for weight, ket, counts, amplitudes in branches:
        outcomes = [tuple(row) for row in counts[:, modes].tolist()]
        if exact:
            kets = object_array(sp.sqrt(factorials(n)) for n in outcomes) * amplitudes
        else:
            kets = np.sqrt([float(factorials(n)) for n in outcomes]) * amplitudes.astype(complex)
        bras = conjugated(kets, ket.real) * (weight if exact else np.complex128(weight))
        for left, of_ket in zip(outcomes, kets):
            for right, of_bra in zip(outcomes, bras):
                weights[left + right] += of_ket * of_bra
    return fock_part_from({powers: [weight] for powers, weight in weights.items()}, exact)


def _varied_fock_part(light: VariedLight, modes: np.ndarray, numerics: Numerics) -> FockPart:
    if not modes.any():
        return fock_part_from({(): [1]})
    weights: dict[Outcome, np.ndarray] = defaultdict(lambda: np.zeros(numerics.order + 1, complex))
    for weight, counts, amplitudes in light.branch_series(numerics):
        outcomes = [tuple(row) for row in counts[:, modes].tolist()]
        kets = amplitudes * np.sqrt([float(factorials(n)) for n in outcomes])
        products = (weight * kets[:, None] * kets.conj()[None, :]).stacked(-1)
        for j, k in np.ndindex(products.shape[:2]):
            weights[outcomes[j] + outcomes[k]] += products[j, k]
    return fock_part_from({powers: list(terms) for powers, terms in weights.items()})
