"""Against sax.circuit and closed forms. No matrix is symmetric, so a swapped port shows."""

import copy
import json
import pickle
from functools import partial

import numpy as np
import pytest
import reference
import sax
import yaml

import qgraph as qg

C = 299_792_458
WL = np.array([1.26, 1.5303, 1.55, 1.5617, 1.85])
MIXER = reference.lossy(4, 4, 3)
PORTS = ["o1", "o2", "o3", "o4"]


def mixer():
    return {(a, b): MIXER[i, j] for j, a in enumerate(PORTS) for i, b in enumerate(PORTS)}


def guide(wl=1.55, length=10.0):
    z = np.exp(2j * np.pi * (2.4 - 1.1 * (wl - 1.55) - 0.04 * (wl - 1.55) ** 2) * length / wl)
    return {("o1", "o2"): 0.9 * z, ("o2", "o1"): 0.7j * z, ("o1", "o1"): 0.1 + 0 * z}


def wg(length, **more):
    return {"component": "guide", "settings": {"length": length}, **more}


MODELS = {"mixer": mixer, "guide": guide}
RING = {
    "instances": {"c": "mixer", "w": wg(31.0)},
    "connections": {"c,o3": "w,o1", "w,o2": "c,o2"},
    "ports": {"o1": "c,o1", "o2": "c,o4"},
}


def alone(ports=("o1", "o2")):
    return {"instances": {"a": "m"}, "ports": {port: f"a,{port}" for port in ports}}


def assert_as_in_sax(setup, netlist, models=MODELS, wl=WL, atol=1e-10):
    circuit, _ = sax.circuit(copy.deepcopy(netlist), models)
    found = setup.response({"wavelength": wl * 1e-6})
    for (source, target), amplitude in circuit(wl=wl).items():
        np.testing.assert_allclose(found.factor(source, target), amplitude, rtol=0, atol=atol)


def chain(*ends):
    return [{"p1": a, "p2": b} for a, b in zip(ends[::2], ends[1::2])]


def array(**sizes):
    return {
        "instances": {"a": wg(7.0, **sizes)},
        "nets": chain("a<0.0>,o2", "a<1.0>,o2", "a<1.0>,o1", "a<1.2>,o1"),
        "ports": {"in": "a<0.0>,o1", "out": "a<1.2>,o2"},
    }


NESTED = {
    "top": {
        "instances": {
            "r": "ring",
            "s": {"component": "ring", "settings": {"w": {"length": 5.0}, "length": 1.0}},
        },
        "nets": chain("r,o2", "s,o2"),
        "ports": {"o1": "r,o1", "o2": "s,o1"},
    },
    "ring": RING,
}
DEEP = {"component": "top", "settings": {"s": {"w": {"length": 2.0}}}}
NETLISTS = {
    "connections": RING,
    "nets, and an open port": RING | {"connections": {}, "nets": chain("w,o2", "c,o2")},
    "info wins": RING | {"instances": {"c": "mixer", "w": wg(1.0, info={"length": 9, "x": 2})}},
    "functions": RING | {"instances": {"c": mixer, "w": partial(guide, length=3.0)}},
    "nested": NESTED,
    "top_level last": {"ring": RING, "top_level": NESTED["top"]},
    "deep settings": {"outer": alone() | {"instances": {"a": DEEP}}} | NESTED,
}


@pytest.mark.parametrize("name", NETLISTS)
def test_netlists_agree_with_sax(name):
    netlist = NETLISTS[name]
    before = repr(netlist)
    assert_as_in_sax(qg.from_netlist(netlist, MODELS), netlist)
    assert repr(netlist) == before


@pytest.mark.parametrize(
    "netlist",
    [
        array(array={"columns": 2, "rows": 3}),
        array(array={"num_a": 2, "num_b": 3}),
        array(na=2, nb=3),
        array(),
        array(na=2, nb=3) | {"ports": {"in": "a,o1", "out": "a, o2<1.2>"}},
    ],
)
def test_arrays(netlist):
    """SAX 0.18 passes an array neither its settings nor wl, so it gets the elements one by one."""
    written_out = {
        "instances": dict.fromkeys("abc", wg(7.0)),
        "nets": chain("a,o2", "b,o2", "b,o1", "c,o1"),
        "ports": {"in": "a,o1", "out": "c,o2"},
    }
    assert_as_in_sax(qg.from_netlist(netlist, MODELS), written_out)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("dump", [json.dumps, partial(yaml.safe_dump, sort_keys=False)])
