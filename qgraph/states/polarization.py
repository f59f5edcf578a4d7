"""Jones vectors, and states in a given polarisation: each a† becomes h·a†_H + v·a†_V."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple, TypeAlias, overload

import numpy as np
import sympy as sp

from ..support.deadline import timed
from ..support.errors import QGraphError, brief, listing
from ..support.limits import check_limits
from ..support.ports import (
    SEPARATOR,
    MappingLike,
    Port,
    covered_modes,
    labels_of,
    port_names,
    port_of,
)
from ..support.tasks import checkpoint
from ..symbolic.conjugation import conjugated
from ..symbolic.scalars import scalar_array
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import ScalarLike, SupportsArray
from .density import (
    Branch,
    Density,
    FockKet,
    Ket,
    ListedMixture,
    Terms,
    in_one_arithmetic,
    ket_from,
)
from .emitters import EmitterMixture, require_identical_photons
from .gaussian.density import (
    GaussianForm,
    GaussianKet,
    GaussianMixture,
    Recipe,
    SourceMixture,
    gaussian_form_of,
)
from .gaussian.state import GaussianState, adjoint, doubled
from .products import factors_in, product_of
from .state import (
    MixedState,
    QuantumState,
    State,
    StateLike,
    as_state,
    density_of,
    mode_names,
    state_from,
)

_SECONDS_PER_EXACT_TERM = 1e-4


Polarization: TypeAlias = str | Sequence[ScalarLike] | SupportsArray
"""One of "H", "V", "D", "A", "L" and "R", or a Jones vector: the amplitudes along H and V."""

_HALF = sp.sqrt(2) / 2
NAMED_POLARIZATIONS = {
    "H": (sp.S.One, sp.S.Zero),
    "V": (sp.S.Zero, sp.S.One),
    "D": (_HALF, _HALF),
    "A": (_HALF, -_HALF),
    "L": (_HALF, sp.I * _HALF),
    "R": (_HALF, -sp.I * _HALF),
}


def jones_vector(given: object) -> np.ndarray:
    """A normalised Jones vector, from anything that fits `Polarization`."""
    if isinstance(given, str) and given in NAMED_POLARIZATIONS:
        return object_array(NAMED_POLARIZATIONS[given])
    is_array = not isinstance(given, str) and (np.iterable(given) or hasattr(given, "__array__"))
    vector = scalar_array(given, "A Jones vector") if is_array else np.zeros(0)
    if vector.shape not in ((2,), (2, 1)):
        raise QGraphError(
            f"A polarisation is one of {listing(NAMED_POLARIZATIONS)}, or a Jones vector such "
            f"as [1, 1j]; received {brief(given)}."
        )
    vector = vector.ravel()
    if vector.dtype != object:
        length = np.hypot(*np.abs(vector))
    else:
        squares = sp.expand(sum(vector * conjugated(vector)))
        length = sp.sqrt(sp.trigsimp(squares) if symbols_in([squares]) else squares)
    if length == 0:
        raise QGraphError("A Jones vector cannot be zero. For no light, use qg.fock(0).")
    return vector / length


def polarization_of(mode: str) -> str | None:
    """The label that names a mode's polarisation, if it has one."""
    found = [label for label in labels_of(mode) if label in NAMED_POLARIZATIONS]
    if len(found) > 1:
        raise QGraphError(f"The mode {mode!r} names {len(found)} polarisations. Keep one.")
    return found[0] if found else None


def without_polarization(mode: str) -> str:
    return SEPARATOR.join(
        [port_of(mode), *(x for x in labels_of(mode) if x not in NAMED_POLARIZATIONS)]
    )


def along_axes(mode: str) -> tuple[str, str]:
    """The modes along H and V: "A@H@t0" and "A@V@t0", for "A@t0" as for "A@D@t0"."""
    port, *others = without_polarization(mode).split(SEPARATOR)
    return SEPARATOR.join([port, "H", *others]), SEPARATOR.join([port, "V", *others])


