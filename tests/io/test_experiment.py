"""Experiment files from text to result: the document, its keys, and the plan."""

import copy
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import reference
import sympy as sp

import qgraph as qg

EXAMPLES = Path(__file__).parents[2] / "examples"

CAVITY = (EXAMPLES / "fabry_perot.yaml").read_text()

DEGREES = CAVITY.replace("pi/2", "90°")


@pytest.mark.parametrize(
    "content",
    [
        *(
            DEGREES.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        CAVITY.replace("\n", "\r\n"),
        CAVITY.replace("\n", "\r"),
        CAVITY.replace("components", "Components")
        .replace("type: mirror", "TYPE: Mirror")
        .replace("phase:", "Phase:"),
        CAVITY.replace("1/2", "5e-1"),
        CAVITY.replace("1/2", "50%"),
        CAVITY.replace("1/2", "2^-1").replace("phi", "φ"),
        CAVITY.replace("A", "on").replace("B", "no").replace("C:", "1:").replace("m1", "yes"),
        CAVITY.replace("phase: phi", "length: 266 nm").replace("phi: pi/2", "Wavelength: 1064 nm"),
        CAVITY.replace("m1: {", "m1: &m {").replace("m2: {type: mirror, R: R}", "m2: {<<: *m}"),
        CAVITY.replace("{A: 1, B: 1}", "[1, 1.0]"),
        json.dumps(
            qg.load(EXAMPLES / "fabry_perot.yaml").setup.to_dict() | {"state": [1, 1]}, indent="\t"
        ),
    ],
)
def test_files_as_people_write_them(write, content):
    assert float(qg.load(write(content)).run()[1, 1]) == pytest.approx(49 / 81)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("m2: {", "m1: {", "line 6: The key 'm1' is given twice, first on line 5"),
        ("state:", "stat:", "line 11: .*Did you mean 'state'"),
        ("version: 1", "version: 1\nState: []", "line 12: .*given twice"),
        ("R: 1/2", "R: 0,5", r"line 3: The decimal comma in 0,5 .* Write 0\.5"),
        ("version: 1", "version: 2\nnovelty: 1", "line 2: .*Upgrade qgraph"),
        ("m2: {type: mirror", "m2: {type: miror", "line 6: .*Did you mean 'mirror'"),
        ("m2: {type: mirror, R: R", "m2: {type: mirror, R: 2", "line 6: .*1 - R - loss"),
        (
            "m2: {type: mirror, R: R",
            "m2: {type: mirror, r: 0.6, T: 0.64",
            "line 6: .*T and loss, or both r and t",
        ),
        ("m2: {type: mirror, R: R", "m2: {type: mirror, R: R, loss: ", "line 6: .*no value"),
        ("m2.front]", "m2.frnt]", "line 8: .*Did you mean 'm2.front'"),
        ("phase: phi", "phase:phi", "line 8: .*space after"),
        ("{A: 1, B: 1}", "{A: 1, b: 1}", "line 11: .*Did you mean 'B'"),
        ("{A: 1, B: 1}", "{A: 1.5}", "line 11: .*whole number"),
        ("R: 1/2", "R: 9**9**9", "line 3: .*too large"),
        ("R: 1/2", "R: !!python/object/apply:os.getpid []", "line 3: The tag"),
        ("R: 1/2", "pi: 3, R: 1/2", "line 3: .*cannot name a parameter"),
        ("  m2:", "\tm2:", "line 6: .*not tabs"),
        ("R: 1/2", "R: " + "[" * 100_000, "levels of nesting"),
        (
            "version: 1",
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
            "values",
        ),
        ("version: 1", "a: &a [*a]", "line 2: .*anchor"),
        ("version: 1", "#" * 2**20, "limit of 1 MB"),
        (CAVITY, "", "is empty"),
        (CAVITY, "\0\0\0", "not a text file"),
        (CAVITY, "[1]", "Expected a mapping"),
        (CAVITY, "edges: [[A, B, 0,5]]\ninputs: [A]\noutputs: [B]", "line 1: .*decimal point"),
        (CAVITY, "edges: [[A, B, 1]]\ninputs: [A]\noutputs: [b]", "line 3: .*Did you mean 'B'"),
    ],
    ids=lambda value: value[:25],
)
def test_faults_name_the_file_the_line_and_the_cause(write, old, new, message):
    with pytest.raises(qg.QGraphError, match=f"experiment.yaml.*{message}"):
        qg.load(write(CAVITY.replace(old, new)))


def test_a_parameter_that_nothing_uses_is_reported(write):
    with pytest.warns(
        UserWarning, match="line 3: nothing uses 'detunning'. Did you mean 'detuning'"
    ):
        qg.load(write(CAVITY.replace("R: 1/2", "R: 1/2, detunning: 1 MHz")))


