"""Lorentzians in symbols, against textbooks, `resonances` and the response in floats."""

import numpy as np
import pytest
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made

T1, T2, Tm, L, d, k, r, t, phi, theta = sp.symbols("T1 T2 Tm L d k r t phi theta", real=True)
C = 299_792_458


def cavity(**spacing):
    front = qg.Mirror("1 - T1 - L", loss="L")
    return made.fabry_perot(front, end_mirror="1 - T2", **(spacing or {"phase": "phi"}))


def chain(parts, phases):
    setup = qg.Setup()
    for n, part in enumerate(parts):
        setup.add(f"m{n}", part)
    for n, phase in enumerate(phases):
        setup.connect(f"m{n}.back", f"m{n + 1}.front", phase=phase)
    for source, target, port in (("A", "C", "m0.front"), ("B", "D", f"m{len(phases)}.back")):
        setup.input(source, port)
        setup.output(target, port)
    return setup


def three_mirrors(middle, second="phi"):
    return chain([qg.Mirror("1 - T1"), qg.Mirror(middle), qg.Mirror("1 - T2")], ["phi", second])


def tuned():
    return chain([qg.Mirror("1 - T1", tuning="phi"), qg.Mirror("1 - T2")], ["theta"])


def birefringent(angle=0):
    plate = qg.WavePlate("theta", angle)
    return chain([qg.Mirror("1 - T1"), plate, qg.Mirror("1 - T2")], ["phi", 0])


def add_drop():
    ring = qg.Setup()
    ring.add("one", qg.BeamSplitter("1 - T1"))
    ring.add("two", qg.BeamSplitter("1 - T2"))
    ring.connect("one.c", "two.b", phase="phi", loss="L")
    ring.connect("two.c", "one.b", phase=0.3)
    ring.input("in", "one.a")
    ring.output("through", "one.d")
    ring.output("drop", "two.d")
    return ring


def recycled():
    arm = "phi/k"
    setup = made.cavity_michelson("1 - T1", 0.5, "1 - T2", "1 - L**2", [0, "pi/2", arm, 0, arm])
    setup.parameters["k"] = 1
    return setup


def number(formula, values):
    point = {x: sp.N(values[x.name], 30) for x in formula.free_symbols}
    return complex(formula.xreplace(point))


def compared(setup, line, scale, inputs=None):
    """The relative errors of the linewidth and the position, and the largest of the response."""
    every = {"T1": 3 * scale, "T2": 2 * scale, "L": scale, "Tm": 5 * scale, "theta": 2.0}
    names = {x.name for x in line.response.matrix.free_symbols}
    values = {name: value for name, value in every.items() if name in names}
    centre, width = (number(x, values).real for x in (line.position, line.linewidth))
    lines = qg.resonances(setup, "phi", (centre - width, centre + width), values)
    true = min(lines, key=lambda one: abs(one.linewidth - width))
    sweep = centre + width * np.array([-2, -0.4, 0, 0.5, 3])
    exact = setup.response(values | {"phi": sweep}, inputs=inputs).matrix
    own = {x.name: values.get(x.name, sweep) for x in line.response.matrix.free_symbols}
    found = line.response.evaluate(own).matrix
    assert np.linalg.svd(found, compute_uv=False).max() < 1 + 1e-9
    errors = [true.linewidth / width - 1, (true.position - centre) / width]
    return np.abs([*errors, np.abs(found - exact).max()])


