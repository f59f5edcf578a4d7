"""The Taylor series of a scenario's overlaps, efficiencies and pulses; None for constants."""

import numpy as np

from ..channel.single_photon import Passage, inner_products, passage
from ..graph.rounding import Perturbation
from ..graph.solution import Solution
from ..states.spectra.joint_spectrum import SpectralMixture
from ..states.spectra.parameters import settings_of
from ..support.errors import QGraphError
from ..support.taylor import changing, coefficients, series_product
from .experiment import Scenario
from .numerics import Expansion
from .overlaps import SourceOverlaps, off_diagonal, overlap_entries, overlap_rows
from .spectra import pulses_in

_ROUNDING = 1e-10  # relative to the largest coefficient of that order


def real_series(series: np.ndarray, what: str, name: str) -> np.ndarray:
    if np.any(np.abs(series.imag) > _ROUNDING * np.abs(series)):
        raise QGraphError(f"{what} must stay real as {name!r} varies. Write it with real terms.")
    return series.real


def efficiency_series(scenario: Scenario, expansion: Expansion) -> np.ndarray | None:
    """(..., order, watched output)"""
    written, formulas = scenario.written, scenario.written_efficiencies
    if written is None or not expansion.order or not written.depend_on(formulas, expansion.name):
        return None
    return real_series(written.series(formulas, *expansion), "An efficiency", expansion.name)


def overlap_series(scenario: Scenario, expansion: Expansion) -> np.ndarray | None:
    """(..., order, j, k) over the occupied inputs, even if the photons are identical there."""
    written = scenario.written
    if written is None or written.overlaps is None or not expansion.order:
        return None
    entries = overlap_entries(written.overlaps)
    if not written.depend_on(entries.flat, expansion.name):
        return None
    size, rows = overlap_rows(written.overlaps, scenario.solution.inputs, scenario.light)
    series = written.series(list(entries.flat), *expansion)
    series = series.reshape(*series.shape[:-1], *entries.shape)
    if not entries.ndim:
        if size > 2:
            real_series(series, f"One overlap for {size} inputs", expansion.name)
        series = off_diagonal(series, size)
    _require_gram(
        series[..., 1:, :, :], expansion.name, isinstance(written.overlaps, SourceOverlaps)
    )
    series = series[..., np.array(rows)[:, None], rows]
    series[..., 0, :, :] = 1 if scenario.overlaps is None else scenario.overlaps
    return series


def _require_gram(derivatives: np.ndarray, name: str, by_source: bool) -> None:
    adjoint = derivatives.conj().swapaxes(-1, -2) * (1 - np.eye(derivatives.shape[-1]))
    allowed = _ROUNDING * np.abs(derivatives).max(axis=(-2, -1), keepdims=True)
    if np.any(np.abs(derivatives - adjoint) > allowed):
        raise QGraphError(
            f"As {name!r} varies, the overlaps of the {'sources' if by_source else 'inputs'} stop "
            "being a Gram matrix. Keep ones on the diagonal, and write each [k, j] as the "
            "conjugate of [j, k]."
        )


def with_overlaps(
    scenario: Scenario, expansion: Expansion, grams: np.ndarray, places: np.ndarray | None = None
) -> np.ndarray:
    """A series (..., order, term, j, k) times the overlaps. `places`: each mode's input."""
    chosen = (...,) if places is None else (..., places[:, None], places)
    series = overlap_series(scenario, expansion)
    if series is not None:
        return series_product(series[..., None, :, :][chosen], grams, -4)
    if scenario.overlaps is None:
        return grams
    return grams * scenario.overlaps.astype(complex)[..., None, None, :, :][chosen]


def pulse_changes(scenario: Scenario, expansion: Expansion) -> list[np.ndarray] | None:
    """For each of the scenario's pulses, its changes as `spectral.motion` has them."""
    written = scenario.written
    if written is None or not expansion.order:
        return None

    def change(setting: np.ndarray) -> np.ndarray:
        if setting.dtype != object or not written.depend_on([setting[()]], expansion.name):
            return np.zeros(expansion.order + 1)
        series = written.series([setting[()]], *expansion)[..., 0]
        series[..., 0] = 0
        return real_series(series, f"A pulse's {setting}", expansion.name)

    changes = [
        np.stack(np.broadcast_arrays(*map(change, settings_of(pulse))), axis=-2)
        for content in written.spectra
        for pulse in pulses_in(content)
    ]
    return changes if any(map(np.any, changes)) else None


def weight_series(scenario: Scenario, expansion: Expansion, place: int) -> np.ndarray | None:
    """(order, pulse), of the mixed pulse at an occupied input."""
    written = scenario.written
    mixture = None if written is None or not expansion.order else written.spectra[place]
    if written is None or not isinstance(mixture, SpectralMixture):
        return None
    if not written.depend_on(mixture.weights.tolist(), expansion.name):
        return None
    series = written.series(mixture.weights.tolist(), *expansion)
    return real_series(series, "A pulse's weight", expansion.name)


def follows_amplitudes(scenario: Scenario, expansion: Expansion) -> bool:
    """Whether the series of each G is that of Γ†Γ. At an efficiency of 0, √η has no series."""
    if not scenario.identical or overlap_series(scenario, expansion) is not None:
        return False
    series = efficiency_series(scenario, expansion)
    return series is None or not series[1:, series[0] == 0].any()


def amplitude_series(
    scenario: Scenario, solution: Solution, expansion: Expansion, perturbation: Perturbation | None
) -> Passage:
    """`passage`, with the efficiencies varying too, for a scenario that `follows_amplitudes`."""
    amplitudes, lost, error_bound = passage(scenario, solution, expansion, perturbation)
    series = efficiency_series(scenario, expansion)
    if series is None:
        return Passage(amplitudes, lost, error_bound)
    growth = np.repeat(series / np.where(series[0], series[0], 1), scenario.widths, axis=1)
    growth[0] = 0
    gained = inner_products(amplitudes, series_product(growth[..., None], amplitudes, -3))
    roots = coefficients(np.sqrt(changing(np.ones(()), growth.T)))
    return Passage(series_product(roots[..., None], amplitudes, -3), lost - gained, error_bound)
