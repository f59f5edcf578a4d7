"""The gallery's plots of cavities and squeezed light. `e` is what the example defines."""

import numpy as np

import qgraph as qg

HALF = 0.5**0.5


def michelson_yaml(e, ax):
    d1 = np.linspace(0, 1, 201)
    response = e.response({"r": HALF, "t": HALF, "wavelength": 1, "d1": d1, "d2": 0})
    qg.draw.spectrum(d1, response, ax=ax, xlabel="d₁ − d₂ (wavelengths)")
    return e.setup


def cavity_michelson_yaml(e, ax):
    d2 = np.linspace(-0.1, 0.1, 401)
    values = {"wavelength": 1, "d0": 0, "d1": 0, "d2": d2, "d3": 0, "d4": 0}
    for n, R in {1: 0.9, 2: 0.5, 3: 0.8}.items():
        values |= {f"r{n}": R**0.5, f"t{n}": (1 - R) ** 0.5}
    qg.draw.spectrum(d2, e.response(values), ax=ax, xlabel="change of d₂ (wavelengths)")
    return e.setup


def dark_fringe(e, ax):
    places = ["laser", "behind prm", "in an arm", "at I"]
    dark = abs(e.setup.response().factor("A", "I")) ** 2
    powers = [float(power) for power in (1, e.recycled, e.stored, dark)]
    ax.bar_label(ax.bar(places, powers), fmt="%.4g")
    ax.set_ylabel("power / laser power")
    return e.setup


def membranes(e, ax):
    shift = np.linspace(0.22, 0.27, 8001)  # nm; a few of the hundred peaks in one band
    response = e.stack.response({"wavelength": (1064 + shift) * 1e-9})
    ax.plot(shift, abs(response.factor("A", "D")) ** 2)
    ax.set(xlabel="wavelength − 1064 nm (nm)", ylabel="transmission with 100 membranes")
    return qg.interferometers.membranes(2)


def avoided_crossings(e, ax):
    x = np.linspace(-250e-9, 250e-9, 41)
    found = [
        qg.resonances(
            e.cavity, "detuning", (-e.span, e.span), {"wavelength": e.wavelength, "x": at}
        )
        for at in x
    ]
    ax.plot(x * 1e9, [[mode.position / 1e9 for mode in modes] for modes in found])
    ax.set(xlabel="position x of the membrane (nm)", ylabel="detuning of a resonance (GHz)")
    return e.cavity


def pound_drever_hall(e, ax):
    x = np.linspace(-0.3, 0.3, 3001)
    ax.plot(x, qg.beat(e.setup, "laser", "diode", "f", {"x": x}).real)
    ax.set(xlabel="tuning x of the cavity (rad)", ylabel="error signal / laser power")
    return e.setup


def advanced_ligo(e, ax):
    offset = np.linspace(-6e-4, 6e-4, 401)
    locked = e.setup.parameters
    values = {"x": locked["x"] + offset, "y": locked["y"] + offset}
    for port, label in {"x.m1.back": "in an arm", "prm.back": "behind prm"}.items():
        power = qg.circulating_power(e.setup, port, values=values).outgoing
        ax.semilogy(offset * 1e3, power, label=label)
    ax.set(xlabel="tuning of both arms from the lock (mrad)", ylabel="power / laser power")
    ax.legend()
    return e.setup


def oscillator_spectrum(e, ax):
    for label, noise in {"anti-squeezed": e.raised, "squeezed": e.squeezed}.items():
        ax.plot(e.x * e.half_width / 1e3, 10 * np.log10(noise), label=label)
    ax.axhline(0, color="grey", linestyle=":")
    ax.set(xlabel="frequency (kHz)", ylabel="noise / shot noise (dB)")
    ax.legend()
    return e.ring


def squeezed_michelson(e, ax):
    decibels = 10 * np.log10(e.spectra)
    for n in (0, -1):
        best = decibels[:, n].argmin()
        ax.semilogx(e.frequencies, decibels[best], label=f"at {np.degrees(e.angles[best, 0]):.0f}°")
    ax.semilogx(e.frequencies, decibels.min(axis=0), "k--", label="best angle")
    ax.set(xlabel="frequency (Hz)", ylabel="noise / shot noise (dB)")
    ax.legend(loc="center right")
    return e.setup


def subtracted_cat(e, ax):
    qg.draw.wigner(e.kitten, np.linspace(-5, 5, 101), np.linspace(-4, 4, 81), ax)
    return e.tap


def cooled_membrane(e, ax):
    for power, frequencies, spectrum in zip(e.powers.flat, e.frequencies, e.spectra):
        ax.semilogy(frequencies - e.MECHANICAL, spectrum, label=f"{power * 1e9:g} nW")
    ax.set(xlabel="frequency − 1 MHz (Hz)", ylabel="position noise (m²/Hz)", xlim=(-150, 150))
    ax.set_ylim(bottom=1e-34)
    ax.legend()
    return e.setup


def quantum_noise(e, ax):
    for label, strain in e.strains.items():
        ax.loglog(e.f, strain, label=label)
    ax.loglog(e.f, e.standard_limit, "k:", label="standard quantum limit")
    ax.set(xlabel="frequency (Hz)", ylabel="strain (1/√Hz)", ylim=(1e-24, 1e-21))
    ax.legend(fontsize="small")
    return e.setup


def atom_in_a_cavity(e, ax):
    f = np.linspace(-2e7, 2e7, 401)
    for g, label in {0.0: "empty", e.G: "with the atom"}.items():
        reflection = e.setup.response({"g": g, "detuning": f}).factor("A", "C")
        ax.plot(f / 1e6, reflection.real, label=label)
    ax.set(xlabel="detuning (MHz)", ylabel="real part of the reflection")
    ax.legend()
    return e.setup
