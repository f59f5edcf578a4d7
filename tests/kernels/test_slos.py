"""The Fock basis against a list of all occupations, and SLOS against permanents."""

import itertools
import math

import numpy as np
import pytest
import reference

from qgraph.kernels.fock_basis import fock_basis
from qgraph.kernels.slos import Ladder, small_slos


@pytest.mark.parametrize("cutoffs", [(4,), (4, 4, 4), (1, 3, 0, 2)])
def test_fock_basis_numbers_occupations_in_descending_order(cutoffs):
    space = fock_basis(cutoffs, 4)
    everything = sorted(itertools.product(*(range(cutoff + 1) for cutoff in cutoffs)), reverse=True)
    levels = [[list(n) for n in everything if sum(n) == level] for level in range(5)]
    for level in range(1, 5):
        assert space.counts(level).tolist() == levels[level]
        assert space.index(np.array(levels[level])).tolist() == list(range(space.sizes[level]))
        for occupation, parents, modes, photons in zip(levels[level], *space.links(level)):
            assert modes[photons > 0].tolist() == np.flatnonzero(occupation).tolist()
            for parent, mode in zip(parents[photons > 0], modes):
                below = list(occupation)
                below[mode] -= 1
                assert levels[level - 1][parent] == below


def test_creating_photons_gives_permanents(kernels):
    matrix = reference.unitary(4)
    columns = matrix[:, [0, 0, 1, 3]]
    space = fock_basis((4,) * 4, 4)
    expected = np.array(
        [
            reference.permanent(np.repeat(columns, counts, axis=0))
            / math.sqrt(math.prod(map(math.factorial, counts)))
            for counts in space.counts(4)
        ]
    )
    (found,) = Ladder(space, 1, bosonic=True).create_photons(columns.T[None])
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    probabilities = small_slos((2, 1, 0, 1), 4)(matrix)
    np.testing.assert_allclose(probabilities, abs(expected) ** 2 / 2, rtol=1e-12)
