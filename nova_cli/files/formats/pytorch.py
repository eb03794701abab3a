"""The tensors in a file that `torch.save` wrote. PyTorch is optional, and runs none of its code."""

import pickle
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import MAX_DEPTH, Catalogue, Stored, cell_array


def _load(tensor: Any) -> Array:
    dense = tensor.detach().to_dense()
    return (dense.cdouble() if dense.is_complex() else dense.double()).numpy(force=True)


def _entries(name: str, value: Any, tensor_type: type[Any], depth: int) -> Catalogue:
    if isinstance(value, tensor_type):
        yield name, Stored(tuple(value.shape), partial(_load, value))
    elif isinstance(value, dict) and depth < MAX_DEPTH:
        for key, member in value.items():
            inner = f"{name}.{key}" if depth else str(key)
            yield from _entries(inner, member, tensor_type, depth + 1)
    elif isinstance(value, list | tuple) and depth < MAX_DEPTH:
        members = [_entries("", member, tensor_type, depth + 1) for member in value]
        for inner, stored in cell_array(name, (len(value),), members):
            yield inner.lstrip(".") if depth == 0 else inner, replace(stored, matlab=False)


def catalogue(path: Path, opened: ExitStack) -> Catalogue:
    """A tensor, or the tensors in a dict by their keys. A list of them is a first axis."""
    try:
        import torch
    except ImportError:
        raise InputError(
            "reading it needs PyTorch. Install `torch`, or convert the file where PyTorch is: "
            f"numpy.save({path.stem + '.npy'!r}, torch.load({path.name!r}).numpy(force=True))"
        ) from None
    try:
        contents = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise InputError(
            "it is damaged, or holds more than tensors, and loading that could run code. If you "
            f"trust it, save its array alone: numpy.save({path.stem + '.npy'!r}, "
            f"torch.load({path.name!r}, weights_only=False))"
        ) from None
    return _entries("", contents, torch.Tensor, 0)
