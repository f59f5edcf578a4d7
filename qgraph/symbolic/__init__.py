"""Numbers and expressions, with no optics in them. There are three groups of files.

Values. Start at `scalars`, which checks what a user gives and keeps floats apart from exact
values; `types` names them. `parse` reads text, with `units` and `guards`. `trees` looks inside
sympy expressions, and `conjugation` knows which of their symbols are real. `marks` keeps a length
apart from an index.

Exact arithmetic. Start at `ring`, which turns expressions into `ratio`s of flint `polynomials` in
some `generators`. `forms` turns results back into short formulas, with `harmonics` for the cosines.

Recorded arithmetic. Start at `tape`, a straight-line program that can also be differentiated.
`translate` puts expressions on a tape, and `program` runs one on numbers, with `operations` and
`registers`. `differences` finds what a small step changes, without subtracting. `evaluator`
runs finished `formulas` with `numpy_calls`.
"""
