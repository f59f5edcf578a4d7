"""Polarisation and delays, against Perceval's own simulators."""

import numpy as np
import pytest
import reference

import qgraph as qg

SINGLE = 1e-6  # Perceval keeps a photon's angles in single precision


@pytest.fixture
def pcvl():
    import perceval

    return perceval


def tangle(pcvl, angle=0.4):
    """Every polarising part, among plain ones and nested."""
    inner = pcvl.Circuit(2) // pcvl.BS.Ry(0.9) // (1, pcvl.WP(0.7, angle)) // pcvl.PBS()
    middle = pcvl.Circuit(3).add(1, inner, merge=False) // pcvl.QWP(0.2) // (2, pcvl.PS(0.3))
    any_matrix = pcvl.Matrix(np.linalg.qr(reference.lossy(4, 4))[0])
    circuit = pcvl.Circuit(3) // pcvl.HWP(0.5) // pcvl.BS(1.1, phi_tl=0.6) // (1, pcvl.PR(0.8))
    circuit.add(0, middle, merge=False)
    return circuit // pcvl.Unitary(any_matrix, use_polarization=True) // pcvl.PERM([2, 0, 1])


def simulated(pcvl, circuit, state):
    found = pcvl.SimulatorFactory.build(circuit).probs(state)
    return {tuple(counts): p for counts, p in found.items()}


def assert_close(ours, theirs, tolerance=SINGLE):
    for outcome in {*theirs, *ours}:
        assert ours[outcome] == pytest.approx(theirs.get(outcome, 0), abs=tolerance)


STATES = [
    "|{P:H},{P:D},0>",
    "|{P:(0.7,1.9)},{P:R},{P:L}>",
    "|{P:V},0,{P:A}>",
    "|2{P:L},1,0>",
]


@pytest.mark.parametrize("text", STATES)
def test_amplitudes_and_counts_of_polarised_photons(pcvl, text):
    circuit, theirs = tangle(pcvl), pcvl.BasicState(text)
    system, state = qg.from_perceval(circuit), qg.from_perceval(theirs)
    assert system.inputs[:3] == state.modes[:3] == ("0@H", "0@V", "1@H")
    counts = qg.probabilities(system, state, outputs=["0", "1", "2"])
    assert_close(counts, simulated(pcvl, circuit, theirs))
    output = qg.transform(system, state)
    for basic, amplitude in pcvl.SimulatorFactory.build(circuit).evolve(theirs):
        [(outcome, _)] = qg.from_perceval(basic).items()
        assert output.amplitude(outcome) == pytest.approx(amplitude, abs=SINGLE)

    back = qg.to_perceval(state)
    assert isinstance(back, pcvl.BasicState)
    assert_close(counts, simulated(pcvl, qg.to_perceval(system), back))


def test_two_orthogonal_polarisations_in_one_mode(pcvl):
    """Perceval's rounding keeps it from simulating these, but it can make them at a PBS."""
    making = pcvl.Circuit(3) // pcvl.PBS() // pcvl.HWP(np.pi / 8) // tangle(pcvl)
    theirs = simulated(pcvl, making, pcvl.BasicState("|2{P:V},{P:H},{P:L}>"))
    state = qg.from_perceval(pcvl.BasicState("|{P:D}2{P:A},0,{P:L}>"))
    assert_close(qg.probabilities(qg.from_perceval(tangle(pcvl)), state, outputs=[0, 1, 2]), theirs)
    state = qg.from_perceval(pcvl.BasicState("|{P:D}{P:A}>"))
    assert dict(state.items()) == pytest.approx({(2, 0): 0.5**0.5, (0, 2): -(0.5**0.5)})
    for text in ("|{P:D}{P:A}>", "|2{P:L}{P:R}>"):
        assert qg.to_perceval(qg.from_perceval(pcvl.BasicState(text))) == pcvl.BasicState(text)


def test_the_conventions_of_the_parts(pcvl):
    for theirs, part in [
        (pcvl.WP(0.3, 0.8), qg.WavePlate(-0.6, 0.8)),
        (pcvl.PR(0.3), qg.Rotator(-0.3)),
    ]:
        setup = qg.Setup()
        setup.add("x", part)
        setup.input("A", "x.front")
        setup.output("C", "x.back")
        np.testing.assert_allclose(qg.from_perceval(theirs).matrix, setup.response().matrix)


def test_symbols_among_polarising_parts(pcvl):
    found = qg.from_perceval(tangle(pcvl, pcvl.P("xi"))).evaluate({"xi": 0.4})
    np.testing.assert_allclose(found.matrix, tangle(pcvl).compute_unitary(), atol=1e-14)
    assert found.outputs[1] == "0@V"


