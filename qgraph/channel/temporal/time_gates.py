"""A detector with a window, or read at an instant, is one more matrix G:

    G[j,k] = ∫ w(t)·conj(ψ_j(t))·ψ_k(t) dt

w is the window convolved with the jitter. For a rate it is a unit impulse, convolved likewise.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ...experiment.detectors import Detector, symbolic_detector, timing_scalars
from ...experiment.varied_options import efficiency_series, pulse_changes
from ...kernels.panels import NODES, Panels, roughness
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.ports import sideband_of
from ...support.taylor import Taylor
from ...symbolic.scalars import real_number
from ..grams import pulse_tolerance, times_overlaps
from ..schmidt.grams import SpectralIntegrals, SpectralModes
from ..spectral.integrals import over_sweeps
from ..spectral.overlaps import PulseSpectrum
from .interpolation import Interpolant, Sample, interpolant, require_accuracy
from .waveforms import Waveform, waveform_of

_REACH = 9  # standard deviations of the jitter, past which its tail holds 1e-19
_STEP = 3  # of those, over which a polynomial matches it
_HINT = "Use a shorter window, or pass a larger tolerance=."


class Gates(NamedTuple):
    """Windows from `starts` to `ends`. With no `ends`, they are instants and give rates."""

    starts: np.ndarray
    ends: np.ndarray | None
    jitter: float

    @property
    def ranges(self) -> np.ndarray:
        """(start or end, gate) of the times that count."""
        ends = self.starts if self.ends is None else self.ends
        return np.array([self.starts - _REACH * self.jitter, ends + _REACH * self.jitter])

    def weight(self, gate: int, times: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        if not self.jitter:
            return np.ones_like(times)  # the panels end where the window does
        late = (times - self.starts[gate]) / self.jitter
        if self.ends is None:
            return np.exp(-(late**2) / 2) / (np.sqrt(2 * np.pi) * self.jitter)
        early = (self.ends[gate] - times) / self.jitter
        return ndtr(np.minimum(late, early)) - ndtr(-np.maximum(late, early))

    def panels(self, knots: Callable[[float, float], np.ndarray]) -> Panels:
        """Over all their times, as far as the `knots` of the light reach."""
        low, high = self.ranges
        light = knots(low.min(), high.max())
        edges = np.append(self.starts, [] if self.ends is None else self.ends)
        edges = edges[np.isfinite(edges)]
        if step := _STEP * self.jitter:  # on one grid, which neighbouring gates share
            count = _REACH // _STEP
            edges = step * np.add.outer(np.floor(edges / step), np.arange(-count, count + 2))
        panels = Panels.between(np.union1d(edges, light))
        begun = np.searchsorted(np.sort(low), panels.high, side="left")
        ended = np.searchsorted(np.sort(high), panels.low, side="right")
        return panels[begun > ended]

    def weighted(self, found: Interpolant) -> Iterator[tuple[Panels, np.ndarray, np.ndarray]]:
        """For each gate, its panels, its weight at their nodes, and the values there."""
        low, high = self.ranges
        firsts = np.searchsorted(found.panels.high, low, side="right")
        lasts = np.searchsorted(found.panels.low, high, side="left")
        for gate in range(len(low)):
            own = slice(np.ravel(firsts)[gate], np.ravel(lasts)[gate])
            panels = found.panels[own]
            yield panels, self.weight(gate, panels.nodes()), found.values[own]


def gate_of(detector: Detector) -> Gates:
    start, end = np.array(detector.window, dtype=float)[:, None]
    return Gates(start, end, jitter_of(detector))


def jitter_of(detector: Detector) -> float:
    return real_number(detector.jitter, "jitter")


class OutputPulses(NamedTuple):
    """The `waveforms` of all the inputs at one point of a sweep, each after its delay."""

    waveforms: Sequence[Waveform]
    delays: np.ndarray
    tolerance: float

    @property
    def _centres(self) -> np.ndarray:
        sizes = [wave.floors.shape[1] for wave in self.waveforms]
        return np.repeat([wave.centre for wave in self.waveforms], sizes)

    def grams(self, outputs: Sequence[int], gates: Gates) -> Taylor:
        """G (gate, j, k), summed over some `outputs`."""
        centres = self._centres
        if gates.ends is None and not gates.jitter:
            turning = np.exp(-2j * np.pi * np.outer(gates.starts, centres - centres[0]))
            fields = self._at(gates.starts, outputs) * turning[:, None]
            return fields.conj().T @ fields

        j, k = np.triu_indices(len(centres))
        orders = self._at(np.zeros(1), outputs).order + 1
        found = np.zeros((orders, len(gates.starts), len(centres), len(centres)), dtype=complex)
        panels = gates.panels(lambda start, end: self._knots(start, end, outputs))
        if not len(panels):
            return Taylor(found)
        memory = 64.0 * NODES * len(panels) * orders * len(centres) ** 2
        check_limits(f"A gate on {len(centres)} spectral modes", _HINT, memory=memory)
        resolved = interpolant(lambda x: self._products(x, outputs), panels, self.tolerance / 10, 1)
        require_accuracy(resolved.error, self.tolerance**0.5, "The light in this window", _HINT)
        beats, beat_of = np.unique(np.tile(centres[j] - centres[k], orders), return_inverse=True)
        for gate, (own, weight, values) in enumerate(gates.weighted(resolved)):
            sums = np.tensordot(own.weights() * weight, values[:, :, 0])
            if beats.any():
                rules = own.delayed_weights(beats) * weight
                sums += np.tensordot(rules, values[:, :, 1])[beat_of, np.arange(len(sums))]
            found[:, gate, k, j] = sums.reshape(orders, -1).conj()
            found[:, gate, j, k] = sums.reshape(orders, -1)
        return Taylor(found)

    def _at(self, times: np.ndarray, outputs: Sequence[int]) -> Taylor:
        """(time, output, j), each without the rotation at its centre."""
        parts = [
            np.stack([wave(times - delay, output) for output in outputs], axis=2)
            * np.exp(2j * np.pi * wave.centre * delay)
            for wave, delay in zip(self.waveforms, self.delays)
        ]
        return Taylor.along(np.concatenate(parts, axis=-1), 1)

    def _products(self, panels: Panels, outputs: Sequence[int]) -> Sample:
        """conj(ψ_j)·ψ_k for j ≤ k and each order, in whichever of two parts is smoother.

        The first is the product itself, as for two photons that ring in one cavity. The second
        lacks the beat between their centres, which Filon's weights take however fast it is.
        """
        times, centres = panels.nodes(), self._centres
        fields, (j, k) = self._at(times.ravel(), outputs), np.triu_indices(len(centres))
        slow = (fields.conj().T @ fields)[:, j, k].stacked(1).reshape(*times.shape, -1)
        beats = np.tile(centres[j] - centres[k], fields.order + 1)
        values = slow[:, :, None]
        if beats.any():
            whole = slow * np.exp(2j * np.pi * times[..., None] * beats)
            is_smoother = (roughness(whole) <= roughness(slow))[:, None]
            values = np.stack([whole * is_smoother, slow * ~is_smoother], axis=2)

        sizes = np.abs(fields.stacked(1)).reshape(*times.shape, fields.order + 1, -1, len(centres))
        sizes = sizes.max(axis=(1, 3))
        floors = np.concatenate([wave.floors[outputs] for wave in self.waveforms], axis=-1)
        errors = (
            floors.max(axis=0) + 1e-15 * np.abs(panels.low / panels.widths)[:, None] * sizes[:, 0]
        )
        rounding = len(outputs) * (errors[:, j] * sizes[:, 0, k] + errors[:, k] * sizes[:, 0, j])
        # A derivative has the relative error of the value.
        peaks = sizes.max(axis=(0, 2))
        scales = peaks / max(peaks[0], np.finfo(float).tiny)
        return Sample(values, (rounding[:, None] * scales[:, None]).reshape(len(panels), -1))

    def _knots(self, start: float, end: float, outputs: Sequence[int]) -> np.ndarray:
        pairs = product(zip(self.waveforms, self.delays), outputs)
        return np.concatenate([x.knots(start - t, end - t, n) + t for (x, t), n in pairs])


class TimeResolvedChannel:
    """The matrices G over some sets of spectral modes, for any times at a detector."""

    def __init__(self, job: SpectralIntegrals, mode_sets: Sequence[SpectralModes]) -> None:
        self._job, self._mode_sets = job, mode_sets
        self._places = np.repeat(
            [x.place for x in mode_sets], [x.modes.shape[1] for x in mode_sets]
        )
        _require_fixed_times(job)

    @cached_property
    def pulses(self) -> np.ndarray:
        """`OutputPulses` over the sweeps. Where Γ is constant, they are those that were sent."""
        (experiment, solution, numerics), is_dispersive = self._job, self._job.is_dispersive
        swept, tolerance = solution.point if is_dispersive else None, pulse_tolerance(experiment)

        def at(
            index: tuple[int, ...], spectra: Sequence[PulseSpectrum], delays: np.ndarray, _: object
        ) -> np.ndarray:
            waveforms = []
            for modes, spectrum in zip(self._mode_sets, spectra):
                point = None
                if swept is not None:
                    own = zip(index[len(index) - len(swept.shape) :], swept.shape)
                    source = swept.sources[experiment.light.occupied[modes.place]]
                    targets = {str(n): swept.targets[row] for n, row in enumerate(experiment.rows)}
                    point = swept.at(tuple(n % size for n, size in own))
                    point = point.between({source: source}, targets)
                waveforms.append(waveform_of(modes, spectrum, point, numerics, tolerance))
            found = np.empty(len(delays), dtype=object)
            for n, each in enumerate(delays):
                found[n] = OutputPulses(waveforms, each, tolerance)
            return found

        return over_sweeps([x.pulse for x in self._mode_sets], swept.shape if swept else (), at)

    def outputs(self, detector: int) -> list[int]:
        """Those of `pulses` that a detector takes in."""
        experiment = self._job.experiment
        modes = [experiment.solution.outputs[row] for row in experiment.rows_by_detector[detector]]
        if len(set(map(sideband_of, modes))) > 1:
            raise QGraphError(
                f"The sidebands at {experiment.detected[detector]!r} beat in time. Name one of "
                f"them, such as {modes[len(modes) // 2]!r}."
            )
        first = sum(experiment.widths[:detector])
        return list(range(first, first + len(modes))) if self._job.is_dispersive else [0]

    def factor(self, detector: int) -> Taylor:
        """(..., j, k), all that is the same at any time. It multiplies the `grams` of `pulses`."""
        (experiment, _, numerics), places = self._job, self._places
        if not self._job.is_dispersive:
            found = self._job.at_carrier()[..., 1 + detector, places[:, None], places]
        elif (varied := efficiency_series(experiment, numerics)) is not None:
            found = varied[..., detector, None, None]
        else:
            found = Taylor(
                [np.full((1, 1), experiment.detectors[detector].efficiency, dtype=float)]
            )
        return times_overlaps(found[..., None, :, :], experiment, numerics, places)[..., 0, :, :]

    def gated(self, grams: Taylor) -> Taylor:
        """The `grams` (..., 1 + detector, j, k), with what each window misses added to the loss."""
        numerics, terms = self._job.numerics, grams.stacked().copy()
        known: dict[tuple[object, ...], Taylor] = {}
        for n, detector in enumerate(self._job.experiment.detectors):
            if detector.window is None:
                continue
            outputs = self.outputs(n)
            if (key := (*timing_scalars(detector), *outputs)) not in known:
                each = [x.grams(outputs, gate_of(detector)).stacked() for x in self.pulses.flat]
                joined = Taylor.along(np.concatenate(each, axis=1), 0)
                known[key] = joined.reshape(*self.pulses.shape, *joined.shape[1:])
            inside = numerics.perturbed(known[key] * self.factor(n), 2)
            seen = (inside + 0 * grams[..., 0, :, :]).stacked()
            terms = np.concatenate([terms, np.zeros((len(seen) - len(terms), *terms.shape[1:]))])
            terms[..., 0, :, :] += terms[..., 1 + n, :, :] - seen
            terms[..., 1 + n, :, :] = seen
        return Taylor(terms)


def _require_fixed_times(job: SpectralIntegrals) -> None:
    experiment, _, numerics = job
    if experiment.dependence is None or not numerics.order:
        return
    timing = [x for own in experiment.detectors for x in timing_scalars(symbolic_detector(own))]
    moves_a_window = experiment.dependence.depend_on(timing, numerics.parameter)
    if moves_a_window or pulse_changes(experiment, numerics) is not None:
        raise QGraphError(
            f"With a window there is no exact derivative with respect to {numerics.parameter!r}, "
            "which is in a pulse or in the window. Sweep it; or to fit or optimise it, give the "
            "target as a function of the values."
        )
