"""Every public object survives pickling and copying, and prints to any pipe."""

import copy
import inspect
import os
import pickle
import re
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made


def cavity():
    return made.fabry_perot("R", phase="φ")


def loop():
    return qg.Graph("A", "C", [("A", "B", "I*t"), ("B", "B", "r^2"), ("B", "C", "I*t")])


def experiment():
    return qg.load(Path(__file__).parent / "formats" / "version_1.yaml")


def lossy():
    setup = qg.Setup()
    setup.add("m", qg.Mirror(0.5, loss=0.1))
    setup.input("A", "m.front")
    setup.output("B", "m.back")
    return setup


def atom_in_a_cavity():
    setup = qg.Setup()
    setup.add("cavity", qg.Resonator(rates={"port": "κ"}))
    setup.add("atom", qg.Resonator(loss="γ"))
    setup.couple("cavity", "atom", "g")
    setup.input("A", "cavity.port")
    setup.output("B", "cavity.port")
    return setup


def measured():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "line.s2p"
        path.write_text("# GHz S RI R 50\n1 0 0 .5 0 .5 0 0 0\n2 0 0 .4 0 .4 0 0 0\n")
        return qg.Multiport.from_touchstone(path)


def resonance():
    return qg.resonances(made.fabry_perot(0.9, phase="phi"), "phi", (-1, 1))[0]


def refusal():
    with pytest.raises(qg.QGraphError) as caught:
        qg.Graph("A", "B", [("A", "B", None)])
    return caught.value


def in_a_setup(part, **labels):
    setup = qg.Setup(**labels)
    setup.add("x", part)
    setup.input("A", f"x.{part.ports[0]}")
    setup.output("B", f"x.{part.ports[1]}")
    return setup.response()


def with_a_pulse(pulse):
    pulses = {"A": pulse, "B": qg.GaussianPulse(1.0)}
    return qg.probability(made.beam_splitter(), (1, 1), (1, 1), pulses=pulses)


def as_state(state):
    pair = (1,) * 2
    return state.element(pair, pair), state.renamed("X", "Y"), state.normalized().modes


def as_ket(state):
    return state.amplitude((1, 1)), state.operator(), *as_state(state)


def as_counts(counts):
    return counts[1, 1], counts.marginal(counts.outputs[0]), dict(counts.items())


def as_system(system):
    return qg.probabilities(system, (1, 1))[1, 1], qg.check_unitarity(system).ok


def as_closed_form(response):
    slope = qg.derivative(response, "R", {"R": 0.5, "φ": 1.0})
    return response.closed_form(), response.fraction(), slope, *as_system(response)


PAIR = qg.fock(1, 1)


# name: how to make it, and what it can do beyond its attributes
def converted_model():
    import finesse

    model = finesse.Model()
    model.parse("laser L\nm m1 R=0.9 L=0\nlink(L, m1)\npd out m1.p2.o")
    return qg.from_finesse(model)