def test_the_cavity_of_the_textbooks():
    line = qg.lorentzian(cavity(length="d"), "detuning", small=["T1", "T2", "L"])
    unit = C / (4 * sp.pi * d)
    assert sp.cancel(line.linewidth / unit) == T1 + T2 + L
    assert line.rates == {"C": T1 * unit, "D": T2 * unit} and line.intrinsic == L * unit
    assert sp.cancel(line.finesse) == 2 * sp.pi / (T1 + T2 + L)
    mode, carrier = sp.symbols("N lambda_0", real=True)
    assert line.position == mode * C / (2 * d) - C / carrier
    wanted = 1 - T1 * unit / (line.linewidth / 2 - sp.I * (line.parameter - line.position))
    assert line.response.factor("A", "C") == wanted
    values = {"T1": 1e-4, "T2": 2e-4, "L": 1e-4, "d": 0.1, "detuning": 1e4}
    length = 0.2 / 200_001  # an odd mode, whose transmission has the other sign
    found = line.response.evaluate(values | {"N": 200_001, "lambda_0": length}).matrix
    exact = cavity(length="d").response(values | {"wavelength": length}).matrix
    assert found == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("setup", "small", "options", "order", "intrinsic"),
    [
        (add_drop, "T1 T2 L", {}, 1, L),
        (tuned, "T1 T2", {}, 1, 0),
        (lambda: three_mirrors("9/25", "theta"), "T1 T2", {}, 1, 0),
        (lambda: three_mirrors("9/25"), "T1 T2", {"near": 1}, 1, 0),
        (lambda: three_mirrors("1 - Tm"), "T1 T2 Tm", {"near": "-sqrt(Tm)/2"}, 0.5, 0),
        (lambda: birefringent("pi/6"), "T1 T2", {"near": "theta/2", "inputs": ["A"]}, 1, 0),
        (recycled, "T1 T2 L", {"inputs": ["A"]}, 1, 0),
    ],
)
def test_the_error_shrinks_with_the_losses(setup, small, options, order, intrinsic):
    setup = setup()
    line = qg.lorentzian(setup, "phi", small=small.split(), **options)
    far, near = (compared(setup, line, scale, options.get("inputs")) for scale in (1e-3, 1e-4))
    assert far.max() / near.max() == pytest.approx(10**order, rel=0.1)
    assert line.intrinsic == intrinsic


@pytest.mark.parametrize("setup", [cavity, add_drop, lambda: three_mirrors("9/25", "pi/4")])
def test_the_exact_pole(setup):
    setup = setup()
    line = qg.lorentzian(setup, "phi", near=-3)
    assert compared(setup, line, 0.05)[:2].max() < 1e-10
    far, near = (compared(setup, line, scale)[2] for scale in (1e-3, 1e-4))
    assert far / near > 9
    values = {"T1": 0.3, "T2": 0.1, "L": 0.2, "theta": 2}
    total = sum(line.rates.values()) + line.intrinsic
    assert number(total, values) == pytest.approx(number(line.linewidth, values), rel=1e-12)
    beside = values | {"phi": number(line.pole, values) + 1e-8}
    for entry, residue in zip(setup.response().matrix, line.residues):
        assert 1e-8 * number(entry, beside) == pytest.approx(number(residue, values), rel=1e-5)


def test_a_round_trip_that_may_have_either_sign():
    line = qg.lorentzian(three_mirrors("R", 0), "phi", 1, {"T2": "1/100"})
    for reflectivity, position in ((0.995, 0), (0.5, np.pi / 2)):
        found = number(line.position, {"R": reflectivity}).real
        assert np.sin(found - position) == pytest.approx(0, abs=1e-12)


def test_two_leaks_into_one_port_interfere():
    setup = qg.Setup()
    for name, part in (("m1", "1 - T1"), ("m2", "1 - T1")):
        setup.add(name, qg.Mirror(part))
    setup.add("bs", qg.BeamSplitter("1/2"))
    setup.connect("m1.back", "m2.front", phase="phi")
    setup.connect("bs.c", "m1.front")
    setup.connect("bs.d", "m2.back", phase="pi/2")
    for name, port in (("A", "bs.a"), ("B", "bs.b")):
        setup.input(name, port)
        setup.output(name + "'", port)
    narrow = qg.lorentzian(setup, "phi", small="T1")
    assert set(narrow.rates.values()) == {0, T1}
    for port, rate in qg.lorentzian(setup, "phi").rates.items():
        wanted = number(narrow.rates[port], {"T1": 1e-4})
        assert number(rate, {"T1": 1e-4}) == pytest.approx(wanted, abs=1e-8)


def test_each_mirror_has_its_logarithm():
    line = qg.lorentzian(made.fabry_perot(), "d", "pi/k")
    assert (line.position, line.free_spectral_range, line.intrinsic) == (sp.pi / k, sp.pi / k, 0)
    assert line.rates == dict.fromkeys("CD", -sp.log(r**2) / (2 * k))
    assert (
        qg.lorentzian(made.fabry_perot(), "d", "pi/k", small="t", inputs="A").linewidth == t**2 / k
    )


@pytest.mark.parametrize("small", [None, ["T1", "T2"]])
def test_a_lossless_line_is_unitary_and_takes_photons(small):
    line = qg.lorentzian(tuned(), "phi", small=small)
    assert line.position == theta
    response = line.response.evaluate({"T1": 0.3, "T2": 0.2, "phi": 0.5, "theta": 0.4})
    assert sum(qg.probabilities(response, qg.fock(1, 1)).values()) == pytest.approx(1, abs=1e-13)
    assert response.matrix @ response.matrix.conj().T == pytest.approx(np.eye(2), abs=1e-13)


