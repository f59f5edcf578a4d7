"""One step of the chain rule: the count in one mode of pure light.

It is conditioned on the counts in the modes before, and on heterodyne results in the rest. That
leaves the mode in the state f(a†)·exp(½B·a†² + d·a†)|0⟩, where the coefficients of the polynomial f
are loop hafnians. So P(n) ∝ n!·|[yⁿ] f(y)·exp(½By² + dy)|².
"""

import math
from typing import NamedTuple

import flint
import numpy as np

from ...kernels.hafnian.loop_hafnian import Hafnian, hafnian_seconds, loop_hafnian
from ...support.errors import QGraphError
from ...support.limits import capped, check_limits
from ...support.precision import working_precision
from ...support.tasks import checkpoint

INSTEAD = (
    "Take fewer shots or photons; marginals (outputs=[...]) and moments (qg.moments) reach "
    "further. For a homodyne detector, qg.quadratures needs no local oscillator."
)
_MOST_IN_FLOATS = 120  # photons; past these a hafnian cancels or overflows
_SECONDS_PER_BALL = 1.5e-6
_BYTES_PER_BALL = 400
_MOST_BITS = 2**16
_TOLERANCE = 1e-12  # of the weight, for the balls' radii and for the last counts listed


class FockPartKet(NamedTuple):
    """A pure state of the Fock part."""

    counts: np.ndarray  # (term, mode)
    amplitudes: np.ndarray

    @property
    def log_factorials(self) -> np.ndarray:
        return np.array([sum(math.lgamma(n + 1) for n in term) for term in self.counts.tolist()])

    @property
    def fullest(self) -> np.ndarray:
        """The term with the most photons."""
        return self.counts[np.argmax(self.counts.sum(axis=1))]


class ConditionalState(NamedTuple):
    """exp(½ zᵀ·matrix·z + loopsᵀz), differentiated once for each photon counted or sent in.

    `loops` and `counts` are (shot, row). The counts are zero from `mode` on. The rows of the
    Fock part come last.
    """

    matrix: np.ndarray
    loops: np.ndarray
    counts: np.ndarray
    fock_part: FockPartKet
    mode: int

    def with_fock_part(self, term: int) -> np.ndarray:
        counts = self.counts.copy()
        counts[:, counts.shape[1] - self.fock_part.counts.shape[1] :] = self.fock_part.counts[term]
        return counts

    def shots(self, which: np.ndarray | list[int]) -> "ConditionalState":
        return self._replace(loops=self.loops[which], counts=self.counts[which])


def step_seconds(counts: np.ndarray) -> float:
    """About how long one shot takes for a step with these rows."""
    if counts.sum() <= _MOST_IN_FLOATS:
        return hafnian_seconds(counts, has_derivatives=True)
    bits = _first_bits(capped(int(counts.sum())))
    return 4 * _balls(counts) * _SECONDS_PER_BALL * (1 + bits / 2000) ** 2


def _first_bits(photons: float) -> int:
    return int(128 + 2 * photons)


def _balls(counts: np.ndarray) -> float:
    used = counts[counts > 0].tolist()
    return capped(math.prod(n + 1 for n in used)) * (len(used) + 4)


def next_counts(state: ConditionalState, uniforms: np.ndarray) -> np.ndarray:
    """A draw that rounding could change is redone in multiprecision, from the same uniform."""
    from ...kernels.hafnian.sampling_jit import UNRELIABLE, drawn_counts

    found = np.full(len(uniforms), UNRELIABLE)
    photons = state.counts.sum(axis=1) + state.fock_part.counts.sum(axis=1).max()
    few = photons <= _MOST_IN_FLOATS
    if few.any():
        values, errors = _polynomials(state.shots(few), int(photons[few].max()) + 1)
        pairing, loops = state.matrix[state.mode, state.mode], state.loops[few, state.mode]
        found[few] = drawn_counts(values, errors, pairing, loops, uniforms[few])
    for shot in np.flatnonzero(found == UNRELIABLE).tolist():
        cumulative = np.cumsum(_multiprecision_probabilities(state.shots([shot])))
        found[shot] = np.searchsorted(cumulative, uniforms[shot] * cumulative[-1], side="right")
    return found


def _polynomials(state: ConditionalState, powers: int) -> tuple[np.ndarray, np.ndarray]:
    """f (shot, power) up to a factor for each shot, and its errors."""
    from ...kernels.hafnian.sampling_jit import polynomials

    values = np.zeros((len(state.counts), powers), dtype=complex)
    errors, scale = np.zeros(values.shape), np.full((len(values), 1), -np.inf)
    for term, log_factorial in enumerate(state.fock_part.log_factorials):
        checkpoint()
        counts = state.with_fock_part(term)
        own, own_errors, logarithms = polynomials(
            state.matrix, state.loops, counts, state.mode, powers
        )
        for shot in np.flatnonzero(np.isnan(logarithms)).tolist():
            long = _long_hafnian(state.shots([shot]), counts[shot])
            known = min(powers, len(long.values))
            own[shot, :known], own_errors[shot, :known] = long.values[:known], long.errors[:known]
            logarithms[shot] = long.logarithm
        own_scale = logarithms[:, None] - log_factorial / 2
        common = np.maximum(scale, own_scale)
        before = np.exp(scale - common)
        factor = state.fock_part.amplitudes[term] * np.exp(own_scale - common)
        with np.errstate(all="ignore"):  # what overflows is redone in multiprecision
            values = before * values + factor * own
            errors = before * errors + abs(factor) * own_errors
        scale = common
    return values, errors


