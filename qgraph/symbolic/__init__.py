"""Numbers and expressions, with no optics in them.

Start at `scalars`, which checks what a user gives and keeps floats apart from exact values.

- `types` names the kinds of argument and result.
- `parse` reads text with units, and `functions` is the one table of mathematical functions.
  `sinc` has the derivatives of that function, and `branches` the cases of Max, Min and Piecewise.
- `marks` has the inert nodes that text may contain, to which `network` gives a meaning.
- `constants` has ħ, k_B and c, which a closed form keeps by name.
- `trees` looks inside sympy expressions, `conjugation` conjugates them, `calculus` differentiates
  them and `signs` finds their sign.
- `precision` says what a float stands for, and evaluates in multiprecision.
- `formulas` holds results with named intermediates, which `printing` turns into text, LaTeX and
  numpy. `relations` carries r² + t² = 1 from a setup to every formula that follows from it.

Each folder has its own map:

- `tape/` evaluates and differentiates expressions, in any arithmetic;
- `rational/` is exact arithmetic on ratios of flint polynomials;
- `simplify/` turns those back into short formulas;
- `series/` expands formulas in small quantities.
"""
