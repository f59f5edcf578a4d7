"""The compiled twin of `Ladder.step`. Complex arrays arrive as floats, real and imaginary parts in turn."""

import numpy as np
from numpy import ndarray, uint64

from .jit import kernel


@kernel
def multiply(
    out: ndarray,
    square: bool,
    below: ndarray,
    parents: ndarray,
    forms: ndarray,
    factor: ndarray,
    head_parent: ndarray,
    head_mode: ndarray,
    head_photons: ndarray,
    rest: ndarray,
    starts: ndarray,
    starts_below: ndarray,
    tail_parent: ndarray,
    tail_weight: ndarray,
    tail_starts: ndarray,
    split: int,
    first: int,
    last: int,
) -> None:
    # Unsigned indices spare the test for a negative index, which would stop vectorisation.
    one, two = uint64(1), uint64(2)
    blocks = len(rest)
    longest = 0
    for block in range(blocks):
        longest = max(longest, starts[block + 1] - starts[block])
    total, weights = np.empty(2 * longest), np.zeros(forms.shape[2] * len(factor), np.complex128)
    for task in range(first, last):
        row, block = task // blocks, task % blocks
        start = uint64(starts[block])
        size = uint64(starts[block + 1]) - start
        for i in range(two * size):
            total[i] = 0.0
        for p in range(parents.shape[1]):
            source, form = below[parents[row, p]], forms[row, p]
            for way in range(head_parent.shape[1]):
                if head_photons[block, way] == 0:
                    break
                mode = head_mode[block, way]
                base = two * uint64(starts_below[head_parent[block, way]])
                if mode < split:
                    weight = form[mode] * factor[head_photons[block, way]]
                    wr, wi = weight.real, weight.imag
                    for i in range(size):
                        re, im = source[base + two * i], source[base + two * i + one]
                        total[two * i] += wr * re - wi * im
                        total[two * i + one] += wr * im + wi * re
                else:
                    for j in range(
                        forms.shape[2] - split
                    ):  # one lookup then gives the entry times its √n
                        for held in range(rest[block] + 1):
                            weights[j * len(factor) + held] = form[split + j] * factor[held]
                    link = uint64(tail_starts[rest[block]])
                    ways = (uint64(tail_starts[rest[block] + 1]) - link) // size
                    near = source[base:]
                    for i in range(size):
                        sr, si = total[two * i], total[two * i + one]
                        for _ in range(ways):
                            weight, place = weights[tail_weight[link]], uint64(tail_parent[link])
                            re, im = near[place], near[place + one]
                            sr += weight.real * re - weight.imag * im
                            si += weight.real * im + weight.imag * re
                            link += one
                        total[two * i], total[two * i + one] = sr, si
        target = out[row]
        if square:
            for i in range(size):
                target[start + i] = total[two * i] ** 2 + total[two * i + one] ** 2
        else:
            for i in range(two * size):
                target[two * start + i] = total[i]
