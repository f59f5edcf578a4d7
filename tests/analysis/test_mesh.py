"""Meshes, against the matrix that was asked for and a product of their couplers and phases."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import qgraph as qg

KINDS = ["clements", "reck"]


def haar(size, seed=0):
    rng = np.random.default_rng(seed)
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def product(chip, loss=0.0, imbalance=0.0):
    """From the table alone."""
    cells = chip.cells
    total = np.eye(len(chip.output_phases), dtype=complex)
    losses = np.broadcast_to(loss, len(cells))
    for cell, lost, pair in zip(cells, losses, np.broadcast_to(imbalance, (len(cells), 2))):
        rows = list(cell.modes)
        for phase, error in zip((cell.phi, cell.theta), pair):
            r, t = np.sqrt(0.5 + error), 1j * np.sqrt(0.5 - error)
            total[rows] = np.array([[r, t], [t, r]]) * [np.exp(1j * phase), 1] @ total[rows]
        total[rows] *= np.sqrt(1 - lost)
    return np.exp(1j * np.array(chip.output_phases))[:, None] * total


def close(expected, tolerance=1e-14):
    return pytest.approx(np.array(expected, dtype=complex), abs=tolerance)


TINY = np.array([[1, 0, 1e-12j], [0, 1j, 0], [1e-12j, 0, 1]])
MATRICES = {
    "random": haar(5),
    "identity": np.eye(4),
    "permutation": np.eye(4)[[2, 0, 3, 1]],
    "blocks": np.kron(np.eye(2), haar(2))[[0, 2, 1, 3]],
    "tiny entries": TINY,
    "one mode": [[-1j]],
    "Fourier": np.fft.fft(np.eye(4)) / 2,
    "exact": sp.Matrix([[1, sp.I], [1, -sp.I]]) / sp.sqrt(2),
    "zero": np.zeros((2, 1)),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", MATRICES)
def test_the_response_is_the_matrix(name, kind):
    assert qg.mesh(MATRICES[name], kind).response().matrix == close(MATRICES[name])


@pytest.mark.parametrize("size", [3, 4, 7, 24])
def test_the_table_gives_the_matrix_in_the_known_depth(size):
    for kind, depth in {"clements": size, "reck": 2 * size - 3}.items():
        chip = qg.mesh(haar(size), kind)
        assert product(chip) == close(haar(size))
        assert len(chip.cells) == size * (size - 1) // 2
        assert chip.cells[-1].column + 1 == depth
        assert all(0 <= x.theta <= np.pi and 0 <= x.phi < 2 * np.pi for x in chip.cells)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.integers(1, 4),
    st.integers(1, 4),
    st.lists(st.sampled_from([1, 1 - 1e-9, 0.5, 1e-9, 0]), min_size=4, max_size=4),
    st.sampled_from(KINDS),
)
def test_a_lossy_matrix_gets_the_fewest_modes(rows, columns, values, kind):
    values = values[: min(rows, columns)]
    matrix = haar(rows, 1)[:, : len(values)] * values @ haar(columns, 2)[: len(values)]
    chip = qg.mesh(matrix, kind)
    assert product(chip)[:rows, :columns] == close(matrix)
    assert len(chip.output_phases) == rows + columns - values.count(1)
    assert (len(chip.outputs), len(chip.inputs)) == matrix.shape


def test_extra_ports_hold_the_lost_photons():
    matrix = haar(3)[:2, :2]
    whole = qg.mesh(matrix, extra_ports=True)
    assert whole.outputs == ("0", "1", "extra0")
    seen = qg.probabilities(whole, (1, 1, 0))
    assert seen[1, 0, 1] == pytest.approx(qg.probability(matrix, (1, 1), (1, 0)))
    assert seen[1, 0, 1] == pytest.approx(qg.probability(qg.mesh(matrix), (1, 1), (1, 0)))


def test_a_response_keeps_its_names():
    response = qg.interferometers.fabry_perot(0.9, phase=0.2).response()
    chip = qg.mesh(response)
    assert (chip.inputs, chip.outputs) == (response.inputs, response.outputs)
    assert chip.response().matrix == close(response.matrix)


def test_a_rounded_unitary_needs_the_tolerance_that_its_refusal_names():
    rounded = haar(4).round(6)
    with pytest.raises(qg.QGraphError, match="tolerance=1e-06"):
        qg.mesh(rounded)
    chip = qg.mesh(rounded, tolerance=1e-6)
    assert product(chip) == close(qg.Response(rounded).nearest_unitary().matrix)


def test_errors_are_numbers_lists_or_parameters():
    rng = np.random.default_rng(3)
    loss, imbalance = rng.uniform(0, 0.3, 3), rng.normal(0, 0.05, (3, 2))
    listed = qg.mesh(haar(3), loss=loss, imbalance=imbalance)
    assert listed.response().matrix == close(product(listed, loss, imbalance))
    named = qg.mesh(haar(3), loss="l_{cell}", imbalance="d_{coupler}")
    assert named.response().matrix == close(haar(3))
    values = {f"l_{n}": loss[n] for n in range(3)}
    values |= {f"d_{n}{x}": imbalance[n, i] for n in range(3) for i, x in enumerate("ab")}
    assert named.response(values).matrix == close(listed.response().matrix)
    shared = qg.mesh(haar(3), "reck", loss="l", imbalance=0.02)
    assert shared.response({"l": 0.1}).matrix == close(product(shared, 0.1, 0.02))


def test_settings_can_be_changed_and_differentiated():
    chip = qg.mesh(haar(3))
    slope = qg.derivative(chip, "theta_1").matrix
    before = product(chip)
    chip.parameters["theta_1"] += np.pi  # the response is A + B·e^{iθ}
    assert slope == close(0.5j * (before - product(chip)))


def test_two_meshes_in_a_circuit_and_its_file(tmp_path):
    c = qg.Circuit(3).place(qg.mesh(haar(3))).place(qg.mesh(haar(3, 1), prefix="v_"))
    qg.save(tmp_path / "chip.json", c)
    assert qg.load(tmp_path / "chip.json").setup.response().matrix == close(haar(3, 1) @ haar(3))


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[2, 0], [0, 1]], {}, "singular value 2. Divide"),
        ([["a"]], {}, "symbols a"),
        (qg.Circuit(1).phase("x").response({"x": [0.1, 0.2]}), {}, "sweep"),
        (np.eye(2), {"kind": "clemens"}, "Did you mean 'clements'"),
        (np.eye(2), {"loss": [0.1, 0.2]}, "has 1 cells"),
        (np.eye(2), {"loss": 2}, "from 0 to 1"),
        (np.eye(2), {"loss": "l_{coupler}"}, "whole cell"),
        (np.eye(2), {"loss": "{cell}"}, "letter first"),
        (np.eye(2), {"imbalance": "phi_{cell}"}, "is a setting"),
        (np.eye(2), {"imbalance": 0.6}, "-1/2 to 1/2"),
        (np.eye(2), {"prefix": "1"}, "begin a name"),
        (np.eye(2), {"tolerance": -1}, "0 or more"),
        (np.zeros((1, 5000)), {}, "above the limit"),
    ],
)
def test_refusals(matrix, options, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.mesh(matrix, **options)
