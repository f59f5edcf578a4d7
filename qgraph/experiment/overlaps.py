"""The Gram matrix ⟨φ_j|φ_k⟩ that says how alike the photons of different inputs are.

One number for `overlaps` also tells apart the two rails of one photon, which is seldom meant.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, islice
from typing import TypeAlias

import numpy as np
import sympy as sp

from ..states.density import Density
from ..support.arrays import given_rounding
from ..support.deadline import is_first_in_call
from ..support.errors import QGraphError, brief, listing, warn
from ..support.ports import Ports, covered_modes, port_names, port_of, ports_of
from ..symbolic.conjugation import conjugated
from ..symbolic.scalars import as_scalar, scalar_array
from ..symbolic.trees import symbols_in
from ..symbolic.types import MatrixLike, ScalarLike
from .light import InputLight

_MOST_PAIRS = 5000  # of terms, compared in one branch


@dataclass(frozen=True, eq=False)
class SourceOverlaps:
    """What `by_source` returns: the names that each source feeds, and the sources' overlaps."""

    sources: tuple[tuple[str, ...], ...]
    overlaps: ScalarLike | MatrixLike

    def __repr__(self) -> str:
        return f"by_source({list(self.sources)}, {self.overlaps!r})"


@dataclass(frozen=True, eq=False)
class SweptOverlaps:
    """The option as it was `given`, and its `entries` in floats after the axes of a sweep."""

    given: object
    entries: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape[: self.entries.ndim - overlap_entries(self.given).ndim]


Overlaps: TypeAlias = ScalarLike | MatrixLike | SourceOverlaps
"""The Gram matrix ⟨φ_j|φ_k⟩ over all inputs, one amplitude overlap for all, or `by_source`."""

_TOLERANCE = 1e-10  # relative, since the diagonal is 1
_ROUNDING_MARGIN = 10  # times the rounding of overlaps in single precision
_HINT = "overlaps holds the amplitudes ⟨φ_j|φ_k⟩ of normalised states."


def by_source(sources: Iterable[Ports], overlaps: ScalarLike | MatrixLike) -> SourceOverlaps:
    """A value for `overlaps=` in which the inputs that one source feeds share an internal state.

    Args:
        sources: for each source, the input ports or modes that it feeds, such as a photon's rails
        overlaps: the amplitude overlap of every two sources, or their Gram matrix. The
            indistinguishability, or Hong-Ou-Mandel visibility, is its square.

    >>> photon = (qg.fock(A=1) + sp.I * qg.fock(B=1)).normalized()
    >>> one_source = qg.by_source([("A", "B")], 0)
    >>> qg.probability(qg.interferometers.beam_splitter(), photon, (1, 0), overlaps=one_source)
    1
    """
    if isinstance(sources, str | set | frozenset | dict) or not isinstance(sources, Iterable):
        raise QGraphError(
            'sources is a list such as [("A0", "A1"), ("B0", "B1")], with the inputs of each '
            f"source; received {brief(sources)}."
        )
    named = tuple(port_names(source, "A source's inputs") for source in sources)
    if not named or not all(named):
        raise QGraphError("by_source needs at least one source, and an input for each.")
    _gram_of_sources(overlaps, len(named))
    return SourceOverlaps(named, overlaps)


def is_one_number(overlaps: object) -> bool:
    if overlaps is None or isinstance(overlaps, list | tuple | sp.MatrixBase | SourceOverlaps):
        return False
    return np.asarray(overlaps).ndim == 0


def read_overlaps(
    overlaps: Overlaps | SweptOverlaps, inputs: tuple[str, ...], light: InputLight
) -> np.ndarray | None:
    """The Gram matrix over the occupied inputs, or None if the photons are identical after all.

    The modes of one port share a row, unless a matrix has a row for every mode.
    """
    if isinstance(overlaps, SweptOverlaps):
        return _read_swept(overlaps, inputs, light)
    occupied = [inputs[n] for n in light.occupied]
    given = overlaps.overlaps if isinstance(overlaps, SourceOverlaps) else overlaps
    size, rows = overlap_rows(overlaps, inputs, light)
    gram = _gram_of_sources(given, size)[np.ix_(rows, rows)]
    if given_rounding(given) and gram.dtype == complex:
        gram = _without_rounding(gram)
    if np.all(gram == 1):
        return None
    if is_one_number(overlaps) and has_photon_across_ports(light, occupied):
        warn_of_dephasing()
    return gram


