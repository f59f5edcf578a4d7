"""Results share no array with their caller, and threads can share a setup."""

import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import qgraph as qg

made = qg.interferometers


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("as_default", [False, True])
def test_a_result_keeps_the_values_of_its_call(dtype, as_default):
    phi = np.array([0.0, 0.1], dtype=dtype)
    cavity = made.fabry_perot(0.9, length=0.15, phase="phi")
    cavity.parameters["wavelength"] = 1e-6
    if as_default:
        cavity.parameters["phi"] = phi
    response = cavity.response({} if as_default else {"phi": phi})
    phi += 1
    found = qg.probabilities(response, qg.fock(1, 0), pulses=qg.GaussianPulse(1e3))
    assert found[0, 1][0] == pytest.approx(1, rel=1e-6)


def test_setups_pulses_and_matrices_keep_their_own_arrays():
    array, spectrum, matrix = np.array([0.0, 0.1]), np.array([1, 1j]), np.eye(2) * 1j
    inner = made.fabry_perot(0.9, phase="phi")
    inner.parameters["phi"] = array
    outer = qg.Setup()
    outer.add("cavity", inner)
    setup = qg.Setup({"phi": array})
    pulse = qg.SampledPulse(array, spectrum, delay=array)
    response, part = qg.Response(matrix), qg.Multiport(matrix)
    for given in (array, spectrum, matrix):
        given += 1
    assert outer.to_dict()["components"]["cavity"]["parameters"]["phi"] == [0, 0.1]
    for kept in (setup.parameters["phi"], pulse.frequencies, pulse.delay):
        assert kept.tolist() == [0, 0.1]
    assert pulse.amplitudes.tolist() == [1, 1j]
    assert response.matrix[0, 0] == part.matrix[0, 0] == 1j


@pytest.fixture
def eager_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


def test_threads_differentiate_and_sweep_one_setup(eager_threads):
    phases = {f"phi{n}": 0.3 + n for n in range(10)}

    def chain():
        setup = qg.Setup({**phases, "wavelength": Fraction(1, 10**6), "L": 1})
        setup.add("m0", qg.Mirror(0.5))
        for n, phase in enumerate(phases):
            setup.add(f"m{n + 1}", qg.Mirror(0.5))
            setup.connect(f"m{n}.back", f"m{n + 1}.front", length="L", phase=phase)
        setup.input("A", "m0.front")
        setup.output("B", "m10.back")
        return setup

    def job(setup, n):
        name = f"phi{n % 10}"
        if n < 20:  # these extend one tape
            return qg.derivative(setup, name).matrix
        values = {name: np.linspace(0, 1, 3), "L": Fraction(1, n)}  # these overflow the cache
        return setup.response(values).matrix

    alone = chain()
    expected = [job(alone, n) for n in range(40)]
    for _ in range(3):
        shared = chain()
        shared.response()
        with ThreadPoolExecutor(8) as pool:
            for found, right in zip(pool.map(job, [shared] * 40, range(40)), expected):
                np.testing.assert_allclose(found, right, rtol=1e-12)
