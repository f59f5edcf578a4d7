"""A state matched to the inputs of a response."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
import sympy as sp

from ..states.basis import Outcome
from ..states.density import Density, Ket, Terms, terms_on
from ..states.emitters import Emitter, emitters_in
from ..states.gaussian.density import gaussian_form_of
from ..states.gaussian.state import GaussianState, fock_as_gaussian
from ..states.parameters import state_scalars
from ..states.polarization import along_axes, in_h_and_v, jones_vector, polarization_of
from ..states.products import cut_at
from ..states.state import QuantumState, density_of, mode_names, state_from
from ..support.errors import QGraphError, listing
from ..support.ports import (
    CARRIER,
    modes_named,
    port_index,
    port_names,
    port_of,
    ports_of,
    sideband_of,
)
from ..symbolic.trees import symbols_in
from ..symbolic.types import ComplexResult, RealResult

_NORM_TOLERANCE = 1e-9  # relative, since the norm is 1: amplitudes typed to ten digits pass
_SOURCE_TOLERANCE = 1e-12  # that of the sources, by default
_ROUNDING_MARGIN = 10  # times the state's estimate of its own rounding


class InputLight:
    """A state on the inputs that it occupies. The other inputs enter no calculation.

    Attributes:
        occupied: the indices of those inputs
        gaussian: the `GaussianState` on them, if it is one; then the Fock terms, and all that
            follows from them, are worked out only if they are read
        scalars: the numbers and symbols in the state, with 0.0 standing for any array of floats
        is_varied: whether it knows how it depends on a parameter; see `varied_light`
    """

    is_varied = False

    def __init__(
        self,
        state: QuantumState,
        inputs: tuple[str, ...],
        as_gaussian: bool = False,
        occupied: np.ndarray | None = None,
    ) -> None:
        """With `as_gaussian`, as for squeezers and joint spectra, any state is held as Gaussian."""
        state = on_inputs(state, inputs)
        self.density = density_of(state)
        self._modes = state.modes
        self._inputs = inputs
        form = gaussian_form_of(self.density)
        self.gaussian: GaussianState | None = None
        if form is None:
            _require_unswept([part.amplitudes for part in self._terms_on_all])
            modes = np.flatnonzero(sum(part.counts.any(axis=0) for part in self._terms_on_all))
            self.occupied = modes if len(modes) else np.arange(1)
        else:
            _require_unswept([form.gaussian.mean])
            places = np.array([inputs.index(name) for name in state.modes or inputs])
            modes = form.gaussian.occupied_modes()
            modes = modes[np.argsort(places[modes])] if len(modes) else np.arange(1)
            self.occupied = places[modes]
            self.gaussian = form.gaussian.on_modes(modes)
        if occupied is not None:
            self.occupied = occupied
            self.gaussian = None if form is None else form.gaussian.on_modes(self._own_modes)
        if as_gaussian:
            self.gaussian = self.as_gaussian
        self.scalars = state_scalars(self.density)

    def cut_at(self, tolerance: float) -> "InputLight":
        """The same Gaussian light, with more or fewer Fock terms."""
        return self.with_density(cut_at(self.density, tolerance))

    def in_fock_basis(self) -> "InputLight":
        """The same light, to be taken by its truncated Fock terms."""
        light = copy(self)
        light.gaussian = None
        return light

    def in_gaussian_form(self) -> "InputLight":
        """The same light, to be taken as a `GaussianState` even if it is all Fock part."""
        light = copy(self)
        light.gaussian = self.as_gaussian
        return light

    def with_density(self, density: Density) -> "InputLight":
        """Other light on the same modes."""
        return InputLight(state_from(density, self._modes), self._inputs)

    @cached_property
    def _terms_on_all(self) -> list[Terms]:
        return [terms_on(ket, self._modes, self._inputs) for _, ket in self.density.branches]

    @cached_property
    def terms(self) -> list[Terms]:
        """Those of each branch of the state."""
        return [Terms(x.counts[:, self.occupied], x.amplitudes) for x in self._terms_on_all]

    @property
    def as_gaussian(self) -> GaussianState:
        """Any state as a `GaussianState` on the occupied inputs, perhaps all in its Fock part."""
        if self.gaussian is not None:
            return self.gaussian
        return fock_as_gaussian(self.density).on_modes(self._own_modes)

    @property
    def _own_modes(self) -> np.ndarray:
        """The state's mode at each occupied input. For the vacuum, any will do."""
        names = self._modes or self._inputs
        occupied = (self._inputs[n] for n in self.occupied)
        return np.array([names.index(name) if name in names else 0 for name in occupied])

    @cached_property
    def emitters(self) -> list[Emitter]:
        """With their modes as places among the occupied inputs."""
        names = self._modes or self._inputs
        place = {self._inputs[n]: at for at, n in enumerate(self.occupied)}
        return [
            each._replace(modes=tuple(place[names[n]] for n in each.modes if names[n] in place))
            for each in emitters_in(self.density)
        ]

    def amplitude(self, counts: Outcome) -> ComplexResult:
        """That of some photon numbers at the occupied inputs. The light must be pure."""
        assert isinstance(self.density, Ket)
        by_input = {self._inputs[n]: count for n, count in zip(self.occupied, counts)}
        return self.density.amplitude(
            tuple(by_input.get(x, 0) for x in self._modes or self._inputs)
        )

    @property
    def weights(self) -> list[RealResult]:
        return [weight for weight, _ in self.density.branches]

    @cached_property
    def photons(self) -> int:
        """The most that any term holds."""
        return max(int(part.counts.sum(axis=1).max(initial=0)) for part in self.terms)

    @property
    def real(self) -> set[str]:
        """The symbols in the state that are known to be real."""
        listed = _listed_part(self.density)
        branches = [] if listed is None else listed.branches
        real = {symbol.name for symbol in symbols_in(weight for weight, _ in branches)}
        return real.union(*(ket.real for _, ket in branches))

    @property
    def is_pure(self) -> bool:
        return isinstance(self.density, Ket)

    @property
    def tolerance(self) -> float:
        """The weight that the sources allow a truncated distribution to leave out."""
        form = gaussian_form_of(self.density)
        if form is not None:
            return form.tolerance
        return 0.0 if self.gaussian is None else _SOURCE_TOLERANCE

    @property
    def fock_truncated(self) -> float:
        """The weight missing from the part of the state that is held as Fock terms."""
        listed = _listed_part(self.density)
        return 0.0 if listed is None else listed.truncated


