"""The quantum Fisher information: how well the best possible detection could measure a parameter.

In floats, Fock terms go to `purification`, and Gaussian light to `gaussian_fisher`. Light that is
neither has its mean field taken out, and the rest is expanded in Fock terms, with ever higher
cutoffs until the result settles.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal, overload

import numpy as np

from ...experiment.experiment import PhotonExperiment
from ...experiment.light import InputLight, require_normalised
from ...experiment.numerics import Numerics
from ...experiment.options import Options
from ...experiment.varied_light import VariedLight, gaussian_series
from ...methods.closed_form.response import is_gaussian
from ...network.parameters import Values
from ...response.scattering_matrix import solve
from ...response.system import SystemLike
from ...states.closed_form import numeric_error
from ...states.density import Density, FockKet, Ket
from ...states.emitters import require_identical_photons
from ...states.gaussian.density import gaussian_form_of
from ...states.gaussian.expansion import FockExpansion
from ...states.gaussian.projection import Projection
from ...states.parameters import state_names
from ...states.products import factors_in, product_of
from ...states.state import StateLike, as_state, density_of
from ...support.deadline import timed
from ...support.errors import QGraphError
from ...support.ports import Ports
from ...symbolic.formulas import Formulas
from ...symbolic.trees import symbols_in
from ...symbolic.types import Parameter, RealResult
from .dependence import Dependence, Variation
from .exact_fisher import exact_quantum_information
from .gaussian_fisher import gaussian_information
from .named_fisher import information_formulas, quantum_information
from .purification import (
    output_fields,
    perturbed_copies,
    purified_information,
    second_order,
    without_noise,
)

_SETTLED = 1e-6  # the relative change from a cutoff that leaves out a thousand times more
_TOLERANCES = 10.0 ** -np.arange(6, 61, 3)


@overload
def quantum_fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    *,
    closed_form: Literal[False] = False,
    outputs: Ports | None = None,
) -> RealResult: ...
@overload
def quantum_fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    *,
    closed_form: Literal[True],
    outputs: Ports | None = None,
) -> Formulas[str]: ...
@timed
def quantum_fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    *,
    closed_form: bool = False,
    outputs: Ports | None = None,
) -> RealResult | Formulas[str]:
    """The quantum Fisher information 2 Σ |⟨i|∂ρ|j⟩|²/(p_i + p_j), in the output state's eigenbasis.

    Coherence between photon numbers is included, as if a phase reference were available. Gaussian
    light may be of any brightness, and so may a laser beside any other state. With a symbol left,
    the result is a closed form for Gaussian light, and for any pure light if none is lost.

    Args:
        system, state: as in `probabilities`
        parameter: the one to be measured, in the system or the state
        values: where to evaluate it; arrays sweep
        closed_form: give `Formulas` in named intermediates and their derivatives, which stay short
            for any size of setup; `form["F"]` is the information
        outputs: those that can be measured; light at the others is lost

    >>> arms = sp.diag(sp.exp(sp.I * sp.Symbol("phi")), 1)
    >>> round(qg.quantum_fisher_information(arms, qg.noon(4), "phi", {"phi": 0.3}), 9)
    16.0
    """
    name = str(parameter)
    require_identical_photons(density_of(as_state(state)), "A quantum Fisher information")
    options: Options = {"outputs": outputs}
    dependence = Dependence(system, state, options, values, [name])
    if closed_form and dependence.has_floats and not dependence.free:
        raise numeric_error("The Fisher information")
    if not closed_form and not dependence.free:
        return dependence.at_each_point(partial(_over_the_sweep, name=name)).joined()
    varied = dependence.variation(name)
    experiment = _in_gaussian_form(varied, state, options)
    if closed_form and varied.symbol not in symbols_in(experiment.light.scalars):
        form = quantum_information(varied, experiment)
        varied.require_finite(form)
        return form
    information = varied.restored(exact_quantum_information(experiment, varied.symbol))
    varied.require_finite(information)
    return information_formulas(information) if closed_form else information


def _in_gaussian_form(varied: Variation, state: StateLike, options: Options) -> PhotonExperiment:
    """The closed forms take any light as a `GaussianState`, perhaps with a Fock part."""
    experiment = varied.experiment(state, options).mode_by_mode()
    light = experiment.light.in_gaussian_form()
    require_normalised(light.density)
    if not is_gaussian(light.as_gaussian):
        varied.require_untied()
    return replace(experiment, light=light)


def _over_the_sweep(experiment: PhotonExperiment, name: str) -> RealResult:
    """The information at each point of the system's sweep."""
    experiment, point = experiment.mode_by_mode(), experiment.solution.point
    require_normalised(experiment.light.density)
    if not point.shape:
        return _at(experiment, name)
    solutions = (solve(point.at(index), floats=True) for index in np.ndindex(point.shape))
    return np.reshape([_at(replace(experiment, solution=x), name) for x in solutions], point.shape)


