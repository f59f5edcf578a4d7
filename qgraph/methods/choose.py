"""Every method for probabilities, and the choice among them. To add one, list it in `METHODS`."""

from collections.abc import Iterable

from ..support.limits import limits
from .fock.amplitudes import by_amplitudes
from .fock.binomial_moments import by_binomial_moments
from .fock.emitters import by_emitters
from .fock.permanent import by_permanent
from .fock.sectors import summed_over_sectors
from .gaussian.cycles import by_cycles
from .gaussian.hafnian import by_hafnian
from .gaussian.poisson import by_poisson
from .gaussian.series import by_bright_mode, by_hermite_recurrence, by_series
from .gaussian.torontonian import by_torontonian
from .plan import Method, Plan, Request

METHODS: list[Method] = [
    # Light in the Fock basis. The first always applies.
    by_permanent,
    by_amplitudes,
    by_binomial_moments,
    # Gaussian light. The first always applies.
    by_series,
    by_hafnian,
    by_bright_mode,
    by_poisson,
    by_cycles,
    by_torontonian,
    by_hermite_recurrence,
]

# Where photons nearly cancel, amplitudes keep twice as many digits as the other methods. So they
# are preferred for up to so many seconds, and for longer at bucket detectors, where nulls are deep.
_WAIT_FOR_AMPLITUDES = 5e-3
_WAIT_AT_BUCKET_DETECTORS = 0.05


def cheapest_method(request: Request) -> Plan:
    if request.channel.is_gaussian:
        return _cheapest(method(request) for method in METHODS)
    return by_emitters(request) or summed_over_sectors(request, _for_sector)


def _for_sector(request: Request) -> Plan:
    channel = request.channel
    precise = by_amplitudes(request)
    if precise is not None:
        if channel.amplitudes is not None and channel.lossless:  # nothing beats it
            return precise
        is_deep = channel.experiment.has_bucket_detector and not channel.exact
        wait = _WAIT_AT_BUCKET_DETECTORS if is_deep else _WAIT_FOR_AMPLITUDES
        if precise.cost.seconds < wait and precise.cost.memory <= limits.memory:
            return precise
    return _cheapest(
        [precise, *(method(request) for method in METHODS if method is not by_amplitudes)]
    )


def _cheapest(offers: Iterable[Plan | None]) -> Plan:
    """The quickest, among those that fit in memory if any does."""
    plans = [plan for plan in offers if plan is not None]
    return min(plans, key=lambda plan: (plan.cost.memory > limits.memory, plan.cost.seconds))
