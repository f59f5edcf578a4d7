"""Graphs as TikZ and DOT, and reductions as LaTeX."""

import sympy as sp

from ..graph.graph import Graph, Reduction
from ..optics.setup import Setup
from ..support.deadline import timed
from ..support.typesetting.latex import tex, tex_label, tex_name
from ..support.typesetting.line_breaking import Equation, displayed, tex_width
from ..support.typesetting.tables import plain_text
from .edge_routing import RADIUS, Arrow
from .layout import COLOURS, MAX_EDGES, Vertex, as_graph, drawable_part, lay_out, role_of
from .stages import as_reduction, stages

_LARGEST_PICTURE = 8000  # in points; TeX's lengths end at 16384
_NOTE_SIZE = (290, 18)  # in points, of the note on sidebands
_TEXT_WIDTH = 458  # in points: the article's, and the 4 cm that the preamble adds
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,graphicx,tikz}
\setlength{\parindent}{0pt}
\addtolength{\textwidth}{4cm}\addtolength{\hoffset}{-2cm}
\addtolength{\textheight}{4cm}\addtolength{\voffset}{-2cm}
% Shrinks what is wider than the page.
\newsavebox{\fitted}
\newcommand{\fit}[1]{\sbox{\fitted}{#1}\ifdim\wd\fitted>\linewidth
  \resizebox{\linewidth}{!}{\usebox{\fitted}}\else\usebox{\fitted}\fi}
\begin{document}"""


def tikz(system: Graph | Setup) -> str:
    r"""The picture of `graph` as a tikzpicture. It needs the LaTeX packages tikz and amsmath.

    A picture that is too large for the page shrinks to fit it.

    Args:
        system: a Graph or a Setup, of at most 200 edges

    >>> print(qg.draw.tikz(qg.interferometers.mach_zehnder()).splitlines()[0])
    \begin{tikzpicture}[x=1pt, y=1pt, >=latex, every node/.style={scale=1}]
    """
    shown, note = drawable_part(as_graph(system))
    layout = lay_out(shown, tex_name)
    scale = min(1.0, _LARGEST_PICTURE / max(layout.width, layout.height))
    options = f"x={scale:.4g}pt, y={scale:.4g}pt, >=latex, every node/.style={{scale={scale:.4g}}}"
    lines = [rf"\begin{{tikzpicture}}[{options}]"]
    for role, colour in COLOURS.items():
        lines.append(rf"\definecolor{{qg{role}}}{{HTML}}{{{colour.upper()}}}")
    width, height = layout.width, layout.height
    if note:
        width, height = max(width, _NOTE_SIZE[0]), height + _NOTE_SIZE[1]
    # Unlike TikZ's `scale`, that of the canvas also acts on arrowheads and rounded corners.
    fitting = rf"min(1, \linewidth/{scale * width:.1f}, 0.9*\textheight/{scale * height:.1f})"
    lines += [
        rf"\pgfmathsetmacro{{\qgscale}}{{{fitting}}}",
        rf"\useasboundingbox[scale=\qgscale] (0,0) rectangle {_tikz_point(width, height)};",
        r"\begin{scope}[transform canvas={scale=\qgscale}]",
    ]
    lines += (_tikz_vertex(vertex, scale) for vertex in layout.vertices)
    lines += map(_tikz_arrow, layout.arrows)
    lines += map(_tikz_label, layout.arrows)  # last, since a label may hide lines
    if note:
        lines.append(rf"\node[above right] at {_tikz_point(0, layout.height)} {{{note}}};")
    lines += [r"\end{scope}", r"\end{tikzpicture}"]
    return "\n".join(lines) + "\n"


def _tikz_point(x: float, y: float) -> str:
    return f"({x:.1f},{y:.1f})"


def _tikz_vertex(vertex: Vertex, scale: float) -> str:
    thickness = "thin" if vertex.role == "inner" else "very thick"
    style = (
        f"draw=qg{vertex.role}, {thickness}, rounded corners={scale * (RADIUS - 0.5):.3g}pt, "
        f"minimum width={vertex.width:.1f}pt, minimum height={2 * RADIUS}pt, inner sep=0"
    )
    return rf"\node[{style}] at {_tikz_point(vertex.x, vertex.y)} {{${tex_name(vertex.name)}$}};"


def _tikz_arrow(arrow: Arrow) -> str:
    points = [_tikz_point(x, y) for x, y in arrow.points]
    path = points[0]
    for n in range(1, len(points), 3):
        first_control, second_control, end = points[n : n + 3]
        if second_control == end:
            path += f" -- {end}"
        else:
            path += f" .. controls {first_control} and {second_control} .. {end}"
    return rf"\draw[->] {path};"


def _tikz_label(arrow: Arrow) -> str:
    style = "inner sep=1pt, fill=white" if arrow.is_under_label else "inner sep=1pt"
    return rf"\node[{style}] at {_tikz_point(*arrow.anchor)} {{${arrow.label}$}};"


def dot(system: Graph | Setup) -> str:
    """A graph in Graphviz's language.

    Args:
        system: a Graph or a Setup, of any size

    >>> print(qg.draw.dot(qg.Graph("A", "B", [("A", "B", "t")])), end="")
    digraph qgraph {
      rankdir=LR;
      v0 [label="A", color="#2e9e44"];
      v1 [label="B", color="#d62728"];
      v0 -> v1 [label="t"];
    }
    """
    graph = as_graph(system)
    nodes = {vertex: f"v{n}" for n, vertex in enumerate(graph.vertices)}
    lines = ["digraph qgraph {", "  rankdir=LR;"]
    for vertex, node in nodes.items():
        colour = COLOURS[role_of(graph, vertex)]
        lines.append(f'  {node} [label={_dot_string(vertex)}, color="#{colour}"];')
    for source, target, weight in graph.edges:
        label = _dot_string(plain_text(weight))
        lines.append(f"  {nodes[source]} -> {nodes[target]} [label={label}];")
    lines.append("}")
    return "\n".join(lines) + "\n"


def _dot_string(text: str) -> str:
    """Quoted, on one line, and with nothing that Graphviz would read as an escape or an entity."""
    one_line = " ".join(text.split())
    escaped = one_line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return f'"{escaped}"'


@timed
def latex(system: Graph | Setup | Reduction, *, pictures: bool = True) -> str:
    r"""A whole LaTeX document that derives the response, rule by rule.

    Args:
        system: a Graph, a Setup, or the result of `Graph.reduce`
        pictures: whether to draw the graph at each stage; those over 200 edges are left out

    >>> document = qg.draw.latex(qg.Graph("A", "C", [("A", "B", "r"), ("B", "C", "t")]))
    >>> print(*[line for line in document.splitlines() if "section" in line])
    \section*{The graph} \section*{Reduction} \section*{Response}
    """
    reduction = as_reduction(system)
    with_pictures = pictures and _is_drawable(reduction.original)
    lines = [_PREAMBLE, r"\section*{The graph}"]
    if with_pictures:
        lines.append(_picture(reduction.original))
    else:
        lines.append(_displayed(_weights("Φ", reduction.original)))

    # A page ends at a \filbreak unless all up to the next fits, so none may follow a title.
    lines += [r"\filbreak", r"\section*{Reduction}"]
    for number, stage in enumerate(stages(reduction), start=1):
        lines.append(_heading(number, stage.rule, stage.places(as_drawn=with_pictures)))
        defined = [pair for step in stage.steps for pair in step.definitions.items()]
        lines.append(_displayed([Equation(tex(name), value) for name, value in defined]))
        if with_pictures and _is_drawable(stage.graph):
            lines.append(_picture(stage.graph))
        lines.append(r"\filbreak")

    lines.append(r"\section*{Response}")
    lines.append(_displayed(_weights("Γ", reduction.graph)))
    lines += ["Every other factor is zero.", r"\end{document}"]
    return "\n".join(lines) + "\n"


def _is_drawable(graph: Graph) -> bool:
    return len(graph.edges) <= MAX_EDGES


def _picture(graph: Graph) -> str:
    return rf"\par\nopagebreak\medskip\centerline{{{tikz(graph).rstrip()}}}\bigskip"


def _heading(number: int, rule: str, places: str) -> str:
    names = tex_name(places.replace("…", "..."))
    return rf"\leavevmode\fit{{\textbf{{{number}. {rule.capitalize()}:}} ${names}$}}"


def _displayed(equations: list[Equation]) -> str:
    return displayed(equations, _TEXT_WIDTH) if equations else ""


def _weights(letter: str, graph: Graph) -> list[Equation]:
    """An equation for each edge, whose weight is called `letter` with its ends as a subscript."""
    equations = []
    for source, target, weight in graph.edges:
        left = rf"{tex_label(letter).strip()}_{{{tex_name(source)} \to {tex_name(target)}}}"
        if tex_width(left) > _TEXT_WIDTH / 2:  # a subscript cannot be broken
            left = tex_label(f"{letter}({source} → {target})")
        equations.append(Equation(left, sp.sympify(weight, strict=True)))
    return equations