def _long_hafnian(state: ConditionalState, counts: np.ndarray) -> Hafnian:
    check_limits(f"A shot of {counts.sum()} photons", INSTEAD, seconds=step_seconds(counts))
    loops = np.column_stack([state.loops[0], state.matrix[state.mode]])
    return loop_hafnian(state.matrix, loops, counts, within_task=True)


def _multiprecision_probabilities(state: ConditionalState) -> np.ndarray:
    """Of each count, up to a factor, for one shot."""
    terms = [state.with_fock_part(term)[0] for term in range(len(state.fock_part.counts))]
    pairing, loop = (
        complex(state.matrix[state.mode, state.mode]),
        complex(state.loops[0, state.mode]),
    )
    photons, gap = max(int(counts.sum()) for counts in terms), 1 - abs(pairing)
    mean = abs((loop + pairing * loop.conjugate()) / (1 - abs(pairing) ** 2)) ** 2 + photons
    length = math.ceil(mean + 10 * math.sqrt(mean / gap) + 30 / gap)
    bits = _first_bits(photons)
    while bits < _MOST_BITS:
        balls = (sum(map(_balls, terms)) + 6 * length) * (1 + bits / 2000)
        check_limits(
            f"A shot of about {mean:.0f} photons, which needs more than double precision,",
            INSTEAD,
            seconds=balls * _SECONDS_PER_BALL,
            memory=balls * _BYTES_PER_BALL / 4,
        )
        with working_precision(bits):
            weights = _weights(state, terms, length)
            total = sum(weights)
            probabilities = [weight / total for weight in weights]
            if not sum(probability.rad() for probability in probabilities) < _TOLERANCE:
                bits *= 2
            elif not probabilities[-1] + probabilities[-2] < _TOLERANCE * gap:
                length *= 2
            else:
                return np.maximum([float(probability) for probability in probabilities], 0)
    raise QGraphError(
        f"The probabilities of a shot lose more than {_MOST_BITS} bits to cancellation. {INSTEAD}"
    )


def _weights(state: ConditionalState, terms: list[np.ndarray], length: int) -> list["flint.arb"]:
    """n!·|[yⁿ] f(y)·exp(½By² + dy)|² for the first counts n."""
    polynomial = flint.acb_poly([])
    for counts, own, amplitude in zip(
        terms, state.fock_part.counts.tolist(), state.fock_part.amplitudes
    ):
        norm = flint.arb(math.prod(map(math.factorial, own))).sqrt()
        polynomial += _multiprecision_polynomial(state, counts) * (
            flint.acb(complex(amplitude)) / norm
        )
    pairing = flint.acb(complex(state.matrix[state.mode, state.mode]))
    loop = flint.acb(complex(state.loops[0, state.mode]))
    series = [flint.acb(1), loop]
    for n in range(2, length):
        checkpoint()
        series.append((loop * series[-1] + pairing * series[-2]) / n)
    amplitudes = polynomial * flint.acb_poly(series)
    weights, factorial = [], flint.arb(1)
    for n in range(length):
        size = abs(amplitudes[n])
        weights.append(factorial * size * size)
        factorial *= n + 1
    return weights


def _multiprecision_polynomial(state: ConditionalState, counts: np.ndarray) -> "flint.acb_poly":
    """f(y) = n!·[zⁿ] exp(½zᵀAz + dᵀz)·exp(y·bᵀz), from all the coefficients of the first factor."""
    balls = np.vectorize(lambda number: flint.acb(complex(number)), otypes=[object])
    rows = np.flatnonzero(counts)
    table = np.array([flint.acb(1)])  # the leading axis keeps every slice an array
    for row in rows:
        own, loop = balls(state.matrix[row]), flint.acb(complex(state.loops[0, row]))
        layers = [0 * table, table]
        for n in range(1, counts[row] + 1):
            checkpoint()
            layer = layers[-1] * loop + layers[-2] * own[row]
            for axis, other in enumerate(rows[rows < row], start=1):
                layer.swapaxes(0, axis)[1:] += layers[-1].swapaxes(0, axis)[:-1] * own[other]
            layers.append(layer / n)
        table = np.stack(layers[1:], axis=-1)
    powers = np.zeros(1, dtype=int)
    for axis, row in enumerate(rows, start=1):
        most, derivative = int(counts[row]), flint.acb(complex(state.matrix[state.mode, row]))
        factors = [flint.acb(math.factorial(most))]
        for taken in range(1, most + 1):
            factors.append(factors[-1] * derivative / taken)
        table = (table.swapaxes(axis, -1) * np.array(factors[::-1])).swapaxes(axis, -1)
        powers = powers[..., None] + np.arange(most, -1, -1)
    coefficients = np.zeros(counts.sum() + 1, dtype=object)
    np.add.at(coefficients, powers.ravel(), table.ravel())
    return flint.acb_poly(list(coefficients))
