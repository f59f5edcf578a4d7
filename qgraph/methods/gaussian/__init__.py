"""The probabilities of Gaussian light: lasers, squeezers and pairs, with Fock photons beside them.

`cutoff` says where a list of outcomes may end. `series` is the general method: it expands the
`generating_function` about base points (`evaluation`) by a `recurrence`, over one of the `regions`,
in any `numbers`. `poisson`, `hafnian`, `torontonian`, `cycles` and `bright_mode` each suit one case.
"""
