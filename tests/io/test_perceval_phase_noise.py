"""The random error of Perceval's phase shifters, which a response cannot hold."""

import warnings

import pytest

import qgraph as qg

pcvl = pytest.importorskip("perceval")


@pytest.mark.parametrize("error", [1.0, "e"])
def test_max_error_gives_a_warning(error):
    shifter = pcvl.PS(0.3, max_error=pcvl.P(error) if error == "e" else error)
    nested = pcvl.Circuit(2).add(0, pcvl.BS() // shifter, merge=False)
    delayed = pcvl.Processor("SLOS", nested).add(0, pcvl.TD(1))
    for thing in (shifter, nested, pcvl.Processor("SLOS", nested), delayed):
        with pytest.warns(UserWarning, match="max_error"):
            qg.from_perceval(thing, time_bins=2 if thing is delayed else None)


def test_an_exact_phase_gives_none():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        qg.from_perceval(pcvl.BS() // pcvl.PS(0.3))
