"""Perceval gives each photon a polarisation, and we count the photons along H and along V.

Its angles (θ, φ) stand for the Jones vector (cos θ/2, e^{iφ} sin θ/2), in single precision.
"""

import cmath
import math
from collections.abc import Sequence
from itertools import product
from typing import TypeAlias

import numpy as np

from ...support.limits import check_limits
from ...support.tasks import checkpoint

Angles: TypeAlias = tuple[float, float]
Photons: TypeAlias = Sequence[Sequence[Angles]]
"""The polarisations of the photons in each of Perceval's modes."""

Amplitudes: TypeAlias = dict[tuple[int, ...], complex]
"""{photon numbers in H and V of each mode: amplitude}"""

_QUARTER = math.pi / 2
_LETTERS: dict[Angles, str] = {
    (0, 0): "H",
    (math.pi, 0): "V",
    (_QUARTER, 0): "D",
    (_QUARTER, math.pi): "A",
    (_QUARTER, _QUARTER): "L",
    (_QUARTER, 3 * _QUARTER): "R",
}
_ROUNDING = 1e-13  # of amplitudes in a normalised state, and of angles


def intended_angles(stored: complex) -> Angles:
    """What was written before Perceval rounded it: a multiple of π/4, or a short decimal."""

    def intended(angle: float) -> float:
        simple = round(angle / (math.pi / 4)) * (math.pi / 4)
        return simple if np.float32(simple) == np.float32(angle) else float(str(np.float32(angle)))

    return intended(stored.real), intended(stored.imag)


def along_axes(photons: Photons) -> Amplitudes:
    """The normalised state of some polarised photons."""
    ports = [_in_one_port(angles) for angles in photons]
    count = math.prod(float(len(port)) for port in ports)
    check_limits(
        "This state, written along H and V,",
        "Start from H or V, and put wave plates in the circuit.",
        memory=count * (200 + 40 * len(ports)),
        seconds=count * 3e-6 * len(ports),
    )
    amplitudes = {}
    for choice in product(*(port.items() for port in ports)):
        checkpoint()
        counts = tuple(n for pair, _ in choice for n in pair)
        amplitudes[counts] = math.prod(amplitude for _, amplitude in choice)
    return amplitudes


def _in_one_port(photons: Sequence[Angles]) -> Amplitudes:
    """∏(h·a_H† + v·a_V†)|0⟩, normalised. The vector is indexed by the photon number in V."""
    vector = np.ones(1, dtype=complex)
    for total, (theta, phi) in enumerate(photons, 1):
        h = _phasor(theta / 2).real
        v = _phasor(theta / 2).imag * _phasor(phi)
        roots = np.sqrt(np.arange(1, total + 1))
        along_h, along_v = np.append(h * roots[::-1] * vector, 0), np.append(0, v * roots * vector)
        vector = along_h + along_v
        vector[abs(vector) < 1e-15 * abs(along_h)] = 0  # as when D and A bunch
        vector /= np.linalg.norm(vector)
    return {(len(photons) - n, n): x for n, x in enumerate(vector.tolist()) if x}


def _phasor(angle: float) -> complex:
    """Exact at right angles, so that V has no trace of H."""
    quarters = angle / _QUARTER
    return 1j ** (int(quarters) % 4) if quarters.is_integer() else cmath.exp(1j * angle)


def photons_counted(counts: Sequence[int]) -> Photons:
    """The photons of one Fock state, whose `counts` alternate between H and V."""
    return [[(0, 0)] * h + [(math.pi, 0)] * v for h, v in zip(counts[::2], counts[1::2])]


def as_photons(amplitudes: Amplitudes) -> tuple[Photons, complex] | None:
    """The photons and the phase of a normalised state, if Perceval can hold it as one term.

    That is so if it is a product over modes, each with one polarisation or two orthogonal ones.
    """
    largest = max(amplitudes, key=lambda counts: abs(amplitudes[counts]))
    photons = []
    for n in range(0, len(largest), 2):
        total = largest[n] + largest[n + 1]
        terms = [(*largest[:n], total - v, v, *largest[n + 2 :]) for v in range(total + 1)]
        photons.append(_orthogonal_photons(np.array([amplitudes.get(x, 0j) for x in terms])))
    sizes = [sum(abs(x) > _ROUNDING for x in _in_one_port(port).values()) for port in photons]
    if math.prod(sizes) > 2 * len(amplitudes):  # too many terms to be the same state
        return None
    found = along_axes(photons)
    phase = sum(x.conjugate() * amplitudes.get(counts, 0) for counts, x in found.items())
    errors = (phase * found.get(x, 0) - amplitudes.get(x, 0) for x in {*found, *amplitudes})
    if max(map(abs, errors)) > _ROUNDING:
        return None
    return photons, 1 if abs(phase - 1) < _ROUNDING else phase


def _orthogonal_photons(vector: np.ndarray) -> list[Angles]:
    """Photons along and against the axis of the Poincaré sphere where the state has least noise."""
    total = len(vector) - 1
    vector = vector / np.linalg.norm(vector)
    v = np.arange(total + 1)
    to_h = np.diag(np.sqrt(v[1:] * v[:0:-1]), 1)
    stokes = np.array([to_h + to_h.T, 1j * (to_h.T - to_h), np.diag(total - 2 * v)]) @ vector
    means = (stokes @ vector.conj()).real
    axis = np.linalg.eigh((stokes.conj() @ stokes.T).real - np.outer(means, means))[1][:, 0]
    axis[abs(axis) < _ROUNDING] = 0
    along = round((total + axis @ means) / 2)
    return [_angles_of(axis)] * along + [_angles_of(-axis)] * (total - along)


def _angles_of(axis: np.ndarray) -> Angles:
    x, y, z = axis.tolist()
    phi = math.atan2(y, x) % (2 * math.pi) if x or y else 0.0
    angles = math.atan2(math.hypot(x, y), z), phi
    return next((named for named in _LETTERS if math.dist(named, angles) < _ROUNDING), angles)


def as_text(photons: Photons) -> str:
    """As Perceval writes a BasicState."""

    def annotation(angles: Angles) -> str:
        theta, phi = (np.format_float_positional(np.float32(x), trim="0") for x in angles)
        return "{P:" + _LETTERS.get(angles, f"({theta},{phi})") + "}"

    return "|" + ",".join("".join(map(annotation, port)) or "0" for port in photons) + ">"
