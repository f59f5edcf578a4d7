"""The response in closed form, for a network whose weights have symbols or exact numbers.

Start at `reduction`, which records the elimination once and runs it in exact arithmetic. Before
that, `rationalise` undoes the rounding of any floats among the weights. `random_values` evaluates
the reduction in floats, to find loops that resonate or diverge and to estimate its size.

`short_forms` chooses how the result is written:

    common_denominator  a small response, as polynomials over Δ = det(1 − A)
    compound_mirrors    a large one, by joining its components one at a time
    names               the symbols of the intermediates, and the words that describe them
    closed_form         `ClosedForm`, which users get

The polynomials themselves are written by `symbolic.simplify`.
"""
