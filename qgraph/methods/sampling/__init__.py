"""Exact samples of the counts.

Start at `choose`, which draws from a listed distribution where that is cheaper, and else shot by
shot: photon by photon in `fock`, or mode by mode in `gaussian`, each by a step of the `chain_rule`.
"""
