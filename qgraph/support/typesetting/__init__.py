"""Expressions and tables as text and LaTeX. What each kind of result shows is in `printing`.

Start at `term_order`, which puts terms and factors in the order of a textbook. Both printers
follow it: `text` writes what sympy can read back and wraps it, and `latex` writes one line of math.
`latex_names` lists the macros that the name of a symbol may hold.
`line_breaking` measures LaTeX and fits equations to a width. `tables` lays out rows for a terminal
or a notebook, and has `Tabular`, the base of every result whose `repr` is a table.
"""
