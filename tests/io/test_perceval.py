"""Against the real package. Every matrix is non-reciprocal, so a swapped index shows."""

import sys

import numpy as np
import pytest
import reference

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


def test_a_missing_package_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "perceval", None)
    with pytest.raises(qg.QGraphError, match=r"\[perceval\]"):
        qg.to_perceval(np.eye(2))


def test_expressions_with_some_values_set():
    import perceval

    a, b = perceval.P("a"), perceval.P("b")
    circuit = perceval.BS(a + b) // perceval.PS(2 * a) // perceval.BS() // perceval.PS(b)
    a.set_value(0.3)
    response = qg.from_perceval(circuit)
    assert {symbol.name for symbol in response.matrix.free_symbols} == {"b"}
    b.set_value(0.9)
    np.testing.assert_allclose(response.evaluate({"b": 0.9}).matrix, circuit.compute_unitary())


def test_a_named_state_keeps_its_ports():
    splitter = made.beam_splitter(0.3)
    for inputs in (splitter, splitter.response(), ["A", "B"]):
        assert list(qg.to_perceval(qg.fock(B=1), inputs=inputs)) == [0, 1]
    pure = 0.6 * qg.fock(B=2) + 0.8j * qg.fock(B=1, A=1)
    for state in (pure, qg.MixedState([(0.5, pure), (0.5, qg.fock(B=1))])):
        theirs = qg.to_perceval(state, inputs=splitter)
        expected = perceval_probabilities(qg.to_perceval(splitter), theirs)
        reference.assert_same(qg.probabilities(splitter, state), expected, 1e-10)
    for unclear in (qg.fock(B=1, A=0), qg.fock(B=1), qg.fock(idler=1, signal=0), pure):
        with pytest.raises(qg.QGraphError, match="inputs="):
            qg.to_perceval(unclear)
    with pytest.raises(qg.QGraphError, match="Unknown input"):
        qg.to_perceval(qg.fock(X=1), inputs=splitter)


def test_an_evident_order_needs_no_inputs():
    for state in (qg.fock(A=0, B=1), qg.fock(in0=0, in1=1), qg.fock({"1": 1, "0": 0})):
        assert list(qg.to_perceval(state)) == [0, 1]
    output = qg.transform(qg.Response([[0.6], [0.8]], outputs=["up", "down"]), (1,))
    assert qg.from_perceval(qg.to_perceval(output)).amplitude((0, 1)) == pytest.approx(0.8)


def test_what_is_small_is_kept_or_reported():
    with pytest.warns(UserWarning, match="1.0e-16 of the state's weight"):
        qg.to_perceval(qg.fock(1, 0) + 1e-8 * qg.fock(0, 1))
    rare = qg.MixedState([(0.5, qg.fock(0)), (0.5, qg.fock(0)), (1e-20, qg.fock(1))])
    back = qg.from_perceval(qg.to_perceval(rare))
    assert (back.element(0, 0), back.element(1, 1)) == (1, 1e-20)


@pytest.mark.parametrize("rows", [4, 3])
def test_single_precision(rows):
    matrix = reference.unitary(4)[:rows]
    circuit = qg.to_perceval(matrix.astype(np.complex64), loss_modes=rows < 4)
    found = qg.from_perceval(circuit)
    np.testing.assert_allclose(found.matrix[:rows, :4], matrix, rtol=1e-5)
    assert qg.check_unitarity(found).ok


def test_a_processor_is_read_if_it_is_only_a_circuit():
    import perceval

    circuit = perceval.BS.Ry(0.3)
    for holder in (perceval.Processor("SLOS", circuit), perceval.Experiment(circuit)):
        np.testing.assert_allclose(qg.from_perceval(holder).matrix, circuit.compute_unitary())
        holder.add_herald(0, 1)
        with pytest.raises(qg.QGraphError, match="heralds"):
            qg.from_perceval(holder)
    with pytest.raises(qg.QGraphError, match="noise"):
        qg.from_perceval(perceval.Processor("SLOS", circuit, perceval.NoiseModel(g2=0.1)))
    with pytest.raises(qg.QGraphError, match="loss"):
        qg.from_perceval(perceval.Processor("SLOS", 1).add(0, perceval.LC(0.1)))


def test_labels_that_tell_no_photons_apart():
    import perceval

    for text in ("|{0}{0},0,{0}>", "|{_:1}{_:1},0,{_:1}>"):
        assert qg.from_perceval(perceval.BasicState(text)) == qg.fock(2, 0, 1)
    marked = perceval.BasicState("|{0},0>") + perceval.BasicState("|0,{1}>")
    for state in (
        marked,
        perceval.BasicState("|{P:H,_:0},{P:H,_:1}>"),
        perceval.BasicState("|{_:1},1>"),
    ):
        with pytest.raises(qg.QGraphError, match="labels"):
            qg.from_perceval(state)


def test_percevals_own_failures_become_refusals():
    import perceval

    with pytest.raises(qg.QGraphError, match="255 photons"):
        qg.to_perceval(qg.fock(300))
    with pytest.raises(qg.QGraphError, match="plain names"):
        qg.from_perceval(perceval.PS(perceval.P("phi 1")))


def test_plain_ports_named_like_polarisations_stay_plain():
    names = ["a@H", "a@V"]
    by_hand = qg.Response(np.array([[0, 1], [1j, 0]]), names, names)
    assert (qg.to_perceval(by_hand).m, qg.to_perceval(by_hand, polarized=True).m) == (2, 1)
    for inputs in (by_hand, names):
        assert list(qg.to_perceval(qg.fock({"a@V": 1}), inputs=inputs)) == [0, 1]


@pytest.mark.parametrize("letters", [{"A": "D"}, {"A": "L", "B": "V"}, {"A": "D", "B": "R"}])
def test_a_letter_in_a_name_converts_as_that_polarisation(letters):
    setup = qg.Setup.from_dict({**qg.interferometers.beam_splitter().to_dict(), "polarized": True})
    named = qg.fock({f"{port}@{letter}": 2 for port, letter in letters.items()})
    given = qg.polarized(qg.fock(dict.fromkeys(letters, 2)), letters)
    for inputs in (setup, None):
        assert str(qg.to_perceval(named, inputs=inputs)) == str(
            qg.to_perceval(given, inputs=inputs)
        )
