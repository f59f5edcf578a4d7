"""Targets between two ports: a power, an amplitude or a beat."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ...network.bound_system import BoundSystem
from ...network.parameters import Value
from ...network.sidebands import sidebands_of
from ...response.numeric.series import response_series, with_float_parameters
from ...response.scattering_matrix import refuse_squeezers
from ...response.system import SystemLike
from ...support.errors import QGraphError, brief, listing
from ...symbolic.scalars import as_scalar
from ...symbolic.types import Scalar
from ..beats import Pairs, beat_series, beating_pairs, between, lit_by_laser
from .formula import Formula, only, with_zeros
from .functions import ANY_STATISTIC


class BetweenPorts:
    """(input, output), perhaps with the frequency of a beat and the phase of its mixer.

    Attributes:
        names: the parameters that it may depend on
        label: what to call it in a plot
    """

    def __init__(
        self,
        system: SystemLike,
        target: Hashable,
        is_complex: bool,
        values: Mapping[str, Value],
        system_names: set[str],
    ) -> None:
        if not isinstance(target, tuple) or len(target) not in (2, 3, 4):
            raise QGraphError(
                f'A target is (input, output), such as ("A", "D"); received {brief(target)}. '
                f"For an outcome or a mean photon number, give state= too. {ANY_STATISTIC}"
            )
        self._system = system
        self._system_names = system_names
        self._source, self._output, *self._mixer = target
        self._is_complex = is_complex
        phase: Scalar = as_scalar(target[3], "The phase of the mixer") if target[3:] else 0.0
        self._phase = Formula(phase, values)
        self.names = system_names | self._phase.names
        self.label = f"{self._source} → {self._output}"
        if self._mixer:
            self.label += f" at {listing(self._mixer)}"
        self._point, self._pairs = self._lit(only(values, system_names))
        if is_complex and not self._mixer and len(self._point.outputs) > 1:
            raise QGraphError(
                f"Complex data are the amplitude of one mode, but {self._output!r} stands for "
                f"several. Choose from: {listing(self._point.outputs)}."
            )

    def _lit(self, values: Mapping[str, Value]) -> tuple[BoundSystem, Pairs | None]:
        point = between(self._system, values, self._source, self._output)
        point.require_numbers("A fit")
        if self._mixer:
            return beating_pairs(point, self._source, self._output, self._mixer[0])
        refuse_squeezers(
            point, "A power as the target", f"For counts, give a state. {ANY_STATISTIC}"
        )
        return lit_by_laser(point, self._source, self._output), None

    def terms(self, values: Mapping[str, Value], names: Sequence[str]) -> np.ndarray:
        """(..., value and slopes by `names`)."""
        given = only(values, self._system_names)
        if sidebands_of(self._point.source).choice is None:
            point, pairs = self._point.with_values(given), self._pairs
        else:  # a deeper modulation needs more sidebands
            point, pairs = self._lit(given)
        own = [name for name in names if name in given]
        fields, _ = response_series(with_float_parameters(point, own), own)
        if pairs is not None:
            return self._demodulated(
                with_zeros(beat_series(fields, pairs), own, names), values, names
            )
        if self._is_complex:
            return with_zeros(fields[..., 0, 0], own, names)
        powers = (fields[..., :1, :, 0].conj() * fields[..., 0]).real.sum(axis=-1)
        powers[..., 1:] *= 2
        return with_zeros(powers, own, names)

    def _demodulated(
        self, beats: np.ndarray, values: Mapping[str, Value], names: Sequence[str]
    ) -> np.ndarray:
        if len(self._mixer) == 1 and not self._is_complex:
            return (beats * np.exp(-1j * np.angle(beats[..., :1]))).real  # the size, and its slopes
        phase = self._phase.terms(values, names).real
        turning = np.where(np.arange(1 + len(names)) > 0, 1j * phase, 0)
        turned = (beats + turning * beats[..., :1]) * np.exp(1j * phase[..., :1])
        return turned if self._is_complex else turned.real
