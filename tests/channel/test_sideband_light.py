"""Enough sidebands for later values and for any light; what is left out; and pulses."""

import pickle

import numpy as np
import pytest
import sympy as sp
from locks import FREQUENCY, LENGTH, VALUES, C, lock
from scipy.special import jv

import qgraph as qg


def modulator(depth, frequency=1e7, **labels):
    setup = qg.Setup(**labels)
    setup.add("eom", qg.Modulator(frequency, depth))
    setup.input("A", "eom.front")
    setup.output("C", "eom.back")
    return setup


def past_the_first(depth):
    return 1 - jv(0, depth) ** 2 - 2 * jv(1, depth) ** 2


def test_a_response_says_what_each_input_loses_past_the_last_sideband():
    depths = np.array([0.5, 1.0])
    setup = modulator("m", sidebands=1)
    assert setup.response({"m": depths}).truncated["A@0"] == pytest.approx(past_the_first(depths))
    form = setup.response().truncated["A@0"]
    assert float(form.subs(*form.free_symbols, 0.5)) == pytest.approx(past_the_first(0.5))
    assert modulator(0.5).response().truncated["A@0"] < 1e-13
    assert qg.interferometers.beam_splitter().response().truncated == {"A": 0, "B": 0}


@pytest.mark.parametrize(("light", "photons"), [(qg.fock(2), 2), (qg.coherent(0.5), 0.25)])
def test_a_distribution_includes_it(light, photons):
    found = qg.probabilities(modulator(0.5, sidebands=1), light.renamed("A@0"), outputs="C")
    assert found.truncated == pytest.approx(photons * past_the_first(0.5))
    assert photons - found.mean("C") == pytest.approx(found.truncated)


def test_a_later_depth_gets_its_sidebands():
    response = modulator("m").response()
    later = response.evaluate({"m": 3.0})
    assert later.inputs == modulator(3.0).response().inputs
    assert later.factor("A@0", "C@+4") == pytest.approx(jv(4, 3.0))
    slope = qg.derivative(response, "m", {"m": 3.0}).factor("A@0", "C@+4")
    assert slope == pytest.approx((jv(3, 3.0) - jv(5, 3.0)) / 2)
    one = modulator("m").response(inputs="A@0", outputs="C@+1").evaluate({"m": 3.0})
    assert one.matrix.shape == (1, 1)


def test_what_cannot_grow_warns():
    setup = modulator("m")
    response, graph, compact = setup.response(), setup.graph(), setup.graph(compact=True)
    twin = pickle.loads(pickle.dumps(response))
    for evaluate in (graph.response, compact.response, twin.evaluate):
        with pytest.warns(UserWarning, match="too few"):
            evaluate({"m": 3.0})


def test_a_response_grows_from_the_setup_as_it_was():
    setup = modulator("m")
    response = setup.response()
    setup.output("back", "eom.front")
    later = response.evaluate({"m": 1.0})
    assert later.outputs == modulator(1.0).response().outputs
    assert abs(later.factor("A@0", "C@+3")) == pytest.approx(jv(3, 1.0), rel=1e-12)


def test_closed_forms_in_the_depth_are_real_and_warn_of_an_open_count():
    photon, m = qg.fock({"A@0": 1}), sp.Symbol("m", real=True)
    setup = modulator("m", sidebands=1)
    assert qg.probability(setup, photon, {"C@+1": 1}) == sp.besselj(1, m) ** 2
    slope = qg.derivative(setup, "m", state=photon, outputs="C@0")[1]
    assert slope == -2 * sp.besselj(0, m) * sp.besselj(1, m)
    assert "J_{1}" in setup.response().closed_form()._repr_latex_()
    with pytest.warns(UserWarning, match="only 3 sidebands"):
        qg.probabilities(modulator("m"), photon)


@pytest.mark.parametrize("steps", [1, 7])
def test_a_photon_off_the_carrier_gets_room(steps):
    photon, beside = qg.fock({f"A@+{steps}": 1}), f"C@+{steps + 3}"
    found = qg.probabilities(modulator(0.3), photon)
    assert found.mean(beside) == pytest.approx(jv(3, 0.3) ** 2)
    assert found.truncated < 1e-13
    assert qg.amplitude(modulator(0.3), photon, {beside: 1}) == pytest.approx(-1j * jv(3, 0.3))


def test_a_state_past_the_last_sideband_is_told_how_to_keep_more():
    with pytest.raises(qg.QGraphError, match=r"end at ±2.*sidebands=5"):
        qg.probabilities(modulator(0.3, sidebands=2), qg.fock({"A@+3": 1}))


def test_a_shifter_in_a_loop_keeps_the_carrier_s_light():
    setup = qg.Setup()
    setup.add("bs", qg.BeamSplitter(R=0.2))
    setup.add("aom", qg.FrequencyShifter(8e7))
    setup.connect("bs.c", "aom.front")
    setup.connect("aom.back", "bs.b")
    setup.input("A", "bs.a")
    setup.output("C", "bs.d")
    assert qg.check_unitarity(setup.response(inputs="A@0"), photons=1).ok


def test_pulses_through_a_cavity_match_a_direct_integral():
    width, detuning, delay, R, x, m = 4e5, 3e5, 2e-7, 0.99, 0.18, 1.08
    pulses = {
        "A@0": qg.GaussianPulse(width),
        "A@-1": qg.GaussianPulse(width, detuning, delay),
    }
    f = np.linspace(-12, 12, 6001) * width
    spectra = np.exp(
        -((f - [[0], [detuning]]) ** 2) / (4 * width**2) + 2j * np.pi * f * [[0], [delay]]
    )
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)

    def gram(n):
        turn = np.exp(1j * (x + 4 * np.pi * (f + n * FREQUENCY) * LENGTH / C))
        steps = np.array([[n], [n + 1]])
        waves = 1j**steps * jv(steps, m) * np.sqrt(R) * (1 - turn) / (1 - R * turn) * spectra
        return waves.conj() @ waves.T

    one, other = gram(-1), gram(0)
    expected = np.sum(one * other[::-1, ::-1]).real
    setup, pair = lock(VALUES | {"x": x}, sidebands=2), qg.fock({"A@0": 1, "A@-1": 1})
    found = qg.probability(setup, pair, {"C@-1": 1, "C@0": 1}, pulses=pulses)
    assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("pulse", "weight"),
    [
        (qg.GaussianPulse(1e6), "5.7e-07"),  # erfc(5/√2)
        (qg.GaussianPulse(1e3, detuning=[0, -5e6]), "5.0e-01"),
        (qg.LorentzianPulse(1e3), "6.4e-05"),  # 2·bandwidth/(π·spacing)
        (qg.SampledPulse([0, 2e7], [1, 1]), "7.5e-01"),
    ],
)
@pytest.mark.filterwarnings("ignore:Pulses in different sidebands")
def test_a_pulse_that_reaches_the_next_sideband_is_refused(pulse, weight):
    setup, photon = modulator(0.3, sidebands=1), qg.fock({"A@0": 1})
    with pytest.raises(qg.QGraphError, match=f"{weight} of its weight more than half-way"):
        qg.probabilities(setup, photon, pulses=pulse)
    found = qg.probabilities(setup, photon, pulses=pulse, tolerance=1.1 * float(weight))
    assert found.mean("C@0") == pytest.approx(jv(0, 0.3) ** 2)
