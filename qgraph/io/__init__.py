"""Files, and the objects of other tools.

Start at `experiment`, which holds `load`. An experiment file passes through `files` (bytes to
text), `document` (text to plain data) and `plan`, which reads its keys with `systems`, `sweeps`
and `conditions` and runs it. `saving` is the way back. `perceval` and `sax` convert to and from
those packages.

`matrices` reads matrix files. Text passes through `matrix_screen` (what a program printed around
the matrix), `matrix_text` (rows of cells), `matrix_labels` (which cells are entries) and
`matrix_cells` (their numbers). `matrix_binary`, `matrix_octave` and `matrix_workbook` read the
other formats.
"""
