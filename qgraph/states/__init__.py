"""The light that goes in and comes out. Nothing here knows of setups or responses.

Start at `density`, which says what a state holds; `State` and `MixedState` in `state` are the
public faces over it. `sources` and `products` make states, `operators` reads them as polynomials
in a†, `pulses` gives a photon its spectrum and `joint_spectrum` a pair, and `basis` orders the
outcomes that index every array.

Light in closed form is a `gaussian`. `gaussian_sources` and `from_moments` make it, `expansion` lists
its Fock terms on demand, and `phase_space` gives quadratures, purities and Wigner functions.
"""
