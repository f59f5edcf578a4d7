"""Joint spectra and mixed pulses: each such input becomes several spectral modes.

Start at `modes`. `photons` finds what the state holds at those inputs, `source` writes it in the
Schmidt modes, and `grams` gives the matrices G over them. `one_pair` needs no modes at all,
and with a `narrow_pump` no grid either.
"""
