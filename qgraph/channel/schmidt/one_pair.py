"""Where one pair goes if no other light is there: a double integral, with no Schmidt modes.

    T[o,p] = ∫∫ |ψ(f,g)|²·|Γ_oA(f)|²·|Γ_pB(g)|²
           + ∫∫ conj(ψ(f,g))·ψ(g,f)·conj(Γ_oA(f))·Γ_oB(f)·conj(Γ_pB(g))·Γ_pA(g)

The counts have the generating function Σ T[o,p]·x_o·x_p, where being lost is one more output.
"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...experiment.spectra import PairInputs
from ...experiment.varied_options import overlap_series
from ...states.spectra.narrow_pump import NarrowPumpPair
from ...states.spectra.pair_amplitude import MarginalPulse, PairAmplitude
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ...support.taylor import Taylor
from ..spectral.overlaps import distinct_lags
from ..spectral.splines import SplineIntegrals
from .grams import SpectralIntegrals, SpectralModes, response_integrals, spline_integrals
from .narrow_pump import UnresolvedPump, line_integrals

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SECONDS_PER_COEFFICIENT = 5e-8  # for one matrix between B-splines
_TOLERANCE_ACROSS_PUMP = 1e-7  # as on a grid; it bounds the change between two rules


def pair_table(job: SpectralIntegrals, pair: PairInputs) -> Taylor:
    """T as (..., o, p), made symmetric, with what is lost first."""
    experiment, _, numerics = job
    first, second = pair.places[0], pair.places[-1]
    both = _direct_and_exchanged(job, pair)
    direct, exchanged = both[..., 0, :, :], both[..., 1, :, :]
    if not job.is_dispersive:
        grams = job.at_carrier()
        direct = direct * (grams[..., :, None, first, first] * grams[..., None, :, second, second])
        exchanged = exchanged * (
            grams[..., :, None, first, second] * grams[..., None, :, second, first]
        )
    if (overlaps := overlap_series(experiment, numerics)) is not None:
        exchanged = overlaps[first, second] * overlaps[first, second].conj() * exchanged
    elif experiment.overlaps is not None:
        exchanged = exchanged * abs(complex(experiment.overlaps[first, second])) ** 2
    table = numerics.perturbed(direct, 2) + exchanged  # the two cancel in a dip
    table = (table + table.T) / 2
    return table if numerics.is_perturbed else table.real


def _direct_and_exchanged(job: SpectralIntegrals, pair: PairInputs) -> Taylor:
    """Along a few lines if the pump is narrow, and else between B-splines."""
    photons = sorted(zip(pair.places, pair.photons), key=lambda entry: entry[0])
    mode_sets = [SpectralModes(place, MarginalPulse(*photon)) for place, photon in photons]
    amplitude = pair.photons[0].pair
    memory = 100.0 * job.points(mode_sets) * job.matrices * (len(job.experiment.detected) + 1)
    check_limits("This sweep of a joint spectrum", "Sweep fewer points.", memory=memory)
    if isinstance(amplitude, NarrowPumpPair):
        tolerance = job.experiment.tolerance or _TOLERANCE_ACROSS_PUMP
        try:
            return response_integrals(
                job, mode_sets, partial(line_integrals, amplitude, pair, tolerance)
            )
        except UnresolvedPump:
            if not amplitude.fits_a_grid:
                raise
    mode_sets = [
        modes._replace(splines=amplitude.splines[photon.photon])
        for modes, (_, photon) in zip(mode_sets, photons)
    ]
    integrals = job.points(mode_sets) * job.matrices
    if not job.is_dispersive:
        integrals = np.broadcast(*(each.pulse.delay for each in mode_sets), 0).size
    check_limits(
        "This sweep of a joint spectrum",
        "Sweep fewer points, or use a coarser grid.",
        seconds=integrals * amplitude.coefficients.nnz * _SECONDS_PER_COEFFICIENT,
    )
    return spline_integrals(job, mode_sets, partial(_integrals, amplitude, pair))


def _integrals(
    amplitude: PairAmplitude,
    pair: PairInputs,
    integrals: SplineIntegrals,
    delays: np.ndarray,
    changes: np.ndarray | None,
) -> np.ndarray:
    """(sweep, order, direct and then exchanged, o, p)"""
    psi = amplitude.coefficients.toarray() if amplitude.is_dense else amplitude.coefficients
    first, second = pair.places[0], pair.places[-1]
    orders, terms = integrals.shape
    found = np.zeros((len(delays), orders, 2, terms, terms), dtype=complex)
    bras = [(matrix @ psi).conj() for matrix in integrals.between(first, first)]
    kets = [psi @ matrix.T for matrix in integrals.between(second, second)]
    found[:, :, 0] = _contracted(bras, kets, orders)
    if first == second:  # ψ is symmetric, and the two integrals are one
        return found
    lags, variation, which = distinct_lags(delays, changes, second, first)
    for n, lag in enumerate(lags):
        matrices = integrals.between(second, first, lag, variation and variation.at(n))
        kets = [matrix @ psi for matrix in matrices]
        found[which == n, :, 1] = _contracted([ket.conj().T for ket in kets], kets, orders)
    return found


def _contracted(
    bras: Sequence["np.ndarray | csr_array"], kets: Sequence["np.ndarray | csr_array"], orders: int
) -> np.ndarray:
    """The series of Σ_ab bra_o[a,b]·ket_p[a,b], from lists by order and then term."""
    terms = len(bras) // orders
    table = np.zeros((orders, terms, terms), dtype=complex)
    for n, bra in enumerate(bras):
        checkpoint()
        order, o = divmod(n, terms)
        row = bra.copy() if isinstance(bra, np.ndarray) else bra.tocsr()  # stored as the kets are
        sums = [(row * ket).sum() for ket in kets[: (orders - order) * terms]]
        table[order:, o] += np.reshape(sums, (-1, terms))
    return table
