"""Plane-wave models from Finesse, read through its public classes.

Start at `converted_model`, which holds `from_finesse`. `elements` copies a model into plain data,
`conversion` makes a setup of those, and `detectors` computes the outputs in Finesse's conventions.
"""
