"""The numerical inner loops: arrays in, arrays out, with no physics objects.

Start at `slos`, which applies creation operators one photon at a time, on the Fock states that
`fock_basis` indexes.

    permanent       Glynn's formula, and Clifford and Clifford's boson sampler
    hafnian/        loop hafnians: Gaussian light at photon-number-resolving detectors
    torontonian/    loop torontonians: Gaussian light at threshold detectors
    hermite         the Fock-basis elements of a Gaussian state
    wigner          the Wigner function of a density matrix
    panels          Gauss-Legendre quadrature, and Filon's for Fourier transforms
    recurrence_jit  a long, sparse linear recurrence
    simd_jit        numbers in vector registers, for permanents, hafnians and torontonians
    sweep_jit       a straight-line program, run over a sweep

A module named *_jit imports numba, so it is imported on first use. `jit` decides when that pays.
"""
