"""Schematics, by their geometry."""

import base64
import cmath
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
import reference
import setups_to_draw as made
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.colors import to_rgba
from matplotlib.path import Path
from matplotlib.transforms import Bbox

import qgraph as qg
from qgraph.optics.components import FILE_TYPES
from qgraph.optics.schematic.geometry import distance_to
from qgraph.optics.schematic.painting import BEAM, strokes_of
from qgraph.optics.schematic.picture import scene_of
from qgraph.optics.setup import netlist_of

paper = qg.interferometers
approx = pytest.approx


def centres(setup, names, positions=None):
    scene = scene_of(netlist_of(setup), positions)
    assert_truthful(setup, scene)
    return [scene.poses[name].centre for name in names.split()]


def direction(start, end):
    return (end - start) / abs(end - start)


def outline(path):
    return Path([(z.real, z.imag) for z in path])


def cuts(path, box):
    xs, ys = [z.real for z in path], [z.imag for z in path]
    if max(xs) < box.left or min(xs) > box.right or max(ys) < box.bottom or min(ys) > box.top:
        return False
    return outline(path).intersects_bbox(Bbox.from_extents(*box), filled=False)


def assert_truthful(setup, scene):
    """Against the setup itself, and with matplotlib's geometry in place of the layout's own."""
    netlist = netlist_of(setup)
    assert scene.poses.keys() == dict(netlist.all_components()).keys()
    anchors = {
        f"{x.name}.{port}": anchor
        for x in scene.poses.values()
        for port, anchor in x.anchors.items()
    }

    def port_at(path):
        leaving = direction(*path[:2])
        here = [port for port, anchor in anchors.items() if abs(anchor.point - path[0]) < 1e-6]
        port = min(here, key=lambda port: abs(anchors[port].direction - leaving))
        assert abs(anchors[port].direction - leaving) < 0.6  # an arc may start at once
        return port

    joined = [(port_at(beam.path), port_at(beam.path[::-1])) for beam in scene.beams]
    kinds = [beam.link.coupling for beam in scene.beams]
    beams = [ports for ports, kind in zip(joined, kinds) if not kind]
    assert sorted(beams) == sorted((x.first, x.second) for x in netlist.all_connections())
    couplings = [
        (sorted(port.partition("..")[0] for port in ports), kind)
        for ports, kind in zip(joined, kinds)
        if kind
    ]
    couplings += [([x.name] * 2, "pair") for x in scene.poses.values() if x.attachment == "pump"]
    assert sorted(couplings) == sorted(
        (sorted(names), x.kind) for *names, x in netlist.all_couplings()
    )
    for side in ("input", "output"):
        named = {
            line.text.split(": ")[-1]: port_at(lead.path)
            for lead in scene.leads
            for line in lead.caption
            if line.role == side
        }
        assert named == netlist.physical_ports(side)

    boxes = {name: pose.box for name, pose in scene.poses.items() if pose.kind != "wire"}
    owners = joined + [(port_at(lead.path),) for lead in scene.leads]
    for path, ports in zip(scene.paths(), owners):
        own = {port.rpartition(".")[0].rstrip(".") for port in ports}
        assert not [name for name in boxes.keys() - own if cuts(path, boxes[name].grown(-1))]
        assert not [label for label in scene.labels if cuts(path, label.box)]
    marked = [beam for beam in scene.beams if beam.link.mark]
    for mark in scene.marks:
        (path,) = [path for path in scene.paths() if cuts(path, mark.box.grown(-1))]
        marked.remove(next(x for x in marked if x.path == path and x.link.mark == mark.kind))
    assert not marked
    solid = np.reshape([*boxes.values(), *(label.box for label in scene.labels)], (-1, 4))
    begins_before_end = (solid[:, None, :2] < solid[None, :, 2:]).all(axis=2)
    assert not np.triu(begins_before_end & begins_before_end.T, 1).any()
    assert_no_beams_merge(scene.paths())


def assert_no_beams_merge(paths):
    steps = np.array([(a, b, n) for n, path in enumerate(paths) for a, b in pairwise(path)])
    if len(steps):
        start, end, owner = steps.T[:, :, None]
        # Each step in the frame of every other, which there runs from 0 to its length.
        a, b = ((z.T - start) / direction(start, end) for z in (start, end))
        shared = np.minimum(np.maximum(a.real, b.real), abs(end - start))
        shared -= np.maximum(np.minimum(a.real, b.real), 0)
        assert not ((abs(a.imag) < 1) & (abs(b.imag) < 1) & (shared > 6) & (owner != owner.T)).any()


