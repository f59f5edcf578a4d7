"""The resonances of a cavity: the poles of its response, in the complex plane of one parameter.

    resonances.py          the public call and its result. Start here.
    search.py              the zeros of each factor of det(I − A), and which of them are poles
    directions.py          recognises the doublets of a ring that light circles both ways
    region.py              the rectangles in which the zeros of a factor are sought
    argument_principle.py  counts and isolates the zeros of any analytic function in rectangles
    refinement.py          Aberth's method, for lines too narrow or too close for floats

The factors themselves are built in `response.poles`.
"""
