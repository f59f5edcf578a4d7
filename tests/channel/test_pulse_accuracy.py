"""Integrals over pulses have relative errors, at any loss, delay or finesse."""

import time

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import C
from scipy.special import wofz

import qgraph as qg
from qgraph import interferometers as made
from qgraph.channel.spectral.integrals import pulse_overlaps

SPLITTER, PAIR, ONE, CARRIER = made.beam_splitter(), qg.fock(1, 1), qg.fock(A=1), 2.0**-20
SHAPES = [qg.GaussianPulse, qg.LorentzianPulse]


def arms(*lengths, loss=0.0, phase=0.0):
    """Mach-Zehnder interferometers in a row, each with a pair of `lengths`. D is bright."""
    setup = qg.Setup({"wavelength": CARRIER})
    setup.add("s0", qg.BeamSplitter())
    for n, (first, second) in enumerate(lengths):
        setup.add(f"s{n + 1}", qg.BeamSplitter())
        setup.add(f"u{n}", qg.Space(first, phase=phase, loss=loss))
        setup.add(f"v{n}", qg.Space(second, loss=loss))
        for arm, leaves, enters in (("u", "c", "a"), ("v", "d", "b")):
            setup.connect(f"s{n}.{leaves}", f"{arm}{n}.front")
            setup.connect(f"{arm}{n}.back", f"s{n + 1}.{enters}")
    setup.input("A", "s0.a")
    setup.input("B", "s0.b")
    setup.output("C", f"s{len(lengths)}.c")
    setup.output("D", f"s{len(lengths)}.d")
    return setup


def cavity(R, length=1.0, phase=0.0, leads=(0.0, 0.0)):
    setup = qg.Setup({"wavelength": CARRIER})
    setup.add("cavity", made.fabry_perot(R, length, phase))
    for port, exit_, lead in zip("AB", "CD", leads):
        setup.add(f"lead{port}", qg.Space(lead))
        setup.connect(f"lead{port}.back", f"cavity.{port}")
        setup.input(port, f"lead{port}.front")
        setup.output(exit_, f"lead{port}.front")
    return setup


def log_coherence(shape, bandwidth, delay):
    """The logarithm of a pulse's overlap with itself after a delay."""
    if shape is qg.GaussianPulse:
        return -2 * (np.pi * bandwidth * delay) ** 2
    return -np.pi * bandwidth * np.abs(delay)


def spectrum(shape, bandwidth, detuning):
    if shape is qg.GaussianPulse:
        norm = (2 * mpmath.pi * bandwidth**2) ** -0.25
        return lambda f: norm * mpmath.exp(-((f - detuning) ** 2) / (4 * bandwidth**2))
    return lambda f: (
        mpmath.sqrt(bandwidth / (2 * mpmath.pi)) / (bandwidth / 2 - 1j * (f - detuning))
    )


def overlap_of(first, second):
    return pulse_overlaps([first, second])[..., 0, 1]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kept", [1e-5, 1e-12])
@pytest.mark.parametrize("imbalance", [0.25, 30.0])
def test_loss_and_efficiency_only_scale_a_pulse(shape, kept, imbalance):
    loss = 1 - kept
    found = qg.probabilities(
        arms((imbalance, 0), loss=loss), ONE, pulses=shape(1e8), detectors=qg.Detector(kept)
    )
    dark = -np.expm1(log_coherence(shape, 1e8, imbalance / C)) / 2
    assert_allclose(
        found[1, 0], kept * (1 - loss) * dark, rtol=1e-6 if shape is SHAPES[1] else 1e-9
    )


