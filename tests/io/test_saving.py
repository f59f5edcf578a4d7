"""What is saved loads as the same system and state."""

import numpy as np
import pytest
import reference
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made


@pytest.mark.parametrize("name", ["saved.yaml", "saved.json"])
@pytest.mark.parametrize(
    "system",
    [
        made.membranes(
            1, qg.Mirror("1/3", "L", "λ"), qg.Slab(2 + 0.1j, 1 / 3e7), [0.1, "E*sqrt(2)"]
        ),
        qg.Graph(
            ["no", "1"],
            ["null", "a: b"],
            [("no", "null", "I*t"), ("no", "no", "t/3"), ("1", "null", 0.1 - 1e-20j)],
            {"t": "1/2"},
        ),
        qg.Response(reference.unitary(2), ["on", "off"]),
    ],
)
def test_save_and_load(tmp_path, name, system):
    state = (qg.fock(2, 0) + sp.I * qg.fock(0, 1)).normalized()
    qg.save(tmp_path / name, system, state)
    loaded = qg.load(tmp_path / name)
    assert loaded.state.renamed() == state
    assert (loaded.setup.inputs, loaded.setup.outputs) == (system.inputs, system.outputs)
    expected = system if isinstance(system, qg.Response) else system.response()
    assert np.all(loaded.response().matrix == expected.matrix)
