"""The parts of `reconstruct`, which is in the file of that name beside this folder.

`data` reads the rates and the visibilities. `start` makes direct estimates, `model` refines them by
least squares, and `_basin_hops` looks for other minima beside the best. `errors` says how well that is
known, and `result` presents it, with its warnings.
"""
