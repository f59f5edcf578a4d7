"""The state at the outputs, given any heralds.

`fock` expands a state in the Fock basis and traces out what is lost. `gaussian` keeps Gaussian
light as it is, and lists its Fock terms only on demand.
"""
