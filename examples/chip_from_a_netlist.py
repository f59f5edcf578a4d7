"""A Mach-Zehnder on a chip, from its netlist to its two-photon fringes.

Its arms differ by ΔL, which is a phase φ = 2π·n·ΔL/λ. One photon stays on its side with the
probability sin²(φ/2). Two photons bunch at the first coupler, so their coincidences follow cos²φ.
"""

import numpy as np

import qgraph as qg

# As gdsfactory's get_netlist() gives it, with lengths in µm. The path of a file would do as well.
netlist = {
    "instances": {
        "split": {"component": "coupler"},
        "long": {"component": "straight", "info": {"length": 150.0}},
        "short": {"component": "straight", "info": {"length": 50.0}},
        "join": {"component": "coupler"},
        "pad": {"component": "pad"},
    },
    "nets": [
        {"p1": "split,o3", "p2": "long,o1"},
        {"p1": "split,o4", "p2": "short,o1"},
        {"p1": "long,o2", "p2": "join,o2"},
        {"p1": "short,o2", "p2": "join,o1"},
        {"p1": "long,e1", "p2": "pad,e1"},
    ],
    "ports": {"o1": "split,o1", "o2": "split,o2", "o3": "join,o3", "o4": "join,o4"},
}

t, r = 0.5**0.5, 0.5**0.5 * 1j
coupler = [[0, 0, r, t], [0, 0, t, r], [r, t, 0, 0], [t, r, 0, 0]]
index = "2.34 - 1.06*(wavelength/1.55e-6 - 1)"  # the group index is 3.4
models = {
    "coupler": qg.Multiport(coupler, ["o1", "o2", "o3", "o4"]),
    "straight": lambda instance: qg.Space(instance["info"]["length"] * 1e-6, index),
    "pad": None,
}
chip = qg.from_netlist(netlist, models)

wavelength = np.linspace(1.543e-6, 1.557e-6, 281)
sweep = {"wavelength": wavelength}
one_photon = qg.probabilities(chip, qg.fock(o1=1), outputs=["o3", "o4"], values=sweep)[0, 1]
pairs = qg.probabilities(chip, qg.fock(o1=1, o2=1), outputs=["o3", "o4"], values=sweep)
coincidence = pairs[1, 1]
print(f"the coincidences run from {coincidence.min():.4f} to {coincidence.max():.4f}")

phi = 2 * np.pi * (2.34 - 1.06 * (wavelength / 1.55e-6 - 1)) * 100e-6 / wavelength
assert np.abs(one_photon - np.sin(phi / 2) ** 2).max() < 1e-10
assert np.abs(coincidence - np.cos(phi) ** 2).max() < 1e-10
assert np.abs(pairs[2, 0] - np.sin(phi) ** 2 / 2).max() < 1e-10
