"""Radiation pressure, against a dense solve and the textbook's formulas."""

import warnings
from functools import partial

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from moving_mirrors import BACK_OUT, FRONT_OUT, WAVELENGTH, Dense, K, random_row, setup_of
from numpy.testing import assert_allclose
from scipy.constants import Boltzmann, c, hbar

import qgraph as qg
from qgraph.symbolic.constants import HBAR, C

pytestmark = pytest.mark.filterwarnings("ignore:The optical spring")
F = np.array([3.0, 70.0, 900.0, 4e4])
VACUUM = qg.fock(A=0)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.floats(0, 3),
    st.complex_numbers(min_magnitude=1e-9, max_magnitude=1.5),
)
def test_random_rows_of_mirrors(seed, angle, z):
    row = random_row(seed)
    setup, light = setup_of(row), qg.tensor(B=qg.squeezed(z))
    solved = [Dense(row, f) for f in F]
    readouts = {
        ("C", None): lambda x: x.power_of(FRONT_OUT),
        ("D", angle): lambda x: x.quadrature(8 + BACK_OUT, angle),
        ("m1.position", None): lambda x: x.position(1),
    }
    for (target, phase), read in readouts.items():
        tuning = np.array([x.from_tuning(read(x), 2) for x in solved])
        force = [x.from_forces(read(x))[0] for x in solved]
        noise = np.array([x.noise(read(x), z) for x in solved])
        ask = {"target": target, "frequency": F, "angle": phase}
        assert_allclose(qg.transfer_function(setup, "tuning2", **ask), tuning, rtol=1e-6)
        assert_allclose(qg.transfer_function(setup, "m0.force", **ask), force, rtol=1e-6)
        found = qg.sensitivity(setup, light, "tuning2", **ask)
        assert_allclose(found, np.sqrt(noise) / abs(tuning), rtol=1e-6)
        budget = qg.noise_budget(setup, light, **ask)
        level = 1 if phase is None else 2 * hbar * K * c
        assert_allclose(budget.total * level, noise, rtol=1e-6)
        assert_allclose(sum(budget.sources.values()), budget.total, rtol=1e-12)
    assert_allclose(qg.noise(setup, light, "m1.position", F), noise, rtol=1e-6)


@pytest.mark.parametrize("name", ["P", "tuning1", "mass0", "r", "angle"])
def test_derivatives_are_those_of_the_dense_solve(name):
    row, given = random_row(5), {"r": 0.7, "angle": 0.4}

    def reference(step):
        own = {key: value + step * (key == name) for key, value in given.items()}
        moved = row._replace(
            power=row.power + step * (name == "P"),
            tuning=row.tuning + step * (name == "tuning1") * np.eye(3)[1],
            mass=row.mass + step * (name == "mass0") * np.eye(3)[0],
        )
        solved = Dense(moved, 70.0)
        readout = solved.quadrature(FRONT_OUT, own["angle"])
        return np.sqrt(solved.noise(readout, own["r"])) / abs(solved.from_tuning(readout, 2))

    step = 1e-4 * {"P": row.power, "mass0": row.mass[0], "tuning1": 0.01}.get(name, 1)
    light = qg.tensor(B=qg.squeezed("r"))
    found = qg.sensitivity(
        setup_of(row), light, "tuning2", "C", 70.0, given, "angle", derivative=name
    )
    assert found == pytest.approx((reference(step) - reference(-step)) / (2 * step), 1e-4, 0)


def test_a_sweep_of_the_carrier_is_its_points(kernels):
    setup, powers = setup_of(random_row(1)), np.array([0.5, 2.0])[:, None, None]
    tunings = np.array([1e-3, -2e-3, 0.1])[:, None]
    swept = qg.noise(setup, VACUUM, "C", F, 0.3, {"P": powers, "tuning0": tunings})
    assert swept.shape == (2, 3, 4)
    for i, j in np.ndindex(2, 3):
        values = {"P": powers[i].item(), "tuning0": tunings[j].item()}
        assert_allclose(swept[i, j], qg.noise(setup, VACUUM, "C", F, 0.3, values), rtol=1e-9)


