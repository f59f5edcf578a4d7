"""Any result as text, as LaTeX or as a numpy function.

Start at `kinds`, which says what each kind of result holds; `contents` chooses between that and its
closed form. `writing` sets the contents out as text or LaTeX, and `functions` makes a function.
"""
