"""Single-photon sources whose photons are only partly indistinguishable, such as quantum dots.

Each photon is either in an internal state common to all sources, or in one of its own that is
orthogonal to every other. A density holds only the photon numbers; its `emitters` say the rest.
"""

from typing import NamedTuple

from ..support.errors import QGraphError
from ..symbolic.types import Scalar
from .density import Branch, Density
from .gaussian.density import Recipe, SourceMixture
from .products import factors_in


class Emitter(NamedTuple):
    """One such source.

    Attributes:
        modes: those of the state that it fills, which are two if it is polarised
        alone: the probability that a photon which comes alone is in the common state
        paired: the same for the first of two photons
        is_noise_identical: whether the second of two always is. Otherwise it never is.
    """

    modes: tuple[int, ...]
    alone: Scalar
    paired: Scalar
    is_noise_identical: bool


class EmitterMixture(SourceMixture):
    def __init__(self, branches: list[Branch], recipe: Recipe, emitter: Emitter) -> None:
        super().__init__(branches, recipe)
        self.emitter = emitter._replace(modes=tuple(range(self.mode_count)))


def emitters_in(density: Density) -> list[Emitter]:
    if isinstance(density, EmitterMixture):
        return [density.emitter]
    found, start = [], 0
    for factor in factors_in(density):
        found += [x._replace(modes=tuple(n + start for n in x.modes)) for x in emitters_in(factor)]
        start += factor.mode_count
    return found


def require_identical_photons(density: Density, job: str) -> None:
    if emitters_in(density):
        raise QGraphError(
            f"{job} needs identical photons, and those of this single_photon source are partly "
            "distinguishable. Use counts or qg.qubits, or leave out indistinguishability and noise."
        )
