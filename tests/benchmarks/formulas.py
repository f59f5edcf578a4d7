"""A closed form as a numpy function, swept over the wave number."""

import numpy as np


def closed_form(membranes, points):
    import qgraph as qg

    form = qg.interferometers.membranes(membranes).response().closed_form()
    names = qg.lambdify(form).parameters
    values = {name: {"r": 0.6, "t": 0.8}.get(name[0], 1 + n / 7) for n, name in enumerate(names)}
    return form, values | {"k": np.linspace(0, 3, points)}


def function(membranes, points):
    import qgraph as qg

    form, values = closed_form(membranes, points)
    made = qg.lambdify(form)
    return lambda: made(**values), np.ravel


def function_sympy(membranes, points):
    """It is given the same intermediates, and finds any further common parts itself."""
    import sympy as sp

    import qgraph as qg

    form, values = closed_form(membranes, points)
    defined, parts = zip(*form.definitions)

    def intermediates(entries):
        common, short = sp.cse([*parts, *entries])
        pairs = dict([*common, *zip(defined, short)])
        edges = [(used, name) for name in pairs for used in pairs[name].free_symbols & set(pairs)]
        order = sp.topological_sort((list(pairs), edges), key=str)
        return [(name, pairs[name]) for name in order], short[len(parts) :]

    made = sp.lambdify(qg.symbols(" ".join(values)), list(form.matrix), cse=intermediates)
    return lambda: made(*values.values()), lambda entries: np.transpose(entries).ravel()
