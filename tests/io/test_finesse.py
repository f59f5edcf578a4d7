"""Against Finesse itself: every detector of a converted model gives what Finesse's does."""

import copy
import pickle

import numpy as np
import pytest
import sympy as sp

import qgraph as qg

pytestmark = pytest.mark.filterwarnings("ignore:.*(also the name of a keyword|unstable)")

CAVITY = """
fsig(1k)
laser L P=2 phase=17
mod eom f=10M midx=0.3 phase=25 order=2
mod aom f=3M midx=0.2 phase=-40 mod_type=am
m m1 R=0.9 T=0.09 phi=3
m m2 T=0.02 L=1m phi=4
link(L, 1, eom, 2, aom, 1.5, m1)
s arm m1.p2 m2.p1 L=3
"""
STEADY = """
readout_dc DC m2.p2.o output_detectors=true
readout_rf RF m1.p1.o f=10M phase=10 output_detectors=true
pd power m2.p2.o
pd returned L.p1.i
pd1 beat m1.p1.o f=10M
pd1 mixed m1.p1.o f=7M phase=33
pd2 twice m1.p1.o f1=10M phase1=20 f2=3M
pd2 twice_mixed m1.p1.o f1=10M phase1=20 f2=3M phase2=10
ad carrier m2.p2.o f=0
ad lower L.p1.i f=-20M
ad inside m1.p2.i f=3M
qshot shot m2.p2.o
qshot1 mixed_shot m2.p2.o f=10M phase=20
mathd formula abs(carrier)**2+power*m1.R
"""
SIGNALS = """
pd1 signal m2.p2.o f=fsig
pd1 real_signal m2.p2.o f=fsig phase=11
pd2 error m1.p1.o f1=10M phase1=30 f2=fsig
ad upper m2.p2.o f=fsig
ad under m1.p2.o f=-fsig
ad beside m2.p2.o f=10M+fsig
qshot shot m2.p2.o nsr=true
xd motion m2.mech.z
"""
NOISE = """
qnoised noise m2.p2.o
qnoised limit m2.p2.o nsr=true
qnoised1 mixed_noise m2.p2.o f=10M phase=20
"""
HUNG = "free_mass free m2.mech mass=1u\npendulum hung m1.mech mass=1u fz=300 Qz=50\n"


def parsed(text):
    import finesse

    model = finesse.Model()
    model.parse(text)
    return model


def assert_same(model, values=None, converted=None, relative=1e-8):
    converted = converted or qg.from_finesse(model)
    found = converted.run(values)
    for name, value in (values or {}).items():
        model.set(name, value)
    expected = model.run()
    assert set(found) == set(expected.outputs)
    for name in found:
        # The beat of a phase modulation is a difference of terms that are as large as the power.
        floor = 1e-15 * expected[f"power{name[-1]}"] if name[:-1] == "beat" else 0
        assert found[name] == pytest.approx(expected[name], rel=relative, abs=floor), name


@pytest.mark.parametrize(
    "values",
    [{}, {"m2.phi": -20, "arm.L": 7.5, "L.P": 0.1}, {"eom.midx": 1.1, "RF.phase": 70, "m2.T": 0.3}],
)
def test_steady_detectors(values):
    assert_same(parsed(CAVITY + STEADY), values)


@pytest.mark.parametrize(
    "node", ["m2.mech.z", "m1.mech.z", "arm.h", "L.amp", "L.pwr", "L.phs", "L.frq", "eom.amp"]
)
def test_signals(node):
    assert_same(parsed(f"{CAVITY}{SIGNALS}sgen drive {node} 2 30"), relative=1e-7)


@pytest.mark.parametrize("node", ["m2.mech.z", "m2.mech.F_z", "both.AC.i"])
@pytest.mark.filterwarnings("ignore:.*modulation frequency")
def test_suspensions_and_squeezing(node):
    text = CAVITY.replace("0.3 phase=25 order=2", "1m").replace("f=3M midx=0.2", "f=10M midx=0")
    text += HUNG
    text += "sq S db=7 angle=20\nlink(S.p1, m2.p2)\ndof both m1.dofs.F_z 2 m2.dofs.z -1e-3\n"
    text += "pd2 error m1.p1.o f1=10M phase1=30 f2=fsig\nxd motion m2.mech.z\n"
    model = parsed(f"{text}{NOISE}sgen drive {node} 2 30")
    assert_same(model, {"S.angle": -70, "fsig.f": 200}, relative=1e-6)


