"""The fidelity and the success probability of a `GateTarget`, with their gradients.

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
from ..gradients import ExpressionRow, only, with_zeros
from .gate_amplitudes import FEWER_PHOTONS, Transitions, loss_rows
from .gate_targets import GateTarget

_LOSS_ROUNDING = 30  # in 1 − Γ†Γ, against that in Γ
_NORM = 1e-9
_SECONDS_PER_SUCCESS = 1e-3  # for one way to succeed, over a whole search

_Sums: TypeAlias = dict[tuple[int, Outcome], dict[Outcome, int]]
"""{(branch of the light, the gate's input): {photons at occupied inputs: which amplitude}}"""


class GateMerit(NamedTuple):
    """P and F at one point. `errors` are real numbers whose squares add up to 1 − F.

    Attributes:
        log_gradient: the gradient of log P
        jacobian: that of the errors, as (error, parameter)
        overlap, overlap_gradient: F again and its gradient, which stay accurate where F is small
    """

    probability: float
    log_gradient: np.ndarray
    errors: np.ndarray
    jacobian: np.ndarray
    overlap: float
    overlap_gradient: np.ndarray

    @property
    def infidelity(self) -> float:
        return float(self.errors @ self.errors)

    @property
    def fidelity(self) -> float:
        return self.overlap if self.overlap < 0.5 else 1 - self.infidelity


class _SuccessSector(NamedTuple):
    """The ways to succeed with one photon number. The last three are over (bra, sum of kets)."""

    transitions: Transitions
    picks: np.ndarray  # (ket, sum), among the amplitudes of the light
    factors: np.ndarray
    records: np.ndarray
    entries: np.ndarray  # in the vector A


class _AmplitudeLayout(NamedTuple):
    sectors: list[_SuccessSector]
    records: int
    target: np.ndarray


class GateObjective:
    """Gives the `GateMerit` of a target at values of the parameters `names`."""

    def __init__(self, target: GateTarget, names: Sequence[str]) -> None:
        experiment = target.experiment
        point, occupied = experiment.solution.point, experiment.light.occupied
        occupied_inputs = [experiment.solution.inputs[n] for n in occupied]
        # The light at other outputs is traced out: as it is, or as loss if that takes fewer modes.
        others = [n for n in range(len(point.outputs)) if n not in experiment.rows]
        self._rows = experiment.rows + (others if len(others) <= len(occupied_inputs) else [])
        efficiencies = list(experiment.mode_efficiencies or ())
        efficiencies += [1] * (len(self._rows) - len(efficiencies))
        self._roots = _VariedNumbers([sp.sqrt(x) for x in efficiencies], names)
        self._sums, amplitudes = _input_sums(target, occupied_inputs)
        self._amplitudes = _VariedNumbers([*amplitudes, 0], names)
        self._target = target
        self._names = names
        self._point = point.between(
            {name: point.inputs[name] for name in occupied_inputs}, point.outputs
        )
        self._layouts: dict[int, _AmplitudeLayout] = {}

    def __call__(self, values: Mapping[str, float], gradient: bool = True) -> GateMerit:
        """Without `gradient`, it exists at the end of a physical range too."""
        names = self._names if gradient else ()
        own = only(values, self._point.numbers)
        point = self._point.with_values(own)
        response, rounding = response_series(point, list(own) if gradient else ())
        response = _by_all(response[:, self._rows], list(own), names)
        roots, amplitudes = (
            self._roots(values, gradient)[..., None],
            self._amplitudes(values, gradient),
        )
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
            terms[:, sector.records, sector.entries] = found
        norm = float(np.linalg.norm(terms[0]))
        if not norm:
            raise QGraphError("The herald never fires here. Try another start, or restarts=.")
        terms /= norm
        half_gradient = (
            terms[1:].reshape(len(names), terms[0].size) @ terms[0].conj().ravel()
        ).real
        along = terms @ target.conj()
        squares = (along @ along[0].conj()).real
        overlap = float(squares[0]), 2 * (squares[1:] - squares[0] * half_gradient)
        errors = terms - along[..., None] * target
        errors = errors.reshape(len(terms), -1).view(float)
        jacobian = errors[1:].T - errors[0][:, None] * half_gradient
        return GateMerit(
            norm**2 / len(self._target.wanted), 2 * half_gradient, errors[0], jacobian, *overlap
        )

    def _layout(self, modes: int) -> _AmplitudeLayout:
        wanted = self._target.wanted
        wanted_terms = {(ket, bra): x for ket, image in wanted.items() for bra, x in image.items()}
        entries = {key: n for n, key in enumerate(wanted_terms)}
        records: dict[Hashable, int] = {}
        sectors = []
        for photons, sums in self._sums.items():
            successes = list(_successes(self._target, modes, photons))
            if not successes:
                continue
            kets = list(dict.fromkeys(ket for terms in sums.values() for ket in terms))
            picks = np.array([[terms.get(ket, -1) for terms in sums.values()] for ket in kets])
            cells = np.array([
                (records.setdefault((branch, success.record), len(records)),
                 entries.setdefault((ket, success.outcome), len(entries)))
                for success in successes
                for branch, ket in sums
            ]).reshape(len(successes), len(sums), 2)  # fmt: skip
            transitions = Transitions(
                np.array([x.counts for x in successes]), np.array(kets), len(sums)
            )
            factors = np.sqrt([success.probability for success in successes])[:, None]
            sectors.append(
                _SuccessSector(transitions, picks, factors, cells[..., 0], cells[..., 1])
            )
        if not sectors:
            raise QGraphError(
                "The input has too few photons for the heralds and the qubits, or extra photons "
                "with no output to leave by. Check herald= and the input state."
            )
        size = (1 + len(self._names)) * len(records) * len(entries)
        check_limits("This target", FEWER_PHOTONS, memory=64.0 * size)
        vector = np.zeros(len(entries), dtype=complex)
        vector[: len(wanted_terms)] = list(wanted_terms.values())
        return _AmplitudeLayout(sectors, len(records), vector)


class _VariedNumbers:
    """The terms of some numbers, or of expressions in the varied parameters `names`."""

    def __init__(self, row: Sequence[Scalar], names: Sequence[str]) -> None:
        self._names = names
        self._expressions = ExpressionRow(row)
        self.is_varied = bool(self._expressions.names)
        self._fixed = np.zeros((1 + len(names), len(row)), dtype=complex)
        if not self.is_varied:
            self._fixed[0] = [complex(x) for x in row]

    def __call__(self, values: Mapping[str, float], gradient: bool) -> np.ndarray:
        if not self.is_varied:
            return self._fixed if gradient else self._fixed[:1]
        names = self._names if gradient else ()
        own = [name for name in names if name in self._expressions.names]
        return _by_all(self._expressions.series(values, own), own, names)


def _by_all(terms: np.ndarray, own: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """`with_zeros`, for arrays whose terms are on the first axis."""
    return with_zeros(terms.T, own, names).T


def _input_sums(
    target: GateTarget, occupied_inputs: list[str]
) -> tuple[dict[int, _Sums], list[Scalar]]:
    """The sums of each photon number, and the amplitudes of the light that they pick from."""
    light, marks = target.experiment.light, [occupied_inputs.index(mode) for mode in target.modes]
    sums: dict[int, _Sums] = defaultdict(lambda: defaultdict(dict))
    amplitudes: list[Scalar] = []
    for branch, (weight, terms) in enumerate(zip(light.weights, light.terms)):
        for ket in target.wanted:
            counts = terms.counts.copy()
            counts[:, marks] = ket
            for pick, occupation in enumerate(counts.tolist(), start=len(amplitudes)):
                sums[sum(occupation)][branch, ket][tuple(occupation)] = pick
        amplitudes += [sp.sqrt(weight) * x for x in terms.amplitudes.tolist()]
    return sums, amplitudes


class _Success(NamedTuple):
    """Photon numbers in all the modes, and the probability that the heralds then fire."""

    counts: Outcome
    probability: float
    record: Hashable
    outcome: Outcome


def _successes(target: GateTarget, modes: int, photons: int) -> Iterator[_Success]:
    """The modes are those of the heralds, of the outputs, and then those that are traced out."""
    experiment = target.experiment
    detected = len(experiment.rows)
    heralded = sum(experiment.widths[: len(experiment.heralds)])
    names = [experiment.solution.outputs[row] for row in experiment.rows[heralded:]]
    for seen, probability in _herald_patterns(target, photons - len(target.qubits)):
        left = photons - sum(seen)
        if not target.qubits:
            for rest in _occupations(left, modes - heralded):
                outcome, traced = rest[: len(names)], rest[len(names) :]
                yield _Success(seen + rest, probability, (seen, traced), outcome)
            continue
        choices = [product(range(x.levels), range(len(x.modes[0]))) for x in target.qubits]
        for *picks, traced in product(
            *choices, _occupations(left - len(choices), modes - detected)
        ):
            occupied_inputs = [
                qubit.modes[rail][label] for qubit, (rail, label) in zip(target.qubits, picks)
            ]
            outcome = tuple(
                int(any(x in occupied_inputs for x in rail))
                for q in target.qubits
                for rail in q.modes
            )
            record = seen, traced, tuple(label for _, label in picks)
            yield _Success(
                (*seen, *(int(x in occupied_inputs) for x in names), *traced),
                probability,
                record,
                outcome,
            )


def _herald_patterns(target: GateTarget, most: int) -> list[tuple[Outcome, float]]:
    """Each occupation of the heralds' modes that can give their readings, with its probability."""
    experiment = target.experiment
    patterns: list[tuple[Outcome, float]] = [((), 1.0)] if most >= 0 else []
    heralds = zip(experiment.detectors, experiment.readings, experiment.widths)
    for detector, reading, width in heralds:
        probabilities = [
            reading_probability(FloatArithmetic(), detector, reading, n) for n in range(most + 1)
        ]
        patterns = [
            (seen + more, so_far * float(probability.real))
            for seen, so_far in patterns
            for n, probability in enumerate(probabilities[: most + 1 - sum(seen)])
            if probability
            for more in _occupations(n, width)
        ]
        check_limits("This target", FEWER_PHOTONS, seconds=_SECONDS_PER_SUCCESS * len(patterns))
    return patterns


def _occupations(photons: int, modes: int) -> list[Outcome]:
    """Every way to put some photons in some modes."""
    successes = capped(math.comb(max(photons + modes - 1, 0), photons))
    check_limits("This target", FEWER_PHOTONS, seconds=_SECONDS_PER_SUCCESS * successes)
    picks = combinations_with_replacement(range(modes), photons)
    return [tuple(map(pick.count, range(modes))) for pick in picks]
