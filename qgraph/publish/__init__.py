"""Any result as text, as LaTeX or as a numpy function.

Start at `contents`, which says what each kind of result holds. `writing` sets that out as text or
LaTeX, and `functions` makes a function of it.
"""
