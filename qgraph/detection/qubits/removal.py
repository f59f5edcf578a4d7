"""The qubits' state from light in the Fock basis, by taking every photon out of the input.

With D_G(ρ) = Σ G[j,k]·a_k ρ a_j†, n photons at a herald or in the loss are D_Gⁿ/n!. A qubit's
element [x, y] is D_G for G[j,k] = ⟨φ_j|φ_k⟩·conj(Γ_yj)·Γ_xk. What ends in the vacuum is the result.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ...algebra.forms import simplified
from ...algebra.types import Scalar
from ...channel.arithmetic import ExactArithmetic
from ...channel.channel import Channel, build_channel
from ...channel.source import Superposition
from ...experiment.light import require_normalised
from ...experiment.numerics import PLAIN, Numerics
from ...methods.fock.sectors import ModeReduction, mode_reduction, on_reduced_modes
from ...methods.readout import reading_probability
from ...support.taylor import Taylor
from .analysers import analysed, fewest_settings
from .rails import Register
from .remainders import Kets, Operator, Outline, zeros

Remainder = TypeVar("Remainder", Kets, Operator, Outline)

Paths: TypeAlias = dict[tuple[int, Scalar], Remainder]
"""By the photons left, and by the chance that those taken gave the heralds' readings."""


class Sinks(NamedTuple):
    """What takes a photon out at each place, as `taken` of a remainder wants it."""

    heralds: list[np.ndarray]
    lost: np.ndarray
    qubits: list[np.ndarray]


def by_removal(
    register: Register, tags: Sequence[Sequence[int]] = (), numerics: Numerics = PLAIN
) -> np.ndarray:
    """ρ times its probability, as (..., x, y).

    `tags` are the rails of input qubits, as places among the occupied inputs. Each term's value of
    those qubits then leads x and y, which makes the result the Choi matrix of a gate.
    """
    channel = build_channel(register.experiment, numerics)
    require_normalised(channel.experiment.light.density)
    size = math.prod([*map(len, tags), *register.levels])
    total = zeros(channel.arithmetic, channel.points, size, size)
    for probability, record in _all_records(register, channel, tags):
        if isinstance(channel.arithmetic, ExactArithmetic):
            record = channel.arithmetic.results(record)
        total += record * probability
    return simplified(total).reshape(*channel.shape, size, size)


def _all_records(
    register: Register,
    channel: Channel,
    tags: Sequence[Sequence[int]],
) -> Iterator[tuple[Scalar, np.ndarray]]:
    """Sectors that fold go each on its own modes, and the others together."""
    may_fold = not tags and not channel.exact
    needed = len(register.qubits) + channel.experiment.fewest_photons
    plain: list[Superposition] = []
    parts: list[tuple[Channel, list[Superposition], ModeReduction | None]] = [
        (channel, plain, None)
    ]
    for sector in channel.sectors:
        if sector.photons < needed:
            continue
        if may_fold and (found := mode_reduction(channel, sector)):
            own, sector = on_reduced_modes(channel, found)
            parts.append((own, [sector], found))
        else:
            plain.append(sector)
    if channel.experiment.identical and not channel.exact:
        for own, sectors, _ in parts:
            yield from _records(register, own, sectors, _rows(register, own), _kets, tags)
        return
    qubits = _qubit_grams(register, channel)
    for own, sectors, found in parts:
        sinks = Sinks(
            [own.grams.value[:, n, None, None] for n in range(len(own.experiment.heralds))],
            own.lost.value[:, None, None],
            qubits if found is None else [found.conjugates.T @ x @ found.modes for x in qubits],
        )
        list(_records(register, own, sectors, sinks, _outline, tags))  # to refuse before the work
        yield from _records(register, own, sectors, sinks, _operator, tags)


