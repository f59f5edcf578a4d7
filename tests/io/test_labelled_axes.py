"""Sweeps in xarray and pandas."""

import pickle

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import qgraph as qg
from qgraph import interferometers as ready

SPLITTER = ready.beam_splitter("R")


def coincidence(R, x):
    return 1 - 2 * R * (1 - R) * (1 + x**2)


def test_every_row_carries_its_own_parameters():
    R, x = np.meshgrid([0.2, 0.4, 0.7], [0.1, 0.5, 0.9])
    found = qg.probabilities(SPLITTER, (1, 1), "x", values={"R": R, "x": x})
    table = qg.to_xarray(found)
    assert table.dims == ("x", "R", "outcome")
    assert_allclose(table.sel(R=0.2, x=0.9, C=1, D=1), coincidence(0.2, 0.9))
    rows = qg.to_pandas(found.marginal("D")).query("D == 1")
    assert len(rows) == 9
    assert_allclose(rows.probability, coincidence(rows.R, rows.x))
    assert_allclose(qg.to_xarray(found.marginal("D")).sel(R=0.2, x=0.9, D=1), coincidence(0.2, 0.9))


def test_arrays_that_run_together_and_values_that_do_not_fit():
    values = {"R": [0.2, 0.4], "x": [0.1, 0.5]}
    found = qg.probability(SPLITTER, (1, 1), (1, 1), overlaps="x", values=values)
    table = qg.to_xarray(found, values)
    assert table.dims == ("R",)
    assert_allclose(table, coincidence(table.R, table.x))
    with pytest.raises(qg.QGraphError, match="cannot be matched to parameters"):
        qg.to_xarray(np.eye(2), values)
    found = qg.derivative(SPLITTER, "x", qg.grid(**values), state=(1, 1), overlaps="x")
    assert qg.to_xarray(found).name == "derivative"
    with pytest.raises(qg.QGraphError, match="other values of"):
        qg.to_xarray(found, qg.grid(x=values["x"], R=values["R"]))
    with pytest.raises(qg.QGraphError, match="Pass the values that gave"):
        qg.to_xarray(table.values, {"R": [1, 2, 3]})


def test_heralds_and_averages_keep_their_sweep():
    values = qg.grid(R=[0.2, 0.4], x=[0.1, 0.5])
    heralded = qg.herald(SPLITTER, (1, 1), {"C": 1}, overlaps="x", values=values).distribution
    mixed = qg.average(qg.probabilities, SPLITTER, (1, 1), "x", values=values, over={"R": 0.01})
    assert qg.to_xarray(heralded).dims == qg.to_xarray(mixed.mean).dims == ("R", "x", "outcome")


def test_responses_moments_and_a_port_named_as_a_parameter():
    graph = qg.Graph(["A", "B"], ["R", "T"], [("A", "R", "R"), ("A", "T", "I/2"), ("B", "T", 0.1)])
    response = graph.response(qg.grid(R=[0.3, 0.6]))
    assert_allclose(qg.to_xarray(response).sel(input="A", output="T"), 0.5j)
    rows = qg.to_pandas(qg.probabilities(response, (1, 0))).query("R_ == 1")
    assert_allclose(rows.probability, [0.09, 0.36])
    table = qg.to_xarray(qg.moments(response, (1, 0))).sel(output="R")
    assert_allclose(table["variance"], table.R**2 * (1 - table.R**2))


def test_exact_results_become_floats_and_symbols_are_refused():
    assert qg.to_pandas(qg.probabilities(ready.beam_splitter(), (1, 0))).probability.sum() == 1.0
    with pytest.raises(qg.QGraphError, match="Give a value to R"):
        qg.to_pandas(qg.probabilities(SPLITTER, (1, 0)))
    with pytest.raises(qg.QGraphError, match="a list of numbers"):
        qg.grid(R=0.5)


def polarized_plate():
    setup = qg.Setup(polarized=True)
    setup.add("w", qg.WavePlate("R", 0.4))
    setup.input("A", "w.front")
    setup.output("B", "w.back")
    return setup


@pytest.mark.parametrize("R", [0.3, [0.3, 0.5]])
@pytest.mark.parametrize(
    "distribution",
    [
        lambda values: qg.probabilities(SPLITTER, (1, 1), values=values),
        lambda values: qg.probabilities(SPLITTER, (1, 1), values=values).marginal("D"),
        lambda values: qg.probabilities(SPLITTER, (2, 1), herald={"C": 1}, values=values),
        lambda values: qg.probabilities([["R"], ["R"]], qg.coherent(0.5), values=values),
        lambda values: qg.probabilities(
            polarized_plate(), qg.fock({"A@H": 2}), outputs=["B@H", "B@V"], values=values
        ),
    ],
)
def test_a_distribution_survives_netcdf(tmp_path, distribution, R):
    found = distribution({"R": R})
    table = pickle.loads(pickle.dumps(qg.to_xarray(found)))
    table.to_netcdf(tmp_path / "a.nc")
    assert table.indexes["outcome"].names == list(found.outputs)
    loaded = xarray.load_dataarray(tmp_path / "a.nc").set_xindex(list(found.outputs))
    for outcome in found:
        assert np.array_equal(loaded.sel(dict(zip(found.outputs, outcome))), found[outcome])


def test_a_selection_moments_and_a_response_survive_netcdf(tmp_path):
    path, values = tmp_path / "a.nc", {"R": [0.2, 0.5]}
    table = qg.to_xarray(qg.probabilities(SPLITTER, (1, 1), values=values))
    assert_allclose(table.unstack("outcome").sel(C=1, D=1), table.sel(outcome=(1, 1)))
    (2 * table.sel(R=0.2)).to_netcdf(path)
    assert_allclose(xarray.load_dataarray(path).sum(), 2)
    qg.to_xarray(qg.moments(SPLITTER, (1, 1), values=values)).to_netcdf(path)
    assert_allclose(xarray.load_dataset(path)["variance"].sel(output="C"), [0.64, 1])
    graph = qg.Graph("A", "B", [("A", "B", "R*(0.6 + 0.8*I)")])
    qg.to_xarray(graph.response(values)).to_netcdf(path)
    parts = xarray.load_dataarray(path).sel(R=0.5, input="A", output="B")
    assert_allclose(parts.sel(part=["real", "imag"]), [0.3, 0.4])
