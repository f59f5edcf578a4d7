"""Files, and the objects of other tools.

Start at `experiment`, which holds `load`. An experiment file passes through `files` (bytes to
text), `document` (text to plain data) and `plan`, which reads its keys with `systems`, `sweeps`
and `conditions` and runs it. `saving` is the way back. `matrices` reads matrix files, and
`perceval` and `sax` convert to and from those packages.
"""
