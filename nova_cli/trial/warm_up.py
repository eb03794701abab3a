"""Compiling or loading a method's kernels before its first trial."""

import functools

import numpy as np

from nova_cli.arrays import complex_normal
from nova_cli.families import FAMILIES
from nova_cli.interface.context import Context
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.instance import Instance
from nova_cli.precoding.model.limits import Limits
from nova_cli.precoding.model.network import Network
from nova_cli.precoding.model.objectives import OBJECTIVES, Objective
from nova_cli.precoding.model.problem import Problem
from nova_cli.trial.scoring import Extras, run_scored
from nova_cli.validation import Section


class _Idle(PrecodingMethod[Problem, Section]):
    """Stands for any plug-in, of which only the scoring is ours to compile."""

    options = Section
    objectives = (Objective,)

    def run(self, problem: Problem, context: Context, options: Section) -> Outcome:
        return Outcome(next(context.random_starts(problem)), Status.CONVERGED)


@functools.cache
def warm_up(kind: str, name: str, stationarity: bool = True) -> None:
    """Run a method for a few iterations on a tiny problem, and score it."""
    method = FAMILIES[kind].methods.get(name, _Idle())
    users, antennas = np.arange(2), np.full(2, 2)
    objective = next(filter(method.takes, OBJECTIVES.values()))
    problem = FAMILIES[kind].problem(
        H=complex_normal(np.random.default_rng(0), 2, 2, 1, 2),
        network=Network.cellular(np.ones(2), users, users, antennas, Limits.budgets(antennas)),
        objective=objective,
        weights=np.ones(2),
        targets=np.full(2, 1e-3 * objective.needs_targets),
    )
    extras = Extras(stationarity=stationarity)
    run_scored(method, method.brief_options(), Instance.exact(problem), Context(0, 0), extras)


def warm_up_family(kind: str) -> None:
    """Compile or load every method of a family."""
    for name in FAMILIES[kind].methods:
        warm_up(kind, name)
