"""The paper's formulas and well-known ones, by hand, each with the call that should give it.

`python tests/textbook.py [WORD …]` prints both lengths of each, and with a WORD of a title both
forms too. `--page` rewrites the formulas in docs/paper.md. A formula is written by hand from the
physics, and never made longer to suit qgraph.
"""

import re
import sys
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy import I, conjugate, cos, cosh, exp, pi, sin, sinh, sqrt, tanh

import qgraph as qg
from qgraph.support.typesetting.text import equation_text

r, t, k, d, theta, phi, x, eta, n, a, z, f, m = sp.symbols(
    "r t k d theta phi x eta n a z f m", real=True
)
r1, r2, r3, t1, t2, t3, d0, d1, d2, d3, d4 = sp.symbols("r1:4 t1:4 d0:5", real=True)
R, loss, alpha = sp.symbols("R loss alpha", real=True)
LOSSLESS = {t: r, t1: r1, t2: r2, t3: r3}
EDGES = ["AB", "BB", "BC", "CB", "CC", "CD", "DB", "DC", "DD", "DE"]
AB, BB, BC, CB, CC, CD, DB, DC, DD, DE = WEIGHTS = [sp.Symbol(f"Phi_{edge}") for edge in EDGES]
Delta, F0, F_up, F_down = sp.symbols("Delta F_0 F_up F_down")
SYMBOLS = {symbol.name: symbol for symbol in globals().values() if isinstance(symbol, sp.Symbol)}


class Form(NamedTuple):
    """An expression, and the (symbol, expression) pairs that it rests on."""

    expression: sp.Expr
    definitions: tuple = ()

    @property
    def length(self):
        parts = [self.expression, *(value for _, value in self.definitions)]
        return sum(sp.count_ops(as_commuting(part)) for part in parts)

    def at(self, point):
        point = dict(point)
        for name, value in self.definitions:
            point[name.name] = value_at(value, point)
        return complex(value_at(self.expression, point))

    def text(self, name):
        equations = [*self.definitions, (name, self.expression)]
        return "\n".join(equation_text(left, right) for left, right in equations)


class Entry(NamedTuple):
    """In the `call`, the names of symbols and `values` are filled in for the numeric route."""

    title: str
    call: str
    formula: sp.Expr
    definitions: tuple = ()
    is_real: bool = True
    also: tuple = ()  # parameters of the system that have dropped out of the formula

    @property
    def printed(self):
        return Form(self.formula, self.definitions)

    def run(self, point=None):
        """The closed form; or, at a point, what the same call gives in floats."""
        code = compile(self.call, self.title, "eval")
        floats = {name: float(value) for name, value in (point or {}).items() if name in SYMBOLS}
        values = {name: value for name, value in floats.items() if name not in code.co_names}
        return eval(code, NAMES | SYMBOLS | floats | {"values": values})

    def random_point(self, seed):
        """Values by name, in 40 digits, for which every r and t is lossless."""
        random = np.random.default_rng(seed)
        parts = [self.formula, *(value for _, value in self.definitions)]
        free = set().union(*(as_commuting(part).free_symbols for part in parts))
        free -= {name for name, _ in self.definitions}
        free |= {through for through, back in LOSSLESS.items() if back in free}
        named_in_call = SYMBOLS.keys() & compile(self.call, self.title, "eval").co_names
        free |= {*self.also, *map(SYMBOLS.get, named_in_call)}
        point = {}
        for symbol in sorted(free, key=str):
            highest = 0.2 if symbol in (*WEIGHTS, z, loss) else 0.8
            point[symbol.name] = sp.Float(random.uniform(0.03, highest), 40)
        for through, back in LOSSLESS.items():
            if back in free:
                point[through.name] = sqrt(1 - point[back.name] ** 2)
        if {f, m} <= free:  # sidebands that reach another part of the cavity's line
            point["f"] *= 10**8
        return point


