"""The compiled version of `slos.Ladder.step`, on the index tables of `slos.BlockTables`."""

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
    head_modes: int,
    head_parent: ndarray,
    head_mode: ndarray,
    head_photons: ndarray,
    tail_photons: ndarray,
    starts: ndarray,
    starts_below: ndarray,
    tail_parent: ndarray,
    tail_weight: ndarray,
    tail_starts: ndarray,
    first: int,
    last: int,
) -> None:
    """Fill the blocks first … last − 1 of `out`, numbered through all its rows in turn.

    The arguments up to `factor` are those of `Ladder.step`, and the next are attributes of
    `BlockTables` and `BlockLevel`. `below`, and `out` unless `square`, are viewed as floats, with
    real and imaginary parts alternating.
    """
    # Unsigned indices spare the test for a negative index, which would stop vectorisation.
    one, two = uint64(1), uint64(2)
    blocks = len(tail_photons)
    modes = forms.shape[2]
    longest = 0
    for block in range(blocks):
        longest = max(longest, starts[block + 1] - starts[block])
    total = np.empty(2 * longest)
    weights = np.zeros(modes * len(factor), np.complex128)
    for number in range(first, last):
        row, block = divmod(number, blocks)
        in_tail = tail_photons[block]
        start = uint64(starts[block])
        size = uint64(starts[block + 1]) - start
        for i in range(two * size):
            total[i] = 0.0
        for p in range(parents.shape[1]):
            source = below[parents[row, p]]
            form = forms[row, p]
            for way in range(head_parent.shape[1]):
                if head_photons[block, way] == 0:  # the unused ways come last
                    break
                mode = head_mode[block, way]
                base = two * uint64(starts_below[head_parent[block, way]])
                if mode < head_modes:
                    # The photon joins the head: add a multiple of a whole block below.
                    weight = form[mode] * factor[head_photons[block, way]]
                    wr, wi = weight.real, weight.imag
                    for i in range(size):
                        re, im = source[base + two * i], source[base + two * i + one]
                        total[two * i] += wr * re - wi * im
                        total[two * i + one] += wr * im + wi * re
                else:
                    # It joins the tail: follow the tail's links into one block below. One lookup
                    # in `weights` gives the form's entry times its √n.
                    for j in range(modes - head_modes):
                        for held in range(in_tail + 1):
                            weights[j * len(factor) + held] = form[head_modes + j] * factor[held]
                    link = uint64(tail_starts[in_tail])
                    tail_ways = (uint64(tail_starts[in_tail + 1]) - link) // size
                    block_below = source[base:]
                    for i in range(size):
                        sum_re, sum_im = total[two * i], total[two * i + one]
                        for _ in range(tail_ways):
                            weight = weights[tail_weight[link]]
                            place = uint64(tail_parent[link])
                            re, im = block_below[place], block_below[place + one]
                            sum_re += weight.real * re - weight.imag * im
                            sum_im += weight.real * im + weight.imag * re
                            link += one
                        total[two * i], total[two * i + one] = sum_re, sum_im
        target = out[row]
        if square:
            for i in range(size):
                target[start + i] = total[two * i] ** 2 + total[two * i + one] ** 2
        else:
            for i in range(two * size):
                target[two * start + i] = total[i]
