"""One description of a result serves every format."""

import csv
import json
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qgraph as qg
from qgraph import interferometers as made
from qgraph.printing.contents import Contents, LabelledArrays, Quantity, named_axis
from qgraph.printing.description import Description, SamplesDescription
from qgraph.printing.kinds import KINDS, description_of
from qgraph.printing.reports import Report


class Powers(NamedTuple):
    watts: np.ndarray
    swept: dict


class PowersDescription(Description):
    def expanded(self):
        return Contents({None: Quantity("W", self.result.watts, (["C", "D"],), entry="W({})")})

    def arrays(self):
        ports = named_axis("output", ["C", "D"])
        return LabelledArrays({"power": self.result.watts}, [ports], self.result.swept)


def rows_of(report):
    return list(csv.reader(report.csv().splitlines()))


def test_a_new_kind_of_result_is_described_once(monkeypatch):
    monkeypatch.setitem(KINDS, Powers, PowersDescription)
    one = Powers(np.array([0.25, 0.75]), {})
    assert qg.text(one) == "W(C) = 0.25\nW(D) = 0.75"
    assert "W(D) &= 0.75" in qg.latex(one)
    assert Report(description_of(one)).text() == qg.text(one) + "\n"

    sweep = {"R": np.array([0.25, 0.5])}
    swept = Powers(np.array([[0.25, 0.75], [0.5, np.nan]]), sweep)
    report = Report(description_of(swept), sweep)
    assert report.csv() == "R,output,power\n0.25,C,0.25\n0.25,D,0.75\n0.5,C,0.5\n0.5,D,\n"
    assert json.loads(report.json()) == {
        "output": ["C", "D"],
        "power": [[0.25, 0.75], [0.5, None]],
        "sweep": {"R": [0.25, 0.5]},
    }
    assert list(qg.to_pandas(swept).columns) == ["R", "output", "power"]
    assert qg.to_xarray(swept).sel(R=0.25, output="D") == 0.75


def test_each_row_of_a_long_table_keeps_its_own_point_and_ports():
    """The port R has a parameter's name, and nothing depends on `unused`."""
    sweep = qg.grid(R=np.linspace(0, 1, 1100), unused=[1.0, 2.0])
    matrices = np.sqrt(np.stack([sweep["R"], 1 - sweep["R"]], axis=-1))[..., None]
    found = qg.probabilities(qg.Response(matrices, outputs=["R", "T"]), (1,))
    header, *rows = rows_of(Report(description_of(found), sweep))
    assert header == ["R", "unused", "R", "T", "probability"]
    R, _, reflected, transmitted, probability = np.array(rows, dtype=float).T
    assert len(rows) == 2200 * len(found)
    assert_allclose(probability, reflected * R + transmitted * (1 - R), atol=1e-12)


def test_samples_without_outputs_have_an_empty_row_for_each_shot():
    assert Report(SamplesDescription(np.zeros((3, 0), dtype=int), [])).csv() == "\n" * 4


@pytest.mark.parametrize("photons", [None, (1, 1)])
def test_the_choice_of_a_closed_form_does_not_read_the_repr(photons, monkeypatch):
    setup = made.membranes(3)
    found = qg.probabilities(setup, photons) if photons else setup.response()
    monkeypatch.setattr(type(found), "__repr__", lambda self: "reworded")
    assert description_of(found).prints_closed_form
    assert "# round trip" in qg.text(found)
