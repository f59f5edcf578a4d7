"""Both Fisher informations and derivatives, for light in closed form."""

import numpy as np
import pytest
import sympy as sp
from gaussian_light import expanded, mixer

import qgraph as qg
from qgraph import interferometers as made

PHI, ETA = sp.symbols("phi eta", real=True)
FRINGE = sp.Matrix([[sp.cos(PHI / 2), -sp.sin(PHI / 2)], [sp.sin(PHI / 2), sp.cos(PHI / 2)]])
PHASE = sp.Matrix([[sp.exp(sp.I * PHI)]])
LOSS = sp.Matrix([[sp.sqrt(ETA)]])
AT = {"phi": 0.4}
quantum = qg.quantum_fisher_information


def close(found, expected, relative=1e-9):
    np.testing.assert_allclose(found, expected, rtol=relative, atol=0)


def value_of(form, **values):
    return complex(form.subs({x: values[x.name] for x in form.free_symbols})).real


@pytest.mark.parametrize("eta", [1, 1 - 1e-11, 0.6, 1e-12])
def test_a_watt_with_squeezed_vacuum(eta):
    light = qg.tensor(qg.coherent(5e18**0.5), qg.squeezed(1.2))
    expected = 5e18 * eta / (1 - eta + eta * np.exp(-2.4))
    close(quantum(FRINGE * eta**0.5, light, "phi", AT), expected)


@pytest.mark.parametrize("r", [1e-9, 0.8, 5])
@pytest.mark.parametrize("eta", [1, 1 - 1e-9, 0.5, 1e-15])
def test_the_phase_of_squeezed_vacuum(r, eta):
    photons = np.sinh(r) ** 2
    expected = 8 * eta**2 * photons * (photons + 1) / (1 + 2 * eta * (1 - eta) * photons)
    close(quantum(PHASE * eta**0.5, qg.squeezed(r), "phi", AT), expected, 1e-6)


@pytest.mark.parametrize("eta", [1e-30, 0.3, 1 - 1e-6])
def test_a_loss_as_the_parameter(eta):
    at = {"eta": eta}
    close(quantum(LOSS, qg.coherent(1e9), "eta", at), 1e18 / eta)
    close(quantum(LOSS, qg.thermal(1e12), "eta", at), 1e12 / (eta * (1 + eta * 1e12)))
    twins = quantum(sp.diag(LOSS, 1), qg.two_mode_squeezed(1), "eta", at)
    close(twins, np.sinh(1) ** 2 / (eta * (1 - eta)), 1e-8)


def test_a_loss_that_sets_in():
    at = {"eta": 1.0}
    assert quantum(LOSS, qg.squeezed(1), "eta", at) == np.inf
    close(quantum(LOSS, qg.thermal(2), "eta", at), 2 / 3)
    close(quantum(sp.diag(LOSS, 1), qg.tensor(qg.coherent(3), qg.squeezed(1)), "eta", at), 9)


def test_a_loss_that_passes_through_zero_gives_the_limit():
    light = qg.tensor(qg.squeezed(0.7), 0)
    for phi in (0.0, 1e-12, np.pi):
        close(quantum(FRINGE, light, "phi", {"phi": phi}, outputs=[0]), np.sinh(0.7) ** 2)


def test_light_that_has_no_phase_has_no_information():
    assert quantum(PHASE * 0.9, qg.thermal(5), "phi", AT) == pytest.approx(0, abs=1e-25)


@pytest.mark.parametrize("outputs", [None, ["D", "F"]])
@pytest.mark.parametrize("loss", [0, 0.1])
@pytest.mark.parametrize("second", ["pair", "thermal", "photon"])
def test_weak_light_agrees_with_its_terms(second, loss, outputs):
    rest = {
        "pair": qg.two_mode_squeezed(0.01j, 1e-11),
        "thermal": qg.tensor(qg.thermal(1e-4, 1e-11), qg.squeezed(0.01, 1e-11)),
        "photon": qg.tensor(1, qg.squeezed(0.002, 1e-11)),
    }[second]
    light, setup = qg.tensor(qg.coherent(0.01, 1e-11), rest), mixer(loss)
    expected = quantum(setup, expanded(light), "phi", outputs=outputs)
    close(quantum(setup, light, "phi", outputs=outputs), expected, 2e-6)


