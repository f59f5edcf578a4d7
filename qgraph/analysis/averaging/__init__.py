"""Averages over the noise of parameters.

`average` drives the work, `rules` says where to evaluate, `noisy` calls the statistic there, and
`mixtures` says how each kind of result is averaged.
"""
