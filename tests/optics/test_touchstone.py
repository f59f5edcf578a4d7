"""Touchstone files, against circuits worked out by hand, and against scikit-rf."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
import reference
import sympy as sp
from two_ports import joined

import qgraph as qg


def touchstone(path, frequencies, matrices):
    import skrf

    network = skrf.Network(
        frequency=skrf.Frequency.from_f(frequencies, unit="Hz"), s=np.array(matrices)
    )
    network.write_touchstone(str(path))
    return network


def at(setup, frequency):
    return setup.response(
        {"wavelength": reference.C / 1e9, "detuning": np.asarray(frequency) - 1e9}
    ).matrix


def alone(part):
    return joined(part, qg.Multiport([[0, 1], [1, 0]]))


def test_touchstone_cascade_equals_scikit_rfs(tmp_path):
    frequencies, files = np.linspace(1e9, 2e9, 4), [tmp_path / "a.s2p", tmp_path / "b.s2p"]
    one, two = (
        touchstone(path, frequencies, [reference.lossy(2, 2, n + 9 * m) for n in range(4)])
        for m, path in enumerate(files)
    )
    setup = joined(*map(qg.Multiport.from_touchstone, files))
    qg.save(tmp_path / "saved.yaml", setup)
    for same in (setup, qg.load(tmp_path / "saved.yaml").setup):
        np.testing.assert_allclose(at(same, frequencies), (one**two).s, atol=1e-12)
    exact = setup.response({"wavelength": sp.Rational(reference.C, 10**9)}).matrix
    np.testing.assert_allclose(np.array(exact, dtype=complex), (one**two).s[0], atol=1e-12)
    np.testing.assert_allclose(
        at(alone(qg.Multiport.from_touchstone(files[0], conjugate=True)), frequencies),
        one.s.conj(),
        atol=1e-12,
    )
    with pytest.raises(qg.QGraphError, match="outside the data of a.s2p"):
        at(alone(qg.Multiport.from_touchstone(files[0])), [1.5e9, 2.001e9])


def test_interpolation_invents_no_loss(tmp_path):
    touchstone(
        tmp_path / "a.s2p",
        [1e9, 2e9],
        [np.array([[0, 1], [1, 0]]) * np.exp(2j * np.pi * n / 3) for n in (0, 1)],
    )
    assert at(alone(qg.Multiport.from_touchstone(tmp_path / "a.s2p")), 1.5e9)[
        1, 0
    ] == pytest.approx(np.exp(1j * np.pi / 3))
    touchstone(tmp_path / "u.s2p", [1e9, 2e9], [reference.unitary(2, seed) for seed in (1, 2)])
    setup = alone(qg.Multiport.from_touchstone(tmp_path / "u.s2p"))
    assert qg.check_unitarity(at(setup, np.linspace(1e9, 2e9, 9))).ok


def test_measured_gain_is_fine_for_fields_but_not_for_photons(tmp_path):
    touchstone(tmp_path / "fet.s2p", [1e9, 2e9], [[[0.1, 0.02], [3j, 0.2]]] * 2)
    matrix = at(alone(qg.Multiport.from_touchstone(tmp_path / "fet.s2p")), 1.2e9)
    assert matrix[1, 0] == pytest.approx(3j)
    with pytest.raises(qg.QGraphError, match="gain"):
        qg.probabilities(matrix, (1, 0))


def test_a_pulse_meets_a_narrow_measured_notch(tmp_path):
    frequencies = 1e9 + np.array([-1e8, 2e6 - 100, 2e6, 2e6 + 100, 1e8])
    touchstone(tmp_path / "a.s2p", frequencies, [[[0, t], [t, 0]] for t in (1, 1, 0, 1, 1)])
    setup = alone(qg.Multiport.from_touchstone(tmp_path / "a.s2p"))
    found = qg.probabilities(
        setup.response({"wavelength": reference.C / 1e9}), (1, 0), pulses=qg.GaussianPulse(1e7)
    )
    offsets = np.linspace(2e6 - 100, 2e6 + 100, 2001)
    absorbed = 1 - abs(at(setup, 1e9 + offsets)[:, 1, 0]) ** 2
    spectrum = np.exp(-((offsets / 1e7) ** 2) / 2) / (1e7 * np.sqrt(2 * np.pi))
    assert absorbed.max() == pytest.approx(1)
    assert found[0, 0] == pytest.approx(np.trapezoid(absorbed * spectrum, offsets), abs=1e-9)


def test_a_touchstone_file_cannot_run_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    (tmp_path / "a.s2p").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(qg.QGraphError, match="a.s2p"):
        qg.Multiport.from_touchstone(tmp_path / "a.s2p")
    assert not (tmp_path / "ran").exists()


@pytest.fixture
def read(tmp_path):
    def part(name, text, encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return qg.Multiport.from_touchstone(tmp_path / name, **options)

    return part


def exposed(part):
    setup = qg.Setup()
    setup.add("x", part)
    for port in part.ports:
        setup.input(port, f"x.{port}")
        setup.output(port, f"x.{port}")
    return setup


def version_2(options, ports, data, *keywords):
    head = ["[Version] 2.1", options, f"[Number of Ports] {ports}", "[Number of Frequencies] 1"]
    return "\n".join([*head, *keywords, "[Network Data]", data, "[End]"])


def pairs(values):
    return " ".join(f"{value.real:.17g} {value.imag:.17g}" for value in np.ravel(values))


RI = "# GHz S RI R 50\n"
ROW = "1 .1 0 .2 0 .3 0 .4 0\n"
TWO_PORT = [[0.1, 0.3], [0.2, 0.4]]
THREE_PORT = [[0.1, 0.2, 0.3], [0.2, 0.4, 0.5], [0.3, 0.5, 0.6]]
THROUGH = "1 0 0 1 0 1 0 0 0\n"
INFORMATION = "[Begin Information]\n[Maker] x\n[End Information]"


@pytest.mark.parametrize(
    "name, text, right",
    [
        ("a.s1p", "#\n1 .5 90", 0.5j),
        ("a.S1P", "# r 75 db mhz\n# Hz RI\n1D3 -20 180 ! a remark", -0.1),
        ("a.s1p", "# DB\n1 -inf 0", 0),
        ("a.s1p", "# Y RI\n1 1 0", 0),
        ("a.s2p", RI + ROW, TWO_PORT),
        ("a.txt", RI + ROW, TWO_PORT),
        ("a.s2p", RI + "1 .1 0 .2 0\n! between\n.3 0 .4 0", TWO_PORT),
        ("a.s2p", RI + ROW + "2" + ROW[1:] + "1 .7 .6 69 .4\n3 2.7 .4 -33 .4", TWO_PORT),
        ("a.s2p", RI + "3 0 0 0 0 0 0 0 0\n" + ROW + ROW + ".5 0 0 0 0 0 0 0 0", TWO_PORT),
        ("a.s3p", RI + "1 0 0 1 0 0 0\n0 0 0 0 1 0\n1 0 0 0 0 0", np.roll(np.eye(3), 1, axis=1)),
        ("a.ts", version_2(RI, 2, ROW, "[Two-Port Data Order] 21_12", INFORMATION), TWO_PORT),
        ("a.ts", version_2(RI, 2, ROW, "[two-port data order] 12_21"), np.transpose(TWO_PORT)),
        ("a.ts", version_2(RI, 1, "1 .5\n0\n[Noise Data]\n1 2 3 4 5"), 0.5),
        (
            "a.ts",
            version_2(RI, 2, "1 .1 0 .7 0 .2 0", "[Matrix Format] Upper"),
            [[0.1, 0.7], [0.7, 0.2]],
        ),
        (
            "a.ts",
            version_2(RI, 3, "1 .1 0 .2 0 .3 0\n.4 0 .5 0\n.6 0", "[Matrix Format] Upper"),
            THREE_PORT,
        ),
        (
            "a.ts",
            version_2(RI, 3, "1 .1 0\n.2 0 .4 0\n.3 0 .5 0 .6 0", "[Matrix Format] Lower"),
            THREE_PORT,
        ),
    ],
)
def test_layouts(read, name, text, right):
    np.testing.assert_allclose(at(exposed(read(name, text)), 1e9), right, atol=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(read, encoding):
    part = read("a.s2p", ("! 23 °C … 5 µm\n" + RI + ROW).replace("\n", "\r\n"), encoding)
    np.testing.assert_allclose(at(exposed(part), 1e9), TWO_PORT)


@pytest.mark.parametrize("kind", "ZYHG")
def test_other_parameters_describe_the_same_circuit(read, kind):
    """Drive a two-port with currents, and read each kind of parameter off its V and I."""
    roots = np.sqrt([[50], [75]])
    currents = np.eye(2)
    voltages = np.array([[60 + 20j, 10 - 5j], [30 + 8j, 90 - 40j]])
    right = (voltages / roots - currents * roots) @ np.linalg.inv(
        voltages / roots + currents * roots
    )

    def written(v, i):
        inputs = {"Z": i, "Y": v, "H": [i[0], v[1]], "G": [v[0], i[1]]}[kind]
        outputs = {"Z": v, "Y": i, "H": [v[0], i[1]], "G": [i[0], v[1]]}[kind]
        return "1 " + pairs((outputs @ np.linalg.inv(inputs)).T)

    keywords = "[Two-Port Data Order] 21_12", "[Reference] 50", "75"
    for text in (
        f"# {kind} RI R 50 75\n" + written(voltages / roots, currents * roots),
        version_2(f"# {kind} RI R 20", 2, written(voltages, currents), *keywords),
    ):
        np.testing.assert_allclose(at(exposed(read("a.s2p", text)), 1e9), right, rtol=1e-12)


@pytest.mark.parametrize(
    "text, cause",
    [
        (ROW, "no option line"),
        (RI, "no data"),
        ("# GHz S XY\n" + ROW, "'xy'"),
        ("# R 0\n" + ROW, "positive resistance"),
        (RI + ROW + "2 .1 0 .2 0", "Line 3.*end too early"),
        (RI + "1 .1 0\n2 .1 0\n3 .1 0", "number of ports"),
        (RI + ROW.replace(".1", "0,1"), "decimal point"),
        (RI + ROW.replace(".1", "1e999"), "not finite"),
        (RI + ROW + THROUGH, "1e.09 Hz is repeated"),
        (RI + ROW + "! Port Impedance 50 0", "miss some ports"),
        (version_2(RI, 2, ROW), "Two-Port Data Order"),
        (version_2(RI, 1, "1 0 0\n2 0 0"), "Number of Frequencies"),
        (version_2(RI, 2, ROW, "[Mixed-Mode Order] D1,2 C1,2"), "single-ended"),
        (version_2("# H", 1, "1 0 0"), "two ports"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(qg.QGraphError, match=f"a.s2p.*{cause}"):
        read("a.s2p", text)


def test_two_noisy_readings_at_one_frequency(read):
    with pytest.warns(UserWarning, match="first row"):
        part = read("a.s1p", RI + "1 .5 0\n2 .6 0\n2 .6001 0\n3 .7 0")
    np.testing.assert_allclose(at(exposed(part), [1.5e9, 2e9]).ravel(), [0.55, 0.6])


def terminated(line, load, **connection):
    setup = qg.Setup({"wavelength": reference.C / 1e9})
    setup.add("line", line)
    setup.add("load", load)
    setup.connect("line.p2", "load.p1", **connection)
    setup.input("A", "line.p1")
    setup.output("B", "line.p1")
    return setup


@pytest.mark.parametrize(
    "text, ohms",
    [
        ("# RI R 75\n1 0 0", 75),
        ("# RI R 75\n1 0 .6", 75 * (1 + 0.6j) / (1 - 0.6j)),
        (version_2("# Z RI", 1, "1 20 30", "[Reference] 10"), 20 + 30j),
        ("# RI\n1 .2 0\n! Gamma ! 0 1\n! Port Impedance75\n! 0", 112.5),
        ("# RI\n1 .2 0\n! Port Impedance 80 -4\n2 0 0\n! Port Impedance 70 0", 120 - 6j),
    ],
)
def test_a_load_reflects_by_its_impedance_in_any_reference(read, tmp_path, text, ohms):
    setup = terminated(read("a.s2p", RI + THROUGH), read("b.s1p", text), length=0.1, loss=0.25)
    right = (ohms - 50) / (ohms + 50) * 0.75 * np.exp(2j * np.pi * 0.2e9 / reference.C)
    qg.save(tmp_path / "saved.yaml", setup)
    for same in (
        setup,
        qg.Setup.from_dict(setup.to_dict()),
        qg.load(tmp_path / "saved.yaml").setup,
    ):
        assert same.response().matrix[0, 0] == pytest.approx(right, rel=1e-12)
    assert qg.probability(setup, (1,), (0,)) == pytest.approx(1 - abs(right) ** 2, rel=1e-12)


def test_a_mismatch_is_lossless_and_is_seen_through_nesting_and_ideal_parts(read):
    fifty, other = read("a.s2p", RI + THROUGH), read("b.s2p", "# RI R 75\n" + THROUGH)
    t = np.sqrt(0.96)
    for setup in (joined(fifty, other), joined(alone(alone(fifty)), alone(other))):
        np.testing.assert_allclose(at(setup, 1e9), [[0.2, t], [t, -0.2]], rtol=1e-14)
        assert qg.check_unitarity(setup.response({"wavelength": reference.C / 1e9})).ok


def test_derivatives_by_frequency(read):
    frequencies = np.linspace(1, 2, 101)
    rows = [f"{f} {pairs(np.cos(f) * np.exp(30j * f))}\n" for f in frequencies]
    setup = exposed(read("a.s1p", RI + "".join(rows)))
    values = {"wavelength": reference.C / 1.234e9, "detuning": 0.0}
    slope = (30j * np.cos(1.234) - np.sin(1.234)) * np.exp(30j * 1.234) / 1e9
    for name, hertz in (("detuning", 1), ("wavelength", -(1.234e9**2) / reference.C)):
        found = qg.derivative(setup, name, values).matrix[0, 0]
        assert found == pytest.approx(slope * hertz, rel=1e-7, abs=0)
    information = qg.fisher_information(setup, qg.fock(1), "detuning", values)
    assert information == pytest.approx(4e-18, rel=1e-6, abs=0)


def test_copies_work_without_the_file_and_in_a_new_process(read, tmp_path):
    setup = exposed(read("a.s1p", RI + "1 .5 0\n2 .7 0"))
    (tmp_path / "a.s1p").unlink()
    values = {"wavelength": reference.C / 1.5e9}
    things = [setup, setup.response(), setup.response(values)]
    repr(things)
    assert copy.deepcopy(things)[1].evaluate(values).matrix[0, 0] == pytest.approx(0.6)
    script = (
        "import pickle, sys; a, b, c = pickle.load(sys.stdin.buffer);"
        f"print(*(abs(r.matrix[0, 0]) for r in (a.response({values}), b.evaluate({values}), c)))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(things))
    assert list(map(float, printed.split())) == pytest.approx([0.6] * 3)


def test_gain_is_clipped_on_request(read):
    text = RI + "1 1.004 0\n2 0.5 0"
    values = {"wavelength": reference.C / 1e9}
    with pytest.raises(qg.QGraphError, match="a.s1p have gain.*passive=True"):
        qg.probabilities(exposed(read("a.s1p", text)).response(values), (1,))
    setup = qg.Setup.from_dict(exposed(read("a.s1p", text, passive=True)).to_dict())
    np.testing.assert_allclose(at(setup, [1e9, 1.001e9, 2e9]).ravel(), [1, 1, 0.5], rtol=1e-14)


def ring(read, backward, noise=0):
    """A coupler with a delay of 1 ns, in a loop of 4 ns that keeps 0.8 of the amplitude."""
    coupler = np.array([[0.8, 0.6j], [0.6j, 0.8]])
    matrix = np.kron([[0, backward], [1, 0]], coupler)
    random = np.random.default_rng(0)
    rows = [
        f"{f} {pairs(matrix * np.exp(2j * np.pi * f) + noise * random.normal(size=(4, 4)))}\n"
        for f in np.linspace(4.5, 5.5, 41)
    ]
    setup = qg.Setup({"wavelength": reference.C / 5e9})
    setup.add("c", read("c.s4p", RI + "".join(rows), passive=True))
    setup.connect("c.p4", "c.p2", length=reference.C * 3e-9)
    setup.input("A", "c.p1")
    setup.output("B", "c.p3")
    return setup


def test_resonances_of_a_ring_with_a_measured_coupler(read):
    """Its two directions have unequal losses, and so a line each."""
    lines = qg.resonances(ring(read, backward=0.5, noise=1e-5), "detuning", (1e8, 3e8))
    assert [line.position for line in lines] == pytest.approx([2.5e8] * 2, rel=1e-3)
    widths = sorted(line.linewidth for line in lines)
    assert widths == pytest.approx(-np.log([0.8, 0.4]) / (np.pi * 4e-9), rel=1e-3)
