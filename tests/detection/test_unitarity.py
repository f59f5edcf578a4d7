import numpy as np
import pytest
import reference
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made

r, t, x = sp.symbols("r t x")


def test_unitary_and_isometry_pass_every_check():
    for matrix in (reference.unitary(4), reference.unitary(4)[:, :2]):
        report = qg.check_unitarity(matrix, photons=3)
        assert report and report.error < 1e-13
        assert len(report.checks) == 5 and "output state" in report.checks


def test_qutip_is_independent_of_our_kernel(monkeypatch):
    from qgraph.kernels.slos import Ladder

    climb = Ladder.create_photons
    monkeypatch.setattr(
        Ladder,
        "create_photons",
        lambda self, forms, **options: climb(self, forms.conj(), **options),
    )
    report = qg.check_unitarity(reference.unitary(3))
    assert (
        not report.ok and report.checks["commutators"] < 1e-14 < 0.1 < report.checks["output state"]
    )


def test_a_path_left_out():
    half = sp.sqrt(2) / 2
    graph = qg.Graph(
        ["A", "B"], ["C", "D"], [("A", "C", sp.I * half), ("A", "D", half), ("B", "C", half)]
    )
    for system in (graph, graph.response().evaluate()):
        report = qg.check_unitarity(system)
        assert not report.ok and [(leak.input, float(leak.missing)) for leak in report.leaks] == [
            ("B", pytest.approx(0.5))
        ]
        assert "from B" in repr(report)


def test_wrong_phases_and_gain():
    report = qg.check_unitarity(np.full((2, 2), 0.5**0.5))
    assert not report.ok and not report.leaks and "phases" in repr(report)
    assert "gained" in repr(qg.check_unitarity([[1.1]]))


def leaky(R, loss):
    setup = qg.Setup()
    setup.add("m", qg.Mirror(R, loss))
    setup.add("end", qg.Mirror(0))
    setup.connect("m.back", "end.front", loss="1/2")
    setup.input("A", "m.front")
    setup.output("C", "m.front")
    return setup


def test_where_the_light_leaves():
    R, L = sp.symbols("R L", real=True)
    expected = {
        "in m": L,
        "in the connection m.back – end.front": (1 - R - L) / 2,
        "at the port end.back": (1 - R - L) / 2,
    }
    [leak] = qg.check_unitarity(leaky(R, L)).leaks
    assert (
        leak.missing == 1 - R
        and {at: sp.expand(share) for at, share in leak.places.items()} == expected
    )
    [leak] = qg.check_unitarity(leaky(R, L).response({R: [0.9, 0.3], L: 0.1})).leaks
    assert leak.places == pytest.approx(
        {at: float(share.subs({R: 0.3, L: 0.1})) for at, share in expected.items()}
    )


def test_leaks_inside_a_cavity_add_up():
    [leak, _] = qg.check_unitarity(
        made.membranes(1, 0.9, qg.Slab(2 + 0.01j, 5e-8), [0.1, 0.2]).response({"wavelength": 1e-6})
    ).leaks
    assert leak.places == pytest.approx({"in membrane1": leak.missing})


def test_relations():
    matrix = [[r, sp.I * t], [sp.I * t, r]]
    assert not qg.check_unitarity(matrix).ok
    for relation in (sp.Eq(r**2 + t**2, 1), r**2 + t**2 - 1, "r^2 + t^2 = 1"):
        assert qg.check_unitarity(matrix, relations=[relation]).ok
    assert not qg.check_unitarity([[r, t], [t, r]], relations=[r**2 + t**2 - 1]).ok
    assert qg.check_unitarity([[r], [t]], relations=[abs(r) ** 2 + abs(t) ** 2 - 1]).ok
    assert qg.check_unitarity(
        [[r, 0], [t, 0], [0, x / t]], relations=[r**2 + t**2 - 1, r**2 + x**2 - 1]
    ).ok
    assert qg.check_unitarity([[sp.cos(x), sp.sin(x)], [-sp.sin(x), sp.cos(x)]]).ok


def test_a_component_claims_no_relation_for_other_expressions():
    assert not qg.check_unitarity(
        made.beam_splitter(qg.BeamSplitter(r=x * sp.cos(t), t=x * sp.sin(t)))
    ).ok
    assert not qg.check_unitarity(made.fabry_perot().response({"r": "1/2", "t": "1/2"})).ok


def test_an_exact_deviation_below_rounding_is_found():
    assert not qg.check_unitarity([[1 - sp.Rational(1, 10**30)]]).ok


def test_symbolic_slab():
    assert qg.check_unitarity(made.fabry_perot(qg.Slab("n", "w"))).ok


def test_one_faulty_pair_among_many_modes_is_found():
    random = np.random.default_rng(0)
    matrix, _ = np.linalg.qr(random.normal(size=(200, 200, 2)) @ [1, 1j])
    assert qg.check_unitarity(matrix, photons=3).ok
    matrix[:, 150] += 1e-6j * matrix[:, 77]
    report = qg.check_unitarity(matrix)
    assert not report.ok
    assert report.checks["Γ†Γ = 1"] == pytest.approx(1e-6)
    assert report.checks["commutators"] == pytest.approx(1e-6)


def test_many_leaks_are_summed_up():
    line = qg.Setup(time_bins=200)
    line.add("fibre", qg.Delay(150))
    line.input("A", "fibre.front")
    line.output("C", "fibre.back")
    report = qg.check_unitarity(line.response().evaluate())
    assert [leak.input for leak in report.leaks] == [f"A@t{n}" for n in range(50, 200)]
    assert "150 inputs, on average, 1 of the power is missing" in repr(report)
    assert repr(report).count("1 leaves past the last time bin in fibre") == 2
    with pytest.raises(qg.QGraphError, match="in floats"):
        qg.check_unitarity(line)
