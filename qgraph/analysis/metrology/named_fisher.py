"""Both Fisher informations in named intermediates, whose derivatives are further definitions."""

import random
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import sympy as sp

from ...channel.channel import build_channel
from ...detection.deferred.work import is_small, require_expandable
from ...detection.probabilities import distribution_of
from ...experiment.experiment import PhotonExperiment
from ...experiment.light import require_normalised
from ...methods.closed_form.counts import UntruncatedCounts, named_counts, named_success
from ...methods.closed_form.paths import Paths, plain
from ...methods.closed_form.response import NamedResponse, has_names, is_coherent, is_gaussian
from ...states.gaussian.state import adjoint
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...symbolic.calculus import differentiated, replaced
from ...symbolic.formulas import ChainRule, DefinitionTable, Formulas, subscripted
from ...symbolic.simplify.complex_parts import (
    conjugate,
    real_part,
    squared_modulus,
    with_real_parts,
)
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import atoms_in, object_array, symbols_in
from .dependence import Variation
from .exact_fisher import GaussianFisherFormula, exact_quantum_information
from .gaussian_fisher import generator_variance

UNTRUNCATED_SUM = (
    "This light has infinitely many outcomes, so its Fisher information is an infinite sum. "
    "Give numbers to the sources and any squeezers, or use threshold detectors."
)
_DIGITS = 80
_EXACT_ZERO = 1e-60  # at those digits; a probability is a square, of what may be 1e-70
_ROUNDED_ZERO = 1e-26  # where floats came in


def information_formulas(information: sp.Expr) -> Formulas[str]:
    """An information that has no named intermediates."""
    return Formulas([], {"F": information})


def _finished(varied: Variation, response: NamedResponse, information: sp.Expr) -> Formulas[str]:
    """With the parameter's own symbol or value put back."""
    value = varied.restored(varied.symbol)
    form = response.names.formulas({"F": information}, str)
    definitions = [(name, replaced(x, varied.symbol, value)) for name, x in form.definitions]
    information = replaced(information, varied.symbol, value)
    if atoms_in([information, *(x for _, x in definitions)]) & {sp.nan, sp.zoo}:
        raise varied.not_finite_error(value)
    notes = [f"a prime is the derivative by {varied.name}", *response.notes]
    form = Formulas(
        definitions, {"F": information}, str, form.descriptions, notes, response.relations
    )
    form.validity = response.validity
    return form


