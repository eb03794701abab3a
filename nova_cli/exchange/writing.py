"""Writing an export in the format that its name asks for."""

import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO

import h5py
import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.exchange.contents import Contents, Stack
from nova_cli.exchange.matlab import write_mat
from nova_cli.store.files import replacing

Variables = Mapping[str, Array | Stack]


def _write_npz(file: IO[bytes], variables: Variables) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, values in variables.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if isinstance(values, Stack):
                    header = {"descr": np.dtype(complex).str, "fortran_order": False}
                    np.lib.format.write_array_header_1_0(member, header | {"shape": values.shape})
                    for _, block in values.blocks():
                        member.write(block.tobytes())
                else:
                    np.lib.format.write_array(member, values, allow_pickle=False)


def _write_hdf5(file: IO[bytes], variables: Variables) -> None:
    # HDF5 reads what it has written. Through a Python file, a full disk is a plain OSError.
    with Path(file.name).open("r+b") as both_ways, h5py.File(both_ways, "w") as out:
        for name, values in variables.items():
            if isinstance(values, Stack):
                dataset = out.create_dataset(name, values.shape, complex)
                for point in np.ndindex(values.leading[:-1]):
                    for first, block in values.at(*point).blocks():
                        dataset[*point, first : first + len(block)] = block
            elif values.dtype.kind == "U":
                out.create_dataset(name, data=values.tolist(), dtype=h5py.string_dtype())
            else:
                out.create_dataset(name, data=values)


_WRITERS: dict[str, Callable[[IO[bytes], Variables], None]] = {
    ".mat": write_mat,
    ".npz": _write_npz,
    ".h5": _write_hdf5,
    ".hdf5": _write_hdf5,
}


def check_destination(out: Path) -> None:
    """Refuse a name that no export can have, before any work is done."""
    if out.suffix.lower() not in _WRITERS:
        raise InputError(f"{out}: the name sets the format, so end it in .mat, .npz or .h5")
    if out.is_dir():
        raise InputError(f"{out} is a folder; name a file")


def write_contents(contents: Contents, out: Path) -> None:
    """An earlier file of that name stays as it is until the new one is whole."""
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with replacing(out) as file:
            _WRITERS[out.suffix.lower()](file, contents.variables())
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(f"cannot write {out}: {error.strerror}; choose another place") from None
