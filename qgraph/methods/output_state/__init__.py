"""The state at the outputs, given any heralds.

Start at `fock`, which expands a state in the Fock basis and traces out what is lost. `gaussian`
keeps Gaussian light as it is, and lists its Fock terms only on demand.
"""
