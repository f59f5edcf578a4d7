"""The jobs.

A contender returns (call, digest): the work to time, and what turns its result into numbers to
compare.
"""

from functools import partial
from typing import NamedTuple

import cavity_lock
import clicks
import detector
import formulas
import hafnians
import ligo
import networks
import one_shot
import photons
import polarized_photons
import ring_fit
import shortcuts
import squeezed_noise
import time_bins


class Job(NamedTuple):
    title: str
    contenders: dict
    tolerance: float | None = (
        1e-9  # relative to the largest number; None where the rows are different jobs
    )


def job(title, contenders, *arguments, **options):
    return Job(
        title,
        {name: partial(function, *arguments) for name, function in contenders.items()},
        **options,
    )


FULL = {
    "qgraph": photons.full,
    **{f"Perceval {b}": partial(photons.full_perceval, b) for b in ("SLOS", "SLAP")},
}
PERMANENT = {
    "qgraph": photons.permanent,
    **{p: partial(photons.permanent_peer, p) for p in ("Piquasso", "thewalrus", "Perceval")},
}
CHAIN = {"qgraph": networks.chain, "Finesse": networks.chain_finesse, "SAX": networks.chain_sax}
MESH = {"qgraph": networks.mesh, "Perceval": networks.mesh_perceval, "SAX": networks.mesh_sax}
WIRED = {"qgraph": one_shot.wired, "Perceval": one_shot.wired_perceval}

JOBS = {
    "full": job("all probabilities, 10 photons in 20 modes", FULL, (1,) * 10 + (0,) * 10),
    "permanent": job("complex permanent, 26×26", PERMANENT, 26, tolerance=1e-7),
    "samples": job(
        "100 samples, 20 photons in 40 modes",
        {"qgraph": photons.samples, "Perceval": photons.samples_perceval},
        20,
    ),
    "hafnian": job(
        "one 40-photon pattern, 48 squeezers",
        {"qgraph": hafnians.pattern, "thewalrus": hafnians.pattern_thewalrus},
        48,
        40,
        tolerance=1e-7,
    ),
    "squeezed-samples": job(
        "100 samples, 16 squeezers in 32 modes at 70%",
        {"qgraph": hafnians.samples, "Piquasso": hafnians.samples_piquasso},
        16,
    ),
    "clicks": job(
        "22 clicks, 22 squeezers at 70%",
        {"qgraph": clicks.coincidence, "Piquasso": clicks.coincidence_piquasso},
        22,
        0.7,
        tolerance=1e-5,  # Piquasso sums in floats, and keeps six digits
    ),
    "faint-clicks": job(
        "16 clicks, 16 squeezers at 60 dB", {"qgraph": clicks.coincidence}, 16, 1e-6
    ),
    "patterns": job(
        "all click patterns, 4 pair sources of overlap 0.9", {"qgraph": clicks.patterns}, 4
    ),
    "tuning": job("102 mirrors, 10⁴ tunings of one", CHAIN, "tuning", tolerance=1e-7),
    "frequency": job("102 mirrors, 10⁴ frequencies", CHAIN, "frequency", tolerance=1e-7),
    "noise": job(
        "a filter cavity's noise, 10⁴ frequencies",
        {"qgraph": squeezed_noise.filter_cavity, "Finesse": squeezed_noise.filter_cavity_finesse},
        tolerance=1e-7,
    ),
    "dots": job(
        "6 quantum dots in 12 lossy modes",
        {
            "qgraph": photons.quantum_dots,
            "Perceval, its default precision": partial(photons.quantum_dots_perceval, 1e-6),
            "Perceval, precision 10⁻⁹": partial(photons.quantum_dots_perceval, 1e-9),
        },
        6,
        tolerance=1e-2,  # Perceval drops unlikely inputs; with all of them it takes many minutes
    ),
    "detector": job(
        "a dual-recycled detector's sensitivity, 10⁴ frequencies",
        {"qgraph": detector.qgraph, "Finesse": detector.finesse},
        tolerance=1e-5,
    ),
    "ligo": job(
        "Advanced LIGO from Finesse, converted and swept over 1,001 tunings",
        {"qgraph": ligo.qgraph, "Finesse": ligo.finesse},
        1,
    ),
    "ligo-orders": job(
        "the same, with three unrelated modulators of order 3",
        {"qgraph": ligo.qgraph, "Finesse": ligo.finesse},
        3,
    ),
    "lock": job(
        "a cavity lock, 9 sidebands, 10⁴ tunings",
        {"qgraph": cavity_lock.error_signal, "Finesse": cavity_lock.error_signal_finesse},
    ),
    "loop": job(
        "a switched loop of 1,000 time bins, built and solved", {"qgraph": time_bins.loop}, 1000
    ),
    "loop300": job(
        "the same, 300 bins", {"qgraph": time_bins.loop, "Perceval": time_bins.loop_perceval}, 300
    ),
    "polynomial": job(
        "polynomial of 5 photons, general 5×5",
        {"qgraph": photons.polynomial, "sympy": photons.polynomial_sympy},
        5,
    ),
    "fraction": job("one fraction, 8 membranes, all symbols", {"qgraph": networks.fraction}, 8),
    "fraction1": job(
        "the same, 1 membrane", {"qgraph": networks.fraction, "sympy": networks.fraction_sympy}, 1
    ),
    **{
        f"full{n}": job(
            f"all probabilities, {n} photons in {2 * n} modes", FULL, (1,) * n + (0,) * n
        )
        for n in (2, 4, 6, 8)
    },
    "bunched": job("all probabilities, (4,4,4) in 8 modes", FULL, (4, 4, 4) + (0,) * 5),
    "fringe": job(
        "two-photon fringe, 10⁴ phases",
        {"qgraph": photons.fringe, "Perceval": photons.fringe_perceval},
    ),
    "mesh": job("32-mode mesh, response of a built one", MESH, False),
    "mesh-built": job(
        "the same, building it too", {k: v for k, v in MESH.items() if k != "SAX"}, True
    ),
    "mesh-phases": job("the same, with 480 phases", WIRED, False),
    "mesh-named": job("the same, with the phases as named parameters", WIRED, True),
    "mesh-circuit": job("the same, as a Circuit", WIRED | {"qgraph": one_shot.placed}, False),
    "mesh-programmed": job(
        "a 32-mode Clements mesh, built and solved",
        {"qgraph": one_shot.programmed, "Perceval": one_shot.programmed_perceval},
    ),
    "overlaps": job(
        "6 photons of overlap 0.9 in 12 lossy modes",
        {"qgraph": photons.imperfect, "Perceval": photons.imperfect_perceval},
        6,
    ),
    "polarized": job(
        "6 elliptical photons in 6 ports, bucket detectors",
        {"qgraph": polarized_photons.blind}
        | {f"Perceval {b}": partial(polarized_photons.blind_perceval, b) for b in ("SLOS", "SLAP")},
        6,
    ),
    "polarized-resolved": job(
        "6 H and V photons in 6 ports, resolved",
        {"qgraph": polarized_photons.resolved}
        | {
            f"Perceval {b}": partial(polarized_photons.resolved_perceval, b)
            for b in ("SLOS", "SLAP")
        },
        6,
    ),
    "coincidence": job(
        "one coincidence of 12 photons, Gram matrix", {"qgraph": photons.coincidence}, 12
    ),
    "gradient": Job(
        "one output of 102 mirrors",
        {
            "qgraph": partial(networks.gradient, False),
            "with its gradient by 100 tunings": partial(networks.gradient, True),
        },
        None,
    ),
    "gradient-chain": job(
        "gradient by the tunings of 20 mirrors",
        {"qgraph": one_shot.chain_gradient, "SAX": one_shot.chain_gradient_sax},
        20,  # SAX takes minutes to compile that of 100
    ),
    "gradient-chain1000": Job(
        "the same, 100 mirrors",
        {
            "qgraph": partial(one_shot.chain_gradient, 100),
            "1,000 mirrors": partial(one_shot.chain_gradient, 1000),
        },
        None,
    ),
    "gradient-mesh": Job(
        "gradient of a 46-mode response by 100 phases",
        {
            "qgraph": partial(one_shot.mesh_gradient, 100),
            "by 1,000 phases": partial(one_shot.mesh_gradient, 1000),
        },
        None,
    ),
    "fit": job(
        "a ring's two spectra of 4,001 points, nine parameters fitted",
        {"qgraph": ring_fit.qgraph, "scipy": ring_fit.scipy},
        tolerance=1e-5,
    ),
    "membranes": job(
        "1,000 membranes, built and solved", {"qgraph": networks.long_cavity}, 1000, 1
    ),
    "named": job("100 membranes, named intermediates", {"qgraph": networks.named}, 100),
    "lambdify": job(
        "the closed form of 5 membranes as a function, 10⁶ points",
        {"qgraph": formulas.function, "sympy": formulas.function_sympy},
        5,
        10**6,
    ),
    "million": job("100 membranes, 10⁶ frequencies", {"qgraph": networks.long_cavity}, 100, 10**6),
    "both": job("1,000 membranes, 10⁶ frequencies", {"qgraph": networks.long_cavity}, 1000, 10**6),
}