def _read_swept(swept: SweptOverlaps, inputs: tuple[str, ...], light: InputLight) -> np.ndarray:
    """(..., j, k). The worst points are read singly, which refuses them or warns."""
    size, rows = overlap_rows(swept.given, inputs, light)
    entries = swept.entries.reshape(-1, *swept.entries.shape[len(swept.shape) :])
    grams = entries if entries.ndim > 1 else off_diagonal(entries, size) + np.eye(size)
    suspects = set()
    if grams.shape[1:] == (size, size):
        one = np.eye(size)
        faults = [grams - (1 - one) * grams.conj().swapaxes(1, 2) - one, grams.imag, grams - 1]
        suspects = {np.abs(fault).max(axis=(1, 2)).argmax() for fault in faults}
        suspects.add(np.linalg.eigvalsh(grams)[:, 0].argmin())
    for n in sorted(suspects) or [0]:
        single = entries[n]
        if isinstance(swept.given, SourceOverlaps):
            single = SourceOverlaps(swept.given.sources, single)
        read_overlaps(single, inputs, light)
    return grams[:, np.array(rows)[:, None], rows].reshape(*swept.shape, len(rows), len(rows))


def off_diagonal(overlap: np.ndarray, size: int) -> np.ndarray:
    """That part (..., j, k) of the Gram matrices with one `overlap` (...) for every pair."""
    upper = overlap[..., None, None] * np.triu(np.ones((size, size)), 1)
    return upper + upper.conj().swapaxes(-1, -2)


def overlap_entries(overlaps: object) -> np.ndarray:
    """The matrix that was given, or the one number with no axes."""
    given = overlaps.overlaps if isinstance(overlaps, SourceOverlaps) else overlaps
    if given is None:
        return np.zeros(0)
    if is_one_number(given):
        return np.array(as_scalar(given, "overlaps"), dtype=object)
    return scalar_array(given, "overlaps")


def overlap_rows(
    overlaps: object, inputs: tuple[str, ...], light: InputLight
) -> tuple[int, list[int]]:
    """The size of the Gram matrix that was given, and its row for each occupied input."""
    occupied = [inputs[n] for n in light.occupied]
    if isinstance(overlaps, SourceOverlaps):
        return len(overlaps.sources), _source_of_each(occupied, overlaps.sources, inputs)
    if is_one_number(overlaps):
        ports = ports_of(occupied)
        size = len(ports)
    else:
        ports, shape = ports_of(inputs), overlap_entries(overlaps).shape
        _require_shape(shape, ports, inputs)
        size = shape[0]
    if size == len(inputs):
        return size, list(light.occupied)
    return size, [ports.index(port_of(x)) for x in occupied]


def _tolerance_for(given: object) -> float:
    return _TOLERANCE + _ROUNDING_MARGIN * given_rounding(given)


def _gram_of_sources(given: object, count: int) -> np.ndarray:
    gram = _uniform_gram(given, count) if is_one_number(given) else scalar_array(given, "overlaps")
    if gram.shape != (count, count):
        raise QGraphError(
            f"by_source needs one number, or a Gram matrix over its {count} sources; received "
            f"shape {gram.shape}."
        )
    _require_possible(gram, _tolerance_for(given))
    return gram


def _source_of_each(
    occupied: list[str], sources: Sequence[Sequence[str]], inputs: tuple[str, ...]
) -> list[int]:
    source_of: dict[str, int] = {}
    for n, names in enumerate(sources):
        for mode in (mode for name in names for mode in covered_modes(inputs, name, "input")):
            if source_of.setdefault(mode, n) != n:
                raise QGraphError(f"The input {mode!r} is in two sources. Keep it in one.")
    missing = [mode for mode in occupied if mode not in source_of]
    if missing:
        raise QGraphError(
            f"Light enters at {listing(missing)}, which no source feeds. Add it to by_source."
        )
    return [source_of[mode] for mode in occupied]


def _require_shape(shape: tuple[int, ...], ports: tuple[str, ...], modes: tuple[str, ...]) -> None:
    if shape in ((len(ports),) * 2, (len(modes),) * 2):
        return
    choices = f"all {len(ports)} inputs ({listing(ports)})"
    if len(modes) > len(ports):
        choices += f" or their {len(modes)} modes"
    raise QGraphError(
        f"overlaps must be one number, or a Gram matrix over {choices}; received shape {shape}."
    )


