"""Channels and results for other tools, as a file or as arrays."""

import warnings
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from nova_cli.api.arguments import as_settings
from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.exchange.contents import Stack
from nova_cli.exchange.sources import export_source


def _named(source: str | PathLike[str]) -> str:
    if isinstance(source, Mapping):
        raise InputError("a dict cannot be exported; give a scenario file, or its run's folder")
    return fspath(source)


def export(
    source: str | PathLike[str],
    out: str | PathLike[str],
    *,
    quick: bool = False,
    overrides: Mapping[str, Any] | None = None,
) -> Path:
    """Do what `nova export` does for a scenario or a run folder. Returns the file."""
    export_source(_named(source), Path(out), quick, as_settings(overrides), warnings.warn)
    return Path(out)


def export_arrays(
    source: str | PathLike[str], *, quick: bool = False, overrides: Mapping[str, Any] | None = None
) -> dict[str, Array]:
    """What `export` would write, in memory: H [realization, user, bs, rx, tx], power [bs], ..."""
    contents = export_source(_named(source), None, quick, as_settings(overrides), warnings.warn)
    return {
        name: values.whole() if isinstance(values, Stack) else values
        for name, values in contents.variables().items()
    }
