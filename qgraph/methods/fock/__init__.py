"""The probabilities of light in the Fock basis, one photon-number sector at a time.

Start at `sectors`, which reduces each sector to few modes and adds up the results. `permanent`
takes any photons, and `amplitudes` and `binomial_moments` identical ones. All three apply creation
operators one by one, as in `slos`. `emitters` takes imperfect sources whole, not by sectors.
"""