def test_polarisation_on_request(pcvl):
    splitter = qg.from_perceval(pcvl.Processor("SLOS", pcvl.BS()), polarized=True)
    pair = qg.from_perceval(pcvl.BasicState("|{P:H},{P:D}>"))
    assert qg.probabilities(splitter, pair, outputs=["0", "1"])[1, 1] == pytest.approx(1 / 4)
    assert qg.from_perceval(pcvl.BasicState([2]), polarized=True) == qg.fock({"0@H": 2, "0@V": 0})
    for thing in (pcvl.PBS(), pcvl.BasicState("|{P:V}>")):
        with pytest.raises(qg.QGraphError, match="polarized=False"):
            qg.from_perceval(thing, polarized=False)
    assert qg.to_perceval(splitter, polarized=False).m == 4
    assert list(qg.to_perceval(qg.fock({"0@V": 1}), inputs=splitter, polarized=False)) == [
        0,
        1,
        0,
        0,
    ]
    with pytest.raises(qg.QGraphError, match="H and V of each"):
        qg.to_perceval(np.eye(2), polarized=True)


def test_photons_and_terms_that_are_not_orthogonal(pcvl):
    two = qg.from_perceval(pcvl.BasicState("|{P:H}{P:D}>"))
    assert dict(two.items()) == pytest.approx({(2, 0): (2 / 3) ** 0.5, (1, 1): (1 / 3) ** 0.5})
    h, v, d = (pcvl.StateVector(pcvl.BasicState(f"|{{P:{x}}}>")) for x in "HVD")
    between = {(1, 0): np.cos(np.pi / 8), (0, 1): np.sin(np.pi / 8)}
    assert dict(qg.from_perceval(h + d).items()) == pytest.approx(between)
    with pytest.raises(qg.QGraphError, match="cancel"):
        qg.from_perceval(h + v + d * -(2**0.5))
    assert dict(qg.from_perceval(qg.to_perceval(two)).items()) == pytest.approx(dict(two.items()))


def test_entangled_and_mixed_states(pcvl):
    hv, vh = qg.fock({"A@H": 1, "B@V": 1}), qg.fock({"A@V": 1, "B@H": 1})
    theirs = qg.to_perceval(0.6 * hv + 0.8j * vh)
    expected = {"|{P:H},{P:V}>": 0.6, "|{P:V},{P:H}>": 0.8j}
    assert {str(basic): x for basic, x in theirs} == pytest.approx(expected)
    assert qg.from_perceval(theirs).amplitude((0, 1, 1, 0)) == pytest.approx(0.8j)
    assert qg.from_perceval(qg.to_perceval(1j * hv)).amplitude((1, 0, 0, 1)) == pytest.approx(1j)
    mixed = qg.from_perceval(qg.to_perceval(qg.MixedState([(0.3, hv), (0.7, vh)])))
    assert mixed.element((0, 1, 1, 0), (0, 1, 1, 0)) == pytest.approx(0.7)
    some_plain = pcvl.SVDistribution({pcvl.BasicState([1]): 0.4, pcvl.BasicState("|{P:V}>"): 0.6})
    assert qg.from_perceval(some_plain).element((1, 0), (1, 0)) == pytest.approx(0.4)
    assert str(qg.to_perceval(hv, inputs=["B", "X", "A"])) == "|{P:V},0,{P:H}>"
    with pytest.raises(qg.QGraphError, match="inputs="):
        qg.to_perceval(qg.fock({"B@H": 1, "A@V": 1}))


def test_a_lossy_birefringent_cavity(pcvl):
    setup = qg.Setup()
    setup.add("m1", qg.Polarized(H=qg.Mirror(R=0.5, loss=0.1), V=qg.Mirror(R=0.8), angle=0.3))
    setup.add("f", qg.FaradayRotator(0.4))
    setup.add("m2", qg.Mirror(R=0.6))
    setup.connect("m1.back", "f.front", phase=0.7)
    setup.connect("f.back", "m2.front", loss=0.2)
    for name, port in {"A": "m1.front", "B": "m2.back"}.items():
        setup.input(name, port)
        setup.output(name, port)
    state = qg.fock({"A@V": 1, "B@H": 1})
    shuffled = setup.response(inputs=["A@V", "B@H", "A@H", "B@V"])
    circuit = qg.to_perceval(shuffled, loss_modes=True)
    photons = qg.to_perceval(state, inputs=["A", "B", "lost1", "lost2"])
    theirs = {}
    for counts, p in simulated(pcvl, circuit, photons).items():
        theirs[counts[:2]] = theirs.get(counts[:2], 0) + p
    assert_close(qg.probabilities(setup, state, outputs=["A", "B"]), theirs)


