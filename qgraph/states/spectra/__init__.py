"""The spectral amplitude of a photon, or of a pair of photons.

Start at `pulses`, for one photon. `joint_spectrum` has pairs and spectrally mixed photons. It
stores a pair as a `pair_amplitude`, a matrix between the B-splines of `splines`, or that of a
`narrow_pump` as a formula. `parameters` puts in values for the symbols in any of these.
"""
