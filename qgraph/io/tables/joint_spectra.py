"""A joint spectrum from a file: what its values are, and in which unit its axes stand."""

import math
import re
from pathlib import Path

import numpy as np

from ...network.propagation import SPEED_OF_LIGHT
from ...states.spectra.joint_spectrum import JointSpectrum
from ...support.deadline import timed
from ...support.errors import QGraphError, brief, listing
from ...support.plain_data import keyword
from ...symbolic.scalars import number_array, real_array, real_number
from ...symbolic.types import ArrayLike, ScalarLike
from ..files import as_path
from .spectrum_tables import SpectrumTable, read_spectrum_table

_QUANTITIES = ("amplitude", "polar", "intensity")
_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12, "rad/s": 1 / (2 * math.pi)}
_METRES = {"nm": 1e-9, "um": 1e-6, "m": 1.0}
_UNITS = (*_HERTZ, *_METRES)
_LEAST_HERTZ = 1e5  # axes that stay below this, with no unit named, are hardly in Hz
_LEAST_OPTICAL = 5e13  # Hz; an axis that lies above this is not counted from a carrier

# A unit after a number belongs to that number, as in "pump at 775 nm".
_UNIT = re.compile(r"(?i)(?<![a-z\d/])(?<!\d )([kmgt]?hz|nm|um|rad/s)(?![a-z])")
_OTHER_AXES = re.compile(r"(?i)omega|ω|rad/|wavelength|lambda|λ|wavenumber|cm|(?<![a-z])m?ev\b")
_INTENSITY = re.compile(r"(?i)intensit|jsi|count|coinc|power|prob|(\^|\*\*) ?2|²|abs2|squared")
_AMPLITUDE = re.compile(r"(?i)amp|jsa|(?<![a-z])(psi|abs|mag|modul)|ψ")
_PHASE = re.compile(r"(?i)phase|angle|(?<![a-z])(arg|phi)(?![a-z])")
_REAL = re.compile(r"(?i)(?<![a-z])re(al)?(?![a-z])")
_IMAGINARY = re.compile(r"(?i)(?<![a-z])im(ag|aginary)?(?![a-z])")


@timed
def read_joint_spectrum(
    path: str | Path,
    quantity: str | None = None,
    *,
    unit: str | None = None,
    wavelength: ScalarLike | None = None,
    f: ArrayLike | None = None,
    g: ArrayLike | None = None,
    decimal: str | None = None,
) -> JointSpectrum:
    """A `JointSpectrum` from a file. An ambiguous file raises an error.

    A header such as "f (GHz), g (GHz), re, im" gives the unit and the quantity. In an .npz file the
    axes may also be called signal and idler. A flat phase usually overestimates the purity. An
    ambiguous 1,234 is read with decimals and a warning, but is an error if its column also has
    plain integers (except for 1.234 between tabs).

    Args:
        path: an .npz file with the arrays f, g and amplitudes; or a table in text, .npy or .xlsx.
            That is a grid with f down its first column and g along its first row, or it has the
            columns f, g and one or two of values.
        quantity: what the values are, if the header does not say: "amplitude" (two columns are
            real and imaginary), "polar" (modulus and phase), or "intensity" (and its phase). An
            intensity with no phase must be named here, since its root is taken with a flat phase.
        unit: of the axes, if the header does not say: "Hz", "kHz", "MHz", "GHz", "THz", "rad/s",
            or "nm", "um", "m" for an intensity, or a squared amplitude, per unit of wavelength
        wavelength: the setup's carrier in metres, for axes in wavelength or in absolute frequency
        f, g: the axes, for a file that holds only the matrix [f, g]
        decimal: the decimal mark, "." or ",", if the file does not show whether the comma in 1,234
            separates thousands
    """
    path = as_path(path)
    if decimal not in (None, ".", ","):
        raise QGraphError(f'decimal is "." or ",", received {brief(decimal)}.')
    if (f is None) != (g is None):
        raise QGraphError("Give both f and g for a file that holds only the matrix, or neither.")
    sampled = read_spectrum_table(path, is_bare=f is not None, decimal=decimal)
    if quantity is not None:
        quantity = keyword(quantity, _QUANTITIES, "quantity")
    amplitudes = _amplitudes(sampled, quantity, path)
    axes = [real_array(axis, f"The frequencies in {path}") for axis in sampled.axes or (f, g)]
    unit = _unit(sampled.words, axes, unit, path)
    first, second = (_from_carrier(axis, unit, wavelength, path) for axis in axes)
    if unit in _METRES and amplitudes.shape == (axes[0].size, axes[1].size):
        amplitudes = amplitudes * np.outer(*axes)  # |dλ/df| ∝ λ²
    return JointSpectrum(first, second, amplitudes)


