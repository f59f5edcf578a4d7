"""The automatic sideband cutoff follows the light that reaches a modulator, however dim."""

import numpy as np
import pytest

import qgraph as qg


@pytest.mark.parametrize("share", [1.0, 1e-12, 1e-40])
@pytest.mark.parametrize("has_bright_arm", [False, True])
def test_a_modulated_cavity_behind_an_attenuator(share, has_bright_arm):
    setup = qg.Setup()
    setup.add("tap", qg.BeamSplitter(R=share))
    setup.add("eom", qg.Modulator(1e6, 0.3))
    setup.add("m1", qg.Mirror(0.5))
    setup.add("m2", qg.Mirror(0.5))
    setup.connect("tap.d", "m1.front")
    setup.connect("m1.back", "eom.front")
    setup.connect("eom.back", "m2.front")
    setup.input("A", "tap.a")
    setup.output("C", "m2.back")
    if has_bright_arm:
        setup.add("other", qg.Modulator(1e6, 0.01))
        setup.connect("tap.c", "other.front")
    found = (abs(setup.response(inputs="A@0").matrix) ** 2).sum()
    # With no lengths, the cavity follows the drive.
    phase = 0.3 * np.cos(np.arange(4096) * 2 * np.pi / 4096)
    expected = share * np.mean(abs(0.5 / (1 - 0.5 * np.exp(2j * phase))) ** 2)
    assert found == pytest.approx(expected, rel=1e-9, abs=0)
