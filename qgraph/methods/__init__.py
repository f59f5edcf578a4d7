"""How the statistics of a channel are computed.

Start at `counting`, which plans a count, runs it and reads the detectors. `choose` lists every
method for probabilities, from `fock/` and `gaussian/`, and `plan` says what each must offer.
Moments, samples, output states and closed forms each have a folder. Spectra come from
`small_signal` for a setup that is linearised about its lasers, or else from `noise_spectrum`.
"""
