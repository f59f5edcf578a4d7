"""Matrices and measured data in setups whose ports carry several modes."""

import json

import numpy as np
import pytest
import reference
from two_ports import joined

import qgraph as qg

A, B = reference.lossy(4, 4, 1), reference.lossy(4, 4, 2)
MODES = ["p1@H", "p1@V", "p2@H", "p2@V"]


def star(a, b):
    """Redheffer's product of two two-ports, with any number of modes at each port."""
    (r1, u1), (t1, s1) = (np.hsplit(half, 2) for half in np.vsplit(a, 2))
    (r2, u2), (t2, s2) = (np.hsplit(half, 2) for half in np.vsplit(b, 2))
    one = np.eye(len(r1))
    right, left = np.linalg.inv(one - s1 @ r2), np.linalg.inv(one - r2 @ s1)
    return np.block(
        [[r1 + u1 @ r2 @ right @ t1, u1 @ left @ u2], [t2 @ right @ t1, s2 + t2 @ s1 @ left @ u2]]
    )


def saved(setup):
    return qg.Setup.from_dict(json.loads(json.dumps(setup.to_dict())))


def test_a_cavity_of_two_polarised_matrices():
    cavity = joined(qg.Multiport(A, polarized=True), qg.Multiport(B, polarized=True))
    for setup in (cavity, saved(cavity)):
        np.testing.assert_allclose(setup.response().matrix, star(A, B))
    shuffled = cavity.response(inputs=["p1@V", "p2@V", "p2@H", "p1@H"])
    longer = joined(qg.Multiport(shuffled), qg.Multiport(A, polarized=True))
    np.testing.assert_allclose(longer.response().matrix, star(star(A, B), A))


def test_a_polarised_matrix_for_each_bin():
    entries = [[qg.per_bin(pair) for pair in zip(*rows)] for rows in zip(A, B)]
    setup = qg.Setup(time_bins=2)
    setup.add("x", joined(qg.Multiport(entries, polarized=True), qg.Multiport(B, polarized=True)))
    for port in ("p1", "p2"):
        setup.input(port, f"x.{port}")
        setup.output(port, f"x.{port}")
    matrix = saved(setup).response().matrix
    np.testing.assert_allclose(matrix[::2, ::2], star(A, B))
    np.testing.assert_allclose(matrix[1::2, 1::2], star(B, B))


def test_plain_ports_may_look_like_modes():
    plain = qg.Setup()
    plain.add("x", qg.Multiport(A, MODES))
    for mode in MODES:
        plain.input(mode, f"x.{mode}")
        plain.output(mode, f"x.{mode}")
    for response in (plain.response(), qg.Response(A, MODES, MODES)):
        assert list(qg.Multiport(response).ports) == MODES
        assert qg.Multiport(response, polarized=True).ports == ("p1", "p2")
    unpaired = qg.Multiport(qg.Response(A[:2, :2], MODES[:2], MODES[2:]))
    with pytest.raises(qg.QGraphError, match="polarized=True"):
        joined(unpaired, qg.Multiport(B, polarized=True)).response()


@pytest.mark.parametrize("labels", [{"sidebands": 1}, {"time_bins": 2, "polarized": True}])
def test_a_response_with_other_labels_is_no_part(labels):
    setup = qg.Setup(**labels)
    setup.add("m", qg.Mirror(R=0.5))
    setup.input("A", "m.front")
    setup.output("C", "m.back")
    response = setup.response()
    with pytest.raises(qg.QGraphError, match="setup itself"):
        qg.Multiport(response)
    assert len(qg.Multiport(response, polarized=False).ports) == len(response.inputs)


@pytest.mark.parametrize(
    "matrix, ports, cause",
    [
        (np.eye(3), None, "two rows"),
        (np.eye(1), None, "two rows"),
        (A, MODES, "two rows"),
        (A, MODES[:2], "no @"),
        (qg.Response(A), None, "no polarisation"),
        (qg.Response(A[:2, :2], MODES[::2], MODES[::2]), None, "H and V of each"),
    ],
)
def test_matrices_that_do_not_pair_up(matrix, ports, cause):
    with pytest.raises(qg.QGraphError, match=cause):
        qg.Multiport(matrix, ports, polarized=True)


