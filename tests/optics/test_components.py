"""What a user's own component, or a new one in qgraph, can rely on."""

import inspect

import numpy as np
import pytest
import sympy as sp

import qgraph as qg
from qgraph.network.conditions import Condition
from qgraph.optics.components import FILE_TYPES
from qgraph.optics.components.base import absorbed_fractions
from qgraph.optics.netlist import Netlist
from qgraph.optics.networks import Networks


class Filter(qg.Component):
    ports = ("front", "back")
    _passive = True

    def __init__(self, t):
        super().__init__(t=t)

    def amplitudes(self):
        yield "front", "back", self.arguments["t"]

    def _conditions(self):
        yield from super()._conditions()
        yield Condition(1 - self.arguments["t"] ** 2, "1 - t²", "Lower t.")


def through(part):
    setup = qg.Setup()
    setup.add("f", part)
    setup.input("A", "f.front")
    setup.output("B", "f.back")
    return setup


def test_a_subclass_has_its_conditions_checked_when_they_have_values():
    with pytest.raises(qg.QGraphError, match=r"In Filter\(t=2\), 1 - t² is -3.*Lower t"):
        Filter(2)
    setup = through(Filter("x"))
    assert setup.response({"x": "1/2"}).factor("A", "B") == sp.S.Half
    with pytest.raises(qg.QGraphError, match="In f, 1 - t² is -3.*Lower t"):
        setup.response({"x": 2})


def test_a_setup_is_passive_only_if_every_part_says_so():
    class Unsure(Filter):
        _passive = False

    netlist = Netlist()
    netlist.add("f", Filter("x"))
    assert Networks(netlist).at(dict, {}).metadata.passive
    netlist.add("g", Unsure("x"))
    assert not Networks(netlist).at(dict, {}).metadata.passive


def test_a_file_type_is_all_that_saving_and_reading_need(monkeypatch):
    setup = through(Filter("1/3"))
    with pytest.raises(qg.QGraphError, match="no file type"):
        setup.to_dict()
    monkeypatch.setitem(FILE_TYPES, "filter", Filter)
    data = setup.to_dict()
    assert data["components"] == {"f": {"type": "filter", "t": "1/3"}}
    assert qg.Setup.from_dict(data).response().factor("A", "B") == sp.Rational(1, 3)


def test_the_public_components_are_those_with_a_file_type():
    classes = [value for _, value in inspect.getmembers(qg, inspect.isclass)]
    public = {value for value in classes if issubclass(value, qg.Component)}
    assert public - {qg.Component, qg.MechanicalMode} == set(FILE_TYPES.values())


def test_a_nested_setup_is_a_copy():
    inner = through(Filter("x"))
    inner.parameters["x"] = "1/2"
    outer = qg.Setup()
    outer.add("box", inner)
    outer.input("A", "box.A")
    outer.output("B", "box.B")
    inner.parameters["x"] = "1/3"
    inner.add("g", Filter("y"))
    assert outer.response().factor("A", "B") == sp.S.Half


@pytest.mark.parametrize(
    "part",
    [
        qg.Mirror(0.7, loss=0.1, tuning=0.3),
        qg.BeamSplitter(0.2, loss=0.3, tuning=0.4),
        qg.Space(1.3, index=1.5, phase=0.2, loss=0.4),
        qg.Slab(2.1, 0.3),
        qg.Isolator(),
        qg.Circulator(),
    ],
    ids=repr,
)
def test_a_part_absorbs_what_it_says(part):
    setup = qg.Setup({"k": 0.7} if isinstance(part, qg.Space | qg.Slab) else {})
    setup.add("x", part)
    for port in part.ports:
        setup.input(port, f"x.{port}")
        setup.output(port, f"x.{port}")
    matrix = setup.response().evaluate().matrix
    absorbed = np.diag(np.array(absorbed_fractions(part), dtype=float))
    np.testing.assert_allclose(np.eye(len(matrix)) - matrix.conj().T @ matrix, absorbed, atol=1e-15)
