"""The one evaluator of expressions: a straight-line program that runs in any arithmetic.

Start at `tape`, which records operations, runs them and differentiates them.

- `translate` records sympy expressions, with the functions of `symbolic.functions`.
- `arithmetic` carries out each operation in numpy and in mpmath.
- `program` runs a tape quickly in floats. What a sweep does not change is computed once, and the
  rest runs on blocks of points, in numpy or in a compiled kernel.
- `vectorized` makes a numpy function of some formulas, for `lambdify`.

Other packages bring their own arithmetic to `Tape.run`: sympy's for closed forms, ratios of
polynomials for one cancelled fraction, and floats with an extended exponent for poles.
"""
