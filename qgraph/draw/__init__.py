"""Pictures, and exports for papers. Each picture takes an optional matplotlib Axes and returns the one it drew on."""

from .export import dot, latex, tikz
from .graphs import graph, reduction
from .plots import counts, fringes, joint, spectrum

__all__ = ["counts", "dot", "fringes", "graph", "joint", "latex", "reduction", "spectrum", "tikz"]
