"""Means and covariances of the counts, with no list of outcomes.

Start at `choose`. `gaussian` sums the independent parts of Gaussian light, and `non_gaussian` takes
Fock terms, alone or as one such part. `count_moments` holds the result, and the quadratic forms
that both use.
"""
