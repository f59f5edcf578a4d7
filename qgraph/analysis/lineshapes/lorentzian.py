"""A response near one resonance, as a Lorentzian in the setup's own symbols."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

from ...network.bound_system import BoundSystem
from ...network.parameters import Value, Values
from ...response.exact.closed_form import entry_label
from ...response.response import Response
from ...response.scattering_matrix import ScatteringMatrix, refuse_squeezers, solve
from ...response.system import SystemLike, bind_system
from ...support.deadline import timed
from ...support.errors import QGraphError
from ...support.ports import Ports
from ...symbolic.formulas import Formulas, Validity
from ...symbolic.parse import symbol
from ...symbolic.series.small import Small, SmallLike, exactly
from ...symbolic.trees import object_array, symbols_in
from ...symbolic.types import Parameter, ScalarLike
from .exact_pole import exact_line
from .high_finesse import NarrowLines
from .round_trips import LineShape, RoundTrips

_CARRIER = "lambda_0"  # not `wavelength`, which would follow the light in the approximate response
_DIGITS = 17
_NEGLIGIBLE = 1e-20  # a real or an imaginary part, beside the other


@dataclass(frozen=True, repr=False)
class Lorentzian:
    """Γ ≈ direct + couplings/(linewidth/2 − i(x − position)), which `lorentzian` finds.

    Where raising x shortens the round trip, the sign before i is +. Widths and rates are in the
    units of x: for the detuning they are in Hz, and so energy decay rates over 2π.

    Attributes:
        parameter: the symbol x
        position: its value at the centre of the line
        linewidth: the full width, as in `resonances`
        rates: the part of the linewidth that leaves by each output
        intrinsic: the rest of it, which is absorbed or leaves by a port that is no output
        free_spectral_range: None unless the cavity's lines are evenly spaced
        finesse: free_spectral_range / linewidth, or None
        direct: the matrix [out, in] away from the line
        couplings: a matrix [out, in]. For a narrow line each entry has the size √(κ_out·κ_in).
        pole: position ∓ i·linewidth/2
        residues: those of the setup's own response at that pole, [out, in]
        response: the approximation, with x as a parameter; passive or unitary if the setup is
    """

    parameter: sp.Symbol
    position: sp.Expr
    linewidth: sp.Expr
    rates: Mapping[str, sp.Expr]
    intrinsic: sp.Expr
    free_spectral_range: sp.Expr | None
    finesse: sp.Expr | None
    direct: sp.Matrix
    couplings: sp.Matrix
    pole: sp.Expr
    residues: sp.Matrix
    response: Response = field(compare=False)
    _formulas: Formulas[str] = field(compare=False)

    def closed_form(self) -> Formulas[str]:
        """The linewidth, each rate and each entry, by the names that they are printed with."""
        return self._formulas

    def __repr__(self) -> str:
        return repr(self._formulas)


@timed
def lorentzian(
    system: SystemLike,
    parameter: Parameter,
    near: ScalarLike = 0,
    values: Values | None = None,
    *,
    small: SmallLike | None = None,
    inputs: Ports | None = None,
    outputs: Ports | None = None,
) -> Lorentzian:
    """The Lorentzian (single-mode) approximation of a resonance, with symbolic linewidth and rates.

    Symbols for lengths, wave numbers and amplitudes are taken as positive. If the symbols do not
    determine how many wavelengths fit into the cavity, the position contains the mode number N.
    Lines that overlap or are degenerate raise an error.

    Args:
        system: a Setup, a Graph or an exact Response
        parameter: "detuning", a phase, a tuning or a length. A detuning with no wavelength is
            measured from the symbol lambda_0.
        near: the line nearest to this number or expression is taken
        values: single values or formulas for other parameters
        small: the small transmissions and losses, as in `series`; an amplitude t counts as t². The
            result is then their leading order. Without them the pole and the residues are exact,
            which needs a determinant that is linear in one phase.
        inputs: only these, so that a line that they do not feed is left out
        outputs: likewise

    >>> cavity = qg.interferometers.fabry_perot("1 - T1", phase="phi", end_mirror="1 - T2")
    >>> line = qg.lorentzian(cavity, "phi", small=["T1", "T2"])
    >>> line.linewidth, line.rates
    ((T1 + T2)/2, {'C': T1/2, 'D': T2/2})
    >>> qg.lorentzian(cavity, "phi").rates["C"]
    -log(1 - T1)/2
    """
    name = str(parameter)
    if name == "wavelength":
        raise QGraphError("Use 'detuning', in Hz from a fixed wavelength, as the parameter.")
    point = bind_system(system, values, inputs, outputs)
    refuse_squeezers(
        point, "A Lorentzian", "The resonances of its two quadratures overlap: use qg.series."
    )
    if point.swept:
        raise QGraphError(f"A Lorentzian needs single values, but {point.swept[0]!r} is swept.")
    has_floats = point.source.has_floats or any(map(_is_inexact, point.values.values()))
    point = _with_free_parameter(point, name)
    solve(point)  # refuses unphysical values, and loops that diverge
    loops = RoundTrips(point, name, has_floats=has_floats, keeps_moduli=small is None)
    start = exactly(near, loops.symbols, "near")
    if start.has(loops.x) or start.is_real is False:
        raise QGraphError(f"near must be a real value of {name!r}, received {start}.")
    if small is None:
        shape = exact_line(loops, start)
    else:
        others = set(loops.symbols.values()) - {loops.x}
        factors = {x for weight in loops.edges.values() for x in sp.Mul.make_args(weight)}
        quantities = Small(_without(small, name), others, loops.relations, factors & others)
        shape = NarrowLines(loops, quantities).nearest(start)
    return _as_lorentzian(shape, loops, point)


def _is_inexact(value: Value) -> bool:
    return value is not None and sp.sympify(value).has(sp.Float)


def _with_free_parameter(point: BoundSystem, name: str) -> BoundSystem:
    """The point with no float among its values, and with a symbol for the parameter."""
    values: dict[str, Value] = {
        key: exactly(value, point.source.symbols, key)
        for key, value in point.values.items()
        if _is_inexact(value)
    }
    if name == "detuning" and point.values.get("wavelength") is None and "k" in point.names:
        k = values.get("k", point.values.get("k"))
        values |= {"k": None, "wavelength": symbol(_CARRIER) if k is None else 2 * sp.pi / k}
    if name == "k":
        values["wavelength"] = None
    point = point.with_values(values | {name: None})
    source = point.source.rewritten(_with_exact_lengths, {})
    return BoundSystem(source, point.values, {}, point.inputs, point.outputs)


def _with_exact_lengths(weight: sp.Expr) -> sp.Expr:
    """Before 0.15 is rounded into 2π/c."""
    waves = [wave for wave in weight.atoms(sp.exp) if wave.has(sp.Float)]
    return weight.xreplace({wave: exactly(wave, {}, "A phase") for wave in waves})


def _without(small: SmallLike, name: str) -> SmallLike:
    """The distance from the line is small anyway."""
    return [x for x in small if str(x) != name] if isinstance(small, list | tuple) else small


def _as_lorentzian(shape: LineShape, loops: RoundTrips, point: BoundSystem) -> Lorentzian:
    def shown(value: sp.Expr) -> sp.Expr:
        value = value.xreplace(loops.originals)
        if not (loops.has_floats and value.is_number):
            return value
        parts = value.evalf(_DIGITS).as_real_imag()
        real, imaginary = (x if abs(x) > _NEGLIGIBLE * max(map(abs, parts)) else 0 for x in parts)
        return real + sp.I * imaginary

    x, direction = shown(loops.x), shape.direction.xreplace(loops.originals)
    position, width = shown(shape.position), sp.factor_terms(shown(shape.linewidth))
    direct, couplings, residues = (
        matrix.applyfunc(shown) for matrix in (shape.direct, shape.couplings, shape.residues)
    )
    rates = dict(zip(point.outputs, map(shown, shape.rates)))
    intrinsic = shown(shape.intrinsic)
    matrix = direct + couplings / (width / 2 - sp.I * direction * (x - position))
    array = object_array(matrix, matrix.shape)
    labelled = point.source.metadata.labelled
    response = Response(
        ScatteringMatrix(array, (*point.inputs,), (*point.outputs,), is_labelled=labelled)
    )

    kappa, centre = loops.new_symbol("kappa"), loops.new_symbol(f"{x}_0")
    definitions = [(kappa, width), *([(centre, position)] if position != 0 else [])]
    denominator = kappa / 2 - sp.I * direction * (x - centre if position != 0 else x)
    entries = {f"kappa({port})": rate for port, rate in rates.items()}
    entries["kappa(intrinsic)"] = intrinsic
    for row, output in enumerate(point.outputs):
        for column, source in enumerate(point.inputs):
            coupling = couplings[row, column]
            if symbols_in([width]):
                coupling = min(
                    coupling, coupling / shown(shape.linewidth) * kappa, key=sp.count_ops
                )
            entries[entry_label((source, output))] = direct[row, column] + coupling / denominator
    formulas = Formulas(definitions, entries, relations=loops.relations)
    formulas.validity = Validity(loops.conditions, loops.relations)
    return Lorentzian(
        x,
        position,
        width,
        rates,
        intrinsic,
        None if shape.spacing is None else shown(shape.spacing),
        None if shape.spacing is None else sp.factor_terms(shown(shape.spacing / shape.linewidth)),
        direct,
        couplings,
        shown(position - sp.I * direction * width / 2),
        residues,
        response,
        formulas,
    )
