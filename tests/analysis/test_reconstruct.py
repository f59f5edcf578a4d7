"""Reconstruction, from counts that are simulated with `qg.probabilities`."""

from itertools import combinations

import numpy as np
import pytest

import qgraph as qg


def haar(size, seed=0):
    rng = np.random.default_rng(seed)
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def with_losses(matrix):
    rows, columns = matrix.shape
    return np.sqrt(np.geomspace(0.9, 0.01, rows)[:, None] * np.linspace(0.2, 0.8, columns)) * matrix


def coincidences(device, overlap=1.0):
    """{(inputs, outputs): (probability at no delay, and at a long one)}"""
    rows, columns = device.shape
    found = {}
    for inputs in combinations(range(columns), 2):
        both = [qg.probabilities(device[:, inputs], (1, 1), overlaps=x) for x in (overlap, 0.0)]
        for outputs in combinations(range(rows), 2):
            outcome = tuple(int(row in outputs) for row in range(rows))
            found[inputs, outputs] = [counts[outcome] for counts in both]
    return found


def exact_data(matrix, overlap=1.0):
    device = with_losses(matrix)
    pairs = coincidences(device, overlap).items()
    return abs(device) ** 2, {key: 1 - dip / far if far else np.nan for key, (dip, far) in pairs}


def counted(device, pairs, rng, photons=1e6):
    """The arguments of `reconstruct`, with Poisson noise."""
    rates = rng.poisson(photons * abs(device) ** 2)
    visibilities, errors = {}, {}
    for key, probabilities in pairs.items():
        dip, far = np.maximum(rng.poisson(10 * photons * np.array(probabilities)), 1)
        visibilities[key], errors[key] = 1 - dip / far, dip / far * np.sqrt(1 / dip + 1 / far)
    return rates, visibilities, {"rate_errors": np.sqrt(rates), "visibility_errors": errors}


def in_gauge(matrix):
    matrix = matrix * np.exp(-1j * np.angle(matrix[:1]))
    matrix = matrix * np.exp(-1j * np.angle(matrix[:, :1]))
    return matrix if matrix[1, 1].imag > 0 else matrix.conj()


@pytest.mark.parametrize("shape", [(5, 5), (5, 4), (4, 5)])
def test_exact_data_give_the_matrix_the_efficiencies_and_the_overlap(shape):
    rows, columns = shape
    matrix = haar(max(shape))[:rows, :columns]
    found = qg.reconstruct(*exact_data(matrix, 0.9), overlap="fit")
    assert found.matrix == pytest.approx(in_gauge(matrix), abs=1e-10)
    assert found.aligned(matrix.conj()) == pytest.approx(matrix.conj(), abs=1e-10)
    assert found.overlap == pytest.approx(0.9, rel=1e-10)
    assert found.output_efficiencies == pytest.approx(np.geomspace(1, 1 / 90, rows), rel=1e-9)
    assert found.input_efficiencies == pytest.approx(np.linspace(0.25, 1, columns), rel=1e-9)


def test_a_lossy_block_from_the_visibilities_of_laing_and_obrien():
    block = haar(7)[:3, :4]
    rates, visibilities = exact_data(block)
    signs = [((0, 1), (1, 2)), ((1, 2), (0, 1)), ((1, 3), (0, 1)), ((1, 2), (1, 2))]
    few = {key: x for key, x in visibilities.items() if key[0][0] == key[1][0] == 0}
    with pytest.warns(UserWarning, match="Other matrices"):  # cosines leave the signs open
        assert qg.reconstruct(rates, few, unitary=False).alternatives
    few |= {key: visibilities[key] for key in [*signs, ((1, 3), (1, 2))]}
    found = qg.reconstruct(rates, few, unitary=False)
    assert found.matrix == pytest.approx(in_gauge(with_losses(block)), abs=1e-10)


def test_zeros_leave_visibilities_out():
    matrix = np.eye(4, dtype=complex)
    matrix[1:, 1:] = haar(3)
    matrix[:2] = haar(2) @ matrix[:2]
    matrix = matrix.T  # so that the first row is partly dark
    found = qg.reconstruct(*exact_data(matrix))
    assert found.aligned(matrix) == pytest.approx(matrix, abs=1e-8)


def crosstalk(size, strength, seed):
    from scipy.linalg import expm

    half = np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]
    return expm(0.5j * strength * (half + half.conj().T))


@pytest.mark.parametrize(
    ("strength", "order"), [(0.001, [0, 1, 2, 3, 4]), (0.002, [2, 0, 4, 1, 3])]
)
def test_weak_crosstalk_behind_unequal_efficiencies(strength, order):
    matrix = crosstalk(5, strength, 0)[order]
    found = qg.reconstruct(*exact_data(matrix))
    assert found.aligned(matrix) == pytest.approx(matrix, rel=1e-6, abs=0)


