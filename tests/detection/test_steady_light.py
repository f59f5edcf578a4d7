"""The flux and g² of steady light, against qutip's master equation and closed forms."""

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from scipy.constants import c, h
from scipy.special import erfc

import qgraph as qg

pytestmark = pytest.mark.filterwarnings("error")
WAVELENGTH, VACUUM = 2.0**-20, qg.fock(A=0)
KAPPA = 1e8


def pair_source(g=1e7, fibre=0, filter_width=None, loss=0.0):
    setup = qg.Setup({"wavelength": WAVELENGTH})
    for name, source, target, length in (("s", "A", "C", 0), ("i", "B", "D", fibre)):
        setup.add(name, qg.Resonator(0, {"port": KAPPA}))
        setup.add(f"{name}_turn", qg.Circulator())
        setup.add(f"{name}_fibre", qg.Space(length, loss=loss))
        setup.connect(f"{name}_turn.b", f"{name}.port")
        setup.connect(f"{name}_turn.c", f"{name}_fibre.front")
        setup.input(source, f"{name}_turn.a")
        setup.output(target, f"{name}_fibre.back")
    setup.couple("s", "i", g, kind="pair")
    return setup


def pair_correlation(delay, g=1e7):
    """g² − 1, and the flux."""
    x, turn = 2 * g / KAPPA, 2 * np.pi * g * abs(delay)
    field = np.exp(-np.pi * KAPPA * abs(delay)) * (np.cosh(turn) / x + np.sinh(turn))
    return field**2, np.pi * KAPPA * x**2 / (1 - x**2)


def test_two_detuned_modes_and_a_laser_follow_the_master_equation():
    rates, losses, detunings = [0.7, 1.1], [0.2, 0.1], [0.3, -0.5]
    g, exchange, drive = 0.03 * np.exp(0.4j), 0.15 * np.exp(-1.1j), 0.1 * np.exp(0.9j)
    setup = qg.Setup()
    for name, source, target, *numbers in zip("ab", "AB", "CD", detunings, rates, losses):
        setup.add(
            name,
            qg.Resonator(
                numbers[0] / (2 * np.pi), {"p": numbers[1] / (2 * np.pi)}, numbers[2] / (2 * np.pi)
            ),
        )
        setup.input(source, f"{name}.p")
        setup.output(target, f"{name}.p")
    setup.couple("a", "b", g / (2 * np.pi), kind="pair")
    setup.couple("a", "b", exchange / (2 * np.pi))

    a, b = (
        qutip.tensor(*pair)
        for pair in np.array([qutip.destroy(7), qutip.qeye(7)])[[[0, 1], [1, 0]]]
    )
    half = g * a.dag() * b.dag() + exchange * a.dag() * b + 1j * rates[0] ** 0.5 * drive * a.dag()
    hamiltonian = detunings[0] * a.dag() * a + detunings[1] * b.dag() * b + half + half.dag()
    decays = [np.sqrt(rate + loss) * x for rate, loss, x in zip(rates, losses, (a, b))]
    rho, delays = qutip.steadystate(hamiltonian, decays), np.array([0, 0.5, 2, 6])
    fields = {"C": drive - rates[0] ** 0.5 * a, "D": -(rates[1] ** 0.5) * b}
    fluxes = {port: qutip.expect(x.dag() * x, rho).real for port, x in fields.items()}
    light = qg.tensor(A=qg.coherent(drive))
    for first, second in ("CD", "DC", "DD"):
        x, y = fields[first], fields[second]
        options = {"atol": 1e-14, "rtol": 1e-10}
        later = qutip.mesolve(
            hamiltonian, x * rho * x.dag(), delays, decays, e_ops=[y.dag() * y], options=options
        )
        right = later.expect[0].real / (fluxes[first] * fluxes[second])
        assert qg.flux(setup, light, first) == pytest.approx(fluxes[first], 1e-6)
        assert_allclose(qg.g2(setup, light, first, second, delays), right, rtol=1e-5)
        assert_allclose(qg.g2(setup, light, second, first, -delays), right, rtol=1e-5)


