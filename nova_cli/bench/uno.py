"""The rival for multicast: cvxpy's nonconvex interface, with the SQP method of Uno.

The formulation and the settings are the fastest that we found, on other channels. Ratios or
logarithms of the SINR, exact Hessians and Uno's interior-point method all take longer.
"""

import sys
import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
from scipy import sparse

from nova_cli.arrays import Complex
from nova_cli.bench.measuring import Row, instances, paper_multicast, race
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.model.objectives import MaxMin
from nova_cli.precoding.solvers.iterative import LocalMethod

_SMALL = {"cells": 1, "groups_per_cell": 2, "users_per_group": 4, "tx_antennas": 4}
_SETTINGS = {
    "nlp": True,
    "solver": "uno_sqp",
    "hessian_model": "LBFGS",
    "primal_tolerance": 1e-3,  # tighter ones add iterations, but nothing to the mean SINR
    "dual_tolerance": 1e-3,
    "logger": "SILENT",
}


def is_installed() -> bool:
    """Whether cvxpy can call Uno. Each version of cvxpy works with only some of unopy's."""
    try:
        x = cp.Variable()
        cp.Problem(cp.Minimize(cp.square(x)), [x >= 1]).solve(**_SETTINGS)
    except (ImportError, TypeError, cp.SolverError):
        return False
    return True


def _formulate(problem: MulticastProblem) -> tuple[cp.Problem, cp.Variable, cp.Variable]:
    """Eq. (21) for one station, and its variables: W's floats, and the root of the least SINR."""
    groups, size, parts, users = problem.real_channels.shape
    v, root = cp.Variable(groups * size), cp.Variable()
    maps = sparse.block_diag([F.reshape(size, -1).T for F in problem.real_channels], "csr")
    squares = cp.square(maps @ v)  # [group · part · user]
    by_user = np.tile(np.eye(users), groups * parts)
    own = by_user * (problem.stream[:, None] == np.arange(groups).repeat(parts * users))
    signal, noise = sparse.csr_array(own) @ squares, 1 + sparse.csr_array(by_user - own) @ squares
    budget = cp.Parameter(value=1.0)  # with a parameter, cvxpy keeps its derivatives between starts
    constraints = [signal >= cp.square(root) * noise, cp.sum_squares(v) <= budget]
    return cp.Problem(cp.Maximize(root), constraints), v, root


class Uno(LocalMethod[MulticastProblem, StopRule]):
    """Uno from each start. Its answer is scaled into the budget, and a failure keeps the start."""

    name = "cvxpy_uno"
    options = StopRule
    objectives = (MaxMin,)

    def __init__(self) -> None:
        self.own_seconds = 0.0  # within Uno and its calls for derivatives, over all solves

    def solve(self, problem: MulticastProblem, start: Complex, options: StopRule) -> Outcome:
        if Uno not in problem.workspace:
            problem.workspace[Uno] = _formulate(problem)
        programme, v, root = problem.workspace[Uno]
        v.value, root.value = start.ravel().view(float), np.sqrt(problem.evaluate(start))
        with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
            programme.solve(**_SETTINGS)
            self.own_seconds += programme.solver_stats.solve_time
            if v.value is not None:
                point = problem.within_limits(v.value.view(complex).reshape(start.shape))
                solved = programme.status == cp.OPTIMAL
                return Outcome(point, Status.CONVERGED if solved else Status.STALLED)
        return Outcome(start, Status.STALLED)


def races(channels: int) -> list[Row]:
    """Uno, with and without cvxpy's time, against our methods at their default settings."""
    if not is_installed():
        print("Skipped. To install its rival: pip install 'cvxpy[uno]>=1.9'", file=sys.stderr)
        return []
    rows = []
    for starts in (1, 20):
        for size, problems in (
            ("I = 4", instances("multicast", channels, 10, False, **_SMALL)),
            ("I = 30", paper_multicast(channels, 30)),
        ):
            work, uno = f"Multicast, {size}, best of {starts}", Uno()
            rows += race(work, problems, ["nova_fast", "nova1", uno], starts)
            rows.append(rows[-1]._replace(method="uno_alone", seconds=uno.own_seconds / channels))
    return rows
