"""Moments and the parity of Gaussian light together with its heralds, from its generating function.

The binomial moments ⟨Π C(n_o, t_o)⟩ are its Taylor coefficients about x = 1, and the parity is its
value at x = −1. Neither needs a photon-number cutoff.
"""

import math

import numpy as np
import sympy as sp

from ...algebra.types import RealResult, Scalar
from ...channel.channel import build_channel
from ...experiment.experiment import PhotonExperiment
from ...states.basis import Basis
from ...support.limits import check_limits
from ..gaussian.exact_forms import tidied
from ..gaussian.series import by_series
from ..plan import CountRange, Request, herald_ranges
from ..readout import read_out


def heralded_moments(experiment: PhotonExperiment) -> tuple[np.ndarray, np.ndarray]:
    """⟨n_a⟩ and ⟨:n_a n_b:⟩ of the photons registered, times the probability of the heralds."""
    basis, values = _coefficients(experiment, about=1, photons=2)
    places = {outcome: n for n, outcome in enumerate(basis)}
    one = np.eye(len(experiment.outputs), dtype=int)

    def binomials(rows: np.ndarray) -> np.ndarray:
        return values[..., [places[tuple(row)] for row in rows.tolist()]]

    return binomials(one), np.stack([binomials(one + row) for row in one], axis=-1) * (1 + one)


def heralded_parity(experiment: PhotonExperiment) -> RealResult:
    """⟨(−1)ⁿ⟩ of all the counts, times the probability of the heralds."""
    _, values = _coefficients(experiment, about=-1, photons=0)
    dark: Scalar = sum(detector.dark for detector in experiment.output_detectors)
    if values.dtype == object:
        return tidied(values, experiment.solution.point.relations)[0] * sp.exp(-2 * dark)
    return values[..., 0][()] * math.exp(-2 * complex(dark).real)


def _coefficients(
    experiment: PhotonExperiment, about: int, photons: int
) -> tuple[Basis, np.ndarray]:
    channel = build_channel(experiment)
    at_outputs = (CountRange(0, photons, False),) * len(experiment.outputs)
    plan = by_series(Request(channel, herald_ranges(experiment) + at_outputs, photons), about)
    assert plan is not None
    seconds, memory = plan.cost
    check_limits("These moments", "Count fewer outputs=.", seconds=seconds, memory=memory)
    basis, series = plan.run()
    values = series.value if channel.exact else series.value.real
    basis, values, _ = read_out(experiment.with_ideal_outputs(), channel.arithmetic, basis, values)
    return basis, values.reshape(*channel.shape, basis.size)