def test_a_michelson_is_a_cross():
    bs, m1, m2 = centres(paper.michelson(), "bs m1 m2")
    assert (direction(bs, m1), direction(bs, m2)) == approx((1, 1j))


def test_a_mach_zehnder_is_a_rectangle_with_its_phase_in_the_reflected_arm():
    scene = scene_of(netlist_of(paper.mach_zehnder()))
    start, end = (scene.poses[name].centre for name in ("bs1", "bs2"))
    arms = {beam.link.first.port: beam.path for beam in scene.beams}
    assert arms["c"] == approx((start, complex(end.real, start.imag), end))
    assert arms["d"] == approx((start, complex(start.real, end.imag), end))
    (mark,) = scene.marks
    assert cuts(arms["d"], mark.box) and not cuts(arms["c"], mark.box)


def test_a_mach_zehnder_with_mirrors_of_its_own_needs_no_others():
    parts = made.splitters("b1 b2", 0.5) | made.splitters("m1 m2", 1) | {"s": qg.Slab(1.5, 1)}
    links = "b1.c-m1.a m1.d-b2.a b1.d-m2.a m2.d-s.front s.back-b2.b"
    scene = scene_of(netlist_of(made.wired(parts, links, "A=b1.a", "C=b2.c")))
    b1, b2, m1, m2 = (scene.poses[name].centre for name in ("b1", "b2", "m1", "m2"))
    assert {len(beam.path) for beam in scene.beams} == {2}
    assert b1 + b2 == approx(m1 + m2) and abs(b2 - b1) == approx(abs(m2 - m1))


def test_beams_with_no_plain_route_find_their_way(monkeypatch):
    monkeypatch.setattr("qgraph.optics.schematic.bench.routes", lambda *anchors, is_guided: [])
    for setup in (made.ring(), paper.mach_zehnder()):
        assert_truthful(setup, scene_of(netlist_of(setup)))


def test_membranes_stand_in_order_on_one_line_also_when_loaded(tmp_path):
    qg.save(tmp_path / "cavity.yaml", paper.membranes(4))
    names = "m1 membrane1 membrane2 membrane3 membrane4 m2"
    places = centres(qg.load(tmp_path / "cavity.yaml").setup, names)
    assert [direction(*pair) for pair in pairwise(places)] == approx([1] * 5)


def test_a_dual_recycled_michelson_looks_like_ligo():
    bs, *others = centres(made.dual_recycled(), "bs prm srm itmx etmx itmy etmy")
    assert [direction(bs, z) for z in others] == approx([-1, -1j, 1, 1, 1j, 1j])
    assert abs(others[3] - bs) > abs(others[2] - bs)


@pytest.mark.parametrize("build", [made.ring, made.add_drop, made.coupled_rings])
def test_rings_are_closed_circles(build):
    scene = scene_of(netlist_of(build()))
    assert_truthful(build(), scene)
    for first in range(0, len(scene.beams), 2):
        points = np.concatenate([beam.path for beam in scene.beams[first : first + 2]])
        centre = complex(
            points.real.min() + points.real.max(), points.imag.min() + points.imag.max()
        )
        assert abs(points - centre / 2) == approx(abs(points[0] - centre / 2))
        assert np.diff(np.sort(np.angle(points - centre / 2))).max() < 0.2


@pytest.mark.parametrize(
    ("build", "crossings"), [(made.triangle, 0), (made.bow_tie, 1), (made.sagnac, 0)]
)
def test_cavities_of_splitters_have_straight_sides_and_reflect_truly(build, crossings):
    scene = scene_of(netlist_of(build()))
    assert_truthful(build(), scene)
    assert {len(beam.path) for beam in scene.beams} == {2}
    apart = [(a.path, b.path) for a, b in combinations(scene.beams, 2)]
    apart = [(a, b) for a, b in apart if min(abs(x - y) for x in a for y in b) > 1]
    assert sum(outline(a).intersects_path(outline(b), filled=False) for a, b in apart) == crossings
    for pose in scene.poses.values():
        if "a" in pose.anchors:
            a, b, c, d = (pose.anchors[port].direction / pose.heading for port in "abcd")
            assert (c, b, d) == approx((-a, -d, a.conjugate()))


