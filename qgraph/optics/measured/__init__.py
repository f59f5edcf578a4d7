"""Files of measured or simulated S-parameters, from which a `Multiport` is made.

Start at `s_parameters`, which holds what a reader returns, reads the lines of a file and sorts its
frequencies. `touchstone` and `lumerical` each read one format.
"""
