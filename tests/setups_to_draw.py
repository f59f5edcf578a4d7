"""Setups of the shapes that a schematic must get right."""

import random

import numpy as np

import qgraph as qg


def wired(parts, links="", inputs="", outputs=""):
    """`links` is like "a.back-b.front …", and the ports like "A=a.front …"."""
    setup = qg.Setup()
    for name, part in parts.items():
        setup.add(name, part)
    for link in links.split():
        ports, _, options = link.partition(":")
        setup.connect(*ports.split("-"), **dict(x.split("=") for x in options.split(",") if x))
    for expose, ports in ((setup.input, inputs), (setup.output, outputs)):
        for port in ports.split():
            expose(*port.split("="))
    return setup


def splitters(names, R=0.9):
    return dict.fromkeys(names.split(), qg.BeamSplitter(R))


class Tap(qg.Component):
    ports = ("in", "out", "monitor")

    def amplitudes(self):
        yield "in", "out", 0.9
        yield "in", "monitor", 0.1


def ring():
    return wired(splitters("k"), "k.c-k.b:length=100um,loss=0.01", "in=k.a", "through=k.d")


def add_drop():
    links = "k1.c-k2.b:phase=phi k2.c-k1.b:length=L"
    return wired(splitters("k1 k2"), links, "in=k1.a add=k2.a", "through=k1.d drop=k2.d")


def coupled_rings():
    links = "k1.c-k2.a k2.d-k1.b k2.c-k3.a k3.d-k2.b"
    return wired(splitters("k1 k2 k3"), links, "in=k1.a", "through=k1.d drop=k3.c")


def triangle():
    links = "m1.c-m2.a:length=L m2.d-m3.a m3.d-m1.b"
    return wired(splitters("m1 m2 m3"), links, "laser=m1.a", "reflected=m1.d clean=m2.c")


def bow_tie():
    parts = splitters("m1") | splitters("m2 m3 m4", 1) | {"crystal": qg.Squeezer("r")}
    links = "m1.c-m2.a m2.d-m3.a m3.d-crystal.front crystal.back-m4.a m4.d-m1.b:phase=phi"
    return wired(parts, links, "seed=m1.a", "squeezed=m1.d")


def sagnac():
    parts = splitters("bs", 0.5) | splitters("m1 m2 m3", 1)
    links = "bs.c-m1.a m1.d-m2.a m2.d-m3.a:phase=phi m3.d-bs.d"
    return wired(parts, links, "A=bs.a", "bright=bs.a dark=bs.b")


def dual_recycled():
    parts = dict.fromkeys(["prm", "srm", "itmx", "etmx", "itmy", "etmy"], qg.Mirror(0.9))
    links = (
        "prm.back-bs.a bs.c-itmx.front itmx.back-etmx.front:length=4km bs.d-itmy.front "
        "itmy.back-etmy.front:length=4km bs.b-srm.front"
    )
    return wired(parts | splitters("bs", 0.5), links, "laser=prm.front", "signal=srm.back")


def coupled(setup, couplings):
    """`couplings` is like "a-b:exchange a-a:pair"."""
    for coupling in couplings.split():
        names, kind = coupling.split(":")
        setup.couple(*names.split("-"), 2e7, kind)
    return setup


def atom_in_a_cavity():
    parts = {
        "cavity": qg.Resonator(rates={"left": 1e6, "right": "kappa"}),
        "atom": qg.Resonator("5 MHz", loss=6e6),
    }
    return coupled(wired(parts, "", "A=cavity.left", "C=cavity.right"), "cavity-atom:exchange")


def converter():
    """A chain from one port to another, with a pump on its middle."""
    end = qg.Resonator(rates={"port": 1e6})
    parts = {"microwave": end, "magnon": qg.Resonator(), "optical": end}
    setup = wired(parts, "", "A=microwave.port", "C=optical.port")
    return coupled(setup, "magnon-microwave:exchange magnon-optical:pair magnon-magnon:pair")


def suspended():
    mass, drum = qg.MechanicalMode(40), qg.MechanicalMode(1e-12, 1e6)
    parts = {
        "bs": qg.BeamSplitter(motion=mass),
        "input": qg.Mirror(0.9, motion=mass),
        "membrane": qg.Slab(2.0, "50 nm", motion=drum),
        "end": qg.Mirror(1, motion=mass),
        "fixed": qg.Mirror(1),
    }
    links = "bs.c-input.front input.back-membrane.front:phase=phi membrane.back-end.front"
    return wired(parts, f"{links} bs.d-fixed.front", "A=bs.a", "C=bs.b")


