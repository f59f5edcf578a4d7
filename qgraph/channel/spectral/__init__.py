"""Integrals over the spectra of pulses: G^o[j,k] = ∫ conj(Γ_oj φ_j) Γ_ok φ_k df.

Start at `integrals`. Where Γ is constant, it needs only the `overlaps` of the pulses. Otherwise
`delays` separates the fringes of long paths from Γ, `integrand` multiplies the rest by the pulses
on Gauss-Legendre panels, and `refinement` splits those until the tolerance is met. `splines`
takes the same integrals between the B-splines of a joint spectrum.
"""
