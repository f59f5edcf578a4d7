"""Arrays in, arrays out: the inner loops, with no physics objects.

Start at `ladder`, which multiplies polynomials in creation operators by one photon at a time.
`fock_basis` numbers their coefficients, and `blocks` lays those out for the compiled step. `glynn`
computes permanents and draws samples, and `hafnian` computes loop hafnians.
`sweep_jit` runs a tape of `algebra.program` over a sweep.
`hermite` gives the Fock terms of Gaussian light, and `laguerre` Wigner functions.

A module named *_jit is numba's, and is imported on first use. `jit` decides when that is worth it.
"""
