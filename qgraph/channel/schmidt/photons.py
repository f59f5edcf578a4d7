"""What the state holds where the spectrum has several modes: a photon, a pair, or many pairs.

Each may be spread over several inputs, as a Bell state is, but must be independent of other light.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...experiment.spectra import MultimodeSpectra, PairInputs
from ...states.basis import Outcome, factorials
from ...support.errors import QGraphError, listing
from ...support.taylor import Taylor
from ..source import GaussianSource
from .source import squeezing_of

_ROUNDING = 1e-13  # relative; a state that has been through a setup is this far from its form


class PairSource(NamedTuple):
    """The light of one source, which may have several joint spectra.

    Attributes:
        matrix: symmetric, over the places of the `spectra` in turn. It is the K of the one pair
            ½ a†ᵀK a†|0⟩, or the Z of exp(½ aᵀZ̄a − ½ a†ᵀZa†)|0⟩.
    """

    spectra: tuple[PairInputs, ...]
    matrix: Taylor
    is_one_pair: bool

    @property
    def places(self) -> list[int]:
        return [place for pair in self.spectra for place in pair.places]


class MixedPhoton(NamedTuple):
    """One photon with a mixed pulse, and its density matrix over some occupied inputs."""

    places: tuple[int, ...]
    density: Taylor


class _ReducedState(NamedTuple):
    """A density matrix between the outcomes on some places."""

    outcomes: list[Outcome]
    density: Taylor


def pair_sources(
    source: GaussianSource, covariance: Taylor, light: MultimodeSpectra
) -> list[PairSource]:
    """`covariance` is that of the source's Gaussian part. Any other light is refused."""
    found: list[PairSource] = []
    in_fock_part = []
    for pair in light.pairs:
        if source.coupling[:, list(pair.places)].any():
            in_fock_part.append(pair)
        else:
            found.append(PairSource((pair,), _squeezing(source, covariance, pair, light), False))
    while in_fock_part:
        first, *others = in_fock_part
        spectra = (first, *(x for x in others if _are_alternatives(source, first, x)))
        in_fock_part = [x for x in others if all(x is not pair for pair in spectra)]
        found.append(PairSource(spectra, _pair_matrix(source, spectra, light), True))
    return found


def mixed_photons(source: GaussianSource, light: MultimodeSpectra) -> list[MixedPhoton]:
    """A mode that surely holds a photon has its own. A name's other modes must share one."""
    photons = []
    for places in light.mixed:
        sure = [n for n in places if _one_photon(source, [n]) is not None]
        photons += [MixedPhoton((n,), Taylor([np.ones((1, 1))])) for n in sure]
        rest = [n for n in places if n not in sure]
        if rest:
            density = _one_photon(source, rest)
            if density is None:
                raise QGraphError(
                    "A mixed pulse is the spectrum of exactly one photon, entangled with no other, "
                    f"but the state has other light at {listing(light.ports[n] for n in rest)}. "
                    "Use fock(1) there, and put any loss into the setup."
                )
            photons.append(MixedPhoton(tuple(rest), density))
    return photons


def _one_photon(source: GaussianSource, places: Sequence[int]) -> Taylor | None:
    own = _reduced_state(source, places)
    if own is None or any(sum(outcome) != 1 for outcome in own.outcomes):
        return None
    onto = np.array(own.outcomes)
    return own.density.map(lambda x: onto.T @ x @ onto)


def _fock_modes(source: GaussianSource, places: Sequence[int]) -> list[int] | None:
    """The mode of the Fock part that enters at each place, if all of it does, and nothing else."""
    places, coupling = list(places), source.coupling[0]
    rows, columns = np.nonzero(coupling.value[places])
    others = (source.mean, source.bargmann, source.lasers)
    if any(series[:, places].any() for series in others) or list(rows) != list(range(len(places))):
        return None
    if coupling[places].varies or coupling[:, columns].varies:
        return None
    is_whole = np.all(np.abs(np.abs(coupling.value[places, columns]) - 1) <= _ROUNDING)
    is_alone = np.count_nonzero(coupling.value[:, columns]) == len(places)
    is_unsqueezed = max(columns) < coupling.shape[1] // 2
    return columns.tolist() if is_whole and is_alone and is_unsqueezed else None