def _uniform_gram(given: object, size: int) -> np.ndarray:
    overlap = as_scalar(given, "overlaps")
    # With three photons the phase of a common overlap would depend on the order of the inputs.
    if size > 2 and not symbols_in([overlap]) and complex(overlap).imag:
        raise QGraphError(
            f"One overlap for {size} inputs must be real, received {given}. Give a matrix."
        )
    gram = np.ones((size, size), dtype=object)
    gram[np.triu_indices(size, 1)] = overlap
    gram[np.tril_indices(size, -1)] = conjugated(np.array(overlap))[()]
    return scalar_array(gram, "overlaps")


def _without_rounding(gram: np.ndarray) -> np.ndarray:
    """The exact Gram matrix next to one in single precision, whose errors would look like gain."""
    hermitian = (gram + gram.conj().T) / 2
    lowest = np.linalg.eigvalsh(hermitian)[0]
    positive = hermitian - min(lowest, 0) * np.eye(len(gram))
    norms = np.sqrt(positive.diagonal().real)
    normalised = positive / np.outer(norms, norms)
    np.fill_diagonal(normalised, 1)
    return normalised


def _require_possible(gram: np.ndarray, tolerance: float) -> None:
    """A Gram matrix is Hermitian and positive, with ones on its diagonal. Symbols are trusted."""
    entries = [np.nan if symbols_in([entry]) else complex(entry) for entry in gram.flat]
    known = np.array(entries).reshape(gram.shape)
    unnormalised = np.flatnonzero(np.abs(np.diag(known) - 1) > tolerance)
    if len(unnormalised):
        j = unnormalised[0]
        raise QGraphError(f"The overlap of input {j} with itself is {gram[j, j]}, not 1. {_HINT}")
    unequal = np.argwhere(np.abs(known - known.conj().T) > tolerance)
    if len(unequal):
        j, k = unequal[0]
        raise QGraphError(
            f"overlaps is not Hermitian: [{j}, {k}] is {gram[j, k]} but [{k}, {j}] is "
            f"{gram[k, j]}. {_HINT}"
        )
    if np.isnan(known).any():
        return
    lowest = np.linalg.eigvalsh(known)[0]
    if lowest < -tolerance:
        raise QGraphError(
            f"No states have these overlaps: their Gram matrix has the eigenvalue {lowest:.3g}. "
            f"{_HINT}"
        )


def has_photon_across_ports(light: InputLight, occupied: list[str]) -> bool:
    """Whether the state shares photons coherently between the ports of the modes `occupied`.

    Of Gaussian light only the Fock part is examined: two pair sources look the same whether
    they are meant as one entangled source or as two.
    """
    ports = ports_of(occupied)
    if len(ports) < 2:
        return False
    membership = np.array(
        [[port_of(mode) == port for port in ports] for mode in occupied], dtype=int
    )
    if light.gaussian is None:
        branches = [terms.counts for terms in light.terms]
        density: Density = light.density
    elif light.gaussian.fock_part is not None:
        density = light.gaussian.fock_part
        # Each of the Fock part's modes counts at the first input that it reaches.
        enters = (light.gaussian.coupling != 0)[: len(occupied), : density.mode_count]
        membership = (enters & (enters.cumsum(axis=0) == 1)).T @ membership
        branches = [ket.terms().counts for _, ket in density.branches]
    else:
        return False
    is_cut = bool(np.any(density.truncated))
    return any(_is_shared(counts @ membership, is_cut) for counts in branches if len(counts) > 1)


def _is_shared(counts: np.ndarray, is_cut: bool) -> bool:
    """Whether the terms cannot be a product of independent sources.

    Sources that give |1,0⟩ and |0,1⟩ give |0,0⟩ too, and |1,1⟩ unless it is truncated.
    """
    present = set(map(tuple, counts.tolist()))
    by_total = defaultdict(list)
    for term in sorted(present, key=sum):
        by_total[sum(term)].append(term)
    pairs = (pair for terms in by_total.values() for pair in combinations(terms, 2))
    bounds = (min,) if is_cut else (min, max)
    return any(
        tuple(map(bound, *pair)) not in present
        for pair in islice(pairs, _MOST_PAIRS)
        for bound in bounds
    )


def warn_of_dephasing() -> None:
    """Once for each of the user's calls."""
    if not is_first_in_call("dephasing"):
        return
    warn(
        "One number for overlaps applies between every two ports, so it dephases a photon that is "
        "in a superposition over several. Say which inputs share a source, as in "
        'overlaps=qg.by_source([("A0", "A1"), ("B0", "B1")], 0.9). If the dephasing is meant, '
        "give a Gram matrix."
    )
