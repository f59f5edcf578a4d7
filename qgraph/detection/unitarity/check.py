"""Whether a response conserves photons, and where they go if it does not."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...channel.single_photon import declared_loss
from ...network.bound_system import BoundSystem
from ...network.conjugates import is_conjugate
from ...network.modes import Modes
from ...response.loss import absorbing_vertices, to_absorbers
from ...response.scattering_matrix import ScatteringMatrix, solve
from ...response.system import SystemLike, as_scattering_matrix
from ...support.deadline import timed
from ...support.limits import check_limits
from ...support.typesetting.tables import SHOWN, Table, Tabular, plain_text
from ...symbolic.conjugation import conjugated
from ...symbolic.rational.polynomials import Ratio
from ...symbolic.rational.ring import Ring
from ...symbolic.relations import as_relations
from ...symbolic.scalars import real_number, whole_number
from ...symbolic.simplify.forms import simplified_form
from ...symbolic.trees import symbols_in
from ...symbolic.types import Symbolic, Whole
from .in_qutip import commutators_in_qutip, deviations_in_qutip, signs

_MOST_LISTED = 8  # leaks in a printed report


class Leak(NamedTuple):
    """The power from one input that reaches no output.

    Attributes:
        input: its name
        missing: the fraction of its power; negative for gain
        places: {part, connection or open port: the fraction that leaves there}
    """

    input: str
    missing: float | sp.Expr
    places: dict[str, float | sp.Expr]


@dataclass(repr=False)
class Unitarity(Tabular):
    """The result of `check_unitarity`; true if `ok`.

    Attributes:
        ok: whether every check passed
        error: the largest deviation; with symbols, an entry of Γ†Γ − 1 that does not vanish
        checks: the deviation found by each check
        leaks: one for each input that loses or gains power
        relations: what a symbolic check assumed to vanish
    """

    ok: bool
    error: float | sp.Expr
    checks: dict[str, float | sp.Expr]
    leaks: list[Leak] = field(default_factory=list)
    relations: tuple[sp.Expr, ...] = ()

    def __bool__(self) -> bool:
        return self.ok

    def _table(self) -> Table:
        notes = [f"assuming {relation} = 0" for relation in self.relations[:SHOWN]]
        notes += _all_described(self.leaks)
        if not self.ok and not self.leaks:
            notes.append(
                "each input keeps its power, but two of them overlap at the outputs: "
                "check the phases"
            )
        title = "unitary" if self.ok else "not unitary"
        return Table(title, ["check", "error"], list(self.checks.items()), notes)


def _all_described(leaks: list[Leak]) -> list[str]:
    """Many are summed up: where their power goes on average, and the worst of them."""
    numbers = [x for leak in leaks for x in (leak.missing, *leak.places.values())]
    if len(leaks) <= _MOST_LISTED or symbols_in(numbers):
        return [line for leak in leaks[:SHOWN] for line in _described(leak)]
    places: dict[str, float] = defaultdict(float)
    for leak in leaks:
        for place, share in leak.places.items():
            places[place] += float(share) / len(leaks)
    mean = Leak(
        f"{len(leaks)} inputs, on average",
        sum(float(leak.missing) for leak in leaks) / len(leaks),
        dict(sorted(places.items(), key=lambda item: -abs(item[1]))),
    )
    worst = max(leaks, key=lambda leak: abs(leak.missing))
    return [*_described(mean), "the worst of them (.leaks has each):", *_described(worst)]


def _described(leak: Leak) -> list[str]:
    if not symbols_in([leak.missing]) and leak.missing < 0:
        heading = f"from {leak.input}, {plain_text(-leak.missing)} of the power is gained"
    else:
        heading = f"from {leak.input}, {plain_text(leak.missing)} of the power is missing"
    if not leak.places:
        return [heading]
    places = list(leak.places.items())[:SHOWN]
    return [f"{heading}:", *(f"  {plain_text(share)} leaves {place}" for place, share in places)]


@timed
def check_unitarity(
    system: SystemLike,
    photons: Whole = 2,
    *,
    relations: str | Symbolic | Sequence[str | Symbolic] = (),
    tolerance: float = 1e-10,
) -> Unitarity:
    """Check unitarity: that the map on creation operators keeps states normalised.

    With symbols, Γ†Γ = 1 is proved or refuted. With numbers the check is made in qutip, at the
    worst point of a sweep and, above 12 modes, on the four worst inputs. With a `Squeezer` it is
    the commutators that must be preserved: M†JM = J, where J is +1 for each a and −1 for each a†.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        photons: qutip tries every state with up to this many photons
        relations: equations, or expressions that vanish, to use beside the r² + t² = 1 of a
            Mirror or BeamSplitter given two plain symbols
        tolerance: the largest deviation that passes, with floats

    >>> r, t = sp.symbols("r t")
    >>> qg.check_unitarity([[r, sp.I * t], [sp.I * t, r]], relations=[sp.Eq(r**2 + t**2, 1)]).ok
    True
    """
    solution = as_scattering_matrix(system)
    most = whole_number(photons, "photons", 1)
    given = as_relations(relations)
    tolerance = real_number(tolerance, "tolerance")
    solution = solution.whole
    _check_product_cost(solution)
    if not solution.is_exact:
        return _checked_in_floats(solution, most, tolerance)
    report = _checked_exactly(solution, given)
    if not solution.point.free:
        in_qutip = _checked_in_floats(solution.in_floats(), most, tolerance)
        report.checks = in_qutip.checks | report.checks
        if report.ok and not in_qutip.ok:
            report.ok, report.error = False, in_qutip.error
    return report


def _check_product_cost(solution: ScatteringMatrix) -> None:
    inputs, outputs = len(solution.inputs), len(solution.outputs)
    job = f"Checking {inputs} inputs against each other"
    if solution.is_exact:
        hint = "Check it in floats, as response().evaluate() gives them."
        check_limits(f"{job}, exactly,", hint, terms=inputs**2 * outputs)
    else:
        pairs = solution.array.size // outputs * inputs
        hint = "Sweep fewer points, or choose some inputs with response(inputs=)."
        check_limits(job, hint, seconds=1e-9 * pairs * outputs, memory=64 * pairs)


class _ExactMatrix:
    """An exact matrix and its conjugate, in a ring that knows some relations."""

    def __init__(
        self, solution: ScatteringMatrix, real: frozenset[str], relations: Sequence[sp.Expr]
    ):
        entries = solution.array_to_expand()
        conjugates = conjugated(entries, real)
        # A relation in |x| is one in x and its conjugate.
        relations = [r.replace(sp.Abs, lambda x: sp.sqrt(x * sp.conjugate(x))) for r in relations]
        self.ring = Ring([*entries.flat, *conjugates.flat], relations)
        self.matrix = self.ring.array(entries)
        self.conjugate = self.ring.array(conjugates)

    def written(self, value: Ratio) -> sp.Expr:
        return simplified_form(self.ring, value)


def _checked_exactly(solution: ScatteringMatrix, given: tuple[sp.Expr, ...]) -> Unitarity:
    metadata = solution.point.network.metadata
    own = {symbol.name: symbol for symbol in symbols_in(solution.array_to_expand().flat)}
    given = tuple(r.xreplace({s: own.get(s.name, s) for s in r.free_symbols}) for r in given)
    relations = (*solution.point.relations, *given)
    barred = symbols_in(part for relation in given for part in relation.atoms(sp.Abs, sp.conjugate))
    real = metadata.real | {symbol.name for symbol in symbols_in(given) - barred}

    gamma = _ExactMatrix(solution, real, relations)
    identity = gamma.ring.array(np.eye(len(solution.inputs), dtype=object))
    matrix, name = gamma.matrix, "Γ†Γ = 1, exactly"
    if solution.squeezes:
        identity = gamma.ring.array(np.diag(signs(solution.inputs)).astype(object))
        matrix = matrix * gamma.ring.array(signs(solution.outputs).astype(object))[:, None]
        name = "commutators, exactly"
    residuals = {
        index: gamma.written(value)
        for index, value in np.ndenumerate(gamma.conjugate.T @ matrix - identity)
        if not gamma.ring.is_zero(value)
    }
    leaks = [Leak(solution.inputs[j], -value, {}) for (j, k), value in residuals.items() if j == k]
    if solution.squeezes:
        leaks = [leak for leak in leaks if not is_conjugate(leak.input)]
    elif leaks and metadata.loss_channels and len(metadata.get(Modes).optical) < 2:
        # Between coupled resonators, a difference of powers is no loss.
        fields = _ExactMatrix(solve(_to_every_vertex(solution.point)), real, relations)
        shares = _shares(solution.point, fields.conjugate * fields.matrix)
        for leak in leaks:
            for place, by_input in shares.items():
                share = by_input[list(solution.point.inputs).index(leak.input)]
                if not fields.ring.is_zero(share):
                    leak.places[place] = fields.written(share)
    errors = list(residuals.values()) or [sp.S.Zero]
    error = errors[0] if symbols_in(errors) else max(map(abs, errors))
    return Unitarity(not residuals, error, {name: error}, leaks, relations)


def _commutators_in_floats(whole: ScatteringMatrix, tolerance: float) -> Unitarity:
    stack, before, after = whole.array, signs(whole.inputs), signs(whole.outputs)
    lost = np.diag(before) - stack.conj().swapaxes(-1, -2) * after @ stack
    # Each commutator is a difference of terms that grow with the gain, as its rounding does.
    allowed = tolerance + 100 * whole.rounding * np.abs(stack).max(axis=(-1, -2)) ** 2
    sizes = np.abs(lost).max(axis=(-1, -2))
    worst = tuple(map(int, np.unravel_index(np.argmax(sizes - allowed), sizes.shape)))
    checks = {
        "M†JM = J": float(sizes[worst]),
        "commutators": commutators_in_qutip(stack[worst], before, after),
    }
    leaks = [
        Leak(port, float(missing), {})
        for port, missing in zip(whole.inputs, np.diag(lost[worst]).real)
        if not is_conjugate(port) and abs(missing) > allowed[worst]
    ]
    error = max(checks.values())
    return Unitarity(bool(error <= allowed[worst]), error, checks, leaks)


def _checked_in_floats(solution: ScatteringMatrix, photons: int, tolerance: float) -> Unitarity:
    if solution.squeezes:
        return _commutators_in_floats(solution, tolerance)
    stack = solution.array
    lost = np.eye(stack.shape[-1]) - stack.conj().swapaxes(-1, -2) @ stack
    # A cavity amplifies rounding, which the checks allow for. A loss that the parts declare needs
    # no such allowance.
    allowance = 100 * photons * solution.rounding
    declared = declared_loss(solution, np.arange(stack.shape[-1]))
    is_declared = declared is not None and np.abs(declared.value - lost).max() <= allowance
    if declared is not None and is_declared:
        lost = np.broadcast_to(declared.value, lost.shape)
    sizes = np.abs(lost).max(axis=(-1, -2))
    worst = tuple(map(int, np.unravel_index(np.argmax(sizes), sizes.shape)))
    checks = deviations_in_qutip(stack[worst], photons)
    ok = max(checks.values()) <= tolerance + allowance
    if ok and is_declared and sizes[worst] > tolerance:
        checks["power lost in the parts"] = float(sizes[worst])
        ok = False
    error = max(checks.values())
    if ok:
        return Unitarity(True, error, checks)
    least = tolerance if is_declared else tolerance + allowance
    leaks = [
        Leak(port, float(fraction), {})
        for port, fraction in zip(solution.inputs, np.diag(lost[worst]).real)
        if abs(fraction) > least / photons
    ]
    if leaks and solution.has_graph and solution.point.source.metadata.loss_channels:
        _locate(leaks, solution.point.at(worst), is_declared)
    return Unitarity(False, error, checks, leaks)


def _locate(leaks: list[Leak], point: BoundSystem, is_declared: bool) -> None:
    """Fill in the places of some leaks, the largest first."""
    absorbers = absorbing_vertices(point) if is_declared else None
    shares: dict[str, np.ndarray] = {}
    if absorbers:
        fields, scaled = np.split(solve(to_absorbers(point, absorbers), floats=True).array, 2)
        for absorber, arriving, taken in zip(absorbers, fields, scaled):
            shares[absorber.place] = (arriving.conj() * taken).real + shares.get(absorber.place, 0)
    else:
        powers = np.abs(solve(_to_every_vertex(point), floats=True).array) ** 2
        shares = _shares(point, powers)
        rounding = 1e-14 * max(1, powers.max())  # each is a difference of two powers
    columns = {name: n for n, name in enumerate(point.inputs)}
    for leak in leaks:
        noise = 1e-14 * leak.missing if absorbers else rounding
        own = {at: float(share[columns[leak.input]]) for at, share in shares.items()}
        ranked = sorted(own.items(), key=lambda item: -abs(item[1]))
        leak.places.update({at: share for at, share in ranked if abs(share) > noise})


def _to_every_vertex(point: BoundSystem) -> BoundSystem:
    return point.between(point.inputs, {vertex: vertex for vertex in point.source.vertices})


def _shares(point: BoundSystem, powers: np.ndarray) -> dict[str, np.ndarray]:
    """The power from each input that is lost in each part, connection or open port.

    `powers` is |Γ|² (vertex, input) to every vertex.
    """
    power = dict(zip(dict.fromkeys(point.source.vertices), powers))
    targets = set(point.targets)
    shares: dict[str, np.ndarray] = {}
    for sink in point.source.metadata.loss_channels:
        if sink.leaving or sink.arriving[0] not in targets:
            share = sum(power[v] for v in sink.arriving) - sum(power[v] for v in sink.leaving)
            # There may be one for each label.
            shares[sink.name] = np.asarray(share + shares.get(sink.name, 0))
    return shares