@pytest.mark.parametrize(
    ("shape", "bandwidth", "rtol"),
    [(SHAPES[0], 1e3, 1e-8), (SHAPES[1], 1e3, 1e-6), (SHAPES[1], 1.0, 1e-6)],
)
def test_a_nearly_dark_port(shape, bandwidth, rtol):
    found = qg.probabilities(arms((30.25, 30.0)), ONE, pulses=shape(bandwidth))
    assert_allclose(found[1, 0], -np.expm1(log_coherence(shape, bandwidth, 0.25 / C)) / 2, rtol)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_port_that_is_dark_but_for_rounding_does_not_stall(shape):
    with qg.limits(seconds=20):
        found = qg.probabilities(arms((3.0, 3.0), phase=2 * np.pi), ONE, pulses=shape(1e11))
    assert found[1, 0] < 1e-28
    assert_allclose(found[0, 1], 1, 1e-6)


def test_a_tiny_loss_is_integrated_and_not_subtracted():
    found = qg.probabilities(arms((1.0, 0), loss=1e-20), ONE, pulses=qg.GaussianPulse(1e8))
    assert_allclose(found[0, 0], 1e-20, 1e-9)


@pytest.mark.parametrize(("offset", "half_width"), [(0.4, 1e-6), (11.0, 1e-4), (-25.0, 1e-3)])
def test_a_narrow_line_anywhere_in_a_gaussian(offset, half_width):
    """Forty poles make wings so steep that only the line itself passes any light."""
    graph = qg.Graph("A", "C", [("A", "C", f"1/(1 - I*detuning/{half_width})^40")], {"detuning": 0})
    found = qg.probability(graph, ONE, (1,), pulses=qg.GaussianPulse(1.0, offset))
    power = spectrum(qg.GaussianPulse, 1.0, offset)
    size = power(0) ** 2
    area = mpmath.quad(
        lambda x: power(x * half_width) ** 2 / size / (1 + x**2) ** 40, [-9, -1, 0, 1, 9]
    )
    if offset > -20:
        assert_allclose(found, float(size * area * half_width), 1e-9)
    else:  # here the filter's wing passes more than its line
        wing = mpmath.quad(
            lambda f: 1e300 * power(f) ** 2 / (1 + (f / half_width) ** 2) ** 40,
            np.linspace(-40, -1, 40),
        )
        assert_allclose(found, float(size * area * half_width + wing / 1e300), 1e-9)


def test_a_filter_that_passes_nothing_near_the_pulse():
    graph = qg.Graph("A", "C", [("A", "C", "exp(-((detuning - 12)/0.01)^2)")], {"detuning": 0})
    variance = 0.01**2 / 4
    expected = np.sqrt(variance / (1 + variance)) * np.exp(-72 / (1 + variance))
    assert expected < 1e-30
    assert_allclose(qg.probability(graph, ONE, (1,), pulses=qg.GaussianPulse(1.0)), expected, 1e-9)


@pytest.mark.parametrize("T", [2.0**-10, 2.0**-30])
@pytest.mark.parametrize("bandwidth", [1e3, 1e7, 1e12])
def test_a_lorentzian_through_a_cavity_of_any_finesse(T, bandwidth):
    with mpmath.workdps(40):
        echo = (1 - T) * mpmath.exp(2j * mpmath.mpf(0.3) - 2 * mpmath.pi * bandwidth / C)
        expected = float(T / (2 - T) * ((1 + echo) / (1 - echo)).real)
    found = qg.probabilities(cavity(1 - T, phase=0.3), ONE, pulses=qg.LorentzianPulse(bandwidth))
    assert_allclose([found[0, 1], found.array.sum()], [expected, 1], 1e-6)


def test_a_cavity_line_in_a_broad_gaussian():
    T, bandwidth = 2.0**-30, 1e7
    found = qg.probability(cavity(1 - T), ONE, (0, 1), pulses=qg.GaussianPulse(bandwidth, 4e6))
    lines = C / 2 * np.arange(-(10**4), 10**4 + 1) - 4e6 - 1j * np.log1p(-T) * C / (4 * np.pi)
    voigt = wofz(lines / (bandwidth * 2**0.5)).real.sum() / (bandwidth * (2 * np.pi) ** 0.5)
    assert_allclose(found, T / (2 - T) * C / 2 * voigt, 1e-6)  # 10⁻¹⁶ times the finesse