def _reduced_state(source: GaussianSource, places: Sequence[int]) -> _ReducedState | None:
    """The Fock state on some places, if it is independent of the other light."""
    modes = _fock_modes(source, places)
    if modes is None:
        return None
    half = source.coupling.shape[-1] // 2
    others = [n for n in range(half) if n not in modes]
    table: dict[Outcome, dict[tuple[Outcome, Outcome], np.ndarray]] = defaultdict(dict)
    weights = source.fock_part.weights.stacked(-1)
    for powers, weight in zip(source.fock_part.powers, weights):
        ket, bra = (tuple(powers[start + n] for n in modes) for start in (0, half))
        rest = tuple(powers[start + n] for start in (0, half) for n in others)
        table[rest][ket, bra] = weight / math.sqrt(factorials(ket + bra))
    outcomes, zero = sorted({ket for row in table.values() for ket, _ in row}), 0 * weights[0]
    rows = [[[row.get((a, b), zero) for b in outcomes] for a in outcomes] for row in table.values()]

    # It is independent if its block for each element of the other light is the same matrix.
    blocks = Taylor.along(np.array(rows), -1)
    traces = blocks.map(lambda x: np.trace(x, axis1=1, axis2=2)[:, None, None])
    largest = np.abs(traces.value).argmax()
    density = blocks[largest] / traces[largest]
    if not _is_close(blocks, traces * density):
        return None
    phases = np.prod(source.coupling.value[0, list(places), modes] ** np.array(outcomes), axis=1)
    return _ReducedState(outcomes, density * np.outer(phases, phases.conj()))


def _is_close(matrices: Taylor, others: Taylor) -> bool:
    """Each to the rounding of its largest entry, with room for a perturbation."""
    sizes = np.abs(matrices.stacked()).max(axis=(0, -1, -2), keepdims=True)
    return bool(np.all(np.abs((matrices - others).stacked()) <= 100 * _ROUNDING * sizes))


def _are_alternatives(source: GaussianSource, *spectra: PairInputs) -> bool:
    """Whether no term has photons in both, as with the two terms of a Bell state."""
    modes = [_fock_modes(source, pair.places) or [] for pair in spectra]
    terms = source.fock_part.powers
    return not any(all(any(powers[n] for n in own) for own in modes) for powers in terms)


def _pair_matrix(
    source: GaussianSource, spectra: Sequence[PairInputs], light: MultimodeSpectra
) -> Taylor:
    from scipy.linalg import block_diag

    places = [place for pair in spectra for place in pair.places]
    own = _reduced_state(source, places)
    if own is None or any(sum(outcome) != 2 for outcome in own.outcomes):
        raise _not_a_pair(places, light)
    column = own.density[:, np.argmax(own.density.value.diagonal().real)]
    ket = column * (column * column.conj()).sum(axis=0) ** -0.5
    matrix = np.zeros((len(places), len(places), ket.order + 1), dtype=complex)
    for outcome, amplitude in zip(own.outcomes, ket.stacked(-1)):
        j, k = np.repeat(np.arange(len(places)), outcome)
        matrix[j, k] = matrix[k, j] = amplitude * math.sqrt(factorials(outcome))
    is_pure = _is_close(own.density, ket[:, None] * ket.conj())
    if not is_pure or matrix[block_diag(*(pair.links for pair in spectra)) == 0].any():
        raise _not_a_pair(places, light)
    return Taylor.along(matrix, -1)


def _squeezing(
    source: GaussianSource, covariance: Taylor, pair: PairInputs, light: MultimodeSpectra
) -> Taylor:
    places, half = np.array(pair.places), len(light.ports)
    rows = source.bargmann[0, places].stacked()
    rest = rows.copy()
    rest[..., half + places] *= ~pair.links
    # Order by order, all else in these rows must be rounding beside the terms up to that order.
    sizes = np.maximum.accumulate(np.abs(rows).max(axis=(1, 2)))
    is_pure = np.all(np.abs(rest).max(axis=(1, 2)) <= _ROUNDING * sizes)
    if not is_pure or source.mean[:, places].any() or source.lasers[:, places].any():
        raise _not_a_pair(pair.places, light)
    return squeezing_of(covariance[places[:, None], half + places] * pair.links) * pair.links


def _not_a_pair(places: Iterable[int], light: MultimodeSpectra) -> QGraphError:
    return QGraphError(
        f"The joint spectrum at {listing(light.ports[n] for n in places)} needs one pair, as "
        "fock(1, 1) or a Bell state, or two_mode_squeezed(z) between its inputs; in one port, "
        "fock(2) or squeezed(z). It does not define the spectrum of other states: for two pairs, "
        "count four photons from two_mode_squeezed, and put any loss or noise into the setup."
    )
