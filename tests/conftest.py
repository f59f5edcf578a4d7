import math
import os

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
# The workers fill the cores, and BLAS threads would spin while they wait for one.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(params=["numpy", "numba"])
def kernels(request, monkeypatch):
    """Run a test once with each twin of the kernels."""
    monkeypatch.setattr(
        "qgraph.kernels.jit._PATIENCE", math.inf if request.param == "numpy" else -1
    )
