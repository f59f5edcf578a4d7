"""The choice of method, made for the user."""

from ...channel.channel import Channel, Sector
from ...support.limits import limits
from .by_amplitudes import by_amplitudes
from .by_moments import by_moments
from .by_permanent import by_permanent
from .plan import Method, Plan

METHODS: list[Method] = [by_permanent, by_amplitudes, by_moments]


def cheapest(channel: Channel, sector: Sector) -> Plan | None:
    """The quickest plan, among those that fit in memory if any does."""
    if channel.scenario.identical and channel.lossless:  # nothing beats this, so ask no others
        return by_amplitudes(channel, sector)
    plans = [plan for method in METHODS if (plan := method(channel, sector))]
    return min(plans, key=lambda plan: (plan.cost.memory > limits.memory, plan.cost.seconds))
