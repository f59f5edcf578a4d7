"""Beats, against the textbook's sums and against the power as a function of time."""

import numpy as np
import pytest
import sympy as sp
from locks import FREQUENCY, VALUES, lock, textbook_beat
from unrolled import KINDS, SPACING, Unrolled, tangle

import qgraph as qg
from qgraph.symbolic.parse import parse, unparse


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def number(form, **values):
    values = VALUES | {"k": 0} | values
    return complex(form.xreplace({x: sp.Float(values[x.name]) for x in form.free_symbols}))


@pytest.mark.parametrize(
    ("frequency", "harmonic"), [(0, 0), ("f", 1), ("9 MHz", 1), ("2*f", 2), (-27e6, -3)]
)
def test_each_harmonic_is_the_textbook_s(frequency, harmonic):
    assert qg.beat(lock(VALUES), "A", "C", frequency) == close(textbook_beat(harmonic))


def test_a_faint_high_harmonic_has_all_its_terms():
    assert qg.beat(lock(VALUES), "A", "C", "4*f", {"m": 0.01}) == close(textbook_beat(4, m=0.01))


@pytest.mark.parametrize(("R", "x"), [(0.99, 1e-17), (1 - 2.0**-20, 1e-20), (1 - 2.0**-20, 1e-7)])
def test_the_error_signal_keeps_its_digits_beside_the_zero(R, x):
    found = qg.beat(lock(VALUES, sidebands=1), "A", "C", "f", {"R": R, "x": [x, 0.1]})
    assert found[0] == close(textbook_beat(order=1, R=R, x=x), 1e-8)


def test_the_frequency_is_swept_by_name_or_by_its_values():
    values = {"f": np.array([1e6, 2e6]), "x": [[0.01], [0.02]]}
    expected = [[textbook_beat(2, f=f, x=x) for f in (1e6, 2e6)] for x in (0.01, 0.02)]
    for frequency in ("2*f", [2e6, 4e6]):
        assert qg.beat(lock(VALUES), "A", "C", frequency, values) == close(np.array(expected))


def test_a_response_and_a_graph_serve_too():
    setup = lock(VALUES)
    for system in (setup.response(), lock().response(), setup.graph(), setup.graph(compact=True)):
        assert qg.beat(system, "A", "C", "f", VALUES) == close(textbook_beat())


def test_a_bare_matrix_has_the_power_of_all_its_sidebands():
    assert qg.beat(qg.Response([[0.6], [0.5j]], "A@0", ["C@0", "C@+1"]), "A", "C", 0) == close(0.61)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if KINDS[kind].get("sidebands")])
def test_the_target_sums_over_the_labels_that_it_leaves_out(kind):
    data = tangle(**KINDS[kind])
    setup, unrolled = qg.Setup.from_dict(data), Unrolled(data, SPACING)
    column = unrolled.order * unrolled.bins
    fields = unrolled.matrix()[: unrolled.size, column].reshape(unrolled.axes, unrolled.bands, -1)
    source = setup.response().inputs[column].replace("@0", "")
    found = qg.beat(setup, source, setup.outputs[0], SPACING)
    assert found == close(np.sum(fields[:, 1:] * fields[:, :-1].conj()), 1e-8)


@pytest.mark.parametrize(("second", "cycles"), [(7, 4), (6, 3), (6, -9)])
def test_two_frequencies_beat_as_the_power_does_in_time(second, cycles):
    setup = qg.Setup()
    setup.add("one", qg.Modulator(3e6, 0.4, 0.3, "amplitude"))
    setup.add("two", qg.Modulator("g", 0.7, 1.1, "amplitude"))
    setup.connect("one.back", "two.front")
    setup.input("A", "one.front")
    setup.output("C", "two.back")
    t = 2 * np.pi * np.arange(64) / 64
    field = (1 - 0.2 * (1 - np.cos(3 * t + 0.3))) * (1 - 0.35 * (1 - np.cos(second * t + 1.1)))
    for system in (setup, setup.response()):  # the second takes the frequencies as unrelated
        found = qg.beat(system, "A", "C", cycles * 1e6, {"g": second * 1e6})
        assert found == close(np.fft.ifft(field**2)[cycles])


@pytest.mark.parametrize(("values", "frequency"), [({}, "f"), ({"f": FREQUENCY}, "f"), ({}, 9e6)])
def test_pound_drever_hall_is_a_multiple_of_two_bessel_functions(values, frequency):
    form = qg.beat(lock(values, frequency), "A", "C", frequency)
    rest = form / parse("besselj(0, m)*besselj(1, m)")
    assert not rest.has(sp.besselj, sp.conjugate, sp.Float)
    assert sp.count_ops(form) < 130
    assert number(form) == close(textbook_beat(order=1))
    assert number(parse(unparse(form))) == close(number(form))


def test_an_exact_depth_has_all_its_sidebands():
    assert number(qg.beat(lock({"m": "1/50"}), "A", "C", "f")) == close(textbook_beat(m=0.02))


@pytest.mark.parametrize("name", ["x", "m", "f"])
def test_slopes_in_floats_and_in_closed_form(name):
    step = 1e-6 * VALUES[name]
    ahead, behind = (textbook_beat(order=1, **{name: VALUES[name] + x}) for x in (step, -step))
    expected = close((ahead - behind) / (2 * step), 1e-6)
    assert qg.beat(lock(VALUES, sidebands=1), "A", "C", "f", derivative=name) == expected
    assert number(qg.beat(lock(), "A", "C", "f", derivative=name)) == expected


@pytest.mark.parametrize(
    ("system", "target", "frequency", "words"),
    [
        (lock(VALUES, sidebands=1), "C", "1.5*f", r"Choose from 0, f, 2\*f"),
        (lock(VALUES, sidebands=1), "C", "g", "No two sidebands"),
        (lock(VALUES, sidebands=1), "C", [9e6, 18e6], "one frequency at each point"),
        (lock(VALUES, sidebands=1), "C@+1", "f", "needs two"),
        (lock(VALUES, sidebands=1, polarized=True), "C", "f", "A@H, A@V"),
        (qg.Response([[1]], "A", "C"), "C", 1e6, "only beat is at 0"),
    ],
)
def test_refusals(system, target, frequency, words):
    with pytest.raises(qg.QGraphError, match=words):
        qg.beat(system, "A", target, frequency)


@pytest.mark.parametrize(
    "text", ["besselj(m)", "besselj(n, m)", "besselj(1, 1e9)", "sin(1, 2)", "besselj(1, 0,5)"]
)
def test_a_comma_belongs_only_after_a_whole_order(text):
    with pytest.raises(qg.QGraphError):
        parse(text)
