"""Loop torontonians, which give the probabilities of Gaussian light at threshold detectors.

Start at `loop_torontonian`, which has the formula and splits the sum into tasks. `subsets`
describes the tree of subsets that the sum runs over. `tree_jit` walks it, in the double-double and
longer numbers of `multiword_jit`.
"""
