"""The rule in "Ownership" of docs/conventions.md, for every public class."""

import contextlib
import copy
import inspect
import re
from collections.abc import Iterator, Mapping, MappingView

import numpy as np
import pytest
import sympy as sp
from test_public_objects import OBJECTS, cavity

import qgraph as qg
from qgraph import interferometers as made
from qgraph.support.ownership import Editable

SWEEP = {"R": [0.3, 0.6]}
SPLITTER = np.array([[0.6, 0.8], [0.8, -0.6]])


def splitter():
    return made.beam_splitter("R")


def plate():
    setup = qg.Setup()
    setup.add("w", qg.WavePlate("R"))
    setup.input("A", "w.front")
    setup.output("B", "w.back")
    return setup


# A single number cannot be edited, so the results are made over a sweep too.
MAKERS = {name: make for name, (make, _) in OBJECTS.items() if name != "Limits"} | {
    "swept Distribution": lambda: qg.probabilities(splitter(), (2, 0), values=SWEEP),
    "laser Distribution": lambda: qg.probabilities(
        splitter(), qg.tensor(qg.coherent(0.1), 0), values=SWEEP
    ),
    "selected Distribution": lambda: qg.probabilities(
        splitter(), (2, 0), values=SWEEP, herald={"C": 1}
    ),
    "swept Moments": lambda: qg.moments(splitter(), (2, 0), values=SWEEP),
    "swept Herald": lambda: qg.herald(splitter(), (2, 0), {"C": 1}, values=SWEEP),
    "swept Quadratures": lambda: qg.quadratures(splitter(), (1, 0), values=SWEEP),
    "swept Stokes": lambda: qg.stokes(plate(), qg.fock({"A@D": 1}), "B", values=SWEEP),
    "swept Qubits": lambda: qg.qubits(splitter(), (1, 0), [("C", "D")], values=SWEEP),
    "swept Gate": lambda: qg.gate(splitter(), [("A", "B")], [("C", "D")], values=SWEEP),
    "swept State": lambda: qg.transform(splitter(), (1, 1), values=SWEEP),
    "swept Average": lambda: qg.average(
        qg.probability, cavity(), (1, 1), (1, 1), values=SWEEP | {"φ": 1}, over={"φ": 0.1}
    ),
}
# Their arrays are settings, which are there to be edited.
SETTINGS = qg.Pulse | qg.Component


def questions(thing):
    """Each attribute, and each method with the arguments that it may take."""
    given = [()]
    if isinstance(thing, Mapping):
        given += [(key,) for key in list(thing)[:1]]
    if isinstance(thing, qg.State | qg.MixedState):
        given += [((1,) * len(thing.modes or "AB"),) * n for n in (1, 2)]
    if isinstance(thing, qg.Response):
        given.append((thing.inputs[0], thing.outputs[0]))
    elif ports := getattr(thing, "outputs", None):
        given += [(ports[0],), (ports[0], ports[-1])]
    for name in dir(thing):
        if name.startswith("_") and name != "__getitem__":
            continue
        if not inspect.isfunction(getattr(type(thing), name, None)):
            yield name, None
        elif not isinstance(thing, qg.Setup | qg.Graph) or name in ("to_dict", "response"):
            yield from ((name, arguments) for arguments in given)


def ask(thing, name, arguments):
    with contextlib.suppress(qg.QGraphError, TypeError):
        found = getattr(thing, name)
        found = found if arguments is None else found(*arguments)
        return list(found) if isinstance(found, Iterator | MappingView) else found


def spoil(value, containers=True):
    """Edit whatever can be edited in an array or a container."""
    if isinstance(value, np.ndarray):
        value[...] = value * 3 + 1
    elif isinstance(value, sp.Matrix) and containers:
        value.fill(7)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            spoil(item, containers)
        if containers and not isinstance(value, tuple):
            value.clear()


def transcript(thing):
    found = {question: repr(ask(thing, *question)) for question in questions(thing)}
    return {question: re.sub(" at 0x[0-9a-f]+", "", text) for question, text in found.items()}


