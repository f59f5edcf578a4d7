"""Resonances, against the formulas for cavities."""

import copy
import pickle
import time

import mpmath
import numpy as np
import pytest
import reference
import sympy as sp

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


def chain(reflectivities, phases):
    setup = qg.Setup()
    for n, R in enumerate(reflectivities):
        setup.add(f"m{n}", qg.Mirror(R=R) if isinstance(R, float | str) else R)
    for n, phase in enumerate(phases):
        setup.connect(f"m{n}.back", f"m{n + 1}.front", phase=phase)
    setup.input("A", "m0.front")
    setup.output("D", f"m{len(phases)}.back")
    return setup


def edge(weight):
    graph = qg.Graph(["A"], ["B"])
    graph.add_edge("A", "B", weight)
    return graph


def assert_lines(lines, zeros, rtol=1e-8, atol=1e-12):
    zeros = np.sort(np.array(zeros, dtype=complex))
    np.testing.assert_allclose([line.position for line in lines], zeros.real, rtol=1e-12, atol=atol)
    np.testing.assert_allclose([line.linewidth for line in lines], 2 * abs(zeros.imag), rtol=rtol)


def chain_zeros(reflectivities, passes, low, high):
    """From the roots in u = e^{2ix} of a transfer matrix, for phases that are whole passes of x."""
    with mpmath.workdps(80):
        roots = [mpmath.sqrt(R) for R in reflectivities]
        top, bottom = np.array([roots[-1]]), np.array([mpmath.mpf(1)])
        for r, count in zip(roots[-2::-1], passes[::-1]):
            top, bottom = np.r_[top, [0] * count], np.r_[[0] * count, bottom]
            top, bottom = bottom * r - top, bottom - top * r
        found = mpmath.polyroots(list(bottom), maxsteps=2000, extraprec=600)
        zeros = [complex(mpmath.log(u) / 2j + n * mpmath.pi) for u in found for n in (-1, 0, 1)]
    return [zero for zero in zeros if low <= zero.real <= high]


def test_fifty_coupled_cavities_against_eigenvalues():
    count, R = 50, 0.99
    r, t = R**0.5, 1j * (1 - R) ** 0.5
    step = np.zeros((2 * count, 2 * count), dtype=complex)  # rightwards and leftwards in each
    for n in range(count):
        step[2 * n + 1, 2 * n] = step[2 * n, 2 * n + 1] = r
        if n + 1 < count:
            step[2 * n + 2, 2 * n] = step[2 * n + 1, 2 * n + 3] = t
    zeros = 1j * np.log(np.linalg.eigvals(step))
    lines = qg.resonances(chain([R] * (count + 1), ["x"] * count), "x", (-1, 1))
    assert len(lines) == count
    assert_lines(lines, zeros[abs(zeros.real) < 1], rtol=1e-7)


@pytest.mark.parametrize(
    ("reflectivities", "passes"),
    [
        ([1 - 1e-12] * 7, [1] * 6),  # a dense cluster
        ([0.9, 1 - 1e-15, 0.9], [1, 1]),  # split by far less than their width
        ([1e-8, 1e-8, 0.5], [1, 2]),
        ([0.9, 0.3, 0.01], [30, 1]),  # the broad line of a thin etalon, beside a long cavity
        ([0.5, 1 - 1e-14, 1 - 1e-14, 1 - 1e-14, 0.7], [1, 2, 3, 1]),
    ],
)
def test_chains_against_polynomial_roots(reflectivities, passes):
    lines = qg.resonances(chain(reflectivities, [f"{n}*x" for n in passes]), "x", (-1, 2))
    expected = chain_zeros(reflectivities, passes, -1, 2)
    assert len(lines) == len(expected)
    for zero in expected:
        assert any(
            abs(line.position - zero.real) < 1e-12
            and line.linewidth == pytest.approx(-2 * zero.imag, rel=1e-8, abs=0)
            for line in lines
        )


