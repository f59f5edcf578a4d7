"""Results with symbols, which are expanded only as far as they are read.

`work` holds the calculation for later, and shows a short closed form in place of a long expansion.
`counts` and `states` are the distributions, moments and states that use it.
"""
