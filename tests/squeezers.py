"""Setups with a squeezer, and what they do, worked out by hand."""

from fractions import Fraction

import numpy as np

import qgraph as qg

C, WAVELENGTH = 299_792_458, Fraction(1, 2**20)


def single_pass(z, loss=0):
    setup = qg.Setup()
    setup.add("crystal", qg.Squeezer(z))
    setup.add("path", qg.Space(loss=loss))
    setup.connect("crystal.back", "path.front")
    setup.input("A", "crystal.front")
    setup.output("C", "path.back")
    return setup


def oscillator(z, phase=0, R="9/10", loss="1/100", length="1/2"):
    """A ring, in which the light meets the crystal, and then the phase and the loss."""
    setup = qg.Setup({"wavelength": WAVELENGTH})
    setup.add("coupler", qg.BeamSplitter(R=R))
    setup.add("crystal", qg.Squeezer(z))
    setup.connect("coupler.c", "crystal.front")
    setup.connect("crystal.back", "coupler.b", length=length, phase=phase, loss=loss)
    setup.input("A", "coupler.a")
    setup.output("C", "coupler.d")
    return setup


def oscillator_matrices(z, phase, frequency, R=0.9, loss=0.01):
    """To (a, a†) at the output, from the input and from the vacuum that the loss lets in."""
    r, mixing = abs(z), -np.exp(1j * np.angle(z)) * np.sinh(abs(z))
    crystal = np.array([[np.cosh(r), mixing], [np.conj(mixing), np.cosh(r)]])
    path = np.exp(1j * np.pi * frequency / C) * np.diag(np.exp([1j * phase, -1j * phase]))
    trip = np.sqrt(1 - loss) * path @ crystal
    through = np.sqrt(1 - R) * np.diag([1j, -1j])
    leaving = through @ np.linalg.inv(np.eye(2) - np.sqrt(R) * trip)
    return np.sqrt(R) * np.eye(2) + leaving @ trip @ through, np.sqrt(loss) * leaving


def oscillator_matrix(*arguments, **options):
    return oscillator_matrices(*arguments, **options)[0]
