"""The physical ranges of parameters in overlaps, detectors, pulses and the state."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import sympy as sp

from ...experiment.options import Options, detectors_in
from ...experiment.overlaps import overlap_entries
from ...network.bound_system import Value, formulas_among, written_out
from ...response.values import values_of
from ...states.parameters import density_at, state_names
from ...states.spectra.parameters import spectra_in
from ...states.spectra.pulses import Pulse
from ...states.state import StateLike, as_state, density_of
from ...support.errors import QGraphError
from ...symbolic.parse import substitute, symbol
from ...symbolic.scalars import as_scalar
from ...symbolic.trees import names_in
from ...symbolic.types import Scalar

_PROBE = 1e-6  # how far to either side of 0 and 1 a state is tried


def option_ranges(
    options: Options, values: Mapping[str, Value], fitted: set[str]
) -> Iterator[tuple[str, float, float]]:
    """(name, low, high), from each quantity that is linear in a power of one fitted parameter."""
    formulas = written_out(formulas_among(values))
    for quantity, low, high in _quantities(options):
        if not names_in([quantity]):
            continue
        peak = _at_its_peak(substitute(quantity, formulas), values, fitted)
        names = names_in([peak]) & fitted
        found = _solved(peak, min(names), values, low, high) if len(names) == 1 else None
        if found is not None:
            yield min(names), *found


def _quantities(options: Options) -> Iterator[tuple[sp.Expr, float, float]]:
    for entry in overlap_entries(options.get("overlaps")).flat:
        yield entry, -1, 1
    for detector in detectors_in(options):
        yield detector.efficiency, 0, 1
        yield detector.dark, 0, math.inf
    for pulse in spectra_in(options.get("pulses")):
        if isinstance(pulse, Pulse) and pulse.bandwidth.dtype == object:
            yield pulse.bandwidth[()], 0, math.inf


def _at_its_peak(quantity: sp.Expr, values: Mapping[str, Value], fitted: set[str]) -> sp.Expr:
    """Without line shapes of height 1: in V·exp(−τ²/w²), V is an overlap too."""
    signs = {
        name: sp.Dummy(positive=True) if np.all(np.asarray(x, complex).real > 0) else symbol(name)
        for name in names_in([quantity])
        if (x := values.get(name)) is not None
    }
    varying = fitted | {name for name, x in values.items() if isinstance(x, np.ndarray)}

    def is_shape(factor: sp.Expr) -> bool:
        if not names_in([factor]) & varying:
            return False
        signed = substitute(factor, signs)
        if isinstance(signed, sp.exp):
            return bool(signed.exp.as_real_imag(deep=False)[0].is_nonpositive)
        if isinstance(signed, sp.Pow) and signed.exp.is_negative:
            return isinstance(signed.base, sp.cosh) or bool((signed.base - 1).is_nonnegative)
        return isinstance(signed, sp.cos | sp.sin | sp.sinc | sp.sech)

    return sp.Mul(*(factor for factor in sp.Mul.make_args(quantity) if not is_shape(factor)))


def _solved(
    quantity: sp.Expr, name: str, values: Mapping[str, Value], low: float, high: float
) -> tuple[float, float] | None:
    """Where low ≤ a·xᵖ + b ≤ high all over the sweep; None for any other form."""
    [x] = (found for found in quantity.free_symbols if found.name == name)
    offset, term = sp.expand_mul(quantity).as_independent(x, as_Add=True)
    coefficient, power = sp.factor_terms(term).as_independent(x, as_Add=False)
    base, exponent = power.as_base_exp()
    numbers = values_of([coefficient, offset], values) if base == x and exponent.is_number else None
    if numbers is None or numbers.imag.any() or not numbers[..., 0].any():
        return None
    coefficients, offsets = numbers.real[numbers[..., 0] != 0].T
    ends = np.sort((np.array([[low], [high]]) - offsets) / coefficients, axis=0)
    least, most = float(ends[0].max()), float(ends[1].min())
    if exponent == 1:
        return least, most
    if most <= 0 or np.real(values[name]) < 0:  # type: ignore[arg-type]  # a start is a float
        return None
    with np.errstate(divide="ignore"):
        roots = np.sort(np.array([max(least, 0), most]) ** (1 / float(exponent)))
    return float(roots[0]), float(roots[1])


def state_ranges(
    state: StateLike, values: Mapping[str, Value], fitted: set[str]
) -> Iterator[tuple[str, float, float]]:
    """A source only takes a value or refuses it. Means and weights end at 0 or 1: try those."""
    density = density_of(as_state(state))
    formulas = written_out(formulas_among(values))
    reached = names_in(substitute(symbol(name), formulas) for name in state_names(density))

    def takes(name: str, value: float) -> bool:
        def resolve(expression: Scalar) -> Scalar:
            found = values_of([expression], {**values, name: value})
            return expression if found is None else as_scalar(found.flat[-1], name)

        try:
            density_at(density, resolve)
        except QGraphError:
            return False
        return True

    for name in sorted(reached & fitted):
        start = float(np.real(values[name]))  # type: ignore[arg-type]  # a start is a float
        step = _PROBE * (abs(start) or 1)
        ends_at_zero = start >= 0 and takes(name, step) and not takes(name, -step)
        ends_at_one = start <= 1 and takes(name, 1 - _PROBE) and not takes(name, 1 + _PROBE)
        yield name, 0 if ends_at_zero else -math.inf, 1 if ends_at_one else math.inf
