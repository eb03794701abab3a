"""The scenario's own network: Figs. 1 and 4."""

from typing import Any

import numpy as np
from matplotlib.patches import RegularPolygon

from nova_cli.errors import InputError
from nova_cli.report.canvas import Drawing, panels
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure
from nova_cli.store.format import NETWORK
from nova_cli.store.sheet import Sheet

_GROUP_MARKERS = "osDvPXph"
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_COLUMNS = ["kind", "index", "cell", "stream", "x", "y", "radius"]


def _read_nodes(view: View) -> list[list[Any]]:
    if len(view.runs) > 1:
        raise NothingToDraw("networks cannot be overlaid")
    if not (view.path / NETWORK).exists():
        raise NothingToDraw(f"{NETWORK} is missing")
    sheet = Sheet(view.path / NETWORK, required=("kind", "x"))
    rows = [[row.text("kind"), *map(row.number, _COLUMNS[1:])] for row in sheet.rows()]
    if not rows or rows[0][0] != "bs":
        raise InputError(f"{sheet.path} must list the base stations first")
    return rows


def network_figure(view: View, _: Figure) -> Drawing:
    """Cells, base stations and users of the first realisation."""
    rows, scenario = _read_nodes(view), view.manifest.scenario
    channel = scenario.get("channel", {})
    to_scale = channel.get("model", "").startswith("3gpp")
    sites = np.array([complex(*row[4:6]) for row in rows if row[0] == "bs"])
    users = [(int(row[2]), int(row[3]), complex(*row[4:6])) for row in rows if row[0] == "user"]
    figure, (axes,) = panels([""], "x (m)", "y (m)", view.style)
    radius, owner = rows[0][-1], view.manifest.family.stream_owner
    grouped = len({stream for _, stream, _ in users}) < len(users)

    for site in sites:
        axes.add_patch(
            RegularPolygon(
                (site.real, site.imag),
                6,
                radius=radius,
                facecolor="0.97",
                edgecolor="0.55",
                linewidth=0.7,
            )
        )
    for cell, stream, place in users:
        kind = stream if grouped else cell
        colour = _COLOURS[kind % len(_COLOURS)]
        marker = _GROUP_MARKERS[kind % len(_GROUP_MARKERS)] if grouped else "o"
        link = np.array([sites[cell], place])
        axes.plot(link.real, link.imag, color=colour, linewidth=0.6, alpha=0.7)
        axes.plot(place.real, place.imag, marker, color=colour, markerfacecolor="white")
    user_label = f"User (one marker per {owner})" if grouped else "User"
    axes.plot(sites.real, sites.imag, "k^", markersize=7, label="Base station")
    axes.plot([], [], "o-", color="0.3", markerfacecolor="white", linewidth=0.6, label=user_label)
    axes.set_aspect("equal")
    axes.grid(False)
    if not to_scale:
        axes.set_axis_off()
    note = (
        "user drop of realisation 0"
        if to_scale
        else "schematic: positions do not affect the channels"
    )
    sizes = f"{len(sites)} cell{'s' * (len(sites) > 1)}, {len(users)} users"
    return Drawing(figure, _COLUMNS, rows, f"{sizes}; {note}")