def test_a_bright_laser_beside_photons():
    close(quantum(FRINGE, qg.tensor(qg.coherent(1e9), 3), "phi", AT), 7e18)
    lossy = quantum(FRINGE * 0.8, qg.tensor(qg.coherent(1e9), 1), "phi", AT)
    close(lossy, 0.64e18 * ((1 - 2 * 0.64) ** 2 + 2 * 0.64))


def test_a_laser_of_random_phase_in_one_input():
    light = qg.tensor(qg.phase_randomized(0.8), 0)
    close(quantum(FRINGE * 0.5, light, "phi", AT), 0.16, 1e-6)
    close(qg.fisher_information(FRINGE * 0.5, light, "phi", AT), 0.16)


def test_the_terms_of_a_weak_source_are_not_cut_off():
    light = qg.tensor(qg.squeezed(1e-8), 1)
    close(quantum(sp.diag(PHASE, 1) * 0.5, light, "phi", AT), 8e-16 / 16, 1e-6)


def test_many_squeezers_without_loss():
    light = qg.tensor(*[qg.squeezed(0.5)] * 12)
    close(quantum(sp.eye(12) * PHASE[0], light, "phi", AT), 24 * np.sinh(1) ** 2)


def test_a_squeezer_in_the_setup():
    setup = qg.Setup({"r": 0.6})
    setup.add("s", qg.Squeezer("r"))
    setup.input("A", "s.front")
    setup.output("B", "s.back")
    close(quantum(setup, qg.coherent(3), "r"), 2 + 4 * 9)


@pytest.mark.parametrize("r", [0.0, 0.6])
def test_squeezing_that_is_partly_lost(r):
    """Also where it passes through zero, and the light is pure for a moment."""
    setup = qg.Setup()
    setup.add("s", qg.Squeezer("r"))
    setup.add("m", qg.BeamSplitter(0.3))
    setup.connect("s.back", "m.a", phase=0.3)
    setup.input("A", "s.front")
    setup.output("B", "m.c")
    # The formula for one mode, from its two variances and the slopes of their logarithms.
    near = max(r, 1e-4)
    x, p = 0.3 + 0.7 * np.exp([2 * near, -2 * near])
    of_x, of_p = 1.4 * np.exp([2 * near, -2 * near]) * [1 / x, -1 / p]
    purity = (x * p) ** -0.5
    expected = (of_x**2 + of_p**2) / (2 + 2 * purity**2)
    expected += (purity * (of_x + of_p)) ** 2 / (2 - 2 * purity**4)
    close(quantum(setup, qg.fock(0), "r", {"r": r}), expected, 1e-6)
    close(value_of(quantum(setup, qg.fock(0), "r"), r=near), expected, 1e-6)


def test_closed_forms():
    light = qg.tensor(qg.coherent("alpha"), qg.squeezed("r"))
    found = value_of(quantum(FRINGE, light, "phi"), alpha=2, r=0.5, phi=0.4)
    close(found, 4 * np.e + np.sinh(0.5) ** 2)
    lossy = value_of(quantum(PHASE * LOSS, qg.squeezed("r"), "phi"), eta=0.7, r=0.5, phi=0.4)
    close(lossy, quantum(PHASE * 0.7**0.5, qg.squeezed(0.5), "phi", AT))
    close(value_of(quantum(FRINGE, qg.tensor(qg.coherent("a"), 2), "phi"), a=3, phi=0.4), 47)


@pytest.mark.parametrize("photons", [1e-20, 1e4, 1e18])
def test_the_counts_of_a_laser(photons):
    light, sweep = qg.tensor(qg.coherent(photons**0.5), 0), np.array([0, 1e-9, 0.4, np.pi])
    close(qg.fisher_information(FRINGE, light, "phi", {"phi": sweep}), photons)
    close(qg.fisher_information(made.mach_zehnder(), light, "theta", {"theta": sweep}), photons)


@pytest.mark.parametrize("overlaps", [None, 0.8])
def test_lasers_agree_with_their_terms(overlaps):
    light = qg.tensor(qg.coherent(0.1, 1e-15), qg.coherent(0.05j, 1e-15), 0)
    detectors = {"D": qg.Detector(0.7, 1e-3), "E": qg.Detector(0.9, 0.01, threshold=True)}
    options = {"overlaps": overlaps, "detectors": detectors, "herald": {"F": 1}}
    expected = qg.fisher_information(mixer(0.1), expanded(light), "phi", **options)
    close(qg.fisher_information(mixer(0.1), light, "phi", **options), expected, 1e-7)


