"""Analysis of a system as a function of its parameters. Each topic stands alone.

    metrology/          derivatives of results, and the classical and quantum Fisher information
    fitting/            `fit`: parameters from measured data
    optimization/       `operating_point`: the parameters that optimise a signal, a state or a gate
    parameter_space.py  the ranges, scales and bounds of the parameters that those two vary
    observables.py      the quantities that they evaluate, with their gradients
    user_functions.py   the user's own function as such a quantity
    resonances/         `resonances`: the poles of the response, numerically
    lineshapes/         `lorentzian`: the response near one pole, in closed form
    series.py           `series`: an exact result, expanded in small quantities
    averaging/          `average`: a statistic averaged over the noise of parameters
    reconstruction/     `reconstruct`: an interferometer from rates and HOM visibilities
    mesh.py             `mesh`: a matrix as a chip of Mach-Zehnder cells
    mesh_decomposition.py   its phases, by the Reck and Clements decompositions
    signals.py          `transfer_function`, `sensitivity` and `noise_budget`
    beats.py            `beat`: the demodulated signal of a photodiode
    circulating.py      `circulating_power`: the power inside a setup

Start at `circulating.py`, the shortest path from a system to a result.
"""
