"""Bode plots and noise budgets, by the data of their lines."""

import numpy as np
import pytest
from matplotlib import pyplot

import qgraph as qg

F = np.geomspace(1, 1e4, 81)


def test_bode_of_three_poles_and_a_constant():
    _, ax = pyplot.subplots()
    assert qg.draw.bode(F, {r"$\frac{a$": (1 - 1j * F / 100) ** -3, "_b": [-2] * 81}, ax) is ax
    ax.figure.canvas.draw()
    phase = ax.figure.axes[1]
    assert (ax.get_xscale(), ax.get_yscale(), phase.get_yscale()) == ("log", "log", "linear")
    assert ax.lines[0].get_ydata() == pytest.approx((1 + (F / 100) ** 2) ** -1.5)
    assert phase.lines[0].get_ydata() == pytest.approx(3 * np.degrees(np.arctan(F / 100)))
    assert phase.lines[1].get_ydata() == pytest.approx(180)
    assert [x.get_color() for x in ax.lines] == [x.get_color() for x in phase.lines]
    assert [x.get_text() for x in ax.get_legend().get_texts()] == [r"$\frac{a$", "_b"]


def test_bode_keeps_negative_frequencies_and_passes_over_a_pole():
    ax = qg.draw.bode([-1, 0, 1], np.array([1j, np.nan, 1]))
    assert ax.get_xscale() == "linear" and ax.get_legend() is None
    assert ax.figure.axes[1].lines[0].get_xydata().tolist() == [[-1, 90], [1, 0]]


def test_a_budget_of_many_losses_adds_up_the_least():
    line = qg.Circuit(["A"])
    for n in range(30):
        line.loss(0.1, name=f"l{n}")
    ax = qg.draw.budget(qg.noise_budget(line, qg.thermal(200), "A", F, angle=0))
    curves = {x.get_label(): x.get_ydata() ** 2 for x in ax.lines}
    assert list(curves) == [
        "total",
        "A",
        *(f"loss in l{n}" for n in range(29, 23, -1)),
        "24 others",
    ]
    assert curves["total"] == pytest.approx(1 + 400 * 0.9**30)
    assert curves["loss in l28"] == pytest.approx(0.09)
    assert curves["24 others"] == pytest.approx(0.9**6 - 0.9**30)
    assert ax.get_ylabel().endswith("(vacuum = 1)")


def test_a_budget_of_shot_noise_is_in_watts_per_root_hertz():
    setup = qg.Setup({"wavelength": 1e-6})
    setup.add("m", qg.Mirror(1))
    setup.input("total", "m.front", power=2.0)
    setup.output("C", "m.front")
    ax = qg.draw.budget(qg.noise_budget(setup, qg.fock(0), "C", F))
    assert ax.get_ylabel().endswith("(W/√Hz)") and len(ax.lines) == 2
    shot = np.sqrt(2 * 6.62607015e-34 * 299792458 / 1e-6 * 2)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), shot)


@pytest.mark.parametrize(
    ("plot", "words"),
    [
        (lambda: qg.draw.bode(F, np.ones((2, 81))), "each of the 81"),
        (lambda: qg.draw.bode(F, qg.symbols("x")), "each of the 81"),
        (lambda: qg.draw.bode([1, 2], [1, qg.symbols("x")]), "each of the 2"),
        (lambda: qg.draw.bode(1, 1), "array of frequencies"),
        (lambda: qg.draw.bode(F, {}), "a curve"),
        (lambda: qg.draw.budget(F), "noise_budget"),
        (
            lambda: qg.draw.budget(qg.noise_budget(qg.Circuit(1), (0,), 0, 1.0, angle=0)),
            "array of freq",
        ),
    ],
)
def test_refusals_open_no_figure(plot, words):
    with pytest.raises(qg.QGraphError, match=words):
        plot()
    assert not pyplot.get_fignums()


def test_pulses_in_time():
    f = np.linspace(-1e10, 1e10, 201)
    pulses = {
        "a": qg.GaussianPulse(1e9, delay=1e-9),
        "b": qg.SampledPulse(f, np.exp(-((f / 2e9) ** 2))),
    }
    for line, delay in zip(qg.draw.pulse(pulses).lines, (1e-9, 0)):
        t, flux = line.get_data()
        assert np.trapezoid(flux, t) == pytest.approx(1, 1e-4)
        assert t[flux.argmax()] == pytest.approx(delay, abs=3e-12)
    with pytest.raises(qg.QGraphError, match="not swept"):
        qg.draw.pulse(qg.GaussianPulse([1, 2]))
