"""Graphs as TikZ and DOT, and reductions as LaTeX."""

from typing import Any

from ..graph.graph import Graph
from ..support.latex import tex, tex_name
from ..support.tables import plain_text
from .graphs import measure
from .layout import COLOURS, MAX_EDGES, RADIUS, as_graph, as_reduction, lay_out, role, stages

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,graphicx,tikz}
\setlength{\parindent}{0pt}
\addtolength{\textwidth}{4cm}\addtolength{\hoffset}{-2cm}
% Shrinks what is wider than the page.
\newsavebox{\fitted}
\newcommand{\fit}[1]{\sbox{\fitted}{#1}\ifdim\wd\fitted>\linewidth
  \resizebox{\linewidth}{!}{\usebox{\fitted}}\else\usebox{\fitted}\fi\par\medskip}
\begin{document}"""


def tikz(system: Any) -> str:
    """A tikzpicture of a Graph or a Setup. It needs the packages tikz and amsmath."""
    layout = lay_out(as_graph(system), measure)
    scale = min(1.0, 8000 / max(layout.width, layout.height))  # TeX's lengths end at 16384 pt
    lines = [
        rf"\begin{{tikzpicture}}[x={scale:.4g}pt, y={scale:.4g}pt, >=latex, every node/.style={{scale={scale:.4g}}}]"
    ]
    lines += [
        rf"\definecolor{{qg{name}}}{{HTML}}{{{colour.upper()}}}" for name, colour in COLOURS.items()
    ]
    for v in layout.vertices:
        style = f"draw=qg{v.role}, {'thin' if v.role == 'inner' else 'very thick'}, rounded corners={RADIUS - 0.5}pt"
        size = f"minimum width={v.width:.1f}pt, minimum height={2 * RADIUS}pt, inner sep=0"
        lines.append(rf"\node[{style}, {size}] at ({v.x:.1f},{v.y:.1f}) {{${tex_name(v.name)}$}};")
    for arrow in layout.arrows:
        start, *rest = (f"({x:.1f},{y:.1f})" for x, y in arrow.points)
        pieces = (
            f"-- {c}" if b == c else f".. controls {a} and {b} .. {c}"
            for a, b, c in zip(*[iter(rest)] * 3)
        )
        lines.append(rf"\draw[->] {start} {' '.join(pieces)};")
        lines.append(
            rf"\node[above, inner sep=1pt] at ({arrow.anchor[0]:.1f},{arrow.anchor[1]:.1f}) {{${arrow.label}$}};"
        )
    return "\n".join([*lines, r"\end{tikzpicture}"]) + "\n"


def dot(system: Any) -> str:
    """A Graph or a Setup in Graphviz's language. It has no limit on size."""
    graph = as_graph(system)
    number = {vertex: n for n, vertex in enumerate(graph.vertices)}

    def quoted(text: str) -> str:
        return (
            '"'
            + " ".join(text.split()).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
            + '"'
        )

    lines = [
        f'  v{n} [label={quoted(v)}, color="#{COLOURS[role(graph, v)]}"];'
        for v, n in number.items()
    ]
    lines += [
        f"  v{number[u]} -> v{number[v]} [label={quoted(plain_text(weight))}];"
        for u, v, weight in graph.edges
    ]
    return "\n".join(["digraph qgraph {", "  rankdir=LR;", *lines, "}"]) + "\n"


def latex(system: Any, *, pictures: bool = True) -> str:
    """A whole LaTeX document that derives the response of a Graph or a Setup, rule by rule.

    `system` may also be the result of `Graph.reduce`. Graphs too large to draw are left out.
    """
    found = as_reduction(system)

    def picture(graph: Graph) -> list[str]:
        return (
            [rf"\fit{{{tikz(graph).rstrip()}}}"]
            if pictures and len(graph.edges) <= MAX_EDGES
            else []
        )

    def equation(left: str, value: Any) -> str:
        return rf"\fit{{$\displaystyle {left} = {tex(value)}$}}"

    def weights(letter: str, graph: Graph) -> list[str]:
        return [
            equation(rf"{letter}_{{{tex_name(u)} \to {tex_name(v)}}}", w) for u, v, w in graph.edges
        ]

    pictures = pictures and len(found.original.edges) <= MAX_EDGES
    lines = [
        _PREAMBLE,
        r"\section*{The graph}",
        *(picture(found.original) or weights(r"\Phi", found.original)),
    ]
    lines.append(r"\section*{Reduction}")
    for number, (caption, steps) in enumerate(stages(found), start=1):
        rule, _, where = caption.partition(": ")
        lines.append(
            rf"\filbreak\fit{{\textbf{{{number}. {rule.capitalize()}:}} ${tex_name(where.replace('…', '...'))}$}}"
        )
        lines += [
            equation(tex(name), value) for step in steps for name, value in step.definitions.items()
        ]
        lines += picture(steps[-1].graph) if pictures else []
    lines += [
        r"\section*{Response}",
        *weights(r"\Gamma", found.graph),
        "Every other factor is zero.",
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
