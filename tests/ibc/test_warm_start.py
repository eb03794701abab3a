"""A subproblem whose warm solve is rough is also solved from cold, and the better one is kept."""

import numpy as np
import pytest

from nova_cli.ibc.methods.nova import NovaOptions
from nova_cli.ibc.subproblem import native
from nova_cli.ibc.subproblem.surrogate import Surrogate
from nova_cli.optim.loop import SubproblemError
from nova_cli.optim.semidefinite.stages import ERROR, STEPS, State
from tests.support import SMALL_IBC, instance, start_of


def solved_again(monkeypatch, *errors):
    """A solver that has solved a subproblem, its answer to it when the next solves end with these
    errors, and those solves' states."""
    problem, solver, solve = instance(network=SMALL_IBC), native.NativeSolver(), native._solve
    surrogate, states = Surrogate(problem, start_of(problem), NovaOptions().proximal()), []
    solver.solve(surrogate)

    def ending_badly(*arguments):
        state = State(*solve(*arguments))
        state.scalars[ERROR] = errors[len(states)]
        states.append(state)
        return tuple(state)

    monkeypatch.setattr(native, "_solve", ending_badly)
    return solver, solver.solve(surrogate), states


@pytest.mark.parametrize(
    "errors", [(1e-8,), (1e-6, 1e-5), (1e-6, 1e-2), (1e-6, np.inf), (1e-6, 1e-8), (np.inf, 1e-5)]
)
def test_the_more_accurate_solve_is_kept(monkeypatch, errors):
    solver, (Q, steps), states = solved_again(monkeypatch, *errors)
    assert len(states) == len(errors)
    assert Q is states[np.argmin(errors)].best_X and solver.last.best_X is Q
    assert steps == sum(state.scalars[STEPS] for state in states)


def test_two_unusable_solves_are_an_error(monkeypatch):
    with pytest.raises(SubproblemError, match=r"stayed at 1\.0e-03"):
        solved_again(monkeypatch, 1e-3, 1e-2)
