"""The choice of method for light in closed form."""

from ...support.limits import limits
from .by_cycles import by_cycles
from .by_hafnian import by_hafnian
from .by_poisson import by_poisson
from .by_series import by_amplitudes, by_series, by_strip
from .by_torontonian import by_torontonian
from .request import Method, Plan, Request

METHODS: list[Method] = [
    by_series,
    by_hafnian,
    by_strip,
    by_poisson,
    by_cycles,
    by_torontonian,
    by_amplitudes,
]


def cheapest(request: Request) -> Plan:
    """The quickest plan, among those that fit in memory if any does. `by_series` always applies."""
    plans = [plan for method in METHODS if (plan := method(request)) is not None]
    return min(plans, key=lambda plan: (plan.cost.memory > limits.memory, plan.cost.seconds))
