"""The fidelity and the success probability of an `Aim`, with their gradients.

Loss gets modes of its own, so every way to succeed has an amplitude. Those are sorted by their
*record*: all that could be known without looking at the output, such as the photons at each herald
and in each loss mode. Within a record they make a vector A over (input, output). For d inputs and
the target T, of norm 1,

    P = Σ |A|² / d        1 − F = Σ |A − T·⟨T|A⟩|² / Σ |A|²

which are the `probability` and the process `fidelity` of `gate`. As a sum of squares, 1 − F keeps
its digits however small it is.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ...channel.arithmetic import FloatArithmetic
from ...methods.readout import reading_probability
from ...response.numeric.series import response_series
from ...states.basis import Outcome
from ...support.errors import QGraphError
from ...support.limits import capped, check_limits
from ...symbolic.types import Scalar
from .aims import Aim
from .amplitudes import FEWER_PHOTONS, Transitions, loss_rows
from .light import Expressions
from .search import own_share

_LOSS_ROUNDING = 30  # in 1 − Γ†Γ, against that in Γ
_NORM = 1e-9
_SECONDS_PER_WAY = 1e-3  # for one way to succeed, over a whole search

_Sums: TypeAlias = dict[tuple[int, Outcome], dict[Outcome, int]]
"""{(branch of the light, the gate's input): {photons at the lit inputs: which amplitude}}"""


class Merit(NamedTuple):
    """At one point. `errors` are real numbers whose squares add up to 1 − F.

    Attributes:
        log_slope: the gradient of log P
        jacobian: that of the errors, as (error, parameter)
        overlap, overlap_slope: F again and its gradient, with their digits where F is small
    """

    probability: float
    log_slope: np.ndarray
    errors: np.ndarray
    jacobian: np.ndarray
    overlap: float
    overlap_slope: np.ndarray

    @property
    def infidelity(self) -> float:
        return float(self.errors @ self.errors)

    @property
    def fidelity(self) -> float:
        return self.overlap if self.overlap < 0.5 else 1 - self.infidelity


class _Sector(NamedTuple):
    """The ways to succeed with one photon number. The last three are over (bra, sum of kets)."""

    transitions: Transitions
    picks: np.ndarray  # (ket, sum), among the amplitudes of the light
    factors: np.ndarray
    records: np.ndarray
    places: np.ndarray  # in the vector A


class _Layout(NamedTuple):
    sectors: list[_Sector]
    records: int
    target: np.ndarray


class Judge:
    """Gives the `Merit` of an aim at values of the parameters `names`."""

    def __init__(self, aim: Aim, names: Sequence[str]) -> None:
        experiment = aim.experiment
        point, occupied = experiment.solution.point, experiment.light.occupied
        lit = [experiment.solution.inputs[n] for n in occupied]
        # The light at other outputs is traced out: as it is, or as loss if that takes fewer modes.
        others = [n for n in range(len(point.outputs)) if n not in experiment.rows]
        self._rows = experiment.rows + (others if len(others) <= len(lit) else [])
        efficiencies = list(experiment.mode_efficiencies or ())
        efficiencies += [1] * (len(self._rows) - len(efficiencies))
        self._roots = _VariedNumbers([sp.sqrt(x) for x in efficiencies], names)
        self._sums, amplitudes = _input_sums(aim, lit)
        self._amplitudes = _VariedNumbers([*amplitudes, 0], names)
        self._aim = aim
        self._names = names
        self._point = point.between({name: point.inputs[name] for name in lit}, point.outputs)
        self._layouts: dict[int, _Layout] = {}

    def __call__(self, values: Mapping[str, float], slopes: bool = True) -> Merit:
        """Without `slopes`, it exists at the end of a physical range too."""
        names = self._names if slopes else ()
        own = own_share(self._point, values)
        point = self._point.with_values(own)
        response, rounding = response_series(point, list(own) if slopes else ())
        response = _by_all(response[:, self._rows], list(own), names)
        roots, amplitudes = self._roots(values, slopes)[..., None], self._amplitudes(values, slopes)
        if self._amplitudes.is_varied and abs(np.linalg.norm(amplitudes[0]) ** 2 - 1) > _NORM:
            raise QGraphError("The state's probabilities do not add to 1. Use state.normalized().")
        matrix = response * roots[0]
        matrix[1:] += response[0] * roots[1:]
        matrix = np.concatenate([matrix, loss_rows(matrix, _LOSS_ROUNDING * rounding)], axis=1)
        modes = matrix.shape[1]
        if modes not in self._layouts:
            self._layouts[modes] = self._layout(modes)
        sectors, records, target = self._layouts[modes]
        terms = np.zeros((len(matrix), records, len(target)), dtype=complex)
        for sector in sectors:
            found = sector.transitions.terms(matrix, amplitudes[:, sector.picks]) * sector.factors
            terms[:, sector.records, sector.places] = found
        norm = float(np.linalg.norm(terms[0]))
        if not norm:
            raise QGraphError("The herald never fires here. Try another start, or restarts=.")
        terms /= norm
        half_slope = (terms[1:].reshape(len(names), terms[0].size) @ terms[0].conj().ravel()).real
        along = terms @ target.conj()
        squares = (along @ along[0].conj()).real
        overlap = float(squares[0]), 2 * (squares[1:] - squares[0] * half_slope)
        errors = terms - along[..., None] * target
        errors = errors.reshape(len(terms), -1).view(float)
        jacobian = errors[1:].T - errors[0][:, None] * half_slope
        return Merit(norm**2 / len(self._aim.wanted), 2 * half_slope, errors[0], jacobian, *overlap)

    def _layout(self, modes: int) -> _Layout:
        wanted = self._aim.wanted
        target = {(ket, bra): x for ket, image in wanted.items() for bra, x in image.items()}
        places = {key: n for n, key in enumerate(target)}
        records: dict[Hashable, int] = {}
        sectors = []
        for photons, sums in self._sums.items():
            ways = list(_successes(self._aim, modes, photons))
            if not ways:
                continue
            kets = list(dict.fromkeys(ket for terms in sums.values() for ket in terms))
            picks = np.array([[terms.get(ket, -1) for terms in sums.values()] for ket in kets])
            indices = np.array([
                (records.setdefault((branch, way.record), len(records)),
                 places.setdefault((ket, way.outcome), len(places)))
                for way in ways
                for branch, ket in sums
            ]).reshape(len(ways), len(sums), 2)  # fmt: skip
            transitions = Transitions(np.array([x.counts for x in ways]), np.array(kets), len(sums))
            factors = np.sqrt([way.chance for way in ways])[:, None]
            sectors.append(_Sector(transitions, picks, factors, indices[..., 0], indices[..., 1]))
        if not sectors:
            raise QGraphError(
                "The heralds and the qubits cannot be given their photons: the light has too few, "
                "or more that have nowhere to go. Check herald= and the light."
            )
        size = (1 + len(self._names)) * len(records) * len(places)
        check_limits("This target", FEWER_PHOTONS, memory=64.0 * size)
        vector = np.zeros(len(places), dtype=complex)
        vector[: len(target)] = list(target.values())
        return _Layout(sectors, len(records), vector)


class _VariedNumbers:
    """Of some numbers, or expressions in the varied parameters `names`."""

    def __init__(self, row: Sequence[Scalar], names: Sequence[str]) -> None:
        self._names = names
        self._expressions = Expressions(row)
        self.is_varied = bool(self._expressions.names)
        self._fixed = np.zeros((1 + len(names), len(row)), dtype=complex)
        if not self.is_varied:
            self._fixed[0] = [complex(x) for x in row]

    def __call__(self, values: Mapping[str, float], slopes: bool) -> np.ndarray:
        if not self.is_varied:
            return self._fixed if slopes else self._fixed[:1]
        names = self._names if slopes else ()
        own = [name for name in names if name in self._expressions.names]
        return _by_all(self._expressions.series(values, own), own, names)


def _by_all(terms: np.ndarray, own: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """Terms with slopes by `own`, as those with slopes by `names`."""
    if len(terms) == 1 + len(names):
        return terms
    whole = np.zeros((1 + len(names), *terms.shape[1:]), dtype=complex)
    whole[[0, *(1 + names.index(name) for name in own)]] = terms
    return whole


def _input_sums(aim: Aim, lit: list[str]) -> tuple[dict[int, _Sums], list[Scalar]]:
    """The sums of each photon number, and the amplitudes of the light that they pick from."""
    light, marks = aim.experiment.light, [lit.index(mode) for mode in aim.modes]
    sums: dict[int, _Sums] = defaultdict(lambda: defaultdict(dict))
    amplitudes: list[Scalar] = []
    for branch, (weight, terms) in enumerate(zip(light.weights, light.terms)):
        for ket in aim.wanted:
            counts = terms.counts.copy()
            counts[:, marks] = ket
            for pick, occupation in enumerate(counts.tolist(), start=len(amplitudes)):
                sums[sum(occupation)][branch, ket][tuple(occupation)] = pick
        amplitudes += [sp.sqrt(weight) * x for x in terms.amplitudes.tolist()]
    return sums, amplitudes


class _Way(NamedTuple):
    """Photon numbers in all the modes, and the chance that the heralds then fire."""

    counts: Outcome
    chance: float
    record: Hashable
    outcome: Outcome


def _successes(aim: Aim, modes: int, photons: int) -> Iterator[_Way]:
    """The modes are those of the heralds, of the outputs, and then those that are traced out."""
    experiment = aim.experiment
    watched = len(experiment.rows)
    heralded = sum(experiment.widths[: len(experiment.heralds)])
    names = [experiment.solution.outputs[row] for row in experiment.rows[heralded:]]
    for seen, chance in _herald_patterns(aim, photons - len(aim.qubits)):
        left = photons - sum(seen)
        if not aim.qubits:
            for rest in _spread(left, modes - heralded):
                outcome, traced = rest[: len(names)], rest[len(names) :]
                yield _Way(seen + rest, chance, (seen, traced), outcome)
            continue
        choices = [product(range(x.levels), range(len(x.modes[0]))) for x in aim.qubits]
        for *picks, traced in product(*choices, _spread(left - len(choices), modes - watched)):
            lit = [qubit.modes[rail][label] for qubit, (rail, label) in zip(aim.qubits, picks)]
            outcome = tuple(
                int(any(x in lit for x in rail)) for q in aim.qubits for rail in q.modes
            )
            record = seen, traced, tuple(label for _, label in picks)
            yield _Way((*seen, *(int(x in lit) for x in names), *traced), chance, record, outcome)


def _herald_patterns(aim: Aim, most: int) -> list[tuple[Outcome, float]]:
    """The photons in the heralds' modes that can give their readings, and the chance of that."""
    experiment = aim.experiment
    patterns: list[tuple[Outcome, float]] = [((), 1.0)] if most >= 0 else []
    heralds = zip(experiment.detectors, experiment.readings, experiment.widths)
    for detector, reading, width in heralds:
        chances = [
            reading_probability(FloatArithmetic(), detector, reading, n) for n in range(most + 1)
        ]
        patterns = [
            (seen + more, so_far * float(chance.real))
            for seen, so_far in patterns
            for n, chance in enumerate(chances[: most + 1 - sum(seen)])
            if chance
            for more in _spread(n, width)
        ]
        check_limits("This target", FEWER_PHOTONS, seconds=_SECONDS_PER_WAY * len(patterns))
    return patterns


def _spread(photons: int, modes: int) -> list[Outcome]:
    """Every way to put some photons in some modes."""
    ways = capped(math.comb(max(photons + modes - 1, 0), photons))
    check_limits("This target", FEWER_PHOTONS, seconds=_SECONDS_PER_WAY * ways)
    picks = combinations_with_replacement(range(modes), photons)
    return [tuple(map(pick.count, range(modes))) for pick in picks]
