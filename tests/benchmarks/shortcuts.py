"""One job for each special route, which the general route would answer too, but far more slowly.

No test notices when such a route is lost, since its result stays right. These times do.
"""

import numpy as np
from photons import thinned, unitary


def swept_overlaps():
    """Arrays of overlaps and efficiencies, carried through the sums without a loop."""
    import qgraph as qg

    options = {"overlaps": "x", "detectors": qg.Detector("eta")}
    values = qg.grid(x=np.linspace(0, 1, 100), eta=np.linspace(0.1, 1, 20))
    matrix = unitary(2)
    return lambda: qg.probabilities(matrix, qg.fock(1, 1), values=values, **options)[1, 1], np.ravel


def one_mode_mixture():
    """A photon-subtracted state as the input of a loss: its diagonal, and Kraus operators."""
    import qgraph as qg

    click = {1: qg.Detector(0.6, 0, True)}
    kitten = qg.herald([[0.95**0.5], [0.05**0.5]], qg.squeezed(0.8), {1: 1}, click).state

    def call():
        return qg.probability([[0.9]], kitten, 1), qg.transform([[0.9]], kitten).element(1, 3)

    return call, np.array


def _joint_spectrum(qg):
    return qg.JointSpectrum.from_pump(pump=1e9, matching=1e10)


def one_pair():
    """The dip of one pair, as a double integral with no Schmidt modes."""
    import qgraph as qg

    pulses = {(0, 1): _joint_spectrum(qg).delayed(np.linspace(-1e-9, 1e-9, 41))}
    matrix = unitary(2)
    return lambda: qg.probability(matrix, qg.fock(1, 1), (1, 1), pulses=pulses), np.ravel


def two_pairs():
    """Four photons of many spectral modes, as a sum over cycles."""
    import qgraph as qg

    pulses = dict.fromkeys([(0, 1), (2, 3)], _joint_spectrum(qg))
    matrix = unitary(4)
    return lambda: qg.probabilities(matrix, qg.fock(1, 1, 1, 1), pulses=pulses).array, np.ravel


def marginal():
    """One output of 40 photons, from its binomial moments."""
    import qgraph as qg

    matrix, state = unitary(40), qg.fock(*[1] * 40)
    return lambda: qg.probabilities(matrix, state, outputs=[0]).array, np.ravel


def lasers():
    """Poisson's law at each detector."""
    import qgraph as qg

    matrix, state = unitary(3), qg.tensor(qg.coherent(6), qg.coherent(3j), 0)
    return lambda: qg.probabilities(matrix, state).array, thinned


def bright_mode():
    """10⁵ photons of displaced squeezed light at one output, by a constant recurrence."""
    import qgraph as qg

    state = qg.displaced_squeezed(300, 0.5)
    return lambda: qg.probabilities([[0.9]], state).array, thinned


def squeezers(transmission):
    """By the recurrence for amplitudes without loss, and by that for probabilities with it."""
    import qgraph as qg

    matrix, state = transmission**0.5 * unitary(4), qg.tensor(*[qg.squeezed(0.4)] * 4)
    return lambda: qg.probabilities(matrix, state).array, thinned


def closed_form():
    """Photons through the named entries of a response, summed path by path."""
    import qgraph as qg

    def call():
        found = qg.probabilities(qg.interferometers.membranes(5), (2, 1), "x", None, detector)
        return found.closed_form()

    detector = qg.Detector("eta")
    return call, lambda form: len(str(form))


def low_contrast():
    """A fringe of 10⁻¹² on dark counts, found by its exact derivative alone."""
    import qgraph as qg

    light = {"state": qg.fock(1, 0), "detectors": qg.Detector(1e-12, 1e-3, True)}
    setup = qg.interferometers.mach_zehnder()
    return (
        lambda: qg.operating_point(setup, (1, 0), {"theta": 1.0}, "min", **light),
        lambda found: found.values["theta"],
    )


def distant_poles():
    """The resonances of a thin slab behind a long arm, in floats with an extended exponent."""
    import qgraph as qg

    setup = qg.Setup({"wavelength": 1e-6})
    setup.add("space", qg.Space(10))
    setup.add("slab", qg.Slab(3.5, 1e-4))
    setup.connect("space.back", "slab.front")
    setup.input("A", "space.front")
    setup.output("B", "slab.back")
    return lambda: qg.resonances(setup, "detuning", (-1e12, 1e12)), len


def derivative(gaussian):
    """A heralded derivative and the Fisher information of a lossy Mach-Zehnder interferometer."""
    import qgraph as qg

    setup, values = qg.interferometers.mach_zehnder(), {"theta": np.linspace(0.1, 3, 10)}
    state = qg.tensor(qg.coherent(0.7), qg.squeezed(0.2)) if gaussian else qg.fock(3, 3)
    detector = qg.Detector(0.9)

    def call():
        qg.derivative(setup, "theta", values, state=state, detectors=detector, herald={"E": 1})
        return qg.fisher_information(setup, state, "theta", values, detectors=detector)

    return call, np.ravel


def small_call(gaussian):
    """Two lossy photons or a pair source at a cavity, where all the time is overhead."""
    import qgraph as qg

    cavity, detector = qg.interferometers.fabry_perot(0.7, phase="p"), qg.Detector(0.8)
    state = qg.two_mode_squeezed(0.1) if gaussian else qg.fock(1, 1)
    options = {"detectors": detector, "values": {"p": 0.3}}
    return lambda: qg.probabilities(cavity, state, 0.9, **options).array, np.ravel
