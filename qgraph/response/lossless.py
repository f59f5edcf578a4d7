"""Whether a system loses no light, told from its edges and with no response expanded.

If the edges out of the vertices that light reaches form orthonormal columns, each step of a walk
conserves power. What enters at the inputs must then leave at the outputs, however it circulates.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import sympy as sp

from ..network.network import Network
from ..support.tasks import checkpoint
from ..symbolic.conjugation import conjugated
from ..symbolic.parse import tree_size
from ..symbolic.rational.ring import Ring
from ..symbolic.trees import object_array, symbols_in
from .exact.rationalise import rationalised_weights
from .scattering_matrix import ScatteringMatrix

_LONGEST_WEIGHT = 200  # nodes; a longer weight is no part, but a response already

Columns = dict[str, dict[str, sp.Expr]]  # {source: {target: weight}}


def is_lossless_by_construction(solution: ScatteringMatrix, inputs: Iterable[int]) -> bool:
    """Whether all the light from some `inputs` reaches the outputs. False if that is not plain."""
    if solution.squeezes or not solution.is_exact:
        return False
    reduction = solution.exact_reduction()
    network, sources = reduction.network, [reduction.sources[n] for n in inputs]
    targets = set(reduction.targets)
    if len(targets) < len(reduction.targets) or len(set(sources)) < len(sources):
        return False
    columns = _reached_columns(network, sources)
    arriving = defaultdict(list)
    for vertex, column in columns.items():
        if bool(column) == (vertex in targets):  # light stops short, or is counted and goes on
            return False
        for target in column:
            arriving[target].append(vertex)
    if not arriving.keys().isdisjoint(sources):
        return False
    pairs = {pair for own in arriving.values() for pair in combinations_with_replacement(own, 2)}
    metadata = network.metadata
    for first, second in sorted(pairs):
        checkpoint()
        shared = [target for target in columns[first] if target in columns[second]]
        bras, kets = (tuple(columns[x][target] for target in shared) for x in (first, second))
        if not _has_product(bras, kets, int(first == second), metadata.real, metadata.relations):
            return False
    return True


def _reached_columns(network: Network, sources: Sequence[str]) -> Columns:
    every: Columns = defaultdict(dict)
    for (source, target, _), weight in zip(network.edges, rationalised_weights(network)):
        if not (weight.is_Number and weight.is_zero):
            every[source][target] = every[source].get(target, 0) + weight
    reached: Columns = {}
    waiting = list(sources)
    while waiting:
        vertex = waiting.pop()
        if vertex not in reached:
            reached[vertex] = every[vertex]
            waiting += reached[vertex]
    return reached


@lru_cache(maxsize=1024)
def _has_product(
    bras: tuple[sp.Expr, ...],
    kets: tuple[sp.Expr, ...],
    product: int,
    real: frozenset[str],
    relations: tuple[sp.Expr, ...],
) -> bool:
    """Whether Σ conj(bra)·ket is `product`, given the relations."""
    weights = (*bras, *kets)
    if any(tree_size(weight) > _LONGEST_WEIGHT for weight in weights):
        return False
    conjugates = conjugated(object_array(weights), real)[: len(bras)]
    symbols = symbols_in(weights)
    ring = Ring([*conjugates, *kets], [x for x in relations if symbols_in([x]) & symbols])
    total = ring.convert(-product)
    for bra, ket in zip(conjugates, kets):
        total = total + ring.convert(bra) * ring.convert(ket)
    return ring.is_zero(total)
