"""Section 7 of the paper: a response as a map on creation operators, with all its imperfections.

Start at `channel`, whose `build_channel` turns an experiment into the matrices G and the input
`source`. In floats they come from `single_photon` and `grams`; for pulses, through the integrals in
`spectral`; and for joint spectra, through the Schmidt modes in `schmidt`. Windows and rates are in
`temporal`, and imperfect sources in `emitters`. `squeezers` handles active setups. `homodyne` and
`stokes` serve those two kinds of detection, and `analysers` appends a change of basis to a system.
"""