class _ModeGroup(NamedTuple):
    """Modes of a state that differ only in polarisation, and so share one pair of H and V.

    Attributes:
        places: their indices in the state
        names: their names
        vectors: their Jones vectors; empty for a single mode that is left as it is
    """

    places: tuple[int, ...]
    names: tuple[str, ...]
    vectors: tuple[np.ndarray, ...] = ()

    @property
    def new_names(self) -> tuple[str, ...]:
        return along_axes(self.names[0]) if self.vectors else self.names

    def occupied_only(self, occupied: np.ndarray) -> "_ModeGroup":
        """Without its empty modes. The others must be orthogonal, or they are not modes."""
        if not self.vectors:
            return self
        kept = [n for n, place in enumerate(self.places) if occupied[place]] or [0]
        for j, k in combinations(kept, 2):
            product = conjugated(self.vectors[j]) @ self.vectors[k]
            if not isinstance(product, sp.Expr) or product.has(sp.Float) or sp.expand(product) != 0:
                raise QGraphError(
                    f"The polarisations of {self.names[j]!r} and {self.names[k]!r} are not "
                    "orthogonal, so they are not two modes. Write the light in H and V: add states "
                    "that come from qg.polarized, or use qg.State.from_operator."
                )
        return _ModeGroup(
            tuple(self.places[n] for n in kept),
            tuple(self.names[n] for n in kept),
            tuple(self.vectors[n] for n in kept),
        )


_Given = Polarization | MappingLike[Port, Polarization] | None


@overload
def polarized(state: State, polarization: _Given = None, /, **named: Polarization) -> State: ...
@overload
def polarized(
    state: StateLike, polarization: _Given = None, /, **named: Polarization
) -> State | MixedState: ...
@timed
def polarized(
    state: StateLike, polarization: _Given = None, /, **named: Polarization
) -> State | MixedState:
    """Any light in given polarisations, as a state of H and V. A Gaussian state stays one.

    A polarisation is "H", "V", "D" = (1, 1)/√2, "A" = (1, −1)/√2, "L" = (1, i)/√2,
    "R" = (1, −i)/√2, or a Jones vector, which is scaled to length 1. The mode "A@t0" becomes
    "A@H@t0" and "A@V@t0". A mode with a name such as "A@D" is written in H and V too.

    Args:
        state: a State, a MixedState, a qutip state, or photon numbers
        polarization: one for all the modes that have none, or a dict like `named`
        named: by mode or port. They also name, in order, the modes of a state that has no names.

    >>> qg.polarized(qg.fock(1), A="L")
    sqrt(2)/2|1,0⟩ + sqrt(2)*I/2|0,1⟩ on A@H, A@V
    >>> qg.polarized(qg.fock(A=1, B=1), A="V", B=[3, 4])
    3/5|0,1,1,0⟩ + 4/5|0,1,0,1⟩ on A@H, A@V, B@H, B@V
    """
    light = as_state(state)
    common = None
    if isinstance(polarization, Mapping):
        keys = port_names([*polarization, *named], "The polarisations")
        named = dict(zip(keys, [*polarization.values(), *named.values()]))
    elif polarization is not None:
        common = jones_vector(polarization)
    modes = _names_for(light, tuple(named))
    labels = {mode: polarization_of(mode) for mode in modes}
    vectors = {mode: jones_vector(x) for mode, x in labels.items() if x not in (None, "H", "V")}
    if common is not None:
        vectors |= {mode: common for mode in modes if labels[mode] is None}
    covering = {name: covered_modes(modes, name, "mode") for name in named}
    for name in sorted(named, key=lambda name: -len(covering[name])):  # the most specific wins
        vectors |= dict.fromkeys(covering[name], jones_vector(named[name]))
    chosen = [mode for covered in covering.values() for mode in covered]
    taken = [mode for mode in chosen or (modes if common is not None else ()) if labels[mode]]
    if taken and (chosen or len(taken) == len(modes)):
        raise QGraphError(
            f"The light in {listing(taken)} has a polarisation already. Turn it with a WavePlate."
        )
    found = in_h_and_v(state_from(density_of(light), modes), vectors)
    return found if light.modes or named else found.renamed()