@pytest.mark.parametrize("R", [1e-20, 1e-8, 0.002, 1 - 1e-7, 1 - 3e-12, 1 - 1e-15])
@pytest.mark.parametrize("sign", [1, -1])
def test_linewidths_at_any_finesse_and_lines_at_the_ends(R, sign):
    lines = qg.resonances(made.fabry_perot(R, phase=f"{sign}*x"), "x", (0, 2 * np.pi))
    assert_lines(lines, np.pi * np.arange(3) + 0.5j * np.log(R), rtol=1e-9)
    assert [line.free_spectral_range for line in lines] == pytest.approx([np.pi] * 3)
    if R > 0.5:
        fwhm = 2 * np.arcsin((1 - R) / (2 * R**0.5))
        assert lines[1].fwhm == pytest.approx(fwhm, rel=1e-8, abs=0)


def test_a_narrow_line_of_a_long_lossy_cavity():
    R, loss, length = 1 - 2e-12, 1e-12, 4000.0
    setup = qg.Setup()
    setup.add("m0", qg.Mirror(R="R"))
    setup.add("m1", qg.Mirror(R="R"))
    setup.connect("m0.back", "m1.front", length=length, loss=loss)
    setup.input("A", "m0.front")
    setup.output("D", "m1.back")
    [line] = qg.resonances(setup, "detuning", (0, C / length / 2), {"wavelength": 1064e-9, "R": R})
    decay = -np.log(R) - np.log1p(-loss)
    assert line.linewidth == pytest.approx(decay * C / (2 * np.pi * length), rel=1e-9, abs=0)
    assert line.shift("R") == pytest.approx(0, abs=1e-3)


def pair(split):
    """Two cavities in a row that share no light."""
    graph = qg.Graph(["A"], ["C"])
    for source, target, phase in (("A", "B", "x"), ("B", "C", f"x + {split}")):
        graph.add_edge(source, target, 1)
        graph.add_edge(target, target, f"0.9*exp(I*({phase}))")
    return graph


def test_a_degenerate_line_is_listed_once_and_a_split_one_twice():
    [line] = qg.resonances(pair(0), "x", (-1, 1))
    assert line.free_spectral_range == pytest.approx(2 * np.pi)
    with pytest.raises(qg.QGraphError, match="degenerate"):
        line.shift("x")
    assert_lines(qg.resonances(pair(1e-10), "x", (-1, 1)), np.array([0, -1e-10]) + 1j * np.log(0.9))
    graph = edge(1)
    graph.add_edge("B", "B", "1 - (1 - exp(I*x)/4)**3")
    assert_lines(qg.resonances(graph, "x", (-1, 1)), [1j * np.log(4)])


def test_a_trapped_mode_is_no_line():
    """Of two equal closed arms behind a splitter, only the sum meets the port."""
    setup = qg.Setup()
    setup.add("bs", qg.BeamSplitter(R=0.5))
    for port, R in zip("abcd", (0.8, 1.0, 1.0, 1.0)):
        setup.add(port, qg.Mirror(R=R))
        setup.connect(f"bs.{port}", f"{port}.front", phase="x")
    setup.input("A", "a.back")
    setup.output("C", "a.back")
    lines = qg.resonances(setup, "x", (0.1, 0.1 + np.pi / 2))
    assert lines and all(line.linewidth > 1e-3 for line in lines)


@pytest.mark.parametrize("index", [1.0001, 1.5, 3.5, 3.5 + 1e-3j])
def test_a_lone_slab(index):
    thickness, wavelength = 2.0**-10, 2.0**-20
    setup = chain([qg.Slab(index, thickness)], [])
    lines = qg.resonances(setup, "detuning", (1e9, 4e11), {"wavelength": wavelength})
    face = (index - 1) / (index + 1)
    k = (np.pi * np.arange(10_000) + 1j * np.log(face + 0j)) / (index * thickness)
    zeros = C * (k / (2 * np.pi) - 1 / wavelength)
    zeros = zeros[(zeros.real > 1e9) & (zeros.real < 4e11)]
    assert len(zeros) > 1
    assert_lines(lines, zeros, atol=1)


