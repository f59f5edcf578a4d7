"""Light in closed form at detectors that are blind to labels: each method against resolved sums."""

from collections import defaultdict

import numpy as np
import pytest
from counting import as_distribution
from scipy.stats import unitary_group

import qgraph as qg
from qgraph.channel.channel import build_channel
from qgraph.experiment.experiment import read_experiment
from qgraph.methods import choose
from qgraph.methods.counting import Count
from qgraph.methods.sampling.gaussian import gaussian_sampler

NAMES = ["A@H", "A@V", "B@H", "B@V"]
MATRIX = unitary_group.rvs(4, random_state=3)
LIGHT = {
    "lasers": qg.tensor(qg.coherent(0.1j), qg.coherent(0.15), qg.phase_randomized(0.1), 0),
    "pairs": qg.tensor(qg.two_mode_squeezed(0.05j), qg.displaced_squeezed(0.1, 0.04), 0),
    "with a photon": qg.tensor(qg.squeezed(0.01), 0, 1, 0),
}


def system(transmission):
    return qg.Response(transmission * MATRIX, inputs=NAMES, outputs=NAMES)


def summed(response, light, clicks):
    found = defaultdict(float)
    for (a, b, c, d), chance in qg.probabilities(response, light, tolerance=1e-13).items():
        found[(min(a + b, 1), min(c + d, 1)) if clicks else (a + b, c + d)] += chance
    return found


@pytest.mark.parametrize(("transmission", "clicks"), [(1, False), (0.8, False), (0.8, True)])
@pytest.mark.parametrize("name", LIGHT)
def test_each_method_that_offers_a_plan(name, transmission, clicks):
    response, light = system(transmission), LIGHT[name]
    expected = summed(response, light, clicks)
    outcome = (1, 1) if clicks else (2, 1)
    for asked in ({"herald": dict(zip("AB", outcome))}, {"outputs": ["A", "B"]}):
        options = {"detectors": qg.Detector(threshold=clicks), **asked}
        count = Count(build_channel(read_experiment(response, light, options)))
        for plan in filter(None, (method(count.request) for method in choose.METHODS)):
            count.plan = plan
            found = as_distribution(count.joint())[() if "herald" in asked else outcome]
            assert found == pytest.approx(expected[outcome], rel=1e-8, abs=0)


@pytest.mark.parametrize("name", LIGHT)
def test_moments(name):
    resolved, blind = (qg.moments(system(0.8), LIGHT[name], outputs=x) for x in (NAMES, ["A", "B"]))
    assert blind.mean("A") == pytest.approx(sum(map(resolved.mean, NAMES[:2])), rel=1e-12)
    for port, modes in (("A", NAMES[:2]), ("B", NAMES[2:])):
        expected = sum(resolved.covariance(x, y) for x in NAMES[:2] for y in modes)
        assert blind.covariance("A", port) == pytest.approx(expected, rel=1e-10)


def test_a_dark_port_stays_dark_beside_bright_lasers():
    leak = 1e-9
    rows = np.kron([[0.6, 0.8], [0.8, -0.6]], [[0.6], [0.8j]])
    response = qg.Response(rows, inputs=["X", "Y"], outputs=NAMES)
    light = qg.tensor(qg.coherent(1e9 * (0.6 + 0.8 * leak)), qg.coherent(1e9 * (0.8 - 0.6 * leak)))
    assert qg.moments(response, light, outputs="B").mean("B") == pytest.approx(1, rel=1e-6)
    assert qg.probability(response, light, {"B": 2}) == pytest.approx(np.exp(-1) / 2, rel=1e-6)


def test_samples_from_the_chain():
    light = qg.tensor(qg.two_mode_squeezed(0.6), qg.coherent(0.7), 0)
    experiment = read_experiment(system(0.9), light, {"outputs": ["A", "B"]})
    sampler = gaussian_sampler(build_channel(experiment), 0)
    shots = sampler.draw(1000, np.random.SeedSequence(1))
    expected = qg.probabilities(system(0.9), light, outputs=["A", "B"], tolerance=1e-4)
    for outcome in [(0, 0), (1, 0), (1, 1), (0, 2)]:
        chance = expected[outcome]
        found = np.all(shots == outcome, axis=1).mean()
        assert abs(found - chance) < 4 * np.sqrt(chance / len(shots))