OBJECTS = {
    "Setup": (cavity, lambda x: (x.response(), x.graph())),
    "Circuit": (
        lambda: qg.Circuit(2).place(qg.BeamSplitter()).phase("φ", 1),
        lambda x: copy.deepcopy(x).swap(0, 1).place(qg.BeamSplitter(0.3)).response(),
    ),
    "Mesh": (lambda: qg.mesh([[0.6, 0.8j], [0.8j, 0.6]]), lambda x: x.response()),
    "Average": (
        lambda: qg.average(
            qg.probability, cavity(), PAIR, (1, 1), values={"R": 0.1, "φ": 1}, over={"φ": 0.1}
        ),
        repr,
    ),
    "Reconstruction": (
        lambda: qg.reconstruct([[3, 7], [7, 3]], {}, rate_errors=0.1),
        lambda x: x.fidelity(np.eye(2)),
    ),
    "Graph": (loop, lambda x: (x.response(), x.reduce())),
    "Reduction": (lambda: loop().reduce(), repr),
    "Step": (lambda: loop().reduce().steps[0], lambda x: x.graph.response()),
    "Walk": (lambda: loop().walks("A", "C", 3)[0], repr),
    "exact Response": (lambda: cavity().response(), as_closed_form),
    "float Response": (lambda: cavity().response({"R": 0.5, "φ": 1.0}), as_system),
    "swept Response": (lambda: cavity().response({"R": 0.5, "φ": [1.0, 2.0]}), as_system),
    "single Response": (lambda: qg.Response(np.complex64([[0.6, 0.8j], [0.8j, 0.6]])), as_system),
    "ClosedForm": (lambda: cavity().response().closed_form(), repr),
    "Formulas": (lambda: qg.Formulas([(qg.symbols("Δ"), sp.pi)], {"x": qg.symbols("Δ")}), dict),
    "Mirror": (lambda: qg.Mirror("ρ"), in_a_setup),
    "BeamSplitter": (qg.BeamSplitter, in_a_setup),
    "Space": (lambda: qg.Space(phase="φ"), in_a_setup),
    "Slab": (lambda: qg.Slab(2, "d"), in_a_setup),
    "Squeezer": (lambda: qg.Squeezer("r"), in_a_setup),
    "TwoModeSqueezer": (lambda: qg.TwoModeSqueezer("r"), in_a_setup),
    "Resonator": (lambda: qg.Resonator("ν", {"left": "κ", "right": 1}, 2), in_a_setup),
    "MechanicalMode": (lambda: qg.MechanicalMode("μ", 2, 3, 4), lambda x: qg.Mirror(1, motion=x)),
    "moving Mirror": (lambda: qg.Mirror("ρ", motion=qg.MechanicalMode("μ")), in_a_setup),
    "coupled Setup": (atom_in_a_cavity, lambda x: x.response({"detuning": None})),
    "NoiseBudget": (lambda: qg.noise_budget(lossy(), qg.fock(0), "B", [1.0, 2.0], angle=0), repr),
    "Polarized": (lambda: qg.Polarized(qg.Mirror("ρ"), qg.Mirror(1), "φ"), in_a_setup),
    "Polarizer": (lambda: qg.Polarizer("φ"), in_a_setup),
    "PolarizingBeamSplitter": (qg.PolarizingBeamSplitter, in_a_setup),
    "WavePlate": (lambda: qg.WavePlate("φ", 1), in_a_setup),
    "Rotator": (lambda: qg.Rotator("φ"), in_a_setup),
    "FaradayRotator": (lambda: qg.FaradayRotator("φ"), in_a_setup),
    "Modulator": (lambda: qg.Modulator("f", "m"), in_a_setup),
    "FrequencyShifter": (lambda: qg.FrequencyShifter("f"), in_a_setup),
    "Delay": (lambda: qg.Delay(qg.per_bin([0, 1])), lambda x: in_a_setup(x, time_bins=2)),
    "Isolator": (qg.Isolator, in_a_setup),
    "Circulator": (qg.Circulator, in_a_setup),
    "Multiport": (lambda: qg.Multiport([[0, 1.0], [1.0, 0]]), in_a_setup),
    "measured": (measured, lambda x: in_a_setup(x).evaluate({"wavelength": 0.2})),
    "State": (lambda: qg.noon(2, "φ") + PAIR, as_ket),
    "source": (lambda: qg.two_mode_squeezed(0.1), as_ket),
    "MixedState": (lambda: qg.tensor(qg.thermal(0.1), 1), as_state),
    "float output": (lambda: qg.transform(made.beam_splitter(0.3), PAIR), as_ket),
    "exact output": (lambda: qg.transform(made.beam_splitter("R"), PAIR), as_ket),
    "lossy closed form": (lambda: qg.transform([["a", "1/2"], ["1/2", 0]], PAIR), as_ket),
    "lossy cavity": (lambda: qg.transform(loop(), (1,)), lambda x: (x.amplitude(1), x.operator())),
    "creation map": (lambda: qg.creation_map(cavity()), lambda x: x[qg.create("A")]),
    "GaussianPulse": (lambda: qg.GaussianPulse(2.0), with_a_pulse),
    "LorentzianPulse": (lambda: qg.LorentzianPulse(2.0), with_a_pulse),
    "SampledPulse": (lambda: qg.SampledPulse([-1, 0, 1], [0, 1, 0]), with_a_pulse),
    "MixedPulse": (lambda: qg.MixedPulse([(1, qg.GaussianPulse(2.0))]), with_a_pulse),
    "JointSpectrum": (
        lambda: qg.JointSpectrum([-1, 1], [-1, 1], np.ones((2, 2))),
        lambda x: with_a_pulse(x.delayed(0.1).photon(0)),
    ),
    "Detector": (lambda: qg.Detector("η"), lambda x: qg.probabilities([[1]], (1,), detectors=x)),
    "gated Detector": (lambda: qg.Detector(window=(0, "τ"), jitter=1e-9), repr),
    "feed_forward": (lambda: qg.feed_forward(["C"], {1: {"φ": "pi"}}), repr),
    "imperfect source": (
        lambda: qg.tensor(qg.single_photon(0.5, 0.1, 0.9), 1),
        lambda x: qg.probability(made.beam_splitter(), x, (1, 1)),
    ),
    "either Herald": (lambda: qg.herald(made.beam_splitter(0.3), PAIR, [{"C": 1}, {"C": 0}]), repr),
    "float Distribution": (lambda: qg.probabilities(made.beam_splitter(0.3), PAIR), as_counts),
    "exact Distribution": (lambda: qg.probabilities(cavity(), PAIR), as_counts),
    "Qubits": (
        lambda: qg.qubits(made.beam_splitter(0.3), (1, 0), [("C", "D")]),
        lambda x: x.fidelity([1, 1]),
    ),
    "Gate": (
        lambda: qg.gate([[0, 1], [1, 0]], [(0, 1)], [(0, 1)]),
        lambda x: x.fidelity(np.eye(2)),
    ),
    "float Herald": (lambda: qg.herald(made.beam_splitter(0.3), PAIR, {"C": 1}), repr),
    "exact Herald": (lambda: qg.herald(cavity(), PAIR, {"C": 1}), repr),
    "Quadratures": (lambda: qg.quadratures(made.beam_splitter("R"), PAIR), repr),
    "Stokes": (
        lambda: qg.stokes(in_a_setup(qg.WavePlate("δ")), qg.fock({"A@D": 1}), "B"),
        repr,
    ),
    "float Moments": (lambda: qg.moments(made.beam_splitter(0.3), PAIR), lambda x: x.g2("C")),
    "exact Moments": (lambda: qg.moments(made.beam_splitter("R"), PAIR), lambda x: x.g2("C")),
    "Unitarity": (lambda: qg.check_unitarity(lossy()), bool),
    "exact Unitarity": (lambda: qg.check_unitarity(cavity()), bool),
    "Leak": (lambda: qg.check_unitarity(lossy()).leaks[0], repr),
    "Resonance": (resonance, repr),
    "Lorentzian": (lambda: qg.lorentzian(made.fabry_perot("R", phase="phi"), "phi"), repr),
    "Circulating": (
        lambda: qg.circulating_power(made.fabry_perot(0.9, phase=0.1), "m1.back"),
        repr,
    ),
    "OperatingPoint": (
        lambda: qg.operating_point(made.mach_zehnder(), ("A", "E"), {"theta": 1.0}),
        repr,
    ),
    "DataSet": (lambda: qg.DataSet({("A", "E"): [0.2, 0.3]}), repr),
    "Fit": (
        lambda: qg.fit(made.mach_zehnder(), {("A", "E"): [0.2, 0.3]}, {"theta": 1.0}),
        lambda x: x.curves["A", "E"].predict({"theta": 2.0}),
    ),
    "Experiment": (experiment, lambda x: x.run()),
    "ConvertedModel": (converted_model, lambda x: x.run({"m1.R": 0.2})),
    "Limits": (lambda: qg.limits, repr),
    "QGraphError": (refusal, str),
}