def as_commuting(expression):
    """Creation operators commute, so each may stand as a symbol."""
    operators = sp.sympify(expression).atoms(type(qg.create("A")))
    return sp.sympify(expression).xreplace({op: sp.Symbol(f"{op.name}†") for op in operators})


def value_at(expression, point):
    expression = as_commuting(expression)
    return expression.xreplace({s: point[s.name] for s in expression.free_symbols}).evalf(40)


@cache
def ours(entry):
    found = entry.run()
    return found if isinstance(found, Form) else Form(sp.sympify(found))


def longest_allowed(entry):
    return 2 * entry.printed.length + 2


def e(length):
    return exp(I * k * length)


# ---- The systems that are not ready-made


def cavity_graph(membranes):
    """Section 4: every state leads to the next, to itself and to each earlier one but A."""
    last = "CDE"[membranes]
    inside = (edge for edge in EDGES if edge[0] < last and edge[1] <= last)
    return qg.Graph(["A"], [last], [(*edge, SYMBOLS[f"Phi_{edge}"]) for edge in inside])


def all_pass(r, t, a, phi):
    """A ring whose round trip has the amplitude a·e^{iφ}."""
    ring = qg.Setup()
    ring.add("coupler", qg.BeamSplitter(r=r, t=t))
    ring.add("guide", qg.Multiport([[0, 0], [a, 0]]))
    ring.connect("coupler.c", "guide.p1")
    ring.connect("guide.p2", "coupler.b", phase=phi)
    ring.input("in", "coupler.a")
    ring.output("through", "coupler.d")
    return ring


def add_drop(R, phi, loss=0):
    """A ring between two like couplers. Each half has the phase φ and the loss."""
    ring = qg.Setup()
    for name in ("one", "two"):
        ring.add(name, qg.BeamSplitter(R=R))
    ring.connect("one.c", "two.b", phase=phi, loss=loss)
    ring.connect("two.c", "one.b", phase=phi, loss=loss)
    ring.input("in", "one.a")
    ring.input("add", "two.a")
    ring.output("through", "one.d")
    ring.output("drop", "two.d")
    return ring


def fringe(eta=1):
    """The phase φ in one of two arms of transmission η, and a balanced splitter."""
    phase = qg.Setup()
    phase.add("one", qg.Space(phase="phi", loss=1 - eta))
    phase.add("two", qg.Space(loss=1 - eta))
    phase.add("bs", qg.BeamSplitter())
    phase.connect("one.back", "bs.a")
    phase.connect("two.back", "bs.b")
    phase.input("A", "one.front")
    phase.input("B", "two.front")
    phase.output("C", "bs.c")
    phase.output("D", "bs.d")
    return phase


def tritter():
    return sp.Matrix(3, 3, lambda row, column: exp(2 * pi * I * row * column / 3) / sqrt(3))


def attenuator(eta):
    return [[eta**0.5 if isinstance(eta, float) else sqrt(eta)]]


def oscillator(r, t, z):
    """A ring with a squeezer, whose round trip takes 1/(2π) seconds: f is its phase."""
    ring = qg.Setup({"wavelength": f"{C}/(2*pi)"})
    ring.add("coupler", qg.BeamSplitter(r=r, t=t))
    ring.add("crystal", qg.Squeezer(z))
    ring.connect("coupler.c", "crystal.front")
    ring.connect("crystal.back", "coupler.b", length=f"{C}/(2*pi)")
    ring.input("A", "coupler.a")
    ring.output("C", "coupler.d")
    return ring


def locked_cavity():
    """Phase-modulated light, reflected from a 1 m cavity that each pass detunes by φ."""
    setup = qg.Setup({"wavelength": "1/10**6"}, sidebands=1)
    setup.add("eom", qg.Modulator("f", "m"))
    setup.add("circulator", qg.Circulator())
    setup.add("m1", qg.Mirror(r="r", t="t"))
    setup.add("m2", qg.Mirror(r="r", t="t"))
    setup.connect("eom.back", "circulator.a")
    setup.connect("circulator.b", "m1.front")
    setup.connect("m1.back", "m2.front", length=1, phase="phi")
    setup.input("laser", "eom.front")
    setup.output("diode", "circulator.c")
    return setup