def random_model(seed):
    """A ring ") a side arm, two media, a Faraday circulator and a modulator passed twice."""
    rng = np.random.default_rng(seed)

    def surface(kind, name):
        T, loss = 10 ** rng.uniform(-3, -0.3), 10 ** rng.uniform(-6, -2)
        angle = f" alpha={rng.uniform(-40, 40)}" if kind == "bs" else ""
        angle += " imaginary_transmission=false" * (name in ("b2", "m2") and seed % 2)
        return f"{kind} {name} T={T} L={loss} phi={rng.uniform(-180, 180)}{angle}"

    lines = [surface("bs", x) for x in ("b1", "b2")] + [surface("m", x) for x in ("m1", "m2", "m3")]
    lines += [
        f"laser L P=3 phase={rng.uniform(0, 360)} f={rng.choice([0, 2e6])}",
        f"laser local P=0.2 phase={rng.uniform(0, 360)} f={rng.choice([0, 2e6, 5e6])}",
        f"mod first f=7M midx={rng.uniform(0, 1)} phase=12 order={rng.integers(1, 4)}",
        f"mod second f={rng.choice([7e6, 14e6, 11e6])} midx=0.4 order={rng.integers(1, 3)}",
        "dbs faraday\nisolator guard S=13\nnothing gap\nm lost R=0.3 T=0.5 misaligned=true",
    ]
    ports = "L.p1 first.p1 first.p2 faraday.p1 faraday.p3 second.p1 second.p2 b1.p1 b1.p3 b2.p1 "
    ports += "b2.p2 gap.p1 gap.p2 b1.p4 b2.p3 m1.p2 m1.p1 m2.p1 m2.p2 m3.p1 local.p1 guard.p1 "
    ports += "guard.p2 lost.p1 lost.p2 b1.p2"
    for n, (one, other) in enumerate(np.reshape(ports.split(), (-1, 2))):
        index = 1.45 if one in ("m1.p1", "m2.p2") and rng.random() < 0.7 else 1
        lines.append(f"s link{n} {one} {other} L={rng.uniform(0, 30)} nr={index}")
    for n, node in enumerate(["faraday.p4.o", "m3.p2.o", "m2.p1.i", "b2.p4.o", "local.p1.i"]):
        lines += [f"pd power{n} {node}", f"ad field{n} {node} f=L.f-7M"]
        lines += [f"pd1 beat{n} {node} f=7M"]
    return parsed("\n".join(lines))


@pytest.mark.parametrize("seed", range(12))
def test_random_models(seed):
    assert_same(random_model(seed), relative=1e-9)


@pytest.mark.parametrize("optic", ["m M T=0.1 L=0 phi=2", "bs M T=0.1 L=0 phi=2 alpha=30"])
@pytest.mark.parametrize(("front", "back"), [(1, 1), (1.5, 1.5), (1.5, 1), (1, 1.5)])
@pytest.mark.parametrize("node", ["L.pwr", "M.mech.z"])
def test_motion_at_an_angle_and_between_media(optic, front, back, node):
    ports = ("M.p2", "M.p1") if optic.startswith("m") else ("M.p3", "M.p2")
    text = f"fsig(300)\nlaser L P=20\n{optic}\nm end T=0.02 L=1m phi=4\nsgen drive {node}\n"
    text += f"s way L.p1 M.p1 nr={front}\ns arm {ports[0]} end.p1 L=2 nr={back}\n"
    text += f"free_mass free M.mech mass=1u\nad out {ports[1]}.o f=fsig\nad far end.p2.o f=fsig\n"
    model = parsed(text + f"xd z M.mech.z\nqnoised n {ports[1]}.o")
    if optic.startswith("bs") and front != back:
        with pytest.warns(UserWarning, match="'M' moves between two media"):
            qg.from_finesse(model).run()
    else:
        assert_same(model, relative=1e-7)


