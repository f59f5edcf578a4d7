"""Permanents, large samples, limits, and work on other executors."""

import math
import os
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import reference
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import qgraph as qg
from qgraph import interferometers as made


def ginibre(size, seed=0):
    return np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]


def ryser(matrix):
    size = len(matrix)
    subsets = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    return np.sum(
        (-1.0) ** (size - subsets.sum(axis=1))
        * (subsets @ matrix.astype(np.clongdouble)).prod(axis=1)
    )


@given(st.integers(1, 6), st.integers(0, 10**6))
def test_small_permanents(size, seed):
    matrix = ginibre(size, seed)
    assert qg.permanent(matrix) == pytest.approx(reference.permanent(matrix), rel=1e-11)


@pytest.mark.parametrize("size", [8, 9, 12, 17, 18])
def test_permanents(size, kernels):
    assert qg.permanent(ginibre(size)) == pytest.approx(complex(ryser(ginibre(size))), rel=1e-11)


def test_awkward_permanents():
    assert qg.permanent(np.ones((60, 60))) == pytest.approx(math.factorial(60), rel=1e-12)
    scales = 10.0 ** np.linspace(-12, 12, 14)
    assert qg.permanent(ginibre(14) * scales[:, None] / scales) == pytest.approx(
        qg.permanent(ginibre(14)), rel=1e-11
    )
    assert qg.permanent(np.triu(np.full((80, 80), 1e3), 1) + np.eye(80)) == pytest.approx(1)
    assert qg.permanent(np.zeros((3, 3))) == 0 and qg.permanent(np.zeros((0, 0))) == 1
    u, v = 1 + 0.1 * ginibre(22)[:2]
    assert qg.permanent(np.outer(u, v)) == pytest.approx(
        math.factorial(22) * u.prod() * v.prod(), rel=1e-11
    )
    assert qg.permanent(sp.ones(9) - sp.eye(9)) == sp.subfactorial(9)


@pytest.mark.parametrize(
    "ket", [(1,) * 13 + (0,) * 3, (3, 2) + (1,) * 9 + (0,) * 5, (12, 9, 9) + (0,) * 13]
)
def test_large_samples_have_the_right_moments(ket):
    matrix = reference.unitary(16) * np.linspace(0.8, 1, 16)[:, None]
    samples, moments = qg.sample(matrix, ket, 2000, seed=1), qg.moments(matrix, ket)
    pairs = samples[:, :, None] * samples[:, None, :]
    expected = moments.covariance() + np.outer(moments.mean(), moments.mean())
    for drawn, mean in ((samples, moments.mean()), (pairs, expected)):
        assert np.all(np.abs(drawn.mean(axis=0) - mean) < 5 * drawn.std(axis=0) / 2000**0.5)


def test_samples_obey_the_suppression_law():
    fourier = np.exp(2j * np.pi * np.outer(range(16), range(16)) / 16) / 4
    samples = qg.sample(fourier, (1,) * 16, 200, seed=2)
    assert np.all(samples @ np.arange(16) % 16 == 0) and np.all(samples.sum(axis=1) == 16)


def test_glynn_minors_with_repeated_rows():
    from qgraph.kernels.glynn_jit import minors

    rows, copies = ginibre(14)[:10], np.array([2, 1, 1, 1, 1, 1, 1, 3, 1, 1])
    full = np.repeat(rows, copies, axis=0)
    expected = np.array(
        [ryser(np.delete(full, column, axis=1)) for column in range(14)], dtype=complex
    )
    np.testing.assert_allclose(
        (minors(rows, copies, 0, 3) + minors(rows, copies, 3, 10**9)) / 2**12, expected, rtol=1e-11
    )


@pytest.mark.parametrize(
    ("action", "advice"),
    [
        (
            lambda: qg.probabilities(reference.unitary(60), (1, 0) * 30),
            "Sampling.*amplitudes.*marginals.*moments",
        ),
        (lambda: qg.transform(reference.unitary(60), (1, 0) * 30), "Sampling"),
        (lambda: qg.probabilities(reference.lossy(60, 60), (1, 0) * 30, overlaps=0.9), "Sampling"),
        (lambda: qg.probabilities(reference.unitary(2), (50_000, 50_000)), "moments"),
        (lambda: qg.probabilities(made.membranes(4), (1, 1)), "terms"),
        (lambda: qg.permanent(ginibre(80)), "80×80 permanent"),
        (lambda: qg.permanent(sp.Matrix(10, 10, sp.symbols("u:100"))), "terms"),
        (lambda: qg.State.from_operator(sum(map(qg.create, range(30))) ** 30), "terms"),
        (
            lambda: qg.probabilities(
                reference.unitary(20), {0: 1}, detectors=qg.Detector(dark=0.1)
            ),
            "tolerance=",
        ),
        (
            lambda: qg.sample(
                reference.unitary(30), (1, 0) * 15, 9, herald={0: 1}, detectors=qg.Detector(0)
            ),
            "is zero",
        ),
        (lambda: made.mach_zehnder().response({"theta": []}), "at least one"),
        (lambda: qg.sample(reference.unitary(80), (1,) * 80, 1), "moments"),
        (lambda: qg.sample(reference.unitary(2), (1, 1), 10**12), "fewer shots"),
        (lambda: qg.transform(sp.Matrix(9, 9, sp.symbols("u:9:9")), (1,) * 9).operator(), "terms"),
        (lambda: qg.permanent(sp.Matrix(13, 13, sp.symbols("u:169"))), "terms"),
        (lambda: made.membranes(22).response().fraction(), "closed_form"),
        (lambda: qg.check_unitarity(reference.unitary(30), 8), "photons="),
        (lambda: qg.tensor(*[qg.coherent(1)] * 12), "tolerance"),
        (
            lambda: made.mach_zehnder("R").response(
                {"R": np.full((10**5, 1), 0.5), "theta": np.zeros(10**5)}
            ),
            "fewer points",
        ),
        (lambda: qg.permanent([[np.inf]]), "finite"),
    ],
)
def test_too_much_work_is_refused_before_it_starts(action, advice):
    with pytest.raises(qg.QGraphError, match=advice):
        action()