def polarimeter(theta):
    """A half-wave plate at θ before a polarising splitter."""
    setup = qg.Setup()
    setup.add("plate", qg.WavePlate("pi", theta))
    setup.add("pbs", qg.PolarizingBeamSplitter())
    setup.connect("plate.back", "pbs.a")
    setup.input("A", "plate.front")
    setup.output("C", "pbs.c")
    setup.output("D", "pbs.d")
    return setup


def named(response):
    """The one entry of its `closed_form()`, with the definitions that this rests on."""
    if isinstance(response.matrix, np.ndarray):
        return response.matrix.item()
    definitions, [entry] = response.closed_form()
    needed, used = set(entry.free_symbols), []
    for name, value in reversed(definitions):
        if name in needed:
            needed |= value.free_symbols
            used.append((name, value))
    return Form(entry, tuple(reversed(used)))


C = 299_792_458
NAMES = {name: getattr(qg, name) for name in qg.__all__}
NAMES |= {name: getattr(qg.interferometers, name) for name in qg.interferometers.__all__}
NAMES |= {
    system.__name__: system
    for system in (
        cavity_graph, all_pass, add_drop, fringe, tritter, attenuator, oscillator, locked_cavity,
        polarimeter, named,
    )
}  # fmt: skip


# ---- The paper, with the misprints of docs/paper.md mended

ARM_1 = e(2 * d1) * (1 - t3**2 * e(2 * d2) / (1 - r3**2 * e(2 * d2)))
ARM_2 = e(2 * d3) * (1 - t3**2 * e(2 * d4) / (1 - r3**2 * e(2 * d4)))
RECYCLING = 1 - r1 * r3 * e(2 * d0) * (r2**2 * ARM_1 - t2**2 * ARM_2)
DARK_PORT = -t1 * r2 * t2 * r3 * e(d0) * (ARM_1 + ARM_2) / RECYCLING
MACH_ZEHNDER = "mach_zehnder(BeamSplitter(r=r, t=t), theta)"
E, F = qg.create("E"), qg.create("F")


def amplitude(title, call, formula, definitions=()):
    return Entry(title, call, formula, tuple(definitions), is_real=False)


