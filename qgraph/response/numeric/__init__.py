"""The response in floats, with sweeps and derivatives.

Start at `series`. It takes a network that has been `compiled` onto a tape, and lets `choose` pick a
solver. The tape runs in `sweeps`, which also checks each point's validity. The `direct` solvers
record no reduction, and use a `sparse` LU or, without loops, the layers of `loop_free`. `rounding`
estimates how much of a result is rounding error.
"""
