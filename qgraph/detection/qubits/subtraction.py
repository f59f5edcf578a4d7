"""The qubits' state for light in the Fock basis, by subtracting every photon from the input.

    D_G(ρ) = Σ G[j,k]·a_k ρ a_j†

subtracts one photon, and n photons at a herald or in the loss are D_Gⁿ/n!. The element [x, y] of a
qubit is D_G with G[j,k] = ⟨φ_j|φ_k⟩·conj(Γ_yj)·Γ_xk, so each qubit adds a factor to the axes x and
y. The result is the part that ends in the vacuum.

The state is a `DensityArray` in general. Identical photons in floats are a `KetEnsemble`, which is
far smaller and keeps twice the digits where amplitudes cancel.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import sympy as sp

from ...channel.arithmetic import Arithmetic, ExactArithmetic
from ...channel.channel import Channel, build_channel
from ...channel.source import Superposition
from ...experiment.light import require_normalised
from ...experiment.numerics import PLAIN, Numerics
from ...methods.fock.sectors import ModeReduction, mode_reduction, on_reduced_modes
from ...methods.readout import reading_probability
from ...states.basis import Outcome
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ...support.taylor import Taylor
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import object_array
from ...symbolic.types import Scalar
from .rails import Register
from .tomography import analysed, fewest_settings


class _Lowering(NamedTuple):
    """An annihilator: from the occupations at `before` to those at `after`, with these factors."""

    before: np.ndarray
    after: np.ndarray
    factors: np.ndarray


def _lowerings(
    arithmetic: Arithmetic, occupations: Sequence[Outcome], inputs: Iterable[int]
) -> tuple[tuple[Outcome, ...], dict[int, _Lowering]]:
    """The occupations with one photon fewer in any of some inputs, and the way to them by input."""
    places: dict[Outcome, int] = {}
    found = {}
    for k in inputs:
        checkpoint()
        held = {place: n for place, n in enumerate(occupations) if n[k]}
        lower = ((*n[:k], n[k] - 1, *n[k + 1 :]) for n in held.values())
        after = [places.setdefault(n, len(places)) for n in lower]
        factors = np.array([arithmetic.lowering(n[k]) for n in held.values()], arithmetic.real_type)
        if held:
            found[k] = _Lowering(np.array(list(held)), np.array(after), factors)
    return tuple(places), found


def _joined(
    first: Sequence[Outcome], second: Sequence[Outcome]
) -> tuple[tuple[Outcome, ...], list[int]]:
    """The occupations of both, `first` first, and the places of `second` among them."""
    places = {n: place for place, n in enumerate(first)}
    of_second = [places.setdefault(n, len(places)) for n in second]
    return tuple(places), of_second


def zeros(arithmetic: Arithmetic, *shape: int) -> np.ndarray:
    """An array of zeros, refused if it and the arrays that fill it would be too large."""
    _check_array_size(arithmetic, *shape)
    return np.zeros(shape, dtype=arithmetic.complex_type)


def _check_array_size(arithmetic: Arithmetic, *shape: int) -> None:
    size = float(math.prod(shape))
    check_limits(
        "The state of these qubits",
        "Keep fewer qubits or photons, or sweep fewer points. Identical photons in floats cost "
        "least.",
        memory=48 * size * arithmetic.memory_factor,
        seconds=size * arithmetic.seconds_per_term,
    )


@dataclass(frozen=True, eq=False)
class KetEnsemble:
    """ρ = Σ |ket⟩⟨ket|, from an `array` (sweep, ket, x, occupation)."""

    arithmetic: Arithmetic
    occupations: tuple[Outcome, ...]
    array: np.ndarray

    def subtracted(self, rows: np.ndarray) -> "KetEnsemble":
        """With a photon subtracted from the modes `rows` (sweep, traced mode, rail, input)."""
        reaching = np.flatnonzero(rows.any(axis=(0, 1, 2))).tolist()
        occupations, lowerings = _lowerings(self.arithmetic, self.occupations, reaching)
        (points, traced, rails, _), (_, kets, size, _) = rows.shape, self.array.shape
        found = zeros(self.arithmetic, points, kets, traced, size, rails, len(occupations))
        for k, (before, after, factors) in lowerings.items():
            lowered = (self.array[..., before] * factors)[:, :, None, :, None]
            found[..., after] += lowered * rows[:, None, :, None, :, k, None]
        found = found.reshape(points, kets * traced, size * rails, len(occupations))
        return KetEnsemble(self.arithmetic, occupations, _fewest_kets(found))

    def divided_by(self, divisor: int) -> "KetEnsemble":
        return replace(self, array=self.array / math.sqrt(divisor))

    def __add__(self, other: "KetEnsemble") -> "KetEnsemble":
        occupations, places = _joined(self.occupations, other.occupations)
        _, kets, size, own = self.array.shape
        points = max(len(self.array), len(other.array))
        found = zeros(self.arithmetic, points, kets + other.array.shape[1], size, len(occupations))
        found[:, :kets, :, :own] = self.array
        found[:, kets:, :, places] = other.array
        return KetEnsemble(self.arithmetic, occupations, _fewest_kets(found))

    def qubit_matrix(self) -> np.ndarray:
        """The qubits' matrix (sweep, x, y), once no photon is left."""
        kets = self.array[..., 0]
        found = zeros(self.arithmetic, len(kets), kets.shape[-1], kets.shape[-1])
        return np.matmul(kets.swapaxes(1, 2), kets.conj(), out=found)