PAPER = [
    amplitude(
        "Michelson",
        'michelson().response(values).factor("A", "D")',
        I * r * t * (e(2 * d1) + e(2 * d2)),
    ),
    amplitude(
        "Fabry-Pérot, in weights",
        'cavity_graph(0).response(values).factor("A", "C")',
        AB * BC / (1 - BB),
    ),
    amplitude(
        "Fabry-Pérot",
        'fabry_perot().response(values).factor("A", "D")',
        -(t**2) * e(d) / (1 - r**2 * e(2 * d)),
    ),
    amplitude(
        "One membrane, in weights",
        'cavity_graph(1).response(values).factor("A", "D")',
        AB * BC * CD / (1 - BB - CC + BB * CC - BC * CB),
    ),
    amplitude(
        "One membrane",  # the last with the weights of section 4.1 put in, and r₁² + t₁² = 1
        'membranes(1).response(values).factor("A", "D")',
        -I * t**2 * t1 * e(d1 + d2)
        / (1 - r * r1 * (e(2 * d1) + e(2 * d2)) + r**2 * exp(2 * I * k * (d1 + d2))),
    ),
    amplitude(
        "Two membranes, in weights",
        'cavity_graph(2).response(values).factor("A", "E")',
        AB * BC * CD * DE / Delta,
        [(
            Delta,
            1 - BB - CC - DD + BB * CC + CC * DD + DD * BB - CD * DC - BC * CB
            + BC * CB * DD + CD * DC * BB - BC * CD * DB - BB * CC * DD,
        )],
    ),
    amplitude(
        "Two membranes",
        'membranes(2).response(values).factor("A", "D")',
        t**2 * t1 * t2 * e(d1 + d2 + d3) / Delta,
        [(
            Delta,
            -(r**2) * exp(2 * I * k * (d1 + d2 + d3))
            * (r1**2 * r2**2 + r1**2 * t2**2 + r2**2 * t1**2 + t1**2 * t2**2)
            + r * (
                exp(2 * I * k * (d1 + d2)) * (r1**2 * r2 + r2 * t1**2)
                + exp(2 * I * k * (d2 + d3)) * r1 * (r2**2 + t2**2)
                - e(2 * d1) * r1 - e(2 * d3) * r2
            )
            + exp(2 * I * k * (d1 + d3)) * r1 * r2 * r**2 - e(2 * d2) * r1 * r2 + 1,
        )],
    ),
    amplitude(
        "Cavity-enhanced Michelson",
        'named(cavity_michelson().response(values, inputs=["A"], outputs=["I"]))',
        DARK_PORT,
    ),
    amplitude(
        "Its inner field",
        'named(cavity_michelson().response(values, inputs=["A"], outputs=["bs.a.in"]))',
        I * t1 * e(d0) / RECYCLING,
    ),
    amplitude(
        "Mach-Zehnder, from A to E",
        f'{MACH_ZEHNDER}.response().factor("A", "E")',
        I * r * t * (1 + exp(I * theta)),
    ),
    amplitude(
        "Mach-Zehnder, from B to E",
        f'{MACH_ZEHNDER}.response().factor("B", "E")',
        r**2 - t**2 * exp(I * theta),
    ),
    amplitude(
        "Mach-Zehnder, the image of a†",
        f'creation_map({MACH_ZEHNDER})[create("A")]',
        I * r * t * (1 + exp(I * theta)) * E + (r**2 * exp(I * theta) - t**2) * F,
    ),
    amplitude(
        "Mach-Zehnder, the image of b†",
        f'creation_map({MACH_ZEHNDER})[create("B")]',
        (r**2 - t**2 * exp(I * theta)) * E + I * r * t * (1 + exp(I * theta)) * F,
    ),
    amplitude(
        "Hong-Ou-Mandel",
        "transform(beam_splitter(), fock(1, 1)).operator()",
        I / 2 * (qg.create("C") ** 2 + qg.create("D") ** 2),
    ),
]  # fmt: skip


# ---- Textbooks

CAVITY = "fabry_perot(Mirror(r=r, t=t), phase=phi)"
AIRY = 1 + r**4 - 2 * r**2 * cos(2 * phi)
AIRY_IN_R = 1 + R**2 - 2 * R * cos(2 * phi)
UNEQUAL = "fabry_perot(Mirror(r=r1, t=t1), phase=phi, end_mirror=Mirror(r=r2, t=t2))"
AIRY_UNEQUAL = 1 + r1**2 * r2**2 - 2 * r1 * r2 * cos(2 * phi)


def reflection(one_pass):
    return r * (1 - exp(2 * I * one_pass)) / (1 - r**2 * exp(2 * I * one_pass))


