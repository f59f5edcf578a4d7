"""Whether a response conserves photons.

`check` has `check_unitarity`, which also says where the missing power goes. `in_qutip` repeats the
check with qutip's own operators.
"""
