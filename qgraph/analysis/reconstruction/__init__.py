"""An unknown interferometer from one-photon rates and two-photon (HOM) visibilities.

reconstruct.py        the public call, step by step. Start here.
data.py               the measurements, checked and weighted
model.py              what a matrix predicts, and least squares on that
initial_estimates.py  direct estimates of the moduli and phases
search.py             the global search: several starts, and then basin hopping
uncertainty.py        the gauge, the standard errors, and what the data leave undetermined
result.py             `Reconstruction`, and the warnings
"""
