"""Membranes in a cavity (section 4 of the paper): a few in closed form, a hundred with numbers."""

import numpy as np

import qgraph as qg

for count in (1, 2):
    response = qg.interferometers.membranes(count).response()
    print(f"{count} in the cavity:", response.fraction("A", "D"))

named = qg.interferometers.membranes(20).response(inputs=["A"], outputs=["D"]).closed_form()
print("20 in the cavity:", len(named.definitions), "named weights")

stack = qg.interferometers.membranes(
    100, mirror=0.9, membrane=qg.Slab(2.0, 50e-9), lengths=[1e-3] * 101
)
response = stack.response({"wavelength": np.linspace(1063e-9, 1065e-9, 2001)})
transmitted = np.abs(response.factor("A", "D")) ** 2
reflected = np.abs(response.factor("A", "C")) ** 2
print(f"100 in the cavity: the transmission peaks at {transmitted.max():.4f}")
assert np.allclose(transmitted + reflected, 1, atol=1e-9)
