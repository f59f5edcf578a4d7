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
        try:
            fourier = np.fft.fft(np.eye(10)) / math.sqrt(10)
            qg.sample(fourier, qg.tensor(*[qg.squeezed(0.5)] * 10), 3)
        except qg.QGraphError as error:
            print("NUMBA_DISABLE_JIT" in str(error))
    """
    process = python(script, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert process.communicate()[0].split() == ["True", "True"]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(
        Path(qg.__file__).parent, tmp_path / "qgraph", ignore=shutil.ignore_patterns("*.nb*")
    )
    blocked = tmp_path / "qgraph" / "kernels" / "hafnian" / "__pycache__"
    shutil.rmtree(blocked, ignore_errors=True)
    blocked.touch()  # a file where the folder should be stops even root
    home = {name: str(blocked / "home") for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    script = """
        import numpy as np, qgraph as qg
        from qgraph.kernels.hafnian.pairing_jit import leaves  # the quickest to compile
        print(leaves(np.array([1, 2, 4])))
        print(type(leaves._cache).__name__)
    """
    assert python(script, cwd=tmp_path, env=os.environ | home).communicate()[0].split() == [
        "15.0",
        "NullCache",
    ]
