"""A response that keeps only its entries does not pass for one that is flat in frequency."""

import numpy as np
import pytest

import qgraph as qg

PULSE = qg.GaussianPulse(3e6)


def cavity(length=1, R=0.8):
    setup = qg.interferometers.fabry_perot(R, length=length, phase="1/20")
    setup.parameters["wavelength"] = "1/2**20"
    return setup


def saved(system, folder):
    qg.save(folder / "saved.yaml", system)
    return qg.load(folder / "saved.yaml").setup


def saved_twice(response, folder):
    qg.save(folder / "first.yaml", response)
    return saved(qg.load(folder / "first.yaml"), folder)


def placed(response):
    return qg.Circuit(2).place(response)


def as_multiport(response):
    return qg.Circuit(2).place(qg.Multiport(response))


ROUTES = {
    "saved": saved,
    "saved twice": saved_twice,
    "placed": lambda x, _: placed(x),
    "Multiport": lambda x, _: as_multiport(x),
    "Response": lambda x, _: qg.Response(x),
    "evaluated": lambda x, _: qg.Response(x).evaluate({"wavelength": 1e-6}),
    "nested": lambda x, _: qg.Circuit(2).place(placed(x)),
    "placed twice": lambda x, _: placed(placed(x).response()),
    "placed and saved": lambda x, folder: saved(placed(x), folder),
    "saved graph": lambda x, folder: saved(placed(x).graph(), folder),
}


@pytest.mark.parametrize("route", ROUTES)
def test_pulses_and_spectra_are_refused_only_if_a_dependence_was_lost(route, tmp_path):
    at_carrier = abs(0.2 / (1 - 0.8 * np.exp(0.1j))) ** 2
    fixed = ROUTES[route](cavity().response(), tmp_path)
    assert qg.probability(fixed, (1, 0), (0, 1)) == pytest.approx(at_carrier, rel=1e-9)
    for values in (None, {}):
        with pytest.raises(qg.QGraphError, match="at one frequency"):
            qg.probability(fixed, (1, 0), (0, 1), pulses=PULSE, values=values)
    with pytest.raises(qg.QGraphError, match="at one frequency"):
        qg.noise(fixed, qg.tensor(qg.squeezed(0.5), 0), fixed.outputs[1], 1e6)

    flat = ROUTES[route](cavity(length=0).response(), tmp_path)
    assert qg.probability(flat, (1, 0), (0, 1), pulses=PULSE) == pytest.approx(at_carrier, rel=1e-9)


def test_a_closed_form_is_refused_unless_it_keeps_the_wave_number():
    setup, values = cavity(R="R"), {"R": 0.8, "wavelength": 2.0**-20}
    with pytest.raises(qg.QGraphError, match="at one frequency"):
        qg.probability(placed(setup.response()), (1, 0), (0, 1), pulses=PULSE, values=values)

    del setup.parameters["wavelength"]
    x, weights = np.polynomial.hermite_e.hermegauss(300)
    powers = abs(0.2 / (1 - 0.8 * np.exp(0.1j + 4j * np.pi * 3e6 * x / 299792458))) ** 2
    found = qg.probability(placed(setup.response()), (1, 0), (0, 1), pulses=PULSE, values=values)
    assert found == pytest.approx(weights @ powers / weights.sum(), rel=1e-7)


def test_sidebands_and_sweeps_of_the_frequency_warn():
    circuit = placed(cavity().response())
    for values in ({"wavelength": [1e-6, 2e-6]}, {"wavelength": 1e-6, "detuning": [0, 1e6]}):
        with pytest.warns(UserWarning, match="at one frequency"):
            circuit.response(values)
    with pytest.warns(UserWarning, match="at one frequency"):
        circuit.place(qg.Modulator(1e6, 0.1), 0).response()


@pytest.mark.parametrize(
    "question",
    [
        lambda x: qg.probability(x, (1, 0), (0, 1), values={"detuning": 1e8}),
        lambda x: qg.derivative(x, "detuning"),
        lambda x: qg.derivative(x, "detuning", state=(1, 0)),
        lambda x: qg.fisher_information(x, (1, 0), "detuning"),
    ],
)
def test_one_other_frequency_and_derivatives_warn(question):
    with pytest.warns(UserWarning, match="at one frequency"):
        question(placed(cavity().response()))
