"""Gaussian states, held as moments and expanded in the Fock basis only on demand.

Start at `state`, whose `GaussianState` holds the moments and an optional non-Gaussian Fock part.
`sources` and `from_moments` make one, `linear_optics` sends it through a passive network, and
`density` wraps it as a `Density`.

The Fock terms take three steps: `bargmann` gives their generating function, `projection` its
coefficients, conditioned on any heralds, and `expansion` all of them up to a photon-number cutoff.
"""
