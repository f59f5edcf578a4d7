"""The choice of method for light in closed form."""

from ...methods.gaussian.cycles import by_cycles
from ...methods.gaussian.hafnian import by_hafnian
from ...methods.gaussian.poisson import by_poisson
from ...methods.gaussian.series import by_amplitudes, by_bright_mode, by_series
from ...methods.gaussian.torontonian import by_torontonian
from ...methods.plan import Method, Plan, Request
from ...support.limits import limits

METHODS: list[Method] = [
    by_series,
    by_hafnian,
    by_bright_mode,
    by_poisson,
    by_cycles,
    by_torontonian,
    by_amplitudes,
]


def cheapest(request: Request) -> Plan:
    """The quickest plan, among those that fit in memory if any does. `by_series` always applies."""
    plans = [plan for method in METHODS if (plan := method(request)) is not None]
    return min(plans, key=lambda plan: (plan.cost.memory > limits.memory, plan.cost.seconds))