def test_both_polarisations_of_a_lumerical_file(tmp_path):
    ends = [("port 1", "TE", 1), ("port 1", "TM", 2), ("port 2", "TE", 2), ("port 2", "TM", 1)]
    path = tmp_path / "a.sparam"
    path.write_text(
        "".join(
            f"('{to}','{label}',{m},'{start}',{n},'transmission')\n(2,3)\n"
            + "".join(f"{f} {abs(x)} {np.angle(x)}\n" for f in (1e14, 3e14))
            for (to, label, m), row in zip(ends, A)
            for (start, _, n), x in zip(ends, row)
        )
    )
    for mode, order in [(None, [0, 1, 2, 3]), ([2, 1], [1, 0, 2, 3])]:
        part = qg.Multiport.from_lumerical(path, polarized=True, mode=mode)
        found = saved(joined(part, qg.Multiport(B, polarized=True))).response(
            {"wavelength": 1.5e-6}
        )
        np.testing.assert_allclose(found.matrix, star(A[np.ix_(order, order)], B))
    for mode in ("TE", ["TE", "TE"], ["TE", "TX"]):
        with pytest.raises(qg.QGraphError, match="mode"):
            qg.Multiport.from_lumerical(path, polarized=True, mode=mode)


@pytest.fixture
def measured(tmp_path):
    def part(ohms, seed):
        """Its matrix grows in proportion to the frequency."""
        matrix = reference.lossy(2, 2, seed).T.ravel()
        rows = [
            f"{f} " + " ".join(f"{x.real} {x.imag}" for x in matrix * f / 8) for f in range(2, 9)
        ]
        path = tmp_path / f"{ohms}_{seed}.s2p"
        path.write_text("\n".join([f"# GHz S RI R {ohms}", *rows]))
        return qg.Multiport.from_touchstone(path)

    return part


AT_5_GHZ = {"wavelength": reference.C / 5e9}


def test_each_sideband_meets_measured_data_at_its_own_frequency(measured):
    line = joined(measured(50, 1), measured(75, 2))
    setup = qg.Setup(AT_5_GHZ, sidebands=1)
    setup.add("eom", qg.Modulator(0.7e9, 0))
    setup.add("line", line)
    setup.connect("eom.back", "line.p1")
    setup.input("A", "eom.front")
    setup.output("C", "line.p2")
    expected = line.response(AT_5_GHZ | {"detuning": [-0.6e9, 0.1e9, 0.8e9]}).factor("p1", "p2")
    assert abs(expected[2] / expected[0]) > 1.3
    np.testing.assert_allclose(setup.response({"detuning": 0.1e9}).matrix, np.diag(expected))
    with pytest.raises(qg.QGraphError, match="s2p"):
        setup.response({"detuning": 2.5e9})  # only the upper sideband leaves the data


def test_impedances_of_two_measured_axes(measured):
    h, v, load = measured(50, 1), measured(50, 2), measured(75, 3)
    by_axis = [joined(part, load).response(AT_5_GHZ).matrix for part in (h, v)]
    c, s = np.cos(0.4), np.sin(0.4)
    expected = sum(np.kron(x, np.outer(e, e)) for x, e in zip(by_axis, [(c, s), (-s, c)]))
    setup = saved(joined(qg.Polarized(H=h, V=v, angle=0.4), load))
    np.testing.assert_allclose(setup.response(AT_5_GHZ).matrix, expected)
    for other in (load, qg.Multiport(A[:2, :2])):
        with pytest.raises(qg.QGraphError, match="reference impedances"):
            joined(qg.Polarized(H=h, V=other), load).response(AT_5_GHZ)


@pytest.mark.parametrize(
    "data, cause",
    [
        ({"polarised": []}, "true or false"),
        (
            {"components": {"x": {"type": "polarised", "H": {"type": "setup"}}}},
            "x.H: .* not a setup",
        ),
        (
            {"components": {"x": {"type": "multiport", "matrix": [[1]], "polarised": "yes"}}},
            "two rows",
        ),
    ],
)
def test_unfit_plain_data(data, cause):
    with pytest.raises(qg.QGraphError, match=cause):
        qg.Setup.from_dict(data)
