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


def test_an_output_has_no_sources_to_save(tmp_path):
    with pytest.raises(qg.QGraphError, match="gaussian_state"):
        qg.save(tmp_path / "a.yaml", [[1]], qg.transform([[0.5]], qg.squeezed(1)))