def _records(
    register: Register,
    channel: Channel,
    sectors: Sequence[Superposition],
    sinks: Sinks,
    start: Callable[[Channel, Superposition, np.ndarray], Remainder],
    tags: Sequence[Sequence[int]],
) -> Iterator[tuple[Scalar, np.ndarray]]:
    experiment, qubits = register.experiment, len(register.qubits)
    needed = qubits + channel.experiment.fewest_photons
    paths: Paths[Remainder] = {}
    for sector in sectors:
        _add(paths, (sector.photons, 1), start(channel, sector, _tagged(sector, tags)))
    heralds = zip(sinks.heralds, channel.experiment.heralds, experiment.detectors)
    for (sink, (fewest, most), detector), reading in zip(heralds, experiment.readings):
        needed -= fewest
        before, paths = paths, {}
        for (photons, probability), remainder in before.items():
            top = photons - needed if most is None else min(most, photons - needed)
            for n, rest in enumerate(_series(remainder, sink, top)):
                if n >= fewest:
                    factor = reading_probability(channel.arithmetic, detector, reading, n)
                    _add(paths, (photons - n, probability * factor), rest)
    before, paths = paths, {}
    for (photons, probability), remainder in before.items():
        *_, rest = _series(remainder, sinks.lost, photons - qubits)
        _add(paths, (qubits, probability), rest)
    for (_, probability), remainder in paths.items():
        for sink in sinks.qubits:
            remainder = remainder.taken(sink)
        if remainder.occupations:
            yield probability, remainder.record()


def _series(remainder: Remainder, sink: np.ndarray, top: int) -> Iterator[Remainder]:
    """Dⁿ/n! of it, for n from 0 to `top`."""
    yield remainder
    for n in range(1, top + 1):
        remainder = remainder.taken(sink).over(n)
        yield remainder


def _add(paths: Paths[Remainder], key: tuple[int, Scalar], remainder: Remainder) -> None:
    if remainder.occupations:
        paths[key] = paths[key] + remainder if key in paths else remainder


def _tagged(sector: Superposition, tags: Sequence[Sequence[int]]) -> np.ndarray:
    """Whether each term has each value of the input qubits, as (value, term)."""
    found = np.ones((1, len(sector.counts)), dtype=bool)
    for rails in tags:
        found = (found[:, None] & (sector.counts[:, rails].T > 0)).reshape(-1, len(sector.counts))
    return found


def _kets(channel: Channel, sector: Superposition, tagged: np.ndarray) -> Kets:
    ket = tagged * sector.amplitudes * np.sqrt(sector.weight)
    return Kets(channel.arithmetic, tuple(map(tuple, sector.counts.tolist())), ket[None, None])


def _operator(channel: Channel, sector: Superposition, tagged: np.ndarray) -> Operator:
    size, terms = tagged.shape
    array = zeros(channel.arithmetic, 1, size, size, terms, terms)
    value, term = np.nonzero(tagged)
    kets = sector.amplitudes[term] * sector.weight
    array[0, value[:, None], value, term[:, None], term] = kets[:, None] * sector.conjugates[term]
    return Operator(channel.arithmetic, tuple(map(tuple, sector.counts.tolist())), array)


def _outline(channel: Channel, sector: Superposition, tagged: np.ndarray) -> Outline:
    return Outline(channel.arithmetic, tuple(map(tuple, sector.counts.tolist())), len(tagged))


def _places(register: Register) -> tuple[list[list[int]], list[np.ndarray]]:
    """Among the watched modes: those of each herald, and of each qubit as (traced mode, rail)."""
    experiment = register.experiment
    place = {row: n for n, row in enumerate(experiment.rows)}
    by_name = {experiment.solution.outputs[row]: n for row, n in place.items()}
    heralds = experiment.rows_by_detector[: len(experiment.heralds)]
    qubits = [[[by_name[x] for x in modes] for modes in qubit.modes] for qubit in register.qubits]
    return [[place[row] for row in rows] for rows in heralds], [np.array(x).T for x in qubits]


def _rows(register: Register, channel: Channel) -> Sinks:
    heralds, qubits = _places(register)
    return Sinks(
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
            if experiment.overlaps is not None:
                grams = grams * channel.arithmetic.array(experiment.overlaps)
            qubits.append(channel.numerics.perturbed(Taylor([grams]), 4).value)
    return qubits


def _integrated(register: Register, shape: tuple[int, ...], numerics: Numerics) -> list[np.ndarray]:
    """The integrals over pulses are known for detectors, so analysers give those between rails."""
    frames = [fewest_settings(levels).in_floats() for levels in register.levels]
    count = max(len(frame.duals) for frame in frames)
    settings = np.arange(count).reshape(-1, *[1] * len(shape))
    experiment = analysed(register, [x.unitaries[settings % len(x.duals)] for x in frames])
    grams = build_channel(experiment, numerics).grams.value[:, len(experiment.readings) :]
    grams = grams.reshape(count, -1, *grams.shape[1:])
    return [
        np.einsum("spjk,sxy->pxyjk", grams[: len(frame.duals), :, 2 * n], frame.duals)
        for n, frame in enumerate(frames)
    ]
