"""Symbolic work stops near `limits.seconds`."""

import time

import pytest

import qgraph as qg

ready = qg.interferometers
JOBS = {
    "unitarity": lambda: qg.check_unitarity(ready.membranes(8)),
    "information": lambda: qg.fisher_information(
        ready.fabry_perot(qg.Mirror("R", loss="L"), phase="p"), qg.fock(2, 1), "p"
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_long_closed_form_is_stopped(name):
    start = time.process_time()
    with qg.limits(seconds=0.5), pytest.raises(qg.QGraphError, match="limits.seconds"):
        JOBS[name]()
    assert time.process_time() - start < 3