def amplifier():
    """Feed-forward, with every part that has a mode."""
    ring = qg.Resonator(rates={"front": 1e6, "back": 1e6})
    parts = {
        "crystal": qg.TwoModeSqueezer("r"),
        "upper": ring,
        "lower": ring,
        "spare": qg.Resonator(),
        "bs": qg.BeamSplitter(motion=qg.MechanicalMode("m")),
    }
    links = "crystal.d-upper.front crystal.c-lower.front upper.back-bs.a lower.back-bs.b"
    setup = wired(parts, links, "A=crystal.a B=crystal.b", "C=bs.d D=bs.c")
    return coupled(setup, "upper-lower:exchange upper-upper:pair")


def one_of_each():
    return [
        qg.Mirror(0.9),
        qg.Mirror(1),
        qg.Slab(2.0, "50 nm"),
        qg.Space("1 m"),
        qg.Space(phase="phi"),
        qg.Space(loss=0.1),
        qg.Isolator(),
        qg.WavePlate("pi", "pi/8"),
        qg.Polarizer(),
        qg.Rotator(0.3),
        qg.FaradayRotator("pi/4"),
        qg.Modulator("9 MHz", 0.1),
        qg.FrequencyShifter("80 MHz"),
        qg.Delay(2),
        qg.Squeezer(0.5),
        qg.TwoModeSqueezer(0.5),
        qg.Resonator(),
        qg.Resonator(rates={"in": 1, "through": 2, "drop": 3}),
        qg.Mirror(0.9, motion=qg.MechanicalMode(1)),
        qg.Slab(2.0, "50 nm", motion=qg.MechanicalMode(1)),
        qg.BeamSplitter(motion=qg.MechanicalMode(1)),
        qg.Polarized(qg.Mirror(0.5), qg.Mirror(1)),
        qg.BeamSplitter(),
        qg.BeamSplitter(1),
        qg.PolarizingBeamSplitter(),
        qg.Circulator(),
        qg.Multiport(np.ones((5, 5)) / 5),
        Tap(),
    ]


def tangle(seed, size):
    """Parts of any kind, wired at random."""
    rng = random.Random(seed)
    kinds = one_of_each() + [qg.BeamSplitter()] * 10
    parts = {f"p{n}": rng.choice(kinds) for n in range(size)}
    setup = wired(parts)
    ports = [f"{name}.{port}" for name, part in parts.items() for port in part.ports]
    rng.shuffle(ports)
    for _ in range(int(len(ports) * rng.uniform(0.25, 0.5))):
        options = rng.choice([{}, {}, {"phase": "phi"}, {"length": 2.0}, {"loss": 0.1}])
        setup.connect(ports.pop(), ports.pop(), **options)
    for n, port in enumerate(ports):
        for expose, name in ((setup.input, f"in{n}"), (setup.output, f"out{n}")):
            if rng.random() < 0.5:
                expose(name, port)
    return setup


def circuit(seed, modes, size):
    """Splitters, boxes and inline parts on any of some numbered modes."""
    rng = random.Random(seed)
    setup, open_ports = qg.Setup(), {}
    three = qg.Multiport(np.kron([[0, 1], [1, 0]], np.ones((3, 3)) / 3))
    kinds = [(qg.BeamSplitter(), "a b", "d c")] * 3 + [
        (three, "p1 p2 p3", "p4 p5 p6"),
        (qg.Squeezer(0.1), "front", "back"),
    ]
    for mode in range(modes):
        setup.add(f"s{mode}", qg.Space(phase=mode))
        setup.input(mode, f"s{mode}.front")
        open_ports[mode] = f"s{mode}.back"
    for n in range(size):
        part, entries, exits = rng.choice(kinds)
        setup.add(f"p{n}", part)
        for mode, entry, leaving in zip(
            rng.sample(range(modes), 3), entries.split(), exits.split()
        ):
            setup.connect(open_ports[mode], f"p{n}.{entry}", phase=rng.choice([0, 0, "phi"]))
            open_ports[mode] = f"p{n}.{leaving}"
    for mode, port in open_ports.items():
        setup.output(mode, port)
    return setup
