"""The choice of method, made for the user."""

from ...channel.channel import Channel, Sector
from ...support.limits import limits
from .by_amplitudes import by_amplitudes
from .by_moments import by_moments
from .by_permanent import by_permanent
from .plan import Method, Plan

METHODS: list[Method] = [by_permanent, by_amplitudes, by_moments]
_UNNOTICED_SECONDS = 5e-3


def cheapest(channel: Channel, sector: Sector) -> Plan | None:
    """The quickest plan, among those that fit in memory if any does."""
    if channel.scenario.has_amplitudes and channel.lossless:  # nothing beats this, so ask no others
        return by_amplitudes(channel, sector)
    offers = {method: method(channel, sector) for method in METHODS}
    plans = [plan for plan in offers.values() if plan is not None]
    # Where photons nearly cancel, amplitudes keep twice as many digits as the other methods.
    precise = offers[by_amplitudes]
    if precise is not None and precise.cost.seconds < _UNNOTICED_SECONDS:
        plans = [precise]
    return min(plans, key=lambda plan: (plan.cost.memory > limits.memory, plan.cost.seconds))
