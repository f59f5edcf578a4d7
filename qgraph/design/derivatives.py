"""Exact derivatives of a response and of photon probabilities."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.scalars import object_array, symbols_in
from ..graph.numeric import evaluate, variables
from ..graph.point import Point
from ..graph.response import Response
from ..graph.solution import Solution, solve
from ..graph.system import as_point
from ..quantum.basis import Basis
from ..quantum.channel import Channel
from ..quantum.counting import Count, probabilities
from ..quantum.detectors import read_out
from ..quantum.distribution import NOISE, Distribution, quotient
from ..quantum.methods import by_permanent
from ..quantum.options import Options
from ..support.errors import QGraphError, listing, unknown_name
from ..support.ports import port_names

OPTIONS = ("overlaps", "pulses", "detectors", "outputs", "herald", "tolerance")


def derivative(
    system: Any,
    parameters: Any,
    values: Mapping[Any, Any] | None = None,
    *,
    state: Any = None,
    inputs: Any = None,
    **options: Any,
) -> Any:
    """The derivative by one parameter, or a dict of them for a list of parameters.

    Without `state` it is that of the response, as a Response; `inputs` and `outputs` choose the entries, and for a
    single entry any number of parameters costs a few evaluations. With `state` it is that of the probabilities,
    as a Distribution, and the options are those of `probabilities`.

    >>> qg.derivative(qg.interferometers.mach_zehnder(), "theta", state=qg.fock(1, 1))[1, 1]
    -sin(2*theta)
    """
    check_options(options, ("outputs",) if state is None else OPTIONS)
    names = port_names(parameters, "The parameters")
    point = as_point(system, values, inputs, options.get("outputs") if state is None else None)
    found: list[Any]
    if point.numeric or options.get("pulses") is not None:
        point = variables(point, names)
        if state is None:
            terms = evaluate(point, names)[0]
            ports = tuple(point.inputs), tuple(point.outputs)
            found = [Response(Solution(terms[..., n + 1, :, :], *ports)) for n in range(len(names))]
        else:
            series = [probability_series(point, state, name, 1, options) for name in names]
            found = [_Slopes(one.basis, one.terms[1], one.outputs) for one in series]
    else:
        found = [_closed_form(point, name, state, options) for name in names]
    return (
        dict(zip(names, found))
        if np.iterable(parameters) and not isinstance(parameters, str)
        else found[0]
    )


class _Slopes(Distribution):
    """Derivatives of probabilities. A statistic that is linear in them, such as a mean, is that statistic's slope."""

    def _not_linear(self, *_: Any, **__: Any) -> Any:
        raise QGraphError(
            "These are derivatives, so only linear statistics apply: mean, parity and coincidence."
        )

    covariance = g2 = postselect = visibility = most_likely = distance = _not_linear


def check_options(options: Mapping[str, Any], known: tuple[str, ...] = OPTIONS) -> None:
    for name in options.keys() - {*known}:
        raise unknown_name("option", name, known)


def as_symbol(point: Point, name: str) -> tuple[Solution, Any, Callable[[Any], Any]]:
    """The closed form with one parameter as a fresh real symbol; that symbol; and a function that puts it back."""
    if name not in point.names:
        raise unknown_name("parameter", name, sorted(point.names))
    fresh = sp.Symbol(f"{name}′", real=True)
    if point.values.get(name) is not None or name not in point.free:
        variables(point, [name])  # refuses a parameter that has no value of its own
        value = sp.sympify(point.numbers.get(name, 0))
    else:
        value = next(
            s
            for s in symbols_in([*(w for _, _, w in point.network.edges), *(point.wave or ())])
            if s.name == name
        )

    def restored(expression: Any) -> Any:
        # At a number, cancel first: the value may be a removable singularity.
        result = (
            expression.xreplace({fresh: value})
            if value.is_Symbol
            else simplified(expression).subs(fresh, value)
        )
        if result.has(sp.nan, sp.zoo, sp.oo):
            raise QGraphError(
                f"The derivative by {name!r} is not finite at {value}. Move away from this value."
            )
        return result if value.is_Symbol else simplified(result)

    return solve(point.moved({name: fresh})), fresh, restored


