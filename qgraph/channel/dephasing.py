"""One number for `overlaps` also tells apart the two rails of one photon, which is seldom meant."""

import inspect
import warnings
from collections import defaultdict
from itertools import combinations, islice

import numpy as np

from ..states.density import Density
from ..support.deadline import is_first_in_call
from ..support.modes import port_of, ports_of
from .input_light import InputLight

_MOST_PAIRS = 5000  # of terms, compared in one branch


def has_photon_across_ports(light: InputLight, lit: list[str]) -> bool:
    """Whether the state shares photons coherently between the ports of the modes `lit`.

    Of light in closed form only the Fock part is asked: two pair sources look the same whether
    they are meant as one entangled source or as two.
    """
    ports = ports_of(lit)
    if len(ports) < 2:
        return False
    membership = np.array([[port_of(mode) == port for port in ports] for mode in lit], dtype=int)
    if light.field is None:
        branches = [terms.counts for terms in light.terms]
        density: Density = light.density
    elif light.field.core is not None:
        density = light.field.core
        # Each of the core's modes counts at the first input that it reaches.
        enters = (light.field.coupling != 0)[: len(lit), : density.mode_count]
        membership = (enters & (enters.cumsum(axis=0) == 1)).T @ membership
        branches = [ket.terms().counts for _, ket in density.branches]
    else:
        return False
    is_cut = bool(np.any(density.truncated))
    return any(_is_shared(counts @ membership, is_cut) for counts in branches if len(counts) > 1)


def _is_shared(counts: np.ndarray, is_cut: bool) -> bool:
    """Independent sources that give |1,0⟩ and |0,1⟩ give |0,0⟩ too, and |1,1⟩ unless it is cut."""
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
    """Once for each of the user's calls, and at its line."""
    if not is_first_in_call("dephasing"):
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("qgraph."):
        frame, level = frame.f_back, level + 1
    warnings.warn(
        "One number for overlaps applies between every two ports, so it dephases a photon that is "
        "in a superposition over several. Say which inputs share a source, as in "
        'overlaps=qg.by_source([("A0", "A1"), ("B0", "B1")], 0.9). If the dephasing is meant, '
        "give a Gram matrix.",
        stacklevel=level,
    )