def test_files(write, dump, encoding):
    assert_as_in_sax(qg.from_netlist(write(dump(NESTED).encode(encoding)), MODELS), NESTED)


def test_a_file_gives_numbers_and_names_its_lines(write):
    text = "instances:\n  1: {component: m, settings: {a: 1e-3, b: [2, false], c: null, d: x}}\n"
    seen = []
    models = {"m": lambda instance: seen.append(instance) or qg.Space()}
    qg.from_netlist(str(write(text + "ports:\n  no: 1,o1")), models)
    settings = {"a": 1e-3, "b": [2, False], "c": None, "d": "x"}
    assert seen == [{"component": "m", "settings": settings, "info": {}}]
    with pytest.raises(qg.QGraphError, match="line 4.*no port 'o3'"):
        qg.from_netlist(write(text + "ports:\n  no: 1,o3"), models)


def test_sorted_keys_do_not_change_the_top(write):
    with pytest.warns(UserWarning, match="'top' is taken as the top"):
        assert_as_in_sax(qg.from_netlist(write(yaml.safe_dump(NESTED)), MODELS), NESTED)


def test_a_model_goes_before_a_netlist():
    models = MODELS | {"ring": guide}
    assert_as_in_sax(qg.from_netlist(NESTED, models), NESTED, models)


def test_parts_with_awkward_names_stay_exact():
    names = ["a.b", "a_b", "a@b,c"]
    netlist = {
        "instances": {x: {"component": "m", "info": {"t": f"t{n}"}} for n, x in enumerate(names)},
        "connections": {"a.b,o2": "a_b,o1", "a_b,o1": "a.b,o2", "a_b,o2": "a@b,c,o2"},
        "ports": {"in": "a.b,o1", "out": "a@b,c,o1"},
    }
    setup = qg.from_netlist(netlist, {"m": lambda x: qg.Multiport([[0, 1], [x["info"]["t"], 0]])})
    assert setup.inputs == setup.outputs == ("in", "out")
    assert str(setup.response().factor("in", "out")) == "t0*t1"
    assert str(setup.response().factor("out", "in")) == "t2"


def test_o1_is_the_front():
    response = qg.from_netlist(alone(), {"m": qg.Isolator()}).response()
    assert (response.factor("o1", "o2"), response.factor("o2", "o1")) == (1, 0)


@pytest.mark.filterwarnings("error")
def test_electrical_parts_are_left_out():
    heated = {
        "instances": RING["instances"] | {"p": "pad", "v": "guide"},
        "connections": RING["connections"],
        "nets": chain("w,l_e1", "p,e1", "w,l_e1", "p,e2", "w,anode", "p,e3", "w,r_e2", "v,e1"),
        "ports": RING["ports"] | {"bias": "p,e4", "ground": "w,e2"},
    }
    top = {
        "instances": {"h": "heated", "g": "heated", "logo": "logo"},
        "nets": chain("h,bias", "g,bias"),
        "ports": {"o1": "h,o1", "o2": "h,o2", "ground": "h,ground"},
    }
    netlist = {"top": top, "heated": heated, "logo": {"instances": {"text": "text"}}}
    setup = qg.from_netlist(netlist, MODELS | {"pad": None})
    assert setup.inputs == ("o1", "o2")
    assert_as_in_sax(setup, RING)


def test_skipping_a_waveguide_warns():
    with pytest.warns(UserWarning, match="Light that reaches w is lost"):
        qg.from_netlist(RING, MODELS | {"guide": None})


def test_all_missing_models_are_listed():
    many = RING | {"instances": RING["instances"] | {f"x{n}": f"part{n}" for n in range(20)}}
    with pytest.raises(qg.QGraphError) as refusal:
        qg.from_netlist(NESTED | {"ring": many}, {"mixer": mixer})
    assert all(repr(x) in str(refusal.value) for x in ["guide", *(f"part{n}" for n in range(20))])


