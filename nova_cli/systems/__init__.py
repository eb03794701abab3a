"""NOVA for any system: a user writes the model as one class, and NOVA does the optimising.

The names in `__all__` are public; every submodule is internal. Solving a model needs JAX, which
comes with the extra `systems`. Reading and plotting its results does not.
"""

from nova_cli.systems.links import rates, sinrs
from nova_cli.systems.model import SystemModel, at_least, at_most
from nova_cli.systems.public import SystemProblem
from nova_cli.systems.sets import Ball, Box, Free, Phases, Simplex

__all__ = [
    "Ball",
    "Box",
    "Free",
    "Phases",
    "Simplex",
    "SystemModel",
    "SystemProblem",
    "at_least",
    "at_most",
    "rates",
    "sinrs",
]