def one_mirror(motion, **parameters):
    setup = qg.Setup({"x": 0, **parameters})
    setup.add("m", qg.Mirror(R=1, tuning="k*x", motion=motion))
    setup.input("A", "m.front", power="P")
    setup.output("C", "m.front")
    return setup


def cavity(phase, motion, first=None, **parameters):
    setup = qg.Setup(parameters)
    setup.add("m1", first or qg.Mirror(R="R"))
    setup.add("m2", qg.Mirror(R=1, motion=motion))
    setup.connect("m1.back", "m2.front", phase=phase)
    setup.input("A", "m1.front", power="P")
    setup.output("C", "m1.front")
    return setup


def named(form):
    return {x.name: x for x in form.free_symbols}


def test_the_standard_quantum_limit_in_closed_form():
    setup = one_mirror(qg.MechanicalMode("M"), wavelength="lam")
    form = qg.sensitivity(setup, VACUUM, "x", "C", "f", angle="pi/2") ** 2
    (shot, backaction), s = form.args, named(form)
    assert 4 * shot * backaction == (2 * HBAR / (s["M"] * (2 * sp.pi * s["f"]) ** 2)) ** 2


def test_the_optical_spring_is_minus_the_slope_of_the_static_force():
    setup = cavity("phi", qg.MechanicalMode("M"), wavelength="lam")
    form = 1 / qg.transfer_function(setup, "m2.force", "m2.position", "f")
    s = named(form)
    stored = s["P"] * (1 - s["R"]) / (1 + s["R"] - 2 * sp.sqrt(s["R"]) * sp.cos(2 * s["phi"]))
    spring = -(2 * stored / C).diff(s["phi"]) * 2 * sp.pi / s["lam"]
    right = spring - s["M"] * (2 * sp.pi * s["f"]) ** 2
    at = dict(zip(s.values(), (sp.Rational(n, 11) for n in range(2, 20))))
    assert complex((form / right).subs(at)) == pytest.approx(1, 1e-12)
    assert sp.count_ops(form) < 35


def test_closed_forms_and_floats_agree():
    mode = qg.MechanicalMode("M", "f_m", "Q", "T")
    setup = cavity("phi + 2*pi*detuning*tau", mode, wavelength="lam")
    values = {"R": 0.9, "phi": -0.03, "tau": 1e-5, "M": 1e-6, "f_m": 300.0, "Q": 50.0, "T": 1e-8}
    values |= {"P": 0.2, "lam": 1e-6}
    form = qg.noise(setup, VACUUM, "m2.position", "f")
    floats = qg.noise(setup, VACUUM, "m2.position", F, values=values)

    at = {x: values[name] for name, x in named(form).items() if name != "f"}
    exact = [complex(form.evalf(30, subs=at | {named(form)["f"]: f})) for f in F]
    assert_allclose(exact, floats, rtol=1e-9)


def test_thermal_motion_has_its_share_of_energy():
    setup = one_mirror(qg.MechanicalMode(1e-6, 1e3, 20, 300), wavelength=WAVELENGTH, P=0)
    f = np.geomspace(1e-3, 1e7, 4001)
    variance = np.trapezoid(qg.noise(setup, VACUUM, "m.position", f) * f, np.log(f))
    assert variance == pytest.approx(Boltzmann * 300 / (1e-6 * (2e3 * np.pi) ** 2), 1e-6, 0)


def test_ponderomotive_squeezing():
    setup = one_mirror(qg.MechanicalMode(1e-6), wavelength=WAVELENGTH, P=50.0)
    coupling = 8 * 50 * K / (1e-6 * c * (2 * np.pi * 100) ** 2)
    best = np.arctan2(2, coupling) / 2
    squeezed, raised = qg.noise(setup, VACUUM, "C", 100.0, [best, best + np.pi / 2])
    assert squeezed == pytest.approx((np.hypot(coupling, 2) - coupling) ** 2 / 4, 1e-9, 0)
    assert squeezed < 0.01 and squeezed * raised == pytest.approx(1, 1e-9)


