"""A new step needs only its data and an entry in the list."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import sympy as sp
from scipy.special import erfcx

import qgraph as qg
from qgraph.network import transforms
from qgraph.network.bound_system import BoundSystem
from qgraph.network.metadata import GraphMetadata, TransformData
from qgraph.network.network import Network
from qgraph.response.scattering_matrix import solve

RATE, DETUNING = sp.symbols("g detuning", real=True)


@dataclass(frozen=True)
class Filters(TransformData):
    ends: tuple = ()

    def symbols(self):
        return {RATE, DETUNING} if self.ends else set()


def add_filters(network, parameters):
    """A mode with the susceptibility 1/(g − i·detuning) between each pair of ends."""
    edges = []
    for source, target in network.metadata.get(Filters).ends:
        edges += [(source, "mode", 1 / (RATE - sp.I * DETUNING)), ("mode", target, RATE)]
    return network.cached("filters", lambda: network.with_probes(edges)) if edges else network


@pytest.fixture
def filtered(monkeypatch):
    monkeypatch.setattr(transforms, "TRANSFORMS", [add_filters, *transforms.TRANSFORMS])
    network = Network(("A", "C"), (), {"A": "A"}, {"C": "C"})
    network = replace(network, metadata=GraphMetadata().with_data(Filters((("A", "C"),))))
    return lambda values: qg.Response(
        solve(BoundSystem(network, {}, values, network.inputs, network.outputs))
    )


def test_its_weights_are_swept_and_take_formulas(filtered):
    f = np.array([-0.7, 0.2])
    found = filtered({"g": 2 * sp.Symbol("x", real=True), "x": 0.15, "detuning": f})
    np.testing.assert_allclose(found.factor("A", "C"), 0.3 / (0.3 - 1j * f), rtol=1e-14)


def test_pulses_see_the_frequency_dependence_that_it_adds(filtered):
    response = filtered({"g": 1.0, "detuning": 0.0})
    found = qg.probabilities(response, qg.fock(1), pulses=qg.GaussianPulse(1.0))[(1,)]
    assert found == pytest.approx(np.sqrt(np.pi / 2) * erfcx(np.sqrt(0.5)), rel=1e-8)
