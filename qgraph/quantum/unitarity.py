"""Whether a response conserves photons, and where they go if it does not."""

import math
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..algebra.forms import simplified_form
from ..algebra.ring import Ring
from ..algebra.scalars import as_scalar, conjugated, real_number, symbols_in, whole_number
from ..graph.solution import Solution, solve
from ..graph.system import as_solution
from ..support.errors import QGraphError, brief
from ..support.limits import afford, capped
from ..support.tables import SHOWN, Table, Tabular, plain_text
from .channel import Channel
from .light import GAIN_TOLERANCE, entries
from .states import State
from .transform import lossless_part


class Leak(NamedTuple):
    """The fraction of one input's power that reaches no output (negative for gain), and {place: fraction}."""

    input: str
    missing: Any
    places: dict[str, Any]


@dataclass(repr=False)
class Unitarity(Tabular):
    """The result of `check_unitarity`; true if `ok`.

    Attributes:
        error: the largest deviation; with symbols, an entry of Γ†Γ − 1 that does not vanish
        checks: the deviation found by each check
        leaks: one for each input that loses or gains power
        relations: what a symbolic check assumed to vanish
    """

    ok: bool
    error: Any
    checks: dict[str, Any]
    leaks: list[Leak] = field(default_factory=list)
    relations: tuple[Any, ...] = ()

    def __bool__(self) -> bool:
        return self.ok

    def _table(self) -> Table:
        notes = [f"assuming {relation} = 0" for relation in self.relations[:SHOWN]]
        for leak in self.leaks[:SHOWN]:
            gain = not symbols_in([leak.missing]) and leak.missing < 0
            amount = (
                f"{plain_text(-leak.missing)} of the power is gained"
                if gain
                else f"{plain_text(leak.missing)} of the power is missing"
            )
            notes.append(f"from {leak.input}, {amount}" + ":" * bool(leak.places))
            notes += [
                f"  {plain_text(share)} leaves {place}"
                for place, share in list(leak.places.items())[:SHOWN]
            ]
        if not self.ok and not self.leaks:
            notes.append(
                "each input keeps its power, but two of them overlap at the outputs: check the phases"
            )
        return Table(
            "unitary" if self.ok else "not unitary",
            ["check", "error"],
            list(self.checks.items()),
            notes,
        )


def check_unitarity(
    system: Any, photons: int = 2, *, relations: Any = (), tolerance: float = 1e-10
) -> Unitarity:
    """Check that the map on creation operators keeps every state of up to `photons` photons normalised.

    With symbols, Γ†Γ = 1 is proved or refuted. `relations` are equations, or expressions that vanish, to use beside
    the r² + t² = 1 of a Mirror or BeamSplitter given two plain symbols. With numbers the check is made in qutip,
    at the worst point of a sweep.

    >>> r, t = sp.symbols("r t")
    >>> qg.check_unitarity([[r, sp.I * t], [sp.I * t, r]], relations=[sp.Eq(r**2 + t**2, 1)]).ok
    True
    """
    response, photons = as_solution(system), whole_number(photons, "photons", 1)
    given = tuple(
        map(_vanishing, relations if isinstance(relations, list | tuple) else [relations])
    )
    tolerance = real_number(tolerance, "tolerance")
    if not response.is_exact:
        return _numeric(response, photons, tolerance)
    report = _symbolic(response, given)
    if not response.point.free:
        in_qutip = _numeric(response.in_floats(), photons, tolerance)
        report.checks = in_qutip.checks | report.checks
        if report.ok and not in_qutip.ok:
            report.ok, report.error = False, in_qutip.error
    return report


def _vanishing(relation: Any) -> Any:
    if isinstance(relation, str) and relation.count("=") == 1:
        relation = "({}) - ({})".format(*relation.split("="))
    found = relation.lhs - relation.rhs if isinstance(relation, sp.Eq) else relation
    if not isinstance(found, str | sp.Expr) or not symbols_in(
        [found := as_scalar(found, "A relation")]
    ):
        raise QGraphError(
            f"A relation is sp.Eq(r**2 + t**2, 1) or r**2 + t**2 - 1, received {brief(relation)}."
        )
    return found


def _symbolic(response: Solution, given: tuple[Any, ...]) -> Unitarity:
    matrix, physics = entries(response), response.point.network.physics
    own = {symbol.name: symbol for symbol in symbols_in(matrix.flat)}
    given = tuple(r.xreplace({s: own.get(s.name, s) for s in r.free_symbols}) for r in given)
    relations = (*physics.relations, *given)
    barred = symbols_in(part for relation in given for part in relation.atoms(sp.Abs, sp.conjugate))
    real_symbols = physics.real | {symbol.name for symbol in symbols_in(given) - barred}
    # A relation in |x| is one in x and its conjugate.
    working = [r.replace(sp.Abs, lambda x: sp.sqrt(x * sp.conjugate(x))) for r in relations]

    def squares(array: np.ndarray) -> tuple[Ring, np.ndarray, np.ndarray]:
        twin = conjugated(array, real_symbols)
        ring = Ring([*array.flat, *twin.flat], working)
        return ring, ring.array(twin), ring.array(array)

    ring, twin, values = squares(matrix)
    residual = twin.T @ values - ring.array(np.eye(len(response.inputs), dtype=object))
    wrong = {
        index: simplified_form(ring, ring.constrained(x))
        for index, x in np.ndenumerate(residual)
        if not ring.is_zero(x)
    }
    leaks = [Leak(response.inputs[j], -value, {}) for (j, k), value in wrong.items() if j == k]
    if leaks and physics.sinks:
        fields = _fields(response)
        ring, twin, values = squares(entries(fields))
        for leak, shares in zip(leaks, _shares(response, fields, twin * values, leaks)):
            leak.places.update(
                {
                    at: simplified_form(ring, ring.constrained(x))
                    for at, x in shares
                    if not ring.is_zero(x)
                }
            )
    errors = list(wrong.values()) or [sp.S.Zero]
    error = errors[0] if symbols_in(errors) else max(map(abs, errors))
    return Unitarity(not wrong, error, {"Γ†Γ = 1, exactly": error}, leaks, relations)


