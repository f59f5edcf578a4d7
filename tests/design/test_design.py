import numpy as np
import pytest
import qutip
import reference
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made

C = reference.C
phi, eta = sp.symbols("phi eta", real=True)


def test_numeric_derivatives_equal_those_of_the_closed_form(kernels):
    setup = made.membranes(1, qg.Mirror("R", "L", "x"), qg.Slab("n", "w"))
    point = {"R": 0.6, "L": 0.1, "x": 0.2, "n": 2.0, "w": 0.1, "d1": 0.7, "d2": 1.3, "k": 2.0}
    matrix = setup.response().matrix
    names = {symbol.name: symbol for symbol in matrix.free_symbols}
    forward = qg.derivative(setup, list(point), point | {"k": [1.0, 2.0]})
    backward = qg.derivative(setup, list(point), point, inputs=["B"], outputs=["C"])
    for name, symbol in names.items():
        expected = np.array(
            matrix.diff(symbol).xreplace({names[n]: v for n, v in point.items()}), dtype=complex
        )
        np.testing.assert_allclose(forward[name].matrix[1], expected, atol=1e-12)
        assert backward[name].factor("B", "C") == pytest.approx(expected[0, 1], abs=1e-12)
        np.testing.assert_allclose(qg.derivative(setup, name, point).matrix, expected, atol=1e-12)


def test_closed_form_derivatives():
    cavity = made.fabry_perot("1/2", phase=phi)
    assert qg.derivative(cavity, phi).matrix == cavity.response().matrix.diff(phi)
    assert qg.derivative(cavity, phi, {phi: 0}).factor("A", "D") == -3 * sp.I


@pytest.mark.parametrize("wavelength", [1e-6, sp.Rational(1, 10**6)])
def test_derivatives_through_the_carrier_and_through_other_parameters(wavelength):
    setup = made.michelson(0.5, "L", "M")
    values = {"wavelength": wavelength, "L": 2, "M": "2*L"}
    k, slopes = 2e6 * np.pi, qg.derivative(setup, ["L", "detuning", "wavelength"], values)
    for name, expected in (
        ("L", -3 * k),
        ("detuning", -12 * np.pi / C),
        ("wavelength", 6 * k / 1e-6),
    ):
        assert slopes[name].factor("A", "D") == pytest.approx(expected, rel=1e-7)
    with pytest.raises(qg.QGraphError, match="no value of its own"):
        qg.derivative(setup, "M", values)


@pytest.mark.parametrize("n", [1, 2, 5, 12])
def test_twin_fock(n):
    theta = np.array([0, 1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 0.3, np.pi / 2, np.pi])
    found = qg.fisher_information(made.mach_zehnder(), qg.fock(n, n), "theta", {"theta": theta})
    np.testing.assert_allclose(found, 2 * n * (n + 1), rtol=1e-6)
    assert qg.quantum_fisher_information(
        made.mach_zehnder(), qg.fock(n, n), "theta", {"theta": 0}
    ) == pytest.approx(2 * n * (n + 1))


ARMS = sp.sqrt(eta / 2) * sp.Matrix([[1, sp.I], [sp.I, 1]]) * sp.diag(sp.exp(sp.I * phi), 1)


@pytest.mark.parametrize("n", [1, 2, 3, 6])
@pytest.mark.parametrize("transmission", [1, 0.7, 0.1])
def test_noon(n, transmission):
    values = {phi: np.array([0, 1e-8, 1e-6, 1e-4, 0.4, np.pi / 2]), eta: transmission}
    for information in (qg.fisher_information, qg.quantum_fisher_information):
        expected = transmission**n * n**2
        np.testing.assert_allclose(information(ARMS, qg.noon(n), phi, values), expected, rtol=1e-6)


def test_fisher_information_in_closed_form():
    assert qg.fisher_information(ARMS, qg.noon(3), phi) == 9 * eta**3
    assert qg.fisher_information(ARMS, qg.noon(2), phi, {phi: 0}) == 4 * eta**2
    assert qg.fisher_information(made.mach_zehnder(), qg.fock(2, 2), "theta") == 12


@pytest.mark.parametrize("theta", [0.0, 1e-9, 1e-6, 1e-4, 1.0, np.pi])
def test_zero_of_an_unobserved_port(theta):
    for information in (qg.fisher_information, qg.quantum_fisher_information):
        assert information(
            made.mach_zehnder(), qg.fock(3, 0), "theta", {"theta": theta}, outputs=["E"]
        ) == pytest.approx(3, rel=1e-6)


def test_information_on_a_loss():
    line = [[sp.sqrt(eta)]]
    for information in (qg.fisher_information, qg.quantum_fisher_information):
        assert information(line, qg.fock(4), eta, {eta: 0.3}) == pytest.approx(4 / 0.21)
        assert information(line, qg.fock(4), eta, {eta: 1.0}) == np.inf


