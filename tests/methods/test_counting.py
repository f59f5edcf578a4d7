"""Every method of counting gives the same distribution, wherever it applies."""

import numpy as np
import pytest
import reference
import sympy as sp
from counting import as_distribution, fock_count

import qgraph as qg
from qgraph.channel.channel import build_channel
from qgraph.experiment.experiment import read_experiment
from qgraph.methods.choose import METHODS
from qgraph.methods.plan import Request

LOSSY = reference.lossy(3, 3)
EXACT = sp.Matrix([[2, sp.I, 1], [1, 2, -sp.I], [0, 1, 2 * sp.I]]) / 5
CASES = {  # matrix, {occupation: amplitude}, overlaps
    "bunched": (LOSSY, {(2, 1, 2): 1}, None),
    "one photon": (LOSSY, {(0, 1, 0): 1}, None),
    "lossless": (reference.unitary(3), {(1, 2, 0): 1}, None),
    "superposition": (LOSSY, {(2, 1, 0): 0.6, (0, 1, 2): 0.8j}, None),
    "overlaps": (LOSSY, {(2, 1, 1): 1}, reference.gram(3)),
    "sweep": (np.array([reference.lossy(3, 3, 1), LOSSY]), {(1, 1, 1): 1}, None),
    "exact": (EXACT, {(2, 0, 1): 1}, None),
}


@pytest.mark.parametrize("method", [x for x in METHODS if ".fock." in x.__module__])
@pytest.mark.parametrize("herald", [None, {0: 2}, {1: 0}])
def test_all_methods_agree(method, herald, kernels):
    tried = []
    for name, (matrix, terms, overlaps) in CASES.items():
        options = {"herald": herald, "overlaps": overlaps}
        experiment = read_experiment(matrix, qg.State(terms), options)
        channel = build_channel(experiment)
        plans = [method(Request(channel, sector=sector)) for sector in channel.sectors]
        if not plans or None in plans:
            continue
        tried.append(name)
        last = np.array(matrix, dtype=complex).reshape(-1, 3, 3)[-1]
        internal = None if overlaps is None else reference.root(overlaps)
        expected = reference.probabilities(last, [(1, terms)], internal)
        if herald:
            expected = reference.conditioned(expected, *next(iter(herald.items())))[1]
        found = as_distribution(fock_count(experiment, method).conditional())
        at_last = {n: np.ravel(found[n])[-1] for n in {*found, *expected}}
        reference.assert_same(at_last, expected)
    assert tried, "add a case that this method applies to"
