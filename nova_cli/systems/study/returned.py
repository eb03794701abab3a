"""Checks of what a model's `draw`, `estimate` and `variables` return, and of the names it uses."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.interface.results import VALUES
from nova_cli.precoding.keys.scenario import Radio
from nova_cli.scenario.presentation import all_metrics
from nova_cli.scenario.schema import Scenario
from nova_cli.systems.sets import VariableSet, check_size
from nova_cli.systems.space import Space
from nova_cli.trial.returns import COMMON_COLUMNS
from nova_cli.validation import canonical

ESTIMATE = "_estimate"  # after an array's name, in saved solutions and exports
_MOST_BYTES = 2**28
_DTYPES = {"b": bool, "i": int, "u": int, "f": float, "c": complex}


def _by_name(returned: Any, example: str) -> Mapping[str, Any]:
    if not isinstance(returned, Mapping):
        raise InputError(f"must return a dict by name, such as {example}")
    for name in returned:
        if not (isinstance(name, str) and name.isidentifier()) or name in ("file", "allow_pickle"):
            raise InputError(f"{name!r} cannot name an array; use letters, digits and underscores")
    return returned


def checked_data(returned: Any, like: Mapping[str, Array] | None = None) -> dict[str, Array]:
    """Read-only copies in double precision. Each must have the shape that it has in `like`."""
    data: dict[str, Array] = {}
    for name, given in _by_name(returned, '{"H": H}').items():
        if (array := np.asarray(given)).dtype.kind not in _DTYPES:
            raise InputError(f"{name} must be an array of numbers, not {str(given)[:60]!r}")
        if not np.isfinite(array).all():
            raise InputError(f"{name} holds NaN or an infinity")
        if like is not None and name not in like:
            raise InputError(f"{name} is not among the data of the first draw")
        if like is not None and array.shape != like[name].shape:
            raise InputError(
                f"{name} has shape {array.shape}, but {like[name].shape} in the first draw; pad "
                "it with zeros to one shape"
            )
        data[name] = array.astype(_DTYPES[array.dtype.kind])
        data[name].flags.writeable = False
    if (size := sum(array.nbytes for array in data.values())) > _MOST_BYTES:
        raise InputError(f"the data take {size >> 20} MB, but the limit is {_MOST_BYTES >> 20} MB")
    return data


def checked_space(returned: Any, data: Collection[str]) -> Space:
    """The product of the sets."""
    for name, each in _by_name(returned, '{"W": Ball((4, 8), power=10)}').items():
        if not isinstance(each, VariableSet):
            raise InputError(f"{name} must be a Ball, Phases, Box, Simplex or Free, with a shape")
        if name.removesuffix(ESTIMATE) in data:
            raise InputError(f"{name} names both a variable and an array of the data; rename one")
    check_size((space := Space(dict(returned))).size)
    if not space.size:
        raise InputError("there is no variable to optimise")
    return space


def check_metric_names(names: Collection[str], also_taken: Collection[str]) -> None:
    """Each becomes a column."""
    taken = {*COMMON_COLUMNS, *Scenario.model_fields, *Radio.model_fields, VALUES, *also_taken}
    for name in names:
        if not name.isidentifier():
            raise InputError(f"the metric {name!r} needs a name of letters, digits and underscores")
        if canonical(name) in taken or [*map(canonical, names)].count(canonical(name)) > 1:
            cure = f"rename it, say to my_{name}"
            raise InputError(f"the metric {name!r} takes the name of another column; {cure}")
        if name != canonical(name) in all_metrics():
            raise InputError(f"write the metric {name!r} as {canonical(name)!r}, as scenarios do")
