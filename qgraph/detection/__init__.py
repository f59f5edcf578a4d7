"""What users ask for: probabilities, moments, heralds, samples, output states and spectra.

Each public call reads its arguments into an experiment, has `methods` do the work, and wraps the
result. Start at `probabilities`, and at `distribution` and `statistics` for what it returns.
`joining` makes one result of those at the points of a sweep, and `deferred` holds results with
symbols. `homodyne` has the quadratures, `noise` their spectra, and `spectra` those with signals.
`rates` has the counts against time, and `steady_light` reads their continuous sources.
"""
