"""Polarised light in experiment files."""

import pytest
import sympy as sp

import qgraph as qg
from qgraph.states.polarization import polarized
from qgraph.states.sources import bell, entangled_pairs

SETUP = """
components:
  s: {type: beam_splitter, R: 0.3}
  w: {type: wave_plate, retardance: 0.7, angle: 0.2}
connections: [[s.c, w.front]]
inputs: {A: s.a, B: s.b}
outputs: {C: w.back, D: s.d}
"""
PAIRS = qg.two_mode_squeezed(0.1j).renamed("A", "B")
WRITTEN = {
    "{A@D: 1, A@A: 1}": qg.fock({"A@D": 1, "A@A": 1}),
    "{A: {photons: 2, polarisation: [1, 2*I]}}": polarized(qg.fock(2), A=[1, 2 * sp.I]),
    "{A@R: {type: coherent, alpha: 0.3}, B@V: 1}": qg.tensor(qg.coherent(0.3), 1).renamed(
        "A@R", "B@V"
    ),
    "{A: {type: single_photon, brightness: 0.9, polarization: L}, B@H: 1}": polarized(
        qg.tensor(A=qg.single_photon(0.9), B=1), A="L", B="H"
    ),
    "{A: {type: phase_randomized, alpha: 0.3, polarization: [0.6, -0.8*I]}}": polarized(
        qg.phase_randomized(0.3), A=[0.6, -0.8j]
    ),
    "{A: {type: two_mode_squeezed, z: 0.1*I, with: B, polarization: {A: R, B: V}}}": polarized(
        PAIRS, A="R", B="V"
    ),
    "{A: {type: bell, kind: psi-, with: B}}": bell("psi-"),
    "{B: {type: entangled_pairs, z: 0.1, kind: phi-, with: A}}": entangled_pairs(
        0.1, "phi-", "B", "A"
    ),
    "{A@D: {type: entangled_pairs, z: 0.1, kind: psi+, with: [A@A, B@V, B@H]}}": entangled_pairs(
        0.1, "psi+", ("A@D", "A@A"), ("B@V", "B@H")
    ),
}


def load(path, state):
    path.write_text(f"{SETUP}state: {state}")
    return qg.load(path)


def assert_same_light(experiment, state):
    found, expected = (qg.moments(experiment.setup, x) for x in (experiment.state, state))
    assert found.mean() == pytest.approx(expected.mean(), rel=1e-12)
    assert found.covariance() == pytest.approx(expected.covariance(), rel=1e-12)


@pytest.mark.parametrize("text", WRITTEN)
def test_it_is_read_and_saved(tmp_path, text):
    experiment, state = load(tmp_path / "a.yaml", text), WRITTEN[text]
    assert_same_light(experiment, state)
    qg.save(tmp_path / "b.yaml", experiment.setup, state)
    assert_same_light(qg.load(tmp_path / "b.yaml"), state)
    assert "gaussian_state" not in (tmp_path / "b.yaml").read_text()


def test_a_source_that_was_moved_after_it_was_polarised(tmp_path):
    state = polarized(qg.squeezed(0.2j), A=[1, 2j]).renamed("B@V", "A@H")
    qg.save(tmp_path / "b.json", load(tmp_path / "a.yaml", "{A@H: 1}").setup, state)
    assert_same_light(qg.load(tmp_path / "b.json"), state)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{A: 1}", "A@H, A@V"),
        ("{A: {photons: 1, polarization: X}}", "polarization.*Jones vector"),
        ("{A@H: {photons: 1, polarization: V}}", "already"),
        ("{A: {type: bell, kind: psi-}}", "second photon's port"),
        ("{A: {type: bell, kind: chi, with: B}}", "psi-"),
    ],
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(qg.QGraphError, match=words):
        load(tmp_path / "a.yaml", text).run()
