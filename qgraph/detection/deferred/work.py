"""Closed forms that are expanded only when they are read."""

import math
from collections.abc import Callable, Hashable
from contextvars import Context
from dataclasses import replace
from functools import cached_property
from typing import Generic, TypeVar, cast

import sympy as sp

from ...channel.channel import build_channel
from ...channel.gain import refuse_gain
from ...experiment.experiment import PhotonExperiment
from ...experiment.light import InputLight
from ...methods.closed_form.response import has_names
from ...states.state import fock
from ...support.deadline import timed, unless_refused
from ...support.errors import LimitExceeded, QGraphError
from ...support.limits import capped, limits
from ...symbolic.formulas import Formulas
from ...symbolic.relations import assuming

Result = TypeVar("Result")
Part = TypeVar("Part")

_LIMITS = ("seconds", "memory", "terms")
_FEW_TERMS = 3000  # by an estimate that errs on the high side
_FEW_FOR_GAUSSIAN = 100  # of two photons' probabilities; Gaussian light expands much further
_FEW = 4  # photons, or outputs for Gaussian light, where the system has no symbols
_MOST_TERMS_PRINTED = 5e4
_TOO_LARGE = "Too large to print: read single entries, or see closed_form()."
_LONGEST_PRINTED = 3000  # characters; in place of a longer expansion, the closed form is shown


def require_expandable(experiment: PhotonExperiment) -> None:
    """Refuse now what no expansion of symbols could accept: pulses, sweeps and gain."""
    experiment.is_exact()
    if not experiment.solution.squeezes:
        refuse_gain(experiment.solution)


def is_small(experiment: PhotonExperiment, power: int = 2, terms: float = _FEW_TERMS) -> bool:
    """Whether its amplitudes (`power` 1) or probabilities (2) expand in a moment."""
    solution = experiment.solution
    if not (solution.is_exact and solution.point.free):
        light = experiment.light
        return (light.photons if light.gaussian is None else len(experiment.detected)) <= _FEW
    if experiment.light.gaussian is not None and not solution.squeezes:
        terms = min(terms, _FEW_FOR_GAUSSIAN)
    photons = experiment.light.photons if experiment.light.gaussian is None else 1
    if len(solution.point.free) ** photons > terms:  # few terms, but slow to factor
        return False
    with unless_refused(), limits(terms=terms):
        _check_size(experiment, power)
        return True
    return False


def _check_size(experiment: PhotonExperiment, power: int) -> None:
    solution = experiment.solution
    if solution.squeezes:
        solution.whole.array_to_expand()
        return
    if experiment.light.gaussian is not None:  # judged by a photon in each input
        photons = fock(dict.fromkeys(experiment.occupied_inputs, 1))
        experiment = replace(experiment, light=InputLight(photons, solution.inputs))
    if len(experiment.rows) < 2:  # then the light that is lost is as long as the rest would be
        experiment = experiment.with_ideal_detectors(solution.outputs)
    channel, detectors = build_channel(experiment), max(len(experiment.detected), 1)
    for sector in (x for branch in channel.branches for x in branch.sectors()):
        outcomes = capped(math.comb(sector.photons + detectors - 1, sector.photons))
        channel.arithmetic.check_size(channel.matrix, sector.counts, outcomes, power)


class ClosedFormDisplay:
    """A mixin, to go first among the bases: it prints a closed form in place of a long result."""

    _experiment: PhotonExperiment
    _power = 2  # as in `is_small`

    def _form_to_show(self) -> Formulas[Hashable]:
        raise NotImplementedError

    @cached_property
    def _is_small(self) -> bool:
        return is_small(self._experiment, self._power)

    def _is_readable(self) -> bool:
        if not has_names(self._experiment.solution) or self._experiment.light.emitters:
            return True
        try:
            return self._is_small and len(super().__repr__()) <= _LONGEST_PRINTED
        except QGraphError:  # the estimate was too low
            return False

    def __repr__(self) -> str:
        if self._is_readable():
            return super().__repr__()
        form = self._brief_form()
        return _TOO_LARGE if form is None else repr(form)

    def _brief_form(self) -> Formulas[Hashable] | None:
        with unless_refused(), limits(terms=min(limits.terms, _MOST_TERMS_PRINTED)):
            return self._form_to_show()
        return None

    def _repr_html_(self) -> str:
        """A notebook passes over None, and takes the LaTeX."""
        own = getattr(super(), "_repr_html_", None)
        return cast(str, own() if own and self._is_readable() else None)

    def _repr_latex_(self) -> str | None:
        if not self._is_readable():
            form = self._brief_form()
            return None if form is None else form._repr_latex_()
        own = getattr(super(), "_repr_latex_", None)
        return own() if own else None


def printed_closed_form(result: ClosedFormDisplay) -> Formulas[Hashable] | None:
    """The closed form that a result prints in place of its expansion, if it does."""
    return None if result._is_readable() else result._brief_form()


class Deferred(Generic[Result]):
    """Some `work` for later, which must pickle. Its forms may use some `relations`.

    A limit that a `with` block has raised around the call stays raised for it.
    """

    def __init__(self, work: Callable[[], Result], relations: tuple[sp.Expr, ...]) -> None:
        self.relations = relations
        self._work = work
        outside = Context().run(_current_limits)
        self._raised = {name: x for name, x in _current_limits().items() if x > outside[name]}

    @cached_property
    def value(self) -> Result:
        return self.run(self._work)

    @property
    def is_done(self) -> bool:
        return "value" in vars(self)

    def run(self, work: Callable[[], Part]) -> Part:
        """Do all or part of the work, on the clock."""
        now = _current_limits()
        try:
            raised = {name: max(x, now[name]) for name, x in self._raised.items()}
            with limits(**raised), assuming(self.relations):
                return timed(work)()
        except LimitExceeded as error:
            if error.advises_closed_form:  # as from deferred work within this
                raise
            advised = type(error)(f"{error} The result's closed_form() avoids the expansion.")
            advised.advises_closed_form = True
            raise advised from None


def _current_limits() -> dict[str, float]:
    return {name: getattr(limits, name) for name in _LIMITS}


class DeferredResult(ClosedFormDisplay, Generic[Result]):
    """Stands in for the result of some `work`, which is done when an attribute first needs it.

    A subclass has the result's own class as its second base, so that `isinstance` holds. It reads
    that class's attributes from `_work.value`, and writes the closed form in `_formulas`.
    """

    def __init__(self, experiment: PhotonExperiment, work: Deferred[Result]) -> None:
        self._experiment = experiment
        self._work = work

    def _formulas(self) -> Formulas[Hashable]:
        raise NotImplementedError

    @timed
    def closed_form(self) -> Formulas[Hashable]:
        """The result in named intermediates, which stay short for any size of setup."""
        return self._work.run(self._formulas)

    def _form_to_show(self) -> Formulas[Hashable]:
        return self.closed_form()
