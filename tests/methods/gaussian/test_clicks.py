"""Click patterns of Gaussian light, against closed forms, the series and ball arithmetic."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from gaussian_light import mixer

import qgraph as qg
from qgraph.kernels.torontonian.balls import in_balls
from qgraph.kernels.torontonian.loop_torontonian import (
    WORDS,
    Matrices,
    entry_parts,
    multiword_torontonians,
    outer_scale,
)
from qgraph.kernels.torontonian.subsets import Tree
from qgraph.methods import choose
from qgraph.methods.gaussian import torontonian as click_sums
from qgraph.methods.gaussian.series import by_series
from qgraph.methods.gaussian.torontonian import by_torontonian

CLICK = qg.Detector(threshold=True)
PAIR = qg.two_mode_squeezed(0.5 - 0.2j)
LIGHT = {
    "squeezed": qg.tensor(PAIR, qg.squeezed(0.3j)),
    "displaced": qg.tensor(PAIR, qg.coherent(0.6 + 1.4j)),
    "thermal": qg.tensor(qg.thermal(0.4), qg.squeezed(0.7), qg.coherent(0.5j)),
    "faint": qg.tensor(qg.two_mode_squeezed(1e-9), qg.coherent(1e-7j)),
}
OPTIONS = {
    "plain": {},
    "overlaps": {"overlaps": reference.gram(3)},
    "pulses": {"pulses": {p: qg.GaussianPulse(2e7, 1e7 * n) for n, p in enumerate("ABC")}},
    "herald": {"herald": {"E": 1}, "overlaps": 0.8},
    "veto": {"herald": {"D": 0, "F": 1}},
    "dark": {"herald": {"F": 1}, "detectors": qg.Detector(1e-5, 1e-6, threshold=True)},
}


@pytest.fixture(params=["kernel", "balls"])
def only_torontonians(request, monkeypatch):
    monkeypatch.setattr(choose, "METHODS", [by_torontonian])
    for switch in click_sums._switches.values():
        monkeypatch.setattr(switch, "spent", math.inf if request.param == "kernel" else -math.inf)


@pytest.mark.parametrize("light", LIGHT)
@pytest.mark.parametrize("options", OPTIONS)
def test_patterns_agree_with_the_series(only_torontonians, monkeypatch, light, options):
    response = mixer(0.1).response({"phi": np.array([0.3, 1.1])})
    given = {"detectors": CLICK, **OPTIONS[options]}
    found = qg.probabilities(response, LIGHT[light], **given)
    monkeypatch.setattr(choose, "METHODS", [by_series])
    expected = qg.probabilities(response, LIGHT[light], **given)
    np.testing.assert_allclose(found.success, expected.success, rtol=1e-8)
    for outcome in expected:
        np.testing.assert_allclose(found[outcome], expected[outcome], rtol=1e-8)


def test_a_squeezer_in_the_setup(only_torontonians):
    setup = qg.Setup()
    setup.add("crystal", qg.Squeezer("r"))
    setup.input("A", "crystal.front")
    setup.output("C", "crystal.back")
    r, efficiency = np.array([1e-8, 0.5, 2]), 1e-6
    detector = qg.Detector(efficiency, threshold=True)
    found = qg.probability(setup.response({"r": r}), qg.fock(0), (1,), detectors=detector)
    expected = -np.expm1(-np.log1p(np.sinh(r) ** 2 * efficiency * (2 - efficiency)) / 2)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_pairs_with_a_joint_spectrum(only_torontonians):
    """The idler is thermal in each Schmidt mode, and without loss its signal clicks with it."""
    f = np.linspace(-6e9, 6e9, 41)
    amplitudes = np.exp(-((f[:, None] + f) ** 2) / 6e18 - (f[:, None] - f) ** 2 / 9e18)
    spectrum = qg.JointSpectrum(f, f, amplitudes)
    pulses = {("0", "1"): spectrum}
    found = qg.probabilities(np.eye(2), qg.two_mode_squeezed(0.8), pulses=pulses, detectors=CLICK)
    vacuum = np.prod(np.cosh(0.8 * np.sqrt(spectrum.schmidt_weights)) ** -2)
    assert found[1, 1] == pytest.approx(1 - vacuum, rel=1e-8)
    assert found[1, 0] == 0


@pytest.mark.parametrize("efficiency", [0.7, 1e-2, 1e-6, 1e-12, 1e-25])
def test_ten_clicks_of_lasers_under_any_loss(only_torontonians, efficiency):
    matrix, amplitudes = reference.unitary(10, 1), np.linspace(0.5, 3, 10)
    state = qg.tensor(*map(qg.coherent, amplitudes))
    found = qg.probability(matrix, state, (1,) * 10, detectors=qg.Detector(efficiency, 0, True))
    expected = np.prod(-np.expm1(-efficiency * abs(matrix @ amplitudes) ** 2))
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(("r", "efficiency"), [(0.9, 0.7), (0.5, 1e-4), (1e-7, 0.5), (5.0, 1e-9)])
def test_all_patterns_of_five_pair_sources(only_torontonians, r, efficiency):
    n = math.sinh(r) ** 2
    either = n * efficiency * (2 - efficiency)
    one = n * efficiency * (1 - efficiency) / (1 + n * efficiency) / (1 + either)
    both = n * efficiency**2 * (1 + n * (2 - efficiency)) / (1 + n * efficiency) / (1 + either)
    state = qg.tensor(*[qg.two_mode_squeezed(r)] * 5)
    found = qg.probabilities(np.eye(10), state, detectors=qg.Detector(efficiency, 0, True))
    clicks = np.array(list(found)).reshape(2**10, 5, 2).sum(axis=2)
    expected = np.array([1 / (1 + either), one, both])[clicks].prod(axis=1)
    np.testing.assert_allclose(found.array, expected, rtol=1e-9)


def test_impossible_patterns_are_zero(only_torontonians):
    splitter = np.array([[1, 1j], [1j, 1]]) / math.sqrt(2)
    found = qg.probabilities(splitter, qg.tensor(*[qg.squeezed(0.5)] * 2), detectors=CLICK)
    assert found[1, 0] == found[0, 1] == 0
    assert found[1, 1] == pytest.approx(math.tanh(0.5) ** 2, rel=1e-12)
    assert qg.probability(np.eye(3), qg.tensor(PAIR, qg.fock(0)), (1, 1, 1), detectors=CLICK) == 0


def test_a_tiny_loss_keeps_its_digits(only_torontonians):
    loss, pairs = 2.0**-40, math.tanh(0.5) ** 2
    detectors = {0: CLICK, 1: qg.Detector(1 - loss, threshold=True)}
    found = qg.probability(np.eye(2), qg.two_mode_squeezed(0.5), (1, 0), detectors=detectors)
    assert found == pytest.approx((1 - pairs) * pairs * loss / (1 - pairs * loss), rel=1e-9, abs=0)


def test_a_bright_laser_does_not_overflow(only_torontonians):
    found = qg.probabilities(np.eye(3), qg.tensor(qg.coherent(100.0), PAIR), detectors=CLICK)
    assert found[1, 1, 1] == pytest.approx(math.tanh(abs(0.5 - 0.2j)) ** 2, rel=1e-9)
    assert found[0, 1, 1] == 0


@pytest.mark.parametrize("words", WORDS)
@pytest.mark.parametrize("is_displaced", [False, True])
def test_the_bound_on_rounding_holds(words, is_displaced):
    """Fainter and fainter light, from where the kernel is sharp to where nothing is left."""
    tree = Tree((2, 4, 2, 2, 2, 2), 4, is_displaced)
    size, strengths = tree.sizes[0], np.logspace(-1, -4 * words, 9)
    root = np.random.default_rng(words).normal(size=(size, size))
    halves = np.zeros((len(strengths), 2, size, size))
    halves[:, 0] = strengths[:, None, None] * (root @ root.T) / size
    if is_displaced:
        halves[:, 0, 0, 0] = 0
    matrices = Matrices(halves, np.full(len(strengths), -3.0))
    values, bounds = multiword_torontonians(matrices, tree, words)
    exact = in_balls(entry_parts(matrices, tree), tree, np.ones(values.shape, dtype=bool))
    exact *= outer_scale(matrices, tree)
    assert np.all(abs(values - exact) <= bounds + 1e-15 * exact)
    assert np.all(bounds[0] < 1e-15 * exact[0])
    assert abs(values - exact)[-1, -1] > 1e-6 * exact[-1, -1]


def test_an_executor_runs_the_sums():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    job = (reference.unitary(8, 2), qg.tensor(*[PAIR] * 4))
    with Counting(2) as executor:
        table = qg.probabilities(*job, detectors=CLICK, executor=executor)
        assert executor.tasks == 1
        one = qg.probability(*job, (1,) * 8, detectors=CLICK, executor=executor)
        assert executor.tasks == 2
    assert one == pytest.approx(table[(1,) * 8], rel=1e-12)


def test_hopeless_sizes_are_refused():
    job = (reference.unitary(60, 2), qg.tensor(*[PAIR] * 30))
    with pytest.raises(qg.QGraphError, match="would take"):
        qg.probability(*job, (1,) * 60, detectors=CLICK)
    with pytest.raises(qg.QGraphError, match="would take"):
        qg.probabilities(*job, detectors=CLICK)


def test_partly_distinguishable_light_that_reaches_no_detector(only_torontonians):
    light = qg.tensor(qg.squeezed(0.5), qg.coherent(0.4))
    options = {"overlaps": [[1, 0.9], [0.9, 1]], "detectors": qg.Detector(threshold=True)}
    assert qg.probabilities(np.zeros((2, 2)), light, **options)[0, 0] == pytest.approx(1)