@pytest.mark.parametrize("shapes", [SHAPES[:1] * 2, SHAPES[1:] * 2, SHAPES, SHAPES[::-1]])
def test_two_photons_meet_the_echoes_of_a_cavity(shapes):
    """Against the sum over pairs of round trips, for leads that differ."""
    R, trip, lead = 0.6, 2 / C, 1000.25
    delays = lead / C + trip * np.array([-0.5, 0, 0.47, 0.5, 1.52, 1e4])
    first, second = shapes[0](1e9, 2e8), shapes[1](7e8, -1e8, delays)
    found = qg.probabilities(
        cavity(R, phase=0.3, leads=(lead, 0.0)), PAIR, pulses={"A": first, "B": second}
    )
    n = np.arange(60)
    turn = R * np.exp(0.6j)
    through = (n + 0.5) * trip, -(1 - R) * np.exp(0.3j) * turn**n
    back = n * trip, np.where(n, -(1 - R) * turn**n / R**0.5, R**0.5)

    def gram(a, b, paths_a, paths_b, lag):
        lags = np.add.outer(lag, paths_b[0] - paths_a[0][:, None])
        moved = type(b)(b.bandwidth, b.detuning, lags)
        return paths_a[1].conj() @ overlap_of(type(a)(a.bandwidth, a.detuning), moved) @ paths_b[1]

    both_at_c = (
        gram(first, first, back, back, 0) * gram(second, second, through, through, 0)
    ).real + np.abs(gram(first, second, back, through, delays - lead / C)) ** 2
    assert_allclose(found[2, 0], both_at_c, 1e-8)


@pytest.mark.parametrize("shapes", [SHAPES[:1] * 2, SHAPES, SHAPES[::-1]])
@pytest.mark.parametrize(("detuning", "delay"), [(0.7, 0.2), (0.7, -0.6), (30.0, 0.01)])
def test_closed_overlaps_against_quadrature(shapes, detuning, delay):
    first, second = spectrum(shapes[0], 1.0, 0.3), spectrum(shapes[1], 0.8, detuning)
    found = overlap_of(shapes[0](1.0, 0.3), shapes[1](0.8, detuning, delay))
    expected = abs(found) * mpmath.quad(
        lambda f: first(f).conjugate() * second(f) * mpmath.expjpi(2 * f * delay) / abs(found),
        np.arange(-14, 44, 2),
        method="gauss-legendre",
    )
    assert_allclose(found, complex(expected), 1e-12)


def test_a_sampled_pulse_overlaps_at_any_delay():
    """Two samples make a flat spectrum, whose overlap is a sinc."""
    delays = np.array([0, 0.3, 2.3, 8.3, 20.3, 1e3 + 0.3, 2.0**30 + 0.25])
    found = overlap_of(qg.SampledPulse([0, 1], [1, 1]), qg.SampledPulse([0, 1], [2, 2], 0, delays))
    expected = [mpmath.expjpi(t) * mpmath.sincpi(t) for t in delays]
    assert_allclose(found[:-1], np.array(expected[:-1], dtype=complex), 1e-11)
    assert_allclose(found[-1], complex(expected[-1]), 1e-5)  # its phase has 10¹⁰ radians


def sampled(bandwidth, detuning=0, delay=0):
    x = np.linspace(-10, 10, 101)
    return qg.SampledPulse(bandwidth * x, np.exp(-(x**2) / 4), detuning, delay)


