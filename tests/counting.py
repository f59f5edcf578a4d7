"""The steps of a count, for tests that choose its method themselves."""

from qgraph import Distribution
from qgraph.channel.channel import build_channel
from qgraph.methods.counting import Count
from qgraph.methods.fock.sectors import summed_over_sectors


def fock_count(experiment, method):
    """With one `method` for every sector."""
    count = Count(build_channel(experiment))
    count.plan = summed_over_sectors(count.request, method)
    return count


def as_distribution(readings):
    outputs = tuple(map(str, range(readings.basis.modes)))
    return Distribution(readings.basis, readings.series.value, outputs)
