"""A system, its light, its detectors and the `values`, checked against each other.

Start at `experiment`: `read_experiment` turns a call's arguments into a `PhotonExperiment`, with
the help of `light`, `detectors`, `overlaps`, `spectra` and `sidebands`. Nothing is computed here.
`sweeps` evaluates any statistic at some `values`, and `numerics` says how to compute it. For a
derivative, `varied_light` and `varied_options` give the Taylor series of the state and options.
`heralds` sums over the patterns of a herald, and checks feed-forward.
"""
