"""Franson fringes: a pair born in one of several time bins meets two unbalanced interferometers.

Neither photon shows a fringe alone. Both on the long arms cannot be told from both on the short
arms one bin later, so the coincidences follow the sum of the two phases.
"""

import sympy as sp

import qgraph as qg

alpha, beta = sp.symbols("alpha beta", real=True)


def analysers(bins):
    setup = qg.Setup(time_bins=bins)
    for source, detector, phase in [("A", "C", alpha), ("B", "D", beta)]:
        first, arm, second = (f"{part}_{source}" for part in ("first", "arm", "second"))
        setup.add(first, qg.BeamSplitter())
        setup.add(arm, qg.Delay(1))
        setup.add(second, qg.BeamSplitter())
        setup.connect(f"{first}.c", f"{second}.a")
        setup.connect(f"{first}.d", f"{arm}.front", phase=phase)
        setup.connect(f"{arm}.back", f"{second}.b")
        setup.input(source, f"{first}.a")
        setup.output(detector, f"{second}.d")
    return setup


def pair(pulses):
    """Born in any of the first few bins, with one amplitude for all."""
    modes = [f"{port}@t{n}" for port in "AB" for n in range(pulses)]
    births = [tuple(int(n == bin) for n in range(pulses)) for bin in range(pulses)]
    return qg.State({2 * birth: 1 / sp.sqrt(pulses) for birth in births}, modes=modes)


def visibility(fringe):
    high, low = (fringe.subs({alpha: x, beta: 0}) for x in (0, sp.pi))
    return sp.simplify((high - low) / (high + low))


setup = analysers(3)
together = [qg.probability(setup, pair(2), {f"C@t{n}": 1, f"D@t{n}": 1}) for n in range(3)]
middle = together[1]
print(f"both in the middle bin: {middle}, of visibility {visibility(middle)}")
assert sp.expand((middle - (1 + sp.cos(alpha + beta)) / 16).rewrite(sp.exp)) == 0
assert visibility(middle) == 1
assert qg.probability(setup, pair(2), {"C@t1": 1}) == sp.Rational(1, 4)

# The first and last bins have only one history each, and halve the visibility.
print(f"both in the same bin, whichever it is: visibility {visibility(sum(together))}")
assert visibility(sum(together)) == sp.Rational(1, 2)

# Detectors blind to time also count one long arm with one short. For n pump pulses that leaves
# (n − 1)/2n, which tends to the 1/2 of a continuous pump.
for pulses in (2, 4):
    blind = qg.probability(analysers(pulses + 1), pair(pulses), {"C": 1, "D": 1})
    print(f"blind to time, {pulses} pump pulses: visibility {visibility(blind)}")
    assert visibility(blind) == sp.Rational(pulses - 1, 2 * pulses)