@pytest.mark.parametrize("name", MAKERS)
def test_editing_an_answer_changes_no_later_one(name):
    thing = MAKERS[name]()
    expected = transcript(thing)
    for attribute, arguments in expected:
        if arguments is not None:
            spoil(ask(thing, attribute, arguments))
        elif not isinstance(thing, SETTINGS | qg.DataSet | qg.Experiment):
            spoil(ask(thing, attribute, None), containers=False)
    assert transcript(thing) == expected


@pytest.mark.parametrize("name", MAKERS)
def test_editing_a_copy_leaves_the_original_alone(name):
    thing = MAKERS[name]()
    expected = transcript(thing)
    twin = copy.copy(thing)
    for attribute, arguments in expected:
        spoil(ask(twin, attribute, arguments), containers=isinstance(thing, Editable))
    assert transcript(thing) == expected


def test_a_large_array_is_read_only_and_one_outcome_of_it_is_not():
    found = qg.probabilities(splitter(), (2, 0), values={"R": np.linspace(0, 1, 50_000)})
    assert not found.array.flags.writeable and found[2, 0].flags.writeable


@pytest.mark.parametrize("is_used", [False, True])
def test_copies_have_their_own_wiring(is_used):
    circuit, graph = (
        qg.Circuit(2).place(qg.BeamSplitter(0.3)),
        qg.Graph("A", "B", [("A", "B", 0.5)]),
    )
    if is_used:
        circuit.response(), graph.response()
    longer = copy.copy(circuit).place(qg.BeamSplitter(0.3))
    copy.copy(graph).add_edge("A", "B", 0.25)
    assert qg.probability(longer, (1, 0), (1, 0)) == pytest.approx(0.16, rel=1e-12)
    assert qg.probability(circuit, (1, 0), (1, 0)) == pytest.approx(0.3, rel=1e-12)
    assert list(circuit.place(qg.BeamSplitter()).to_dict()["components"])[-1] == "bs1"
    assert graph.edges == (("A", "B", 0.5),)


def test_setups_and_mixtures_keep_their_own_parts():
    part, pulse = qg.Multiport([[0, 0.6], [0.6, 0]]), qg.GaussianPulse(1.0)
    circuit, mixture = qg.Circuit(1).place(part), qg.MixedPulse([(1, pulse)])
    part.matrix *= 0.5
    pulse.delay += 10
    assert circuit.response().factor(0, 0) == 0.6
    pulses = {0: mixture, 1: qg.GaussianPulse(1.0)}
    assert qg.probability(SPLITTER, (1, 1), (1, 1), pulses=pulses) == pytest.approx(0.28**2)


def laser():
    return qg.tensor(qg.coherent(0.5), qg.coherent(0.2))


def fitted(system, **options):
    found = qg.fit(system, {(1, 1): [0.1, 0.11]}, {"R": 0.2}, state=(1, 1), **options)
    return lambda: found.curves[1, 1].predict({})


def reading(result, read):
    return lambda: read(result)