def _listed_part(density: Density) -> Density | None:
    form = gaussian_form_of(density)
    return density if form is None else form.gaussian.fock_part


def _require_unswept(vectors: list[np.ndarray]) -> None:
    if any(vector.ndim > 1 for vector in vectors):
        raise QGraphError(
            "A swept state cannot be an input. Join the two setups into one, and sweep that."
        )


def on_inputs(state: QuantumState, inputs: tuple[str, ...]) -> QuantumState:
    """The state with its modes spelt as the inputs are. Each must name one of them."""
    count = density_of(state).mode_count
    if state.modes is None and count != len(inputs):
        raise QGraphError(
            f"The state has {count} modes, but there are {len(inputs)} inputs: {listing(inputs)}. "
            f"Give a photon number for each, or name them, as in fock({{{inputs[0]!r}: 1}})."
        )
    if state.modes is None or all(name in inputs for name in state.modes):
        return state
    vectors = {x: jones_vector(polarization_of(x)) for x in state.modes if is_oblique(x, inputs)}
    state = in_h_and_v(state, vectors)
    modes = [_input_named(name, inputs) for name in mode_names(state)]
    return state_from(density_of(state), port_names(modes, "The state's modes"))


def is_oblique(name: str, inputs: tuple[str, ...]) -> bool:
    """Whether it is such as "A@D", which stands for a superposition of two inputs."""
    if polarization_of(name) in (None, "H", "V") or modes_named(name, inputs):
        return False
    return all(modes_named(mode, inputs) for mode in along_axes(name))


def _input_named(name: str, inputs: tuple[str, ...]) -> str:
    try:
        return inputs[port_index(inputs, name, "input")]
    except QGraphError as error:
        hint = "state.renamed(...) moves a state to other modes."
        has_axes = modes_named(along_axes(port_of(name))[0], inputs)
        if has_axes and polarization_of(name) is None:
            hint = f"qg.polarized gives light a polarisation, and {hint}"
        elif polarization_of(name) and not has_axes and modes_named(port_of(name), inputs):
            hint = "Polarised light needs Setup(polarized=True), or a polarising part."
        raise QGraphError(f"{error} {hint}") from None


def require_normalised(density: Density) -> None:
    """A norm that depends on symbols is the user's to ensure."""
    form = gaussian_form_of(density)
    if form is not None:
        if form.gaussian.fock_part is not None:
            require_normalised(form.gaussian.fock_part)
        return
    if symbols_in(state_scalars(density)):
        trace: sp.Expr = density.trace()
        if symbols_in([trace]):
            return
        total = complex(trace).real
    else:
        total = 0.0
        for weight, ket in density.branches:
            amplitudes = np.asarray(ket.amplitudes, dtype=complex)
            total += float(np.complex128(weight).real) * np.vdot(amplitudes, amplitudes).real
    tolerance = _NORM_TOLERANCE + _ROUNDING_MARGIN * density.rounding
    if not -tolerance - density.truncated <= total - 1 <= tolerance:
        raise QGraphError(
            f"The state's probabilities add to {total:.12g}, not 1. Use state.normalized()."
        )


def on_carrier_modes(state: QuantumState, inputs: Sequence[str]) -> QuantumState:
    """Broadband light needs no sideband's label, and the vacuum needs no label at all."""
    density, names = density_of(state), state.modes
    if names is None and density.mode_count == len(ports_of(inputs)):
        names = ports_of(inputs)
    if names is None or set(names) <= set(inputs):
        return state
    is_vacuum = isinstance(density, Ket) and density.amplitude((0,) * len(names)) == 1
    carriers = [x for x in inputs if sideband_of(x) in (None, CARRIER)]
    found = {name: modes_named(name, carriers) for name in names}
    modes = [x[0] if len(x) == 1 or (x and is_vacuum) else name for name, x in found.items()]
    return state_from(density, tuple(modes)) if len(set(modes)) == len(names) else state
