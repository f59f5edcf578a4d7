"""What `reconstruct` returns, and what it warns of."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...response.system import SystemLike, as_scattering_matrix
from ...support.errors import QGraphError
from ...support.ownership import protects
from ...support.typesetting.tables import SHOWN, Table, Tabular
from ...symbolic.scalars import number_array
from ...symbolic.types import ComplexArray, FloatArray
from .data import MeasuredData
from .model import InterferometerModel, chi_squared, refined, residuals
from .uncertainty import StandardErrors, aligned, in_gauge

_IMPLAUSIBLE = 1e-6  # the p-value of χ²
_SUSPECT = 1e-4  # the p-value of the F-test for another overlap
_LOOSE = 0.2  # the relative error of an efficiency past which errors are no longer linear
_UNEXPLAINED = 0.1  # the scatter of the visibilities, where no errors say what to expect


@protects("matrix", "modulus_errors", "phase_errors", "input_efficiencies", "output_efficiencies")
@dataclass(repr=False, eq=False)
class Reconstruction(Tabular):
    """The result of `reconstruct`. Errors are one standard deviation.

    Attributes:
        matrix: [out, in], with a real first row and column. Its conjugate fits as well; this one
            has a positive imaginary part at the first entry that is clearly not real.
        modulus_errors, phase_errors: of each entry. A phase that is not known has the error π.
        input_efficiencies, output_efficiencies: of the power, relative to the best. They are NaN
            with unitary=False, or if the modes fall into groups that exchange no light.
        overlap, overlap_error: the photons' amplitude overlap, as given or fitted
        chi_squared, degrees_of_freedom: about equal in a good fit. Errors that were not given are
            scaled to make them so.
        scatter: the root mean square of the visibilities' residuals, weighted as in the fit
        alternatives: other matrices that were found to fit as well, beside the conjugate
    """

    matrix: ComplexArray
    modulus_errors: FloatArray
    phase_errors: FloatArray
    input_efficiencies: FloatArray
    output_efficiencies: FloatArray
    overlap: float
    overlap_error: float
    chi_squared: float
    degrees_of_freedom: int
    scatter: float
    alternatives: tuple[ComplexArray, ...]

    def aligned(self, target: SystemLike) -> ComplexArray:
        """The matrix or its conjugate, with the ports' phases that bring it nearest a `target`."""
        return aligned(self.matrix, self._numbers(target))

    def fidelity(self, target: SystemLike) -> float:
        """|Tr T†U|²/(Tr T†T · Tr U†U) between a `target` T and the aligned matrix U."""
        wanted = self._numbers(target)
        found = aligned(self.matrix, wanted)
        norms = np.linalg.norm(wanted) * np.linalg.norm(found)
        return float(abs(np.vdot(wanted, found) / norms) ** 2)

    def _numbers(self, target: SystemLike) -> ComplexArray:
        wanted = number_array(as_scattering_matrix(target).array, "The target")
        if wanted.shape != self.matrix.shape or not wanted.any():
            raise QGraphError(
                f"The target must be a matrix of the shape {self.matrix.shape}, and not zero; "
                f"received one of the shape {wanted.shape}."
            )
        return wanted.astype(complex)

    def _table(self) -> Table:
        rows = [
            [
                *place,
                f"{abs(entry):.5f} ± {self.modulus_errors[place]:.2g}",
                f"{np.angle(entry):.5f} ± {self.phase_errors[place]:.2g}",
            ]
            for place, entry in islice(np.ndenumerate(self.matrix), 2 * SHOWN)
        ]
        notes = [f"… .matrix has all {self.matrix.size}"] * (len(rows) < self.matrix.size)
        notes += notes_on_fit(self)
        return Table("Reconstruction", ["output", "input", "modulus", "phase"], rows, notes)


def notes_on_fit(found: Reconstruction) -> list[str]:
    error = f" ± {found.overlap_error:.2g}" * (found.overlap_error > 0)
    notes = [
        f"overlap {found.overlap:.5f}{error}",
        f"χ² = {found.chi_squared:.4g} for {found.degrees_of_freedom} degrees of freedom; the "
        f"visibilities scatter by {found.scatter:.2g}",
    ]
    if found.alternatives:
        notes.append(f"other matrices that fit as well: {len(found.alternatives)}")
    return notes


