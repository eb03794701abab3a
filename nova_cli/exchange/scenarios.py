"""The export of a scenario: its channels, and what else a method needs to know."""

from nova_cli.arrays import Array, adjoint
from nova_cli.exchange.contents import Contents, largest
from nova_cli.scenario.study import Study
from nova_cli.store.format import sweep_text

CHANNEL_AXES = ("user", "bs", "rx", "tx")
NOBODY = -1  # pads the stations and groups of users that a sweep point lacks


def scenario_contents(study: Study) -> Contents:
    """The channels that its methods are given, with noise power 1."""
    instances = [point.instances for point in study.points]
    sweep = {
        key: [sweep_text(point.values[position]) for point in study.points]
        for position, key in enumerate(study.sweep)
    }
    contents = Contents(sweep, [each.count for each in instances])
    problems = [each.instance(0).known for each in instances]

    def channels(point: int, realization: int) -> Array | None:
        there = instances[point]
        return there.instance(realization).known.H if realization < there.count else None

    def covariances(point: int, realization: int) -> Array | None:
        H = channels(point, realization)
        return None if H is None else adjoint(H) @ H

    users, stations, rx, tx = shape = largest([problem.H.shape for problem in problems])
    contents.add_channels("H", CHANNEL_AXES, shape, channels)
    family = study.points[0].scenario.family
    if rx > 1 and not family.multi_antenna_users:  # H holds factors, for long-term CSI
        axes = ("user", "bs", "tx", "tx")
        contents.add_channels("covariance", axes, (users, stations, tx, tx), covariances)
    contents.add_setting("power", "bs", [problem.power for problem in problems])
    contents.add_setting("serving_bs", "user", [p.serving_bs for p in problems], NOBODY)
    contents.add_setting("group", "user", [problem.stream for problem in problems], NOBODY)
    contents.add_setting("tx_antennas", "bs", [each.sizes.tx_antennas for each in instances], 0)
    contents.add_setting("rx_antennas", "user", [each.sizes.rx_antennas for each in instances], 0)
    weighed = "user" if problems[0].objective.weighs_users else family.stream_owner
    contents.add_setting("weights", weighed, [problem.weights for problem in problems])
    contents.add_setting("targets", "user", [problem.targets for problem in problems])
    return contents
