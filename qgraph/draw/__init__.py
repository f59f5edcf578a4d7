"""Pictures, and exports for papers. A picture may be given matplotlib Axes, and returns its Axes.

Start at `schematic` for the experiment itself.
See `plots` for photon statistics and spectra, `graphs` for graphs and their reductions, and
`export` for TikZ, DOT and LaTeX. The last two share `layout`, which places a graph with the help
of `columns` and `arrows`; `labels`, which measures text; and `stages`, which groups the steps of a
reduction.
"""

from .export import dot, latex, tikz
from .fits import fit
from .graphs import graph, reduction
from .plots import counts, fringes, joint, spectrum, wigner
from .schematics import setup

__all__ = [
    "counts",
    "dot",
    "fit",
    "fringes",
    "graph",
    "joint",
    "latex",
    "reduction",
    "setup",
    "spectrum",
    "tikz",
    "wigner",
]
