"""Counting light that is held in closed form: lasers, squeezers and pairs, with Fock photons too.

Start at `counting`, which lists the outcomes up to the bounds from `cutoff` and picks a method from
`choice`. `by_series` is the general one: `generating` expands the generating function about a
base point, and `recurrence` climbs from there one detected photon at a time, in any `numbers`.
"""
