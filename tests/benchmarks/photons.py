"""Photon jobs. Each tool is imported only in the process that times it."""

import itertools
import math
import os

import numpy as np

PHASES = np.linspace(0, 2 * np.pi, 10**4)


def unitary(size):
    return np.linalg.qr(np.random.default_rng(size).normal(size=(size, size, 2)) @ [1, 1j])[0]


def thinned(values):
    return np.array(values[:: max(1, len(values) // 5000)])


def perceval_on_all_cores():
    import exqalibur
    import perceval

    exqalibur.Config.compute_max_thread_count = os.cpu_count()
    return perceval


def backend(kind, matrix, ket):
    perceval = perceval_on_all_cores()

    def prepared():
        engine = perceval.backends.BACKEND_LIST[kind]()
        engine.set_circuit(perceval.Unitary(perceval.Matrix(matrix)))
        engine.set_input_state(perceval.BasicState(list(ket)))
        return engine

    return prepared


def full(ket):
    import qgraph as qg

    matrix = unitary(len(ket))
    return lambda: qg.probabilities(matrix, qg.fock(*ket)).array, thinned


def full_perceval(kind, ket):
    prepared = backend(kind, unitary(len(ket)), ket)
    return lambda: prepared().all_prob(), thinned


def permanent(size):
    import qgraph as qg

    matrix = unitary(2 * size)[:size, :size].copy()
    return lambda: qg.permanent(matrix), complex


def permanent_peer(peer, size):
    matrix, ones = unitary(2 * size)[:size, :size].copy(), np.ones(size, dtype=np.int32)
    if peer == "Piquasso":
        from piquasso._math.permanent import permanent

        return lambda: permanent(matrix, ones, ones), complex
    if peer == "thewalrus":
        from thewalrus import perm

        return lambda: perm(matrix, method="bbfg"), complex
    import exqalibur

    perceval_on_all_cores()
    return lambda: exqalibur.permanent_cx(matrix), complex


def plausible(matrix, photons):
    """Samples differ, so each tool's mean counts must lie within five standard errors."""
    mean = (np.abs(matrix[:, :photons]) ** 2).sum(axis=1)

    def digest(shots):
        shots = np.array([list(shot) for shot in shots])
        assert np.all(
            np.abs(shots.mean(axis=0) - mean) < 5 * np.sqrt(mean * (1 + mean) / len(shots))
        )
        return shots.sum(axis=1)

    return digest


def samples(photons):
    import qgraph as qg

    matrix, ket = unitary(2 * photons), (1,) * photons + (0,) * photons
    return lambda: qg.sample(matrix, qg.fock(*ket), 100), plausible(matrix, photons)


def samples_perceval(photons):
    matrix = unitary(2 * photons)
    prepared = backend("CliffordClifford2017", matrix, (1,) * photons + (0,) * photons)
    return lambda: prepared().samples(100), plausible(matrix, photons)


def at_numbers(expression):
    import sympy as sp
    from sympy.physics.quantum.boson import BosonOp

    names = sorted(expression.atoms(BosonOp), key=str) + sorted(sp.symbols("u:5:5"), key=str)
    return complex(
        expression.xreplace({name: sp.Float(math.sin(n + 1)) for n, name in enumerate(names)})
    )


def polynomial(size):
    import sympy as sp

    import qgraph as qg

    matrix = sp.Matrix(size, size, sp.symbols(f"u:{size}:{size}"))
    qg.create("0")

    def call():
        sp.core.cache.clear_cache()
        return qg.transform(matrix, qg.fock(*[1] * size)).operator()

    return call, at_numbers


def polynomial_sympy(size):
    import sympy as sp
    from sympy.physics.quantum.boson import BosonOp
    from sympy.physics.quantum.operatorordering import normal_ordered_form

    matrix = sp.Matrix(size, size, sp.symbols(f"u:{size}:{size}"))

    def call():
        sp.core.cache.clear_cache()
        forms = (
            sum(matrix[o, i] * BosonOp(str(o), False) for o in range(size)) for i in range(size)
        )
        return normal_ordered_form(sp.expand(sp.Mul(*forms)), independent=True)

    return call, at_numbers


def fringe():
    import qgraph as qg

    setup = qg.interferometers.mach_zehnder(0.5)
    return lambda: qg.probabilities(setup.response({"theta": PHASES}), qg.fock(1, 1))[1, 1], thinned


def fringe_perceval():
    perceval = perceval_on_all_cores()
    theta, pair, engine = perceval.P("theta"), perceval.BasicState([1, 1]), perceval.SLOSBackend()
    circuit = perceval.BS() // perceval.PS(theta) // perceval.BS()

    def at(phase):
        theta.set_value(phase)
        engine.set_circuit(circuit)
        engine.set_input_state(pair)
        return engine.probability(pair)

    return lambda: list(map(at, PHASES)), thinned


def low_counts(modes):
    return [
        np.bincount(pair, minlength=modes + 1)[:modes]
        for pair in itertools.combinations_with_replacement(range(modes + 1), 4)
    ]


def imperfect(photons):
    import qgraph as qg

    matrix, ket = unitary(2 * photons) * 0.8**0.5, (1,) * photons + (0,) * photons
    return lambda: qg.probabilities(matrix, ket, overlaps=0.9), lambda found: [
        found[n] for n in low_counts(2 * photons)
    ]


def imperfect_perceval(photons):
    """Loss at the source, which costs Perceval least. Its indistinguishability is overlap²."""
    perceval = perceval_on_all_cores()
    noise = perceval.NoiseModel(indistinguishability=0.81, transmittance=0.8)

    def call():
        processor = perceval.Processor(
            "SLOS", perceval.Unitary(perceval.Matrix(unitary(2 * photons))), noise=noise
        )
        processor.min_detected_photons_filter(0)
        processor.with_input(perceval.BasicState([1] * photons + [0] * photons))
        return processor.probs(precision=0)["results"]

    return call, lambda found: [
        found[perceval.BasicState(n.tolist())] for n in low_counts(2 * photons)
    ]


def quantum_dots(photons):
    import qgraph as qg

    dot, matrix = (
        qg.single_photon(0.8, 0.03, 0.9, "distinguishable"),
        0.7**0.5 * unitary(2 * photons),
    )
    outcomes = [tuple(n.tolist()) for n in low_counts(2 * photons)]
    return (
        lambda: qg.probabilities(matrix, qg.tensor(*[dot] * photons, *[0] * photons)),
        lambda found: [found[n] for n in outcomes],
    )


def quantum_dots_perceval(precision, photons):
    perceval = perceval_on_all_cores()
    noise = perceval.NoiseModel(0.8, 0.9, 0.03, g2_distinguishable=True, transmittance=0.7)

    def call():
        circuit = perceval.Unitary(perceval.Matrix(unitary(2 * photons)))
        processor = perceval.Processor("SLOS", circuit, noise=noise)
        processor.min_detected_photons_filter(0)
        processor.with_input(perceval.BasicState([1] * photons + [0] * photons))
        return processor.probs(precision=precision)["results"]

    return call, lambda found: [
        found[perceval.BasicState(n.tolist())] for n in low_counts(2 * photons)
    ]


def coincidence(photons):
    import qgraph as qg

    vectors = unitary(photons)[:3] + 0.5
    vectors /= np.linalg.norm(vectors, axis=0)
    matrix, ones = unitary(photons), (1,) * photons
    return lambda: qg.probability(matrix, ones, ones, overlaps=vectors.conj().T @ vectors), float
