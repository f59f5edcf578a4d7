"""The Taylor series of the overlaps, the detectors and the pulses; None where they are constant."""

from collections.abc import Sequence

import numpy as np

from ..states.spectra.joint_spectrum import SpectralMixture
from ..states.spectra.parameters import settings_of
from ..support.errors import QGraphError
from ..support.taylor import Taylor
from ..symbolic.types import Scalar
from .detectors import symbolic_detector
from .experiment import PhotonExperiment
from .numerics import Numerics
from .overlaps import SourceOverlaps, off_diagonal, overlap_entries, overlap_rows
from .spectra import pulses_in

_ROUNDING = 1e-10  # relative to the largest coefficient of that order


def _series_if_varied(
    experiment: PhotonExperiment, numerics: Numerics, expressions: Sequence[Scalar]
) -> Taylor | None:
    """Their Taylor series, along a last axis; None if none depends on the varied parameter."""
    dependence = experiment.dependence
    if dependence is None or not numerics.order:
        return None
    if not dependence.depend_on(expressions, numerics.parameter):
        return None
    return dependence.series(expressions, numerics)


def _real(series: Taylor, what: str, numerics: Numerics) -> Taylor:
    if any(np.any(np.abs(term.imag) > _ROUNDING * np.abs(term)) for term in series.terms):
        raise QGraphError(
            f"{what} must stay real as {numerics.parameter!r} varies. Write it with real terms."
        )
    return series.real


def efficiency_series(experiment: PhotonExperiment, numerics: Numerics) -> Taylor | None:
    """(..., detector)"""
    if not numerics.order:
        return None
    formulas = [symbolic_detector(detector).efficiency for detector in experiment.detectors]
    series = _series_if_varied(experiment, numerics, formulas)
    return None if series is None else _real(series, "An efficiency", numerics)


def dark_count_series(experiment: PhotonExperiment, numerics: Numerics) -> Taylor:
    """The mean dark counts (detector,), whether or not they vary."""
    values = [complex(detector.dark).real for detector in experiment.detectors]
    formulas = [symbolic_detector(detector).dark for detector in experiment.detectors]
    series = _series_if_varied(experiment, numerics, formulas)
    return (
        Taylor([values]) if series is None else _real(series, "dark", numerics).with_value(values)
    )


def overlap_series(experiment: PhotonExperiment, numerics: Numerics) -> Taylor | None:
    """(..., j, k) over the occupied inputs, even if the photons are identical at these values."""
    if experiment.dependence is None or not numerics.order:
        return None
    given = experiment.dependence.overlaps
    entries = overlap_entries(given)
    series = _series_if_varied(experiment, numerics, list(entries.flat))
    if series is None:
        return None
    size, rows = overlap_rows(given, experiment.solution.inputs, experiment.light)
    series = series.reshape(*series.shape[:-1], *entries.shape)
    if not entries.ndim:
        if size > 2:
            _real(series, f"One overlap for {size} inputs", numerics)
        series = series.map(lambda term: off_diagonal(term, size))
    for term in series.terms[1:]:
        _require_gram(term, numerics.parameter, isinstance(given, SourceOverlaps))
    value = 1 if experiment.overlaps is None else experiment.overlaps
    return series[..., np.array(rows)[:, None], rows].with_value(np.asarray(value, dtype=complex))


def _require_gram(derivative: np.ndarray, name: str, by_source: bool) -> None:
    adjoint = derivative.conj().swapaxes(-1, -2) * (1 - np.eye(derivative.shape[-1]))
    allowed = _ROUNDING * np.abs(derivative).max(axis=(-2, -1), keepdims=True)
    if np.any(np.abs(derivative - adjoint) > allowed):
        raise QGraphError(
            f"As {name!r} varies, the overlaps of the {'sources' if by_source else 'inputs'} stop "
            "being a Gram matrix. Keep ones on the diagonal, and write each [k, j] as the "
            "conjugate of [j, k]."
        )


def pulse_changes(experiment: PhotonExperiment, numerics: Numerics) -> list[np.ndarray] | None:
    """For each pulse, the terms of its bandwidth, detuning and delay, as (..., setting, order).

    Order 0 is left at zero.
    """
    if experiment.dependence is None or not numerics.order:
        return None

    def change(setting: np.ndarray) -> np.ndarray:
        formulas = [setting[()]] if setting.dtype == object else []
        series = _series_if_varied(experiment, numerics, formulas)
        if series is None:
            return np.zeros(numerics.order + 1)
        return _real(series[..., 0].with_value(0), f"A pulse's {setting}", numerics).stacked(-1)

    changes = [
        np.stack(np.broadcast_arrays(*map(change, settings_of(pulse))), axis=-2)
        for spectrum in experiment.dependence.spectra
        for pulse in pulses_in(spectrum)
    ]
    return changes if any(map(np.any, changes)) else None


def pulse_weight_series(
    experiment: PhotonExperiment, numerics: Numerics, place: int
) -> Taylor | None:
    """The weights (pulse,) of the mixed pulse at an occupied input."""
    mixture = None if experiment.dependence is None else experiment.dependence.spectra[place]
    if not isinstance(mixture, SpectralMixture):
        return None
    series = _series_if_varied(experiment, numerics, mixture.weights.tolist())
    return None if series is None else _real(series, "A pulse's weight", numerics)
