"""Photons as qubits: the state that a herald leaves on some rails, and the process of a gate.

Start at `states`, whose `coincidences` gives ρ times its probability, and at `gates`. For light in
the Fock basis ρ comes from photon `subtraction`, and for any other from `tomography`. `rails` reads
which modes make up each qubit, and `targets` has the fidelities.
"""