@pytest.mark.parametrize(
    "given", ["R=0.9 T=0.1", "R=0.7 L=0.3", "T=0.99 L=0.01", "R=0.2 T=0.7 L=0.1"]
)
def test_any_two_of_R_T_and_L(given):
    model = parsed(f"laser L\nm m1 {given}\nlink(L, m1)\npd back m1.p1.o\npd on m1.p2.o")
    converted, expected = qg.from_finesse(model), [float(model.m1.R), float(model.m1.T)]
    assert list(converted.run().values()) == pytest.approx(expected, abs=3e-16)
    response = converted.setup.response(outputs=["m1.front.out", "m1.p2.o"])
    assert np.abs(response.matrix[:, 0]) ** 2 == pytest.approx(expected, abs=3e-16)


@pytest.mark.parametrize("modulator", ["midx=0.4 order=2", "midx=1.08 order=3"])
def test_noise_behind_a_deep_modulation_and_mixers_with_no_beat(modulator):
    text = f"fsig(1)\nlaser L\nmod eom f=15M {modulator}\nm m1 R=0.9 T=0.1\nm m2 R=0.99 T=0.01\n"
    text += "link(L, eom, m1, 1, m2)\nsgen drive m2.mech.z\nqnoised noise m1.p1.o\n"
    text += "qnoised1 off m1.p1.o f=4M phase=0\npd2 silent m1.p1.o f1=4M phase1=0 f2=fsig"
    assert_same(parsed(text), relative=1e-7)


def test_a_sweep_through_equal_frequencies_warns_and_makes_no_power():
    model = parsed("laser L\nmod a 10M 0.3\nmod b 15M 0.2\nlink(L, a, b)\npd out b.p2.o")
    with pytest.warns(UserWarning, match="Sidebands coincide"):
        found = qg.from_finesse(model).run({model.b.f: [7e6, 10e6], "fsig.f": 1})["out"]
    assert found == pytest.approx([model.run()["out"]] * 2)


def test_sweeps_broadcast_and_follow_formulas():
    from finesse.analysis.actions import X2axis

    text = CAVITY.replace("f=3M", "f=f/3").replace("f=10M", "f=f")
    model = parsed(f"variable f 9M\n{text}dof length m2.dofs.z 2\npd1 error m1.p1.o f=f phase=5")
    converted = qg.from_finesse(model)
    found = converted.run({"length.DC": np.linspace(-3, 3, 4)[:, None], "f": [8e6, 9e6, 1e7]})
    expected = model.run(X2axis("length.DC", "lin", -3, 3, 3, "f", "lin", 8e6, 1e7, 2))
    np.testing.assert_allclose(found["error"], expected["error"], rtol=1e-9)


def test_the_setup_keeps_variables_for_derivatives_and_closed_forms():
    text = "variable k 0.5\nlaser L\nm m1 T=k/5 L=0\nm m2 T=m1.T L=0\nlink(L, m1, 1, m2)\n"
    model = parsed(text + "pd out m2.p2.o")
    setup = qg.from_finesse(model, parameters=["m2.phi"]).setup
    assert setup.parameters["m1_T"] == qg.symbols("k_") / 5  # k itself is the wave number
    form = setup.response({"k_": None, "m2_phi": 10}).factor("L", "m2.p2.o")
    model.k, model.m2.phi = 0.8, 10
    assert abs(complex(form.subs(qg.symbols("k_"), 0.8))) ** 2 == pytest.approx(model.run()["out"])
    slope = qg.transfer_function(setup, "m2_phi", "m2.p2.o", 0, {"k_": 0.8, "m2_phi": 10})
    powers = []
    for model.m2.phi in (10 - 1e-4, 10 + 1e-4):
        powers.append(model.run()["out"])
    assert slope == pytest.approx((powers[1] - powers[0]) / 2e-4, rel=1e-7)
    assert isinstance(form, sp.Expr)


def test_a_degree_of_freedom_is_a_source_for_the_sensitivity():
    text = "fsig(1)\nlaser L P=100\nm m1 T=0.01 L=0\nm m2 T=1m L=0 phi=0.05\nlink(L, m1)\n"
    text += "s arm m1.p2 m2.p1 L=1k\nfree_mass free m2.mech mass=1\nvariable level 6\n"
    text += "sq S db=level\nlink(S.p1, m2.p2)\ndof strain arm.dofs.h\nsgen drive strain.AC.i\n"
    model = parsed(text + "qnoised limit m2.p2.o nsr=true")
    converted, model.fsig.f = qg.from_finesse(model), 30
    found = qg.sensitivity(
        converted.setup, converted.state, "strain", converted.nodes["m2.p2.o"], 30
    )
    assert found == pytest.approx(abs(model.run()["limit"]), rel=1e-7, abs=0)


