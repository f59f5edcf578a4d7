"""Pictures, and exports for papers. A picture may be given matplotlib Axes, and returns its Axes.

schematics.py    the experiment itself, as `optics.schematic` lays it out
plots.py         photon statistics, spectra, Bode plots, noise budgets and Wigner functions
fits.py          data, model and residuals
graphs.py        graphs and their reductions, in matplotlib
export.py        the same in TikZ, DOT and LaTeX
stages.py        groups the steps of a reduction into panels
layout.py        the layered layout of a graph. Start here for how a graph is drawn.
layering.py      its first step: a column and a row for each vertex
edge_routing.py  its second: the curves of the edges, and the places of their labels
text.py          measures and writes text
"""

from .export import dot, latex, tikz
from .fits import fit
from .graphs import graph, reduction
from .plots import bode, budget, counts, fringes, joint, pulse, spectrum, wigner
from .schematics import setup

__all__ = [
    "bode",
    "budget",
    "counts",
    "dot",
    "fit",
    "fringes",
    "graph",
    "joint",
    "latex",
    "pulse",
    "reduction",
    "setup",
    "spectrum",
    "tikz",
    "wigner",
]