def test_optomechanically_induced_transparency():
    """A resolved sideband, as a mode of the motion exchanging quanta with the cavity's."""
    tau, T, mass, mechanical, Q, power = 1e-10, 1e-5, 1e-9, 2e6, 1e6, 1e-5
    mode, phi = qg.MechanicalMode(mass, mechanical, Q), -2 * np.pi * mechanical * tau
    phase = f"{phi} + 2*pi*detuning*{tau}"
    setup = cavity(phase, mode, qg.Mirror(T=T), wavelength=WAVELENGTH, P=power)
    kappa, pull = T / (4 * np.pi * tau), K / (2 * np.pi * tau)
    photons = power / (hbar * K * c) * kappa / (2 * np.pi * (kappa**2 / 4 + mechanical**2))
    g2 = pull**2 * hbar / (4 * np.pi * mass * mechanical) * photons
    offset = np.array([-3.0, -0.5, 0, 1, 8])
    shifted = offset + g2 / (2 * mechanical)  # by the Stokes sideband
    right = 1 - kappa / (kappa / 2 - 1j * offset + g2 / (mechanical / Q / 2 - 1j * shifted))
    found = setup.response({"detuning": mechanical + offset}).factor("A", "C")
    assert_allclose(abs(found), abs(right), rtol=2e-3)
    assert abs(right[2]) < 0.7


@pytest.mark.parametrize(
    ("phi", "power", "is_stable"),
    [(-0.02, 1e-3, True), (0.02, 1e-7, True), (0.02, 1e-3, False), (-0.02, 1e3, False)],
    ids=["cooled", "weakly heated", "antidamped", "bistable"],
)
def test_only_an_unstable_spring_warns(phi, power, is_stable):
    mode = qg.MechanicalMode(1e-9, 1e3, 1e4)
    setup = cavity(f"{phi} + 2*pi*detuning*1e-6", mode, wavelength=WAVELENGTH, R=0.9, P=power)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        qg.noise(setup, VACUUM, "C", F)
    assert [str(x.message)[:36] for x in caught] == ["The optical spring on m2 is unstable"] * (
        not is_stable
    )


def test_an_unstable_spring_warns_at_the_users_line_and_not_of_the_homodyne_angle():
    mode = qg.MechanicalMode(1e-9, 1e3, 1e4)
    setup = cavity("0.02 + 2*pi*detuning*1e-6", mode, wavelength=WAVELENGTH, R=0.9, P=1e-3)
    with pytest.warns(UserWarning, match="m2 is unstable: ") as caught:
        qg.noise(setup, VACUUM, "C", 100.0, np.linspace(0, 3, 5))
    assert [x.filename for x in caught] == [__file__]


def test_a_moving_beam_splitter_and_a_slab_are_mirrors():
    mode = qg.MechanicalMode(1e-6, 20, 100)

    def noise_of(part, entry, leaving):
        setup = qg.Setup({"wavelength": WAVELENGTH})
        setup.add("p", part)
        setup.input("A", f"p.{entry}", power=3.0)
        setup.output("C", f"p.{leaving}")
        return qg.noise(setup, VACUUM, "p.position", F[:3])

    mirror = noise_of(qg.Mirror(0.36, motion=mode), "front", "front")
    assert_allclose(noise_of(qg.BeamSplitter(0.36, motion=mode), "a", "d"), mirror, rtol=1e-10)
    quarter_wave = qg.Slab(2, WAVELENGTH / 8, motion=mode)  # R = ((n² − 1)/(n² + 1))²
    assert_allclose(noise_of(quarter_wave, "front", "front"), mirror, rtol=1e-10)


@pytest.mark.parametrize("first", [qg.Rotator(0.4), qg.Modulator(9e6, 0.0)])
def test_labels_that_nothing_tells_apart_change_nothing(first):
    plain = setup_of(random_row(3, 2))
    labelled = qg.Setup(plain.parameters)
    labelled.add("first", first)
    labelled.add("row", plain)
    labelled.connect("first.back", "row.A")
    labelled.input("A", "first.front", power="P")
    labelled.output("C", "first.front")
    assert_allclose(
        qg.sensitivity(labelled, VACUUM, "tuning1", "C", F),
        qg.sensitivity(plain, VACUUM, "tuning1", "C", F),
        rtol=1e-9,
    )


