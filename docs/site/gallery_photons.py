"""The gallery's plots of photons, gates and counts. `e` is what the example defines."""

import numpy as np
import sympy as sp

import qgraph as qg

TURN = np.linspace(0, 2 * np.pi, 121)


def hong_ou_mandel_yaml(e, ax):
    R = np.linspace(0, 1, 101)
    qg.draw.fringes(R, e.run({"R": R}), ax=ax, xlabel="reflectivity R")
    return e.setup


def mach_zehnder_yaml(e, ax):
    qg.draw.fringes(TURN, e.run({"theta": TURN}), ax=ax, xlabel="phase θ (rad)")
    return e.setup


def fabry_perot_yaml(e, ax):
    phi = np.linspace(0, np.pi, 301)
    qg.draw.fringes(phi, e.run({"phi": phi}), ax=ax, xlabel="phase φ (rad)")
    return e.setup


def two_photon_absorption(e, ax):
    qg.draw.counts(e.found, ax)
    ax.set_xlabel("photons at the two outputs")


def triad_phase(e, ax):
    for r in (0.5, 0.25, 0):
        values = {"r12": r, "r23": r, "r31": r, "phi": TURN}
        found = qg.probability(e.tritter, (1, 1, 1), (1, 1, 1), overlaps=e.overlaps, values=values)
        ax.plot(TURN, found, label=f"overlaps {r}")
    ax.set(xlabel="triad phase φ (rad)", ylabel="P(1,1,1)", ylim=(0, None))
    ax.legend()


def cavity_dip(e, ax):
    ax.plot(e.delay * 1e9, e.coincidence)
    ax.set(xlabel="delay of B (ns)", ylabel="coincidence probability", ylim=(0, None))
    return e.setup


def cavity_dip_yaml(e, ax):
    qg.draw.fringes(e.sweep["tau"] * 1e9, e.run(), ax=ax, xlabel="delay of B (ns)")
    return e.setup


def dispersion_cancellation(e, ax):
    delay = np.linspace(0, 0.8e-12, 17)
    for pump, label in {e.matching: "two pulses", e.matching / 100: "entangled"}.items():
        pulses = {("A", "B"): qg.JointSpectrum.from_pump(pump, e.matching).delayed(0, delay)}
        coincidence = qg.probability(e.setup, (1, 1), (1, 1), pulses=pulses)
        ax.plot(delay * 1e12, coincidence, "o-", label=label)
    ax.set(xlabel="delay of B (ps)", ylabel="coincidence probability")
    ax.legend()
    return e.setup


def two_colours(e, ax):
    ax.plot(e.depths, e.together, label="arriving together")
    ax.plot(e.depths, e.found, label="arriving apart")
    ax.set(xlabel="modulation depth m (rad)", ylabel="P(one in each colour)")
    ax.legend()
    return e.setup


def fibre_loop(e, ax):
    outcomes = sorted(e.complete, key=e.complete.get, reverse=True)[:14]
    names = ["".join(map(str, counts)) for counts in outcomes]
    seen = [np.mean((e.samples == counts).all(axis=1)) for counts in outcomes]
    ax.bar(names, [e.complete[counts] for counts in outcomes], label="computed")
    ax.plot(names, seen, "k.", label=f"{len(e.samples)} samples")
    ax.tick_params("x", rotation=90)
    ax.set(xlabel="photons in each time bin (the likeliest)", ylabel="probability")
    ax.legend()
    return e.loop


def noon_loss(e, ax):
    loss = np.linspace(0, 0.6, 31)
    for photons in (2, 3, 4, 6, 10):
        shot_noise = photons * (1 - loss)
        ax.plot(100 * loss, 1 + e.advantage(1 - loss, photons) / shot_noise, label=f"N = {photons}")
    ax.axhline(1, color="grey", linestyle=":")
    ax.set(xlabel="loss (%)", ylabel="Fisher information / shot-noise limit")
    ax.legend()
    return e.arms


def sign_gate(e, ax):
    n = np.arange(3)
    for shift, label, state in (-0.2, "in", e.signal), (0.2, "heralded", e.result.state):
        ax.bar(n + shift, [float(state.amplitude(k)) for k in range(3)], 0.4, label=label)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlabel="photons in the signal", ylabel="amplitude", xticks=n)
    ax.legend(loc="lower left")
    return e.chip


def table(ax, chances, columns, rows):
    """Exact probabilities, each written on its shade."""
    shades = np.array(chances, dtype=float)
    ax.imshow(shades, cmap="Blues", vmax=2 * shades.max(), aspect="auto")
    for row, column in np.ndindex(shades.shape):
        ax.text(column, row, chances[row][column], ha="center", va="center")
    ax.set_xticks(range(len(columns)), columns)
    ax.set_yticks(range(len(rows)), rows)
    ax.set_title("probability", size="medium")


def cnot(e, ax):
    names = ["00", "01", "10", "11"]
    table(ax, e.logic.T.applyfunc(lambda amplitude: abs(amplitude) ** 2).tolist(), names, names)
    ax.set(xlabel="control and target, out", ylabel="control and target, in")


