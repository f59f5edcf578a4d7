"""When kernels are loaded, seen from a fresh interpreter."""

import os
import shutil
from pathlib import Path

from processes import python

import qgraph as qg


def test_small_problems_import_nothing_heavy():
    script = """
        import sys, numpy as np, qgraph as qg
        sweep = qg.interferometers.mach_zehnder().response({"theta": np.arange(1e3)})
        qg.probabilities(sweep, (1, 1))
        qg.sample(np.eye(4), (1, 1, 1, 1), 10), qg.permanent(np.ones((9, 9)))
        print(sorted({"numba", "qutip", "matplotlib", "scipy"} & set(sys.modules)))
    """
    assert python(script).communicate()[0].strip() == "[]"


def test_without_the_compiler_a_job_is_done_or_refused():
    script = """
        import math, numpy as np, qgraph as qg
        from qgraph.kernels import jit
        jit._PATIENCE = 0
        print(abs(qg.permanent(np.ones((12, 12))) / math.factorial(12) - 1) < 1e-10)
        from concurrent.futures import ThreadPoolExecutor
        print(qg.permanent(np.eye(9), executor=ThreadPoolExecutor(1)) == 1)
        from qgraph.kernels.permanent import clifford_sample
        fourier, random = np.fft.fft(np.eye(7)) / math.sqrt(7), np.random.default_rng(0)
        shots = np.array([clifford_sample(fourier, random) for _ in range(20)])
        print(not any(shots @ np.arange(7) % 7))  # the suppression law
        try:
            fourier = np.fft.fft(np.eye(10)) / math.sqrt(10)
            qg.sample(fourier, qg.tensor(*[qg.squeezed(0.5)] * 10), 3, seed=1)  # needs a hafnian
        except qg.QGraphError as error:
            print("NUMBA_DISABLE_JIT" in str(error))
    """
    process = python(script, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert process.communicate()[0].split() == ["True"] * 4


def test_a_first_run_compiles_none_of_numpy(tmp_path):
    script = """
        import numpy as np, qgraph as qg
        from numba.core import event
        from qgraph.kernels.hafnian.loop_hafnian import loop_hafnian
        from qgraph.kernels.permanent import clifford_sample
        with event.install_recorder("numba:compile") as compiled:
            qg.permanent(np.ones((25, 25)))
            clifford_sample(np.eye(3, dtype=complex), np.random.default_rng(0))
            loop_hafnian(np.ones((4, 4)), np.ones((4, 1)), np.ones(4, int))
            light, click = qg.tensor(*[qg.squeezed(0.9)] * 18), qg.Detector(threshold=True)
            qg.probability(np.fft.fft(np.eye(18)) / 5, light, [1] * 18, detectors=click)
        print(*{each.data["dispatcher"].py_func.__module__ for _, each in compiled.buffer})
    """
    process = python(script, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    modules = ["permanent_jit", "hafnian.tree_jit", "torontonian.tree_jit"]
    assert set(process.communicate()[0].split()) == {f"qgraph.kernels.{name}" for name in modules}


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(
        Path(qg.__file__).parent, tmp_path / "qgraph", ignore=shutil.ignore_patterns("*.nb*")
    )
    blocked = tmp_path / "qgraph" / "kernels" / "__pycache__"
    shutil.rmtree(blocked, ignore_errors=True)
    blocked.touch()  # a file where the folder should be stops even root
    home = {name: str(blocked / "home") for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    script = """
        import numpy as np, qgraph as qg
        from qgraph.kernels.sweep_jit import MUL, once
        values = np.array([3, 5], dtype=complex)
        once(np.array([[MUL, 0, 0, 1]]), values)
        print(values[0].real, type(once._cache).__name__)
    """
    assert python(script, cwd=tmp_path, env=os.environ | home).communicate()[0].split() == [
        "15.0",
        "NullCache",
    ]