def _stated_quantity(sampled: SpectrumTable) -> str | None:
    """The quantity that the header names. The line nearest to the numbers decides."""
    for line in reversed(sampled.words):
        if _INTENSITY.search(re.sub(r"(?i)pump.power", "", line)):
            return "intensity"
        is_amplitude = _AMPLITUDE.search(re.sub(r"(?i)[sx]ampl", "", line))
        is_cartesian = _REAL.search(line) or _IMAGINARY.search(line)
        if len(sampled.values) == 1:
            if is_cartesian or _PHASE.search(line):  # a column is missing
                return None
            if is_amplitude:
                return "amplitude"
        elif _PHASE.search(line):
            return "polar" if is_amplitude else None
        elif is_cartesian:
            return "amplitude"
    return None


def _amplitudes(sampled: SpectrumTable, quantity: str | None, path: Path) -> np.ndarray:
    values = [number_array(matrix, f"The values in {path}") for matrix in sampled.values]
    stated, header = _stated_quantity(sampled), "".join(sampled.words[-1:])
    has_phase = len(values) == 2 and any(map(_PHASE.search, sampled.words))
    if stated and quantity and stated != quantity:
        raise QGraphError(f"{path} names its values as {stated!r}, but quantity is {quantity!r}.")
    if quantity is None and stated == "intensity" and not has_phase:
        raise QGraphError(
            f"{path} holds an intensity, which has lost the phase of the amplitude. "
            "Give quantity='intensity' to take its root with a flat phase."
        )
    quantity = quantity or stated
    if quantity is None and not np.iscomplexobj(values[0]):
        raise QGraphError(
            f"{path} does not say what its values are. Give quantity='amplitude' (with two "
            "columns, real and imaginary), 'polar' (modulus and phase) or 'intensity'."
        )
    if len(values) == 2 and _is_swapped(header):
        values.reverse()
    if quantity in (None, "amplitude"):
        return values[0] if len(values) == 1 else values[0] + 1j * values[1]
    if any(map(np.iscomplexobj, values)) or values[0].min() < 0:
        raise QGraphError(
            f"{path} has negative or complex values, which no modulus or intensity has. "
            "After subtracting a background, set the negative ones to zero."
        )
    modulus = np.sqrt(values[0]) if quantity == "intensity" else values[0]
    if len(values) == 1:
        return modulus
    in_degrees = re.search(r"(?i)deg|°", header)
    return modulus * np.exp(1j * (np.radians(values[1]) if in_degrees else values[1]))


def _is_swapped(header: str) -> bool:
    """Whether the imaginary part or the phase comes before the other column."""
    for first, second in ((_REAL, _IMAGINARY), (_INTENSITY, _PHASE), (_AMPLITUDE, _PHASE)):
        one, other = first.search(header), second.search(header)
        if one and other:
            return other.start() < one.start()
    return False


def _unit(words: list[str], axes: list[np.ndarray], given: str | None, path: Path) -> str:
    text = re.sub("[µμ]", "u", "\n".join(words))
    stated = sorted({keyword(word, _UNITS, "unit") for word in _UNIT.findall(text)})
    if given is not None:
        unit = keyword(re.sub("[µμ]", "u", str(given)), _UNITS, "unit")
        if stated and unit not in stated:
            raise QGraphError(f"{path} names the unit {listing(stated)}, but unit is {unit!r}.")
        return unit
    if len(stated) == 1:
        return stated[0]
    is_small = max(np.abs(axis).max() for axis in axes) < _LEAST_HERTZ
    if stated or is_small or _OTHER_AXES.search("".join(words[-1:])):
        raise QGraphError(
            f"{path} leaves the unit of its axes unclear. Give unit=, one of {listing(_UNITS)}."
        )
    return "Hz"


def _from_carrier(
    axis: np.ndarray, unit: str, wavelength: ScalarLike | None, path: Path
) -> np.ndarray:
    if unit in _METRES and axis.min() <= 0:
        raise QGraphError(f"The wavelengths in {path} must be positive, and not offsets.")
    hertz = SPEED_OF_LIGHT / (axis * _METRES[unit]) if unit in _METRES else axis * _HERTZ[unit]
    if wavelength is None:
        if unit in _METRES or hertz.min() > _LEAST_OPTICAL:
            raise QGraphError(
                f"The axes in {path} are not offsets from a carrier. Give wavelength=, that of "
                "the setup, in metres."
            )
        return hertz
    metres = real_number(wavelength, "wavelength")
    if metres <= 0 or hertz.min() < SPEED_OF_LIGHT / metres / 100:
        raise QGraphError(
            f"The axes in {path} lie nowhere near a carrier of {metres:g} m. Check unit=, or "
            "leave wavelength= out if they are already offsets from the carrier."
        )
    return hertz - SPEED_OF_LIGHT / metres
