"""The scenario's own network: Figs. 1 and 4."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import RegularPolygon

from nova_cli.channels.path_loss import MODELS
from nova_cli.errors import InputError
from nova_cli.precoding.instances.network_table import NETWORK_COLUMNS
from nova_cli.report.figures.canvas import Drawing, panels
from nova_cli.report.figures.curves import COLOURS
from nova_cli.report.figures.kinds import COMMON_KEYS, Kind
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure
from nova_cli.store.format import NETWORK
from nova_cli.store.table_reader import TableReader

_GROUP_MARKERS = "osDvPXph"
_COLUMNS = list(NETWORK_COLUMNS)
_CLEAR_STATIONS = 12  # with more, they are drawn smaller
_CLEAR_LINKS = 100  # with more, they are drawn fainter


def _read_nodes(view: View) -> list[list[Any]]:
    if len(view.runs) > 1:
        raise NothingToDraw("networks cannot be overlaid")
    if not (view.path / NETWORK).exists():
        raise NothingToDraw(f"{NETWORK} is missing")
    table = TableReader(view.path / NETWORK, required=("kind", "x"))
    rows = [[row.text("kind"), *map(row.number, _COLUMNS[1:])] for row in table.rows()]
    if not rows or rows[0][0] != "bs":
        raise InputError(f"{table.path} must list the base stations first")
    return rows


class _Node(NamedTuple):
    """A row of network.csv."""

    number: float
    cell: float
    stream: float
    place: complex
    radius: float


def _nodes(rows: list[list[Any]], kind: str) -> list[_Node]:
    return [_Node(r[1], r[2], r[3], complex(r[4], r[5]), r[6]) for r in rows if r[0] == kind]


def _draw_ground(axes: Axes, stations: list[_Node], squares: list[_Node]) -> None:
    look: Any = {"facecolor": "0.97", "edgecolor": "0.55", "linewidth": 0.7}
    corners, turn = (4, np.pi / 4) if squares else (6, 0)
    for node in squares or stations:
        centre = node.place.real, node.place.imag
        axes.add_patch(
            RegularPolygon(centre, corners, radius=node.radius, orientation=turn, **look)
        )


def _draw_users(axes: Axes, users: list[_Node], links: list[_Node], grouped: bool) -> None:
    """Each with a line to every station that serves it."""
    alpha = max(0.7 * min(_CLEAR_LINKS / len(links), 1) ** 0.5, 0.1)
    ends: dict[float, list[complex]] = {}
    for link in links:
        ends.setdefault(link.number, []).append(link.place)
    for user in users:
        kind = int(user.stream if grouped else user.cell)
        colour = COLOURS[kind % len(COLOURS)]
        marker = _GROUP_MARKERS[kind % len(_GROUP_MARKERS)] if grouped else "o"
        star = np.array([z for end in ends.get(user.number, ()) for z in (end, user.place)])
        axes.plot(star.real, star.imag, color=colour, linewidth=0.6, alpha=alpha)
        axes.plot(user.place.real, user.place.imag, marker, color=colour, markerfacecolor="white")


def network_figure(view: View, _: Figure) -> Drawing:
    """Cells, base stations and users of the first realisation, and who serves whom."""
    rows, channel = _read_nodes(view), view.manifest.scenario.get("channel", {})
    to_scale = channel.get("model") in MODELS
    stations, users, squares = (_nodes(rows, kind) for kind in ("bs", "user", "square"))
    sites = np.array([station.place for station in stations])
    links = _nodes(rows, "link") or [user._replace(place=sites[int(user.cell)]) for user in users]
    grouped = len({u.stream for u in users}) < len(users)
    owner = view.manifest.family.problem.stream_owner
    figure, (axes,) = panels([""], "x (m)", "y (m)", view.style)
    _draw_ground(axes, stations, squares)
    _draw_users(axes, users, links, grouped)
    size = 7 if len(sites) <= _CLEAR_STATIONS else 5
    axes.plot(sites.real, sites.imag, "k^", markersize=size, label="Base station")
    copies = np.unique([n.place for n in links if abs(n.place - sites[int(n.cell)]) > 1e-3])
    if len(copies):
        hollow: Any = {"markersize": size, "markerfacecolor": "white", "label": "Wrapped copy"}
        axes.plot(copies.real, copies.imag, "k^", **hollow)
    user_label = f"User (one marker per {owner})" if grouped else "User"
    axes.plot([], [], "o-", color="0.3", markerfacecolor="white", linewidth=0.6, label=user_label)
    axes.set_aspect("equal")
    axes.locator_params(nbins=4)
    axes.grid(False)
    if not to_scale:
        axes.set_axis_off()
    note = (
        "user drop of realisation 0"
        if to_scale
        else "schematic: positions do not affect the channels"
    )
    sizes = f"{len(sites)} {'station' if squares else 'cell'}{'s' * (len(sites) > 1)}"
    sizes += f", {len(users)} users" + ", wrap-around" * bool(channel.get("wrap_around"))
    sizes += f", {len(links) // len(users)} stations per user" * (len(links) > len(users))
    return Drawing(figure, _COLUMNS, rows, f"{sizes}; {note}")


LAYOUT = Kind(network_figure, COMMON_KEYS, remarks=lambda *_: [])
