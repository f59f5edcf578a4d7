"""What the state holds where the spectrum has several modes: a photon, a pair, or many pairs.

Each may be spread over several inputs, as a Bell state is, but must be independent of other light.
Every matrix is a Taylor series, with the order first; that of a constant state has one term.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...experiment.spectra import Multimode, Pair
from ...experiment.varied_light import convolved
from ...states.basis import Outcome, factorials
from ...support.errors import QGraphError, listing
from ...support.taylor import Taylor, coefficients
from ..source import Source
from .source import squeezing_of

_ROUNDING = 1e-13  # relative; a state that has been through a setup is this far from its form


class Pairs(NamedTuple):
    """The light of one source, which may have several joint spectra.

    Attributes:
        matrix: symmetric, over the places of the `spectra` in turn. It is the K of the one pair
            ½ a†ᵀK a†|0⟩, or the Z of exp(½ aᵀZ̄a − ½ a†ᵀZa†)|0⟩.
    """

    spectra: tuple[Pair, ...]
    matrix: np.ndarray
    is_one: bool

    @property
    def places(self) -> list[int]:
        return [place for pair in self.spectra for place in pair.places]


class Photon(NamedTuple):
    """One photon with a mixed pulse, and its density matrix over some lit inputs."""

    places: tuple[int, ...]
    density: np.ndarray


class _Reduced(NamedTuple):
    """A density matrix between the outcomes on some places."""

    outcomes: list[Outcome]
    density: np.ndarray


def pair_sources(source: Source, covariance: np.ndarray, light: Multimode) -> list[Pairs]:
    """`covariance` is that of the source's Gaussian part. Any other light is refused."""
    found: list[Pairs] = []
    waiting = []
    for pair in light.pairs:
        if source.coupling[:, :, list(pair.places)].any():
            waiting.append(pair)
        else:
            found.append(Pairs((pair,), _squeezing(source, covariance, pair, light), False))
    while waiting:
        first, *others = waiting
        spectra = (first, *(x for x in others if _are_alternatives(source, first, x)))
        waiting = [x for x in others if all(x is not pair for pair in spectra)]
        found.append(Pairs(spectra, _pair_matrix(source, spectra, light), True))
    return found


def mixed_photons(source: Source, light: Multimode) -> list[Photon]:
    """A mode that surely holds a photon has its own. A name's other modes must share one."""
    photons = []
    for places in light.mixed:
        sure = [n for n in places if _one_photon(source, [n]) is not None]
        photons += [Photon((n,), np.ones((1, 1, 1))) for n in sure]
        rest = [n for n in places if n not in sure]
        if rest:
            density = _one_photon(source, rest)
            if density is None:
                raise QGraphError(
                    "A mixed pulse is the spectrum of exactly one photon, entangled with no other, "
                    f"but the state has other light at {listing(light.ports[n] for n in rest)}. "
                    "Use fock(1) there, and put any loss into the setup."
                )
            photons.append(Photon(tuple(rest), density))
    return photons


def _one_photon(source: Source, places: Sequence[int]) -> np.ndarray | None:
    own = _reduced(source, places)
    if own is None or any(sum(outcome) != 1 for outcome in own.outcomes):
        return None
    onto = np.array(own.outcomes)
    return onto.T @ own.density @ onto


def _fock_part_modes(source: Source, places: Sequence[int]) -> list[int] | None:
    """The mode of the core that enters at each place, if all of it does, and nothing else."""
    others = (source.mean, source.bargmann, source.lasers)
    coupling = source.coupling[0, 0]
    rows, columns = np.nonzero(coupling[list(places)])
    if any(x[:, :, list(places)].any() for x in others) or list(rows) != list(range(len(places))):
        return None
    if source.coupling[:, 1:, list(places)].any() or source.coupling[:, 1:, :, columns].any():
        return None
    is_whole = np.all(np.abs(np.abs(coupling[list(places), columns]) - 1) <= _ROUNDING)
    is_alone = np.count_nonzero(coupling[:, columns]) == len(places)
    return (
        columns.tolist()
        if is_whole and is_alone and max(columns) < coupling.shape[1] // 2
        else None
    )


