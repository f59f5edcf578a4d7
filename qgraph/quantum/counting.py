"""The probabilities of photon counts."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..algebra.forms import simplified, simplified_form
from ..algebra.scalars import object_array
from ..graph.solution import Solution
from ..graph.system import as_solution
from ..kernels.ladder import small_climb
from ..kernels.lattice import lattice
from ..support.limits import afford, limits
from ..support.tasks import progress
from .basis import Basis, Sectors, as_outcome
from .channel import NEGLIGIBLE_LOSS, Channel
from .detectors import read_out
from .distribution import Distribution
from .expansion import Cost, afford_closed_form
from .light import Sector, as_state
from .methods import Method, cheapest

INSTEAD = (
    "Sampling (qg.sample), single amplitudes (qg.amplitude, qg.probability), marginals (outputs=[...]) "
    "or moments (qg.moments) cost far less."
)


class Count:
    """The plan for a channel's distribution: a method for each sector of the state."""

    def __init__(
        self, channel: Channel, choose: Callable[[Channel, Sector], Method] = cheapest
    ) -> None:
        channel.light.require_normalised()
        self.channel = channel
        self.sectors = [
            sector for sector in channel.light.sectors() if sector.photons >= channel.caps(0)[1]
        ]
        for sector in self.sectors if channel.exact else ():
            outcomes = lattice(channel.caps(sector.photons)[0], sector.photons).sizes[-1]
            afford_closed_form(channel.ring, channel.matrix, sector.counts, outcomes, 2)
        self.methods = [choose(channel, sector) for sector in self.sectors]
        costs = [method.cost for method in self.methods]
        self.cost = Cost(
            sum(cost.seconds for cost in costs), max((cost.memory for cost in costs), default=0)
        )

    def registered(self) -> tuple[Basis, np.ndarray]:
        """The photons that the watched outputs register, before dark counts and thresholds."""
        channel = self.channel
        job = f"The distribution of {channel.light.photons} photons over {len(channel.watched)} outputs"
        advice = INSTEAD + " Floats are much faster than exact numbers." * channel.exact
        afford(job, advice, seconds=self.cost.seconds, memory=self.cost.memory)
        caps = tuple(max(0, cap) for cap in channel.caps(channel.light.photons)[0])
        sums: dict[int, np.ndarray] = {}
        with progress("probabilities", self.cost.seconds) as advance:
            for sector, method in zip(self.sectors, self.methods):
                weight = channel.light.weights[sector.branch]
                for total, array in method.run().items():
                    array = _widened(array, total, channel.caps(sector.photons)[0], caps)
                    array = array if not channel.exact and weight == 1 else array * weight
                    sums[total] = sums[total] + array if total in sums else array
                advance(method.cost.seconds)
        arrays = [sums[total] for total in sorted(sums)] or [
            np.zeros((len(channel.lost), 0), object if channel.exact else float)
        ]
        return Sectors(caps, sums), arrays[0] if len(arrays) == 1 else np.concatenate(
            arrays, axis=1
        )

    def joint(self) -> Distribution:
        """The probability of each outcome together with the heralds."""
        channel = self.channel
        basis, array = self.registered()
        if channel.exact:
            array = object_array(
                (simplified_form(channel.ring, value) for value in array.flat), array.shape
            )
        read, array, left_out = read_out(
            basis, array, channel.detectors, channel.heralds, channel.dark_tolerance
        )
        array = (array if read is basis else simplified(array)).reshape(*channel.shape, read.size)
        return Distribution(read, array, channel.outputs, channel.light.state.truncated + left_out)

    def conditional(self) -> Distribution:
        joint = self.joint()
        return (
            joint._conditional("The probability of the herald") if self.channel.heralds else joint
        )


def _widened(
    array: np.ndarray, total: int, caps: tuple[int, ...], wider: tuple[int, ...]
) -> np.ndarray:
    """One level of a lattice, placed in that of wider caps. Heralds leave less room in a sector of fewer photons."""
    if caps == wider or all(min(a, total) == min(b, total) for a, b in zip(caps, wider)):
        return array
    target = lattice(wider, total)
    out = np.zeros((len(array), target.sizes[total]), dtype=array.dtype)
    out[:, target.index(lattice(caps, total).counts(total))] = array
    return out


def probabilities(
    system: Any,
    state: Any,
    overlaps: Any = None,
    pulses: Any = None,
    detectors: Any = None,
    *,
    outputs: Sequence[Any] | None = None,
    herald: Mapping[Any, int] | None = None,
    tolerance: float | None = None,
) -> Distribution:
    """The distribution of the counts at the outputs. Light that leaves elsewhere is lost.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a State, a MixedState, a qutip state, or photon numbers
        overlaps: the Gram matrix ⟨φ_j|φ_k⟩ over the inputs, or the amplitude overlap of every pair
        pulses: {input: pulse}, or one pulse for all; `overlaps` then covers what else tells photons apart
        detectors: {output: Detector}, or one for all; the others are perfect
        outputs: count only these, which costs far less than a marginal of the full distribution
        herald: {output: reading} to condition on; the result's `success` is its probability
        tolerance: for integrals over pulses, and for the weight of dark counts left out

    >>> qg.probabilities(qg.interferometers.beam_splitter(), qg.fock(1, 1), overlaps="x")[1, 1]
    1/2 - x**2/2
    """
    response, state = as_solution(system), as_state(state)
    options = (overlaps, pulses, detectors, outputs, herald, tolerance)
    if (
        all(option is None for option in options)
        and (found := _small_and_ideal(response, state)) is not None
    ):
        return found
    return Count(Channel(response, state, *options)).conditional()


def _small_and_ideal(response: Solution, state: Any) -> Distribution | None:
    """A few photons in one lossless matrix, for which making a plan would take five times longer than the sums."""
    occupation = getattr(state, "_fock", None)
    if occupation is None or response.is_exact or response.array.shape[1:] != (len(occupation),):
        return None
    matrix, climb = response.array, small_climb(occupation, len(response.outputs))
    if not climb or state.modes not in (None, response.inputs) or limits.memory < 1e7:
        return None
    residual = (matrix.conj().T @ matrix).ravel()
    residual[:: len(occupation) + 1] -= 1
    if not np.vdot(residual, residual).real < NEGLIGIBLE_LOSS**2:
        return None
    return Distribution(_sector(len(matrix), sum(occupation)), climb(matrix), response.outputs)


@lru_cache(maxsize=32)
def _sector(modes: int, photons: int) -> Sectors:
    return Sectors((photons,) * modes, [photons])


def chance_of_heralds(channel: Channel) -> Any:
    """For a channel that watches its heralds only."""
    return Count(channel).joint()[()]


def probability(
    system: Any,
    state: Any,
    outcome: Any,
    *,
    overlaps: Any = None,
    pulses: Any = None,
    detectors: Any = None,
    tolerance: float | None = None,
) -> Any:
    """The probability of one outcome, without the cost of the others.

    A dict {output: count} may name only some outputs; the others then count anything. Takes `overlaps`, `pulses`,
    `detectors` and `tolerance` as `probabilities` does.

    >>> qg.probability(qg.interferometers.beam_splitter(), qg.fock(2, 2), (2, 2))
    1/4
    """
    response = as_solution(system)
    if not isinstance(outcome, Mapping):
        outcome = dict(zip(response.outputs, as_outcome(outcome, response.outputs)))
    return chance_of_heralds(
        Channel(response, state, overlaps, pulses, detectors, (), outcome, tolerance)
    )
