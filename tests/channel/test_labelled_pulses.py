"""Pulses through setups with labelled modes, against sums over frequency."""

import numpy as np
import pytest
from two_ports import in_line
from unrolled import KINDS, SPACING, C, Unrolled, tangle

import qgraph as qg


def test_two_photons_at_blind_detectors():
    data, width, delay = tangle(**KINDS["sidebands and time"]), 1e9, 1e-10
    setup = qg.Setup.from_dict(data)
    modes = setup.response().inputs
    half = len(modes) // 2
    f = width * np.linspace(-6.5, 6.5, 21)
    weights = np.exp(-(f**2) / (2 * width**2))
    fields = np.array([Unrolled(data, SPACING, x).matrix()[:, [2, half]] for x in f])
    fields[..., 1] *= np.exp(2j * np.pi * f * delay)[:, None]
    at_C, at_D = (
        np.einsum("f,foj,fok->jk", weights / weights.sum(), part.conj(), part)
        for part in np.split(fields, 2, axis=1)
    )
    pulses = {"A": qg.GaussianPulse(width), "B": qg.GaussianPulse(width, delay=delay)}
    photons = qg.fock({modes[2]: 1, modes[half]: 1})
    found = qg.probabilities(setup, photons, pulses=pulses, outputs=["C", "D"])[1, 1]
    assert found == pytest.approx((at_C * at_D[::-1, ::-1]).sum().real, rel=1e-8)


def fibre(*parts, **labels):
    return in_line(*parts, parameters={"wavelength": "1/10**6"}, **labels)


@pytest.mark.parametrize("length", [100, 10**6])
def test_a_birefringent_fibre_depolarises_a_pulse(length):
    slow, fast = qg.Space(length, index="15001/10000"), qg.Space(length, index="3/2")
    setup = fibre(qg.Polarized(slow, fast, "pi/4"))
    found = qg.probabilities(setup, qg.fock({"A@H": 1}), pulses=qg.GaussianPulse(5e9))
    coherence = np.exp(-((2 * np.pi * 5e9 * length * 1e-4 / C) ** 2) / 2)
    assert found[0, 1] == pytest.approx((1 - coherence) / 2, rel=1e-8)


def test_a_pulse_that_reaches_the_next_sideband_is_refused():
    setup = fibre(qg.Modulator("f", 0.5, kind="amplitude")).response({"f": [1e9, 2e9]})
    photon = qg.fock({"A@0": 1})
    found = qg.probabilities(setup, photon, outputs="C", pulses=qg.GaussianPulse(5e7))[1]
    assert found == pytest.approx([0.75**2 + 2 * 0.125**2] * 2)
    with pytest.raises(qg.QGraphError, match="not distinct modes"):
        qg.probabilities(setup, photon, outputs="C", pulses=qg.GaussianPulse(5e8))