@pytest.mark.filterwarnings("ignore:One number for overlaps")
def test_every_option_at_once(write):
    np.save(write(b"", "u.npy"), reference.lossy(3, 3))
    path = write("""
        parameters: {x: 0.9, eta: 2*half, half: 0.4}
        matrix: u.npy
        inputs: [A, B, E]
        outputs: [X, Y, Z]
        state:
          A: {type: single_photon, brightness: 0.8, g2: 2%}
          B: {type: noon, photons: 2, with: E}
        overlaps: x
        pulses:
          A: {bandwidth: 1 MHz}
          B: {type: gaussian, bandwidth: 2 MHz, delay: 50 ns}
          E: {type: sampled, frequencies: [-1 MHz, 0, 2 MHz], amplitudes: [0, 1+1i, 0]}
        detectors: {X: {efficiency: eta, dark: 1e-3, threshold: yes}}
        herald: {X: 1}
        marginal: [Z]
        sweep: {x: [0.5, 0.9], half: {from: 0.3, to: 0.4, points: 3}}
    """)
    pulses = [
        qg.GaussianPulse(1e6),
        qg.GaussianPulse(2e6, delay=5e-8),
        qg.SampledPulse([-1e6, 0, 2e6], [0, 1 + 1j, 0]),
    ]
    job = (
        reference.lossy(3, 3),
        qg.tensor(qg.single_photon(0.8, 0.02), qg.noon(2)),
        0.5,
        dict(enumerate(pulses)),
    )
    expected = qg.probabilities(*job, {0: qg.Detector(0.8, 1e-3, True)}, herald={0: 1}, outputs=[2])
    qg.save(path.with_name("again.json"), qg.load(path))
    for experiment in (qg.load(path), qg.load(path.with_name("again.json"))):
        found = experiment.run()
        np.testing.assert_allclose(found.array[0, 2], expected.array, atol=1e-12)
        assert found.success[0, 2] == pytest.approx(expected.success)
    assert experiment.sample(4, 0).shape == (2, 3, 4, 1)


def test_symbolic_matrix_in_a_file(write):
    experiment = qg.load(
        write("parameters: {a: pi/4}\nmatrix: [[cos(a), sin(a)], [-sin(a), cos(a)]]\nstate: [1, 1]")
    )
    assert (
        experiment.run()[1, 1] == 0
        and experiment.run({"a": None})[1, 1] == sp.cos(2 * sp.Symbol("a", real=True)) ** 2
    )
    qg.save(write(""), experiment)
    experiment.state = qg.fock(2, 0)
    assert experiment.run()[1, 1] == sp.S.Half


def test_a_copy_has_attributes_of_its_own(write):
    experiment = qg.load(write(CAVITY))
    other = copy.copy(experiment)
    other.state = qg.fock(1, 0)
    assert other.run()[0, 1] == sp.Rational(1, 9)
    assert experiment.run()[1, 1] == sp.Rational(49, 81)


OVERLAP = """
parameters: {a: pi/4, x: 1}
matrix: [[cos(a), sin(a)], [-sin(a), cos(a)]]
state: [1, 1]
overlaps: x
sweep: {x: [0, 0.5]}
"""


def test_a_generator_seeds_a_sweep_of_the_options(write):
    experiment = qg.load(write(OVERLAP))
    found = experiment.sample(20, np.random.default_rng(3))
    np.testing.assert_array_equal(found, experiment.sample(20, 3))


def test_names_in_a_formula_last_for_one_call(write):
    experiment = qg.load(write(OVERLAP))
    found = experiment.run({"x": "2*y", "y": [0.1, 0.4], "a": "pi/b", "b": 4})[1, 1]
    np.testing.assert_allclose(found, [(1 - 0.2**2) / 2, (1 - 0.8**2) / 2])
    experiment.run({"x": "2*y"})
    with pytest.raises(qg.QGraphError, match="Unknown parameter 'y'"):
        experiment.run({"y": 0.1})


def test_an_experiment_keeps_no_array_of_the_caller(write):
    experiment = qg.load(write(OVERLAP))
    overlaps = np.array([0.0, 1.0])
    experiment.sweep = {"x": overlaps}
    overlaps[:] = 0.3
    np.testing.assert_allclose(experiment.run()[1, 1], [0.5, 0], atol=1e-15)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
@pytest.mark.parametrize("system", [CAVITY.replace("state: {A: 1, B: 1}", ""), "matrix: [[0, 1]]"])
def test_a_clone_still_sweeps_its_state_and_saves(write, clone, system):
    experiment = qg.load(write(f"{system}\nstate: [0, n]\nsweep: {{n: [1, 2]}}"))
    expected = experiment.run().array
    other = clone(experiment)
    qg.save(path := write("", "again.yaml"), other)
    for found in (other, qg.load(path)):
        np.testing.assert_array_equal(found.run().array, expected)


def test_threads_share_an_experiment(write):
    experiment = qg.load(write(OVERLAP))

    def coincidence(n):
        return float(experiment.run({"x": f"y{n}/10", f"y{n}": n})[1, 1])

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(coincidence, range(8)))
    np.testing.assert_allclose(found, (1 - (np.arange(8) / 10) ** 2) / 2)
