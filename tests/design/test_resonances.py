"""Resonances, against the formulas for cavities."""

import numpy as np
import pytest
import reference

import qgraph as qg
from qgraph import interferometers as made

C = reference.C
SHARP = 1 - np.pi / 1e5


@pytest.mark.parametrize("R", [0.3, 0.9, SHARP])
def test_airy_formulas(R):
    cavity, spacing = made.fabry_perot(R, 0.25, 0.4), C / 0.5
    lines = qg.resonances(cavity, "detuning", (0, 5 * spacing), {"wavelength": 2.0**-20})
    assert [line.position / spacing for line in lines] == pytest.approx(
        np.arange(1, 6) - 0.4 / np.pi, abs=1e-13
    )
    for line in lines:
        assert line.free_spectral_range == pytest.approx(spacing)
        assert line.linewidth == pytest.approx(-np.log(R) * spacing / np.pi, rel=1e-9)
        assert line.finesse == pytest.approx(np.pi * R**0.5 / (1 - R), rel=(1 - R) ** 2 / 5 + 1e-9)
        assert line.fwhm == pytest.approx(
            2 * spacing / np.pi * np.arcsin((1 - R) / (2 * R**0.5)), rel=1e-8
        )
    power = qg.circulating_power(
        cavity, "m2.front", {"wavelength": 2.0**-20, "detuning": [lines[0].position]}
    )
    np.testing.assert_allclose(power, [[1 / (1 - R)], [R / (1 - R)]], rtol=1e-9)


@pytest.mark.parametrize("R", [0.1, 0.9, 1 - 1e-8])
@pytest.mark.parametrize("x", [0.0, 3e-8, 2.0**-23])
def test_membrane_in_the_middle(R, x):
    """With perfect ends, cos(kL) = r·cos(2kx)."""
    length, wavelength = 2.0**-4, 2.0**-20
    setup = made.membranes(1, 1 - 1e-11, R, [f"{length / 2} + x", f"{length / 2} - x"])
    lines = qg.resonances(
        setup, "detuning", (-C / length / 2, C / length / 2), {"wavelength": wavelength, "x": x}
    )
    assert len(lines) == 2
    for line in lines:
        turn = 2 * np.pi * line.position * length / C
        k = 2 * np.pi / wavelength + turn / length
        assert turn == pytest.approx(
            np.sign(turn) * np.arccos(R**0.5 * np.cos(2 * k * x)), abs=1e-10
        )
        lever = 2 * R**0.5 * np.sin(2 * k * x)
        assert line.shift("x") == pytest.approx(
            C / (2 * np.pi) * k * lever / (length * np.sin(turn) - x * lever), rel=1e-6, abs=1e7
        )
        assert line.free_spectral_range == pytest.approx(C / length / 2, rel=1e-4)


def test_no_loop_no_resonance():
    assert qg.resonances(made.mach_zehnder(), "theta", (0, 10)) == []
    with pytest.raises(qg.QGraphError, match="Narrow the interval"):
        qg.resonances(made.fabry_perot(0.9, 4000.0), "detuning", (0, 1e14), {"wavelength": 1e-6})
    with pytest.raises(qg.QGraphError, match="Did you mean 'overlaps'"):
        qg.fisher_information(made.mach_zehnder(), (1, 1), "theta", {"theta": 1}, overlap=0.5)


@pytest.mark.parametrize(("count", "R"), [(8, 0.99999), (12, 0.999), (20, 0.999)])
def test_a_cluster_of_coupled_cavities_keeps_every_mode(count, R):
    setup = made.membranes(count, R, R, [1] * (count + 1))
    lines = qg.resonances(setup, "detuning", (-7e7, 7e7), {"wavelength": 2.0**-20})
    band = (
        C / (2 * np.pi) * (1 - R) ** 0.5 * np.cos(np.pi * np.arange(count + 1, 0, -1) / (count + 2))
    )  # tight binding
    np.testing.assert_allclose([line.position for line in lines], band, atol=2e-3 * band.max())


def test_resonances_of_a_phase_that_is_not_linear():
    lines = qg.resonances(made.fabry_perot(0.9, phase="10*cos(a)"), "a", (-1.5, 1.5))
    assert [10 * np.cos(line.position) / np.pi for line in lines] == pytest.approx(
        [1, 2, 3, 3, 2, 1], abs=0.01
    )
    lines = qg.resonances(made.fabry_perot(0.9, phase="1/a"), "a", (0.05, 1))
    assert [1 / (np.pi * line.position) for line in lines] == pytest.approx(
        [6, 5, 4, 3, 2, 1], abs=0.01
    )


def test_a_slab_is_refused():
    with pytest.raises(qg.QGraphError, match="Slab"):
        etalon = made.beam_splitter()
        etalon.add("slab", qg.Slab(3.5, 1e-3))
        etalon.input("in", "slab.front")
        etalon.output("out", "slab.back")
        qg.resonances(etalon, "detuning", (0, 1e11), {"wavelength": 1e-6})
