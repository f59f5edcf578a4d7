"""Few-photon states and entangled pairs. The other Gaussian sources are in `gaussian.sources`."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, brief, unknown_name
from ..support.limits import check_limits
from ..support.plain_data import keyword
from ..support.ports import Port, port_names
from ..symbolic.scalars import as_scalar, is_float, phasor, real_number, sqrt, whole_number
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar, ScalarLike, Whole
from .density import Branch, Density, FockKet, Terms, ket_from
from .emitters import Emitter, EmitterMixture
from .gaussian.density import GaussianKet, Recipe, SourceMixture
from .gaussian.sources import paired_form
from .polarization import along_axes, polarization_of
from .state import MixedState, State, fock


def noon(photons: Whole, phase: ScalarLike = 0) -> State:
    """The NOON state (|N,0⟩ + e^{i·phase}|0,N⟩)/√2, for N `photons`.

    >>> qg.noon(2, "pi")
    sqrt(2)/2|2,0⟩ - sqrt(2)/2|0,2⟩
    """
    count = whole_number(photons, "The photon number", 1)
    return (fock(count, 0) + phasor(as_scalar(phase, "phase")) * fock(0, count)) / sp.sqrt(2)


def single_photon(
    brightness: ScalarLike = 1,
    g2: ScalarLike = 0,
    indistinguishability: ScalarLike = 1,
    noise: str = "identical",
    *,
    transmittance: ScalarLike = 1,
) -> MixedState:
    """An imperfect single-photon source, such as a quantum dot, that emits 0, 1 or 2 photons.

    This is Perceval's noise model. A photon is in a state common to all sources with the
    probability √indistinguishability, and is otherwise distinguishable from every other.

    Args:
        brightness: p₁ + p₂, the probability that it emits
        g2: g²(0) = 2p₂/(p₁ + 2p₂)²
        indistinguishability: the Hong-Ou-Mandel visibility that two such sources have at g2 = 0
        noise: "identical" if a second photon is in the common state, or "distinguishable"
        transmittance: the probability that each photon then reaches the setup

    >>> dot = qg.single_photon(indistinguishability="M")
    >>> qg.probability(qg.interferometers.beam_splitter(), qg.tensor(dot, dot), (1, 1))
    1/2 - M/2
    """
    emits, bunching = as_scalar(brightness, "brightness"), as_scalar(g2, "g2")
    visibility = as_scalar(indistinguishability, "indistinguishability")
    passed = as_scalar(transmittance, "transmittance")
    noise = keyword(noise, ("identical", "distinguishable"), "kind of noise")
    _require_within(emits, "brightness", 1)
    _require_within(bunching, "g2", math.inf)
    _require_within(emits * bunching, "brightness·g2", 0.5)
    _require_within(visibility, "indistinguishability", 1)
    _require_within(passed, "transmittance", 1)
    # The smaller root of g2·(brightness + p₂)² = 2p₂, in a form that holds at g2 = 0.
    root = sqrt(as_scalar(1 - 2 * bunching * emits, "g2"))
    second = bunching * emits / (1 - bunching * emits + root)  # p₂/brightness
    one, two, missed = emits - emits * second, emits * second, 1 - passed
    weights: list[sp.Expr] = [
        1 - emits + missed * (one + missed * two),
        passed * (one + 2 * missed * two),
        passed**2 * two,
    ]
    if any(map(is_float, (emits, bunching, passed))) and not symbols_in(weights):
        weights = [float(weight) for weight in weights]
    branches = [
        Branch(weight, FockKet((n,))) for n, weight in enumerate(weights) if weight not in (0, 0.0)
    ]
    arguments: dict[str, object] = {"brightness": emits, "g2": bunching}
    further = {"indistinguishability": visibility, "noise": noise, "transmittance": passed}
    arguments |= {name: x for name, x in further.items() if x not in (1, 1.0, "identical")}
    recipe, is_identical = Recipe("single_photon", arguments), noise == "identical"
    if visibility in (1, 1.0) and (is_identical or bunching in (0, 0.0)):
        return MixedState(SourceMixture(branches, recipe))
    common = alone = sqrt(visibility)
    if missed not in (0, 0.0):  # a photon that comes alone may be either one of two
        either = second * missed * (common + int(is_identical))
        alone = ((1 - second) * common + either) / (1 - second + 2 * second * missed)
    return MixedState(EmitterMixture(branches, recipe, Emitter((), alone, common, is_identical)))


def _require_within(value: Scalar, name: str, most: float) -> None:
    if not symbols_in([value]) and not 0 <= real_number(value, name) <= most:
        raise QGraphError(f"{name} must lie between 0 and {most}, received {value}.")


QubitModes: TypeAlias = Port | Sequence[Port]
"""A qubit's two modes, for 0 and 1. A port stands for its H and V."""