def test_the_optimal_power_reaches_the_standard_quantum_limit():
    setup = one_mirror(qg.MechanicalMode(40), wavelength=WAVELENGTH)
    floor = partial(qg.sensitivity, setup, VACUUM, "x", "C", 10.0, angle=np.pi / 2)
    best, omega = qg.operating_point(setup, floor, {"P": 1e3}, "min"), 20 * np.pi
    assert best.converged
    assert best.values["P"] == pytest.approx(40 * c * omega**2 / (8 * K), 1e-5)
    assert best.value == pytest.approx(np.sqrt(2 * hbar / (40 * omega**2)), 1e-10, 0)


def test_a_thermal_spectrum_is_fitted():
    setup = one_mirror(qg.MechanicalMode(1e-9, "f_m", "Q", "T"), wavelength=WAVELENGTH, P=0)
    f = np.linspace(900, 1100, 201)
    line = (1e3**2 - f**2) ** 2 + (f * 1e3 / 80) ** 2
    data = 4 * Boltzmann * 295 * (1e3 / 80) / (1e-9 * (2 * np.pi) ** 3 * line)
    spectrum, start = partial(qg.noise, setup, VACUUM, "m.position", "f"), {"f_m": 990, "Q": 50}
    found = qg.fit(setup, {spectrum: data}, start | {"T": 200}, {"f": f}, sigma=data / 100)
    assert found.values == pytest.approx({"f_m": 1e3, "Q": 80, "T": 295}, 1e-6)


def test_a_saved_setup_still_moves(tmp_path):
    setup = setup_of(random_row(8))
    qg.save(tmp_path / "row.yaml", setup)
    again = qg.load(tmp_path / "row.yaml").setup
    assert_allclose(qg.noise(again, VACUUM, "C", F), qg.noise(setup, VACUUM, "C", F), rtol=1e-12)


def test_the_lasers_own_light_sees_fixed_mirrors():
    setup = cavity(0.01, qg.MechanicalMode(1e-6), wavelength=WAVELENGTH, R=0.9, P=5.0)
    gain = 0.1 / abs(1 - np.sqrt(0.9) * np.exp(0.02j)) ** 2
    assert qg.circulating_power(setup, "m2.front").incoming == pytest.approx(gain, 1e-12)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: qg.probabilities(s, qg.fock(1)), "noise"),
        (lambda s: qg.noise(s, VACUUM, "m1.position", 1.0), "not a moving part"),
        (lambda s: qg.transfer_function(s, "m1.force", "C", 1.0), "not a moving part"),
        (lambda s: qg.noise(s, VACUUM, "C", 1.0, values={"detuning": 5.0}), "Leave the detuning"),
        (lambda s: qg.noise(s, VACUUM, "C", 1.0, values={"P": -1.0}), "power"),
        (lambda s: qg.noise(s, VACUUM, "C", 1.0, values={"M": -1.0}), "mass"),
        (lambda s: qg.noise(s, VACUUM, "C", 0.0, 1, {"R": 0.0}), "0 for a free mass"),
        (lambda s: qg.MechanicalMode(0), "must be positive"),
        (lambda s: qg.Mirror(1, motion=40), "MechanicalMode"),
        (lambda s: s.add("x", qg.MechanicalMode(1)), "not a part"),
    ],
)
def test_bad_input(call, words):
    setup = cavity(0.01, qg.MechanicalMode("M"), wavelength=WAVELENGTH, R=0.9, P=1.0, M=1.0)
    with pytest.raises(qg.QGraphError, match=words):
        call(setup)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("T", [1e-3, 1e-6])
def test_a_free_mass_at_low_frequencies(T):
    setup = cavity(0, qg.MechanicalMode("1 kg"), qg.Mirror(T=T), wavelength=WAVELENGTH, P="1 mW")
    f, gain = np.geomspace(1e-9, 1e-2, 8), (1 + np.sqrt(1 - T)) ** 2 / T
    coupling = 8e-3 * K * gain**2 / (c * (2 * np.pi * f) ** 2)
    assert_allclose(qg.noise(setup, VACUUM, "C", f, np.pi / 2), 1 + coupling**2, rtol=1e-6)
    with pytest.raises(qg.QGraphError, match="free mass"):
        qg.noise(setup, VACUUM, "C", 0.0, np.pi / 2)


@pytest.mark.filterwarnings("error")
def test_a_strongly_pumped_tuned_cavity_is_stable():
    mode, phase = qg.MechanicalMode(1e-3), "2*pi*detuning*3.5e-10"
    setup = cavity(phase, mode, qg.Mirror(T=1e-5), wavelength=WAVELENGTH, P=1.0)
    assert qg.noise(setup, VACUUM, "C", 10.0) == pytest.approx(1, 1e-6)