def attributes(thing):
    """Every public attribute that is no method. Reading them fills the lazy ones."""
    found = {}
    for name in dir(thing):
        if name.startswith("_"):
            continue
        try:
            value = getattr(thing, name)
        except qg.QGraphError as error:
            value = error
        if not inspect.isroutine(value):
            found[name] = value
    return found


def behaviour(name, thing):
    _, abilities = OBJECTS[name]
    text = repr([type(thing), thing, attributes(thing), abilities(thing)])
    return re.sub(" at 0x[0-9a-f]+", "", text)


@cache
def original(name):
    """The object, its pickle from before it was used, and its behaviour."""
    make, _ = OBJECTS[name]
    thing = make()
    unused = pickle.dumps(thing)
    return thing, unused, behaviour(name, thing)


@pytest.mark.parametrize("name", OBJECTS)
def test_pickles_and_copies_can_do_all_that_the_original_can(name):
    thing, unused, expected = original(name)
    used = pickle.dumps(thing)
    for twin in (pickle.loads(unused), pickle.loads(used), copy.copy(thing), copy.deepcopy(thing)):
        assert behaviour(name, twin) == expected


def test_no_public_class_is_left_out():
    things = [original(name)[0] for name in OBJECTS]
    classes = [value for _, value in inspect.getmembers(qg, inspect.isclass)]
    assert not [kind for kind in classes if not any(isinstance(x, kind) for x in things)]


