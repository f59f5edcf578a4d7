"""Solving a graph: the response Γ, which is the sum over all walks (sections 3 to 6 of the paper).

Start at `system`. A call of `response` goes System → Network → BoundSystem → ScatteringMatrix →
Response, and `scattering_matrix.solve` chooses between floats and closed forms.

    elimination   removes the vertices one by one, and records the arithmetic on a tape
    convergence   whether the sum over walks converges, and its value at a loop of weight 1
    stability     whether the loops through resonators and mechanical modes have a steady state
    carrier       the lasers' fields, which the weights of a linearised network hold
    numeric/      Γ and its derivatives in floats
    exact/        Γ in closed form
    poles/        Γ at complex values of a parameter, and in multiprecision

The other files ask more of the same graph: where light is absorbed (`loss`) or that none is
(`lossless`), whether an OPO is below `threshold`, whether enough `sidebands` are kept, and the
`values` of other expressions in its parameters.
"""
