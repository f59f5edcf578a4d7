"""The size of text as matplotlib sets it, and text that scales with its graph."""

from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import RendererBase
    from matplotlib.text import Text

FONT_SIZE = 11.0
POINTS_PER_INCH = 72


class MeasuredText(NamedTuple):
    """Text in the form that matplotlib takes, and the room that it needs, in points."""

    text: str
    is_math: bool
    width: float
    height: float


@lru_cache(maxsize=4096)
def typeset(text: str, *, is_math: bool) -> MeasuredText:
    """Measure plain text, or LaTeX without its dollar signs."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    shown = f"${text}$" if is_math else " ".join(text.split())
    font = FontProperties(size=FONT_SIZE)
    try:
        width, height, _ = text_to_path.get_text_width_height_descent(shown, font, is_math)
    except ValueError:  # LaTeX that matplotlib's subset lacks is shown as it is
        return typeset(text, is_math=False)
    # A little to spare, since fonts do not scale exactly.
    return MeasuredText(shown, is_math, width * 1.05, max(height, FONT_SIZE) + 1)


def as_plain_text(*texts: "Text") -> None:
    """Keep labels from mathtext and from `text.usetex`: a name may hold a $ or a TeX command."""
    for text in texts:
        text.set_parse_math(False)
        text.set_usetex(False)


def write(
    ax: "Axes",
    x: float,
    y: float,
    label: MeasuredText,
    *,
    ha: str,
    va: str,
    color: str | None = None,
) -> "Text":
    """Put a label at (x, y), aligned by matplotlib's `ha` and `va`."""
    text = _scaled_text_class()(
        x,
        y,
        label.text,
        color=color,
        size=FONT_SIZE,
        ha=ha,
        va=va,
        parse_math=label.is_math,
        usetex=False,
        clip_on=False,
    )
    ax.add_artist(text)
    return text


@cache
def _scaled_text_class() -> type["Text"]:
    """The class is defined on first use, so that importing qgraph does not import matplotlib."""
    from matplotlib.text import Text

    class ScaledText(Text):
        """Keeps its size relative to the graph, so labels fit their slots in Axes of any size."""

        def draw(self, renderer: "RendererBase") -> None:
            (left, _), (right, _) = self.get_transform().transform([(0, 0), (FONT_SIZE, 0)])
            size = (right - left) * POINTS_PER_INCH / self.figure.dpi
            # Setting a size asks for another redraw, so it is set only when it has changed.
            if abs(size - float(self.get_fontsize())) > 1e-6:
                self.set_fontsize(size)
            super().draw(renderer)

    return ScaledText
