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