# Whether the two qubits differ, and the sign of the second term.
_KINDS = {"phi+": (0, 1), "phi-": (0, -1), "psi+": (1, 1), "psi-": (1, -1)}


def bell(kind: str, first: QubitModes = "A", second: QubitModes = "B") -> State:
    """A Bell state of two photons, with exact amplitudes.

        phi± = (|HH⟩ ± |VV⟩)/√2      psi± = (|HV⟩ ± |VH⟩)/√2

    Args:
        kind: "phi+", "phi-", "psi+" or "psi-"
        first, second: each photon's port, such as "A" or "A@t0". Or two modes in place of its H
            and V, such as ("A@t0", "A@t1") for time bins, or ("A0", "A1") for two paths.

    >>> qg.bell("psi-", "A", "B")
    sqrt(2)/2|1,0,0,1⟩ - sqrt(2)/2|0,1,1,0⟩ on A@H, A@V, B@H, B@V
    """
    pairs, sign = _bell_terms(kind)
    zero, one = map(tuple, pairs.tolist())
    return State({zero: 1 / sp.sqrt(2), one: sign / sp.sqrt(2)}, _qubit_modes(first, second))


def entangled_pairs(
    z: ScalarLike,
    kind: str,
    first: QubitModes = "A",
    second: QubitModes = "B",
    tolerance: float = 1e-12,
) -> State:
    """An SPDC source of entangled pairs: a Gaussian state, with all its multi-pair terms.

    It is one `two_mode_squeezed(±z)` for each term of the Bell state. For "psi-" that is
    exp(z̄K − zK†)|0⟩, with K† = a†_H b†_V − a†_V b†_H. For z = r·e^{iθ}, n pairs have the
    probability (n + 1)·tanh²ⁿr/cosh⁴r, and their mean number is 2 sinh²r. The term of one pair is
    −e^{iθ}·√2·tanh r/cosh²r times the Bell state.

    Args:
        z: the squeezing of each of the two processes, as in `squeezed`
        kind, first, second: as in `bell`
        tolerance: the probability that a photon-number cutoff may omit

    >>> source = qg.entangled_pairs(0.1, "psi-", "A", "B")
    >>> print(f"{source.amplitude({'A@V': 1, 'B@H': 1}).real:.6f}")
    0.098678
    """
    pairs, sign = _bell_terms(kind)
    pairing = np.outer(pairs[0], pairs[0]) + sign * np.outer(pairs[1], pairs[1])
    np.fill_diagonal(pairing, 0)
    terms = partial(_entangled_terms, pairs, sign)
    form = paired_form("entangled_pairs", z, pairing, terms, tolerance, kind=kind)
    return State(GaussianKet(form), _qubit_modes(first, second))


def _bell_terms(kind: object) -> tuple[np.ndarray, int]:
    """The photon numbers of a Bell state's two terms, and the sign between them."""
    if not isinstance(kind, str) or kind not in _KINDS:
        raise unknown_name("Bell state", kind, list(_KINDS))
    flip, sign = _KINDS[kind]
    return np.array([[1, 0, 1 - flip, flip], [0, 1, flip, 1 - flip]], dtype=np.int32), sign


def _qubit_modes(*qubits: QubitModes) -> tuple[str, ...]:
    modes: list[str] = []
    for qubit in qubits:
        names = port_names(qubit, "A qubit's rails")
        if len(names) == 1 and polarization_of(names[0]) is None:
            names = along_axes(names[0])
        if len(names) != 2:
            raise QGraphError(
                "A qubit is a port such as 'A', for its H and V, or two modes such as "
                f"('A@t0', 'A@t1'); received {brief(qubit)}."
            )
        modes += names
    return port_names(modes, "The two qubits")


def _entangled_terms(pairs: np.ndarray, sign: int, z: complex, tolerance: float) -> Density:
    """The Fock terms up to a total number of pairs, a cutoff that favours no basis."""
    r = abs(z)
    ratio = np.tanh(r) ** 2
    # More than n pairs have the weight (1 + (n + 1)(1 − ratio))·ratio^(n + 1).
    most = 1
    while (left_out := (1 + (most + 1) * (1 - ratio)) * ratio ** (most + 1)) > tolerance:
        most += 1 + most // 16
        check_limits("This source's terms", "Raise its tolerance.", terms=most**2 / 2)
    total, second = np.tril_indices(most + 1)
    step = -z / r * np.tanh(r) if r else 0j
    amplitudes = step**total * sign**second / np.cosh(r) ** 2
    counts = np.column_stack([total - second, second]) @ pairs
    return ket_from(Terms(counts.astype(np.int32), amplitudes), float(left_out))
