"""Ports with several modes: each kind of label, and each pair, against a setup unrolled by hand."""

import copy
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.special import jv
from two_ports import in_line
from unrolled import KINDS, SPACING, Unrolled, tangle

import qgraph as qg

each_kind = pytest.mark.parametrize("kind", KINDS)


@each_kind
@pytest.mark.parametrize("detuning", [0.0, 7e9])
def test_the_response_is_that_of_the_unrolled_setup(kind, detuning):
    data = tangle(**KINDS[kind])
    found = qg.Setup.from_dict(data).response({"detuning": detuning}).matrix
    np.testing.assert_allclose(found, Unrolled(data, SPACING, detuning).matrix(), atol=1e-10)


@each_kind
def test_plain_data_pickles_and_graphs_keep_the_response(kind):
    setup = qg.Setup.from_dict(tangle(**KINDS[kind]))
    expected = setup.response()
    twins = [qg.Setup.from_dict(setup.to_dict()), pickle.loads(pickle.dumps(setup))]
    for twin in (*twins, setup.graph(), setup.graph(compact=True)):
        assert twin.response().outputs == expected.outputs
        np.testing.assert_allclose(twin.response().matrix, expected.matrix, atol=1e-10)


@each_kind
def test_the_places_of_a_leak_add_up_to_it(kind):
    data = tangle(**KINDS[kind])
    missing = 1 - (np.abs(Unrolled(data, SPACING).matrix()) ** 2).sum(axis=0)
    leaks = qg.check_unitarity(qg.Setup.from_dict(data), photons=1).leaks
    np.testing.assert_allclose([sum(leak.places.values()) for leak in leaks], missing, rtol=1e-8)


def test_modes_are_named_port_by_port_and_label_by_label():
    response = in_line(qg.Space(), polarized=True, sidebands=1, time_bins=2).response()
    assert response.inputs[:3] == ("A@H@-1@t0", "A@H@-1@t1", "A@H@0@t0")
    assert response.outputs[-1] == "C@V@+1@t1"
    assert response.factor("A@t1@V@1", "C@V@+1@t1") == 1


def test_a_bare_port_is_refused_where_one_mode_is_needed():
    setup = in_line(qg.WavePlate(1.0))
    with pytest.raises(qg.QGraphError, match="Choose from: A@H, A@V"):
        setup.response().factor("A", "C@H")
    with pytest.raises(qg.QGraphError, match="Choose from: A@H, A@V"):
        qg.probabilities(setup, qg.fock(A=1))
    assert setup.response(inputs="A@V", outputs="p0.back.out").matrix.shape == (2, 1)


@pytest.mark.parametrize("as_parameter", [False, True])
def test_each_sideband_sees_the_index_at_its_own_wavelength(as_parameter):
    data = tangle(sidebands=2)
    formula = "2.4 - 1.8*(wavelength - 1.55e-6)/1.55e-6"
    given, by_hand = copy.deepcopy(data), copy.deepcopy(data)
    given["connections"][1]["index"] = "n" if as_parameter else formula
    by_hand["connections"][1]["index"] = lambda x: 2.4 - 1.8 * (x - 1.55e-6) / 1.55e-6
    response = qg.Setup.from_dict(given).response({"detuning": 5e9})
    found = response.evaluate({"n": formula} if as_parameter else {}).matrix
    np.testing.assert_allclose(found, Unrolled(by_hand, SPACING, 5e9).matrix(), atol=1e-9)


def test_a_length_in_wavelengths_does_not_follow_the_sideband():
    setup = in_line(qg.Modulator(1e12, 0.5), qg.Space("1000*wavelength"), sidebands=1)
    found = setup.response({"wavelength": 1e-6}).factor("A@0", "C@+1")
    assert found == pytest.approx(1j * jv(1, 0.5) * np.exp(2j * np.pi * 1e9 / 299792458), rel=1e-9)


def test_a_phase_written_in_the_detuning_follows_the_sideband():
    parameters = {"phi": "2*pi*detuning*tau", "tau": 1e-8, "detuning": "3*x", "x": 1e6}
    setup = in_line(qg.FrequencyShifter(1e7), qg.Space(phase="phi"), parameters=parameters)
    assert setup.response().factor("A@0", "C@+1") == pytest.approx(np.exp(2j * np.pi * 0.13))


@pytest.mark.parametrize("depth", [0.01, 1.08, 9.0])
def test_the_number_of_sidebands_follows_the_depth(depth):
    response = in_line(qg.Modulator(1e7, "m")).response({"m": depth}, inputs="A@0")
    order = len(response.outputs) // 2
    steps = np.arange(-order, order + 1)
    np.testing.assert_allclose(response.matrix[:, 0], 1j**steps * jv(steps, depth), rtol=1e-12)
    assert 2 * jv(order + 1, depth) ** 2 < 1e-13 < 4 * jv(order, depth) ** 2


def test_a_resonant_modulator_gets_the_sidebands_of_its_comb():
    def ring(**labels):
        setup = qg.Setup(**labels)
        setup.add("bs", qg.BeamSplitter(R=0.6))
        setup.add("eom", qg.Modulator(1e7, 0.2))
        setup.connect("bs.c", "eom.front")
        setup.connect("eom.back", "bs.b")
        setup.input("A", "bs.a")
        setup.output("C", "bs.d")
        return setup.response(inputs="A@0").matrix

    assert np.linalg.norm(ring()) ** 2 == pytest.approx(1, abs=1e-12)
    assert np.linalg.norm(ring(sidebands=5)) ** 2 < 1 - 1e-8  # enough for one pass