@pytest.mark.parametrize(
    ("netlist", "message"),
    [
        (RING | {"routes": {"r": {"links": {}}}}, r"from_yaml\(path\).get_netlist\(\)"),
        (RING | {"conections": {}}, "Did you mean 'connections'"),
        (RING | {"nets": chain("c,o3", "c,o1")}, "already connected"),
        (RING | {"nets": [{"p1": "c,o3"}]}, "'instance,port'"),
        (RING | {"ports": {"a": "x,o1"}}, "Unknown instance 'x'"),
        (RING | {"ports": {"a": "c,o5"}}, "no port 'o5'"),
        (RING | {"ports": {"a": "c,o1@TE"}}, "name none"),
        (RING | {"nets": chain("c,o1", "w,e1")}, "no port 'e1'"),
        (RING | {"ports": {}}, "no optical port"),
        (RING | {"instances": {"c": {}}}, "name of a component"),
        (array(array={"columns": 2, "rows": 2}), "no element <1.2>"),
        (array(na=0), "whole numbers"),
        ({"m": alone()}, "contains itself"),
        ({"nets": []}, "'instances'"),
        (3, "Expected a mapping"),
        ("absent.yml", "Cannot read"),
    ],
)
def test_bad_netlists(netlist, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.from_netlist(netlist, MODELS)


def test_nesting_cannot_exhaust_the_memory():
    level = {"nets": chain("a,o2", "b,o1"), "ports": {"o1": "a,o1", "o2": "b,o2"}}
    netlist = {f"n{n}": level | {"instances": dict.fromkeys("ab", f"n{n + 1}")} for n in range(40)}
    with pytest.raises(qg.QGraphError, match="written out"):
        qg.from_netlist(netlist, {"n40": qg.Space()})


# SAX's model functions.


def one_way(amplitude):
    return lambda wl=1.55: {("o1", "o2"): amplitude(wl)}


@pytest.mark.parametrize(
    ("amplitude", "atol"),
    [
        (lambda wl: guide(wl, 2e4)["o1", "o2"], 3e-9),
        (lambda wl: 0.1 / (1 - 0.9 * np.exp(2j * np.pi * 20 / wl)), 1e-10),
        (lambda wl: np.interp(wl, [1.5, 1.52, 1.6], [0.1, 0.5j, 0.7]), 1e-10),
        (lambda wl: float(wl) / 2, 1e-10),
    ],
    ids=["two centimetres", "resonant", "kinks", "no arrays"],
)
def test_a_model_is_followed_between_its_samples(amplitude, atol):
    wl = np.random.default_rng(0).uniform(1.24, 1.86, 2000)
    setup = qg.from_netlist(alone(), {"m": one_way(amplitude)})
    found = setup.response({"wavelength": wl * 1e-6})
    assert abs(found.factor("o1", "o2") - [amplitude(x) for x in wl]).max() < atol
    assert not found.factor("o2", "o1").any()


def test_detuning_derivatives_resonances_and_pulses():
    netlist = {
        "instances": {"c": "coupler", "w": {"component": "straight", "info": {"length": 100.0}}},
        "connections": {"c,out1": "w,in0", "w,out0": "c,in1"},
        "ports": {"A": "c,in0", "B": "c,out0"},
    }
    coupler = partial(sax.models.coupler_ideal, coupling=0.1)
    ring = qg.from_netlist(netlist, {"coupler": coupler, "straight": sax.models.straight})
    ring = pickle.loads(pickle.dumps(ring))
    carrier, t, trip = {"wavelength": 1.55e-6}, 0.9**0.5, 3.4 * 100e-6 / C

    def through(f):
        z = np.exp(2j * np.pi * (2.34 * 100 / 1.55 + f * trip))
        return (t - z) / (1 - t * z)

    f = np.linspace(-4e11, 4e11, 4001)
    assert abs(ring.response(carrier | {"detuning": f}).factor("A", "B") - through(f)).max() < 1e-10
    derivative = qg.derivative(ring, "detuning", carrier | {"detuning": 2e10}).factor("A", "B")
    assert abs(derivative * 2e6 / (through(2e10 + 1e6) - through(2e10 - 1e6)) - 1) < 1e-6
    [line] = qg.resonances(ring, "detuning", (-4e11, 4e11), carrier)
    assert abs(line.position * trip - (-2.34 * 100 / 1.55) % 1) < 1e-9

    dip = qg.Circuit(["A", "B"], carrier)
    dip.place(ring, "A", inputs="A", outputs="B").place(qg.BeamSplitter())
    found = qg.probabilities(dip, qg.fock(1, 1), pulses=qg.GaussianPulse(3e10))[1, 1]
    overlap = np.average(through(f), weights=np.exp(-((f / 3e10) ** 2) / 2))
    assert abs(found - (1 - abs(overlap) ** 2) / 2) < 1e-8


def test_a_circuit_as_a_model_follows_the_wavelength():
    circuit, _ = sax.circuit(RING, MODELS)
    setup = qg.from_netlist(alone(), {"m": circuit}, band=(1.54e-6, 1.56e-6))
    assert_as_in_sax(setup, RING, wl=np.array([1.541, 1.5577]))


def test_the_band():
    with pytest.raises(qg.QGraphError, match="outside the data.*band="):
        qg.from_netlist(RING, MODELS).response({"wavelength": 0.78e-6})
    visible = np.array([0.78, 0.8])
    assert_as_in_sax(qg.from_netlist(RING, MODELS, band=(7e-7, 9e-7)), RING, wl=visible)
    models = MODELS | {"guide": partial(guide, wl=0.78)}
    assert_as_in_sax(qg.from_netlist(RING, models), RING, wl=visible)
    with pytest.raises(qg.QGraphError, match="in metres"):
        qg.from_netlist(RING, MODELS, band=(0.7, 0.9))


def test_only_a_constant_model_holds_beyond_the_band():
    setup = qg.from_netlist(alone(), {"m": one_way(lambda wl: 0.5j * np.ones_like(wl))})
    assert setup.response().factor("o1", "o2") == 0.5j
    setup = qg.from_netlist(alone(), {"m": one_way(lambda wl: np.where(wl < 2, 0.5, 0))})
    with pytest.raises(qg.QGraphError, match="outside the data"):
        setup.response({"wavelength": 2.1e-6})


def test_an_mmi_has_its_peak_at_wl0():
    netlist, models = alone(["in0", "out0", "out1"]), {"m": sax.models.mmi1x2}
    with pytest.warns(UserWarning, match="includes wl=1.55"):
        assert_as_in_sax(qg.from_netlist(netlist, models), netlist, models)
    with pytest.raises(qg.QGraphError, match="other wavelengths"):
        qg.from_netlist(netlist, {"m": partial(sax.models.mmi2x2, shift=-0.02)})


@pytest.mark.parametrize("modes", [("TE", "TM"), ("TE",), ("TE0", "TE1", "TM0")])
def test_modes(modes):
    def converter(wl=1.55, length=0.0):
        names = [f"{port}@{mode}" for port in ("o1", "o2") for mode in modes]
        matrix = reference.lossy(len(names), len(names), 5)
        z = np.exp(1j * length / wl)
        return {(a, b): matrix[i, j] * z for j, a in enumerate(names) for i, b in enumerate(names)}

    models = {"mixer": sax.multimode(mixer, modes), "guide": converter}
    assert_as_in_sax(qg.from_netlist(RING, models), RING, models)
    with pytest.raises(qg.QGraphError, match="same modes"):
        qg.from_netlist(RING, models | {"mixer": mixer})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda wavelength=1.55: guide(wavelength), "would not vary"),
        (one_way(lambda wl: np.where(wl > 1.5, 0.5, 0.7)), "jump.*1.5e-06"),
        (one_way(lambda wl: np.complex64(1 / wl)), "single precision"),
        (one_way(lambda wl: np.where(wl > 1.5, 0.5, np.nan)), "band="),
        (partial(guide, length=np.ones(2)), "gives a sweep"),
        (lambda instance: instance["info"]["length"], "KeyError"),
        (lambda instance: guide(), "from_sax"),
        (lambda instance=None: qg.Space(), "without a default"),
        (qg.Space, "Expected a part"),
        (sax.models.attenuator, "set_port_naming_strategy"),
    ],
)
def test_bad_models(model, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.from_netlist(alone(), {"m": model})
