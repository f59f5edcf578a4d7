"""A setup as an optics paper draws it, from its `Netlist` alone. `draw.setup` is the public call.

    picture.py          chooses a layout, and makes a notebook's view. Start here.
    wiring.py           the netlist flattened, with a kind of symbol for each part
    captions.py         the text of names and values, and its size
    rails.py            the layered layout of a feed-forward circuit
    bench.py            the layout of anything else: a beam search that adds one part at a time
    bench_placement.py  the candidate places for that part: pinned, in a ring, or along a beam
    routing.py          the routes of beams round what is already placed
    scene.py            the geometry that either layout gives
    label_placement.py  finds free room for the labels
    painting.py         the symbols, and the drawing in matplotlib
    geometry.py         rectangles, segments and paths

Points are complex numbers x + iy, in typographic points, and directions have modulus 1.
"""