def test_two_photons_in_symbols():
    line = qg.lorentzian(made.fabry_perot("1 - T1", phase="phi"), "phi", small="T1")
    both = qg.probability(line.response, qg.fock(1, 1), (1, 1))
    assert sp.cancel(both - (1 - 2 * T1**2 / (T1**2 + 4 * phi**2)) ** 2) == 0


def test_floats_and_plain_symbols():
    setup, values = made.fabry_perot(0.99, length=0.15, end_mirror=0.9), {"wavelength": 1.064e-6}
    [true] = qg.resonances(setup, "detuning", (7e8, 1.6e9), values)
    line = qg.lorentzian(setup, "detuning", 1e9, values)
    found = [float(x) for x in (line.position, line.linewidth, line.free_spectral_range)]
    assert found == pytest.approx([true.position, true.linewidth, C / 0.3], rel=1e-9)
    a, b, x = sp.symbols("a b x")
    plain = qg.lorentzian(made.fabry_perot(1 - a, phase=b * x), x, small=a)
    assert plain.linewidth == a / b


def test_a_polarised_cavity_line_by_line():
    line = qg.lorentzian(birefringent(), "phi", "-theta/2", inputs=["A"], outputs=["C"])
    assert line.position == -theta / 2
    assert line.rates == {"C@H": 0, "C@V": -sp.log(1 - T1) / 2}


@pytest.mark.parametrize(
    ("setup", "options", "reason"),
    [
        (made.mach_zehnder(theta="phi"), {}, "no loop"),
        (three_mirrors("R"), {}, "not linear in one phase"),
        (cavity(), {"small": "T1"}, "every transmission and loss"),
        (cavity(), {"near": "phi"}, "real value"),
        (cavity(), {"values": {"L": [0, 0.1], "T1": 0.1, "T2": 0.1, "phi": 0}}, "swept"),
        (three_mirrors("1 - Tm"), {"small": ["T1", "T2", "Tm"]}, r"-sqrt\(Tm\)/2, sqrt\(Tm\)/2"),
        (three_mirrors("1 - Tm**2"), {"small": ["T1", "T2", "Tm"]}, "overlap"),
        (birefringent(), {}, "none is clearly the nearest"),
        (birefringent(), {"values": {"theta": 0}}, "degenerate"),
        (birefringent(), {"values": {"theta": 0}, "small": ["T1", "T2"]}, "degenerate"),
        (recycled(), {"small": ["T1", "T2", "L"]}, "overlap"),
        (chain([qg.Mirror("R"), qg.Squeezer("g"), qg.Mirror(1)], ["phi", 0]), {}, "qg.series"),
    ],
)
def test_refusals(setup, options, reason):
    with pytest.raises(qg.QGraphError, match=reason):
        qg.lorentzian(setup, "phi", **options)


@pytest.mark.parametrize("slope", [theta - 1, sp.cos(theta)])
def test_a_slope_of_either_sign_gives_short_rates(slope):
    line = qg.lorentzian(cavity(phase=slope * phi), "phi", small=["T1", "T2", "L"])
    assert line.rates["C"] == T1 / (2 * abs(slope))
    assert line.intrinsic == L / (2 * abs(slope))
    values = {"T1": 1e-5, "T2": 2e-5, "L": 1e-5, "phi": 2e-5, "theta": np.array([0.3, 2.5])}
    exact = cavity(phase=slope * phi).response(values).matrix
    assert line.response.evaluate(values).matrix == pytest.approx(exact, rel=1e-3)


def test_a_root_of_two_cancels_in_a_rate():
    mirrors = [qg.Mirror("1 - T1"), qg.Mirror("1 - T2"), qg.Mirror("1/2")]
    line = qg.lorentzian(chain(mirrors, ["phi", "pi/2"]), "phi", small=["T1", "T2"])
    rate = list(line.rates.values())[1]
    assert rate.free_symbols == {T2}
    assert float(rate / T2) == pytest.approx(1.5 - 2**0.5)


def test_the_mend_for_a_numeric_loss_can_be_followed():
    lossy = made.fabry_perot(qg.Mirror("9/10 - T1", loss="1/10"), phase="phi", end_mirror="1 - T2")
    with pytest.raises(qg.QGraphError, match="write a symbol"):
        qg.lorentzian(lossy, "phi", small=["T1", "T2"])
    line = qg.lorentzian(cavity(), "phi", small=["T1", "T2", "L"])
    assert line.intrinsic.subs(L, 1e-5) == 5e-6
