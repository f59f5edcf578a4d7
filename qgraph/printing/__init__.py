"""One description of each kind of result, and the renderers that write it.

Start at `description`, whose class says what a result holds: its equations, and its arrays with
their axes. `contents` defines those two forms. The subclasses are in `responses`, `photons` and
`kinds`, and a new kind of result needs one subclass and one line in `KINDS`.

No renderer asks what kind of result it has. `writing` gives text and LaTeX, `functions` a numpy
function, `reports` the command's tables, CSV and JSON, and `io/labelled.py` xarray and pandas.
A result's `repr` is a shorter view, and stays with its class.
"""
