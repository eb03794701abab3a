"""Where a scenario's stations and users are in one realisation, and what their links lose."""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.channels import layout as geometry
from nova_cli.channels.path_loss import PathLossModel
from nova_cli.interface.context import random_stream
from nova_cli.precoding.instances.sizes import Sizes
from nova_cli.precoding.keys.channel import Channel
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.validation import KeyedError

_TOPOLOGY = 0  # the number of its random stream
_SCHEMATIC_MIN_DISTANCE = 0.15  # keeps users off their station's marker


class Layout(NamedTuple):
    """Positions as complex numbers, in metres."""

    sites: Array  # [bs]
    users: Array  # [user]
    offsets: Array  # to each user from each station, or from its nearest copy; [user, bs]
    loss_db: Array  # [user, bs]
    spacing: float  # of hexagonal cells
    side: float | None = None  # of the square around the origin, if there are no hexagons


def _hexagonal_copies(channel: Channel, cells: int) -> Array:
    if not channel.wrap_around:
        return geometry.NO_COPIES
    if cells not in geometry.RINGS:
        raise KeyedError(
            "channel.wrap_around",
            f"needs complete rings of hexagons, but network.cells is {cells}; use "
            f"{', '.join(map(str, geometry.RINGS))} cells, or `layout: square`",
        )
    return geometry.hexagonal_copies(cells)


def _min_distance(channel: Channel, model: PathLossModel, spacing: float) -> float:
    nearest = channel.min_distance_m or model.min_distance
    if nearest >= spacing / 2 and not channel.in_square:
        key = "min_distance_m" if channel.min_distance_m else "site_distance_m"
        raise KeyedError(
            f"channel.{key}",
            f"users {nearest:g} m from their site do not fit between sites {spacing:g} m apart",
        )
    return nearest


def place(scenario: PrecodingScenario, sizes: Sizes, realization: int) -> Layout:
    """Its drop. Without a path loss model it is a schematic, with unit spacing and no loss."""
    channel, home, cells = scenario.channel, sizes.serving_bs, len(sizes.tx_antennas)
    rng = random_stream(scenario.seed, realization // channel.fadings, _TOPOLOGY)
    sites, side = geometry.hexagonal_sites(cells), None
    if not (model := channel.path_loss):
        users = sites[home] + geometry.drop_users(rng, len(home), _SCHEMATIC_MIN_DISTANCE)
        return Layout(sites, users, users[:, None] - sites, np.zeros((len(home), cells)), 1.0)
    spacing = channel.site_distance_m or model.site_distance
    nearest = _min_distance(channel, model, spacing)
    if channel.in_square:
        side = channel.side_m or spacing * np.sqrt(cells * geometry.HEXAGON_AREA)
        sites, users = (side * geometry.drop_in_square(rng, n) for n in (cells, len(home)))
        copies = side * (geometry.SQUARE_COPIES if channel.wrap_around else geometry.NO_COPIES)
    else:
        users = spacing * (sites[home] + geometry.drop_users(rng, len(home), nearest / spacing))
        sites, copies = spacing * sites, spacing * _hexagonal_copies(channel, cells)
    offsets = geometry.shortest_offsets(users, sites, copies)
    distances = np.maximum(np.abs(offsets), nearest)
    loss = model.draw(rng, distances, channel.carrier_ghz, channel.shadowing)
    if scenario.power_dbm is None:
        reference = channel.reference_distance_m or spacing / np.sqrt(3)
        loss -= model.loss(np.array(reference), channel.carrier_ghz)
    return Layout(sites, users, offsets, loss, spacing, side)