# The adjoint gradient and the loop-free solve have the jobs gradient-mesh and mesh-phases.
SHORTCUTS = {
    "swept-overlaps": ("2 photons, 2,000 overlaps and efficiencies", shortcuts.swept_overlaps),
    "one-mode": ("a photon-subtracted state through a loss", shortcuts.one_mode_mixture),
    "one-pair": ("the dip of a joint spectrum, 41 delays", shortcuts.one_pair),
    "two-pairs": ("two pairs with joint spectra in 4 modes", shortcuts.two_pairs),
    "marginal": ("one output of 40 photons", shortcuts.marginal),
    "lasers": ("all counts of two lasers in 3 modes", shortcuts.lasers),
    "bright-mode": ("all counts of 10⁵ squeezed photons", shortcuts.bright_mode),
    "squeezers": ("all counts of 4 squeezers", partial(shortcuts.squeezers, 1)),
    "lossy-squeezers": ("the same at 70%", partial(shortcuts.squeezers, 0.7)),
    "paths": ("closed form of 3 lossy photons, 5 membranes", shortcuts.closed_form),
    "low-contrast": ("the minimum of a fringe of 10⁻¹²", shortcuts.low_contrast),
    "distant-poles": ("resonances of a slab behind a 10 m arm", shortcuts.distant_poles),
    "fisher": ("Fisher information of 6 lossy photons", partial(shortcuts.derivative, False)),
    "fisher-gaussian": ("the same of a laser and a squeezer", partial(shortcuts.derivative, True)),
    "small": ("2 lossy photons at a cavity", partial(shortcuts.small_call, False)),
    "small-gaussian": ("a pair source at a cavity", partial(shortcuts.small_call, True)),
}
JOBS |= {name: Job(title, {"qgraph": call}) for name, (title, call) in SHORTCUTS.items()}
