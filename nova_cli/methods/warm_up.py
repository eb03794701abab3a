"""Compiling or loading a method's kernels before its first trial."""

import functools

import numpy as np

from nova_cli.arrays import complex_normal
from nova_cli.downlink.limits import Limits
from nova_cli.methods.method import Context
from nova_cli.methods.registry import METHODS, PROBLEMS
from nova_cli.methods.scoring import run_scored


@functools.cache
def warm_up(kind: str, name: str) -> None:
    """Run a built-in method for a few iterations on a tiny problem."""
    if method := METHODS[kind].get(name):
        users = np.arange(2)
        problem = PROBLEMS[kind](
            H=complex_normal(np.random.default_rng(0), 2, 2, 1, 2),
            power=np.ones(2),
            serving_bs=users,
            stream=users,
            limits=Limits.budgets(np.full(2, 2)),
            objective="max_min",
            weights=np.ones(2),
            targets=np.zeros(2),
        )
        options = method.options().model_copy(update={"max_iterations": 3})
        run_scored(method, options, problem, Context(seed=0, realization=0))