def test_a_splitter_and_a_mirror_move_with_no_cavity():
    setup = qg.Setup({"wavelength": WAVELENGTH})
    setup.add("bs", qg.BeamSplitter(motion=qg.MechanicalMode(1)))
    setup.add("end", qg.Mirror(R=1, motion=qg.MechanicalMode(1)))
    setup.connect("bs.c", "end.front", length=1)
    setup.input("A", "bs.a", power=2.0)
    setup.output("C", "bs.b")
    force = 4 / c**2 * 2 * hbar * K * c  # of the shot noise of 1 W
    found = qg.noise(setup, VACUUM, "end.position", 10.0)
    assert found == pytest.approx(force / (20 * np.pi) ** 4, 1e-6, 0)


def test_a_heterodyne_spectrum_warns_unless_it_is_demodulated():
    setup = qg.Setup({"wavelength": WAVELENGTH, "shift": 1e7})
    setup.add("m", qg.BeamSplitter(R=1, motion=qg.MechanicalMode(1e-12, 1e5, 1e3, 300)))
    setup.add("aom", qg.FrequencyShifter("shift"))
    setup.add("bs", qg.BeamSplitter())
    setup.connect("m.d", "bs.a")
    setup.connect("aom.back", "bs.b")
    setup.input("A", "m.a", power=1e-6)
    setup.input("L", "aom.front", power=1e-3)
    setup.output("C", "bs.c")
    with pytest.warns(UserWarning, match="m also moves"):
        qg.noise_budget(setup, VACUUM, "C", 1.01e7)
    with pytest.raises(qg.QGraphError, match="frequency of a sideband"):
        qg.transfer_function(setup, "shift", "C", 10.0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        budgets = [qg.noise_budget(setup, VACUUM, ("C", 1e7, x), 1e5) for x in (0, np.pi / 2)]
    position = 4 * Boltzmann * 300 * 1e3 / (1e-12 * (2e5 * np.pi) ** 3)
    assert sum(x.total for x in budgets) == pytest.approx(1e-9 * K**2 * position, 1e-3, 0)


def test_an_angle_and_a_medium_scale_the_force_and_the_phase():
    """On a free mirror, 2·p·P/c gives x = −F/(mass·Ω²). The phase is then 2·p·k·x."""
    setup = qg.Setup({"wavelength": 1e-6})
    setup.add("m", qg.Mirror(R=1, motion=qg.MechanicalMode(2.0, front=1.3, back=0.4)))
    setup.input("A", "m.front", power=9.0)
    setup.output("C", "m.front")
    setup = qg.Setup.from_dict(setup.to_dict())
    motion = -2 * 1.3 / 299_792_458 / (2.0 * (2 * np.pi * 50) ** 2)
    found = qg.transfer_function(setup, "A.power", "m.position", 50.0)
    assert found == pytest.approx(motion, rel=1e-12, abs=0)
    found = qg.transfer_function(setup, "A.power", "C", 50.0, angle=np.pi / 2)
    assert found == pytest.approx(2 * 3 * 2 * 1.3 * 2 * np.pi / 1e-6 * motion, rel=1e-7, abs=0)


def test_light_that_enters_a_moving_medium_keeps_its_commutators():
    setup = qg.Setup({"wavelength": 1e-6, "detuning": 3.0})
    setup.add("m", qg.Mirror(R=0.3, tuning=0.2, motion=qg.MechanicalMode(1e-3, back=1.45)))
    for name, port, power in (("A", "m.front", 50.0), ("B", "m.back", 20.0)):
        setup.input(name, port, power=power)
        setup.output(f"from {name}", port)
    ports = {
        "inputs": ["A", "B", "A†", "B†"],
        "outputs": ["from A", "from B", "from A†", "from B†"],
    }
    matrix, metric = setup.response(**ports).matrix, np.diag([1, 1, -1, -1])
    assert np.abs(matrix[:2, 2:]).min() > 0.1
    np.testing.assert_allclose(matrix @ metric @ matrix.conj().T, metric, atol=1e-7)