@pytest.mark.parametrize("g", [1e2, 1e7, 4.99e7])
@pytest.mark.parametrize("fibre", [0, 1, 25_000])
def test_pairs_behind_a_fibre_and_heavy_loss(g, fibre):
    setup, delay = pair_source(g, fibre, loss="90 dB"), np.array([-8e-9, 0, 1e-9, 2e-8])
    excess, flux = pair_correlation(delay, g)
    assert qg.flux(setup, VACUUM, "D") == pytest.approx(1e-9 * flux, 1e-7, 0)
    assert_allclose(qg.g2(setup, VACUUM, "C", "D", delay + fibre / c), 1 + excess, rtol=1e-6)


def test_the_pair_rate_and_the_coincidence_to_accidental_ratio():
    setup, detectors = pair_source(fibre=300), {"C": qg.Detector(0.5), "D": qg.Detector(0.2)}
    delay = np.linspace(0, 2e-7, 200_001)
    excess, flux = pair_correlation(delay)
    pairs = 0.1 * flux**2 * 2 * np.trapezoid(excess, delay)
    assert qg.pair_rate(setup, VACUUM, "C", "D", detectors=detectors) == pytest.approx(pairs, 1e-6)
    ratios = qg.g2(setup, VACUUM, "C", "D", 300 / c, bin_width=[2e-9, 1e-3])
    narrow = np.trapezoid(excess[:1001], delay[:1001]) / 1e-9
    assert_allclose(ratios - 1, [narrow, pairs / (0.1 * flux**2 * 1e-3)], rtol=1e-6)
    rate = qg.coincidence_rate(
        setup, VACUUM, "C", "D", 5.0e-6, 5.0e-6 + 300 / c, detectors=detectors
    )
    assert rate == pytest.approx(0.1 * flux**2 * (1 + excess[0]), 1e-6)


def filtered(width, frequency=0.0):
    setup = qg.Setup({"wavelength": WAVELENGTH})
    setup.add("f", qg.Resonator(frequency, {"left": width / 2, "right": width / 2}))
    setup.input("A", "f.left")
    setup.output("C", "f.right")
    return setup


@pytest.mark.parametrize(("width", "frequency"), [(1e6, 0.0), (1e3, 7e9), (1e12, -1e12)])
def test_filtered_thermal_light_with_jitter(width, frequency):
    setup, rate, sigma = filtered(width, frequency), 2 * np.pi * width, 0.05 / width
    assert qg.flux(setup, qg.thermal(0.3), "C") == pytest.approx(0.3 * rate / 4, 1e-6)
    delay = np.linspace(-0.5, 0.5, 41) / width
    sides = [np.exp(-rate * x) * erfc((rate * sigma - x / sigma) / 2**0.5) for x in (delay, -delay)]
    detector = qg.Detector(0.3, jitter=sigma / 2**0.5)
    found = qg.g2(setup, qg.thermal(0.3), "C", "C", delay, detectors=detector)
    assert_allclose(found - 1, np.exp((rate * sigma) ** 2 / 2) * sum(sides) / 2, rtol=1e-6)


def test_a_laser_is_swept_through_a_filter():
    setup, detuning = filtered(1e6), np.array([0, 5e5, 1e9])
    passed = 1 / (1 + (detuning / 5e5) ** 2)
    assert_allclose(
        qg.flux(setup, qg.coherent(1e5j), "C", values={"detuning": detuning}), 1e10 * passed
    )
    setup.input("B", "f.right", power="1 mW")
    setup.output("D", "f.left")
    assert qg.flux(setup, VACUUM, "D") == pytest.approx(1e-3 * WAVELENGTH / (h * c))
    assert qg.g2(setup, VACUUM, "D", "D", 1e-7) == 1


