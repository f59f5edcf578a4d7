"""Experiment files, in YAML or JSON.

Start at `experiment`, which holds `load`. `document` parses the text into plain data with line
numbers. `experiment_file` checks that data and runs it, reading its keys with `systems`, `sweeps`,
`signal` and `conditions` (the light and its detection, with the help of `states` and `pulses`).
`saving` is the way back, with `options`.
"""