def _fields(response: Solution) -> Solution:
    point = response.point
    return solve(
        point.between(point.inputs, {v: v for v in point.source.vertices}),
        floats=not response.is_exact,
    )


def _shares(
    response: Solution, fields: Solution, powers: np.ndarray, leaks: list[Leak]
) -> list[list[tuple[str, Any]]]:
    """For each leak, the power that goes into each part, connection or open port and does not come out."""
    point, found = response.point, []
    for leak in leaks:
        power = dict(zip(fields.outputs, powers[:, fields.inputs.index(leak.input)]))
        sinks = [
            s
            for s in point.source.physics.sinks
            if s.leaving or s.arriving[0] not in point.outputs.values()
        ]
        found.append(
            [
                (s.name, sum(power[v] for v in s.arriving) - sum(power[v] for v in s.leaving))
                for s in sinks
            ]
        )
    return found


def _numeric(response: Solution, photons: int, tolerance: float) -> Unitarity:
    stack = response.array
    residuals = np.abs(stack.conj().swapaxes(-1, -2) @ stack - np.eye(stack.shape[-1])).max(
        axis=(-1, -2)
    )
    worst = tuple(map(int, np.unravel_index(np.argmax(residuals), residuals.shape)))
    matrix, tolerance = stack[worst], tolerance + 100 * photons * response.rounding
    checks = _in_qutip(matrix, photons)
    missing = 1 - np.sum(np.abs(matrix) ** 2, axis=0)
    leaks = [
        Leak(port, float(x), {})
        for port, x in zip(response.inputs, missing)
        if abs(x) > tolerance / photons
    ]
    if leaks and response.has_graph and response.point.source.physics.sinks:
        fields = _fields(solve(response.point.at(worst), floats=True))
        powers = np.abs(fields.array) ** 2
        for leak, shares in zip(leaks, _shares(response, fields, powers, leaks)):
            ranked = sorted(shares, key=lambda share: -abs(share[1]))
            leak.places.update(
                {at: float(x) for at, x in ranked if abs(x) > 1e-14 * max(1, powers.max())}
            )
    error = max(checks.values())
    return Unitarity(error <= tolerance, error, checks, leaks if error > tolerance else [])


def _in_qutip(matrix: np.ndarray, photons: int) -> dict[str, float]:
    """Deviations computed with qutip's own operators, on the states of at most `photons` photons."""
    outputs, inputs = matrix.shape
    states, kets = (capped(math.comb(photons + modes, photons)) for modes in (outputs, inputs))
    seconds = (
        1e-9 * states * kets**2
        + 2e-6 * states * outputs**2
        + inputs**2 * (2e-4 + 1e-8 * states * outputs)
    )
    afford(
        "This check in qutip",
        "Lower photons=.",
        seconds=seconds,
        memory=48 * (states + kets) * kets,
    )
    import qutip

    dims = [photons + 1] * outputs
    ladder = [b.dag() for b in qutip.enr_destroy(dims, photons)]
    images = [sum(complex(x) * b for x, b in zip(column, ladder)) for column in matrix.T]
    _, index, _ = qutip.enr_state_dictionaries(dims, photons)
    below = [
        n for occupation, n in index.items() if sum(occupation) < photons
    ]  # where the cutoff does not show

    def deviation(operator: Any, expected: int) -> float:
        block = operator.to("csr").data_as("csr_matrix")[below][:, below].toarray()
        return float(np.abs(block - expected * np.eye(len(below))).max())

    pairs = ((j, k) for j, k in product(range(inputs), repeat=2) if j <= k)
    checks = {
        "commutators": max(
            deviation(qutip.commutator(images[j].dag(), images[k]), j == k) for j, k in pairs
        )
    }
    sector = {(0,) * inputs: qutip.enr_fock(dims, photons, [0] * outputs)}
    random, terms, expected = (
        np.random.default_rng(0),
        dict[Any, complex](),
        np.zeros(len(index), dtype=complex),
    )
    for n in range(1, photons + 1):
        sector = {
            (*old[:j], old[j] + 1, *old[j + 1 :]): images[j] @ ket / math.sqrt(old[j] + 1)
            for old, ket in sector.items()
            for j in range(max(np.flatnonzero(old), default=0), inputs)
        }
        columns = np.hstack([ket.full() for ket in sector.values()])
        checks[f"V†V = 1, {n} photon{'s' * (n > 1)}"] = float(
            np.abs(columns.conj().T @ columns - np.eye(len(sector))).max()
        )
        amplitudes = np.exp(2j * np.pi * random.random(len(sector))) / math.sqrt(
            photons * len(sector)
        )
        terms |= dict(zip(sector, amplitudes))
        expected += columns @ amplitudes
    if (
        np.linalg.norm(matrix, 2) <= 1 + GAIN_TOLERANCE
    ):  # with gain there is no output state to compare
        ours = lossless_part(Channel(matrix, State(terms)))
        checks["output state"] = float(
            max(abs(ours.amplitude(occupation) - expected[n]) for occupation, n in index.items())
        )
    return checks
