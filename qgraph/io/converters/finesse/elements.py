"""A Finesse model as plain data: its elements, and their parameters as numbers or formulas."""

import math
import operator
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import sympy as sp

from ....network.propagation import SPECTRAL_NAMES
from ....support.errors import QGraphError, brief, import_extra, listing, warn
from ....symbolic.parse import CONSTANTS, symbol
from ....symbolic.types import Scalar

if TYPE_CHECKING:
    import finesse

SIGNAL_FREQUENCY = "fsig.f"

# The parameters that act on plane waves, by Finesse's class.
OPTICS = {
    "Laser": ("P", "f", "phase"),
    "Squeezer": ("db", "angle", "f"),
    "Mirror": ("R", "T", "L", "phi"),
    "Beamsplitter": ("R", "T", "L", "phi", "alpha"),
    "Modulator": ("f", "midx", "phase"),
    "DirectionalBeamsplitter": (),
    "Isolator": ("S",),
    "Lens": (),
    "AstigmaticLens": (),
    "Nothing": (),
}
SUSPENSIONS = {"FreeMass": ("mass",), "Pendulum": ("mass", "fz", "Qz")}
DRIVES = {"SignalGenerator": ("amplitude", "phase"), "DegreeOfFreedom": ("DC",)}
READOUTS = {"ReadoutDC": (), "ReadoutRF": ("f", "phase")}
DETECTORS = {
    "PowerDetector": (),
    "PowerDetectorDemod1": ("f", "phase"),
    "PowerDetectorDemod2": ("f1", "phase1", "f2", "phase2"),
    "AmplitudeDetector": ("f",),
    "QuantumNoiseDetector": (),
    "QuantumNoiseDetectorDemod1": ("f", "phase"),
    "QuantumShotNoiseDetector": (),
    "QuantumShotNoiseDetectorDemod1": ("f", "phase"),
    "MotionDetector": (),
    "MathDetector": (),
}
_PARAMETERS = OPTICS | SUSPENSIONS | DRIVES | READOUTS | DETECTORS | {"Space": ("L", "nr")}

# What describes the shape of a beam. A lock acts only in Finesse's own action `run_locks`.
_LEFT_OUT = {
    *("Cavity", "Gauss", "Lock", "CavityPropertyDetector", "BeamPropertyDetector", "Gouy"),
    *("AstigmatismDetector", "ModeMismatchDetector", "KnmDetector", "OptimalQ", "FieldDetector"),
    *("CCD", "CCDScanLine", "CCDPixel", "FieldCamera", "FieldScanLine", "FieldPixel"),
}
_SHAPES = {
    "curvature": ("Rcx", "Rcy"),
    "tilt": ("xbeta", "ybeta"),
    "Gouy phase": ("user_gouy_x", "user_gouy_y"),
}
_SIDEWAYS = {"yaw", "pitch", "F_yaw", "F_pitch", "dx", "dy"}  # signal nodes
_REFUSED_FLAGS = (
    "signals_only",
    "positive_only",
    "pdtype",
    "has_mask",
    "sources",
    "exclude_sources",
)

_FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "+": sp.Add,
    "*": sp.Mul,
    "-": lambda *terms: reduce(operator.sub, terms),
    "/": operator.truediv,
    "//": lambda x, y: sp.floor(x / y),
    "**": operator.pow,
    "neg": operator.neg,
    "pos": operator.pos,
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * sp.pi / 180),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * 180 / sp.pi),
    **{"abs": sp.Abs, "conj": sp.conjugate, "real": sp.re, "imag": sp.im},
    **{name: getattr(sp, name) for name in ("sin", "cos", "tan", "exp", "sqrt", "log")},
    **{f"arc{name}": getattr(sp, f"a{name}") for name in ("sin", "cos", "tan", "tan2")},
    "log10": lambda x: sp.log(x) / sp.log(10),
}


@dataclass
class Element:
    """`nodes` are where it acts: a space's two ports, or a detector's or a suspension's node."""

    name: str
    kind: str
    nodes: tuple[str, ...] = ()
    flags: dict[str, int] = field(default_factory=dict)  # such as nsr, and a modulator's order
    drives: list[tuple[str, Scalar]] = field(default_factory=list)  # signal nodes, with gains
    formula: sp.Expr | None = None  # of a math detector