def _names_for(light: QuantumState, given: tuple[str, ...]) -> tuple[str, ...]:
    own = mode_names(light)
    if light.modes or set(given) <= set(own):
        return own
    if len(given) != len(own):
        raise QGraphError(
            f"The state has {len(own)} modes without names, received polarisations for "
            f"{listing(given)}. Give one for each, or name the modes with state.renamed(...)."
        )
    return given


def in_h_and_v(state: QuantumState, vectors: Mapping[str, np.ndarray]) -> State | MixedState:
    """The state written in H and V, given a Jones vector for some of its modes."""
    density, modes = density_of(state), mode_names(state)
    if not vectors:
        return state_from(density, state.modes)
    groups = _mode_groups(modes, vectors)
    names = [name for group in groups for name in group.new_names]
    return state_from(_polarized_density(density, groups), port_names(names, "The state's modes"))


def with_polarizations(density: Density, vectors: Sequence[np.ndarray | None]) -> Density:
    """Each mode that has a Jones vector becomes two, H and V."""
    groups = [_ModeGroup((n,), (str(n),), () if x is None else (x,)) for n, x in enumerate(vectors)]
    return _polarized_density(density, groups)


def _mode_groups(modes: Sequence[str], vectors: Mapping[str, np.ndarray]) -> list[_ModeGroup]:
    def key(mode: str) -> tuple[str, Collection[str]]:
        return port_of(mode), frozenset(labels_of(without_polarization(mode)))

    polarized_keys = set(map(key, vectors))
    groups: dict[object, _ModeGroup] = {}
    for place, mode in enumerate(modes):
        if key(mode) not in polarized_keys:
            groups[mode] = _ModeGroup((place,), (mode,))
            continue
        label = polarization_of(mode)
        if mode not in vectors and label is None:
            raise QGraphError(f"The mode {mode!r} has no polarisation. Give it one too.")
        vector = vectors[mode] if mode in vectors else jones_vector(label)
        places, names, known = groups.get(key(mode), _ModeGroup((), ()))
        groups[key(mode)] = _ModeGroup((*places, place), (*names, mode), (*known, vector))
    return list(groups.values())


def _polarized_density(density: Density, groups: Sequence[_ModeGroup]) -> Density:
    if not any(group.vectors for group in groups):
        return density
    if len(groups) == density.mode_count and (factors := factors_in(density)):
        return _polarized_product(factors, groups)
    if not isinstance(density, EmitterMixture) or not _polarized_recipe(density.recipe, groups):
        require_identical_photons(density, "Joining several polarisations of one port")
    form = gaussian_form_of(density)
    if form is not None:
        form = _polarized_form(form, groups)
        return GaussianKet(form) if isinstance(density, Ket) else GaussianMixture(form)
    if isinstance(density, Ket):
        return _polarized_ket(density, groups)
    branches = [Branch(weight, _polarized_ket(ket, groups)) for weight, ket in density.branches]
    if isinstance(density, SourceMixture) and (recipe := _polarized_recipe(density.recipe, groups)):
        if isinstance(density, EmitterMixture):
            return EmitterMixture(branches, recipe, density.emitter)
        return SourceMixture(branches, recipe)
    return ListedMixture(branches, density.truncated, density.rounding)


def _polarized_product(factors: Sequence[Density], groups: Sequence[_ModeGroup]) -> Density:
    """Factor by factor, so that each source keeps its recipe. Each group has one mode."""
    parts = []
    for factor in factors:
        own = [x._replace(places=(n,)) for n, x in enumerate(groups[: factor.mode_count])]
        parts.append(_polarized_density(factor, own))
        groups = groups[factor.mode_count :]
    return product_of(parts)


