"""The response near one resonance as a Lorentzian, in the setup's own symbols.

lorentzian.py    the public call and its result. Start here.
round_trips.py   the loops as exact functions of one parameter, and where they resonate
exact_pole.py    the exact pole and residues, if the determinant is linear in one phase
high_finesse.py  any network, to leading order in small transmissions and losses
"""
