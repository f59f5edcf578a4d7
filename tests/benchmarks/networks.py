"""Network jobs. Every solve is timed; building the model is not, unless a job says otherwise."""

import numpy as np

C, WAVELENGTH, MIRRORS, POINTS = 299_792_458, 2.0**-20, 102, 10**4
RANDOM = np.random.default_rng(0)
POWERS, TUNINGS = RANDOM.uniform(0.01, 0.1, MIRRORS), RANDOM.uniform(-1, 1, MIRRORS)
LENGTHS = (
    RANDOM.integers(10**5, 10**6, MIRRORS - 1) * WAVELENGTH
)  # whole wavelengths, as Finesse takes them to be
SWEEPS = {"tuning": np.linspace(0, np.pi, POINTS), "frequency": np.linspace(0, 1e9, POINTS)}
MODES = 32
CELLS = [
    (top, RANDOM.uniform(0.1, 0.9))
    for layer in range(MODES)
    for top in range(layer % 2, MODES - 1, 2)
]


def power(field):
    return np.abs(np.ravel(field)) ** 2


def mirrors(tunings):
    import qgraph as qg

    setup = qg.Setup({"wavelength": WAVELENGTH})
    for n, (R, tuning) in enumerate(zip(POWERS, tunings)):
        setup.add(f"m{n}", qg.Mirror(R, tuning=tuning))
    for n, length in enumerate(LENGTHS):
        setup.connect(f"m{n}.back", f"m{n + 1}.front", length=length)
    setup.input("A", "m0.front")
    setup.output("D", f"m{MIRRORS - 1}.back")
    return setup


def chain(swept):
    setup = mirrors([*TUNINGS[:50], "x", *TUNINGS[51:]] if swept == "tuning" else TUNINGS)
    return (
        lambda: setup.response({"x" if swept == "tuning" else "detuning": SWEEPS[swept]}).matrix,
        power,
    )


def chain_finesse(swept):
    import finesse

    lines = ["l laser P=1", "s lead laser.p1 m0.p1", f"ad field m{MIRRORS - 1}.p2.o f=laser.f"]
    lines += [
        f"m m{n} R={R} T={1 - R} phi={np.degrees(x)}"
        for n, (R, x) in enumerate(zip(POWERS, TUNINGS))
    ]
    lines += [f"s s{n} m{n}.p2 m{n + 1}.p1 L={length}" for n, length in enumerate(LENGTHS)]
    model = finesse.Model()
    model.parse("\n".join(lines))
    # Finesse scales a tuning by the frequency over the carrier's; qgraph's is a fixed phase.
    model.lambda0 = 1e-30
    axis = (
        "m50.phi, lin, 0, 180" if swept == "tuning" else "laser.f, lin, 0, -1e9"
    )  # its time runs as exp(+iωt)
    return lambda: model.run(f"xaxis({axis}, {POINTS - 1})")["field"], power


def sax_in_doubles():
    import jax

    jax.config.update("jax_enable_x64", True)
    import sax

    return jax, jax.numpy, sax


def chain_sax(swept):
    jax, jnp, sax = sax_in_doubles()

    def mirror(R=0.5, tuning=0.0):
        r, t = jnp.sqrt(R), 1j * jnp.sqrt(1 - R)
        return {
            ("a", "a"): r * jnp.exp(2j * tuning),
            ("b", "b"): r * jnp.exp(-2j * tuning),
            ("a", "b"): t,
            ("b", "a"): t,
        }

    def space(length=0.0, f=0.0):
        return sax.reciprocal({("a", "b"): jnp.exp(2j * jnp.pi * f * length / C)})

    parts = {
        f"m{n}": ("mirror", {"R": R, "tuning": x}) for n, (R, x) in enumerate(zip(POWERS, TUNINGS))
    }
    parts |= {f"s{n}": ("space", {"length": length}) for n, length in enumerate(LENGTHS)}
    wires = {
        end: start
        for n in range(MIRRORS - 1)
        for end, start in ((f"m{n},b", f"s{n},a"), (f"s{n},b", f"m{n + 1},a"))
    }
    instances = {
        name: {"component": kind, "settings": settings} for name, (kind, settings) in parts.items()
    }
    netlist = {
        "instances": instances,
        "connections": wires,
        "ports": {"A": "m0,a", "D": f"m{MIRRORS - 1},b"},
    }
    circuit, _ = sax.circuit(netlist, {"mirror": mirror, "space": space})
    solve = jax.jit(
        lambda x: (circuit(m50={"tuning": x}) if swept == "tuning" else circuit(f=x))["A", "D"]
    )
    return lambda: solve(SWEEPS[swept]).block_until_ready(), power


