"""Touchstone files, against scikit-rf."""

import pickle
import sys

import numpy as np
import pytest
import reference
import sympy as sp

import qgraph as qg


def joined(first, second):
    setup = qg.Setup()
    setup.add("a", first)
    setup.add("b", second)
    setup.connect("a.p2", "b.p1")
    for name, port in (("p1", "a.p1"), ("p2", "b.p2")):
        setup.input(name, port)
        setup.output(name, port)
    return setup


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
    assert found[0, 0] == pytest.approx(
        400 / 3 * np.exp(-0.02) / (1e7 * np.sqrt(2 * np.pi)), abs=1e-9
    )


def test_a_touchstone_file_cannot_run_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    (tmp_path / "a.s2p").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(qg.QGraphError, match="a.s2p"):
        qg.Multiport.from_touchstone(tmp_path / "a.s2p")
    assert not (tmp_path / "ran").exists()


def test_a_missing_package_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(qg.QGraphError, match=r"\[touchstone\]"):
        qg.Multiport.from_touchstone("a.s2p")
