"""A setup as an optics paper draws it, from its netlist alone. Start at `picture`.

`wiring` reads the parts and `captions` words them. A feed-forward circuit is laid out by `rails`,
in the order of `lanes`. Anything else goes to `bench`, which tries the `moves` of each part on a
`board`, with the help of `rings`, `pins`, `routes` and `maze`. Either gives a `scene`, where
`lettering` finds room for the labels. `paint` draws it with the `symbols`, and `notebook` shows it.

Points are complex numbers x + iy, in typographic points, and directions have modulus 1.
"""