def _polarized_form(form: GaussianForm, groups: Sequence[_ModeGroup]) -> GaussianForm:
    is_one_each = len(groups) == form.gaussian.mode_count
    return GaussianForm(
        _polarized_gaussian(form.gaussian, groups),
        partial(_polarized_terms, form.expand, groups),
        form.left_out,
        form.tolerance,
        form.phase,
        recipe=_polarized_recipe(form.recipe, groups) if is_one_each else None,
        series=None if form.series is None else partial(_polarized_terms, form.series, groups),
    )


def _polarized_terms(
    expand: Callable[..., Density], groups: Sequence[_ModeGroup], *tolerance: float
) -> Density:
    """`expand` is a form's `expand`, or its `series`, which takes a tolerance."""
    return _polarized_density(expand(*tolerance), groups)


def _polarized_recipe(recipe: Recipe | None, groups: Sequence[_ModeGroup]) -> Recipe | None:
    if recipe is None or recipe.polarizations:
        return None
    return recipe._replace(polarizations=tuple(x.vectors[0] if x.vectors else None for x in groups))


def _polarized_gaussian(gaussian: GaussianState, groups: Sequence[_ModeGroup]) -> GaussianState:
    """z → S·z for an isometry S. The modes that it does not reach hold the vacuum."""
    occupied = np.isin(np.arange(gaussian.mode_count), gaussian.occupied_modes())
    size = sum(2 if group.vectors else 1 for group in groups)
    matrix = np.zeros((size, gaussian.mode_count), dtype=object)
    unreached = np.zeros((size, size), dtype=object)
    row = 0
    for group in (group.occupied_only(occupied) for group in groups):
        rows = slice(row, row + (2 if group.vectors else 1))
        for place, vector in zip(group.places, group.vectors or [1]):
            matrix[rows, place] = vector
        if len(group.vectors) == 1:
            across = group.vectors[0][::-1] * [1, -1]
            unreached[rows, rows] = np.outer(conjugated(across), across)
        row = rows.stop
    matrix, unreached, *arrays = in_one_arithmetic(matrix, unreached, *gaussian.arrays)
    mean, covariance, bargmann, complement, coupling, lasers = arrays
    forward = doubled(matrix)
    back = adjoint(forward)
    return GaussianState(
        (forward @ mean[..., None])[..., 0],
        forward @ covariance @ back,
        forward @ bargmann @ back,
        forward @ complement @ back + doubled(unreached),
        forward @ coupling,
        gaussian.fock_part,
        forward @ lasers,
    )


def _polarized_ket(ket: Ket, groups: Sequence[_ModeGroup]) -> Ket:
    given, amplitudes = ket.terms()
    groups = [group.occupied_only(given.sum(axis=0) > 0) for group in groups]
    amplitudes, *_ = in_one_arithmetic(amplitudes, *(x for group in groups for x in group.vectors))
    exact = amplitudes.dtype == object
    _check_polarized_size(given, groups, exact)
    origin = np.arange(len(given))  # for each new term, the given one that it comes from
    counts = np.zeros((len(given), 0), dtype=np.int32)
    for group in groups:
        checkpoint()
        held = given[:, group.places][origin]
        if not group.vectors:
            counts = np.column_stack([counts, held])
            continue
        # Each distinct occupation of the group is split into H and V once. New term i is then the
        # product of the term old[i] so far with the term new[i] of those splits.
        kinds, which = np.unique(held, axis=0, return_inverse=True)
        splits = [_split(photons, group.vectors, exact) for photons in kinds.tolist()]
        sizes = np.array([len(split.counts) for split in splits], dtype=int)
        repeats = sizes[which.ravel()]
        old = np.repeat(np.arange(len(held)), repeats)
        starts = (np.cumsum(sizes) - sizes)[which.ravel()] - (np.cumsum(repeats) - repeats)
        new = starts[old] + np.arange(len(old))
        pairs = np.concatenate([np.zeros((0, 2), np.int32), *(split.counts for split in splits)])
        factors = np.concatenate([np.zeros(0, amplitudes.dtype), *(x.amplitudes for x in splits)])
        counts = np.column_stack([counts[old], pairs[new]])
        origin, amplitudes = origin[old], amplitudes[..., old] * factors[new]
    if exact and len(counts) == 1 and amplitudes[0] == 1 and not ket.truncated:
        return FockKet(tuple(counts[0].tolist()))
    return ket_from(Terms(counts, amplitudes), ket.truncated, ket.real, ket.rounding)