def test_two_frequencies_multiply():
    setup = in_line(qg.Modulator(9.1e6, 0.3), qg.Modulator(45.52e6, 0.2, 0.4), sidebands=[1, 2])
    expected = 1j * jv(1, 0.3) * -jv(2, 0.2) * np.exp(0.8j)
    assert setup.response().factor("A@0", "C@+1-2") == pytest.approx(expected, rel=1e-12)
    assert len(setup.response().outputs) == 15


@pytest.mark.parametrize("second", [2e7, "2*f", "g"])
def test_sidebands_of_one_frequency_are_one_mode(second):
    parts = qg.Modulator("f", 0.5), qg.Modulator(second, 0.3, 0.7)
    response = in_line(*parts, parameters={"f": 1e7, "g": 2e7}).response(inputs="A@0")
    turns = 2 * np.pi * np.arange(128) / 128
    spectrum = np.fft.ifft(np.exp(0.5j * np.cos(turns) + 0.3j * np.cos(2 * turns + 0.7)))
    for mode, steps in {"C@0": 0, "C@+1+0": 1, "C@+0+1": 2, "C@-1-1": -3}.items():
        assert response.factor("A@0", mode) == pytest.approx(spectrum[steps], rel=1e-10)
    if second == "g":
        with pytest.raises(qg.QGraphError, match="coincide"):
            response.evaluate({"g": 2.3e7})


def test_a_shifter_and_its_opposite_share_their_steps():
    setup = in_line(qg.FrequencyShifter("f", "a"), qg.FrequencyShifter("-f"))
    assert setup.response().factor("A@0", "C@0") == sp.exp(-sp.I * sp.Symbol("a", real=True))


def test_light_past_the_last_label_is_named():
    report = qg.check_unitarity(in_line(qg.Modulator(1e7, 0.5), sidebands=1).response(inputs="A@0"))
    expected = 1 - jv(0, 0.5) ** 2 - 2 * jv(1, 0.5) ** 2
    assert report.leaks[0].places == {"past the last sideband in p0": pytest.approx(expected)}
    [leak] = qg.check_unitarity(in_line(qg.Delay(), time_bins=2)).leaks
    assert (leak.input, leak.places) == ("A@t1", {"past the last time bin in p0": 1})


def test_a_turned_polariser_absorbs_to_a_relative_error():
    lost = qg.probability(in_line(qg.Polarizer(1e-10)), qg.fock({"A@H": 1}), (0, 0))
    assert lost == pytest.approx(1e-20, rel=1e-9, abs=0)


def test_nested_setups_bring_their_labels():
    inner = qg.Setup(time_bins=2)
    inner.add("plate", qg.WavePlate("pi", qg.per_bin([0, "pi/4"])))
    inner.input("front", "plate.front")
    inner.output("back", "plate.back")
    assert in_line(inner).response().factor("A@H@t1", "C@V@t1") == -sp.I
    with pytest.raises(qg.QGraphError, match="time_bins=2 and time_bins=3"):
        other = qg.Setup.from_dict({**inner.to_dict(), "time_bins": 3})
        in_line(inner, other).response()


def test_per_bin_stands_in_formulas_and_matrices():
    ramp = qg.per_bin([0.5, 0.25])
    part = qg.Multiport([[0, 0], [2 * ramp, 0]], ["front", "back"])
    setup = in_line(part, qg.Space(phase=4 * ramp), time_bins=2)
    for each in (setup, qg.Setup.from_dict(setup.to_dict())):
        np.testing.assert_allclose(each.response().matrix, np.diag([np.exp(2j), np.exp(1j) / 2]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: in_line(qg.Mirror(qg.per_bin([0, 1])), time_bins=3), "2 values.*3 time bins"),
        (lambda: in_line(qg.Mirror(qg.per_bin([0, 1]))), "time_bins=2"),
        (lambda: in_line(qg.Mirror(qg.per_bin([0, 1.5])), time_bins=2), "time bin 1 of p0"),
        (lambda: in_line(qg.Delay()), "needs time bins"),
        (lambda: qg.Delay(0.5), "whole number"),
        (lambda: qg.Delay(qg.per_bin([1, 0])), "two bins into one"),
        (lambda: qg.Setup({"R": qg.per_bin([0, 1])}), "cannot change from bin to bin"),
        (lambda: qg.per_bin("01"), "takes a list"),
        (lambda: qg.Modulator(0, 1), "frequency is 0"),
        (lambda: qg.Modulator(1e6, 2.5, kind="amplitude"), "from 0 to 2"),
        (lambda: qg.Modulator(1e6, 1, kind="ampltude"), "Did you mean 'amplitude'"),
        (lambda: in_line(qg.Modulator(1e6, 200.0)), "more than 100 sidebands"),
        (lambda: in_line(qg.Modulator(1e6, 1.0), sidebands=[1, 2]), "2 orders"),
        (lambda: in_line(qg.Space("d"), sidebands=1), "how far apart"),
        (lambda: in_line(qg.Space(), time_bins=10**9), "fewer sidebands= or time_bins="),
        (lambda: qg.Polarized(qg.Mirror(1), qg.BeamSplitter()), "same ports"),
        (lambda: qg.Polarized(qg.Rotator(1), qg.Space()), "ignores polarisation"),
        (lambda: qg.Setup(polarized="H"), "True or False"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(qg.QGraphError, match=message):
        make().response()


def test_files_take_both_spellings():
    data = {
        "polarised": True,
        "components": {"s": {"type": "polarising_beam_splitter"}},
        "inputs": {"A": "s.a"},
        "outputs": {"C": "s.c"},
    }
    assert qg.Setup.from_dict(data).response().matrix == sp.diag(sp.I, 0)
