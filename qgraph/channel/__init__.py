"""Section 7 of the paper: a response as a map on creation operators, with all its imperfections.

Start at `channel`, whose `build_channel` turns an experiment into the matrices G and the `source`
that meets them. In floats they come from `single_photon` and `grams`; for pulses, through the
integrals in `spectral`; and for joint spectra, through the Schmidt modes in `schmidt`. `squeezers`
handles active setups. `homodyne` and `stokes` give the rows that those measurements see.
"""
