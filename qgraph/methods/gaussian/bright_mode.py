"""Up to millions of photons at one output, with a few at the others.

Level by level, such a strip of outcomes keeps its width, so the recurrence is one constant matrix.
That is found by taking a step from every unit vector, and is then iterated in a kernel.
"""

import math
from typing import NamedTuple

import flint
import numpy as np

from ...algebra.jets import Box
from ...algebra.precision import working_precision
from ...channel.channel import Channel
from ...kernels.fock_basis import fock_basis
from ...support.limits import capped
from ...support.tasks import checkpoint, progress
from ..plan import Cost, Request
from .evaluation import Evaluation
from .numbers import Digits, Floats, Numbers
from .recurrence import Level, Recurrence
from .regions import Region, no_bases

_CHUNK = 2**16  # degrees between checks of the clock
_LOADING_SECONDS = 0.3  # of the kernel
_CHECK_BITS = 48  # a second run with so many fewer bits measures the error of the first


class Stepper(NamedTuple):
    """For one base: the next state and then the results are `matrix`·state.

    The first `divided` entries of the state are values of G.
    """

    matrix: np.ndarray
    divided: int
    state: np.ndarray
    scale: complex


class BrightMode(Region):
    """Outcomes run over the long output's count, and for each over the box `across`."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.long = int(np.argmax(self.cutoffs))
        self.across = Box(
            tuple(0 if n == self.long else cutoff for n, cutoff in enumerate(self.cutoffs))
        )
        self.fewest = request.wanted[self.counted[self.long]].fewest
        self.length = self.cutoffs[self.long] + 1 - self.fewest
        self.degrees = sum(self.cutoffs) + 1
        cancelling = sum(request.channel.source.fock_part.cutoffs) + sum(self.across.cutoffs)
        self.spare_bits = _CHECK_BITS + cancelling * self.degrees.bit_length()

    def _others(self) -> np.ndarray:
        return np.array(
            list(np.ndindex(*(cutoff + 1 for cutoff in self.across.cutoffs))), dtype=np.int32
        )

    def counts(self) -> np.ndarray:
        counts = np.tile(self._others(), (self.length, 1))
        counts[:, self.long] = np.repeat(self.fewest + np.arange(self.length), self.across.size)
        return counts

    def cost(self, channel: Channel, bases: int, numbers: type[Numbers]) -> Cost:
        evaluation = self.evaluation(channel, no_bases(channel), fock_basis(self.cutoffs, 0))
        rows, width = evaluation.rows(numbers), capped(self.across.size)
        size = capped(evaluation.box.size) * (rows * (rows + 1) + 1) * width
        runs = channel.points * capped(bases) * capped(math.prod(evaluation.phases))
        entries = size * min(size, (rows + 2) * (len(evaluation.box.cutoffs) + len(self.cutoffs)))
        setting_up = size**2 * (rows + 10) * 10 * numbers.seconds_per_term + 1e-4
        each_step = 1e-8 + 1.5e-9 * entries if numbers is Floats else 2e-5 + 2e-7 * size**2
        results = channel.points * capped(bases) * channel.orders * capped(self.length) * width
        seconds = runs * (setting_up + capped(self.degrees) * each_step) + 1e-7 * results
        memory = (10 * size**2 + 6 * results) * numbers.bytes_each
        return Cost(evaluation.cost(numbers, bases).seconds + seconds + _LOADING_SECONDS, memory)

    def run(self, channel: Channel, bases: np.ndarray, numbers: Numbers) -> np.ndarray:
        evaluation = self.evaluation(channel, bases, fock_basis(self.cutoffs, 0))
        orders, width = channel.orders, self.across.size
        total = np.zeros(
            (channel.points * bases.shape[1], orders, self.length, width), dtype=numbers.dtype
        )
        at_others = self._others().sum(axis=1)
        for rows, recurrence in evaluation.recurrences(numbers):
            for n, row in enumerate(rows):
                stepper = self._stepper(evaluation, recurrence.of_one(n))
                run = self._in_digits if isinstance(numbers, Digits) else self._in_floats
                by_degree = run(stepper).reshape(-1, orders, width)
                for place, photons in enumerate(at_others):
                    total[row, :, :, place] += by_degree[photons:, :, place][: self.length].T
        total = total.reshape(channel.points, bases.shape[1], orders, -1)
        return numbers.over(total, math.prod(evaluation.phases)) if evaluation.phases else total

    def rounding(self, sizes: np.ndarray) -> np.ndarray:
        peaks = sizes.reshape(*sizes.shape[:-1], self.length, -1).max(axis=-1)
        peaks[..., 1:] = np.maximum(peaks[..., 1:], peaks[..., :-1])
        return np.repeat(peaks, self.across.size, axis=-1) * (1e-12 + 1e-15 * self.degrees)

    def _stepper(self, evaluation: Evaluation, recurrence: Recurrence) -> Stepper:
        numbers, rows, width = recurrence.numbers, recurrence.rows, self.across.size
        monomials = evaluation.box.size
        divided = monomials * width
        size = divided * (1 + rows * (rows + 1))
        # The unit vectors lie side by side along the axis of outcomes, each as wide as the strip.
        units = np.eye(size, dtype=numbers.dtype)
        values = units[:divided].reshape(1, monomials, width * size)
        detected = units[divided:].reshape(1, monomials, rows, rows + 1, width * size)
        places = np.arange(width * size).reshape(width, size)
        steps = []
        for n in range(len(self.cutoffs)):
            powers = self.across.origin if n == self.long else self.across.powers(n)
            before, after = self.across.shift(powers)
            steps.append((places[before].ravel(), places[after].ravel()))
        results = evaluation.contracted(numbers, values)
        above = recurrence.raised(Level(values, detected), steps, width * size)
        matrix = np.concatenate([part.reshape(-1, size) for part in (*above, results)])
        state = np.zeros(size, dtype=numbers.dtype)
        state[:divided:width] = recurrence.base.weight[0]
        return Stepper(matrix, divided, state, recurrence.base.scale[0])

    def _in_floats(self, stepper: Stepper) -> np.ndarray:
        """The results (degree, result) from the degree `fewest` on."""
        from ...kernels.recurrence_jit import iterate

        matrix, divided, state, scale = stepper
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        sparse = starts, np.ascontiguousarray(columns), matrix[rows, columns]
        results = len(matrix) - len(state)
        kept = np.empty((self.degrees - self.fewest, results), dtype=complex)
        skipped = np.empty((min(_CHUNK, self.fewest), results), dtype=complex)
        twos = 0
        with progress("photons", self.degrees) as advance:
            for first in (
                *range(0, self.fewest, _CHUNK),
                *range(self.fewest, self.degrees, _CHUNK),
            ):
                checkpoint()
                if first < self.fewest:
                    out = skipped[: self.fewest - first]
                else:
                    out = kept[first - self.fewest :][:_CHUNK]
                twos = iterate(*sparse, divided, state, twos, complex(scale), first, out)
                advance(len(out))
        return kept

    def _in_digits(self, stepper: Stepper) -> np.ndarray:
        """Balls would widen with every step, so the error is measured instead."""
        found = self._midpoints(stepper)
        with working_precision(flint.ctx.prec - _CHECK_BITS):
            rougher = self._midpoints(stepper)
        return (found + (found - rougher) * flint.acb(flint.arb(0, 1))) * stepper.scale

    def _midpoints(self, stepper: Stepper) -> np.ndarray:
        size = len(stepper.state)
        step = stepper.matrix[:size]
        is_divided = (np.arange(size) < stepper.divided)[:, None]
        divided, undivided, results, state = (
            flint.acb_mat(part.tolist())
            for part in (
                np.where(is_divided, step, 0),
                np.where(is_divided, 0, step),
                stepper.matrix[size:],
                stepper.state[:, None],
            )
        )
        found = np.empty((self.degrees - self.fewest, results.nrows()), dtype=object)
        for degree in range(self.degrees):
            checkpoint()
            if degree >= self.fewest:
                found[degree - self.fewest] = (results * state).mid().entries()
            state = (undivided * state + divided * state / (2 * degree + 2)).mid()
        return found