TEXTBOOKS = [
    Entry(
        "Airy's transmission, in R",
        "probability(fabry_perot(R, phase=phi), fock(1, 0), (0, 1))",
        (1 - R) ** 2 / AIRY_IN_R,
    ),
    Entry(
        "Airy's reflection, in R",
        "probability(fabry_perot(R, phase=phi), fock(1, 0), (1, 0))",
        4 * R * sin(phi) ** 2 / AIRY_IN_R,
    ),
    Entry("Airy's transmission", f"probability({CAVITY}, fock(1, 0), (0, 1))", t**4 / AIRY),
    Entry(
        "Airy's reflection",
        f"probability({CAVITY}, fock(1, 0), (1, 0))",
        4 * r**2 * sin(phi) ** 2 / AIRY,
    ),
    Entry(
        "Transmission of unequal mirrors",
        f"probability({UNEQUAL}, fock(1, 0), (0, 1))",
        t1**2 * t2**2 / AIRY_UNEQUAL,
    ),
    Entry(
        "Reflection of unequal mirrors",
        f"probability({UNEQUAL}, fock(1, 0), (1, 0))",
        (r1**2 + r2**2 - 2 * r1 * r2 * cos(2 * phi)) / AIRY_UNEQUAL,
    ),
    Entry(
        "Two photons at a cavity",
        f"probability({CAVITY}, fock(1, 1), (1, 1))",
        (1 - 2 * t**4 / AIRY) ** 2,
    ),
    Entry(
        "All-pass ring",
        "probability(all_pass(r, t, a, phi), fock(1), (1,))",
        (a**2 - 2 * r * a * cos(phi) + r**2) / (1 - 2 * r * a * cos(phi) + r**2 * a**2),
    ),
    Entry(
        "Add-drop ring, with loss",
        "probability(add_drop(R, phi, loss), fock(1, 0), (0, 1))",
        (1 - R) ** 2 * a / (1 - 2 * R * a * cos(2 * phi) + R**2 * a**2),
        ((a, 1 - loss),),
    ),
    Entry(
        "Add-drop ring, the two-photon null",
        "probability(add_drop(R, phi), fock(1, 1), (1, 1))",
        ((1 - R) ** 2 - 4 * R * sin(phi) ** 2) ** 2 / AIRY_IN_R**2,
    ),
    Entry(
        "Lossy splitter, a coincidence",
        "probability(beam_splitter(BeamSplitter(R, loss=loss)), fock(1, 1), (1, 1))",
        (1 - 2 * R - loss) ** 2,
    ),
    Entry(
        "Lossy splitter, one photon left",
        "probability(beam_splitter(BeamSplitter(R, loss=loss)), fock(1, 1), (1, 0))",
        loss * (1 - loss),
    ),
    Entry(
        "The dip, with an overlap",
        "probability(beam_splitter(BeamSplitter(r=r, t=t)), fock(1, 1), (1, 1), overlaps=x)",
        r**4 + t**4 - 2 * r**2 * t**2 * x**2,
    ),
    Entry(
        "N00N fringes",
        "probability(fringe().response(values), noon(4), (3, 1))",
        sin(2 * phi) ** 2 / 2,
    ),
    Entry(
        "Three photons in a tritter",
        "probability(tritter(), fock(1, 1, 1), (1, 1, 1), overlaps=x)",
        (2 - 3 * x**2 + 4 * x**3) / 9,
    ),
    Entry(
        "Fisher information of a Mach-Zehnder",
        'fisher_information(mach_zehnder(BeamSplitter(r=r, t=t)), fock(1, 0), "theta", values)',
        4 * r**2 * t**2 * sin(theta / 2) ** 2 / (1 - 4 * r**2 * t**2 * cos(theta / 2) ** 2),
    ),
    Entry(
        "Fisher information of a N00N state, with loss",
        'fisher_information(fringe(eta), noon(3), "phi", values)',
        9 * eta**3,
        also=(phi,),
    ),
    Entry(
        "Fisher information of a laser",
        'fisher_information(mach_zehnder(loss=loss), tensor(A=coherent(alpha)), "theta", values)',
        alpha**2 * (1 - loss),
        also=(theta,),
    ),
    Entry(
        "Fisher information of a cavity",
        'fisher_information(fabry_perot(R, phase="phi"), fock(1, 0), "phi", values)',
        16 * R * (1 - R) ** 2 * cos(phi) ** 2 / AIRY_IN_R**2,
    ),
    Entry(
        "Quantum Fisher information of squeezed light",
        'quantum_fisher_information(fringe(), tensor(A=squeezed(z)), "phi", values)',
        2 * sinh(2 * z) ** 2,
        also=(phi,),
    ),
    Entry(
        "Thermal light, after loss",
        "probability(attenuator(eta), thermal(n), (3,))",
        (eta * n) ** 3 / (1 + eta * n) ** 4,
    ),
    Entry(
        "Squeezed light, four photons",
        "probability([[1]], squeezed(z), (4,))",
        3 * tanh(z) ** 4 / (8 * cosh(z)),
    ),
    Entry(
        "Squeezed light after loss, no photon",
        "probability(attenuator(eta), squeezed(z), (0,))",
        1 / sqrt(1 + eta * (2 - eta) * sinh(z) ** 2),
    ),
    Entry(
        "Squeezed light after loss, the variance",
        "moments(attenuator(eta), squeezed(z)).covariance(0)",
        eta * sinh(z) ** 2 * (1 + eta * cosh(2 * z)),
    ),
    Entry("Squeezed light, g²", "moments([[1]], squeezed(z)).g2(0)", 3 + 1 / sinh(z) ** 2),
    Entry(
        "Squeezed light after loss, the noise",
        "noise(attenuator(eta), squeezed(z), 0, 0, theta)",
        1 - eta + eta * (cosh(2 * z) - sinh(2 * z) * cos(2 * theta)),
    ),
    Entry(
        "The oscillator's spectrum",
        'noise(oscillator(r, t, z), fock(0), "C", f, "pi/2")',
        1 - t**2 * (1 - exp(-2 * z)) / (1 - 2 * r * exp(-z) * cos(f) + r**2 * exp(-2 * z)),
    ),
    amplitude(
        "Pound-Drever-Hall",
        'beat(locked_cavity(), "laser", "diode", "f", values)',
        I * sp.besselj(0, m) * sp.besselj(1, m)
        * (F_up * conjugate(F0) - F0 * conjugate(F_down)),
        [
            (F0, reflection(phi)),
            (F_up, reflection(phi + 2 * pi * f / C)),
            (F_down, reflection(phi - 2 * pi * f / C)),
        ],
    ),
]  # fmt: skip

