"""Weights that a file gives for each realisation."""

from collections.abc import Sequence

import numpy as np

from nova_cli.arrays import Real
from nova_cli.errors import InputError
from nova_cli.files.catalogue import describe_shape
from nova_cli.files.entries import fitted
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.precoding.keys.scenario import PrecodingScenario, WeightFile
from nova_cli.validation import KeyedError


def read_weights(
    scenario: PrecodingScenario, rows: Sequence[int], count: int, inputs: Inputs
) -> Real | None:
    """[realization, `count`], from the file's realisations `rows`; None without such a file."""
    if not isinstance(file := scenario.weights, WeightFile):
        return None
    if not (path := file.path or scenario.channel.path):
        raise KeyedError("weights.path", "is required, as the channels come from no file")
    if {"user", "cell"} & set(scenario.channel.select or ()):
        problem = "cannot follow the users that `channel.select` picks"
        raise KeyedError("weights", f"{problem}; save the channels of just those users")
    with blaming("weights"):
        stored = inputs.array(path, file.variable, len(file.axes))
        table = fitted(stored, file.axes)
        table = table if file.axes[0] == "realization" else table.T
        if table.shape[1] != count or len(table) <= max(rows):
            needed = f"{max(rows) + 1} realisations of {count} weights are needed"
            found = f"`axes` makes the {describe_shape(stored.shape)} array {len(table)}"
            raise InputError(f"{needed}, but {found} of {table.shape[1]}")
        weights = table[list(rows)]
        if (wrong := ~((weights.real >= 1e-9) & (weights.real <= 1e9)) | (weights.imag != 0)).any():
            row, column = np.argwhere(wrong)[0]
            place = f"weight {column} of realisation {rows[row]} (counted from 0)"
            raise InputError(f"{place} is {weights[row, column]:g}; it must be from 1e-9 to 1e9")
    return np.array(weights.real, float)
