"""Exact arithmetic on rational functions, in flint.

Start at `ring`, which converts sympy expressions to ratios of polynomials and back.

- `generators` finds the variables of those polynomials: symbols, roots, phases and the rest.
- `polynomials` has the operations on polynomials, and `Ratio`, the quotient of two.
- `zero_tests` decides in multiprecision what the ring's rules cannot.
"""