@pytest.mark.parametrize("kind", ["clements", "reck"])
def test_a_mesh_has_each_cell_between_its_own_rails(kind):
    chip = qg.mesh(reference.unitary(4), kind)
    scene = scene_of(netlist_of(chip))
    assert_truthful(chip, scene)
    heights = {(x.caption[0].role, x.caption[0].text): x.path[-1].imag for x in scene.leads}
    rails = [heights["input", str(n)] for n in range(4)]
    assert rails == sorted(rails, reverse=True) == [heights["output", str(n)] for n in range(4)]
    for cell in chip.cells:
        first, second = (scene.poses[f"bs{cell.cell}{x}"].centre for x in "ab")
        assert first.real < second.real
        assert first.imag == second.imag == approx(np.mean([rails[n] for n in cell.modes]))


def test_a_circuit_keeps_its_modes_in_order_through_a_swap():
    circuit = qg.Circuit(["z", "y", "x"]).place(qg.BeamSplitter(), "z", "x").swap("z", "y")
    scene = scene_of(netlist_of(circuit))
    assert_truthful(circuit, scene)
    leads = sorted(scene.leads, key=lambda lead: (lead.path[-1].real, -lead.path[-1].imag))
    assert [lead.caption[0].text for lead in leads] == list("zyxzyx")


def test_a_mesh_of_32_modes_is_two_collections():
    ax = qg.draw.setup(qg.mesh(reference.unitary(32)))
    assert (len(ax.collections), len(ax.patches), len(ax.texts)) == (2, 0, 64 + 2)
    assert [text.get_text() for text in ax.texts].count("R") == 2  # on one coupler, as a key


def crossing_reflections():
    parts = made.splitters("b1 b2") | {"pbs": qg.PolarizingBeamSplitter()}
    links = "b1.c-b2.a b1.d-b2.b b2.c-pbs.a b2.d-pbs.b"
    return made.wired(parts, links, "A=b1.a B=b1.b", "C=pbs.c D=pbs.d")


@pytest.mark.parametrize(
    ("setup", "style", "letters"),
    [
        (qg.Circuit(3).place(qg.BeamSplitter(), 2, 0), None, 2),
        (qg.Circuit(2).place(qg.PolarizingBeamSplitter(), 0, 1), None, 2),
        (crossing_reflections(), "rails", 3),
        (made.wired(made.splitters("bs"), "", "A=bs.c", "C=bs.a"), "rails", 2),
        (made.wired(made.splitters("k"), "k.d-k.b", "in=k.a", "out=k.c"), None, 1),
        (made.add_drop(), None, 4),
        (made.coupled_rings(), None, 6),
        (qg.mesh(reference.unitary(3)), None, 12),
    ],
)
def test_a_coupler_shows_reflection_solid_with_an_r_and_transmission_dashed(setup, style, letters):
    scene = scene_of(netlist_of(setup), style=style)
    assert_truthful(setup, scene)
    ax = qg.draw.setup(setup, style=style)
    symbols = ax.collections[1]
    lines = [
        path.vertices @ (1, 1j) * scene.unit
        for path, colour in zip(symbols.get_paths(), symbols.get_edgecolors())
        if tuple(colour) == to_rgba(BEAM)
    ]
    marks = [complex(*x.get_position()) * scene.unit for x in ax.texts if x.get_text() == "R"]
    assert len(marks) == letters
    guides = {lead.end: lead.path for lead in scene.leads}
    guides |= {beam.link.first: beam.path for beam in scene.beams}
    guides |= {beam.link.second: beam.path[::-1] for beam in scene.beams}

    def entry(name, port):
        """Where the beam of a port meets a line of the symbol."""
        pose = scene.poses[name]
        outward = pose.anchors[port].direction
        return next(
            z
            for z in np.ravel(lines)
            if abs(z - pose.centre) < abs(pose.half)
            and ((z - pose.centre) / outward).real > 0.9 * pose.half.real
            and any(distance_to(z, *step) < 1e-6 for step in pairwise(guides[name, port]))
        )

    for name in (name for name, pose in scene.poses.items() if "a" in pose.anchors):
        for source, target, amplitude in qg.BeamSplitter(0.36).amplitudes():
            ends = entry(name, source), entry(name, target)
            pieces = [x for x in lines if all(distance_to(z, *ends) < 1e-6 for z in x)]
            is_reflected = complex(amplitude) == approx(0.6)
            assert len(pieces) == 1 if is_reflected else len(pieces) > 2
            assert any(distance_to(z, *ends) < 2 for z in marks) == is_reflected