def test_tiny_errors_on_dark_entries_do_not_stall_the_fit():
    matrix = np.eye(4, dtype=complex)
    for n in range(3):
        matrix[n : n + 2] = haar(2, n) @ matrix[n : n + 2]
    rates, dips = exact_data(matrix)
    found = qg.reconstruct(rates, dips, rate_errors=0.01 * rates + 1e-30, visibility_errors=0.01)
    assert found.aligned(matrix) == pytest.approx(matrix, abs=1e-8)


def test_crosstalk_that_is_hardly_seen_is_warned_of():
    rates = [[7, 1112702, 59], [8355, 0, 0], [0, 0, 116737]]
    dips = {((0, 1), (0, 1)): 0.0524, ((0, 2), (1, 2)): 0.0435, ((1, 2), (0, 2)): -0.0056}
    with pytest.warns(UserWarning, match="barely distinguish"):
        qg.reconstruct(rates, dips)


def test_the_errors_cover_under_poisson_noise():
    matrix, rng = haar(5), np.random.default_rng(1)
    device, truth = with_losses(matrix), in_gauge(matrix)
    pairs = coincidences(device, 0.95)
    moduli, phases, overlaps, goodness = [], [], [], []
    for _ in range(8):
        rates, visibilities, errors = counted(device, pairs, rng)
        found = qg.reconstruct(rates, visibilities, overlap="fit", **errors)
        moduli.append((abs(found.matrix) - abs(truth)) / found.modulus_errors)
        off = min((np.angle(found.matrix / x) for x in (truth, truth.conj())), key=np.linalg.norm)
        phases.append(off[1:, 1:] / found.phase_errors[1:, 1:])
        overlaps.append((found.overlap - 0.95) / found.overlap_error)
        goodness.append(found.chi_squared)
    assert found.degrees_of_freedom == 25 + 100 - (16 + 9 + 1)
    assert np.mean(goodness) == pytest.approx(99, rel=0.15)
    for pulls, slack in ((moduli, 0.2), (phases, 0.25), (overlaps, 0.5)):
        assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=slack)
    without = qg.reconstruct(rates, visibilities, overlap=0.95)
    assert np.mean(without.modulus_errors / found.modulus_errors) == pytest.approx(1, abs=0.5)
    with pytest.warns(UserWarning, match="overlap of 0.9[45]"):
        qg.reconstruct(rates, visibilities, **errors)
    rates[2, 3] *= 2
    with pytest.warns(UserWarning, match="fits poorly"):
        qg.reconstruct(rates, visibilities, overlap="fit", **errors)


def test_a_real_matrix_whose_cosines_pass_one():
    matrix = np.linalg.qr(np.random.default_rng(2).normal(size=(5, 5)))[0]
    rates, visibilities = exact_data(matrix)
    too_deep = {key: 1.001 * x for key, x in visibilities.items()}
    found = qg.reconstruct(rates, too_deep, rate_errors=1e-3 * rates, visibility_errors=0.002)
    assert found.fidelity(matrix) > 1 - 1e-5
    assert 0.003 < found.phase_errors.max() < 0.3  # though no slope holds them


RATES, DIPS = exact_data(haar(3))
ONE = ((0, 1), (0, 1))


@pytest.mark.parametrize(
    ("rates", "visibilities", "options", "message"),
    [
        (RATES, {ONE: 0.1}, {"unitary": False}, r"phases of .* \[1, 2\], \[2, 1\], \[2, 2\]\."),
        (RATES, {}, {"overlap": "fit"}, "not determine the overlap"),
        (*exact_data(haar(4)[:, :2]), {}, "moduli .* unitary=False"),
        (RATES, {(0, 1, 0, 1): 0.1}, {}, "two different inputs"),
        (RATES, {((1, 3), (1, 2)): 0.1}, {}, "has 3 inputs"),
        (RATES, {ONE: 93.0}, {}, "percent"),
        (RATES, [0.1], {}, "is a dict"),
        (RATES, DIPS, {"visibility_errors": {ONE: 0.1}}, "has no"),
        (RATES, DIPS, {"visibility_errors": 0}, "positive"),
        (RATES, DIPS, {"rate_errors": [1, 2]}, "shape of rates"),
        (RATES, DIPS, {"overlap": 1.2}, "at most 1"),
        (RATES * [1, 0, 1], DIPS, {}, "input 1 has no light"),
        (-RATES, DIPS, {}, "negative"),
        (np.ones((300, 300)), {}, {}, "above the limit"),
    ],
)
def test_refusals(rates, visibilities, options, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.reconstruct(rates, visibilities, **options)
