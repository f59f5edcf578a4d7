"""Photons as qubits: the state that a herald leaves on some rails, and the process of a gate.

Start at `states.py` and `gates.py`. Both ask `coincidences.py` for ρ times its probability. For
light in the Fock basis that comes from `removal.py`, and for any other from `analysers.py`.
"""
