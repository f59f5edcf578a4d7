"""The paper's method: a weighted directed graph, simplified by four rules (sections 2 and 3).

Start at `rules`: consecutive edges, parallel edges, loop contraction and vertex detaching. `graph`
has the public `Graph` that they act on. `derivation` applies them in turn until only the response
is left, and `walks` lists the terms that it sums. To get that response quickly, the package
`response` applies all four rules at once to each vertex.
"""