@pytest.mark.parametrize(("thickness", "R"), [(2.0**-24, 0.999), (2.0**-7, 0.9), (2.0**-7, 1e-4)])
def test_slabs_in_a_cavity_have_the_lines_of_their_faces(thickness, R):
    def cavity(with_slabs):
        setup = qg.Setup()
        setup.add("left", qg.Mirror(R=R))
        port = "left.back"
        for name, gap in (("a", 0.011), ("b", 0.017)):
            if with_slabs:
                setup.add(name, qg.Slab(2, thickness))
                setup.connect(port, f"{name}.front", length=gap)
                port = f"{name}.back"
            else:
                t = 8**0.5 / 3
                setup.add(f"{name}1", qg.Multiport([[-1 / 3, t], [t, 1 / 3]]))
                setup.add(f"{name}2", qg.Multiport([[1 / 3, t], [t, -1 / 3]]))
                setup.connect(port, f"{name}1.p1", length=gap)
                setup.connect(f"{name}1.p2", f"{name}2.p1", length=2 * thickness)
                port = f"{name}2.p2"
        setup.add("right", qg.Mirror(R=R))
        setup.connect(port, "right.front", length=0.013)
        setup.input("A", "left.front")
        setup.output("D", "right.back")
        return qg.resonances(setup, "detuning", (-2e10, 2e10), {"wavelength": 2.0**-20})

    expected = [line.position + 0.5j * line.linewidth for line in cavity(with_slabs=False)]
    assert len(expected) >= 40e9 / C * 2 * (0.041 + 4 * thickness) - 2
    assert_lines(cavity(with_slabs=True), expected, atol=1)


@pytest.mark.parametrize(
    ("weight", "zeros"),
    [
        ("1/(1 - 0.9*exp(I*x))", [1j * np.log(0.9)]),
        ("1/(1 - (1 - 1/10**13)*exp(I*x))", [1e-13j]),
        ("1e-30/(x - 0.25 + 1e-9*I)", [0.25 + 1e-9j]),
        ("1/(1 + (x/50)**2)", [50j]),
        ("1/(x + 0.3 + 0.1*I)**2 + 1/(x - 0.5 + 2*I)", [-0.3 + 0.1j, 0.5 + 2j]),
        ("1/(x + I - 1/(4*(x + I)))", [-0.5 + 1j, 0.5 + 1j]),
        ("(1 - exp(2*I*x)/4)/(1 - exp(I*x)/2)", []),
        ("tan(x + 1 + I/5)", [np.pi / 2 - 1 + 0.2j]),
    ],
)
def test_poles_written_into_a_weight(weight, zeros):
    assert_lines(qg.resonances(edge(weight), "x", (-1, 1)), zeros)


def test_a_lorentzian_on_a_loop_is_moved_by_it():
    graph = edge(1)
    graph.add_edge("B", "B", "(0.03 + 0.05*I)/(x + 0.1*I)")
    assert_lines(qg.resonances(graph, "x", (-1, 1)), [0.03 - 0.05j])


def test_what_cannot_be_counted_is_refused():
    with pytest.raises(qg.QGraphError, match="cannot be counted"):
        qg.resonances(made.fabry_perot(0.5, phase="sqrt(x**2 + 1/100)"), "x", (-1, 1.2))
    with pytest.raises(qg.QGraphError, match="infinitely many"):
        qg.resonances(made.fabry_perot(0.5, phase="x + 1e-9/(x - 0.3)"), "x", (-1, 1))


def test_a_resonance_survives_pickling():
    cavity = made.fabry_perot(0.9, phase="x + 3*y")
    [line] = qg.resonances(cavity, "x", (-1, 1), {"y": 0.1})
    for other in (pickle.loads(pickle.dumps(line)), copy.deepcopy(line)):
        assert other == line
        assert other.fwhm == pytest.approx(2 * np.arcsin(0.1 / (2 * 0.9**0.5)), rel=1e-10)
        assert other.shift("y") == pytest.approx(-3, rel=1e-10)


def test_the_search_stops_at_the_time_limit():
    setup = chain([1 - 1e-10] * 61, ["x"] * 60)
    start = time.process_time()
    with qg.limits(seconds=0.3), pytest.raises(qg.QGraphError, match="stopped at the limit"):
        qg.resonances(setup, "x", (-1, 1))
    assert time.process_time() - start < 2


@pytest.mark.parametrize("T", [1e-6, 1e-9, 3e-12])
def test_circulating_power_at_high_finesse(T):
    R = 1 - T
    phases = np.array([0, 0.5 * T, 30 * T, 1])
    airy = (1 - R) / ((1 - R) ** 2 + 4 * R * np.sin(phases) ** 2)
    cavity = made.fabry_perot(R, phase="x")
    power = qg.circulating_power(cavity, "m2.front", {"x": phases})
    np.testing.assert_allclose(power, [airy, R * airy], rtol=1e-9)
    assert qg.circulating_power(cavity, "m2.front", {"x": 0}).incoming == pytest.approx(
        airy[0], rel=1e-9
    )