def _fewest_kets(array: np.ndarray) -> np.ndarray:
    """The same ρ from no more kets than it has rows."""
    points, kets, size, occupations = array.shape
    if kets <= size * occupations or not array.size:
        return array
    triangle = np.asarray(np.linalg.qr(array.reshape(points, kets, -1), mode="r"))
    return triangle.reshape(points, -1, size, occupations)


@dataclass(frozen=True, eq=False)
class DensityArray:
    """ρ as an `array` (sweep, x, y, the ket's occupation, the bra's)."""

    arithmetic: Arithmetic
    occupations: tuple[Outcome, ...]
    array: np.ndarray

    def subtracted(self, grams: np.ndarray) -> "DensityArray":
        """D_G(ρ), for the `grams` (sweep, the ket's rail, the bra's rail, j, k)."""
        arithmetic, reaching = self.arithmetic, _reaching(self.arithmetic, grams)
        occupations, lowerings = _lowerings(arithmetic, self.occupations, reaching)
        (points, rails, *_), size, count = grams.shape, self.array.shape[1], len(occupations)
        found = zeros(arithmetic, points, size, rails, size, rails, count, count)
        for k, ket in lowerings.items():
            checkpoint()
            lowered = self.array[..., ket.before, :] * ket.factors[:, None]
            for j, bra in lowerings.items():
                both = lowered[..., bra.before] * bra.factors
                for x, y in np.ndindex(rails, rails):
                    weight = grams[:, x, y, j, k, None, None, None, None]
                    if not arithmetic.vanishes(weight):
                        found[:, :, x, :, y][..., ket.after[:, None], bra.after] += both * weight
        found = found.reshape(points, size * rails, size * rails, count, count)
        return DensityArray(arithmetic, occupations, found)

    def divided_by(self, divisor: int) -> "DensityArray":
        if divisor == 1:
            return self
        factor = self.arithmetic.array(object_array([sp.Rational(1, divisor)]))
        return replace(self, array=self.array * factor)

    def __add__(self, other: "DensityArray") -> "DensityArray":
        occupations, places = _joined(self.occupations, other.occupations)
        points, own = max(len(self.array), len(other.array)), len(self.occupations)
        size, count = self.array.shape[1], len(occupations)
        found = zeros(self.arithmetic, points, size, size, count, count)
        found[..., :own, :own] = self.array
        found[..., np.array(places)[:, None], places] += other.array
        return DensityArray(self.arithmetic, occupations, found)

    def qubit_matrix(self) -> np.ndarray:
        """The qubits' matrix (sweep, x, y), once no photon is left."""
        return self.array[..., 0, 0]


def _reaching(arithmetic: Arithmetic, grams: np.ndarray) -> list[int]:
    return [k for k in range(grams.shape[-1]) if not arithmetic.vanishes(grams[..., k])]


@dataclass(frozen=True, eq=False)
class SizeEstimate:
    """The shape of a `DensityArray` alone, to find at once whether a later step is too large."""

    arithmetic: Arithmetic
    occupations: tuple[Outcome, ...]
    size: int  # of the axes x and y

    def subtracted(self, grams: np.ndarray) -> "SizeEstimate":
        arithmetic, size = self.arithmetic, self.size * grams.shape[1]
        occupations, _ = _lowerings(arithmetic, self.occupations, _reaching(arithmetic, grams))
        _check_array_size(arithmetic, len(grams), size, size, len(occupations), len(occupations))
        return SizeEstimate(arithmetic, occupations, size)

    def divided_by(self, divisor: int) -> "SizeEstimate":
        return self

    def __add__(self, other: "SizeEstimate") -> "SizeEstimate":
        return replace(self, occupations=_joined(self.occupations, other.occupations)[0])

    def qubit_matrix(self) -> np.ndarray:
        return np.zeros(0)