def bell_analyser(e, ax):
    outcomes = list(dict.fromkeys(counts for own in e.patterns.values() for counts in own))
    chances = [[own.get(counts, 0) for counts in outcomes] for own in e.patterns.values()]
    table(ax, chances, ["".join(map(str, counts)) for counts in outcomes], list(e.patterns))
    ax.set(xlabel="photons at A@H, A@V, B@H, B@V", ylabel="Bell state")
    return e.analyser


def entanglement_swapping(e, ax):
    r = np.linspace(0.02, 0.6, 15)
    pairs = qg.tensor(*(qg.entangled_pairs("r", "phi+", *ports) for ports in ("AB", "CD")))
    options = {"herald": e.herald, "detectors": e.detectors, "values": {"r": r}}
    ax.plot(r, qg.qubits(e.setup, pairs, e.rails, **options).fidelity("psi-"), "o", label="qgraph")
    ax.plot(r, [e.by_hand(each, e.efficiency)[1] for each in r], "k", label="closed form")
    ax.set(xlabel="squeezing parameter r of the sources", ylabel="fidelity with the singlet")
    ax.legend()
    return e.setup


def type_two_fusion(e, ax):
    x = np.linspace(0, 1, 21)
    options = e.options | {"herald": {"A3@H": 1, "B3@V": 1}, "values": {"x": x}}
    ax.plot(x, qg.qubits(e.setup, e.state, e.kept, **options).fidelity(e.ghz(e.kept)))
    ax.set(xlabel="overlap x of the sources", ylabel="fidelity with the GHZ state")
    return e.setup


def franson(e, ax):
    for label, fringe in {"in the middle bin": e.middle, "in all three": sum(e.together)}.items():
        ax.plot(TURN, sp.lambdify(e.alpha, fringe.subs(e.beta, 0))(TURN).real, label=label)
    ax.set(xlabel="α + β (rad)", ylabel="coincidence probability")
    ax.legend(loc="upper center")
    return e.setup


def heralded_source_yaml(e, ax):
    qg.draw.counts(e.run(), ax)
    ax.set(xlabel="clicks at C, D, given the trigger", yscale="log", ylim=(1e-3, 1))
    return e.setup


def heralded_g2(e, ax):
    power = np.geomspace(1e-2, 100, 17)
    r = e.GAIN * np.sqrt(power)
    ax.loglog(power, e.heralded_g2(r), "o", label="qgraph")
    ax.loglog(power, [e.closed_form(each) for each in r], "k", label="closed form")
    ax.set(xlabel="pump power (mW)", ylabel="heralded g²")
    ax.legend()
    return e.setup


def mesh_errors(e, ax):
    ax.hist(1e3 * e.infidelity, 40)
    ax.axvline(2e3 * (e.n - 1) * e.sigma**2, color="black", label="2(n − 1)σ²")
    ax.set(xlabel="infidelity (10⁻³)", ylabel="chips")
    ax.legend()
    return e.chip


def fitted_dip(e, ax):
    qg.draw.fit(e.by_pulses, ax, xlabel="delay (ps)")
    ax.xaxis.set_major_formatter(lambda seconds, _: f"{seconds * 1e12:g}".replace("-", "−"))
    return e.splitter


def microring_pairs(e, ax):
    ax.plot(e.delay * 1e9, e.cross, label="ideal")
    ax.plot(e.delay * 1e9, e.blurred, label="100 ps jitter")
    ax.set(xlabel="delay (ns)", ylabel="g² of signal and idler")
    ax.legend()
    return e.ring


def quantum_beats(e, ax):
    for label, histogram in e.histograms.items():
        ax.plot(e.delay * 1e6, histogram / 1e6, label=label)
    ax.set(xlabel="delay between the clicks (µs)", ylabel="coincidences per µs")
    ax.legend()
    return e.splitter


def teleportation(e, ax):
    for label, fidelity in e.fidelities.items():
        ax.plot(e.visibility, fidelity, label=label)
    ax.set(xlabel="Hong-Ou-Mandel visibility", ylabel="average fidelity")
    ax.legend()
    return e.setup


def multiplexed_source(e, ax):
    ax.plot(e.alone.g2(1), e.single, label="one source")
    ax.plot(e.both.g2(1), e.multiplexed, label="two, multiplexed")
    ax.set(xlabel="heralded g²", ylabel="single photons per pulse")
    ax.legend()
    return e.setup


def quantum_dot_fusion(e, ax):
    for g2, fidelity in zip(e.g2.flat, e.fidelity):
        ax.plot(e.M, fidelity, label=f"g² = {g2:g}")
    ax.set(xlabel="indistinguishability", ylabel="fidelity to a Bell state")
    ax.legend()
    return e.setup


def chip_from_a_netlist(e, ax):
    ax.plot(e.wavelength * 1e9, e.one_photon, label="one photon, o1 to o4")
    ax.plot(e.wavelength * 1e9, e.coincidence, label="two photons, coincidence")
    ax.set(xlabel="wavelength (nm)", ylabel="probability", ylim=(0, 1.3), yticks=[0, 0.5, 1])
    ax.legend(loc="upper left")
    return e.chip
