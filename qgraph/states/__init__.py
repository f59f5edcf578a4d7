"""Quantum states of light. Nothing here knows of setups or responses.

Start at `density`, which defines what a state holds, and `state`, which wraps that in the public
`State` and `MixedState`. `basis` orders the outcomes that index every array.

    sources, products, polarization     make states
    emitters                            which of a state's sources are partly distinguishable
    gaussian/                           lasers, squeezers and thermal light, with no cutoff
    spectra/                            the spectrum of a photon or of a pair
    density_matrix, phase_space         partial traces, moments, purity, Wigner functions
    parameters                          values for the symbols in a state
    operators, qutip_states             to and from polynomials in a†, and qutip
    display, closed_form                a state as text, and as formulas
"""
