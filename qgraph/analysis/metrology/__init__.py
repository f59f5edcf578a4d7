"""Derivatives, and the Fisher information of the counts and of the state.

Start at the public calls, in `derivatives`, `fisher` and `quantum_fisher`. `dependence` reads which
parameters vary, and where. In floats the pipeline then runs on Taylor series, and the quantum
information comes from a `purification` of Fock terms, or from `gaussian_fisher` and `williamson`.
`exact_fisher` and `named_fisher` give both informations as formulas.
"""