def test_quantum_fisher_information_against_qutip():
    setup = made.fabry_perot(qg.Mirror(0.5, 0.1), phase=phi, end_mirror=0.7)
    mixture = [(0.8, {(2, 1): 0.6, (0, 1): 0.8j}), (0.2, {(1, 1): 1})]

    def rho(value):
        elements = reference.density(setup.response({phi: value}).matrix, mixture)
        return sum(
            v * qutip.projection([4, 4], list(n), list(m)) for (n, m), v in elements.items()
        ).full()

    sizes, basis = np.linalg.eigh(rho(0.4))
    slope, sums = (
        basis.conj().T @ (rho(0.4 + 1e-5) - rho(0.4 - 1e-5)) @ basis / 2e-5,
        np.add.outer(sizes, sizes),
    )
    expected = np.sum(2 * np.abs(slope[sums > 1e-12]) ** 2 / sums[sums > 1e-12])
    state = qg.MixedState([(weight, qg.State(terms)) for weight, terms in mixture])
    assert qg.quantum_fisher_information(setup, state, phi, {phi: 0.4}) == pytest.approx(
        expected, rel=1e-7
    )
    assert qg.fisher_information(setup, state, phi, {phi: 0.4}) < expected


SHARP = 1 - np.pi / 1e5


@pytest.mark.parametrize("start", [0.2, 1.0, np.pi / 2, -1.4])
@pytest.mark.parametrize(
    ("target", "goal"),
    [(("A", "D"), "max"), (("A", "m1.back.out"), "max"), (("A", "C"), "null"), (("A", "C"), "min")],
)
def test_locks_a_cavity_of_finesse_1e5(start, target, goal):
    found = qg.operating_point(made.fabry_perot(SHARP, phase=phi), target, {phi: start}, goal)
    assert found.converged and abs(np.sin(found.values["phi"])) < 1e-11


@pytest.mark.parametrize("start", [{"detuning": 3e8}, {"x": 2e-7}])
def test_locks_in_any_unit(start):
    values = {"wavelength": 1064e-9, "x": 0}
    found = qg.operating_point(made.fabry_perot(SHARP, "0.1 + x"), ("A", "D"), start, values=values)
    assert found.converged and found.value == pytest.approx(1, abs=1e-9)


def test_impedance_matching_in_two_parameters():
    cavity = made.fabry_perot("R", phase=phi, end_mirror=0.99)
    for target, goal in ((("A", "C"), "null"), (("A", "D"), "max")):
        found = qg.operating_point(cavity, target, {"R": 0.5, phi: 0.7}, goal)
        assert found.converged and found.values["R"] == pytest.approx(0.99, abs=1e-8)


def test_optimising_a_probability():
    null = qg.operating_point(
        made.beam_splitter("R"), (1, 1), {"R": 0.9}, "null", state=qg.fock(1, 1)
    )
    assert null.converged and null.values["R"] == pytest.approx(0.5, abs=1e-6)
    most = qg.operating_point(made.beam_splitter("R"), {"C": 1}, {"R": 0.1}, state=qg.fock(3, 0))
    assert most.converged and (most.values["R"], most.value) == pytest.approx((2 / 3, 4 / 9))
    edge = qg.operating_point(
        made.beam_splitter("R"), ("A", "D"), {"R": 0.1}, bounds={"R": (0, 0.8)}
    )
    assert edge.converged and edge.value == pytest.approx(0.8)


def test_says_when_it_has_not_converged():
    with pytest.warns(UserWarning, match="not converged"):
        found = qg.operating_point(
            made.fabry_perot(0.9, phase=phi, end_mirror=0.5), ("A", "C"), {phi: 1}, "null"
        )
    assert not found.converged and found.value == pytest.approx(
        abs(reference.cavity(0.9**0.5, 0.5**0.5, 0)[0, 0]) ** 2
    )
    with pytest.warns(UserWarning, match="not converged"):
        assert not qg.operating_point([[phi]], (0, 0), {phi: 1}).converged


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


@pytest.mark.parametrize(("ket", "reading"), [((2, 0), 1), ((3, 3), 0), ((2, 2), 1)])
def test_a_herald_that_fixes_the_outcome_leaves_no_information(ket, reading):
    values = {"theta": [0.03, 0.1, 0.2, 0.5]}
    found = qg.fisher_information(made.mach_zehnder(), ket, "theta", values, herald={"E": reading})
    chance = qg.probability(made.mach_zehnder().response(values), ket, {"E": reading})
    assert np.all(found * chance < 1e-15)  # per trial, only rounding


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


def test_refusals():
    with pytest.raises(qg.QGraphError, match="Slab"):
        etalon = made.beam_splitter()
        etalon.add("slab", qg.Slab(3.5, 1e-3))
        etalon.input("in", "slab.front")
        etalon.output("out", "slab.back")
        qg.resonances(etalon, "detuning", (0, 1e11), {"wavelength": 1e-6})
    with pytest.raises(qg.QGraphError, match="linear statistics"):
        qg.derivative(made.mach_zehnder(), "theta", {"theta": 0.3}, state=(1, 1)).g2("E")
    with pytest.raises(qg.QGraphError, match="bounds is a dict"):
        qg.operating_point(made.mach_zehnder(), ("A", "E"), {"theta": 1}, bounds=(0, 2))
