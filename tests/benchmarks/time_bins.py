"""A fibre loop whose splitter changes in every bin. Building it is timed with the solve."""

import numpy as np


def reflectivities(bins):
    return np.random.default_rng(0).uniform(0.1, 0.9, bins)


def loop(bins):
    import qgraph as qg

    def call():
        setup = qg.Setup(time_bins=bins)
        setup.add("switch", qg.BeamSplitter(R=qg.per_bin(reflectivities(bins))))
        setup.add("fibre", qg.Delay(1))
        setup.connect("switch.c", "fibre.front")
        setup.connect("fibre.back", "switch.b")
        setup.input("A", "switch.a")
        setup.output("C", "switch.d")
        return setup.response().matrix

    return call, np.asarray


def loop_perceval(bins):
    """Unrolled. Before bin n the loop is mode n, and the light that arrives is mode n + 1."""
    import perceval as pcvl

    def call():
        circuit = pcvl.Circuit(bins + 1)
        for n, R in enumerate(reflectivities(bins)):
            r, t = np.sqrt(R), 1j * np.sqrt(1 - R)
            circuit.add(n, pcvl.Unitary(pcvl.Matrix(np.array([[t, r], [r, t]]))))
        return circuit.compute_unitary()

    return call, lambda matrix: np.asarray(matrix)[:-1, 1:]
