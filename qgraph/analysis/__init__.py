"""Design questions: how a result changes with a parameter, and where to set it.

`derivatives` is the place to start; `series` gives it Taylor coefficients of probabilities, which
`fisher` and `operating` use too. `quantum_fisher` works on Fock terms, and leaves light in closed
form to `field_fisher`. Resonances and circulating power need only the graph.
"""