def _reduced(source: Source, places: Sequence[int]) -> _Reduced | None:
    """The Fock state on some places, if it is independent of the other light."""
    modes = _fock_part_modes(source, places)
    if modes is None:
        return None
    half = source.coupling.shape[-1] // 2
    others = [n for n in range(half) if n not in modes]
    table: dict[Outcome, dict[tuple[Outcome, Outcome], np.ndarray]] = defaultdict(dict)
    series = source.fock_part_series
    for powers, weight in zip(source.fock_part, series.T):
        ket, bra = (tuple(powers[start + n] for n in modes) for start in (0, half))
        rest = tuple(powers[start + n] for start in (0, half) for n in others)
        table[rest][ket, bra] = weight / math.sqrt(factorials(ket + bra))
    outcomes = sorted({ket for row in table.values() for ket, _ in row})
    zero = 0 * series[:, 0]
    rows = [[[row.get((a, b), zero) for b in outcomes] for a in outcomes] for row in table.values()]
    blocks = np.moveaxis(np.array(rows), -1, 0)
    traces = np.trace(blocks, axis1=2, axis2=3)[..., None, None]
    largest = np.abs(traces[0]).argmax()
    density = convolved(blocks[:, largest], _power(traces[:, largest], -1))
    if not _is_close(blocks, convolved(traces, density[:, None])):
        return None
    phases = np.prod(source.coupling[0, 0, list(places), modes] ** np.array(outcomes), axis=1)
    return _Reduced(outcomes, phases[:, None] * density * phases.conj())


def _power(series: np.ndarray, exponent: float) -> np.ndarray:
    return coefficients(Taylor(list(series)) ** exponent)


def _is_close(matrices: np.ndarray, others: np.ndarray) -> bool:
    """Each to the rounding of its largest entry, or of that entry when it is shaken."""
    sizes = np.abs(matrices).max(axis=(0, -1, -2), keepdims=True)
    return bool(np.all(np.abs(matrices - others) <= 100 * _ROUNDING * sizes))


def _are_alternatives(source: Source, *spectra: Pair) -> bool:
    """Whether no term has photons in both, as with the two terms of a Bell state."""
    modes = [_fock_part_modes(source, pair.places) or [] for pair in spectra]
    return not any(all(any(powers[n] for n in own) for own in modes) for powers in source.fock_part)


def _pair_matrix(source: Source, spectra: Sequence[Pair], light: Multimode) -> np.ndarray:
    from scipy.linalg import block_diag

    places = [place for pair in spectra for place in pair.places]
    own = _reduced(source, places)
    if own is None or any(sum(outcome) != 2 for outcome in own.outcomes):
        raise _not_a_pair(places, light)
    column = own.density[:, :, np.argmax(own.density[0].diagonal().real)]
    squared_norm = convolved(column, column.conj()).sum(axis=1, keepdims=True)
    amplitudes = convolved(column, _power(squared_norm, -0.5))
    matrix = np.zeros((len(column), len(places), len(places)), dtype=complex)
    for outcome, amplitude in zip(own.outcomes, amplitudes.T):
        j, k = np.repeat(np.arange(len(places)), outcome)
        matrix[:, j, k] = matrix[:, k, j] = amplitude * math.sqrt(factorials(outcome))
    is_pure = _is_close(own.density, convolved(amplitudes[..., None], amplitudes.conj()[:, None]))
    if not is_pure or matrix[:, block_diag(*(pair.links for pair in spectra)) == 0].any():
        raise _not_a_pair(places, light)
    return matrix


def _squeezing(source: Source, covariance: np.ndarray, pair: Pair, light: Multimode) -> np.ndarray:
    places, half = np.array(pair.places), len(light.ports)
    rows = source.bargmann[0][:, places]
    rest = rows.copy()
    rest[..., half + places] *= ~pair.links
    is_alone = not any(array[:, :, places].any() for array in (source.mean, source.lasers))
    if not is_alone or not _is_small(rest, rows):
        raise _not_a_pair(pair.places, light)
    pairing = covariance[:, places[:, None], half + places].astype(complex) * pair.links
    return squeezing_of(pairing) * pair.links


def _is_small(series: np.ndarray, beside: np.ndarray) -> bool:
    """Order by order, beside the terms up to that order."""
    sizes = np.maximum.accumulate(np.abs(beside).max(axis=(1, 2)))
    return bool(np.all(np.abs(series).max(axis=(1, 2)) <= _ROUNDING * sizes))


def _not_a_pair(places: Iterable[int], light: Multimode) -> QGraphError:
    return QGraphError(
        f"The joint spectrum at {listing(light.ports[n] for n in places)} needs one pair, as "
        "fock(1, 1) or a Bell state, or two_mode_squeezed(z) between its inputs; in one port, "
        "fock(2) or squeezed(z). It does not say which spectrum other states have: for two pairs, "
        "count four photons from two_mode_squeezed, and put any loss or noise into the setup."
    )
