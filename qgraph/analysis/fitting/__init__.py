"""Parameters from measurements: start at `fit`.

`data` reads what was measured. `model` predicts it as scale × observable + background. To the
observables of the package above, `outcomes` adds distributions over a sweep. `likelihood`
compares model and data.

`local_search` goes to the nearest minimum in the parameter space. `global_search` looks for others,
and `fringe_orders` for those a whole number of fringes away. `uncertainty` gives the covariance,
and `report` gathers it with the diagnostics into a `result`.
"""
