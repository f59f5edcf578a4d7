"""Loop hafnians, which give the photon-number probabilities of Gaussian light.

Start at `loop_hafnian`, which has the formula. `pairing_jit` pairs the rows of the matrix, and
`tree_jit` sums the recursion's tree, eight branches at a time. `sampling_jit` uses both to
draw the photon number of one more mode.
"""
