"""Files hold sources in closed form."""

import numpy as np
import pytest

import qgraph as qg

PAIR = qg.quadratures(np.eye(3), qg.tensor(qg.two_mode_squeezed(0.2j), qg.thermal(0.1)))


@pytest.mark.parametrize(
    "state",
    [
        qg.tensor(qg.coherent(1e9 + 0.1j), qg.two_mode_squeezed("r")),
        qg.tensor(qg.thermal("1/3"), qg.phase_randomized(0.4, 1e-6), 2),
        qg.tensor(qg.displaced_squeezed("a", 0.3j), qg.noon(2)),
        qg.gaussian_state(PAIR.mean + 0.1, PAIR.covariance),
    ],
    ids=["pair", "mixed", "superposition", "moments"],
)
@pytest.mark.parametrize("suffix", ["yaml", "json"])
def test_sources_come_back_as_they_were(tmp_path, state, suffix):
    first, second = tmp_path / f"first.{suffix}", tmp_path / f"second.{suffix}"
    qg.save(first, np.eye(3, dtype=int), state)
    loaded = qg.load(first).state
    found, expected = (qg.quadratures(np.eye(3, dtype=int), x) for x in (loaded, state))
    assert np.array_equal(found.mean, expected.mean)
    assert np.array_equal(found.covariance, expected.covariance)
    qg.save(second, np.eye(3, dtype=int), loaded)
    assert second.read_text() == first.read_text()


SPLITTER = [[0.6, 0.8j], [0.8j, 0.6]]


@pytest.mark.parametrize(
    "state",
    [
        qg.tensor((qg.coherent(1j) + qg.coherent(-1j)).normalized(), 0),
        qg.tensor(qg.herald(SPLITTER, qg.tensor(qg.squeezed(0.3j), 0), {1: 1}).state.renamed(), 1),
        qg.tensor(qg.single_photon(0.8, 0.01), qg.coherent(0.4)),
        qg.tensor(qg.single_photon(0.8, 0.01), qg.single_photon("1/2")),
        qg.tensor(qg.two_mode_squeezed(0.3).reduced(0), 1),
        qg.transform(SPLITTER, qg.tensor(qg.displaced_squeezed(0.2j, 0.3), 0)).renamed(),
        qg.transform(SPLITTER, qg.tensor(qg.coherent(0.2j), 1)).renamed(),
    ],
    ids=["cat", "heralded", "photon", "photons", "reduced", "Gaussian output", "pure output"],
)
def test_other_states_come_back(tmp_path, state):
    qg.save(tmp_path / "a.yaml", SPLITTER, state)
    found = qg.load(tmp_path / "a.yaml").run()[1, 1]
    assert found == pytest.approx(qg.probability(SPLITTER, state, (1, 1)), rel=1e-9)


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (qg.transform([[0.5]], qg.fock(1)), "another mixture"),
        (qg.coherent(1, 1e-4) + qg.fock(1), "leave out"),
        (qg.two_mode_squeezed(1e-7).reduced(0), "photons of noise"),
    ],
)
def test_a_refusal_gives_its_cause(tmp_path, state, cause):
    with pytest.raises(qg.QGraphError, match=cause):
        qg.save(tmp_path / "a.yaml", [[1]], state)
