"""Against the real package. Every matrix is non-reciprocal, so a swapped index shows."""

import sys

import numpy as np
import pytest
import reference

import qgraph as qg
from qgraph import interferometers as made


def joined(first, second):
    setup = qg.Setup()
    setup.add("a", first)
    setup.add("b", second)
    setup.connect("a.p2", "b.p1")
    for name, port in (("p1", "a.p1"), ("p2", "b.p2")):
        setup.input(name, port)
        setup.output(name, port)
    return setup


def test_sax_both_ways():
    import jax

    jax.config.update("jax_enable_x64", True)
    import sax

    a, b = (qg.Response(reference.lossy(2, 2, seed), ["p1", "p2"], ["p1", "p2"]) for seed in (1, 2))
    assert qg.to_sax(a)["p1", "p2"] == a.matrix[1, 0]
    netlist = {
        "instances": {"a": "a", "b": "b"},
        "connections": {"a,p2": "b,p1"},
        "ports": {"p1": "a,p1", "p2": "b,p2"},
    }
    circuit, _ = sax.circuit(netlist, {"a": lambda: qg.to_sax(a), "b": lambda: qg.to_sax(b)})
    expected = joined(qg.Multiport(a), qg.Multiport(qg.from_sax(qg.to_sax(b)))).response().matrix
    for form in (circuit(), sax.sdense(circuit()), sax.scoo(circuit())):
        np.testing.assert_allclose(
            qg.from_sax(form, ["p1", "p2"], ["p1", "p2"]).matrix, expected, atol=1e-14
        )
    swept = made.mach_zehnder("1/3").response({"theta": [0.1, 0.2, 0.3]})
    back = qg.from_sax(qg.to_sax(swept))
    assert (back.inputs, back.outputs) == (swept.inputs, swept.outputs) and np.all(
        back.matrix == swept.matrix
    )


def test_a_missing_package_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sax", None)
    with pytest.raises(qg.QGraphError, match=r"\[sax\]"):
        qg.from_sax((np.eye(1), {"a": 0}))
