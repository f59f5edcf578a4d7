"""`draw.setup`. The layout is in `optics.schematic`, where a `Setup` can use it in a notebook."""

from typing import TYPE_CHECKING, Literal

from ..optics.schematic.bench_placement import Positions
from ..optics.schematic.painting import figure_size, paint
from ..optics.schematic.picture import scene_of
from ..optics.setup import Setup, netlist_of
from ..support.errors import QGraphError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def setup(
    setup: Setup,
    positions: Positions | None = None,
    ax: "Axes | None" = None,
    *,
    style: Literal["bench", "rails"] | None = None,
    labels: bool | None = None,
) -> "Axes":
    """Draw a schematic of the setup: beams, and parts with their usual symbols.

    Args:
        setup: of at most 120 components on a bench, or 5,000 on rails
        positions: (x, y) for some or all components, by name, in any one unit. They are the
            coordinates of the Axes. A component of a nested setup is "outer.inner".
        ax: the matplotlib Axes to draw on; by default, a new figure of the picture's own size
        style: "bench" for beams on a table, or "rails" for a feed-forward circuit. By default
            rails are for numbered modes, or three splitters or more, if nothing is pinned.
        labels: whether to write names and values; by default yes, except on rails with over 40
            components. Inputs and outputs are always named.

    >>> ax = qg.draw.setup(qg.interferometers.fabry_perot(0.9), {"m1": (0, 0), "m2": (3, 0)})
    >>> [text.get_text() for text in ax.texts]
    ['in: A', 'out: C', 'in: B', 'out: D', 'm1', 'R = 0.9', 'm2', 'R = 0.9', 'd']
    """
    if not isinstance(setup, Setup):
        raise QGraphError(
            f"A schematic needs a Setup, with parts to draw, not this {type(setup).__name__}. For "
            "a Graph use draw.graph, and for a matrix draw qg.mesh(matrix)."
        )
    scene = scene_of(netlist_of(setup), positions, style, labels)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=figure_size(scene), layout="none").add_axes((0, 0, 1, 1))
    paint(scene, ax)
    return ax
