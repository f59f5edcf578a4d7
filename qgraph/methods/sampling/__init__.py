"""Exact samples of the counts.

`choose` draws from a `listed` distribution where that is cheaper, and else shot by shot: photon
by photon in `fock`, or mode by mode in `gaussian`, by the `chain_rule` on `pure_states`.
"""
