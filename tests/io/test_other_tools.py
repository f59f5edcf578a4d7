"""Against the real packages. Every matrix is non-reciprocal, so a swapped index shows."""

import pickle
import sys

import numpy as np
import pytest
import reference
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made


def perceval_probabilities(circuit, state):
    import perceval

    simulator = perceval.Simulator(perceval.SLOSBackend())
    simulator.set_circuit(circuit)
    simulator.set_precision(0)
    return {
        tuple(n): p
        for n, p in simulator.probs_svd(perceval.SVDistribution(state))["results"].items()
    }


def test_a_cavity_inside_a_perceval_circuit():
    import perceval

    cavity, mixer = made.fabry_perot(0.6, phase=0.4, end_mirror=0.3), reference.unitary(3)
    circuit = (
        perceval.Circuit(3)
        // (1, qg.to_perceval(cavity))
        // perceval.Unitary(perceval.Matrix(mixer))
    )
    matrix = np.eye(3, dtype=complex)
    matrix[1:, 1:] = reference.cavity(0.6**0.5, 0.3**0.5, 0.4)
    np.testing.assert_allclose(qg.from_perceval(circuit).matrix, mixer @ matrix, atol=1e-14)
    pure = 0.6 * qg.fock(1, 1, 0) + 0.8j * qg.fock(0, 0, 2)
    for state in (qg.fock(1, 0, 2), pure, qg.MixedState([(0.3, pure), (0.7, qg.fock(0, 1, 0))])):
        expected = perceval_probabilities(circuit, qg.to_perceval(state))
        for same in (state, qg.from_perceval(qg.to_perceval(state))):
            reference.assert_same(qg.probabilities(mixer @ matrix, same), expected, 1e-10)
    assert qg.from_perceval(qg.to_perceval(pure)).amplitude((0, 0, 2)) == pytest.approx(0.8j)


def test_loss_modes_for_perceval():
    matrix = reference.lossy(2, 3)
    with pytest.raises(qg.QGraphError, match="loss_modes"):
        qg.to_perceval(matrix)
    completed = qg.from_perceval(qg.to_perceval(matrix, loss_modes=True))
    np.testing.assert_allclose(completed.matrix[:2, :3], matrix)
    assert qg.check_unitarity(completed).ok


def test_free_perceval_parameters_become_symbols():
    import perceval

    phi = perceval.P("phi")
    circuit = perceval.BS.H() // perceval.PS(phi) // perceval.BS.Ry(0.3)
    response = qg.from_perceval(circuit)
    phi.set_value(0.7)
    np.testing.assert_allclose(
        response.evaluate({"phi": 0.7}).matrix, circuit.compute_unitary(), atol=1e-14
    )
    with pytest.raises(qg.QGraphError, match="labels"):
        qg.from_perceval(perceval.BasicState("|{0},{1}>"))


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


def touchstone(path, frequencies, matrices):
    import skrf

    network = skrf.Network(
        frequency=skrf.Frequency.from_f(frequencies, unit="Hz"), s=np.array(matrices)
    )
    network.write_touchstone(str(path))
    return network


def at(setup, frequency):
    return setup.response(
        {"wavelength": reference.C / 1e9, "detuning": np.asarray(frequency) - 1e9}
    ).matrix


def alone(part):
    return joined(part, qg.Multiport([[0, 1], [1, 0]]))


def test_touchstone_cascade_equals_scikit_rfs(tmp_path):
    frequencies, files = np.linspace(1e9, 2e9, 4), [tmp_path / "a.s2p", tmp_path / "b.s2p"]
    one, two = (
        touchstone(path, frequencies, [reference.lossy(2, 2, n + 9 * m) for n in range(4)])
        for m, path in enumerate(files)
    )
    setup = joined(*map(qg.Multiport.from_touchstone, files))
    qg.save(tmp_path / "saved.yaml", setup)
    for same in (setup, qg.load(tmp_path / "saved.yaml").setup):
        np.testing.assert_allclose(at(same, frequencies), (one**two).s, atol=1e-12)
    exact = setup.response({"wavelength": sp.Rational(reference.C, 10**9)}).matrix
    np.testing.assert_allclose(np.array(exact, dtype=complex), (one**two).s[0], atol=1e-12)
    np.testing.assert_allclose(
        at(alone(qg.Multiport.from_touchstone(files[0], conjugate=True)), frequencies),
        one.s.conj(),
        atol=1e-12,
    )
    with pytest.raises(qg.QGraphError, match="outside the data of a.s2p"):
        at(alone(qg.Multiport.from_touchstone(files[0])), [1.5e9, 2.001e9])


def test_interpolation_invents_no_loss(tmp_path):
    touchstone(
        tmp_path / "a.s2p",
        [1e9, 2e9],
        [np.array([[0, 1], [1, 0]]) * np.exp(2j * np.pi * n / 3) for n in (0, 1)],
    )
    assert at(alone(qg.Multiport.from_touchstone(tmp_path / "a.s2p")), 1.5e9)[
        1, 0
    ] == pytest.approx(np.exp(1j * np.pi / 3))
    touchstone(tmp_path / "u.s2p", [1e9, 2e9], [reference.unitary(2, seed) for seed in (1, 2)])
    setup = alone(qg.Multiport.from_touchstone(tmp_path / "u.s2p"))
    assert qg.check_unitarity(at(setup, np.linspace(1e9, 2e9, 9))).ok


def test_measured_gain_is_fine_for_fields_but_not_for_photons(tmp_path):
    touchstone(tmp_path / "fet.s2p", [1e9, 2e9], [[[0.1, 0.02], [3j, 0.2]]] * 2)
    matrix = at(alone(qg.Multiport.from_touchstone(tmp_path / "fet.s2p")), 1.2e9)
    assert matrix[1, 0] == pytest.approx(3j)
    with pytest.raises(qg.QGraphError, match="gain"):
        qg.probabilities(matrix, (1, 0))


def test_a_pulse_meets_a_narrow_measured_notch(tmp_path):
    frequencies = 1e9 + np.array([-1e8, 2e6 - 100, 2e6, 2e6 + 100, 1e8])
    touchstone(tmp_path / "a.s2p", frequencies, [[[0, t], [t, 0]] for t in (1, 1, 0, 1, 1)])
    setup = alone(qg.Multiport.from_touchstone(tmp_path / "a.s2p"))
    found = qg.probabilities(
        setup.response({"wavelength": reference.C / 1e9}), (1, 0), pulses=qg.GaussianPulse(1e7)
    )
    assert found[0, 0] == pytest.approx(
        400 / 3 * np.exp(-0.02) / (1e7 * np.sqrt(2 * np.pi)), abs=1e-9
    )


def test_a_touchstone_file_cannot_run_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    (tmp_path / "a.s2p").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(qg.QGraphError, match="a.s2p"):
        qg.Multiport.from_touchstone(tmp_path / "a.s2p")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("module", "extra", "action"),
    [
        ("perceval", "perceval", lambda: qg.to_perceval(np.eye(2))),
        ("sax", "sax", lambda: qg.from_sax((np.eye(1), {"a": 0}))),
        ("skrf.io.touchstone", "touchstone", lambda: qg.Multiport.from_touchstone("a.s2p")),
    ],
)
def test_a_missing_package_names_its_extra(module, extra, action, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(qg.QGraphError, match=rf"\[{extra}\]"):
        action()