def test_each_type_has_a_symbol_of_its_own():
    parts = made.one_of_each()
    assert {type(part) for part in parts} >= set(FILE_TYPES.values())
    shapes = [
        tuple(strokes_of(scene_of(netlist_of(made.wired({"x": part}))).poses["x"]))
        for part in parts
    ]
    assert len(set(shapes)) == len(parts) - 1  # a birefringent mirror is a mirror


@pytest.mark.parametrize("style", ["bench", "rails"])
@pytest.mark.parametrize("build", [made.atom_in_a_cavity, made.converter, made.amplifier])
def test_resonators_and_their_couplings_are_drawn_truthfully(build, style):
    assert_truthful(build(), scene_of(netlist_of(build()), style=style))


def test_a_chain_of_resonators_is_a_line_also_when_nested():
    outer = made.wired({"x": made.converter()}, "", "A=x.A", "C=x.C")
    places = centres(outer, "x.microwave x.magnon x.optical")
    assert [direction(*pair) for pair in pairwise(places)] == approx([1, 1])


def test_couplings_are_no_beams_and_say_their_kind():
    ax = qg.draw.setup(made.converter())
    assert len(ax.collections[0].get_segments()) == 2  # the input and the output
    words = [text.get_text() for text in ax.texts]
    assert (words.count("g = 20 MHz"), words.count("pair g = 20 MHz")) == (1, 2)
    assert (words.count("port"), words.count("port: 1 MHz")) == (2, 2)


@pytest.mark.parametrize("style", ["bench", "rails"])
def test_each_beam_passes_straight_through_a_two_mode_squeezer(style):
    anchors = scene_of(netlist_of(made.amplifier()), style=style).poses["crystal"].anchors
    a, b, c, d = (anchors[port].point for port in "abcd")
    assert (direction(a, d), direction(b, c)) == approx((1, 1))


def test_only_moving_parts_have_a_spring_and_it_is_clear_of_the_beams():
    scene = scene_of(netlist_of(made.suspended()))
    assert_truthful(made.suspended(), scene)
    for name, pose in scene.poses.items():
        spring = set(strokes_of(pose)) - set(strokes_of(pose._replace(attachment=None)))
        assert bool(spring) == (name != "fixed")
        for stroke in spring:
            line = outline(stroke.points)
            assert not any(line.intersects_path(outline(x), filled=False) for x in scene.paths())
            assert Bbox.from_extents(*pose.box.grown(1)).count_contains(line.vertices) == len(line)
    assert {"mass 40 kg", "mass 1 ng"} < {x.text for label in scene.labels for x in label.caption}


@pytest.mark.parametrize("build", [made.atom_in_a_cavity, made.converter, made.suspended])
def test_the_graphs_of_resonators_and_moving_parts_are_drawn_too(build):
    edges = build().graph(compact=True).edges
    assert qg.draw.dot(build()).count(" -> ") == len(edges)
    assert "tikzpicture" in qg.draw.tikz(build()) and "end{document}" in qg.draw.latex(build())
    qg.draw.graph(build()).figure.canvas.draw()


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 7))
def test_any_netlist_is_drawn_truthfully(seed, size):
    setup = made.tangle(seed, size)
    assert_truthful(setup, scene_of(netlist_of(setup)))


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_any_circuit_is_drawn_truthfully(seed):
    setup = made.circuit(seed, modes=5, size=6)
    assert_truthful(setup, scene_of(netlist_of(setup)))


def test_pins_are_the_coordinates_of_the_axes():
    ax = qg.draw.setup(paper.fabry_perot(), {"m1": (10, 5), "m2": (310, 405)})
    np.testing.assert_allclose(ax.collections[0].get_segments()[0], [(10, 5), (310, 405)])


