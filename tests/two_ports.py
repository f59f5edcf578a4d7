"""Parts with the ports p1 and p2, in a row."""

import qgraph as qg


def joined(first, second):
    setup = qg.Setup()
    setup.add("a", first)
    setup.add("b", second)
    setup.connect("a.p2", "b.p1")
    for name, port in (("p1", "a.p1"), ("p2", "b.p2")):
        setup.input(name, port)
        setup.output(name, port)
    return setup


def in_line(*parts, parameters=None, output="C", **labels):
    """Parts p0, p1, … that touch back to front, from the input A to the output."""
    setup = qg.Setup(parameters, **labels)
    for n, part in enumerate(parts):
        setup.add(f"p{n}", part)
        if n:
            setup.connect(f"p{n - 1}.back", f"p{n}.front")
    setup.input("A", "p0.front")
    setup.output(output, f"p{len(parts) - 1}.back")
    return setup