def test_a_lorentzian_in_the_wave_number():
    """Its terms are 10⁹ times its width."""
    k = 2 * np.pi / 1.55e-6
    graph = edge(f"1/(k - {k + 0.125} + I/256)")
    lines = qg.resonances(graph, "detuning", (-1e8, 1e8), {"wavelength": 1.55e-6})
    assert_lines(lines, [C / (2 * np.pi) * (0.125 + 1j / 256)], atol=0.1)


@pytest.mark.parametrize("R", [1e-8, 0.9, 1 - 1e-11])
@pytest.mark.parametrize(
    "index",
    ["2.4 - 1.8*(wavelength/1.55e-6 - 1)", "sqrt(1 + 3*wavelength**2/(wavelength**2 - 9e-14))"],
)
def test_a_dispersive_cavity(R, index):
    setup = qg.Setup()
    setup.add("m0", qg.Mirror(R=R))
    setup.add("m1", qg.Mirror(R=R))
    setup.connect("m0.back", "m1.front", length=1e-4, index=index)
    setup.input("A", "m0.front")
    setup.output("D", "m1.back")
    lines = qg.resonances(setup, "detuning", (-2e12, 2e12), {"wavelength": 1.55e-6})
    with mpmath.workdps(40):
        n = sp.lambdify("wavelength", sp.sympify(index), "mpmath")

        def turns(terahertz):
            frequency = C / mpmath.mpf(1.55e-6) + terahertz * 1e12
            return 2e-4 * n(C / frequency) * frequency / C

        def zero(order):
            goal = order + 1j * mpmath.log(R) / (2 * mpmath.pi)
            return complex(mpmath.findroot(lambda f: turns(f) - goal, 0j)) * 1e12

        zeros = [zero(order) for order in range(int(turns(-2)) - 2, int(turns(2)) + 3)]
    assert_lines(lines, [zero for zero in zeros if abs(zero.real) < 2e12], atol=10)


FREQUENCIES = np.linspace(4e9, 6e9, 401)
AT_5_GHZ = {"wavelength": C / 5e9}


def measured(folder, reflected, through, noise=0.0):
    rows = np.array([reflected, through, through, reflected], dtype=complex).T
    rows = rows + noise * np.random.default_rng(1).normal(size=(*rows.shape, 2)) @ [1, 1j]
    columns = np.stack([rows.real, rows.imag], axis=-1).reshape(len(rows), -1)
    path = folder / "part.s2p"
    np.savetxt(path, np.c_[FREQUENCIES, columns], header="Hz S RI R 50")
    return qg.Multiport.from_touchstone(path, passive=True)


def between_mirrors(part, R, length=0):
    setup = qg.Setup()
    setup.add("m0", qg.Mirror(R=R))
    setup.add("part", part)
    setup.add("m1", qg.Mirror(R=R))
    setup.connect("m0.back", "part.p1", length=length, phase="phi")
    setup.connect("part.p2", "m1.front")
    setup.input("A", "m0.front")
    setup.output("D", "m1.back")
    return setup


@pytest.mark.parametrize(
    ("R", "through", "noise"),
    [(1 - 1e-6, 1, 0), (1e-8, 0.9, 0), (0.99, 0.9, 1e-3), (1e-3, 0.9, 1e-3), (0.3, 0.9, 1e-2)],
)
def test_a_cavity_round_a_measured_cable(tmp_path, R, through, noise):
    cable = through * np.exp(2j * np.pi * FREQUENCIES * 2e-9)
    setup = between_mirrors(measured(tmp_path, 0 * cable, cable, noise), R)
    values = AT_5_GHZ | {"phi": 0.3}
    lines = qg.resonances(setup, "detuning", (-1e9, 1e9), values)  # all of the data
    zeros = 250e6 / np.pi * (np.pi * np.arange(-3, 5) - 0.3 + 0.5j * np.log(R * through**2))
    assert_lines(lines, zeros, rtol=1e-7 + 2 * noise, atol=1 + 1e8 * noise)
    line = pickle.loads(pickle.dumps(lines[3]))
    assert line.shift("phi") == pytest.approx(-250e6 / np.pi, rel=1e-7 + 2 * noise)
    with pytest.raises(qg.QGraphError, match="outside the data"):
        qg.resonances(setup, "detuning", (-1e9, 1.001e9), values)


