"""Averages of a statistic over slow noise in its parameters: ⟨f⟩ = Σ weight·f(value + offset).

average.py           the public call, and the refinement of the grid. Start here.
quadrature_rules.py  the offsets and weights: trapezoid grids, Sobol points or a record
mixtures.py          how each kind of result is averaged
"""