class _TrialPoint:
    """The definitions at one random point that meets the relations, to see what vanishes."""

    def __init__(self, varied: Variation, response: NamedResponse) -> None:
        self._names: DefinitionTable = response.names
        self._random = random.Random(0)
        self._values: dict[sp.Symbol, sp.Expr] = {}
        self._rounded = False
        for relation in response.relations:
            unknown = sorted(relation.free_symbols - self._values.keys() - {varied.symbol}, key=str)
            if unknown:
                known = {x: self._of(x) for x in relation.free_symbols - {unknown[-1]}}
                squares = sp.Poly(relation.xreplace(known), unknown[-1]).all_coeffs()
                if len(squares) == 3 and squares[1].is_zero:  # as r² + t² = 1 is
                    self._values[unknown[-1]] = sp.sqrt(-squares[2] / squares[0])
        value = varied.restored(varied.symbol)
        self._values[varied.symbol] = self._at(value)

    def _of(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol not in self._values:
            self._values[symbol] = sp.Float(self._random.uniform(0.1, 0.4), _DIGITS)
        return self._values[symbol]

    def _at(self, expression: sp.Expr) -> sp.Expr:
        floats = expression.atoms(sp.Float)
        self._rounded |= bool(floats)
        values = {x: self._of(x) for x in sorted(expression.free_symbols, key=str)}
        values |= {x: sp.Float(x, _DIGITS) for x in floats}
        return sp.expand(expression.xreplace(values).evalf(_DIGITS))

    def vanishes(self, expression: sp.Expr, power: float = 1) -> bool:
        """`power` is 1 for a probability, and ½ for what is as large as an amplitude."""
        for symbol, value in self._names.needed([expression]):
            if symbol not in self._values:
                self._values[symbol] = self._at(value)
        size = abs(self._at(expression))
        zero = (_ROUNDED_ZERO if self._rounded else _EXACT_ZERO) ** power
        return bool(size.is_comparable and size < zero)


class _FisherTerms:
    """Σ (∂P)²/P, term by term."""

    def __init__(self, varied: Variation, response: NamedResponse) -> None:
        self._varied = varied
        self._response = response
        self.parameter = varied.symbol
        self.rule = ChainRule(response.names, varied.symbol)

    @cached_property
    def trial(self) -> _TrialPoint:
        return _TrialPoint(self._varied, self._response)

    def term(self, probability: sp.Expr, below: sp.Expr | None = None) -> sp.Expr:
        """(∂P)²/P, or over what is given as `below`. At a zero of P it is the limit, 2·∂²P."""
        derivative = self.rule.derivative(probability)
        if derivative == 0:
            return sp.S.Zero
        if not self.trial.vanishes(probability):
            return derivative**2 / (probability if below is None else below)
        if not self.trial.vanishes(derivative, 0.5):
            raise self._varied.not_finite_error(self._varied.restored(self.parameter))
        curvature = self.rule.derivative(derivative)
        return sp.S.Zero if self.trial.vanishes(curvature, 0.5) else 2 * curvature


def counts_information(varied: Variation, experiment: PhotonExperiment) -> Formulas[str]:
    """The Fisher information of the counts. The system must be one that `has_names`."""
    require_expandable(experiment)
    require_normalised(experiment.light.density)
    counts = named_counts(experiment)
    response, names = counts.response, counts.response.names
    information = _FisherTerms(varied, response)
    success = named_success(response, counts.success)
    outcomes = counts.outcomes
    if isinstance(counts, UntruncatedCounts):
        detectors = dict(zip(counts.outputs, experiment.output_detectors))
        if counts.means is not None:
            means = ((counts.means[port], own.threshold) for port, own in detectors.items())
            terms = (information.term(x, sp.exp(x) - 1 if click else x) for x, click in means)
            return _finished(varied, response, sp.Add(*terms))
        if not counts.only_clicks:
            if experiment.is_brightness_symbolic:
                raise QGraphError(UNTRUNCATED_SUM)
            listed = distribution_of(response.standing_in(experiment))
            if symbols_in([listed.truncated]):
                raise QGraphError(UNTRUNCATED_SUM)
            outcomes = list(listed)
    probabilities = {outcome: counts.probability(outcome) / success for outcome in outcomes}
    total = _through_the_transfer(response, information, list(probabilities.values()))
    if total is None:
        named = (
            names.shorthand(subscripted("P", *n), x, real=True) for n, x in probabilities.items()
        )
        total = sp.Add(*map(information.term, named))
    return _finished(varied, response, total)


def _through_the_transfer(
    response: NamedResponse, information: _FisherTerms, probabilities: Sequence[sp.Expr]
) -> sp.Expr | None:
    """(∂T)² times the information about T, if the probabilities depend on no other name."""
    transfer = response.transfer
    if transfer is None:
        return None
    if symbols_in(probabilities) & response.names.definitions.keys() != {transfer}:
        return None
    if information.parameter in symbols_in(probabilities):  # as an overlap or an efficiency is
        return None
    if information.trial.vanishes(transfer) or information.trial.vanishes(1 - transfer):
        return None
    if not all(probability.is_polynomial(transfer) for probability in probabilities):
        return None
    about = simplified(
        sp.Add(*(differentiated(x, transfer) ** 2 / x for x in probabilities if x != 0))
    )
    return information.rule.derivative(transfer) ** 2 * about


def quantum_information(varied: Variation, experiment: PhotonExperiment) -> Formulas[str]:
    """For normalised light in Gaussian form. Only Gaussian or lossless pure light gets names."""
    named = _quantum_in_names(varied, experiment) if has_names(experiment.solution) else None
    if named is not None:
        return named
    return information_formulas(
        varied.restored(exact_quantum_information(experiment, varied.symbol))
    )


def _quantum_in_names(varied: Variation, experiment: PhotonExperiment) -> Formulas[str] | None:
    require_expandable(experiment)
    response = NamedResponse(experiment)
    rule, real = ChainRule(response.names, varied.symbol), response.real
    matrix = experiment.detected_part(response.matrix)
    derivatives = object_array(map(rule.derivative, matrix.flat), matrix.shape)
    gaussian = experiment.light.as_gaussian
    if is_coherent(gaussian):
        shifts = derivatives @ object_array(map(sp.sympify, gaussian.mean[: gaussian.mode_count]))
        return _finished(varied, response, 4 * sp.Add(*(squared_modulus(x, real) for x in shifts)))
    if not experiment.light.is_pure or np.any(Paths(response, experiment).lost != 0):
        if not is_gaussian(gaussian) or is_small(experiment):  # a short expansion reads better
            return None
        information = _of_gaussian_light(response, _FisherTerms(varied, response), experiment)
        return _finished(varied, response, information)
    ports = [experiment.solution.inputs[n] for n in experiment.light.occupied]
    generator = _hermitian(response, "h", ports, matrix, derivatives * sp.I)
    square = _hermitian(response, "K", ports, derivatives, derivatives)
    grams = np.array([generator, -generator, square])
    variance, _ = generator_variance(build_channel(response.standing_in(experiment)), grams)
    return _finished(varied, response, with_real_parts(simplified(4 * variance), real))


def _hermitian(
    response: NamedResponse, letter: str, ports: list[str], left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """left†·right, which is known to be Hermitian, in names."""
    real, found = response.real, np.empty((len(ports),) * 2, dtype=object)
    for j, k in zip(*np.triu_indices(len(ports))):
        terms = [conjugate(bra, real) * ket for bra, ket in zip(left[:, j], right[:, k])]
        name = subscripted(letter, ports[j], ports[k])
        if j == k:
            value = sp.Add(*(real_part(term, real) for term in terms))
            found[j, j] = response.names.shorthand(name, value, real=True)
        else:
            found[j, k] = response.names.shorthand(name, sp.Add(*terms), complex=True)
            found[k, j] = conjugate(found[j, k], real)
    return found


def _of_gaussian_light(
    response: NamedResponse, information: _FisherTerms, experiment: PhotonExperiment
) -> sp.Expr:
    """From the moments u and Σ at the outputs, whose entries get names."""
    gaussian, matrix = experiment.light.as_gaussian, experiment.detected_part(response.matrix)
    conjugates = object_array((conjugate(x, response.real) for x in matrix.flat), matrix.shape)
    passing = np.block([[matrix, 0 * matrix], [0 * matrix, conjugates]])
    size = len(passing)
    check_limits("This closed form", "Keep fewer outputs=.", terms=30 * size**6)

    def named(letter: str, array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = _in_names(response, letter, array)
        return values, object_array(map(information.rule.derivative, values.flat), array.shape)

    mean, covariance = (
        object_array(map(plain, x.flat), x.shape) for x in (gaussian.mean, gaussian.covariance)
    )
    _, shift = named("u", passing @ mean)
    normal, derivative = named("Sigma", passing @ covariance @ adjoint(passing))
    is_zero = partial(information.trial.vanishes, power=0.5)
    formula = GaussianFisherFormula(np.asarray, partial(_in_names, response, "X"), is_zero)
    symmetric = formula.symmetric(normal)
    of_mean, of_noise = formula.of_mean(symmetric, shift), formula.of_noise(symmetric, derivative)
    return sp.re(of_mean + of_noise / 2, evaluate=False)


def _in_names(response: NamedResponse, letter: str, array: np.ndarray) -> np.ndarray:
    """Each entry that is more than a number or a name is defined, equal ones once."""
    distinct = dict.fromkeys(map(sp.sympify, array.flat))
    names = {x: response.names.numbered(letter, x, complex=True) for x in distinct if x.args}
    return object_array((names.get(x, sp.sympify(x)) for x in array.flat), array.shape)