def test_pins_keep_right_angles():
    scene = scene_of(netlist_of(paper.mach_zehnder()), {"bs1": (0, 0), "bs2": (3, -1)})
    corners = {np.round(beam.path[1] / scene.unit, 9) for beam in scene.beams}
    assert corners == {3, -1j}
    bs, m1, m2 = centres(paper.michelson(), "bs m1 m2", {"m1": (0, 0), "m2": (3, -1)})
    assert abs((direction(bs, m1) / direction(bs, m2)).imag) == approx(1)


def test_parts_between_pins_are_spread_evenly():
    places = centres(paper.membranes(2), "m1 membrane1 membrane2 m2", {"m1": (0, 0), "m2": (0, -1)})
    assert np.diff(places) == approx([-1j * abs(places[-1]) / 3] * 3)


def test_pinned_splitters_face_each_other():
    positions = {"m1": (0, 0), "m2": (1, 0), "m3": (0.5, 3)}
    scene = scene_of(netlist_of(made.triangle()), positions)
    assert_truthful(made.triangle(), scene)
    assert {len(beam.path) for beam in scene.beams} == {2}
    assert abs(cmath.phase(scene.poses["m3"].heading)) == approx(np.pi / 2)


def test_text_stays_text_and_apart_in_small_axes():
    names = [r"$\frac{a$", "<b>_x^2$y$"]
    setup = made.wired(dict.fromkeys(names, qg.Mirror(0.999995)))
    setup.connect(f"{names[0]}.back", f"{names[1]}.front", length="2 mm", phase="theta", loss=0.25)
    setup.input("$in$", f"{names[0]}.front")
    _, ax = pyplot.subplots(figsize=(2, 2), dpi=300)
    assert qg.draw.setup(setup, ax=ax) is ax
    ax.figure.canvas.draw()
    words = {text.get_text() for text in ax.texts if not text.get_parse_math()}
    assert words == {*names, "$in$", "R = 0.999995", "2 mm", "θ", "loss 0.25"}
    for one, other in combinations(ax.texts, 2):
        assert not one.get_window_extent().fully_overlaps(other.get_window_extent())


@pytest.mark.parametrize(
    ("system", "options", "words"),
    [
        (qg.Graph("A", "B", [("A", "B", 1)]), {}, "draw.graph"),
        (np.eye(2), {}, "draw.graph"),
        (qg.Setup(), {}, "no parts"),
        (
            made.wired(dict.fromkeys(range(121), qg.Isolator())),
            {"style": "bench"},
            "121 components",
        ),
        (made.ring(), {"style": "rails"}, "go round"),
        (made.ring(), {"style": "table"}, "style must be"),
        (made.ring(), {"style": "rails", "positions": {"k": (0, 0)}}, "cannot be pinned"),
        (made.ring(), {"positions": [(0, 0)]}, "positions must be"),
        (made.ring(), {"positions": {"K": (0, 0)}}, "Did you mean 'k'"),
        (made.ring(), {"positions": {"k": (0, np.nan)}}, "two numbers"),
        (made.ring(), {"positions": {"k": (0, 1j)}}, "two numbers"),
        (made.ring(), {"positions": {"k": (0, (1, 2))}}, "two numbers"),
        (made.add_drop(), {"positions": {"k1": (1, 2), "k2": (1, 2)}}, "too close"),
    ],
)
def test_refusals_open_no_figure(system, options, words):
    with pytest.raises(qg.QGraphError, match=words):
        qg.draw.setup(system, **options)
    assert not pyplot.get_fignums()


def test_a_notebook_shows_one_picture_or_else_the_table():
    shown = ElementTree.fromstring(f"<div>{made.ring()._repr_html_()}</div>")
    (image,) = shown.iter("img")
    assert base64.b64decode(image.get("src").partition(",")[2]).startswith(b"\x89PNG")
    assert shown.find("details/table") is not None and not pyplot.get_fignums()

    class Unfinished(qg.Component):
        ports = ("left", "right")

    for setup in (
        made.wired(dict.fromkeys(range(31), qg.Mirror(1))),
        made.wired({"x": Unfinished()}),
    ):
        assert "<table>" in setup._repr_html_() and "<img" not in setup._repr_html_()
