"""Scattering matrices that were measured or simulated at a list of frequencies, as edge weights.

tables.py         a table as sympy functions of the wave number. Start here.
interpolation.py  each entry between the samples, with its derivatives
clipping.py       bounds the singular values, so that interpolation adds no gain or loss
poles.py          the resonances within a table, from rational fits
"""
