"""Write a ratio of polynomials as a paper would: factored, and in sines and cosines if it is real.

Start at `forms`, which has the entry points. It calls the `writer`, which tries several ways to
write each factor and keeps the shortest. Each way is one of the `candidates`, whose length is known
before sympy builds it. The search has a budget of work, so a formula is the same on every machine.

    factors        the factors of a polynomial, including those that roots and relations hide
    sums           one factor as a short sum, such as divisor·quotient + remainder
    harmonics      opposite phases paired into cosines and sines
    identities     a² ± b² = 1, applied only where it removes terms

`by_powers` applies all that to each coefficient of some symbols. Three steps work on the finished
sympy expression:

    complex_parts  z and its conjugate as |z|², Re z and Im z
    hyperbolic     e^r and tanh r as sinh r and cosh r
    floats         fractions back to floats, where that loses no digits
"""