WITHOUT_NAMES = [
    amplitude(
        "Cavity-enhanced Michelson, as one expression",
        'cavity_michelson().response(values).factor("A", "I")',
        DARK_PORT,
    ),
    amplitude(
        "Its inner field, as one expression",
        'cavity_michelson().response(values, outputs=["bs.a.in"]).factor("A", "bs.a.in")',
        I * t1 * e(d0) / RECYCLING,
    ),
]

TABLE = PAPER + WITHOUT_NAMES + TEXTBOOKS


PAGE = Path(__file__).parents[1] / "docs" / "paper.md"
REWRITE = "python tests/textbook.py --page"


def page():
    """docs/paper.md, with what stands between its two marks written anew."""
    parts = []
    for entry in PAPER:
        call = re.sub(r"\bvalues(, )?", "", entry.call)
        forms = entry.printed.text("paper"), ours(entry).text("qgraph")
        parts.append(f"**{entry.title}:** `{call}`\n\n```text\n{forms[0]}\n\n{forms[1]}\n```\n")
    parts.append("### Lengths\n\n| formula | by hand | qgraph |\n|---|---|---|")
    parts += [f"| {x.title} | {x.printed.length} | {ours(x).length} |" for x in TABLE]
    start, end = f"<!-- written by {REWRITE} -->\n", "<!-- end -->\n"
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(start)
    return "\n".join([before + start, *parts, "", end + rest.partition(end)[2]])


def main(words):
    if words == ["--page"]:
        PAGE.write_text(page(), encoding="utf-8")
        return
    for entry in TABLE:
        if words and not any(word.lower() in entry.title.lower() for word in words):
            continue
        start = time.process_time()
        length, printed = ours(entry).length, entry.printed.length
        verdict = "too long" if length > longest_allowed(entry) else ""
        seconds = time.process_time() - start
        print(f"{entry.title:46} {length:5} against {printed:3} {seconds:5.2f} s  {verdict}")
        if words:
            print(entry.printed.text("in print"), ours(entry).text("qgraph"), sep="\n", end="\n\n")


if __name__ == "__main__":
    main(sys.argv[1:])
