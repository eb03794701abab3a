"""The export of a scenario: its channels, and what else a method needs to know."""

from collections.abc import Callable

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.exchange.contents import Contents, Source, largest
from nova_cli.exchange.links import NOBODY, add_link_array
from nova_cli.precoding.instances.instances import Instances
from nova_cli.precoding.instances.sources import Channels
from nova_cli.scenario.study import Study
from nova_cli.store.format import sweep_text

CHANNEL_AXES = ("user", "bs", "rx", "tx")


def _source(instances: list[Instances], part: Callable[[Instances, Channels], Array]) -> Source:
    def at(point: int, realization: int) -> Array | None:
        there = instances[point]
        return (
            part(there, there.source.channels(realization)) if realization < there.count else None
        )

    return at


def _error_variance(_: Instances, channels: Channels) -> Array:
    variance = channels.error_variance
    return np.zeros(channels.H.shape[:2]) if variance is None else variance


def _add_channels(contents: Contents, instances: list[Instances]) -> None:
    shapes = [each.source.channels(0).H.shape for each in instances]
    users, stations, rx, tx = shape = largest(shapes)
    contents.add_channels("H", CHANNEL_AXES, shape, _source(instances, lambda _, c: c.H))
    if rx > 1 and not instances[0].scenario.family.multi_antenna_users:  # H holds factors
        axes, source = (
            ("user", "bs", "tx", "tx"),
            _source(instances, lambda _, c: adjoint(c.H) @ c.H),
        )
        contents.add_channels("covariance", axes, (users, stations, tx, tx), source)
    if any(each.scenario.channel.has_estimates for each in instances):
        known, counts = _source(instances, lambda _, c: c.known), [each.count for each in instances]
        contents.add_channels("H_estimate", CHANNEL_AXES, shape, known)
        add_link_array(
            contents, "error_variance", counts, _source(instances, _error_variance), True
        )


def _add_service(contents: Contents, instances: list[Instances]) -> None:
    counts = [each.count for each in instances]
    varies = any(each.scenario.reassociates for each in instances)
    own = _source(instances, lambda each, channels: each.service(channels).serving_bs)
    add_link_array(contents, "serving_bs", counts, own, varies)
    if any(each.scenario.network.is_joint for each in instances):
        serving = _source(instances, lambda each, channels: each.service(channels).serving)
        add_link_array(contents, "serving", counts, serving, varies)


def scenario_contents(study: Study) -> Contents:
    """The channels of its trials, with noise power 1."""
    instances = [point.instances for point in study.points]
    sweep = {
        key: [sweep_text(point.values[position]) for point in study.points]
        for position, key in enumerate(study.sweep)
    }
    contents = Contents(sweep, [each.count for each in instances])
    builders, sizes = [each.builder for each in instances], [each.sizes for each in instances]
    _add_channels(contents, instances)
    contents.add_setting("power", ["bs"], [each.power for each in instances])
    _add_service(contents, instances)
    contents.add_setting("group", ["user"], [each.stream for each in sizes], NOBODY)
    contents.add_setting("tx_antennas", ["bs"], [each.tx_antennas for each in sizes], 0)
    contents.add_setting("rx_antennas", ["user"], [each.rx_antennas for each in sizes], 0)
    weighed = "user" if builders[0].objective.weighs_users else builders[0].family.stream_owner
    contents.add_setting("weights", [weighed], [each.weights for each in builders])
    contents.add_setting("targets", ["user"], [each.targets for each in builders])
    return contents