def test_a_bare_squeezer_needs_a_band():
    setup, delay = qg.Circuit(1).place(qg.Squeezer(0.3), 0), np.array([0, 3e-10, 2e-8])
    with pytest.raises(qg.QGraphError, match="infinite"):
        qg.flux(setup, (0,), 0)
    n, band = np.sinh(0.3) ** 2, (-5e8, 5e8)
    assert qg.flux(setup, (0,), 0, band=band) == pytest.approx(1e9 * n)
    right = 1 + (2 + 1 / n) * np.sinc(1e9 * delay) ** 2
    for system, light in ((setup, (0,)), ([[1j]], qg.squeezed(0.3))):
        assert_allclose(qg.g2(system, light, 0, 0, delay, band=band), right, rtol=1e-9)
        assert qg.pair_rate(system, light, 0, 0, band=band) == pytest.approx(1e9 * n * (2 * n + 1))


def ring(T, filter_width=None):
    """An oscillator of mirrors, with a free spectral range of c, at 0.3 of its threshold."""
    setup = qg.Setup({"wavelength": WAVELENGTH})
    setup.add("coupler", qg.BeamSplitter(T=T))
    setup.add("crystal", qg.Squeezer(-0.15 * np.log1p(-T)))
    setup.add("split", qg.BeamSplitter(0.5))
    setup.connect("coupler.c", "crystal.front")
    setup.connect("crystal.back", "coupler.b", length=1)
    if filter_width:
        setup.add("filter", filtered(filter_width))
        setup.add("isolator", qg.Isolator())
        setup.connect("coupler.d", "isolator.front")
        setup.connect("isolator.back", "filter.A")
    setup.connect("filter.C" if filter_width else "coupler.d", "split.a")
    setup.input("A", "coupler.a")
    setup.output("C", "split.c")
    setup.output("D", "split.d")
    return setup


def test_an_oscillator_of_mirrors_is_a_resonator_for_each_line():
    setup, kappa = ring(1e-6), 1e-6 * c / (2 * np.pi)
    with pytest.raises(qg.QGraphError, match="infinite"):
        qg.flux(setup, VACUUM, "C")
    delay, line = np.array([0, 0.2, -0.5]) / kappa, np.pi * kappa * 0.09 / 0.91 / 2
    assert qg.flux(setup, VACUUM, "C", band=(-2.5 * c, 0.5 * c)) == pytest.approx(3 * line, 1e-5)
    bands = {"C": (6.5 * c, 7.5 * c), "D": (-7.5 * c, -6.5 * c)}
    excess, _ = pair_correlation(delay * kappa / KAPPA, 0.15 * KAPPA)
    assert_allclose(qg.g2(setup, VACUUM, "C", "D", delay, band=bands) - 1, excess, rtol=1e-4)


def test_a_filter_passes_a_little_of_every_line():
    setup, f = ring(0.05, c / 30), np.linspace(-0.5, 0.5, 20_001) * c
    photons = sum(qg.noise(ring(0.05), VACUUM, "C", f, x) for x in (0, np.pi / 2)) / 4 - 0.5
    x = np.pi / 30  # the sum of a Lorentzian over all free spectral ranges
    passed = x / 2 * np.sinh(x) / (np.cosh(x) - np.cos(2 * np.pi * f / c))
    found = qg.flux(setup, VACUUM, "C", tolerance=1e-4)
    assert found == pytest.approx(np.trapezoid(photons * passed, f), 2e-4)


def test_a_bucket_detector_sums_both_polarisations():
    setup = qg.Setup({"wavelength": WAVELENGTH}, polarized=True)
    setup.add("source", pair_source())
    setup.add("plate", qg.WavePlate(1.0, 0.3))
    setup.connect("source.C", "plate.front")
    setup.input("A", "source.A")
    setup.output("C", "plate.back")
    setup.output("D", "source.D")
    excess, flux = pair_correlation(2e-9)
    assert qg.flux(setup, VACUUM, "C") == pytest.approx(2 * flux, 1e-6)
    assert qg.g2(setup, VACUUM, "C", "D", 2e-9) == pytest.approx(1 + excess / 2, 1e-6)


