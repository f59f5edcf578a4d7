"""`reconstruct`: an unknown interferometer from one-photon rates and two-photon visibilities."""

from typing import Literal

import numpy as np

from ...support.deadline import timed
from ...support.errors import QGraphError, brief, warn
from ...support.limits import check_limits
from ...symbolic.scalars import real_number
from ...symbolic.types import ArrayLike
from .data import ByPairs, MeasuredData, read_data
from .initial_estimates import balanced, real_entries
from .model import InterferometerModel, chi_squared, residuals
from .result import Reconstruction, result_of, warnings_about
from .search import alternative_fits, search_minima, starting_points, with_physical_overlap
from .uncertainty import StandardErrors, count_determined, errors_of, gauge_map


@timed
def reconstruct(
    rates: ArrayLike,
    visibilities: ByPairs,
    *,
    rate_errors: ArrayLike | None = None,
    visibility_errors: float | ByPairs | None = None,
    overlap: float | Literal["fit"] = 1,
    unitary: bool = True,
) -> Reconstruction:
    """An interferometer's matrix from its one-photon rates and Hong-Ou-Mandel visibilities.

    The ports' efficiencies need not be known. Such data do not determine the ports' phases, or
    distinguish a matrix from its conjugate. If anything else is undetermined, an error names it. A
    warning says if another matrix fits as well, or if none fits.

    Args:
        rates: [output, input], in any unit
        visibilities: {((input, input), (output, output)): V}, with ports counted from 0.
            V = 1 − (coincidences at no delay)/(those at a long one), so a peak is negative. Any may
            be left out, or be NaN.
        rate_errors: one number or one for each; for counts, np.sqrt(rates)
        visibility_errors: one number, or a dict like `visibilities`. Errors that are not given are
            taken to vary like shot noise, and their size comes from the scatter about the fit.
        overlap: the photons' amplitude overlap, whose square is the visibility at a balanced beam
            splitter; or "fit"
        unitary: whether all loss is at the ports. If `rates` is not square, it must then have all
            the outputs or all the inputs. With False it may be any block of any device, and the
            matrix includes the efficiencies: its moduli are √rates.

    >>> found = qg.reconstruct([[300, 350], [140, 30]], {((0, 1), (0, 1)): 0.6}, overlap="fit")
    >>> (abs(found.matrix) ** 2).round(3).tolist(), round(found.overlap, 3)
    ([[0.3, 0.7], [0.7, 0.3]], 0.91)
    """
    if not isinstance(unitary, bool | np.bool_):
        raise QGraphError(f"unitary must be True or False, received {brief(unitary)}.")
    indistinguishability = _read_overlap(overlap)
    data = read_data(rates, visibilities, rate_errors, visibility_errors)
    _check_limits(data)
    real = real_entries(data, 0, 0)
    rows, columns = data.moduli.shape
    transposed = rows < columns  # the model keeps columns orthonormal
    if transposed:
        data, real = data.transposed(), [x % columns * rows + x // columns for x in real]
    gauge = gauge_map(real, data.moduli.shape)
    moduli, gains = balanced(data.moduli)
    template = InterferometerModel(
        moduli.astype(complex),
        gains,
        indistinguishability or 1.0,
        bool(unitary),
        indistinguishability is None,
    )
    starts = list(starting_points(template, data))
    determined = count_determined(starts[0], data, gauge, transposed)
    devices, data = search_minima(template, starts, data)
    best, *others = sorted(
        (with_physical_overlap(x, data) for x in devices), key=lambda x: chi_squared(x, data)
    )
    errors = errors_of(best._replace(fits_overlap=indistinguishability is None), data, gauge)
    degrees_of_freedom = len(residuals(best, data)) - determined
    alternatives = alternative_fits(best, others, data, gauge, errors)
    if degrees_of_freedom <= 0 and any(data.errors_unknown):
        # No scatter is left from which to estimate the errors. A fixed overlap still has none.
        errors = StandardErrors(
            errors.moduli * np.nan, errors.phases * np.nan, errors.indistinguishability and np.nan
        )
    connected = len(real) == rows + columns - 1
    result = result_of(
        [best, *alternatives], data, gauge, errors, degrees_of_freedom, transposed, connected
    )
    for message in warnings_about(result, best, data, errors):
        warn(message)
    return result


def _read_overlap(overlap: float | str) -> float | None:
    """The overlap squared, or None to fit it."""
    if isinstance(overlap, str) and overlap == "fit":
        return None
    if isinstance(overlap, str) or not 0 < real_number(overlap, "overlap") <= 1:
        raise QGraphError(f"overlap is above 0 and at most 1, or 'fit'; received {brief(overlap)}.")
    return real_number(overlap, "overlap") ** 2


def _check_limits(data: MeasuredData) -> None:
    variables, dips = 2.0 * data.moduli.size, len(data.dip_entries)
    check_limits(
        "Reconstructing {} × {} entries".format(*data.moduli.shape),
        "Take fewer inputs at a time.",
        seconds=5e-9 * variables**3 + 1e-4 * dips,
        memory=64 * variables**2 + 1e3 * dips,
    )
