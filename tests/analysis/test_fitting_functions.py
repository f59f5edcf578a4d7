"""Targets that are functions, mean counts of bright light, and singles beside coincidences."""

import math
from functools import partial

import numpy as np
import pytest

import qgraph as qg
from qgraph.analysis.gradients import FiniteDifferences

X = np.linspace(0.2, 3, 9)
WIRE = [[1]]


def errors_of(model, x, sigma):
    """From the slopes of a closed form, by a complex step."""
    steps = 1e-30j * np.eye(len(x))
    slopes = np.array([(model(*(x + h)).imag / 1e-30 / sigma).ravel() for h in steps])
    return np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))


def check(found, model, truth, sigma, rtol=1e-6):
    assert found.converged
    np.testing.assert_allclose(list(found.values.values()), truth, rtol=rtol)
    expected = errors_of(model, np.array(truth), sigma)
    np.testing.assert_allclose(list(found.errors.values()), expected, rtol=rtol)


@pytest.mark.parametrize("size", [1e-15, 1e-6, 1, 1e9, 1e15])
@pytest.mark.parametrize("start", [0, 1e-9, 0.7, 1e4])
@pytest.mark.parametrize(("noise", "error"), [(0, 1e-7), (1e-8, 1e-3)])
def test_differences_find_their_step(size, start, noise, error):
    rng = np.random.default_rng(0)

    def line(values):
        return (1 + noise * rng.uniform(-1, 1, 9)) / (1 + (values["a"] / size - start - X) ** 2)

    slopes = FiniteDifferences(line, {}).terms({"a": start * size}, ["a"])[:, 1]
    np.testing.assert_allclose(slopes * size, 2 * X / (1 + X**2) ** 2, atol=error)


def test_differences_keep_to_one_side_of_a_bound_or_a_refusal():
    def cubic(values):
        assert values["a"] >= 2
        return values["a"] ** 3 + np.exp(values["b"] * X) + 0 * math.sqrt(1 - values["b"])

    terms = FiniteDifferences(cubic, {"a": (2, 3)}).terms({"a": 2.0, "b": 1.0}, ["a", "b"])
    np.testing.assert_allclose(terms[:, 1:], np.c_[0 * X + 12, X * np.exp(X)], rtol=1e-7)


def test_noise_in_decibels_with_a_scale_that_the_statistic_does_not_know():
    def closed(eta, gain):
        return 10 * np.log10(gain * (1 + eta * (np.cosh(2) - np.sinh(2) * np.cos(2 * X) - 1)))

    system, truth = [["sqrt(eta)"]], [0.8, 1.3]
    noise = partial(qg.noise, system, qg.squeezed(1.0), 0, 1e6, "angle")
    start = {"eta": 0.75, "gain": 1.2}
    options = {"scale": "gain", "sigma": 0.1, "decibels": True}
    found = qg.fit(system, {noise: closed(*truth)}, start, {"angle": X}, **options)
    check(found, closed, truth, 0.1)
    assert found.curves[noise].label == "noise"
    with pytest.raises(qg.QGraphError, match="Unknown parameter 'typo'"):
        qg.fit(system, {noise: closed(*truth)}, start | {"typo": 1}, {"angle": X}, **options)


def fringe(values):
    def power(values):
        return 1 + np.cos(2 * values["x"])

    return qg.average(power, values={"x": values["x"]}, over={"x": values["jitter"]})


def test_counts_of_an_average_have_the_errors_of_its_closed_form():
    def closed(jitter, scale):
        return scale * (1 + np.exp(-2 * jitter**2) * np.cos(2 * X))

    counts = np.rint(closed(0.3, 1e9))
    found = qg.fit(WIRE, {fringe: counts}, {"jitter": 0}, {"x": X}, poisson=True)
    check(found, closed, [0.3, 1e9], np.sqrt(counts))


@pytest.mark.filterwarnings("ignore:fit. The data do not depend on jitter")
def test_a_width_that_the_data_would_make_imaginary_ends_at_zero():
    found = qg.fit(WIRE, {fringe: 1 + 1.1 * np.cos(2 * X)}, {"jitter": 0.2}, {"x": X}, sigma=0.1)
    assert found.converged
    assert 0 <= found.values["jitter"] < 1e-2


def test_unused_and_degenerate_parameters_are_named():
    data = {lambda v: np.exp(-v["a"] * v["b"] ** 2 * X) + v["c"]: np.exp(-X)}
    with pytest.warns(UserWarning, match="do not depend on idle|cannot tell a, b apart"):
        found = qg.fit(WIRE, data, {"a": 2, "b": 0.5, "c": 0.1, "idle": 0}, sigma=0.1)
    assert found.degenerate == [("a", "b"), ("idle",)]
    [_, error] = errors_of(lambda a, c: np.exp(-a * X) + c, np.array([1, 0]), 0.1)
    assert found.errors["c"] == pytest.approx(error, rel=1e-6)