def _check_polarized_size(given: np.ndarray, groups: Sequence[_ModeGroup], exact: bool) -> None:
    terms, steps = np.ones(len(given)), 0.0
    for group in groups:
        if any(np.all(vector != 0) for vector in group.vectors):
            photons = given[:, group.places]
            terms *= photons.sum(axis=1) + 1
            if exact or len(group.places) > 1:  # sympy's roots of large factorials are slow
                steps += float(photons.sum(axis=1).max(initial=0)) ** 2
    check_limits(
        "This polarised state",
        "Use fewer photons, or send H through a WavePlate in the setup.",
        terms=terms.sum(),
        memory=terms.sum() * (100 + 24 * len(groups)),
        seconds=_SECONDS_PER_EXACT_TERM * (steps + exact * terms.sum()),
    )


def _split(photons: Sequence[int], vectors: Sequence[np.ndarray], exact: bool) -> Terms:
    """|photons⟩ of orthogonal polarisations, as terms in H and V."""
    total = sum(photons)
    if len(vectors) == 1 and np.any(vectors[0] == 0):
        axis = int(vectors[0][0] == 0)
        counts = total * np.eye(2, dtype=np.int32)[[axis]]
        return Terms(counts, (vectors[0][[axis]] ** total).astype(object if exact else complex))
    if exact or len(vectors) > 1:  # two polarisations interfere, and floats would cancel
        amplitudes = _exact_split(photons, vectors).astype(object if exact else complex)
    else:
        amplitudes = _binomial_split(total, vectors[0].astype(complex))
    vertical = np.flatnonzero(amplitudes != 0).astype(np.int32)
    return Terms(np.column_stack([total - vertical, vertical]), amplitudes[vertical])


def _exact_split(photons: Sequence[int], vectors: Sequence[np.ndarray]) -> np.ndarray:
    """The amplitudes in sympy, indexed by the number of photons in V."""
    series = object_array([sp.S.One])
    for n, vector in zip(photons, vectors):
        h, v = map(sp.sympify, vector)
        own = object_array(math.comb(n, k) * h ** (n - k) * v**k for k in range(n + 1))
        series = np.convolve(series, own)
    if not symbols_in(series):
        series = object_array(map(sp.expand, series))
    total = sum(photons)
    ways = math.comb(total, photons[0])
    return series * [sp.sqrt(sp.Rational(ways, math.comb(total, k))) for k in range(total + 1)]


def _binomial_split(photons: int, vector: np.ndarray) -> np.ndarray:
    """√C(n, k)·hⁿ⁻ᵏ·vᵏ, by ratios outwards from the largest, so that nothing overflows."""
    (h, v), k = np.abs(vector), np.arange(photons + 1)
    peak = min(int((photons + 1) * v**2), photons)
    rises = np.sqrt((photons - k[:-1]) / k[1:])
    below, above = np.cumprod((h / v / rises[:peak])[::-1]), np.cumprod(rises[peak:] * (v / h))
    sizes = np.concatenate([below[::-1], [1], above])
    along, across = vector / np.abs(vector)
    return sizes / np.linalg.norm(sizes) * along ** (photons - k) * across**k
