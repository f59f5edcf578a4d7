"""Means and covariances of the counts, with no list of outcomes.

Start at `choose`. `fock` takes states in the Fock basis, and `gaussian` sums independent parts
through `quadratic_forms`, with `non_gaussian` for the Fock part. `heralded` takes heralds too.
"""
