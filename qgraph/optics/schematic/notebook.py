"""A setup's schematic in a notebook. It bypasses pyplot, which would show the figure again."""

import base64
import io

from ..netlist import Netlist
from .paint import figure_size, paint
from .picture import scene_of

# A notebook shows a setup unasked, so it must not keep the user waiting.
_MOST_ON_BENCH = 30
_MOST_ON_RAILS = 1200
_PIXELS_PER_INCH = 96  # of a browser
_TALLEST = 900  # pixels
_SHARPNESS = 2
_MOST_PIXELS = 3000


def illustrated(netlist: Netlist, table: str) -> str:
    """The picture, with the HTML of the `table` folded below it; or else the table alone."""
    try:
        return f"{_image(netlist)}<details><summary>table</summary>{table}</details>"
    except Exception:  # a user's component may raise anything, and `draw.setup` will say what
        return table


def _image(netlist: Netlist) -> str:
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