Subtracted = TypeVar("Subtracted", KetEnsemble, DensityArray, SizeEstimate)

Branches: TypeAlias = dict[tuple[int, Scalar], Subtracted]
"""States by the photons left, and by the probability that those subtracted gave the readings."""


class SubtractionOperators(NamedTuple):
    """The argument of `subtracted` for each herald, for the loss and for each qubit."""

    heralds: list[np.ndarray]
    lost: np.ndarray
    qubits: list[np.ndarray]


def by_subtraction(
    register: Register, input_rails: Sequence[Sequence[int]] = (), numerics: Numerics = PLAIN
) -> np.ndarray:
    """ρ times its probability, as (..., x, y).

    `input_rails` are those of input qubits, as indices among the occupied inputs. The value of
    those qubits in each term then leads x and y, which makes the result the Choi matrix of a gate.
    """
    channel = build_channel(register.experiment, numerics)
    require_normalised(channel.experiment.light.density)
    size = math.prod([*map(len, input_rails), *register.levels])
    total = zeros(channel.arithmetic, channel.points, size, size)
    for probability, qubit_matrix in _contributions(register, channel, input_rails):
        if isinstance(channel.arithmetic, ExactArithmetic):
            qubit_matrix = channel.arithmetic.results(qubit_matrix)
        total += qubit_matrix * probability
    return simplified(total).reshape(*channel.shape, size, size)


def _contributions(
    register: Register,
    channel: Channel,
    input_rails: Sequence[Sequence[int]],
) -> Iterator[tuple[Scalar, np.ndarray]]:
    """The terms (probability, matrix) of ρ. A sector that allows a mode reduction goes alone."""
    may_reduce = not input_rails and not channel.exact
    needed = len(register.qubits) + channel.experiment.fewest_photons
    plain: list[Superposition] = []
    parts: list[tuple[Channel, list[Superposition], ModeReduction | None]] = [
        (channel, plain, None)
    ]
    for sector in channel.sectors:
        if sector.photons < needed:
            continue
        if may_reduce and (found := mode_reduction(channel, sector)):
            own, sector = on_reduced_modes(channel, found)
            parts.append((own, [sector], found))
        else:
            plain.append(sector)
    if channel.experiment.identical and not channel.exact:
        for own, sectors, _ in parts:
            yield from _qubit_matrices(
                register, own, sectors, _amplitude_operators(register, own), _kets, input_rails
            )
        return
    qubits = _qubit_grams(register, channel)
    for own, sectors, found in parts:
        operators = SubtractionOperators(
            [own.grams.value[:, n, None, None] for n in range(len(own.experiment.heralds))],
            own.lost.value[:, None, None],
            qubits if found is None else [found.conjugates.T @ x @ found.modes for x in qubits],
        )
        list(
            _qubit_matrices(register, own, sectors, operators, _size_estimate, input_rails)
        )  # to refuse before the work
        yield from _qubit_matrices(register, own, sectors, operators, _density_array, input_rails)


def _qubit_matrices(
    register: Register,
    channel: Channel,
    sectors: Sequence[Superposition],
    operators: SubtractionOperators,
    start: Callable[[Channel, Superposition, np.ndarray], Subtracted],
    input_rails: Sequence[Sequence[int]],
) -> Iterator[tuple[Scalar, np.ndarray]]:
    experiment, qubits = register.experiment, len(register.qubits)
    needed = qubits + channel.experiment.fewest_photons
    branches: Branches[Subtracted] = {}
    for sector in sectors:
        _add(
            branches,
            (sector.photons, 1),
            start(channel, sector, _input_values(sector, input_rails)),
        )
    heralds = zip(operators.heralds, channel.experiment.heralds, experiment.detectors)
    for (operator, (fewest, most), detector), reading in zip(heralds, experiment.readings):
        needed -= fewest
        before, branches = branches, {}
        for (photons, probability), state in before.items():
            most_subtracted = photons - needed if most is None else min(most, photons - needed)
            for n, rest in enumerate(_repeated_subtractions(state, operator, most_subtracted)):
                if n >= fewest:
                    factor = reading_probability(channel.arithmetic, detector, reading, n)
                    _add(branches, (photons - n, probability * factor), rest)
    before, branches = branches, {}
    for (photons, probability), state in before.items():
        *_, rest = _repeated_subtractions(state, operators.lost, photons - qubits)
        _add(branches, (qubits, probability), rest)
    for (_, probability), state in branches.items():
        for operator in operators.qubits:
            state = state.subtracted(operator)
        if state.occupations:
            yield probability, state.qubit_matrix()


