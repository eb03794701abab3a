"""What a file holds, and a first guess at the keys that would read it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nova_cli.files.catalogue import MAX_ENTRIES, Ambiguity, Stored
from nova_cli.files.reading import open_arrays
from nova_cli.files.tables.headings import axes_meant, natural_order, paired

# The usual layouts by their number of axes; the longest two are Sionna's.
_USUAL_AXES = (
    "user",
    "tx",
    "user tx",
    "realization user tx",
    "realization user rx tx",
    "realization user bs rx tx",
    "user rx bs tx skip realization",
    "realization user rx bs tx skip realization",
)


class Summary(NamedTuple):
    """An array as `nova inspect` lists it. Its gain is None if it cannot be read."""

    name: str
    stored: Stored
    kind: str
    mean_gain_db: float | None  # of |h|², over the finite entries
    is_complex: bool = False


class Survey(NamedTuple):
    """A file's arrays, and the `channel` keys for the one most like a channel."""

    arrays: list[Summary]
    keys: dict[str, Any]
    shape: tuple[int, ...]
    ambiguities: tuple[Ambiguity, ...]


def _summary(name: str, stored: Stored) -> Summary:
    if stored.fault or stored.size > MAX_ENTRIES:
        return Summary(name, stored, stored.fault or "too large to read whole", None)
    array = np.asarray(stored.load())
    finite = np.abs(array[np.isfinite(array)].astype(complex))
    kind = "complex" if (is_complex := bool(array.imag.any())) else "real"
    kind += " cells" * bool(stored.cell_axes) + ", with NaN or Inf" * (finite.size < array.size)
    with np.errstate(divide="ignore", over="ignore"):
        mean_gain_db = 10 * np.log10((finite**2).sum() / max(finite.size, 1))
    return Summary(name, stored, kind, mean_gain_db, is_complex)


def _guessed_axes(stored: Stored, is_complex: bool) -> list[str]:
    shape = stored.shape
    if stored.cell_axes:
        names = [*["bs", "user"][-len(stored.cell_axes) :], "rx", "tx"]
    elif not is_complex and len(shape) > 2 and shape[-1] == 2:
        names = [*_USUAL_AXES[min(len(shape) - 1, 7)].split(), "complex"]
    elif stored.matlab and len(shape) == 3 and shape[2] > max(shape[:2]):
        names = ["user", "tx"]
    else:
        names = _USUAL_AXES[min(len(shape), 7)].split()
    return names + ["realization"] * (len(shape) - len(names))


def _labelled_axes(table: Stored) -> list[str]:
    """The axes of a long table, which its labels name."""
    axes = [meant[0] for label in table.labels if (meant := axes_meant(label))]
    axes += ["user" if "tx" in axes else "tx"] * (table.shape[-1:] > (1,))
    return axes if len(axes) == len(set(axes)) > 1 else []


def _variable(best: Summary, arrays: list[Summary]) -> Any:
    """The best array's name, with those that look like its other part, or the other users'."""
    alike = [array.name for array in arrays if array.stored.shape == best.stored.shape]
    for real, imag in paired(alike):
        if best.name in (alike[real], alike[imag]):
            return {"real": alike[real], "imag": alike[imag]}
    stem = best.name.rstrip("0123456789")
    series = [name for name in alike if name != stem and name.rstrip("0123456789") == stem]
    return sorted(series, key=natural_order) if len(series) > 1 else best.name


def survey(path: Path) -> Survey:
    """Summarise a file's arrays, and guess the `channel` keys that would read it."""
    with open_arrays(path) as file:
        arrays = [_summary(name, stored) for name, stored in file.arrays.items()]
    best = max(
        arrays, key=lambda a: (not a.stored.fault, a.stored.size > 1, a.is_complex, a.stored.size)
    )
    labelled = _labelled_axes(best.stored)
    variable, shape = _variable(best, arrays), best.stored.shape
    axes = labelled or _guessed_axes(best.stored, best.is_complex or isinstance(variable, dict))
    if isinstance(variable, list):
        own = ["tx", "rx"] if shape[1:] == (1,) else ["rx", "tx"][-len(shape) :]
        axes = ["user", *own, *["realization"] * (len(shape) - 2)]
        shape = (len(variable), *shape)
    keys = {"model": "file", "path": path.as_posix(), "variable": variable, "axes": axes}
    keys = {key: value for key, value in keys.items() if value}
    return Survey(arrays, keys, () if labelled else shape, best.stored.ambiguities)
