"""Writing MAT-files of level 5, the newest kind that MATLAB, Octave and SciPy all read.

SciPy needs a whole array in memory, so stacks are laid out here: a matrix element holds its flags,
sizes and name, then all real parts and all imaginary parts, with the first axis varying fastest.
"""

import math
import struct
from collections.abc import Mapping
from typing import IO

import numpy as np
from scipy.io import savemat

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.exchange.contents import Stack
from nova_cli.files.catalogue import describe_shape

_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX = 1, 5, 6, 9, 14  # the format's data types
_COMPLEX_DOUBLE = 0x0800 | 6  # its flag and class
_WORD = 8  # the bytes of a tag and of a double, and the alignment of elements
_MOST_BYTES = 2**31 - 2**10  # MATLAB's limit for a variable, less its heading


def _tag(kind: int, size: int) -> bytes:
    return struct.pack("=II", kind, size)


def _element(kind: int, data: bytes) -> bytes:
    return _tag(kind, len(data)) + data + bytes(-len(data) % _WORD)


def _write_stack(file: IO[bytes], name: str, stack: Stack) -> None:
    slices, part_bytes = math.prod(stack.leading), _WORD * math.prod(stack.shape)
    heading = (
        _element(_UINT32, struct.pack("=II", _COMPLEX_DOUBLE, 0))
        + _element(_INT32, np.array(stack.shape, np.int32).tobytes())
        + _element(_INT8, name.encode())
    )
    file.write(_tag(_MATRIX, len(heading) + 2 * (_WORD + part_bytes)) + heading)
    real_start = file.tell() + _WORD
    imag_start = real_start + part_bytes + _WORD
    for start in (real_start, imag_start):
        file.seek(start - _WORD)
        file.write(_tag(_DOUBLE, part_bytes))
    for first, block in stack.blocks("F"):
        by_entry = block.T.reshape(-1, len(block))
        for start, part in ((real_start, by_entry.real), (imag_start, by_entry.imag)):
            for entry, values in enumerate(part):
                file.seek(start + _WORD * (entry * slices + first))
                file.write(values.tobytes())
    file.seek(imag_start + part_bytes)


def write_mat(file: IO[bytes], variables: Mapping[str, Array | Stack]) -> None:
    """Numbers become doubles, as MATLAB's integers round whatever they touch; text, cells."""
    stacks = {name: values for name, values in variables.items() if isinstance(values, Stack)}
    for name, stack in stacks.items():
        if 2 * _WORD * math.prod(stack.shape) > _MOST_BYTES:
            raise InputError(
                f"{name} is {describe_shape(stack.shape)}, but a variable in a .mat file holds at "
                "most 2 GB; export to .h5, or export fewer realisations"
            )
    small = {
        name: values.astype(object if values.dtype.kind == "U" else float)
        for name, values in variables.items()
        if not isinstance(values, Stack)
    }
    savemat(file, small, oned_as="column")
    for name, stack in stacks.items():
        _write_stack(file, name, stack)