def test_other_sidebands_conserve_the_power_that_finesse_drops():
    text = "laser L\nmod a f=9M midx=0.5\nmod b f=46M midx=0.5\nlink(L, a, b)\npd out b.p2.o"
    model = parsed(text)
    assert qg.from_finesse(model).run()["out"] == pytest.approx(model.run()["out"])
    assert model.run()["out"] < 0.99
    assert qg.from_finesse(model, sidebands=None).run()["out"] == pytest.approx(1, abs=1e-12)


def test_copies_files_and_later_changes(tmp_path):
    model = parsed(CAVITY + HUNG + STEADY)
    converted = qg.from_finesse(model)
    before, twins = converted.run(), [copy.copy(converted), pickle.loads(pickle.dumps(converted))]
    model.m1.phi, converted.setup.parameters["m2_T"] = 40, 0.5
    assert converted.run() == twins[0].run() == twins[1].run() == before
    assert twins[0].setup.parameters["m2_T"] == 0.02
    qg.save(tmp_path / "setup.yaml", twins[0].setup, twins[0].state)
    saved, own = (
        qg.transfer_function(x, "L.power", "m2.position", 100.0)
        for x in (qg.load(tmp_path / "setup.yaml").setup, twins[0].setup)
    )
    assert saved == pytest.approx(own, rel=1e-12, abs=0)


def test_one_warning_lists_what_is_left_out():
    text = "laser L\nlens focus f=2\nm m1 T=0.1 L=0 Rc=-2\nm m2 T=0.1 L=0 Rc=2 xbeta=1u\n"
    text += "link(L, focus, m1)\ns glass m1.p2 m2.p1 L=1 nr=1.5\ncav mode m1.p2.o\n"
    model = parsed(text + "bp width m1.p1.i w\nmodes(maxtem=1)")
    with pytest.warns(UserWarning) as caught:
        qg.from_finesse(model)
    [message] = [str(each.message) for each in caught]
    assert caught[0].filename == __file__
    for words in ("higher-order", "curvature: m1, m2", "tilt: m2", "focus", "mode", "width"):
        assert words in message


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("amplifier gain 3", "'gain'.*Amplifier"),
        ("readout_dc diode m1.p2.o\nlink(diode.DC, L.amp)", "Wire"),
        ("mod single f=1M midx=0.1 positive_only=true", "'single'.*positive_only"),
        ("sq S db=3 f=1M", "'S' is not at the frequency of 'L'"),
        ("qnoised some m1.p1.o sources=[L]", "'some'.*sources"),
        ("dof D m1.dofs.z\nsgen drive D.AC.o", "'drive'.*output"),
        ("tem(L, 0, 0, 1, 40)", "'L'.*tem"),
        ("sgen drive L.mech.z", "'drive' drives"),
    ],
)
def test_what_is_not_understood_is_named(extra, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.from_finesse(parsed(f"fsig(1)\nlaser L\nm m1 R=0.5 T=0.5\nlink(L, m1)\n{extra}"))


def test_bad_arguments():
    model = parsed("laser L\npd out L.p1.o\nad off L.p1.o f=1M\nqnoised noise L.p1.o")
    converted = qg.from_finesse(model)
    for call, message in [
        (lambda: qg.from_finesse("laser L"), "takes a finesse.Model"),
        (lambda: qg.from_finesse(parsed("m m1 R=1 T=0")), "no laser"),
        (lambda: qg.from_finesse(model, sidebands="all"), "sidebands is"),
        (lambda: qg.from_finesse(model, parameters=["L.Q"]), "Unknown parameter"),
        (lambda: converted.run({"L.p": 2}), "L.P"),
        (lambda: converted.run({"L.P": None}), "numbers and arrays"),
        (lambda: converted.run({"L.P": -1}, "out"), "power"),
        (lambda: converted.run(detectors="in"), "Unknown detector"),
        (lambda: converted.run(detectors="off"), "'off' is at a frequency that is not kept"),
        (lambda: converted.run(detectors="noise"), "fsig.f"),
    ]:
        with pytest.raises(qg.QGraphError, match=message):
            call()
    model.add_frequency(5e6)
    with pytest.raises(qg.QGraphError, match="add_frequency"):
        qg.from_finesse(model)
