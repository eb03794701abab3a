"""A model's class and parameters, in a form that travels to workers."""

import pickle
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from nova_cli.errors import InputError
from nova_cli.systems.blame import calling
from nova_cli.systems.model import SystemModel
from nova_cli.systems.parameters import checked_parameters
from nova_cli.systems.space import Arrays, Space
from nova_cli.usercode.reference import Reference

if TYPE_CHECKING:  # it imports JAX
    from nova_cli.systems.autodiff.tracing import Traced

_MOST_TRACES = 32
_traces: dict[Any, "Traced"] = {}


@contextmanager
def double_precision() -> Iterator[None]:
    """JAX computes with 64 bits and on the processor within the block, and as before after it."""
    try:
        import jax
    except ImportError:
        command = f"{shlex.quote(sys.executable)} -m pip install jax"
        problem = "system models need JAX, which comes with nova-cli[systems]"
        raise InputError(f"{problem}; run: {command}") from None
    with jax.enable_x64(True), jax.default_device(jax.devices("cpu")[0]):
        yield


def _checked(found: Any) -> type[SystemModel]:
    name = getattr(found, "__name__", str(found))
    if not (isinstance(found, type) and issubclass(found, SystemModel)):
        raise InputError(f"{name} must be a class that derives from nova_cli.systems.SystemModel")
    for method in ("draw", "variables", "metrics"):
        if getattr(found, method) is getattr(SystemModel, method):
            raise InputError(f"{name} needs the method `{method}`")
    for british in ("maximise", "minimise"):
        if hasattr(found, british):
            raise InputError(f"{name}: rename `{british}` to `{british[:-2]}ze`")
    if hasattr(found, "maximize") == hasattr(found, "minimize"):
        raise InputError(f"{name} needs exactly one of the methods `maximize` and `minimize`")
    if hasattr(found, "constraint") and found.constraints is SystemModel.constraints:
        raise InputError(f"{name}: rename `constraint` to `constraints`")
    return found


@dataclass(frozen=True)
class ModelSource:
    """A model that any process can build."""

    origin: Reference
    parameters: Mapping[str, Any]  # as given, since their checked types may be the user's own

    def model_class(self) -> type[SystemModel]:
        """This runs the user's file, once in each process."""
        return _checked(self.origin.load())

    def model(self) -> SystemModel:
        """A new instance."""
        model = self.model_class()
        parameters = checked_parameters(model, self.parameters)
        with calling(model, "__init__"):
            return model(**parameters)

    def traced(self, space: Space, data: Arrays) -> "Traced":
        """The model's formulas for such sets and data."""
        from nova_cli.systems.autodiff.tracing import trace

        shapes = tuple((name, each.shape, each.dtype) for name, each in data.items())
        # A class from Python may use values that change between calls, so its owner counts too.
        model = self.model_class(), self.origin.owner, pickle.dumps(dict(self.parameters))
        key = model, space.form, shapes
        if key not in _traces:
            if len(_traces) >= _MOST_TRACES:
                del _traces[next(iter(_traces))]
            with self.origin.watched():
                _traces[key] = trace(self.model(), space, data)
        return _traces[key]