def test_limits_can_be_changed():
    job = reference.unitary(12), (1, 0) * 6
    with qg.limits(memory=1e4), pytest.raises(qg.QGraphError, match=r"qg\.limits\.memory"):
        qg.probabilities(*job)
    assert len(qg.probabilities(*job)) == math.comb(17, 6)
    with pytest.raises(qg.QGraphError, match="Did you mean 'seconds'"):
        qg.limits.second = 3


def jobs(executor=None):
    sweep = made.membranes(5, 0.9, 0.3, np.arange(1, 7)).response(
        {"k": np.linspace(0, 1, 50_000)}, executor=executor
    )
    samples = qg.sample(reference.lossy(20, 14), (1,) * 14, 600, seed=3, executor=executor)
    return samples, qg.permanent(ginibre(22), executor=executor), sweep.matrix


def assert_same_results(found, expected):
    np.testing.assert_array_equal(found[0], expected[0])
    assert found[1] == pytest.approx(expected[1], rel=1e-12)
    np.testing.assert_allclose(found[2], expected[2], atol=1e-12)


@pytest.mark.parametrize("workers", [1, 5])
def test_results_do_not_depend_on_the_workers(workers):
    with ThreadPoolExecutor(workers) as executor:
        assert_same_results(jobs(executor), jobs())


def test_dask_cluster_that_loses_a_worker(tmp_path, capsys):
    from distributed import Client, LocalCluster
    from distributed.cfexecutor import ClientExecutor

    from qgraph.cli import main

    class Saboteur(ClientExecutor):
        """Once the third task has finished, ends the worker that is running the fourth."""

        submitted, victim = 0, None

        def submit(self, function, *arguments):
            self.submitted += 1
            if self.submitted != 4:
                return super().submit(function, *arguments)
            marker = str(tmp_path / "victim")

            def fatal_once(*arguments):
                if not os.path.exists(marker):
                    Path(marker).write_text(str(os.getpid()))
                    os.kill(os.getpid(), signal.SIGKILL)
                return function(*arguments)

            return super().submit(fatal_once, *arguments)

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        Client(cluster) as client,
    ):
        workers = set(client.run(os.getpid).values())
        assert_same_results(jobs(client), jobs())
        job = reference.unitary(28), (1, 0) * 14, 1000
        np.testing.assert_array_equal(
            qg.sample(*job, seed=5, executor=Saboteur(client)), qg.sample(*job, seed=5)
        )
        assert int((tmp_path / "victim").read_text()) in workers

        qg.save(tmp_path / "big.yaml", job[0], job[1])
        command = ["sample", str(tmp_path / "big.yaml"), "--shots", "300", "--seed", "1"]
        assert main([*command, "--scheduler", cluster.scheduler_address]) == 0
        remote = capsys.readouterr().out
        assert main(command) == 0 and capsys.readouterr().out == remote


def python(script, **options):
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(script)],
        text=True,
        stdout=subprocess.PIPE,
        **options,
    )


def test_small_problems_import_nothing_heavy():
    script = """
        import sys, numpy as np, qgraph as qg
        qg.probabilities(qg.interferometers.mach_zehnder().response({"theta": np.arange(1e3)}), (1, 1))
        qg.sample(np.eye(4), (1, 1, 1, 1), 10), qg.permanent(np.ones((9, 9)))
        print(sorted({"numba", "qutip", "matplotlib", "scipy"} & set(sys.modules)))
    """
    assert python(script).communicate()[0].strip() == "[]"


def test_long_work_shows_progress_and_stops_on_ctrl_c():
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    script = """
        import signal, numpy as np, qgraph as qg
        signal.signal(signal.SIGINT, signal.default_int_handler)
        qg.limits.seconds = 1e6
        try:
            qg.permanent(np.random.default_rng(0).normal(size=(40, 40)))
        except KeyboardInterrupt:
            print("stopped")
    """
    with python(script, stderr=terminal) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"permanent:" not in shown:
                shown += os.read(screen, 1000)
            process.send_signal(signal.SIGINT)
            assert (
                process.communicate(timeout=60)[0].strip() == "stopped"
            )  # the whole job would take an hour
        finally:
            process.kill()
            os.close(screen)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    import shutil

    shutil.copytree(
        Path(qg.__file__).parent, tmp_path / "qgraph", ignore=shutil.ignore_patterns("__pycache__")
    )
    blocked = tmp_path / "qgraph" / "kernels" / "__pycache__"
    blocked.touch()  # a file where the folder should be stops even root
    home = {name: str(blocked / "home") for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    script = """
        import numpy as np, qgraph as qg
        from qgraph.kernels.glynn_jit import partial_sum
        print(partial_sum(np.ones((8, 8), complex), 0, 1).real / 128, type(partial_sum._cache).__name__)
    """
    assert python(script, cwd=tmp_path, env=os.environ | home).communicate()[0].split() == [
        "40320.0",
        "NullCache",
    ]
