"""The export of a run: each method's numbers, and its precoders if they were saved."""

from functools import partial

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.exchange.contents import Contents, identifier, largest
from nova_cli.exchange.links import NOBODY, add_link_array
from nova_cli.exchange.scenarios import CHANNEL_AXES
from nova_cli.exchange.solutions import Solutions
from nova_cli.optim.result import Status
from nova_cli.precoding.keys.channel import may_reassociate
from nova_cli.store import format as fmt
from nova_cli.store.manifest import Manifest
from nova_cli.store.reading import Run, Sample

_STATUSES = [status.value for status in Status]
_LONGEST_PREFIX = 30  # leaves room for a column's name


def _columns(sample: Sample) -> dict[str, Array]:
    codes = np.array([_STATUSES.index(status) for status in sample.statuses])
    return {"status": codes, "usable": sample.usable} | sample.columns


def _numbers(run: Run, label: str, realizations: int) -> dict[str, Array]:
    """A method's columns as [point, realization], with NaN for trials that the folder lacks."""
    shape = len(run.manifest.points), realizations
    tables: dict[str, Array] = {}
    for point in range(shape[0]):
        if sample := run.samples.get((point, label)):
            for column, values in _columns(sample).items():
                if column not in tables:
                    tables[column] = np.full(shape, 0.0 if column == "usable" else np.nan)
                tables[column][point, sample.realizations] = values
    return tables


def _per_user(run: Run, realizations: int) -> dict[str, list[Array]]:
    """By label and point, the users' rates or SINRs [realization, user]."""
    tables: dict[str, list[Array]] = {}
    for (point, realization, label), row in run.table(fmt.USERS):
        try:
            values = np.array(row.text("values").split(), float)
            if label not in tables:
                tables[label] = [np.empty((realizations, 0))] * len(run.manifest.points)
            if not tables[label][point].size:
                tables[label][point] = np.full((realizations, len(values)), np.nan)
            tables[label][point][realization] = values.reshape(tables[label][point].shape[1])
        except ValueError:
            raise row.error("values needs one number per user; run the scenario again") from None
    return tables


def _add_setting(
    contents: Contents, solutions: Solutions, name: str, axis: str, filler: float
) -> None:
    found = solutions.by_point(name)
    if any(array is not None for array in found):
        by_point = [np.array([filler]) if array is None else array for array in found]
        contents.add_setting(name, [axis], by_point, filler)


def _add_instances(contents: Contents, solutions: Solutions, manifest: Manifest) -> None:
    if not (shapes := [H.shape for H in solutions.by_point("H") if H is not None]):
        return
    for name in ["H", *["H_estimate"] * manifest.has_estimates]:
        channels = partial(solutions.of_instance, name)
        contents.add_channels(name, CHANNEL_AXES, largest(shapes), channels)
    _add_setting(contents, solutions, "power", "bs", np.nan)
    keys = ("network", "association"), ("network", "serving_stations"), ("channel", "layout")
    counts = [point.realizations for point in manifest.points]
    settings = [[manifest.nested_setting(p, *key) for key in keys] for p in range(len(counts))]
    varies = any(may_reassociate(*values) for values in settings)
    arrays = {"serving_bs": varies}
    arrays |= {"serving": varies} if any(values[1] not in (None, 1) for values in settings) else {}
    arrays |= {"error_variance": True} if manifest.has_estimates else {}
    for name, by_realization in arrays.items():
        add_link_array(contents, name, counts, partial(solutions.of_instance, name), by_realization)
    _add_setting(contents, solutions, "group", "user", NOBODY)


def run_contents(run: Run) -> Contents:
    """Each method's variables start with its label, made a valid name."""
    manifest = run.manifest
    if not run.rows:
        raise InputError(f"{run.path} holds no trials yet; run its scenario first")
    sweep = {
        key: [point.values[position] for point in manifest.points]
        for position, key in enumerate(manifest.scenario["sweep"])
    }
    contents = Contents(sweep, [point.realizations for point in manifest.points])
    prefixes: list[str] = []
    for label in manifest.labels:
        prefixes.append(identifier(label, prefixes, _LONGEST_PREFIX))
    contents.add("labels", ("method",), np.array(manifest.labels))
    contents.add("prefixes", ("method",), np.array(prefixes))
    contents.add("statuses", ("status",), np.array(_STATUSES))
    solutions, per_user = Solutions(run), _per_user(run, contents.realizations)
    _add_instances(contents, solutions, manifest)
    for label, prefix in zip(manifest.labels, prefixes, strict=True):
        if shapes := solutions.precoder_shapes(label):
            inner, precoders = largest(shapes), partial(solutions.precoders, label)
            axes = (manifest.family.stream_owner, "tx", "stream")[: len(inner)]
            contents.add_slices(f"{prefix}_precoders", axes, inner, precoders)
        if label in per_user:
            contents.add_result(f"{prefix}_per_user", ("realization", "user"), per_user[label])
        for column, table in _numbers(run, label, contents.realizations).items():
            contents.add_result(f"{prefix}_{column}", ("realization",), list(table))
    return contents
