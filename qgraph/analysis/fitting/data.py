"""What was measured: sets of curves, with their uncertainties."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import NamedTuple, TypeAlias, Unpack

import numpy as np

from ...experiment.options import Options, require_known
from ...network.parameters import Values, named_values
from ...response.system import SystemLike
from ...states.state import StateLike
from ...support.errors import QGraphError, brief, listing
from ...support.ownership import Editable, copied
from ...support.ports import MappingLike
from ...symbolic.scalars import as_scalar
from ...symbolic.types import ArrayLike, Scalar, ScalarLike
from ..user_functions import ANY_STATISTIC, name_of

Measurements: TypeAlias = MappingLike[Hashable, ArrayLike | float | complex]
"""{target: the numbers that were measured}."""

Sigma: TypeAlias = float | ArrayLike | MappingLike[Hashable, float | ArrayLike]
"""Standard deviations of the data: one number, an array, or {target: either}."""

Factor: TypeAlias = ScalarLike | MappingLike[Hashable, ScalarLike]
"""A scale or a background: a number, a name or an expression, or {target: one of those}."""


class DataSet(Editable):
    """One of several measurements that `fit` takes together. They share parameters by name.

    Args:
        data: {target: measured numbers}, as in `fit`
        values: this set's sweep and other parameters. They add to those of `fit`, and override
            them: {"R": "R2"} gives this set a reflectivity of its own.
        system, state, sigma, scale, background, decibels, poisson, options: as in `fit`, whose
            arguments are the defaults for these

    >>> theta = np.linspace(0, 3, 7)
    >>> one = qg.DataSet({("A", "E"): np.cos(theta / 2 + 0.1) ** 2}, {"x": theta})
    >>> two = qg.DataSet({(1, 1): np.cos(theta + 0.2) ** 2}, {"x": theta}, state=qg.fock(1, 1))
    >>> system = qg.interferometers.mach_zehnder(theta="x + offset")
    >>> round(qg.fit(system, [one, two], {"offset": 0}).values["offset"], 6)
    0.2
    """

    def __init__(
        self,
        data: Measurements,
        values: Values | None = None,
        *,
        system: SystemLike | None = None,
        state: StateLike | None = None,
        sigma: Sigma | None = None,
        scale: Factor | None = None,
        background: Factor | None = None,
        decibels: bool | None = None,
        poisson: bool | None = None,
        **options: Unpack[Options],
    ) -> None:
        if not isinstance(data, Mapping) or not data:
            raise QGraphError(
                f'The data are a dict such as {{("A", "D"): powers}}, received {brief(data)}.'
            )
        require_options(options)
        for name, flag in (("decibels", decibels), ("poisson", poisson)):
            if not isinstance(flag, bool | np.bool_ | None):
                raise QGraphError(f"{name} must be True or False, received {brief(flag)}.")
        self.data = {
            target: _numbers(x, f"The data of {quoted(target)}") for target, x in data.items()
        }
        self.values = named_values({} if values is None else values)
        self.system = copied(system)
        self.state = state
        self.sigma = copied(sigma)
        self.scale = copied(scale)
        self.background = copied(background)
        self.decibels = decibels
        self.poisson = poisson
        self.options = copied(options)

    def __repr__(self) -> str:
        return (
            f"DataSet({listing(f'{quoted(key)}: {x.size} points' for key, x in self.data.items())})"
        )


class MeasuredCurve(NamedTuple):
    """The data of one target.

    Attributes:
        kept: where they are not NaN
        sigma: None for counts, and where the residuals must tell
        scale, background: None if the user gave none
    """

    target: Hashable
    data: np.ndarray
    kept: np.ndarray
    sigma: np.ndarray | None
    scale: Scalar | None
    background: Scalar | None

    def flat(self, array: np.ndarray) -> np.ndarray:
        """(*sweep, term) as (point, term), at the points kept; imaginary parts follow real ones."""
        whole = np.broadcast_to(array, (*self.data.shape, array.shape[-1]))
        chosen = whole.reshape(-1, array.shape[-1]) if self.kept.all() else whole[self.kept]
        if np.iscomplexobj(self.data):
            return np.concatenate([chosen.real, chosen.imag])
        return chosen.real


def quoted(target: Hashable) -> str:
    """A target as a message names it."""
    return name_of(target) if callable(target) else repr(target)


def require_options(options: Iterable[str]) -> None:
    """Accept those of `probabilities`. One of `average` or `noise` gets its own hint."""
    for name in ("over", "frequency", "angle"):
        if name in options:
            raise QGraphError(f"{name}= is not an option of fit. {ANY_STATISTIC}")
    require_known(options, Options.__annotations__)


def read_curves(given: DataSet) -> list[MeasuredCurve]:
    """Each target of a set, checked."""
    sigmas = _by_target(given, "sigma", given.sigma)
    scales = _by_target(given, "scale", given.scale)
    backgrounds = _by_target(given, "background", given.background)
    if sigmas and len(sigmas) < len(given.data):
        missing = listing(quoted(target) for target in given.data if target not in sigmas)
        raise QGraphError(f"sigma has no entry for {missing}. Give it for every target or none.")
    curves = []
    for target, data in given.data.items():
        kept = np.asarray(~np.isnan(data))
        if np.isinf(data).any() or not kept.any():
            raise QGraphError(
                f"The data of {quoted(target)} must hold numbers, and none that is infinite. "
                "Mark the points to leave out with NaN."
            )
        if given.decibels and np.iscomplexobj(data):
            raise QGraphError(
                f"The data of {quoted(target)} are complex, so they cannot be in decibels."
            )
        sigma = _sigma(sigmas[target], target, kept) if sigmas else None
        scale = as_scalar(scales[target], "scale") if target in scales else None
        background = as_scalar(backgrounds[target], "background") if target in backgrounds else None
        curves.append(MeasuredCurve(target, data, kept, sigma, scale, background))
    return curves


def are_counts(given: DataSet, curves: list[MeasuredCurve]) -> bool:
    """Whether a set has the Poisson likelihood."""
    numbers = np.concatenate([curve.data[curve.kept] for curve in curves])
    are_whole = not np.iscomplexobj(numbers) and bool(np.all(numbers == np.abs(np.rint(numbers))))
    may_be = given.sigma is None and not given.decibels
    if given.poisson is None:
        return given.state is not None and may_be and are_whole
    if given.poisson and not (may_be and are_whole):
        raise QGraphError(
            "poisson=True takes raw counts: whole numbers from 0 up, with no sigma and no "
            "decibels. Put the counting time in scale, and accidentals in background."
        )
    return bool(given.poisson)


def other_conventions(sets: Sequence[DataSet]) -> Iterator[tuple[list[DataSet], str]]:
    """The sets as instruments may have meant them, each with the sentence that says so."""
    if any(np.iscomplexobj(x) for given in sets for x in given.data.values()):
        yield (
            [_converted(given, np.conj) for given in sets],
            "The complex conjugate of the data fits far better, and was fitted. Time runs as "
            "e^{−iωt} here, and as e^{+iωt} in a network analyser. Pass data.conj(), or "
            "--conjugate to the command.",
        )
    if any(given.decibels for given in sets):
        yield (
            [_converted(given, np.negative) if given.decibels else given for given in sets],
            "The data in dB fit far better with the opposite sign, and were fitted so. A loss of "
            "3 dB is a transmission of −3 dB. Reverse their sign.",
        )


def _converted(given: DataSet, convert: np.ufunc) -> DataSet:
    other = copy(given)
    other.data = {target: convert(x) for target, x in given.data.items()}
    return other


def _by_target(given: DataSet, name: str, setting: object) -> Mapping[Hashable, object]:
    if not isinstance(setting, Mapping):
        return {} if setting is None else dict.fromkeys(given.data, setting)
    for target in setting:
        if target not in given.data:
            raise QGraphError(
                f"{name} names {quoted(target)}, which has no data. "
                f"Choose from: {listing(map(quoted, given.data))}."
            )
    return setting


def _numbers(value: object, what: str) -> np.ndarray:
    """A new array of floats or complex numbers, with NaN for what a masked array hides."""
    try:
        array: np.ndarray = np.ma.asarray(value)
        return np.ma.filled(array.astype(complex if array.dtype.kind == "c" else float), np.nan)
    except (TypeError, ValueError):
        raise QGraphError(f"{what} must be an array of numbers, received {brief(value)}.") from None


def _sigma(value: object, target: Hashable, kept: np.ndarray) -> np.ndarray:
    sigma = _numbers(value, "sigma")
    try:
        sigma = np.broadcast_to(sigma, kept.shape)
    except ValueError:
        raise QGraphError(
            f"sigma has the shape {sigma.shape}, but the data of {quoted(target)} have "
            f"{kept.shape}."
        ) from None
    if np.iscomplexobj(sigma) or not np.all(np.isfinite(sigma[kept]) & (sigma[kept] > 0)):
        raise QGraphError(
            f"sigma must be positive and finite at every point of {quoted(target)}. For counts, "
            "leave it out and pass poisson=True, which takes zeros too."
        )
    return sigma
