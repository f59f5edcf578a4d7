"""The searches behind `operating_point`, which is in `operating` beside this folder.

For a power, a beat or a probability, `targets` says what is optimised, and `attempts` from where
and when to stop. `search` and `faint` take the steps, and `plateaus` checks a flat end.

For a state or a gate, `aims` reads the target, `merit` judges a point from its `amplitudes`, and
`gates` searches, with the steps of `descent`.

For both, `starts` draws the random starts, `light` has the parameters that are not the system's,
and `edges` finds where those stop being physical.
"""
