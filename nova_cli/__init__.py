"""NOVA: an experiment runner for max-min MIMO broadcast and multigroup multicast beamforming.

The names in `__all__` are the public interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nova_cli.errors import InputError
from nova_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from nova_cli.api.custom import Ascent, maximize
    from nova_cli.api.exports import export, export_arrays
    from nova_cli.api.problems import ibc_problem, multicast_problem
    from nova_cli.api.results import Results, load_run
    from nova_cli.api.runs import run_scenario
    from nova_cli.api.solving import Solution, solve
    from nova_cli.precoding.public import Problem

__all__ = [
    "Ascent",
    "InputError",
    "Problem",
    "Results",
    "Solution",
    "export",
    "export_arrays",
    "ibc_problem",
    "load_run",
    "maximize",
    "multicast_problem",
    "run_scenario",
    "solve",
]


def __getattr__(name: str) -> Any:
    """Import the numerics on first use, so that `nova --help` need not."""
    for part in (
        ("problems", "solving", "custom", "results", "runs", "exports") if name in __all__ else ()
    ):
        if hasattr(module := import_module(f"nova_cli.api.{part}"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'nova_cli' has no attribute {name!r}")
