"""The rules that write a ratio of polynomials as a paper would.

`factors` finds the factors that a ring's rules and relations hide, `harmonics` pairs phases into
cosines, and `writer` and `sums` try several ways to write each factor. Each way is a `candidate`, which
knows its length; only the shortest becomes sympy. `floats` and `complex_symbols` finish it.
"""