@pytest.mark.parametrize("first", [*SHAPES, sampled])
@pytest.mark.parametrize("second", [*SHAPES, sampled])
def test_pulses_far_apart_do_not_interfere(first, second):
    pulses = {"A": first(1e12), "B": second(1e12, delay=np.array([1e-9, 1e-6, -1.0]))}
    with qg.limits(seconds=20):
        assert_allclose(qg.probability(SPLITTER, PAIR, (1, 1), pulses=pulses), 0.5, 1e-12)
        assert_allclose(qg.probability(arms((30.0, 0)), PAIR, (1, 1), pulses=pulses), 0.5, 1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_short_pulses_meet_across_long_arms(shape):
    """Only the long path of one photon meets the short path of the other."""
    imbalance = 4096.0
    late = np.array([0, 1e-13, 3e-13, 1e-9])
    pulses = {"A": shape(1e12), "B": shape(1e12, delay=imbalance / C + late)}
    found = qg.probability(arms((imbalance, 0)), PAIR, (1, 1), pulses=pulses)
    overlap = np.exp(2 * log_coherence(shape, 1e12, late))
    assert_allclose(found, 0.5 - overlap / 8, 1e-7)


def test_paths_of_equal_length_interfere_behind_two_long_imbalances():
    found = qg.probability(
        arms((30.0, 0), (30.0, 0), phase=0.0), ONE, (1, 0), pulses=qg.GaussianPulse(1e12)
    )
    other = qg.probability(
        arms((30.0, 0), (31.0, 0), phase=0.0), ONE, (1, 0), pulses=qg.GaussianPulse(1e12)
    )
    assert_allclose([abs(found - 0.5), other], [0.25, 0.5], 1e-9)


@pytest.mark.parametrize("shape", [*SHAPES, sampled])
def test_identical_pulses_keep_their_null(shape):
    setup = qg.Setup({"wavelength": CARRIER})
    setup.add("bs", SPLITTER)
    for port, exit_ in zip("AB", "CD"):
        setup.add(f"filter{port}", made.fabry_perot(0.9, 0.01))
        setup.connect(f"filter{port}.D", f"bs.{port}")
        setup.input(port, f"filter{port}.A")
        setup.output(exit_, f"bs.{exit_}")
    found = qg.probabilities(setup, PAIR, pulses=shape(1e9))
    assert abs(found[1, 1]) < 1e-14 * found[2, 0]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_fisher_information_in_any_unit(shape, unit):
    setup = arms((0.25, 0), loss=1 - 2.0**-30, phase=f"{unit}*x")
    found = qg.fisher_information(setup, ONE, "x", {"x": 0.7 / unit}, pulses=shape(1e8))
    V = np.exp(log_coherence(shape, 1e8, 0.25 / C))
    expected = 2.0**-30 * (unit * V * np.sin(0.7)) ** 2 / (1 - (V * np.cos(0.7)) ** 2)
    assert_allclose(found, expected, 1e-6 if shape is SHAPES[1] else 1e-8)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_slope_of_a_fringe_by_a_length(shape):
    length = 0.25 + CARRIER / 8
    found = qg.fisher_information(arms(("L", 0)), ONE, "L", {"L": length}, pulses=shape(1e8))
    with mpmath.workdps(40):

        def fringe(L):
            x = mpmath.pi * 1e8 * L / C
            return mpmath.exp(-2 * x**2 if shape is SHAPES[0] else -x) * mpmath.cospi(
                2 * L / CARRIER
            )

        expected = mpmath.diff(fringe, length) ** 2 / (1 - fringe(mpmath.mpf(length)) ** 2)
    assert_allclose(found, float(expected), 1e-6 if shape is SHAPES[1] else 1e-8)


def two_cavities(R, first, second):
    setup = qg.Setup({"wavelength": CARRIER})
    setup.add("first", made.fabry_perot(R, first))
    setup.add("between", qg.Isolator())
    setup.add("second", made.fabry_perot(R, second))
    setup.connect("first.D", "between.front")
    setup.connect("between.back", "second.A")
    setup.input("A", "first.A")
    setup.output("D", "second.D")
    return setup


@pytest.mark.parametrize("bandwidth", [2e6, 2.0**20 * C / 2e8])
def test_unresolved_fringes_stay_within_the_tolerance(bandwidth):
    """Two cavities with no common period: most lines in the wings are only sampled."""
    R, lengths = 0.5, (1.0, 1 + 2.0**-8)
    found = qg.probability(
        two_cavities(R, *lengths), ONE, (1,), pulses=qg.LorentzianPulse(bandwidth), tolerance=1e-5
    )
    m, n = np.mgrid[-60:61, -60:61]
    lags = 2 * (m * lengths[0] + n * lengths[1]) / C
    echoes = R ** (abs(m) + abs(n)) * np.exp(log_coherence(SHAPES[1], bandwidth, lags))
    assert_allclose(found, echoes.sum() / 9, 1e-5)


def test_too_many_lines_are_refused_at_once():
    start = time.process_time()
    with pytest.raises(qg.QGraphError, match="many resonances or fringes.*larger tolerance"):
        qg.probabilities(two_cavities(0.99, 4000.0, 3141.0), ONE, pulses=qg.GaussianPulse(1e12))
    assert time.process_time() - start < 2


def attenuator(tmp_path):
    """Its data pass a quarter of the power, within 1 THz of the carrier."""
    rows = [f"{C / CARRIER + f!r} 0 0 0.5 0 0.5 0 0 0" for f in (-1e12, 0, 1e12)]
    (tmp_path / "a.s2p").write_text("\n".join(["# Hz S RI R 50", *rows]))
    setup = qg.Setup({"wavelength": CARRIER})
    setup.add("part", qg.Multiport.from_touchstone(tmp_path / "a.s2p"))
    setup.input("A", "part.p1")
    setup.output("C", "part.p2")
    return setup


@pytest.mark.parametrize(("pulse", "rtol"), [(SHAPES[0](1.6e11), 1e-9), (SHAPES[1](1e6), 1e-6)])
def test_far_wings_may_leave_measured_data(tmp_path, pulse, rtol):
    assert_allclose(qg.probability(attenuator(tmp_path), ONE, (1,), pulses=pulse), 0.25, rtol)


def test_more_weight_outside_the_data_is_named(tmp_path):
    setup, pulse = attenuator(tmp_path), qg.LorentzianPulse(1e9)
    with pytest.raises(qg.QGraphError, match=r"3.2e-04 of its weight outside.*tolerance=1e-03"):
        qg.probability(setup, ONE, (1,), pulses=pulse)
    assert_allclose(qg.probability(setup, ONE, (1,), pulses=pulse, tolerance=1e-3), 0.25, 1e-3)


def test_a_lorentzian_through_an_absorbing_medium():
    setup = qg.Setup({"wavelength": CARRIER})
    setup.add("medium", qg.Space(0.01, index=1.5 + 1e-6j))
    setup.input("A", "medium.front")
    setup.output("C", "medium.back")
    found = qg.probability(setup, ONE, (1,), pulses=qg.LorentzianPulse(1e7))
    assert_allclose(found, np.exp(-4e-8 * np.pi / CARRIER), 1e-6)


@pytest.mark.parametrize("index", ["1.5", "1.5 - 0.02*(wavelength*2^20 - 1)"])
@pytest.mark.parametrize(("shape", "rtol"), [(SHAPES[0], 1e-8), (SHAPES[1], 2e-5)])
def test_a_pulse_travels_at_the_group_velocity(index, shape, rtol):
    """An index that is linear in the wavelength has one group index at all frequencies."""
    setup = qg.Setup({"wavelength": CARRIER})
    setup.add("fibre", qg.Space(1000.0, index=index))
    setup.add("bs", SPLITTER)
    setup.connect("fibre.back", "bs.A")
    setup.input("A", "fibre.front")
    setup.input("B", "bs.B")
    for port in "CD":
        setup.output(port, f"bs.{port}")
    late = np.array([1e-9, -3e-9, 1e-6])
    delay = 1000 * (1.5 if index == "1.5" else 1.52) / C + late
    found = qg.probability(setup, PAIR, (1, 1), pulses={"A": shape(1e8), "B": shape(1e8, 0, delay)})
    assert_allclose(found, -np.expm1(2 * log_coherence(shape, 1e8, late)) / 2, rtol)
