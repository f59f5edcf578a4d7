"""The probabilities of light in the Fock basis, one photon-number sector at a time.

`sectors` adds them up. `permanent` takes any photons, and `amplitudes` and `binomial_moments`
identical ones. All apply creation operators one by one, as in `slos`.
"""
