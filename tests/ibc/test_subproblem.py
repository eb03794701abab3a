import numpy as np
import pytest

from nova_cli.arrays import adjoint
from nova_cli.ibc.methods.nova import Nova, NovaOptions
from nova_cli.ibc.subproblem.native import NativeSolver
from nova_cli.ibc.subproblem.reference import formulate
from nova_cli.ibc.subproblem.surrogate import Proximal, Surrogate
from nova_cli.optim.conic import solve_conic
from tests import truth
from tests.support import MACRO, PAPER_IBC, SMALL_IBC, instance, start_of


def assert_agreement(surrogate):
    """The reference's own objective, evaluated at the native answer, equals its optimum."""
    programme, _ = formulate(surrogate)
    solve_conic(programme)
    Q, _ = NativeSolver().solve(surrogate)
    level = np.min(surrogate.lower_bounds(Q) / surrogate.problem.weights)
    proximal = surrogate.tau_level / 2 * (level - surrogate.level) ** 2
    proximal += surrogate.tau_covariance * np.linalg.norm(Q - surrogate.anchor) ** 2
    moves = (Q - surrogate.anchor)[None]
    H = surrogate.whitened_channels[:, surrogate.problem.serving_bs]
    proximal += surrogate.tau_received * np.linalg.norm((H @ moves @ adjoint(H)).sum(axis=1)) ** 2
    assert level - proximal == pytest.approx(programme.value, rel=1e-5)
    assert surrogate.problem.violation(Q) < 1e-9


@pytest.mark.parametrize("snr_db", [0, 10, 20, 30])
@pytest.mark.parametrize("iterations", [0, 15])
def test_native_matches_cvxpy(snr_db, iterations):
    problem = instance(network=SMALL_IBC, channel=MACRO, snr_db=snr_db, weights=[1, 2, 1, 3])
    Q = start_of(problem)
    if iterations:
        Q = Nova().solve(problem, Q, NovaOptions(max_iterations=iterations)).point
    assert_agreement(Surrogate(problem, Q, Proximal()))


@pytest.mark.parametrize("snr_db", [0, 30])
def test_native_matches_cvxpy_at_the_papers_size(snr_db):
    problem = instance(network=PAPER_IBC, channel=MACRO, snr_db=snr_db)
    assert_agreement(Surrogate(problem, start_of(problem), Proximal()))


def test_native_matches_cvxpy_with_heavy_proximal_terms():
    problem = instance(network=SMALL_IBC)
    assert_agreement(
        Surrogate(problem, start_of(problem), Proximal(level=0.5, covariance=2.0, received=0.5))
    )


@pytest.mark.parametrize(
    ("objective", "snr_db", "tx", "rx"),
    [("max_min", 10, 3, 2), ("max_min", 70, 2, 3), ("sum_rate", 30, 5, 4), ("max_min", 20, 1, 1)],
)
def test_both_forms_of_the_curvature_give_the_same_newton_steps(objective, snr_db, tx, rx):
    """The cells are unequal, and any term in the received covariances makes the solver use J."""
    network = {"cells": 5, "users_per_cell": [1, 6, 2, 3, 2], "tx_antennas": tx, "rx_antennas": rx}
    problem = instance(network=network, channel=MACRO, snr_db=snr_db, objective=objective)
    surrogates = [Surrogate(problem, start_of(problem), Proximal(received=t)) for t in (0, 1e-200)]
    (Q, steps), (other, other_steps) = (NativeSolver().solve(s) for s in surrogates)
    assert steps == other_steps
    assert np.abs(Q - other).max() < 1e-5


def test_the_bounds_are_tight_and_below_the_rates():
    problem = instance(network=SMALL_IBC, snr_db=20)
    anchor, other = start_of(problem), problem.random_start(np.random.default_rng(5))
    surrogate = Surrogate(problem, anchor, Proximal())

    def nats(Q):
        return np.log(2) * truth.rates(problem.H, problem.to_physical(Q), problem.serving_bs)

    assert surrogate.lower_bounds(anchor) == pytest.approx(nats(anchor))
    assert (surrogate.lower_bounds(other) < nats(other)).all()
    near = anchor + 1e-5 * (other - anchor)
    assert surrogate.lower_bounds(near) == pytest.approx(nats(near), abs=1e-7)


def test_a_warm_start_finds_the_same_optimum_in_fewer_steps():
    problem, warm = instance(network=PAPER_IBC, channel=MACRO, snr_db=30), NativeSolver()
    Q = Nova().solve(problem, start_of(problem), NovaOptions(max_iterations=40)).point
    surrogate = Surrogate(problem, warm.solve(Surrogate(problem, Q, Proximal()))[0], Proximal())
    (ours, steps), (cold, cold_steps) = warm.solve(surrogate), NativeSolver().solve(surrogate)
    assert surrogate.lower_bounds(ours).min() == pytest.approx(
        surrogate.lower_bounds(cold).min(), 1e-7
    )
    assert steps < cold_steps
