import compileall
import gc
import math
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
# The workers fill the cores, and BLAS threads would spin while they wait for one.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# These hold the longest tests. Last in line, one of them would run on with the other workers idle.
FIRST = {"test_manual.py", "test_public_objects.py", "test_tasks.py", "test_typing.py"}


def pytest_configure(config):
    # Dozens of tests start a process, which would each compile the package if none may cache it.
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(Path(__file__).parents[1] / "qgraph", quiet=2)
    gc.set_threshold(50_000)  # sympy makes many small objects, and few cycles


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in FIRST)


def pytest_collection_finish():
    gc.freeze()  # the libraries that the tests import need not be searched for garbage


@pytest.fixture(params=["numpy", "numba"])
def kernels(request, monkeypatch):
    """Run a test once with each twin of the kernels."""
    monkeypatch.setattr(
        "qgraph.kernels.jit._PATIENCE", math.inf if request.param == "numpy" else -1
    )


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
