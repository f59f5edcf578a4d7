"""Values that are xarray's arrays broadcast by the names of their dimensions."""

import numpy as np
import pytest

import qgraph as qg

xr = pytest.importorskip("xarray")

PHASE = xr.DataArray([0.1, 0.4], dims="p")
LOSS = xr.DataArray([0.2, 0.5], dims="l")


@pytest.mark.parametrize(
    "efficiency",
    [1 - LOSS, xr.DataArray([0.3, 0.6, 0.9], dims="e"), (LOSS + PHASE).transpose("l", "p")],
)
def test_dimensions_are_matched_by_name(efficiency):
    setup = qg.interferometers.mach_zehnder(loss="loss")
    values = {"theta": PHASE, "loss": LOSS, "eta": efficiency}
    found = qg.probability(
        setup, qg.fock(1, 0), (1, 0), values=values, detectors=qg.Detector("eta")
    )
    expected = np.cos(PHASE / 2) ** 2 * (1 - LOSS) * efficiency
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("points", [[2, 1], [1]])
def test_one_dimension_with_different_points_is_refused(points):
    values = {
        "theta": xr.DataArray([0.1, 0.2], coords={"run": [1, 2]}),
        "loss": xr.DataArray(np.array(points) / 10, coords={"run": points}),
    }
    with pytest.raises(qg.QGraphError, match="xarray.align"):
        qg.interferometers.mach_zehnder(loss="loss").response(values)


def test_dimensions_that_cannot_be_matched_give_a_warning():
    setup = qg.interferometers.mach_zehnder(loss="loss")
    setup.parameters["loss"] = LOSS
    for job in (
        lambda: setup.response({"theta": PHASE}),
        lambda: qg.GaussianPulse(1e9, delay=PHASE),
        lambda: qg.noise([["t"]], qg.squeezed(1), 0, 1e6, angle=PHASE, values={"t": LOSS}),
    ):
        with pytest.warns(UserWarning, match="by position"):
            job()


def test_an_array_beside_a_responses_own_sweep_warns_that_it_goes_by_position():
    swept = qg.interferometers.fabry_perot("R", phase="p").response({"R": 1 - LOSS, "p": 0.0})
    with pytest.warns(UserWarning, match="Beside the response's own sweep, 'p'"):
        qg.probability(swept, (1, 0), (0, 1), values={"p": PHASE})
    both = qg.probability(swept, (1, 0), (0, 1), values={"R": 1 - LOSS, "p": PHASE})
    assert both.shape == (2, 2)
