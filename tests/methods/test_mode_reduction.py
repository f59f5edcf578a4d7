"""Photons in superpositions of inputs cost what a Fock state does, and give the same numbers."""

import itertools
import math

import numpy as np
import pytest
import reference
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import qgraph as qg
from qgraph.channel.channel import build_channel
from qgraph.experiment.experiment import read_experiment
from qgraph.experiment.numerics import PERTURBED
from qgraph.methods.fock.sectors import mode_reduction
from qgraph.methods.sampling.fock import sampler_at


def spread(*factors):
    """The terms of a product, from {occupation: amplitude} on separate modes."""
    return {
        sum((counts for counts, _ in choice), ()): math.prod(x for _, x in choice)
        for choice in itertools.product(*(factor.items() for factor in factors))
    }


def photons(seed, modes=2, count=1):
    return reference.amplitudes(reference.unitary(modes, seed)[:, :1], {(count,): 1})


def terms_left(matrix, terms):
    channel = build_channel(read_experiment(matrix, qg.State(terms), {}))
    [sector] = channel.sectors
    found = mode_reduction(channel, sector)
    return len((sector if found is None else found.sector).counts)


THREE = spread(photons(1), photons(2), photons(3))
BELL = {(1, 0, 0, 1): 0.6, (0, 1, 1, 0): 0.8j}
CASES = {  # the terms, and how many remain
    "three": (THREE, 1),
    "bunched": (spread(photons(1, count=2), photons(2, 3)), 1),
    "beside a Bell pair": (spread(photons(1, 4), BELL), 2),
    "one sign changed": ({**THREE, (1, 0) * 3: -THREE[(1, 0) * 3]}, 8),
    "barely entangled": ({**THREE, (1, 0) * 3: THREE[(1, 0) * 3] * (1 + 1e-12j)}, 8),
}


@pytest.mark.parametrize("case", CASES)
def test_each_call_agrees_with_the_terms_multiplied_out(case):
    terms, left = CASES[case]
    state, size = qg.State(terms), len(next(iter(terms)))
    matrix = reference.lossy(3, size)
    assert terms_left(matrix, terms) == left
    chances = reference.probabilities(matrix, [(1, terms)])
    reference.assert_same(qg.probabilities(matrix, state), chances)
    amplitude = reference.amplitudes(matrix, terms)[2, 0, 1]
    assert qg.amplitude(matrix, state, (2, 0, 1)) == pytest.approx(amplitude, rel=1e-12)
    covariance = np.cov(np.array(list(chances)).T, aweights=list(chances.values()), ddof=0)
    np.testing.assert_allclose(qg.moments(matrix, state).covariance(), covariance, atol=1e-12)
    element = reference.density(matrix, [(1, terms)])[(1, 1, 0), (0, 0, 2)]
    assert qg.transform(matrix, state).element((1, 1, 0), (0, 0, 2)) == pytest.approx(element)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_rails_that_differ_in_their_overlaps(seed):
    matrix, internal = reference.lossy(2, 6, seed), reference.lossy(2, 6, seed + 1)
    internal /= np.linalg.norm(internal, axis=0)
    gram = internal.conj().T @ internal
    expected = reference.probabilities(matrix, [(1, THREE)], internal)
    reference.assert_same(qg.probabilities(matrix, qg.State(THREE), gram), expected)


@pytest.mark.parametrize("loss", [1, sp.Rational(1, 2), sp.Symbol("t", real=True)])
def test_exact_numbers_fold_too(loss):
    half, two = (
        1 / sp.sqrt(2),
        {(2, 0): sp.S.Half, (1, 1): sp.I / sp.sqrt(2), (0, 2): -sp.S.Half},
    )
    terms = spread(two, {(1, 0, 0): half, (0, 1, 0): sp.I / 2, (0, 0, 1): sp.S.Half})
    matrix = loss * (sp.eye(5) - sp.ones(5) * 2 / 5)
    assert terms_left(matrix, terms) == 1
    numbers = np.array(matrix.subs(sp.Symbol("t", real=True), 0.5), dtype=complex)
    plain = {counts: complex(x) for counts, x in terms.items()}
    found = qg.probabilities(matrix, qg.State(terms), outputs=[0, 2])
    expected = reference.probabilities(numbers[[0, 2]], [(1, plain)])
    at_half = {n: found[n].subs(dict.fromkeys(found[n].free_symbols, 0.5)) for n in found}
    reference.assert_same(at_half, expected)
    if loss == 1:
        amplitude = qg.amplitude(matrix, qg.State(terms), (2, 0, 0, 1, 0))
        assert complex(amplitude) == pytest.approx(
            reference.amplitudes(numbers, plain)[2, 0, 0, 1, 0]
        )


def test_twelve_photons_are_in_reach():
    state = qg.State(spread(*map(photons, range(12))))
    matrix = reference.unitary(24)
    columns = np.column_stack(
        [matrix[:, 2 * n : 2 * n + 2] @ reference.unitary(2, n)[:, 0] for n in range(12)]
    )
    outcome, amplitude = (1, 0) * 12, qg.permanent(columns[::2])
    with qg.limits(seconds=20):
        assert qg.amplitude(matrix, state, outcome) == pytest.approx(amplitude, rel=1e-9, abs=0)
        found = qg.probability(matrix, state, outcome)
        shots = qg.sample(matrix, state, 30, seed=1)
    assert found == pytest.approx(abs(amplitude) ** 2, rel=1e-9, abs=0)
    assert (shots.sum(axis=1) == 12).all()


def test_photons_drawn_one_by_one_follow_the_distribution():
    modes = [f"{port}@t{n}" for port in "CD" for n in range(8)]
    system, state = qg.Response(reference.lossy(16, 6), None, modes), qg.State(THREE)
    experiment = read_experiment(system, state, {"outputs": ["C", "D"]})
    sampler = sampler_at(build_channel(experiment), 0, 5000)
    shots = sampler.draw(5000, np.random.SeedSequence(1))
    assert qg.probabilities(system, state, outputs=["C", "D"]).distance(shots) < 0.03


def test_a_rare_herald_is_checked_for_rounding_on_the_folded_state():
    state = qg.State(spread(*map(photons, range(4))))
    channel = build_channel(read_experiment(reference.unitary(8), state, {}), PERTURBED)
    [sector] = channel.sectors
    assert len(mode_reduction(channel, sector).sector.counts) == 1
