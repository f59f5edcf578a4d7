"""Statistics as short formulas, in named intermediates.

Start at `response`, which puts a name in place of each entry of Γ. `paths` sums the paths of Fock
photons through those names, and `gaussian` the pairings of Gaussian light. `counts` and `states`
write the results.
"""
