"""The response at complex frequency, where its poles are. `analysis.resonances` searches for them.

characteristic.py     the factors of det(I − A), as log F and its derivatives. Start here.
smoothing.py          measured parts as analytic functions
extended_exponent.py  floats that cannot overflow, since light grows off the real axis
multiprecision.py     factors and responses for lines too narrow for floats
"""