@dataclass
class Elements:
    """A whole model. Its parameters are known by Finesse's names, such as "m1.phi".

    Attributes:
        values: a number or a formula for each parameter that has one
        symbols: the symbol of each, such as m1_phi
        named: the variables, the degrees of freedom and all that a formula refers to
    """

    by_name: dict[str, Element]
    values: dict[str, Scalar]
    symbols: dict[str, sp.Symbol]
    named: set[str]
    wavelength: float

    def of_kind(self, *kinds: str) -> list[Element]:
        return [element for element in self.by_name.values() if element.kind in kinds]

    def light_sources(self) -> list[Element]:
        """The lasers, and then the squeezers."""
        found = [*self.of_kind("Laser"), *self.of_kind("Squeezer")]
        if not found:
            raise QGraphError("This Finesse model has no laser and no squeezer. Add one.")
        return found

    def written(self, formula: Scalar, kept: Collection[str]) -> Scalar:
        """With the values of the parameters written in, except for those `kept`."""
        if not isinstance(formula, sp.Basic) or formula.is_Number:
            return formula
        names = {x: self._names[x] for x in formula.free_symbols if x in self._names}
        values = {
            x: self.written(self.values[name], kept)
            for x, name in names.items()
            if name not in kept and name in self.values
        }
        found = sp.sympify(formula.xreplace(values))
        return float(found) if found.is_number and found.has(sp.Float) and found.is_real else found

    @cached_property
    def _names(self) -> dict[sp.Symbol, str]:
        return {each: name for name, each in self.symbols.items()}


def read_model(model: "finesse.Model") -> Elements:
    """A copy, which later changes to the model do not reach."""
    if not isinstance(model, import_extra("finesse", "finesse").Model):
        raise QGraphError(
            f"from_finesse takes a finesse.Model, received {brief(model)}. For a KatScript file, "
            "first call model = finesse.Model() and model.parse_file(path)."
        )
    reader = _Reader()
    if model.is_modal:
        reader.leave_out("higher-order modes, mode mismatch and Gouy phases", "all")
    for parameter in (*model.parameters, model.fsig.f):
        reader.read_parameter(parameter)
    reader.named |= reader.values.keys()
    for element in model.elements.values():
        reader.read_element(element)
    if reader.left_out:
        lists = "; ".join(f"{what}: {listing(names)}" for what, names in reader.left_out.items())
        warn(f"These are left out of the plane-wave setup. {lists}.")
    wavelength = float(model.lambda0)
    return Elements(reader.elements, reader.values, reader.symbols, reader.named, wavelength)


def _not_understood(name: str, why: str) -> QGraphError:
    return QGraphError(
        f"Finesse's element {name!r} cannot be converted: {why}. Remove it from a copy of the "
        "model, or replace it."
    )


