"""Whether a result is taken as it stands, or through its closed form."""

from collections.abc import Hashable

import numpy as np

from ..analysis.averaging.average import Average
from ..analysis.lineshapes.lorentzian import Lorentzian
from ..detection.deferred.work import ClosedFormDisplay, printed_closed_form
from ..detection.distribution import Distribution
from ..detection.heralding import Herald
from ..detection.statistics import Moments
from ..response.elimination import Ends
from ..response.exact.closed_form import ClosedForm
from ..response.response import Response, printed_formulas, scattering_matrix_of
from ..states.display import has_few_terms, summary
from ..states.state import MixedState, State, density_of
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError
from ..support.typesetting.tables import table_of
from ..symbolic.formulas import Formulas
from ..symbolic.trees import object_array
from .kinds import Contents, Quantity, as_it_stands, counted_at, moment_quantities


def contents_of(result: object, named: bool = False) -> Contents:
    """With named intermediates if they are asked for, or if the result prints itself so."""
    if isinstance(result, Herald):
        return _herald(result, named)
    if isinstance(result, Average):
        return _average(result, named)
    form = _closed_form(result)
    contents = _contents(result, form, named)
    known = result if isinstance(result, Formulas | ClosedForm) else form
    if known is None:
        return contents
    return contents._replace(validity=known.validity._replace(relations=known.relations))


def _average(found: Average[object], named: bool) -> Contents:
    """Its mean, as that kind of result is written, and then how it was taken."""
    try:
        contents = as_it_stands({"mean": found.mean, "spread": found.spread})
    except QGraphError:  # only a number has a spread
        contents = contents_of(found.mean, named)
    return contents._replace(notes=[*contents.notes, table_of(found).notes[-1]])


def _contents(
    result: object, form: Formulas[Hashable] | ClosedForm | None, named: bool
) -> Contents:
    if form is None or not form.definitions or not (named or _prints_by_names(result, form)):
        if isinstance(result, State | MixedState) and not has_terms(result):
            return _endless(result, form)
        return as_it_stands(result)
    contents = as_it_stands(form)
    if isinstance(result, Moments) and isinstance(form, Formulas):
        ports = result.outputs
        means = object_array(form[port] for port in ports)
        covariances = object_array((form[a, b] for a in ports for b in ports), (len(ports), -1))
        return contents._replace(quantities=moment_quantities(ports, means, covariances))
    if isinstance(result, Distribution):
        real = {key: each._replace(is_real=True) for key, each in contents.quantities.items()}
        return contents._replace(quantities=real, notes=[counted_at(result), *contents.notes])
    return contents


def has_terms(state: State | MixedState) -> bool:
    """Whether its Fock terms can be listed."""
    return has_few_terms(density_of(state))


def _endless(state: State | MixedState, form: Formulas[Hashable] | ClosedForm | None) -> Contents:
    """Light that is bright or has a symbolic strength: what it is, and any first terms."""
    what = summary(density_of(state))
    if form is None:
        return Contents({}, notes=[what])
    first = as_it_stands(form)
    return first._replace(notes=[*first.notes, f"the first terms of {what}"])


def is_shown_by_names(result: object) -> bool:
    """Whether it prints its closed form, being too large to expand."""
    form = _closed_form(result)
    return form is not None and bool(form.definitions) and _prints_by_names(result, form)


def _closed_form(result: object) -> Formulas[Hashable] | ClosedForm | None:
    if isinstance(result, Response) and scattering_matrix_of(result).whole.reduction is None:
        return None  # floats, or a matrix that was given as it is
    closed_form = getattr(result, "closed_form", None)
    try:
        return closed_form() if closed_form else None
    except OutOfTime:
        raise
    except QGraphError:  # it is in floats
        return None


def _prints_by_names(result: object, form: Formulas[Hashable] | ClosedForm) -> bool:
    """Each kind of result has its own measure of being too large to expand."""
    printed: Formulas[Ends] | Formulas[Hashable] | None = None
    if isinstance(result, Response):
        printed = printed_formulas(result)
    elif isinstance(result, ClosedFormDisplay):
        printed = printed_closed_form(result)
    first, _ = form.definitions[0]
    return isinstance(result, Lorentzian) or (
        printed is not None and first in dict(printed.definitions)
    )


def _herald(found: Herald, named: bool) -> Contents:
    try:
        given = contents_of(found.distribution, named)
    except OutOfTime:
        raise
    except QGraphError:
        if np.all(found.probability != 0):
            raise
        return Contents({"probability": Quantity("P(herald)", found.probability, is_real=True)})
    success = [name for name, _ in given.definitions if name.name == "P_success"]
    chance = Quantity("P(herald)", success[0] if success else found.probability, is_real=True)
    if not found.distribution.outputs:
        given = given._replace(quantities={}, notes=given.notes[1:])
    return given._replace(quantities={"probability": chance, **given.quantities}, asides=())
