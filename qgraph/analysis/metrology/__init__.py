"""Derivatives, and the Fisher information of the counts and of the state.

`dependence` reads which parameters vary, and where. In floats the pipeline then runs on Taylor
series, and for closed forms a `variation` lets sympy differentiate. `derivatives`, `fisher` and
`quantum_fisher` are the public calls; the last chooses between a `purification` of Fock terms and
`gaussian_fisher`. `exact_fisher` and `named_fisher` give both informations as formulas.
"""
