"""Moments of light in closed form, against the Fock expansion, its series, and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import reference
import sympy as sp
from gaussian_light import PAIRS, expanded, experiment, leading_terms

import qgraph as qg
from qgraph import interferometers as made
from qgraph.channel.channel import build_channel
from qgraph.experiment.experiment import read_experiment
from qgraph.methods.gaussian.series import by_series
from qgraph.methods.moments.gaussian import gaussian_moments
from qgraph.methods.plan import CountRange, Request
from qgraph.states.gaussian.state import adjoint, doubled
from qgraph.states.state import density_of
from qgraph.support.taylor import Taylor

SPLITTER = made.beam_splitter(0.5)


def close(found, expected, relative=1e-10):
    np.testing.assert_allclose(found, expected, rtol=relative, atol=0)


def assert_same(found, expected):
    close(found.mean(), expected.mean(), 1e-8)
    close(found.covariance(), expected.covariance(), 1e-6)
    close(found.g2(found.outputs[0], found.outputs[-1]), expected.g2(*_ends(expected)), 1e-8)
    close(found.g2(found.outputs[0]), expected.g2(found.outputs[0]), 1e-8)


def _ends(moments):
    return moments.outputs[0], moments.outputs[-1]


@pytest.mark.parametrize(
    "features", [x for x in PAIRS if not {"clicks", "herald"} & set(x)], ids=str
)
def test_each_pair_of_options_agrees_with_the_expansion(features):
    response, state, options = experiment(features)
    assert_same(
        qg.moments(response, state, **options),
        qg.moments(response, leading_terms(state), **options),
    )


@pytest.mark.parametrize("overlaps", [None, 0.7])
@pytest.mark.parametrize(
    "core",
    [
        qg.fock(2, 1),
        qg.noon(2),
        (qg.fock(0, 1) + 0.5j * qg.fock(2, 0) + qg.fock(1, 1) - qg.fock(3, 1)).normalized(),
    ],
    ids=["number", "noon", "odd moments"],
)
@pytest.mark.filterwarnings("ignore:One number for overlaps")
def test_any_core_beside_a_laser_and_a_squeezer(core, overlaps):
    state = qg.tensor(core, qg.coherent(0.3j, 1e-16), qg.squeezed(0.05, 1e-16))
    matrix = 0.9 * reference.unitary(4)
    assert_same(qg.moments(matrix, state, overlaps), qg.moments(matrix, expanded(state), overlaps))


def assert_as_the_series_gives(channel):
    plan = by_series(Request(channel, (CountRange(0, 2, False),) * 2, 2), about=1)
    basis, series = plan.run()
    values = series.value[0].real
    binomial = dict(zip(basis, values / values[basis.index((0, 0))]))
    means = np.array([binomial[1, 0], binomial[0, 1]])
    pairs = np.array([[2 * binomial[2, 0], binomial[1, 1]], [binomial[1, 1], 2 * binomial[0, 2]]])
    found = gaussian_moments(channel)
    close(found.means[0], means, 1e-8)
    close(found.pairs[0], pairs, 1e-8)
    close(found.covariances[0], pairs + np.diag(means) - np.outer(means, means), 1e-8)


def channel_for(state, overlaps):
    matrix = reference.unitary(density_of(state).mode_count)[:2]
    return build_channel(read_experiment(matrix, state, {"overlaps": overlaps}))


@pytest.mark.parametrize("overlaps", [None, 0.7])
@pytest.mark.parametrize(
    "core", [qg.fock(2), 0.6 * qg.fock(0) + 0.48j * qg.fock(1) + 0.64 * qg.fock(3)]
)
def test_a_core_that_has_passed_a_squeezer(core, overlaps):
    channel = channel_for(qg.tensor(core, qg.coherent(0.5j), qg.fock(1)), overlaps)
    one, mixing = np.eye(3), reference.unitary(3, 2)
    squeezer = doubled(np.cosh(0.4) * one, np.sinh(0.4) * mixing @ mixing.T)
    covariance = (squeezer @ adjoint(squeezer) - np.eye(6)) / 2
    complement = np.linalg.inv(np.eye(6) + covariance)[None]
    source = replace(
        channel.source,
        coupling=squeezer @ channel.source.coupling,
        given_covariance=None,
        bargmann=Taylor([covariance @ complement]),
        complement=Taylor([complement]),
    )
    assert_as_the_series_gives(replace(channel, light=source))


@pytest.mark.parametrize("overlaps", [None, 0.7])
def test_formal_photons(overlaps):
    """A mixed photon in two modes and a pair in two more, beside a laser."""
    channel = channel_for(qg.tensor(*[qg.coherent(1)] * 5), overlaps)
    mixed, pair = np.zeros((2, 5, 5), dtype=complex)
    mixed[:2, :2] = [[0.7, 0.2j], [-0.2j, 0.3]]
    pair[2:4, 2:4] = [[0.3, 0.8j], [0.8j, 0.1]]
    ket = np.block([[0 * pair, pair], [0 * pair, 0 * pair]])
    formal = tuple(Taylor([x[None]]) for x in (doubled(mixed), ket, ket.conj().T))
    mean = channel.source.mean * np.tile([0, 0, 0, 0, 1], 2)
    source = replace(channel.source, mean=mean, formal=formal)
    assert_as_the_series_gives(replace(channel, light=source))


@pytest.mark.parametrize("overlaps", [None, 1])
def test_lasers_of_random_phase_beat(overlaps):
    channel = channel_for(qg.tensor(*[qg.coherent(1)] * 3), overlaps)
    photons = np.array([1e18, 2.0, 3.0])
    lasers = np.concatenate([np.diag(np.sqrt(photons)), np.zeros((3, 3))])[None]
    source = replace(
        channel.source, mean=0 * channel.source.mean, lasers=Taylor([lasers.astype(complex)])
    )
    fields = reference.unitary(3)[:2] * np.sqrt(photons)
    expected = np.diag((np.abs(fields) ** 2).sum(axis=1))
    for j, k in [(0, 1), (0, 2), (1, 2)]:
        beat = fields[:, j] * fields[:, k].conj()
        expected += 2 * np.outer(beat, beat.conj()).real
    close(gaussian_moments(replace(channel, light=source)).covariances[0], expected)


def test_a_bright_laser_keeps_its_shot_noise():
    found = qg.moments(SPLITTER, qg.tensor(qg.coherent(1e9), 0), detectors=qg.Detector(0.5, 3))
    close(found.covariance(), np.diag([0.25e18, 0.25e18]))
    assert found.g2("C") == pytest.approx(1, abs=1e-15)


def test_squeezing_lowers_the_noise_of_a_bright_beam():
    leak, r = 1e-6, 1.5
    matrix = [[leak**0.5, (1 - leak) ** 0.5]]
    found = qg.moments(matrix, qg.tensor(qg.coherent(1e9), qg.squeezed(r)))
    close(found.covariance(0), 1e18 * leak * (leak + (1 - leak) * np.exp(-2 * r)), 1e-8)


def test_twin_beams_differ_only_by_what_is_lost():
    efficiency, r = 0.999, 5.0
    found = qg.moments(np.eye(2), qg.two_mode_squeezed(r), detectors=qg.Detector(efficiency))
    difference = np.array([1, -1]) @ found.covariance() @ np.array([1, -1])
    close(difference, 2 * np.sinh(r) ** 2 * efficiency * (1 - efficiency), 1e-7)


def test_dim_light_keeps_its_g2():
    close(qg.moments([[1.0]], qg.thermal(1e-20)).g2(0), 2)
    close(qg.moments([[1.0]], qg.squeezed(1e-10)).g2(0), 3 + 1e20)
    close(qg.moments(SPLITTER, qg.tensor(1, qg.coherent(1e-10))).g2("C"), 4e-20)


@pytest.mark.parametrize(
    "state",
    [
        qg.fock(7, 3),
        qg.tensor(7, qg.coherent(2)),
        qg.tensor(
            7,
            0.6 * qg.fock(0) + 0.8 * qg.fock(2),
        ),
    ],
)
def test_a_tiny_loss_gives_its_variance(state):
    efficiency = 1 - 1e-14
    found = qg.moments(np.eye(2), state, detectors=qg.Detector(efficiency))
    close(found.covariance(0), 7 * efficiency * (1 - efficiency))


def test_a_list_has_the_variance_of_its_light():
    found = qg.probabilities([[1.0]], qg.coherent(30))
    close([found.covariance(0), found.g2(0)], [900, 1], 1e-14)


def test_hundreds_of_photons_beside_a_laser():
    found = qg.moments(SPLITTER, qg.tensor(300, qg.coherent(1e3)))
    close(found.covariance("C"), 300 / 4 + 1e6 / 2 + 300e6 / 2)


def test_symbols():
    found = qg.moments(made.beam_splitter(), qg.tensor(qg.squeezed("r"), qg.coherent("alpha")))
    numbers = qg.moments(SPLITTER, qg.tensor(qg.squeezed(0.4), qg.coherent(1.3)))
    with_fock_part = qg.moments(
        made.beam_splitter(),
        qg.tensor(qg.coherent("alpha"), (qg.fock(0) + qg.fock(1)).normalized()),
    )
    in_floats = qg.moments(
        SPLITTER, qg.tensor(qg.coherent(1.3), (qg.fock(0) + qg.fock(1)).normalized())
    )
    for exact, expected in ((found, numbers), (with_fock_part, in_floats)):
        matrix = sp.Matrix(exact.covariance())
        values = {x: {"r": 0.4, "alpha": 1.3}[x.name] for x in matrix.free_symbols}
        close(np.array(matrix.subs(values), dtype=float), expected.covariance())


def test_five_hundred_sources():
    matrix, photons = reference.unitary(500), np.linspace(0.1, 2, 500)
    found = qg.moments(matrix, qg.tensor(*map(qg.thermal, photons)))
    coherence = (matrix * photons) @ matrix.conj().T
    close(found.covariance(), np.abs(coherence) ** 2 + np.diag(np.diag(coherence).real), 1e-8)
