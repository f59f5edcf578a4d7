"""The choice of method, made for the user."""

from ..channel.channel import Channel, Sector
from ..detection.methods.by_amplitudes import by_amplitudes
from ..detection.methods.plan import Method, Plan
from ..support.limits import limits
from .fock.amplitudes import by_modes
from .fock.binomial_moments import by_moments
from .fock.mode_reduction import folded
from .fock.permanent import by_permanent

METHODS: list[Method] = [by_permanent, by_amplitudes, by_modes, by_moments]
_UNNOTICED_SECONDS = 5e-3
_PATIENCE_WHEN_BUCKET = 0.05  # seconds; a mismatch of labels is where nulls are deep


def cheapest(channel: Channel, sector: Sector) -> Plan | None:
    """The quickest plan, among those that fit in memory if any does."""
    channel, sector = folded(channel, sector)
    if channel.scenario.has_amplitudes and channel.lossless:  # nothing beats this, so ask no others
        return by_amplitudes(channel, sector)
    offers = {method: method(channel, sector) for method in METHODS}
    plans = [plan for plan in offers.values() if plan is not None]
    # Where photons nearly cancel, amplitudes keep twice as many digits as the other methods.
    precise, patience = offers[by_amplitudes], _UNNOTICED_SECONDS
    if channel.scenario.has_bucket_detector and not channel.arithmetic.exact:
        precise, patience = offers[by_modes], _PATIENCE_WHEN_BUCKET
    if precise is not None and precise.cost.seconds < patience:
        plans = [precise] if precise.cost.memory <= limits.memory else plans
    return min(plans, key=lambda plan: (plan.cost.memory > limits.memory, plan.cost.seconds))
