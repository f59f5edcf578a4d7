"""The field at the outputs."""

import numpy as np
import sympy as sp

import qgraph as qg
from qgraph.channel.channel import output_gaussian
from qgraph.experiment.experiment import read_experiment


def test_a_lossy_squeezer_has_its_textbook_moments():
    field = output_gaussian(read_experiment([[0.6], [0.5j]], qg.squeezed(0.7), {}))
    assert np.isclose(field.covariance[0, 0], 0.36 * np.sinh(0.7) ** 2, rtol=1e-13)
    assert np.isclose(field.covariance[1, 3], 0.25 * np.sinh(0.7) * np.cosh(0.7), rtol=1e-13)
    assert np.allclose(field.complement @ (np.eye(4) + field.covariance), np.eye(4))
    assert np.allclose(field.bargmann + field.complement, np.eye(4))


def test_symbols_agree_with_floats():
    exact = output_gaussian(read_experiment([["3/5"], ["I/2"]], qg.squeezed("r"), {}))
    floats = output_gaussian(read_experiment([[0.6], [0.5j]], qg.squeezed(0.7), {}))
    found = sp.Matrix(exact.bargmann)
    found = found.subs(dict.fromkeys(found.free_symbols, 0.7))
    assert np.allclose(np.array(found, dtype=complex), floats.bargmann)


def test_fock_photons_are_the_core():
    field = output_gaussian(read_experiment([[0.6, 0.0], [0.0, 0.5]], qg.fock(0, 1), {}))
    assert np.allclose(field.coupling[:2, :2], [[0, 0], [0, 0.5]])