def delayed(pcvl, delays, phase=0.4):
    processor = pcvl.Processor("SLOS", 2).add(0, pcvl.BS(1.0, phi_tl=0.3))
    for mode, bins in delays:
        nested = pcvl.Circuit(2) // (1, pcvl.PS(phase)) // pcvl.BS.Ry(0.7 + mode)
        processor.add(mode, pcvl.TD(bins)).add(0, nested)
    return processor


@pytest.mark.parametrize("delays, photons", [([(0, 1)], [1, 1]), ([(1, 2), (0, 1)], [1, 0])])
def test_perceval_describes_a_bin_that_every_path_reaches(pcvl, delays, photons):
    last = sum(bins for _, bins in delays)
    processor = delayed(pcvl, delays)
    system = qg.from_perceval(processor, time_bins=last + 1)
    train = qg.from_perceval(pcvl.BasicState(photons), time_bins=last + 1)
    processor.min_detected_photons_filter(0)
    processor.with_input(pcvl.BasicState(photons))
    theirs = {tuple(n): p for n, p in processor.probs(precision=0)["results"].items()}
    assert_close(
        qg.probabilities(system, train, outputs=[f"0@t{last}", f"1@t{last}"]), theirs, 1e-12
    )


def test_delays_with_polarisation_and_symbols(pcvl):
    processor = pcvl.Processor("SLOS", 2).add(0, pcvl.HWP(pcvl.P("x"))).add(0, pcvl.PBS())
    processor.add(1, pcvl.TD(1)).add(0, pcvl.PBS())
    found = qg.from_perceval(processor, time_bins=2).evaluate({"x": 0.3})
    assert found.inputs[:3] == ("0@H@t0", "0@H@t1", "0@V@t0")
    expected = np.zeros(8, dtype=complex)
    expected[1:3] = 1j * np.cos(0.6), 1j * np.sin(0.6)  # H is late
    np.testing.assert_allclose(found.matrix[:, 0], expected, atol=1e-15)

    unrolled = qg.to_perceval(found, loss_modes=True).compute_unitary()
    order = [0, 2, 1, 3, 4, 6, 5, 7]  # each bin is a mode, with its H and V
    np.testing.assert_allclose(unrolled[:8, :8], found.matrix[np.ix_(order, order)], atol=1e-15)
    assert str(qg.to_perceval(qg.fock({"0@V@t1": 1}), inputs=found)) == "|0,{P:V},0,0>"


def test_a_state_is_repeated_in_each_bin(pcvl):
    source = pcvl.SVDistribution({pcvl.BasicState("|{P:V}>"): 0.3, pcvl.BasicState([0]): 0.7})
    train = qg.from_perceval(source, time_bins=3).reduced("0@V@t0", "0@V@t1", "0@V@t2")
    assert train.element((1, 0, 1), (1, 0, 1)) == pytest.approx(0.3 * 0.7 * 0.3)


def test_what_a_delay_needs(pcvl):
    assert not qg.from_perceval(pcvl.TD(5), time_bins=2).matrix.any()
    for thing, bins, cause in [
        (delayed(pcvl, [(0, 1)]), None, "time_bins=3"),
        (pcvl.TD(1), 0, "time_bins"),
        (pcvl.TD(1), 10**7, "fewer time_bins"),
        (pcvl.BasicState([1]), 10**12, "fewer time_bins"),
        (pcvl.TD(0.5), 2, "whole number"),
        (pcvl.TD(pcvl.P("t")), 2, "whole number"),
        (delayed(pcvl, [(0, 1)]).add(0, pcvl.LC(0.1)), 2, "LC"),
        (delayed(pcvl, [(0, 1)]).add_herald(0, 1), 2, "heralds"),
    ]:
        with pytest.raises(qg.QGraphError, match=cause):
            qg.from_perceval(thing, time_bins=bins)


def test_sidebands_go_over_unrolled():
    setup = qg.Setup(sidebands=1)
    setup.add("eom", qg.Modulator(1e6, 0.3, 0.5))
    setup.input("A", "eom.front")
    setup.output("C", "eom.back")
    unrolled = qg.to_perceval(setup, loss_modes=True).compute_unitary()
    np.testing.assert_allclose(unrolled[:3, :3], setup.response().matrix)
    assert list(qg.to_perceval(qg.fock({"A@+1": 1}), inputs=setup)) == [0, 0, 1]