def test_information_in_rare_outcomes_is_not_cut_off():
    """Only seven photons or more tell the phase between this state and a laser."""
    arms = sp.Matrix([[PHASE[0], 1]]) / 10
    light = qg.tensor((qg.fock(0) + qg.fock(7)).normalized(), qg.coherent(0.3, 1e-30))
    expected = qg.fisher_information(arms, expanded(light), "phi", AT)
    light = qg.tensor((qg.fock(0) + qg.fock(7)).normalized(), qg.coherent(0.3))
    close(qg.fisher_information(arms, light, "phi", AT), expected, 1e-6)


def test_squeezed_light_at_a_dark_fringe():
    light = qg.tensor(qg.coherent(0.5), qg.squeezed(0.1))
    expected = 0.25 * np.exp(0.2) + np.sinh(0.1) ** 2
    close(qg.fisher_information(FRINGE, light, "phi", {"phi": np.array([0, 0.4])}), expected, 1e-8)


def test_the_counts_in_closed_form():
    found = qg.fisher_information(FRINGE, qg.tensor(qg.coherent("alpha"), 0), "phi")
    assert str(found) == "alpha**2"
    weak = qg.fisher_information(made.mach_zehnder(), qg.tensor(qg.squeezed(0.01), 0), "theta")
    close(value_of(weak, theta=0.4), np.sinh(0.01) ** 2)
    with pytest.raises(qg.QGraphError, match="infinite sum"):
        qg.fisher_information(FRINGE, qg.tensor(qg.squeezed("r"), 0), "phi")


def test_slopes_beyond_the_list():
    def poisson_slope(n, mean):
        return float(mean**n * np.exp(-mean) / sp.factorial(n)) * (n - mean) / 0.5

    slopes = qg.derivative(LOSS, "eta", {"eta": 0.5}, state=qg.coherent(1))
    close(slopes[40], poisson_slope(40, 0.5))
    exact = qg.derivative(LOSS, "eta", state=qg.coherent("alpha"))
    close(value_of(exact[9], alpha=1, eta=0.5), poisson_slope(9, 0.5))
    close(value_of(exact.mean(0), alpha=3, eta=0.5), 9)
    close(value_of(exact.parity(), alpha=3, eta=0.5), -18 * np.exp(-9))
    close(value_of(exact.coincidence(), alpha=3, eta=0.5), 9 * np.exp(-4.5))


def test_the_best_phase_for_one_count_of_a_laser():
    light = qg.tensor(qg.coherent(4), 0)
    found = qg.operating_point(FRINGE, {0: 4}, {"phi": 1.9}, state=light)
    close(found.values["phi"], 2 * np.pi / 3, 1e-7)


def test_a_heralded_slope_beyond_the_list():
    pairs, options = (
        qg.two_mode_squeezed(0.1),
        {"herald": {1: 1}, "detectors": {1: qg.Detector(0.5)}},
    )

    def chance(eta):
        return qg.probabilities(np.diag([eta**0.5, 1]), pairs, **options)[15]

    slopes = qg.derivative(sp.diag(LOSS, 1), "eta", {"eta": 0.5}, state=pairs, **options)
    close(slopes[15], (chance(0.5 + 1e-6) - chance(0.5 - 1e-6)) / 2e-6, 1e-7)


def test_a_large_noon_state_beside_a_weak_laser_is_quick():
    t = sp.Symbol("t", real=True)
    system = sp.diag(sp.rot_axis3(0.7)[:2, :2] * sp.diag(sp.exp(sp.I * t), 1), sp.sin(t))
    lossy = qg.Detector(0.5)
    alone = qg.fisher_information(
        system, qg.tensor(qg.noon(8), 0), "t", {"t": 0.4}, detectors=lossy
    )
    light = qg.tensor(qg.noon(8), qg.coherent(0.1))
    with qg.limits(seconds=20):
        found = qg.fisher_information(system, light, "t", {"t": 0.4}, detectors=lossy)
    assert found == pytest.approx(alone + 0.02 * np.cos(0.4) ** 2, rel=1e-9)
