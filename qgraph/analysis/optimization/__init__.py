"""`operating_point`: start at `operating`, which reads the arguments and chooses the search.

For a power, a beat or a probability, `objective` makes a function of the observable, and `extrema`
tries several starts and checks for plateaus. `local_search` takes the steps, and `low_contrast`
finishes those parameters whose effect is lost in the rounding of the value.

For a state or a gate, `gate_targets` reads the target. `gate_objective` gives its fidelity F and
success probability P, from the `gate_amplitudes`. Loss gets modes of its own there, so 1 − F is a
sum of squares. `gate_descent` minimises −log P + weight·(1 − F), and `gate_search` raises the
weight and then steps to the required fidelity.

The parameter space and the observables are shared with `fit`, and lie in the package above.
"""