def test_functions_read_defaults_and_formulas_beside_other_targets_and_are_drawn():
    system = qg.Graph("in", "out", [("in", "out", "t*cos(x)")], parameters={"t": "1/2"})
    own = {lambda values: np.sqrt(values["t"]) * np.sin(values["x"]): 0.5**0.5 * np.sin(X + 0.1)}
    own[lambda values: np.sin(values["x"]) * X] = np.sin(X + 0.1) * X
    data = own | {("in", "out"): np.cos(X + 0.1) ** 2 / 4}
    found = qg.fit(system, data, {"shift": 0}, {"x": "y + shift", "y": X}, sigma=0.1)
    assert found.values["shift"] == pytest.approx(0.1, rel=1e-7)
    pyplot = pytest.importorskip("matplotlib.pyplot")
    labels = qg.draw.fit(found).get_legend_handles_labels()[1]
    pyplot.close()
    assert labels == ["function 1", "function 2", "in → out"]


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (lambda values: values["a"] * values["b"], {}, "Give a value to b"),
        (lambda values: qg.moments(WIRE, qg.thermal("a"), values=values), {}, "array of numbers"),
        (lambda values: values["a"] * 1j * X, {}, "is complex"),
        (lambda values: values["a"] * X[1:], {}, "data of function have the shape"),
        (lambda values: values["a"] * X, {"state": qg.fock(1)}, "do not reach"),
        (qg.noise, {}, "need nothing else"),
        ((0, 0), {"over": {"a": 0.1}}, "over= is not an option.*function of the values"),
    ],
)
def test_refusals(target, options, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.fit(WIRE, {target: X}, {"a": 1}, **options)


@pytest.mark.parametrize("source", [qg.coherent("sqrt(n)"), qg.thermal("n")])
def test_mean_counts_of_bright_light(source):
    def closed(offset, n):
        return 0.6 * n * np.cos((X + offset) / 2) ** 2 + 50

    system, counts = qg.interferometers.mach_zehnder(theta="x + offset"), np.rint(closed(0.2, 1e12))
    light = {"state": qg.tensor(source, 0), "detectors": qg.Detector(0.6, 50), "scale": 1}
    found = qg.fit(system, {"E": counts}, {"offset": 0.19, "n": 9.9e11}, {"x": X}, **light)
    check(found, closed, [0.2, 1e12], np.sqrt(counts))


def test_the_mean_of_a_laser_over_a_sweep_of_its_power_and_of_a_phase():
    power = np.array([[1.0], [3.0]])

    def closed(gain, dark):
        return gain * power * np.cos(X / 2) ** 2 * 0.6 + dark

    light = {"state": qg.tensor(qg.coherent("sqrt(gain*P)"), 0), "sigma": 1}
    light["detectors"] = qg.Detector(0.6, "dark")
    system, start = qg.interferometers.mach_zehnder(theta="x"), {"gain": 9e3, "dark": 5}
    found = qg.fit(system, {"E": closed(1e4, 7)}, start, {"x": X, "P": power}, **light)
    check(found, closed, [1e4, 7], 1)


@pytest.mark.parametrize("clicks", [True, False])
def test_singles_are_read_from_the_coincidences(clicks):
    def closed(r, eta):
        n = np.sinh(r) ** 2
        if clicks:
            s, i, neither = 1 / (1 + n * np.array([eta, 0.3, eta + 0.3 - 0.3 * eta]))
            return np.array([1 - s, 1 - i, 1 - s - i + neither])
        dark = 1 + n * (eta + 0.3 - 0.3 * eta)
        both = n * eta * 0.3 / dark**2 + 2 * n**2 * eta * (1 - eta) * 0.3 * 0.7 / dark**3
        return np.array([n * eta / (1 + n * eta) ** 2, n * 0.3 / (1 + n * 0.3) ** 2, both])

    detectors = {"s": qg.Detector("eta", 0, clicks), "i": qg.Detector(0.3, 0, clicks)}
    light = {"state": qg.two_mode_squeezed("r"), "detectors": detectors, "sigma": 1e-4}
    system = qg.Response(np.eye(2), ["a", "b"], ["s", "i"])
    data = dict(zip(["s=1", "i=1", "i=1, s=1"], closed(0.1, 0.6)))
    check(qg.fit(system, data, {"r": 0.1, "eta": 0.6}, **light), closed, [0.1, 0.6], 1e-4)


def test_a_fit_that_stops_where_a_root_ends_has_not_converged():
    x = np.linspace(0.1, 1, 10)

    def root(values):
        values["x"] -= values["a"]  # which must not reach the next call
        with np.errstate(invalid="ignore"):
            return np.sqrt(values["x"])

    found = qg.fit([[1]], {root: np.sqrt(x + 0.2)}, {"a": 0}, {"x": x}, sigma=0.01)
    assert found.values["a"] == pytest.approx(-0.2)
    with pytest.warns(UserWarning, match="not converged"):
        qg.fit([[1]], {root: np.sqrt(np.maximum(x - 0.3, 0))}, {"a": 0}, {"x": x}, sigma=0.01)