def _repeated_subtractions(
    state: Subtracted, operator: np.ndarray, most_subtracted: int
) -> Iterator[Subtracted]:
    """Dⁿ/n! of it, for n from 0 to `most_subtracted`."""
    yield state
    for n in range(1, most_subtracted + 1):
        state = state.subtracted(operator).divided_by(n)
        yield state


def _add(branches: Branches[Subtracted], key: tuple[int, Scalar], state: Subtracted) -> None:
    if state.occupations:
        branches[key] = branches[key] + state if key in branches else state


def _input_values(sector: Superposition, input_rails: Sequence[Sequence[int]]) -> np.ndarray:
    """Whether each term has each value of the input qubits, as (value, term)."""
    found = np.ones((1, len(sector.counts)), dtype=bool)
    for rails in input_rails:
        found = (found[:, None] & (sector.counts[:, rails].T > 0)).reshape(-1, len(sector.counts))
    return found


def _kets(channel: Channel, sector: Superposition, has_value: np.ndarray) -> KetEnsemble:
    ket = has_value * sector.amplitudes * np.sqrt(sector.weight)
    return KetEnsemble(
        channel.arithmetic, tuple(map(tuple, sector.counts.tolist())), ket[None, None]
    )


def _density_array(channel: Channel, sector: Superposition, has_value: np.ndarray) -> DensityArray:
    size, terms = has_value.shape
    array = zeros(channel.arithmetic, 1, size, size, terms, terms)
    value, term = np.nonzero(has_value)
    kets = sector.amplitudes[term] * sector.weight
    array[0, value[:, None], value, term[:, None], term] = kets[:, None] * sector.conjugates[term]
    return DensityArray(channel.arithmetic, tuple(map(tuple, sector.counts.tolist())), array)


def _size_estimate(channel: Channel, sector: Superposition, has_value: np.ndarray) -> SizeEstimate:
    return SizeEstimate(
        channel.arithmetic, tuple(map(tuple, sector.counts.tolist())), len(has_value)
    )


def _places(register: Register) -> tuple[list[list[int]], list[np.ndarray]]:
    """Indices among the detected modes: of each herald, and of each qubit as (traced, rail)."""
    experiment = register.experiment
    place = {row: n for n, row in enumerate(experiment.rows)}
    by_name = {experiment.solution.outputs[row]: n for row, n in place.items()}
    heralds = experiment.rows_by_detector[: len(experiment.heralds)]
    qubits = [[[by_name[x] for x in modes] for modes in qubit.modes] for qubit in register.qubits]
    return [[place[row] for row in rows] for rows in heralds], [np.array(x).T for x in qubits]


def _amplitude_operators(register: Register, channel: Channel) -> SubtractionOperators:
    heralds, qubits = _places(register)
    return SubtractionOperators(
        [channel.matrix[:, places, None] for places in heralds],
        channel.loss_modes.rows[:, :, None],
        [channel.matrix[:, places] for places in qubits],
    )


def _qubit_grams(register: Register, channel: Channel) -> list[np.ndarray]:
    experiment = channel.experiment
    if experiment.pulses:
        qubits = _integrated(register, channel.shape, channel.numerics)
    else:
        qubits = []
        for places in _places(register)[1]:
            kets, bras = channel.matrix[:, places], channel.conjugate[:, places]
            grams = kets.transpose(0, 2, 3, 1)[:, :, None] @ bras.swapaxes(1, 2)[:, None]
            grams = grams.swapaxes(-1, -2)  # summed over the traced modes, with the bra's j first
            inputs = len(experiment.light.occupied)
            grams = grams[..., :inputs, :inputs]
            if experiment.overlaps is not None:
                grams = grams * channel.arithmetic.array(experiment.overlaps)
            grams = channel.on_modes(grams)
            qubits.append(channel.numerics.perturbed(Taylor([grams]), 4).value)
    return qubits


def _integrated(register: Register, shape: tuple[int, ...], numerics: Numerics) -> list[np.ndarray]:
    """G between the rails, by tomography, since the integrals over pulses are for detectors."""
    schemes = [fewest_settings(levels).in_floats() for levels in register.levels]
    count = max(len(scheme.duals) for scheme in schemes)
    settings = np.arange(count).reshape(-1, *[1] * len(shape))
    experiment = analysed(register, [x.unitaries[settings % len(x.duals)] for x in schemes])
    grams = build_channel(experiment, numerics).grams.value[:, len(experiment.readings) :]
    grams = grams.reshape(count, -1, *grams.shape[1:])
    return [
        np.einsum("spjk,sxy->pxyjk", grams[: len(scheme.duals), :, 2 * n], scheme.duals)
        for n, scheme in enumerate(schemes)
    ]
