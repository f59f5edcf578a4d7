"""A noise budget in each format. Thermal light through a loss has η(2n + 1) and 1 − η."""

import json

import numpy as np
import pytest

import qgraph as qg
from qgraph.printing.kinds import description_of
from qgraph.printing.reports import Report


def budget(frequency, values=None):
    line = qg.Circuit(["A"]).loss("1/4", name="fibre")
    return qg.noise_budget(line, qg.thermal("n"), "A", frequency, values, angle=0)


def test_closed_forms():
    found = budget("f")
    assert qg.text(found).splitlines()[1] == "S(loss in fibre) = 1/4"
    assert r"\frac{1}{4}" in qg.latex(found)
    assert qg.lambdify(found)(n=2) == {"A": 3.75, "loss in fibre": 0.25, "total": 4}
    report = Report(description_of(found))
    assert json.loads(report.json())["sources"]["loss in fibre"] == 0.25
    header, row = report.csv().splitlines()
    assert header == "A,loss in fibre,total" and row.split(",")[0] == "3/4 + 3*n/2"
    with pytest.raises(qg.QGraphError, match="n"):
        qg.to_pandas(found)


def test_a_sweep_remembers_its_frequencies():
    values = {"n": np.array([[0.0], [2.0]])}
    found = budget([10, 20, 30], values)
    table = qg.to_xarray(found, values)
    assert table["total"].dims == ("n", "frequency")
    assert float(table["A"].sel(n=2, frequency=20)) == pytest.approx(3.75)
    rows = qg.to_pandas(found, values)
    assert list(rows.columns) == ["n", "frequency", "A", "loss in fibre", "total"]
    assert rows.iloc[-1].tolist() == pytest.approx([2, 30, 3.75, 0.25, 4])


def test_a_long_sweep_prints_briefly():
    found = budget(np.geomspace(1, 1e4, 10_000), {"n": 2})
    assert "[4, 4, …, 4]" in repr(found) and len(repr(found)) < 300
    assert "S(total) = [4, 4, …, 4]" in qg.text(found) and len(qg.latex(found)) < 1000