def run(arguments, encoding, **options):
    settings = {"PYTHONIOENCODING": encoding, "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | settings, capture_output=True, **options
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


def test_in_a_fresh_process_they_work_and_print_to_a_windows_pipe():
    things = {name: original(name)[0] for name in OBJECTS}
    expected = {name: original(name)[2] for name in OBJECTS}
    script = """if True:
        import pickle, sys
        from test_public_objects import attributes, behaviour
        things, expected = pickle.load(sys.stdin.buffer)
        for name, thing in things.items():
            assert behaviour(name, thing) == expected[name], name
            print(thing, [thing], *attributes(thing).values())
    """
    printed = run(["-c", script], "cp1252", input=pickle.dumps((things, expected)))
    assert "|1,1>" in printed.decode("cp1252")


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("ascii", r"|1> on Gamma_lambda1...\u7aef"), ("utf-8", "|1⟩ on Γ_λ₁…端")],
)
def test_stand_ins_appear_only_where_they_must(encoding, expected):
    script = f"import qgraph as qg; print(qg.fock(1).renamed({ascii('Γ_λ₁…端')}))"
    assert run(["-c", script], encoding).decode(encoding).strip() == expected


@pytest.mark.parametrize(
    ("command", "expected"),
    [(["run", "--csv"], "Ωé".encode()), (["draw"], "Ωé".encode()), (["run"], b"Omega")],
)
def test_the_command_writes_data_in_utf8_and_text_for_the_console(tmp_path, command, expected):
    setup = lossy()
    setup.output("Ωé", "m.front")
    qg.save(tmp_path / "a.yaml", setup, state=qg.fock(1))
    assert expected in run(["-m", "qgraph", *command, str(tmp_path / "a.yaml")], "cp1252")


def test_printing_hides_no_small_amplitude():
    assert repr(qg.fock(0) + 1e-20 * qg.fock(1)) == "|0⟩ + 1e-20|1⟩"
    assert repr(qg.transform([[1.0], [1e-20]], (1,))) == "|1,0⟩ + O(1e-20) on 0, 1"
    assert repr(qg.fock(0) * (1 + 1e-14j)) == "(1+1e-14j)|0⟩"
    assert repr(qg.fock(0) * (1 + sp.I / 10**20)) == f"(1 + I/{10**20})|0⟩"
