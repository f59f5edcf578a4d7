"""Samples follow the distribution, by every method."""

import numpy as np
import pytest
from imperfect_experiments import PAIRS, case
from scipy.stats import chisquare

import qgraph as qg
from qgraph import interferometers as made

SPLITTER, PAIR = made.beam_splitter(), qg.fock(1, 1)


def assert_drawn_from(samples, expected):
    outcomes, often = np.unique(samples, axis=0, return_counts=True)
    seen = dict(zip(map(tuple, outcomes.tolist()), often))
    assert all(expected.get(outcome, 0) > 1e-12 for outcome in seen)
    common = [outcome for outcome, chance in expected.items() if chance * len(samples) > 10]
    observed, wanted = ([table.get(n, 0) for n in common] for table in (seen, expected))
    wanted = np.array(wanted) * len(samples)
    rest = [len(samples) - sum(observed)], [len(samples) - wanted.sum()]
    if rest[1][0] > 1e-3:
        observed, wanted = np.r_[observed, rest[0]], np.r_[wanted, rest[1]]
    assert chisquare(observed, wanted, sum_check=False).pvalue > 1e-4


@pytest.mark.parametrize("features", PAIRS, ids="-".join)
@pytest.mark.parametrize("method", ["listed", "lowering", "glynn"])
def test_samples(features, method, monkeypatch):
    response, state, options, _, expected = case(features)
    monkeypatch.setattr(
        "qgraph.methods.sampling.choose._listing_is_quicker", lambda *_: method == "listed"
    )
    if method == "glynn":
        monkeypatch.setattr("qgraph.methods.sampling.fock.sample_seconds", lambda _: 1e-7)
        monkeypatch.setattr("qgraph.methods.sampling.fock._COMPILE_SECONDS", 0)
    shots = 500 if method == "glynn" else 6000
    samples = qg.sample(response, state, shots, seed=7, **options)
    assert_drawn_from(samples.reshape(-1, shots, samples.shape[-1])[-1], expected)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: qg.sample(SPLITTER, PAIR, 5, herald={"C": 1}), "herald is zero"),
        (lambda: qg.sample(made.mach_zehnder(), PAIR, 5), "Give a value to theta"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(qg.QGraphError, match=message):
        action()
