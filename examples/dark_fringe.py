"""The fields inside the cavity-enhanced Michelson at its dark fringe: section 5 of the paper."""

import sympy as sp

import qgraph as qg

# Lengths in wavelengths: both arms are resonant, and the short arms differ by a quarter.
setup = qg.interferometers.cavity_michelson("9/10", "1/2", "4/5", 1, lengths=[1, "9/4", 5, 2, 7])
setup.parameters["wavelength"] = 1

assert setup.response().factor("A", "I") == 0
recycled = qg.circulating_power(setup, "prm.back").outgoing
stored = qg.circulating_power(setup, "itm1.back").outgoing
print(
    f"behind the recycling mirror: {recycled} = {float(recycled):.2f}; "
    f"in an arm: {float(stored):.1f}"
)


def gain(R):
    return (1 + sp.sqrt(R)) ** 2 / (1 - R)


assert sp.expand(recycled - gain(sp.Rational(9, 10))) == 0
assert sp.expand(stored - recycled / 2 * gain(sp.Rational(4, 5))) == 0