def _at(experiment: PhotonExperiment, name: str) -> float:
    if experiment.light.gaussian is None:
        return purified_information(experiment, name)
    found = gaussian_information(experiment, name)
    return _by_expansion(experiment, name) if found is None else found


def _by_expansion(experiment: PhotonExperiment, name: str) -> float:
    """The mean field only displaces the output. The rest is truncated at ever higher cutoffs."""
    light, numerics = experiment.light, second_order(name)
    mean = gaussian_series(light, numerics).mean
    matrices, _ = perturbed_copies(experiment, experiment.solution, name)
    shifts = output_fields(matrices, mean[: len(light.occupied)])[:, 1]
    last = math.nan
    for cut in truncated_inputs(light, numerics):
        found = purified_information(replace(experiment, light=cut), name, without_noise(shifts))
        if has_finite_expansion(light.density) or math.isclose(found, last, rel_tol=_SETTLED):
            return found
        last = found
    raise QGraphError(
        f"The quantum Fisher information about {name!r} does not converge as the photon-number "
        "cutoff is raised. Use less loss, or qg.fisher_information for that of the counts."
    )


def truncated_inputs(light: InputLight, numerics: Numerics) -> Iterator[InputLight]:
    """`undisplaced_truncations` as inputs. Factors that are Fock terms keep their parameters."""
    if not isinstance(light, VariedLight):
        return map(light.with_density, undisplaced_truncations(light.density))
    given = light.in_symbols
    if not light.depends_on(numerics.parameter):
        return map(given.with_density, undisplaced_truncations(light.density))
    gaussian = light.gaussian_series(numerics)
    forms = map(gaussian_form_of, factors_in(given.density) or [given.density])
    fock_parts = [
        form.gaussian.fock_part for form in forms if form and form.gaussian.fock_part is not None
    ]
    in_a_fock_part = any(numerics.parameter in state_names(fock_part) for fock_part in fock_parts)
    if in_a_fock_part or any(
        x.varies for x in (gaussian.bargmann, gaussian.lasers, gaussian.coupling)
    ):
        raise QGraphError(
            "With non-Gaussian light, the quantum Fisher information needs "
            f"{numerics.parameter!r} to appear only in a coherent amplitude or in Fock terms. Use "
            "qg.fisher_information for that of the counts."
        )
    kept = _with_symbols_in_fock_terms(light.density, given.density)
    return map(light.in_place_of, undisplaced_truncations(kept))


def undisplaced_truncations(density: Density) -> Iterator[Density]:
    """The state with its mean field taken away, each time with more terms than the last."""
    form = gaussian_form_of(density)
    assert form is not None
    size = 0
    for tolerance in _TOLERANCES:
        cut = product_of([_undisplaced(factor, tolerance) for factor in form.factors or [density]])
        terms = sum(len(ket.terms().counts) for _, ket in cut.branches)
        if terms > size:
            size = terms
            yield cut


def _with_symbols_in_fock_terms(density: Density, in_symbols: Density) -> Density:
    """The Gaussian factors of a state at its values, and its other factors in symbols."""
    pairs = zip(factors_in(density) or [density], factors_in(in_symbols) or [in_symbols])
    return product_of([given if gaussian_form_of(given) is None else own for own, given in pairs])


def has_finite_expansion(density: Density) -> bool:
    """Whether it has finitely many Fock terms once its mean field is taken away."""
    form = gaussian_form_of(density)
    return form is None or not (form.gaussian.bargmann.any() or form.gaussian.lasers.any())


def _undisplaced(density: Density, tolerance: float) -> Density:
    """The tolerance is relative to the photons of a weak source, which must not all be cut."""
    form = gaussian_form_of(density)
    if form is None:
        return density
    gaussian = form.gaussian
    photons = abs(np.trace(gaussian.covariance)) / 2 + np.sum(np.abs(gaussian.lasers) ** 2)
    if not photons and gaussian.fock_part is None:
        return FockKet((0,) * gaussian.mode_count)
    projection = Projection(replace(gaussian, mean=0 * gaussian.mean))
    share = min(1.0, float(photons)) or 1.0
    return FockExpansion(projection, tolerance * share, isinstance(density, Ket)).terms()
