"""One way to call cvxpy, for all the reference solvers."""

import warnings
from typing import Any

from nova_cli.optim.loop import SubproblemError

# Clarabel's defaults first; then shorter steps, which get past most of its numerical errors.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.8},
    {"max_step_fraction": 0.6, "equilibrate_enable": False},
)


def solve_conic(problem: Any, **fixed: Any) -> int:
    """Solve a cvxpy problem from cold, with these settings of Clarabel. Returns its iterations."""
    import cvxpy as cp

    reason = ""
    for settings in _ATTEMPTS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the loop itself rejects a step that is too rough
                problem.solve(solver=cp.CLARABEL, warm_start=False, **fixed | settings)
        except cp.SolverError:
            reason = "a numerical error"
            continue
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return int(problem.solver_stats.num_iters)
        reason = f"status {problem.status}"
    raise SubproblemError(f"Clarabel ended with {reason}")
