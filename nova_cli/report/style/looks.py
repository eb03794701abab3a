"""Each method's legend text and curve, the same in every figure of a run."""

import itertools
from typing import Any

from matplotlib.colors import is_color_like

from nova_cli.interface.method import Look
from nova_cli.report.style.lettering import check_mathematics, verbatim
from nova_cli.report.style.pgfplots import MARKS
from nova_cli.scenario.presentation import METHOD_KEYS, MethodLook
from nova_cli.validation import KeyedError, validated

_SPARE_COLOURS = ("#882255", "#117733", "#332288", "#999933", "#44AA99", "#AA4499", "#661100")
_SPARE_MARKERS = "sDv^op<>dPXH1"
DASHES = ("-", "--", "-.", ":", (0, (3, 1, 1, 1)))
_LINESTYLES = ("solid", "dashed", "dashdot", "dotted", "none", "-", "--", "-.", ":")


def own_look(entry: dict[str, Any]) -> MethodLook:
    """The `legend` and `style` of a method's entry, or a KeyedError if they cannot be drawn."""
    key = f"methods.{entry['label']}"
    look = validated(MethodLook, {k: entry[k] for k in METHOD_KEYS if k in entry}, key)
    check_mathematics(look.legend or "", f"{key}.legend")
    style = look.style.model_dump() if look.style else {}
    if not is_color_like(style.get("color", "black")):
        raise KeyedError(
            f"{key}.style.color",
            f"'{style['color']}' is no colour; give a name such as black, or '#0072B2' in quotes",
        )
    for name, known in (("marker", [*MARKS, "none"]), ("linestyle", _LINESTYLES)):
        if style.get(name, "none") not in known:
            raise KeyedError(
                f"{key}.style.{name}", f"'{style[name]}' is unknown; choose from {' '.join(known)}"
            )
    return look


def styles_of(methods: list[dict[str, Any]], looks: dict[str, Look]) -> dict[str, dict[str, Any]]:
    """Line properties by label. A method's second entry in a run, or a plug-in, gets a spare."""
    named = {method[key] for method in methods for key in ("name", "label")}
    taken = {look.marker for name, look in looks.items() if name in named}
    markers = sorted(_SPARE_MARKERS, key=lambda marker: marker in taken)
    spares = zip(*map(itertools.cycle, (_SPARE_COLOURS, markers, DASHES)), strict=False)
    labels = [method["label"] for method in methods]
    free = {name: look for name, look in looks.items() if name not in labels}
    styles = {}
    for method in methods:
        label = method["label"]
        look = looks.get(label) or free.pop(method["name"], None) or Look(label, *next(spares))
        own = own_look(method)
        legend = own.legend or verbatim(look.title if label in looks else label)
        styles[label] = {
            "color": look.colour,
            "marker": look.marker,
            "linestyle": look.dashes,
            "markerfacecolor": "none",  # so that coinciding curves stay visible
            "label": "\u200b" * legend.startswith("_") + legend,  # or matplotlib would hide it
        } | (own.style.model_dump() if own.style else {})
    return styles
