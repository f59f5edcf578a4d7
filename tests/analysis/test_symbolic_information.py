"""Informations in closed form: of Fock states, and by the r of a lossless mirror."""

import pytest
import sympy as sp

import qgraph as qg

INFORMATIONS = [qg.fisher_information, qg.quantum_fisher_information]


def mirror(**given):
    setup = qg.Setup()
    setup.add("m", qg.Mirror(**given))
    setup.input("A", "m.front")
    setup.output("C", "m.front")
    setup.output("D", "m.back")
    return setup


def test_one_photon_measures_a_reflectivity():
    R = qg.symbols("R")
    found = qg.quantum_fisher_information(mirror(R="R"), qg.fock(1), "R")
    assert sp.cancel(found - 1 / (R * (1 - R))) == 0


@pytest.mark.parametrize("state", [qg.fock(2, 1), qg.noon(2)])
def test_fock_states_in_a_cavity_agree_with_floats(state):
    cavity, values = qg.interferometers.fabry_perot("R", phase="phi"), {"R": 0.37, "phi": 0.81}
    form = qg.quantum_fisher_information(cavity, state, "phi")
    expected = qg.quantum_fisher_information(cavity, state, "phi", values)
    assert qg.lambdify(form, "R phi")(**values) == pytest.approx(expected, rel=1e-10)


def test_the_refusal_of_lost_photons_names_the_loss():
    with pytest.raises(qg.QGraphError, match="can be lost.*Give every symbol a number"):
        qg.quantum_fisher_information(mirror(R="R", loss="L"), qg.fock(1), "R")


@pytest.mark.parametrize("closed_form", [False, True])
@pytest.mark.parametrize("information", INFORMATIONS)
def test_varying_r_of_a_lossless_mirror_is_refused(information, closed_form):
    with pytest.raises(qg.QGraphError, match=r"give it an R.*sqrt\(1 - r\*\*2\)"):
        information(mirror(r="r", t="t"), qg.fock(1), "r", closed_form=closed_form)


@pytest.mark.parametrize("information", INFORMATIONS)
def test_the_mend_works_and_a_finite_information_is_kept(information):
    form = information(mirror(r="r", t="sqrt(1 - r**2)"), qg.fock(1), "r")
    assert qg.lambdify(form, "r")(0.6) == pytest.approx(4 / 0.64)
    assert float(information(mirror(r="r", t="t"), qg.coherent(1), "r")) == pytest.approx(4)
