"""Weighted directed graphs, and their response: the sum over all walks (sections 2 to 6).

Start at `system.py`. A call of `response` goes System → Network → Point → Solution → Response.

What users hold:
    graph        Graph, and the Reduction and Step of a derivation
    response     Response, the public face of a Solution
What the packages above work with:
    system       `bind_system` and `as_scattering_matrix`, which read whatever a user passes as a system
    network      a frozen graph, and what its components know of its physics
    point        a network with values for its parameters
    dispersion   which `wavelength` in a weight follows the detuning
    solution     the matrix Γ at a point; `solve` chooses between floats and closed forms
The reduction:
    elimination  removes the vertices one by one, and records the arithmetic on a tape
    convergence  whether the sum over walks converges, and its value at a loop of weight 1
    numeric      the tape in floats; `recording` prepares it and `sweeps` runs it in blocks
    exact        the tape in closed form; `trials` tries it at random values first
Small numbers:
    shaking      how much of a result is rounding
    absorption   the power lost in each part, with no subtraction
    unrounding   the amplitudes that a closed form's floats stand for
    many_digits  resonances that floats do not resolve
At complex values of a parameter:
    characteristic  the functions whose zeros are the poles of the response
    smoothing       measured parts as analytic functions
    wide_range      floats that cannot overflow
The paper's method, step by step:
    rules        the four rules; `derivation` applies them in the elimination's order
    walks        the walks themselves, listed
"""
