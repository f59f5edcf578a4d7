"""A fit of an add-drop ring's two spectra under a coupler's envelope, with nine parameters.

The data are simulated after a measured silicon ring, with its ripple. scipy gets the formula in
real arithmetic, and the bounds without which it ends at a negative loss.
"""

import numpy as np

WAVELENGTHS = np.linspace(1535e-9, 1575e-9, 4001)
HALF_TRIP = 31.416e-6
START = {
    "neff": 2.44,
    "ng": 4.2,
    "K": 0.05,
    "A": 0.01,
    "dK": 0,
    "b": 0,
    "c": 0,
    "s0": 0.05,
    "s1": 0.05,
}
X = WAVELENGTHS / 1.55e-6 - 1


def formula(neff, ng, K, A, dK, b, c, s0, s1):
    """The drop and the through port in dB."""
    coupled, trip = K * np.exp(dK * X), np.sqrt(1 - A)
    cosine = np.cos(4 * np.pi * HALF_TRIP * (neff - (ng - neff) * X) / WAVELENGTHS)
    loop = (1 - coupled) * trip
    common = np.exp(b * X + c * X**2) / (1 + loop**2 - 2 * loop * cosine)
    drop, through = coupled**2 * trip, (1 - coupled) * (1 + trip**2 - 2 * trip * cosine)
    return 10 * np.log10([s0 * common * drop, s1 * common * through])


def measured():
    ripple = 0.6 * np.sin(WAVELENGTHS / 0.13e-9) + np.random.default_rng(0).normal(
        0, 0.1, (2, 4001)
    )
    return formula(2.43666, 4.1775, 0.012, 0.023, 20, 9, -2600, 0.032, 0.045) + ripple


def qgraph():
    import qgraph as qg

    ring = qg.Setup({"x": "wavelength/1.55e-6 - 1", "n": "neff - (ng - neff)*x"})
    for name in ("c1", "c2"):
        ring.add(name, qg.BeamSplitter("1 - K*exp(dK*x)"))
    for first, second in (("c1.c", "c2.b"), ("c2.c", "c1.b")):
        ring.connect(first, second, length=HALF_TRIP, index="n", loss="1 - sqrt(1 - A)")
    ring.input("in", "c1.a")
    ring.output("through", "c1.d")
    ring.output("drop", "c2.d")
    data = dict(zip([("in", "drop"), ("in", "through")], measured()))
    scale = {target: f"s{n}*exp(b*x + c*x**2)" for n, target in enumerate(data)}
    sweep = {"wavelength": WAVELENGTHS}
    return (
        lambda: qg.fit(ring, data, START, sweep, decibels=True, scale=scale),
        lambda found: [found.values[name] for name in ("neff", "ng", "K", "A")],
    )


def scipy():
    from scipy.optimize import least_squares

    data = measured()
    low = [0 if name in ("K", "A", "s0", "s1") else -np.inf for name in START]
    return (
        lambda: least_squares(
            lambda x: (formula(*x) - data).ravel(),
            list(START.values()),
            bounds=(low, np.inf),
            x_scale="jac",
        ),
        lambda found: found.x[:4],
    )
