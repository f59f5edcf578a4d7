"""The probabilities of Gaussian light: lasers, squeezers and pairs, with Fock photons beside them.

Start at `series`, the general method. It expands the `generating_function` about base points
(`evaluation`), over one of the `regions` of outcomes, in any of the `number_types`. `poisson`,
`hafnian`, `torontonian` and `cycles` each suit one case. `cutoff` says where a list of outcomes may
end, and `exact_forms` simplifies exact results.
"""