class _Reader:
    def __init__(self) -> None:
        self.elements: dict[str, Element] = {}
        self.values: dict[str, Scalar] = {}
        self.symbols: dict[str, sp.Symbol] = {}
        self.named: set[str] = set()
        self.left_out: dict[str, dict[str, None]] = {}  # ordered sets
        self._taken = {*SPECTRAL_NAMES, *CONSTANTS}

    def leave_out(self, what: str, name: str) -> None:
        self.left_out.setdefault(what, {})[name] = None

    def read_element(self, element: "finesse.element.ModelElement") -> None:
        name, kind = element.name, type(element).__name__
        if kind in _LEFT_OUT:
            self.leave_out(kind, name)
            return
        if kind in ("Fsig", "ReadoutDetectorOutput"):  # read with the model, and with its readout
            return
        if kind not in _PARAMETERS:
            raise _not_understood(name, f"qgraph has no counterpart of a {kind}")
        own = {parameter.name: parameter for parameter in element.parameters}
        for key in _PARAMETERS[kind]:
            self.read_parameter(own[key])
        for what, keys in _SHAPES.items():
            if any(key in own and _is_set(own[key]) for key in keys):
                self.leave_out(what, name)
        if any(getattr(element, key, None) is not None for key in ("surface_map", "OPD_map")):
            self.leave_out("map", name)
        if kind.endswith("Lens"):
            self.leave_out("focal length", name)
        self.symbol(name)
        self.elements[name] = Element(name, kind, _nodes(element, kind), _flags(element))
        if kind == "MathDetector":
            self.elements[name].formula = sp.sympify(self._formula(element.expression, name))
        elif kind in DRIVES:
            self._read_drives(element, kind)

    def _read_drives(self, element: "finesse.element.ModelElement", kind: str) -> None:
        if kind == "SignalGenerator":
            drives = [(element.node, 1)]
        else:
            self.named.add(f"{element.name}.DC")
            drives = [(x.AC_IN, gain) for x, gain in zip(element.drives, element.amplitudes)]
        for node, gain in drives:
            place = "" if node is None else node.full_name.removesuffix(".i")
            if place.endswith(".o"):
                raise _not_understood(element.name, f"it drives the output {place}")
            if place.rpartition(".")[2] in _SIDEWAYS:
                self.leave_out("angular signal", element.name)
            elif place:
                self.elements[element.name].drives.append((place, self._formula(gain, place)))

    def symbol(self, name: str) -> sp.Symbol:
        if name not in self.symbols:
            spelling = name.replace(".", "_")
            while spelling in self._taken:  # a variable may be called k
                spelling += "_"
            self._taken.add(spelling)
            self.symbols[name] = symbol(spelling)
        return self.symbols[name]

    def read_parameter(self, parameter: "finesse.Parameter") -> None:
        name = parameter.full_name
        self.symbol(name)
        if parameter.value is not None and name not in self.values:
            self.values[name] = self._formula(parameter.value, name)

    def _formula(self, value: "finesse.symbols.Symbol", owner: str) -> Scalar:
        """Of one of Finesse's expressions, or of a plain number."""
        kind = type(value).__name__
        if kind == "ParameterRef":
            self.named.add(value.parameter.full_name)
            self.read_parameter(value.parameter)
            return self.symbols[value.parameter.full_name]
        if kind == "Function":
            if value.name not in _FUNCTIONS:
                raise _not_understood(owner, f"its formula has the function {value.name}")
            return _FUNCTIONS[value.name](
                *(sp.sympify(self._formula(x, owner)) for x in value.args)
            )
        number = value.value if kind == "Constant" else value
        if hasattr(number, "dtype") and hasattr(number, "name"):  # a detector
            return sp.Symbol(self.symbol(number.name).name)  # which may be complex
        try:
            number = complex(number)
        except (TypeError, ValueError):
            raise _not_understood(owner, f"{brief(number)} is no number") from None
        if number.imag:
            return number
        if number.real == math.pi:
            return sp.pi
        return sp.Integer(int(number.real)) if number.real.is_integer() else number.real


def _is_set(parameter: "finesse.Parameter") -> bool:
    return parameter.value is not None and parameter.eval() not in (0, math.inf, -math.inf)


def _nodes(element: "finesse.element.ModelElement", kind: str) -> tuple[str, ...]:
    if kind == "Space":
        return element.portA.full_name, element.portB.full_name
    if kind in SUSPENSIONS:
        return (f"{element.connected_to.name}.mech",)
    if kind in READOUTS:
        return (element.p1.i.full_name,)
    return (element.node.full_name,) if kind in DETECTORS and kind != "MathDetector" else ()


def _flags(element: "finesse.element.ModelElement") -> dict[str, int]:
    own = {parameter.name: parameter for parameter in element.parameters}

    def value(name: str) -> object:
        return own[name].eval() if name in own else getattr(element, name, None)

    for name in _REFUSED_FLAGS:
        if value(name):
            raise _not_understood(element.name, f"{name} is set")
    if value("power_coeffs") not in (None, {(0, 0): (1, 0)}):
        raise _not_understood(element.name, "its modes are set by tem")
    if value("n") or value("m"):
        raise _not_understood(element.name, "it reads a higher-order mode")
    flags = {name: int(bool(value(name))) for name in ("nsr", "misaligned", "output_detectors")}
    flags["is_real"] = value("imaginary_transmission") is False
    if type(element).__name__ == "Modulator":
        flags |= {"order": int(element.order.eval()), "am": element.mod_type.value.name == "am"}
    return flags
