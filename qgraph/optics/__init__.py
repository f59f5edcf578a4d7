"""Optical parts, and setups made by joining them at their ports.

Start at `setup`, or at `circuit`, which lays parts on modes. Behind them a `netlist` keeps the
parts and their wiring, and `serialization` turns it into plain data and back.

    components/      the parts, one file for each family
    measured/        readers of measured S-parameters
    graph_builder    section 2 of the paper: from a netlist to its graph, named as in `vertices`
    labels           the modes of a port: polarisation, time bins and `sidebands`
    impedances       reflections between ports of unequal reference impedance
    networks         which labels a setup needs at some values, and the graphs built so far
    as_graph         that graph as a `Graph`, whole or as the paper draws it
    loop_free        the first responses of a large mesh, with no graph
    schematic/       the picture of a netlist
"""
