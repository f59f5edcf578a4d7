"""From a netlist to its picture: the choice of layout, its limits, and a notebook's view."""

import base64
import io
from collections.abc import Mapping

from ...support.errors import QGraphError, brief
from ..netlist import Netlist
from .bench import on_bench
from .bench_placement import Positions, read_pins
from .painting import figure_size, paint
from .rails import Stop, on_rails, stops_of
from .scene import Scene
from .wiring import FlatNetlist, read_wiring

MOST_ON_RAILS = 5000
MOST_ON_BENCH = 120
_MOST_LABELLED_ON_RAILS = 40
_FEWEST_COUPLERS = 3  # two are a Mach-Zehnder, which is better known as a rectangle
# A notebook shows a setup unasked, so it must not keep the user waiting.
_MOST_ON_BENCH = 30
_MOST_ON_RAILS = 1200
_PIXELS_PER_INCH = 96  # of a browser
_TALLEST = 900  # pixels
_SHARPNESS = 2
_MOST_PIXELS = 3000


def scene_of(
    netlist: Netlist,
    positions: Positions | None = None,
    style: str | None = None,
    labels: bool | None = None,
    *,
    most_on_bench: int = MOST_ON_BENCH,
    most_on_rails: int = MOST_ON_RAILS,
) -> Scene:
    """The geometry of the picture."""
    if style not in (None, "bench", "rails"):
        raise QGraphError(f"style must be 'bench' or 'rails', received {brief(style)}.")
    count = sum(1 for _ in netlist.all_components())
    if not count:
        raise QGraphError("This setup has no parts to draw. Add some with setup.add.")
    if count > (most_on_bench if isinstance(positions, Mapping) and positions else most_on_rails):
        raise _too_large(count)
    wiring = read_wiring(netlist, labels=False)
    pins = read_pins(positions, wiring)
    stops = _rails_if_wanted(wiring, style, is_pinned=bool(pins), is_large=count > most_on_bench)
    if stops is None and count > most_on_bench:
        raise _too_large(count)
    if labels is None:
        shown = sum(part.kind != "wire" for part in wiring.parts.values())
        labels = stops is None or shown <= _MOST_LABELLED_ON_RAILS
    if labels:
        wiring = read_wiring(netlist, labels=True)
    if stops is None:
        return on_bench(wiring, pins)
    return on_rails(wiring, [stop._replace(part=wiring.parts[stop.part.name]) for stop in stops])


def _rails_if_wanted(
    wiring: FlatNetlist, style: str | None, *, is_pinned: bool, is_large: bool
) -> list[Stop] | None:
    if style != "rails":
        is_wanted = style is None and not is_pinned and (is_large or _is_circuit(wiring))
        return stops_of(wiring) if is_wanted else None
    if is_pinned:
        raise QGraphError("Parts on rails cannot be pinned. Leave out the style, or the positions.")
    stops = stops_of(wiring)
    if stops is None:
        raise QGraphError(
            "Rails are for light that runs one way from the inputs to the outputs, but here it "
            "can turn back or go round. Use the style 'bench'."
        )
    return stops


def _is_circuit(wiring: FlatNetlist) -> bool:
    """Whether its modes are numbered, or it has more splitters than read well on a bench."""
    parts = wiring.parts.values()
    kinds = ("splitter", "box", "two-mode squeezer")
    joining = {x.name for x in parts if x.kind in kinds and not x.is_inline}
    return wiring.is_numbered() or any(
        len(joining.intersection(piece)) >= _FEWEST_COUPLERS for piece in wiring.pieces()
    )


def _too_large(count: int) -> QGraphError:
    return QGraphError(
        f"This setup has {count} components. A schematic holds {MOST_ON_BENCH}, or {MOST_ON_RAILS} "
        "on rails, in a feed-forward circuit with nothing pinned. Draw a part of it, or use "
        "draw.dot for its graph."
    )


def notebook_view(netlist: Netlist, table: str) -> str:
    """The picture, with the HTML of the `table` folded below it; or else the table alone."""
    try:
        return f"{_png_element(netlist)}<details><summary>table</summary>{table}</details>"
    except Exception:  # a user's component may raise anything, and `draw.setup` will say what
        return table


def _png_element(netlist: Netlist) -> str:
    """It bypasses pyplot, which would make a notebook show the figure a second time."""
    scene = scene_of(netlist, most_on_bench=_MOST_ON_BENCH, most_on_rails=_MOST_ON_RAILS)
    from matplotlib.figure import Figure

    size = figure_size(scene)
    figure = Figure(figsize=size)
    paint(scene, figure.add_axes((0, 0, 1, 1)))
    buffer = io.BytesIO()
    dpi = min(_SHARPNESS * _PIXELS_PER_INCH, _MOST_PIXELS / max(size))
    figure.savefig(buffer, format="png", dpi=dpi, facecolor="white")
    data = base64.b64encode(buffer.getvalue()).decode()
    width = size[0] * min(_PIXELS_PER_INCH, _TALLEST / size[1])
    return (
        f'<img src="data:image/png;base64,{data}" alt="schematic of the setup" '
        f'width="{width:.0f}" style="max-width: 100%; height: auto"/>'
    )
