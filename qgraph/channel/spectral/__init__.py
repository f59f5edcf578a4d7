"""Integrals over the spectra of pulses.

`spectra` has their overlaps. Through a setup, `delays` and `components` take the fringes of long paths
out of the response, `weighting` supplies the pulses, `integrand` joins the two on `panels`, and
`refinement` splits those until every integral has its relative tolerance.
"""