def test_a_line_within_measured_data_alone_and_in_a_cavity(tmp_path):
    def entries(frequency):
        through = 3e7j / (frequency - 5.1e9 + 4e7j)
        return through - 1, through

    part = measured(tmp_path, *entries(FREQUENCIES))
    alone = qg.Setup()
    alone.add("part", part)
    alone.input("A", "part.p1")
    alone.output("D", "part.p2")
    assert_lines(qg.resonances(alone, "detuning", (-9e8, 9e8), AT_5_GHZ), [1e8 + 4e7j], atol=1)

    reflected, through = entries(sp.Symbol("detuning") + 5e9)
    model = qg.Multiport([[reflected, through], [through, reflected]])
    found, expected = (
        qg.resonances(between_mirrors(x, 0.5, 0.5), "detuning", (-8e8, 8e8), AT_5_GHZ | {"phi": 1})
        for x in (part, model)
    )
    assert len(expected) > 5
    assert_lines(found, [line.position + 0.5j * line.linewidth for line in expected], 1e-6, 100)


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_against_eigenvalues(seed):
    """With one phase x in every connection, e^{−ix} is an eigenvalue of a step."""
    random = np.random.default_rng(seed)
    setup = qg.Setup()
    ports = [f"{part}.{port}" for part in "pqrs" for port in "abcd"]
    scatter = np.zeros((16, 16), dtype=complex)
    for name in "pqrs":
        splitter = qg.BeamSplitter(R=random.uniform(0.02, 0.98))
        setup.add(name, splitter)
        for start, end, amplitude in splitter.amplitudes():
            scatter[ports.index(f"{name}.{end}"), ports.index(f"{name}.{start}")] = amplitude
    carry = np.zeros_like(scatter)
    opened, *joined = random.permutation(16).reshape(8, 2)
    for a, b in joined:
        phase = random.uniform(0, 6)
        setup.connect(ports[a], ports[b], phase=f"x + {phase}", loss=0.01)
        carry[a, b] = carry[b, a] = 0.99**0.5 * np.exp(1j * phase)
    for n in opened:
        setup.input(f"in{n}", ports[n])
        setup.output(f"out{n}", ports[n])
    step = carry @ scatter
    walks = np.linalg.matrix_power(np.eye(16) + (step != 0), 16) > 0
    lit = walks[:, opened].any(axis=1) & ((scatter[opened] != 0) @ walks).any(axis=0)
    steps = np.linalg.eigvals(step[np.ix_(lit, lit)])
    zeros = 1j * np.log(steps[abs(steps) > 1e-3])
    lines = qg.resonances(setup, "x", (-np.pi, np.pi))
    found = np.array([line.position - 0.5j * line.linewidth for line in lines])
    distances = abs(found[:, None] - zeros)
    assert distances.min(axis=0).max() < 1e-7 and distances.min(axis=1).max() < 1e-7
    assert (abs(found[:, None] - found) < 1e-7).sum() == len(found)


def test_a_long_space_before_a_thin_slab():
    """Across lines this wide, e^{ikL} of the space is far beyond the range of floats."""
    index, thickness = 3.5, 1e-4
    setup = qg.Setup({"wavelength": 1e-6})
    setup.add("space", qg.Space(10))
    setup.add("slab", qg.Slab(index, thickness))
    setup.connect("space.back", "slab.front")
    setup.input("A", "space.front")
    setup.output("B", "slab.back")
    lines = qg.resonances(setup, "detuning", (-1e12, 1e12))
    spacing = 299_792_458 / (2 * index * thickness)
    width = -spacing * np.log(((index - 1) / (index + 1)) ** 2) / np.pi
    assert [x.position / spacing for x in lines] == pytest.approx([-2, -1, 0, 1, 2], abs=1e-9)
    assert [x.linewidth for x in lines] == pytest.approx([width] * 5, rel=1e-9)