def _closed_form(point: Point, name: str, state: Any, options: Mapping[str, Any]) -> Any:
    response, symbol, restored = as_symbol(point, name)
    if state is None:
        slopes = object_array(
            (restored(entry.diff(symbol)) for entry in response.array.flat), response.array.shape
        )
        return Response(slopes, response.inputs, response.outputs)
    only_in_system(name, response, state, options)
    found = probabilities(response, state, **options)
    slopes = object_array(restored(simplified(sp.diff(p, symbol))) for p in found.array)
    return _Slopes(found._basis, slopes, found.outputs)


def only_in_system(name: str, response: Solution, state: Any, options: Mapping[str, Any]) -> None:
    if name in (others := Options(response, state, **options).other_symbols):
        raise QGraphError(
            f"The state, overlaps or detectors hold {listing(others)}, but only the system's parameters can vary here. "
            "Differentiate the closed form from qg.probabilities with sympy."
        )


def circle(degree: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Points z, the first being 0, and the matrix that takes a polynomial's values there to its first coefficients.

    This is Cauchy's formula, exact for a polynomial of the given degree; it has no step size to tune. Callers scale
    z so that coefficient n is below 1/n!, and then 24 points leave nothing above rounding at any degree.
    """
    count = max(order + 1, min(degree + 1, 24))
    roots = np.exp(2j * np.pi * np.arange(count) / count)
    weights = np.zeros((order + 1, count + 1), dtype=complex)
    weights[0, 0], weights[1:, 1:] = 1, roots ** -np.arange(1, order + 1)[:, None] / count
    return np.r_[0, roots], weights


class Series(NamedTuple):
    basis: Basis
    outputs: tuple[str, ...]
    terms: np.ndarray  # Taylor coefficients (order, …, outcome)
    noise: np.ndarray  # the rounding in a probability
    rate: np.ndarray  # no probability changes much faster than this with the parameter


def probability_series(
    point: Point, state: Any, name: str, order: int, options: Mapping[str, Any]
) -> Series:
    """Probabilities are polynomials in the matrices G, so those of G's Taylor polynomial give the derivatives."""
    channel = Channel(solve(point, floats=True), state, **options, floats="A numeric derivative")
    grams = channel.gram_series(point, name, order)
    shape, photons = grams.shape[:-4], max(1, channel.light.photons)
    grams = grams.reshape(-1, *grams.shape[-4:])
    lost = -grams.sum(axis=2, keepdims=True)
    lost[:, 0] += np.eye(grams.shape[-1])
    grams = np.concatenate([lost, grams], axis=2)
    orders = np.arange(order + 1)
    sizes = np.linalg.norm(np.abs(grams).sum(axis=2), 2, axis=(-2, -1))[:, 1:] ** (1 / orders[1:])
    rate = photons * np.where(sizes.any(axis=1), sizes.max(axis=1), 1.0)
    points, weights = circle(order * photons, order)
    around = np.einsum("szn,snvjk->szvjk", (points / rate[:, None])[..., None] ** orders, grams)
    count = Count(
        channel, lambda c, sector: by_permanent(c, sector, around.reshape(-1, *around.shape[2:]))
    )
    basis, values = count.registered()
    if not basis.size:
        raise QGraphError(
            "The herald needs more photons than the state has, so nothing can be derived from it."
        )
    terms = (weights @ values.reshape(len(rate), len(points), -1)).real * (rate[:, None] ** orders)[
        ..., None
    ]
    basis, terms, _ = read_out(
        basis, terms.swapaxes(0, 1), channel.detectors, channel.heralds, channel.dark_tolerance
    )
    noise = photons * np.full((len(rate), 1), NOISE / 2 + channel.response.rounding / 2)
    if channel.heralds and channel.outputs:  # divide one series by another
        totals = terms.sum(axis=-1, keepdims=True)
        for n in orders:
            rest = sum(terms[m] * totals[n - m] for m in range(n))
            terms[n] = quotient(terms[n] - rest, totals[0], "The probability of the herald", NOISE)
        with np.errstate(
            divide="ignore", invalid="ignore"
        ):  # dividing by a small probability magnifies the rounding
            noise, rate = noise / totals[0], rate + np.abs(totals[1] / totals[0])[:, 0]
    shaped = terms.reshape(order + 1, *shape, basis.size)
    return Series(basis, channel.outputs, shaped, noise.reshape(*shape, 1), rate.reshape(*shape, 1))
