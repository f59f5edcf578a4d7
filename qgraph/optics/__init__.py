"""Optical parts, and setups made by joining them at their ports.

Start at `setup`, whose `Setup` is what users call. Behind it, `netlist` keeps the parts and their
wiring, `to_graph` derives the graph from them, with the names in `vertices`, and `netlist` reads
and writes them as plain data. The parts themselves are in `components`, one file for each family.
"""