def result_of(
    devices: list[InterferometerModel],
    data: MeasuredData,
    gauge: FloatArray,
    errors: StandardErrors,
    degrees_of_freedom: int,
    transposed: bool,
    connected: bool,
) -> Reconstruction:
    """The best fit and its alternatives, with the ports as the user gave them."""
    best = devices[0]
    scales = 1 if best.unitary else best.scales

    def as_given(array: np.ndarray) -> np.ndarray:
        return array.T if transposed else array

    def shown(device: InterferometerModel) -> ComplexArray:
        matrix = as_given(in_gauge(device.matrix * scales, gauge))
        sines = np.sin(np.angle(matrix)) * as_given(data.nonzero)
        clear = sines[abs(sines) > 3 * np.nan_to_num(as_given(errors.phases)) + 1e-6]
        return matrix.conj() if clear.size and clear[0] < 0 else matrix

    known = 1 if best.unitary and connected else np.nan
    sides = [np.exp(2 * (x - x.max())) * known for x in np.split(best.gains, [len(best.matrix)])]
    at_outputs, at_inputs = sides[::-1] if transposed else sides
    misfit = residuals(best, data)
    dips = misfit[len(misfit) - len(data.dip_entries) :]
    overlap = math.sqrt(max(best.indistinguishability, 0))
    # δ√s = δs/(2√s), which stays finite as s → 0 if √s is not taken below √δs.
    sigma = errors.indistinguishability
    overlap_error = sigma / (2 * max(overlap, sigma**0.5)) if sigma else 0.0
    return Reconstruction(
        matrix=shown(best),
        modulus_errors=as_given(errors.moduli * scales),
        phase_errors=as_given(errors.phases),
        input_efficiencies=at_inputs,
        output_efficiencies=at_outputs,
        overlap=overlap,
        overlap_error=overlap_error,
        chi_squared=float(misfit @ misfit),
        degrees_of_freedom=degrees_of_freedom,
        scatter=math.sqrt(dips @ dips / (np.sum(data.visibility_weights**2) or 1)),
        alternatives=tuple(map(shown, devices[1:])),
    )


def warnings_about(
    result: Reconstruction, best: InterferometerModel, data: MeasuredData, errors: StandardErrors
) -> Iterator[str]:
    """What a user must be warned of."""
    from scipy.special import chdtrc, fdtrc

    if result.alternatives:
        yield (
            "Other matrices than this and its conjugate fit the data as well; see .alternatives. "
            "Add visibilities on which they differ, such as ((0, 1), (1, output)) and "
            "((1, input), (0, 1))."
        )
    if errors.scales > _LOOSE:
        yield (
            "The data barely distinguish the small entries from the ports' efficiencies, so those "
            "entries may be off by more than their errors. Count for longer, or pass "
            "unitary=False."
        )
    # Errors that are taken from the scatter would hide a wrong overlap.
    spare = result.degrees_of_freedom - 1
    if spare > 0 and not best.fits_overlap and result.chi_squared > 1:
        freed = refined(best._replace(fits_overlap=True), data)
        left = chi_squared(freed, data) + 1e-30
        p_value = fdtrc(1, spare, (result.chi_squared - left) / left * spare)
        if p_value < _SUSPECT and (best.indistinguishability < 1 or freed.indistinguishability < 1):
            yield (
                "The data point to an overlap of "
                f"{math.sqrt(max(freed.indistinguishability, 0)):.4g}, not "
                f"{result.overlap:.4g}. Give the amplitude overlap, or overlap='fit'."
            )
            return
    p_value = chdtrc(max(result.degrees_of_freedom, 1), result.chi_squared)
    if p_value < _IMPLAUSIBLE or (data.errors_unknown[1] and result.scatter > _UNEXPLAINED):
        yield (
            f"The best matrix fits poorly: χ² = {result.chi_squared:.4g} for "
            f"{result.degrees_of_freedom} degrees of freedom, and the visibilities scatter by "
            f"{result.scatter:.2g}. Check that rates is [output, input], that a dip is positive, "
            "and the errors. Try overlap='fit', or unitary=False if light is lost inside."
        )