def gradient(with_gradient):
    import qgraph as qg

    names = [f"x{n}" for n in range(100)]
    setup, values = mirrors([0.1, *names, 0.2]), dict(zip(names, TUNINGS.tolist()))
    return (lambda: qg.derivative(setup, names, values)) if with_gradient else (
        lambda: setup.response(values)
    ), lambda _: 1


def wiring():
    """The mesh's connections and ends, with ports as (cell, arm)."""
    starts, ends, wires = {}, {}, []
    for cell, (top, _) in enumerate(CELLS):
        for arm in (0, 1):
            if top + arm in ends:
                wires.append((ends[top + arm], (cell, arm)))
            starts.setdefault(top + arm, (cell, arm))
            ends[top + arm] = (cell, arm)
    return wires, starts, ends


def mesh(building):
    import qgraph as qg

    wires, starts, ends = wiring()

    def build():
        setup = qg.Setup()
        for cell, (_, R) in enumerate(CELLS):
            setup.add(cell, qg.BeamSplitter(R))
        for (one, out), (other, into) in wires:
            setup.connect(f"{one}.{'dc'[out]}", f"{other}.{'ab'[into]}")
        for mode in range(MODES):
            setup.input(mode, f"{starts[mode][0]}.{'ab'[starts[mode][1]]}")
            setup.output(mode, f"{ends[mode][0]}.{'dc'[ends[mode][1]]}")
        return setup

    built = build()
    return lambda: (build() if building else built).response().matrix, np.array


def mesh_perceval(building):
    import perceval

    def build():
        circuit = perceval.Circuit(MODES)
        for top, R in CELLS:
            circuit.add(top, perceval.BS(perceval.BS.r_to_theta(R)))
        return circuit

    built = build()
    return lambda: (build() if building else built).compute_unitary(), np.array


def mesh_sax(_):
    jax, jnp, sax = sax_in_doubles()
    wires, starts, ends = wiring()

    def splitter(R=0.5, scale=1.0):
        r, t = jnp.sqrt(R * scale), 1j * jnp.sqrt(1 - R * scale)
        return {(f"in{i}", f"out{o}"): r if i == o else t for i in (0, 1) for o in (0, 1)}

    netlist = {
        "instances": {
            f"b{n}": {"component": "splitter", "settings": {"R": R}}
            for n, (_, R) in enumerate(CELLS)
        },
        "connections": {
            f"b{one},out{out}": f"b{other},in{into}" for (one, out), (other, into) in wires
        },
        "ports": {
            f"{side}{m}": f"b{at[m][0]},{side}{at[m][1]}"
            for side, at in (("in", starts), ("out", ends))
            for m in at
        },
    }
    circuit, _ = sax.circuit(netlist, {"splitter": splitter}, return_type="SDense")
    ports = circuit()[1]
    rows, columns = ([ports[f"{side}{m}"] for m in range(MODES)] for side in ("out", "in"))
    solve = jax.jit(lambda scale: circuit(scale=scale)[0])
    return lambda: solve(1.0).block_until_ready(), lambda matrix: np.array(matrix)[
        np.ix_(rows, columns)
    ]


def at_numbers(expression):
    import sympy as sp

    values = {
        name: sp.Float(0.5 + 0.1 * np.sin(n))
        for n, name in enumerate(sorted(expression.free_symbols, key=str))
    }
    return complex(expression.xreplace(values))


def fraction(count):
    import sympy as sp

    import qgraph as qg

    def call():
        sp.core.cache.clear_cache()
        return qg.interferometers.membranes(count).response().fraction("A", "D")

    return call, at_numbers


def fraction_sympy(count):
    import sympy as sp

    import qgraph as qg

    graph = qg.interferometers.membranes(count).graph(compact=True)
    index, matrix = graph.vertices.index, sp.eye(len(graph.vertices))
    for source, target, weight in graph.edges:
        matrix[index(target), index(source)] -= weight

    def call():
        sp.core.cache.clear_cache()
        return sp.cancel(matrix.LUsolve(sp.eye(matrix.rows)[:, index("A")])[index("D")])

    return call, at_numbers


def named(count):
    import sympy as sp

    import qgraph as qg

    def call():
        sp.core.cache.clear_cache()
        return qg.interferometers.membranes(count).response().closed_form()

    return call, lambda form: len(form.definitions)


def long_cavity(count, points):
    import qgraph as qg

    lengths = RANDOM.uniform(0.001, 0.002, count + 1)
    values = {"wavelength": 1e-6, "detuning": np.linspace(0, 1e9, points) if points > 1 else 0.0}

    def digest(response):
        np.testing.assert_allclose((np.abs(response.matrix) ** 2).sum(axis=-2), 1, atol=1e-9)
        return 1

    return lambda: qg.interferometers.membranes(count, 0.9, 1e-3, lengths).response(values), digest
