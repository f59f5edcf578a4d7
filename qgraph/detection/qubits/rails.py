"""Which modes make up each qubit, and which detectors stand there."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

import sympy as sp

from ...experiment.detectors import Detector, Detectors, has_dark_counts, timing_scalars
from ...experiment.experiment import PhotonExperiment, read_experiment
from ...experiment.options import Imperfections, Options, require_known
from ...response.scattering_matrix import ScatteringMatrix
from ...states.basis import CountsByPort
from ...states.state import StateLike
from ...support.errors import QGraphError, brief, listing
from ...support.ports import Port, Ports, covered_modes, labels_of, modes_named, port_names

Rails: TypeAlias = str | Iterable[Ports]
"""For each qubit its rails, |0⟩ first, or a name that covers exactly two modes."""


@dataclass(frozen=True)
class Qubit:
    """The names of its rails, and the modes of each, in the same order of their other labels."""

    rails: tuple[str, ...]
    modes: tuple[tuple[str, ...], ...]

    @property
    def levels(self) -> int:
        return len(self.rails)


@dataclass(frozen=True, eq=False)
class Register:
    """Qubits, and an experiment whose outputs are their rails, in order."""

    qubits: tuple[Qubit, ...]
    experiment: PhotonExperiment

    @property
    def levels(self) -> list[int]:
        return [qubit.levels for qubit in self.qubits]

    @property
    def relations(self) -> tuple[sp.Expr, ...]:
        """Those that closed forms may use, such as r² + t² = 1."""
        solution = self.experiment.solution
        return solution.point.relations if solution.is_exact else ()

    def detectors_at(self, qubit: Qubit) -> list[Detector]:
        by_name = dict(zip(self.experiment.outputs, self.experiment.output_detectors))
        return [by_name[rail] for rail in qubit.rails]

    def counts_photons(self, qubit: Qubit) -> bool:
        """Whether a reading of 1 there means one photon, and no other number."""
        detector, experiment = self.detectors_at(qubit)[0], self.experiment
        if has_dark_counts(detector):
            return False
        if not detector.threshold:
            return True
        if experiment.light.gaussian is not None:
            return False
        clicks = sum(not has_dark_counts(self.detectors_at(each)[0]) for each in self.qubits)
        return experiment.light.photons <= experiment.fewest_photons + clicks


def without_herald(options: Options) -> Imperfections:
    return cast(Imperfections, {name: x for name, x in options.items() if name != "herald"})


def read_register(
    solution: ScatteringMatrix,
    state: StateLike,
    rails: Rails,
    herald: CountsByPort | None,
    options: Imperfections,
) -> Register:
    require_known(options, Imperfections.__annotations__)
    qubits = read_rails(rails, solution.outputs, "output")
    names = [rail for qubit in qubits for rail in qubit.rails]
    rail_modes = {mode for qubit in qubits for modes in qubit.modes for mode in modes}
    heralded = set()
    for name in herald if isinstance(herald, Mapping) else ():
        heralded.update(modes_named(str(name), solution.outputs))
        if heralded & rail_modes:
            raise QGraphError(
                f"The herald {name!r} is also a qubit's rail. Use it for only one of the two."
            )
    detectors = _by_rail(options.get("detectors"), qubits, solution.outputs, heralded)
    experiment = read_experiment(
        solution, state, {**options, "detectors": detectors, "herald": herald, "outputs": names}
    )
    register = Register(qubits, experiment)
    for qubit in qubits:
        if (
            len(
                {
                    (x.threshold, x.dark or 0, *timing_scalars(x))
                    for x in register.detectors_at(qubit)
                }
            )
            > 1
        ):
            raise QGraphError(
                f"The detectors at {listing(qubit.rails)} share one analyser, so they may differ "
                "only in efficiency. Give them the same dark=, threshold= and window=."
            )
    return register


def read_rails(rails: Rails, known: tuple[str, ...], side: str) -> tuple[Qubit, ...]:
    """`known` are the modes on that `side`, which is "input" or "output"."""
    if isinstance(rails, str):
        rails = [rails]
    is_list = isinstance(rails, Iterable) and not isinstance(rails, set | frozenset | Mapping)
    qubits = tuple(_qubit(entry, known, side) for entry in rails) if is_list else ()
    if not qubits:
        raise QGraphError(
            f'Qubits are a list of rails such as [("C0", "C1"), "D"], received {brief(rails)}.'
        )
    port_names([x for qubit in qubits for modes in qubit.modes for x in modes], "The rails")
    return qubits


def _qubit(entry: Ports, known: tuple[str, ...], side: str) -> Qubit:
    rails = port_names(entry, "The rails")
    if len(rails) == 1:
        name, rails = rails[0], tuple(covered_modes(known, rails[0], side))
        if len(rails) != 2:
            choices = rails if len(rails) > 2 else known
            raise QGraphError(
                f"A qubit needs two rails, but the {side} {name!r} has {len(rails)} "
                f"mode{'s' * (len(rails) > 1)}. Give a list with a pair for each qubit, from: "
                f"{listing(choices)}."
            )
    if not rails:
        raise QGraphError('A qubit needs its rails, as in ("C0", "C1").')
    by_rest = [
        {_left_out(rail, mode): mode for mode in covered_modes(known, rail, side)} for rail in rails
    ]
    if all(len(modes) == 1 for modes in by_rest):
        return Qubit(rails, tuple(tuple(modes.values()) for modes in by_rest))
    if any(modes.keys() != by_rest[0].keys() for modes in by_rest):
        raise QGraphError(
            f"The rails {listing(rails)} leave out different labels, so those cannot be traced "
            "over. Name the same kinds of label in each."
        )
    return Qubit(rails, tuple(tuple(modes[rest] for rest in by_rest[0]) for modes in by_rest))


def _left_out(name: str, mode: str) -> frozenset[str]:
    return frozenset(labels_of(mode)) - set(labels_of(name))


def _by_rail(
    given: Detectors | None, qubits: Sequence[Qubit], known: tuple[str, ...], heralded: set[str]
) -> Detectors | None:
    """A port's detector serves each rail in it, unless a closer name has one of its own."""
    if not isinstance(given, Mapping):
        return given
    rails = {rail: set(modes) for qubit in qubits for rail, modes in zip(qubit.rails, qubit.modes)}
    covers = {name: set(modes_named(str(name), known)) for name in given}
    placed: dict[Port, Detector] = {}
    for name in sorted(covers, key=lambda name: -len(covers[name])):
        inside = [rail for rail, modes in rails.items() if modes <= covers[name]]
        names = inside if inside and not covers[name] & heralded else [name]
        placed.update((rail, given[name]) for rail in names)
    return placed