def test_the_pump_and_the_delay_sweep_and_are_fitted():
    setup, delay, g = pair_source("g"), np.linspace(-1e-8, 1e-8, 21), np.array([[5e6], [2e7]])
    right = 1 + pair_correlation(delay, g)[0]
    assert_allclose(qg.g2(setup, VACUUM, "C", "D", delay, values={"g": g}), right, rtol=1e-6)

    def histogram(values):
        return qg.g2(setup, VACUUM, "C", "D", "tau", values=values)

    found = qg.fit(setup, {histogram: right[1]}, {"g": 1.5e7}, {"tau": delay}, sigma=0.1)
    assert found.values["g"] == pytest.approx(2e7, 1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qg.flux(pair_source(6e7), VACUUM, "C"), "threshold"),
        (lambda: qg.flux(pair_source("g"), VACUUM, "C"), "Give a value to g"),
        (lambda: qg.flux(pair_source(), VACUUM, "C", band=(1, 0)), "low < high"),
        (lambda: qg.flux(pair_source(), VACUUM, "C", band={"E": (0, 1)}), "Unknown output"),
        (lambda: qg.flux(pair_source(), VACUUM, "C", values={"detuning": 1e6}), "detuning at 0"),
        (lambda: qg.flux(pair_source(), VACUUM, "C", overlaps=0.9), "spectrum"),
        (lambda: qg.g2(pair_source(), VACUUM, "C", "D", 0, bin_width=-1), "positive"),
        (lambda: qg.g2(filtered(1e6), VACUUM, "C", "C", 0), "no light"),
        (
            lambda: qg.flux(qg.Circuit(1).place(qg.Modulator(1e6, 0.1), 0), {"0@0": 0}, 0),
            "not steady",
        ),
        (
            lambda: qg.flux(qg.Circuit(["A"], time_bins=2), qg.coherent(3).renamed("A@t0"), "A"),
            "not steady",
        ),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(qg.QGraphError, match=words):
        call()


@pytest.mark.parametrize("z", ["z", "0.3*exp(I*theta)"])
def test_two_squeezers_far_apart_undo_each_other(z):
    setup = qg.Circuit(1, {"wavelength": WAVELENGTH, "z": 0.3j, "theta": np.pi / 2})
    setup.place(qg.Squeezer(z), 0).place(qg.Space(500), 0).place(qg.Squeezer(-0.3j), 0)
    delay, band = np.array([0, 4e-10]), (-1e9, 1e9)
    assert qg.flux(setup, qg.thermal(1e-3), 0, band=band) == pytest.approx(2e6, 1e-9)
    found = qg.g2(setup, qg.thermal(1e-3), 0, 0, delay, band=band)
    assert_allclose(found, 1 + np.sinc(2e9 * delay) ** 2, rtol=1e-9)


def test_franson_fringes_of_a_continuous_source():
    setup = qg.Setup({"wavelength": WAVELENGTH, "phi": np.array([0, 0.9, np.pi])})
    setup.add("source", pair_source(1e5))
    for port, phase in (("C", "phi"), ("D", 0)):
        setup.add(f"{port}1", qg.BeamSplitter())
        setup.add(f"{port}2", qg.BeamSplitter())
        setup.connect(f"source.{port}", f"{port}1.a")
        setup.connect(f"{port}1.c", f"{port}2.a", length=100, phase=phase)
        setup.connect(f"{port}1.d", f"{port}2.b")
        setup.output(port, f"{port}2.c")
    setup.input("A", "source.A")
    excess, _ = pair_correlation(0, 1e5)
    found = qg.g2(setup, VACUUM, "C", "D", np.array([0, 100 / c])[:, None]) - 1
    assert_allclose(found / excess, [np.cos([0, 0.45, np.pi / 2]) ** 2, [1 / 4] * 3], atol=1e-6)


def test_a_band_is_found_by_the_number_of_its_output_and_is_never_dropped():
    line = qg.Circuit(1)
    assert qg.flux(line, qg.coherent(10), 0, band={0: (-1e6, 2e6)}) == pytest.approx(100)
    assert qg.flux(line, qg.coherent(10), 0, band={0: (1e6, 2e6)}) == 0
    light = qg.polarized(qg.coherent(10), C="D")
    with pytest.raises(qg.QGraphError, match="read as a whole"):
        qg.flux(qg.Circuit(["C"], polarized=True), light, "C", band={"C@H": (1e6, 2e6)})
