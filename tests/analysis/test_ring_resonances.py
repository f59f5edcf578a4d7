"""Rings that light circles both ways, and resonances over the wavelength."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qgraph as qg

C = 299_792_458
T, LENGTH, INDEX = 0.95, 1e-4, 2.4
RANGE = C / (INDEX * LENGTH)


def coupler(reflection=0.0):
    k = 1j * np.sqrt(1 - T**2)
    through = np.array([[0, 0, T, k], [0, 0, k, T], [T, k, 0, 0], [k, T, 0, 0]])
    return np.sqrt(1 - reflection**2) * through + 1j * reflection * np.eye(4)


def measured_ring(folder, matrix):
    table = "\n".join(" ".join(f"{z.real} {z.imag}" for z in row) for row in matrix)
    (folder / "a.s4p").write_text(f"# Hz S RI R 50\n180e12 {table}\n200e12 {table}\n")
    ring = qg.Setup({"wavelength": 1.55e-6})
    ring.add("dc", qg.Multiport.from_touchstone(folder / "a.s4p"))
    ring.connect("dc.p4", "dc.p2", length=LENGTH, index=INDEX)
    ring.input("in", "dc.p1")
    ring.output("out", "dc.p3")
    return ring


def airy_width(amplitude):
    return 2 * RANGE / np.pi * np.arcsin((1 - amplitude) / (2 * np.sqrt(amplitude)))


def test_a_measured_coupler_gives_each_line_once(tmp_path):
    ring = measured_ring(tmp_path, coupler())
    [line] = qg.resonances(ring, "detuning", (-7e11, 7e11))
    assert_allclose(line.position, 155 * RANGE - C / 1.55e-6, rtol=1e-7)
    assert_allclose([line.free_spectral_range, line.finesse], [RANGE, -np.pi / np.log(T)], 1e-7)
    assert_allclose(line.fwhm, airy_width(T), rtol=1e-7)
    lines = qg.resonances(ring, "wavelength", (1.53e-6, 1.56e-6))
    assert_allclose([x.position for x in lines], INDEX * LENGTH / np.array([156, 155, 154]), 1e-10)


@pytest.mark.parametrize(("reflection", "count"), [(1e-3, 1), (0.02, 2), (0.3, 2)])
def test_backscatter_leaves_the_free_spectral_range(tmp_path, reflection, count):
    ring = measured_ring(tmp_path, 0.999 * coupler(reflection))
    lines = qg.resonances(ring, "detuning", (-4e11, 7e11))
    assert_allclose([line.free_spectral_range for line in lines], [RANGE] * count, rtol=1e-6)


@pytest.mark.parametrize("polarized", [False, True])
def test_a_mirror_in_an_ideal_ring(polarized):
    ring = qg.Setup({"wavelength": 1.55e-6}, polarized=polarized)
    ring.add("c", qg.BeamSplitter(T**2))
    ring.add("m", qg.Mirror(0.01))
    ring.connect("c.c", "m.front", length=LENGTH, index=INDEX)
    ring.connect("m.back", "c.b")
    ring.input("in", "c.a")
    ring.output("out", "c.d")
    lines = qg.resonances(ring, "detuning", (0, 2 * RANGE))
    assert_allclose([line.free_spectral_range for line in lines], [RANGE] * 4, rtol=1e-9)


@pytest.mark.parametrize(("R", "length", "order"), [(0.9, 2e-6, 4), (0.99999, 4000.0, 8 * 10**9)])
def test_a_cavity_over_the_wavelength(R, length, order):
    cavity = qg.interferometers.fabry_perot(R, length="L")
    interval = 2 * length / (order + 1.5), 2 * length / (order - 0.5)
    lines = qg.resonances(cavity, "wavelength", interval, {"L": length})
    assert len(lines) == 2
    for line, m in zip(lines, (order + 1, order)):
        spacing = 2 * length / m**2
        assert_allclose(line.position, 2 * length / m, rtol=1e-14)
        assert_allclose(line.free_spectral_range, spacing, rtol=1e-9)
        assert_allclose(line.linewidth, -spacing * np.log(R) / np.pi, rtol=1e-8)
        assert_allclose(line.fwhm, spacing * airy_width(R) / RANGE, rtol=1e-7)
        assert_allclose(line.shift("L"), 2 / m, rtol=1e-7)


def test_the_group_index_sets_the_spacing_in_wavelength():
    ring = qg.Setup()
    ring.add("c", qg.BeamSplitter(T**2))
    ring.connect("c.c", "c.b", length=1e-3, index="4.2 - 1.8*wavelength/1.55e-6")
    ring.input("in", "c.a")
    ring.output("out", "c.d")
    [line] = qg.resonances(ring, "wavelength", (1.5499e-6, 1.5504e-6))
    assert_allclose(line.position, 4.2e-3 / (1548 + 1.8e-3 / 1.55e-6), rtol=1e-12)
    assert_allclose(line.free_spectral_range, line.position**2 / 4.2e-3, rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "values", "low", "message"),
    [
        ({"length": "10*wavelength"}, {}, 1e-6, "would move"),
        ({"length": 1e-5, "phase": "detuning/1e12"}, {}, 1e-6, "would move"),
        ({"length": 1e-5}, {"detuning": 1e9}, 1e-6, "Leave 'detuning'"),
        ({"length": 1e-5}, {}, 0, "positive"),
    ],
)
def test_an_ambiguous_scan_of_the_wavelength_is_refused(arguments, values, low, message):
    cavity = qg.interferometers.fabry_perot(0.9, **arguments)
    with pytest.raises(qg.QGraphError, match=message):
        qg.resonances(cavity, "wavelength", (low, 1.1e-6), values)