# Each gives a function that reads what its result computes only on demand.
CALLS = {
    "probabilities": lambda s, **o: reading(
        qg.probabilities(s, laser(), **o), lambda x: x.marginal("C")[1]
    ),
    "with values": lambda s, **o: reading(
        qg.probabilities(s, laser(), values=SWEEP, **o), lambda x: x.coincidence()
    ),
    "derivative": lambda s, **o: reading(
        qg.derivative(s, "R", state=laser(), **o), lambda x: x.coincidence()
    ),
    "herald": lambda s, **o: reading(qg.herald(s, (1, 1), {"C": 1}, **o), lambda x: x.probability),
    "fit": fitted,
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("option", ["pulses", "overlaps"])
def test_a_result_keeps_its_own_system_and_options(name, option):
    found = []
    for is_edited in (False, True):
        system, detector, pulse = splitter(), qg.Detector(0.5), qg.GaussianPulse(1.0, delay=0.1)
        system.parameters["R"] = 0.3
        overlaps = np.array([[1, 0.5], [0.5, 1]])
        given = {"pulses": {"A": pulse, "B": qg.GaussianPulse(1.0)}, "overlaps": overlaps}
        read = CALLS[name](system, detectors={"C": detector}, **{option: given[option]})
        if is_edited:
            system.parameters["R"], detector.efficiency = 0.9, 0.9
            system.add("m", qg.Mirror("unknown"))
            pulse.delay += 1
            overlaps[:] = 1
        found.append(read())
    np.testing.assert_allclose(*found, rtol=1e-12)


def test_a_resonance_keeps_its_own_setup():
    setup = made.fabry_perot("R", phase="phi")
    setup.parameters["R"] = 0.9
    [line] = qg.resonances(setup, "phi", (-1, 1))
    setup.parameters["R"] = 0.5
    assert line.fwhm == pytest.approx(2 * np.arcsin(0.1 / 2 / 0.9**0.5), rel=1e-6)


@pytest.mark.parametrize("made_at", [{}, {"R": 0.5}, {"R": [0.1, 0.2]}])
def test_renamed_ports_hold_at_other_values(made_at):
    response = splitter().response(made_at)
    twin = copy.copy(response)
    response.inputs, response.outputs = ("X", "Y"), ("D", "C")
    values = {"R": 0.3}
    assert qg.probability(response, qg.fock(X=1), {"C": 1}, values=values) == pytest.approx(0.3)
    assert abs(response.evaluate(values).factor("X", "C")) ** 2 == pytest.approx(0.3)
    slope = qg.derivative(response, "R", values, state=qg.fock(X=1))
    assert slope.mean("C") == pytest.approx(1)
    assert twin.outputs == ("C", "D")
    with pytest.raises(qg.QGraphError, match="2 rows"):
        response.outputs = ("C",)


def test_an_edited_detector_is_checked():
    detector = qg.Detector()
    detector.efficiency = "1/2"
    assert qg.probability([[1]], (1,), (1,), detectors=detector) == sp.S.Half
    for name, value in [("efficiency", 1.5), ("dark", -1), ("threshold", "yes")]:
        with pytest.raises(qg.QGraphError, match=name):
            setattr(detector, name, value)


def coincidences(pulse, values=None):
    pulses = {"A": pulse, "B": qg.GaussianPulse(1.0)}
    return qg.probability(made.beam_splitter(), (1, 1), (1, 1), pulses=pulses, values=values)


@pytest.mark.parametrize(
    ("delay", "values"), [(0.1, None), ([0.1], None), ("1/10", None), ("tau", {"tau": 0.1})]
)
def test_an_edited_pulse_is_a_new_pulse(delay, values):
    pulse = qg.GaussianPulse(5.0)
    pulse.bandwidth, pulse.detuning, pulse.delay = 1, 0.5, delay
    overlap = np.exp(-((2 * np.pi * 0.1) ** 2) - 0.5**2 / 4)
    np.testing.assert_allclose(coincidences(pulse, values), (1 - overlap) / 2, rtol=1e-8)


def test_an_edited_pulse_is_checked():
    pulse = qg.LorentzianPulse(1.0)
    for name, value in [("bandwidth", 0), ("delay", None), ("detuning", 1j)]:
        with pytest.raises(qg.QGraphError, match=name):
            setattr(pulse, name, value)
    pulse.bandwidth[...] = -1
    with pytest.raises(qg.QGraphError, match="positive"):
        coincidences(pulse)


def test_a_sampled_pulse_follows_its_samples():
    f = np.linspace(-12, 12, 601)
    pulse = qg.SampledPulse([0, 1], [1, 1])
    pulse.frequencies = f
    with pytest.raises(qg.QGraphError, match="as many amplitudes"):
        coincidences(pulse)
    pulse.amplitudes = np.exp(-(f**2) / 4)
    coincidences(pulse)
    pulse.frequencies += 1
    assert coincidences(pulse) == pytest.approx((1 - np.exp(-1 / 4)) / 2, rel=1e-6)
