"""What users pass as `system` and `state`, checked and matched to each other."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..algebra.scalars import symbols_in
from ..graph.solution import Solution
from ..support.errors import QGraphError, brief, listing, unknown_name
from .mixtures import MixedState
from .states import State, fock

GAIN_TOLERANCE = 1e-10  # on singular values


def as_state(state: Any) -> State | MixedState:
    if isinstance(state, State | MixedState):
        return state
    if type(state).__name__ == "Qobj":
        return State.from_qutip(state)
    if isinstance(state, tuple | list | Mapping):
        return fock(state)  # type: ignore[arg-type]
    raise QGraphError(f"Expected a state such as qg.fock(1, 1), received {brief(state)}.")


def entries(response: Solution) -> np.ndarray:
    """The matrix for a photon calculation, which expands closed forms."""
    if response.reduction:
        response.reduction.afford_expansion()
    return response.array


def refuse_gain(response: Solution) -> None:
    """No passive device has a singular value above 1, and an amplifier adds noise that a matrix does not describe."""
    if response.has_graph and response.point.network.physics.passive:
        return
    matrix = response.array
    if matrix.dtype == object:
        matrix = _fixed_columns(response)
    gram = matrix.conj().swapaxes(-1, -2) @ matrix
    limit = 1 + GAIN_TOLERANCE + 100 * response.rounding
    if (
        np.abs(gram).sum(axis=-1).max(initial=0) <= limit
    ):  # spares the eigenvalues of a lossless matrix
        return
    largest = np.sqrt(np.linalg.eigvalsh(gram)[..., -1].max(initial=0))
    if largest > limit:
        mend = "Photons need a passive response: check the weights, and that no two inputs merge without loss."
        if largest < 1.05:
            mend = "If that is only rounding or noise, use qg.Response(matrix).nearest_passive() or .nearest_unitary()."
        raise QGraphError(
            f"The response has gain: its largest singular value is {largest:.12g}, above 1. {mend}"
        )


def _fixed_columns(response: Solution) -> np.ndarray:
    """Columns whose gain does not depend on the symbols, as when those are phases. The rest wait for values."""
    matrix, random = response.array, np.random.default_rng(0)
    plain = matrix[:, [not symbols_in(column) for column in matrix.T]].astype(complex)
    if not response.point.free:
        return plain
    try:
        trials = response.in_floats(
            {name: random.uniform(0.1, 0.9, 3) for name in response.point.free}
        ).array
    except QGraphError:
        return plain
    trials = trials[..., np.ptp(np.linalg.norm(trials, axis=1), axis=0) < 1e-12]
    if not trials.size or np.ptp(np.linalg.norm(trials, 2, axis=(1, 2))) < 1e-12:
        return trials[0]
    return max(
        plain, *trials[0].T[..., None], key=lambda part: np.linalg.norm(part, 2) if part.size else 0
    )


class Sector(NamedTuple):
    """The terms with one photon number, of one branch of a state."""

    branch: int
    photons: int
    counts: np.ndarray  # (term, occupied input)
    amplitudes: np.ndarray


class Light:
    """A state on the inputs of a response. Only the `occupied` inputs, by index, enter any calculation."""

    def __init__(self, state: Any, inputs: tuple[str, ...]) -> None:
        self.state = state = as_state(state)
        if state.modes is None and len(state._names) != len(inputs):
            raise QGraphError(
                f"The state has {len(state._names)} modes, but there are {len(inputs)} inputs: {listing(inputs)}. "
                f"Give a photon number for each, or name them, as in fock({{{inputs[0]!r}: 1}})."
            )
        for name in {*(state.modes or ())} - {*inputs}:
            raise QGraphError(
                f"{unknown_name('input', name, inputs)} state.renamed(...) moves a state to other modes."
            )
        terms = [branch._counts_on(inputs) for _, branch in state.branches]
        if any(values.ndim > 1 for _, values in terms):
            raise QGraphError(
                "A swept state cannot be an input. Join the two setups into one, and sweep that."
            )
        used = np.flatnonzero(sum(counts.any(axis=0) for counts, _ in terms))
        self.occupied = used if len(used) else np.arange(1)
        self.weights = [weight for weight, _ in state.branches]
        self.terms = [(counts[:, self.occupied], values) for counts, values in terms]
        self.photons = max(int(counts.sum(axis=1).max(initial=0)) for counts, _ in terms)
        self.scalars = [
            *self.weights,
            *(v for _, values in terms for v in (values if values.dtype == object else [0.0])),
        ]
        self.real = {s.name for s in symbols_in(self.weights)}.union(
            *(branch._real for _, branch in state.branches)
        )

    def in_floats(self) -> None:
        self.weights = [complex(weight).real for weight in self.weights]
        self.terms = [(counts, np.asarray(values, dtype=complex)) for counts, values in self.terms]

    def require_normalised(self) -> None:
        if symbols_in(self.scalars):
            if symbols_in([trace := self.state._trace()]):  # the user's to ensure
                return
            total = complex(trace).real
        else:
            parts = (
                (weight, np.asarray(branch._values, dtype=complex))
                for weight, branch in self.state.branches
            )
            total = sum(
                complex(weight).real * np.vdot(values, values).real for weight, values in parts
            )
        if not -1e-9 - self.state.truncated <= total - 1 <= 1e-9:
            raise QGraphError(
                f"The state's probabilities add to {total:.12g}, not 1. Use state.normalized()."
            )

    def sectors(self) -> Iterator[Sector]:
        """A passive system conserves photon number, so each sector evolves alone."""
        for branch, (counts, values) in enumerate(self.terms):
            totals = counts.sum(axis=1)
            for photons in sorted(set(totals.tolist())):
                yield Sector(branch, photons, counts[totals == photons], values[totals == photons])
