"""Against the real package. Every matrix is non-reciprocal, so a swapped index shows."""

import sys

import numpy as np
import pytest
import reference
from two_ports import joined

import qgraph as qg
from qgraph import interferometers as made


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


def test_models_and_circuits_are_called_with_their_settings():
    import sax

    def guide(wl=1.55, length=1.0):
        return {("in0", "out0"): np.exp(2j * np.pi * length / 1.55) * wl / 2}

    netlist = {
        "instances": {"a": "guide", "b": "guide"},
        "connections": {"a,out0": "b,in0"},
        "ports": {"in0": "a,in0", "out0": "b,out0"},
    }
    circuit = sax.circuit(netlist, {"guide": guide})
    one = guide()["in0", "out0"]
    assert qg.from_sax(guide).factor("in0", "out0") == one
    assert qg.from_sax(circuit).factor("in0", "out0") == pytest.approx(one**2, rel=1e-6)
    swept = qg.from_sax(circuit, settings={"wl": np.array([1.55, 0.775])})
    np.testing.assert_allclose(swept.factor("in0", "out0"), [one**2, one**2 / 4], rtol=1e-6)
    with pytest.raises(qg.QGraphError, match="colour"):
        qg.from_sax(guide, settings={"colour": 1})
    with pytest.raises(qg.QGraphError, match="already evaluated"):
        qg.from_sax(guide(), settings={"wl": 1})


def test_single_precision_and_repeated_entries():
    import jax.numpy as jnp
    import sax

    ports = {"a": 0, "b": 1}
    single = jnp.asarray(reference.unitary(2), dtype=jnp.complex64)
    assert qg.check_unitarity(single).ok
    assert qg.check_unitarity(qg.from_sax((single, ports))).ok
    sparse = jnp.array([0, 1, 0]), jnp.array([1, 0, 1]), jnp.array([0.25, 1j, 0.5]), ports
    found, expected = (qg.from_sax(form, ports, ports) for form in (sparse, sax.sdense(sparse)))
    np.testing.assert_array_equal(found.matrix, expected.matrix)


@pytest.mark.parametrize(
    "model", [(), (1, 2), (1, 2, 3), (np.eye(1), {"a": 0, "b": 1}), ([0], [0, 1], [1], {"a": 0})]
)
def test_a_tuple_that_is_no_model_is_refused(model):
    with pytest.raises(qg.QGraphError, match="S-dictionary|SAX model"):
        qg.from_sax(model)


def test_polarised_parts_in_a_sax_circuit():
    import jax

    jax.config.update("jax_enable_x64", True)
    import sax

    modes = ["p1@H", "p1@V", "p2@H", "p2@V"]
    a, plain = qg.Response(reference.lossy(4, 4), modes, modes), reference.lossy(2, 2)
    b = qg.to_sax(qg.Response(plain, ["p1", "p2"], ["p1", "p2"]))
    assert qg.to_sax(a, polarized=True)["p1@TM", "p2@TE"] == a.matrix[2, 1]
    assert qg.to_sax(a)["p1@V", "p2@H"] == a.matrix[2, 1]
    netlist = {
        "instances": {"a": "a", "b": "b"},
        "connections": {"a,p2": "b,p1"},
        "ports": {"p1": "a,p1", "p2": "b,p2"},
    }
    circuit, _ = sax.circuit(
        netlist, {"a": lambda: qg.to_sax(a, polarized=True), "b": lambda: sax.multimode(b)}
    )
    expected = joined(qg.Multiport(a, polarized=True), qg.Multiport(plain)).response().matrix
    found = qg.from_sax(circuit(), ["p1", "p2"], ["p1", "p2"])
    assert list(found.inputs) == modes
    np.testing.assert_allclose(found.matrix, expected, atol=1e-14)
    part = qg.Multiport(qg.from_sax(sax.multimode(sax.sdense(b))), polarized=True)
    np.testing.assert_allclose(part.matrix.astype(complex), np.kron(plain, np.eye(2)))


GUIDE = {("in@TM", "out@TM"): 0.5, ("in@TE", "out@TE"): 0.6, ("in@TE", "out@TM"): 0.8j}


def test_a_mode_answers_to_both_its_names():
    theirs, ours = qg.from_sax(GUIDE), qg.from_sax(GUIDE, polarized=True)
    assert (theirs.inputs, ours.inputs) == (("in@TM", "in@TE"), ("in@H", "in@V"))
    assert qg.from_sax(GUIDE, inputs=["in@TE"]).inputs == ("in@TE",)
    assert qg.from_sax(GUIDE, inputs=["in@H"]).matrix.tolist() == [[0.6], [0.8j]]
    for response in (theirs, ours):
        assert response.factor("in@TE", "out@TM") == response.factor("in@H", "out@V") == 0.8j
    one = qg.from_sax(GUIDE, inputs="in@TE")
    for source, target in (("in@TE", "out@TM"), ("in@H", "out@V")):
        counts = qg.probabilities(one, qg.fock({source: 1}), outputs=[target])
        assert counts[(1,)] == pytest.approx(0.64)


def test_modes_that_are_no_polarisation():
    model = GUIDE | {("in@TE", "out@TE1"): 0.1}
    with pytest.raises(qg.QGraphError, match="'out@TE1' is neither"):
        qg.from_sax(model, polarized=True)
    assert qg.from_sax(model, outputs=["out@H"]).matrix.tolist() == [[0.6, 0]]
    assert qg.from_sax({("a@te", "b@te"): 1}, polarized=True).matrix.tolist() == [[1, 0], [0, 0]]
    with pytest.raises(qg.QGraphError, match="twice"):
        qg.from_sax({("a@TE", "b@TE"): 1, ("a@H", "b@TE"): 1}, polarized=True)
