import cvxpy as cp
import numpy as np
import pytest

from nova_cli.multicast.subproblem.native import NativeSolver
from nova_cli.multicast.subproblem.reference import reference_solver
from nova_cli.multicast.subproblem.surrogate import Iterate, Levels, Tuning, tight_iterate
from tests import truth
from tests.support import ONE_CELL, THREE_CELLS, aiming_at, instance, solved, start_of


@pytest.mark.parametrize("second", [False, True])
@pytest.mark.parametrize("network", [ONE_CELL, THREE_CELLS])
@pytest.mark.parametrize("snr_db", [-10, 3, 15, 30])
def test_native_matches_cvxpy_along_a_run(second, network, snr_db):
    problem = instance("multicast", network=network, snr_db=snr_db)
    native, reference = (
        solver(problem, Tuning(1e-5, 20.0 * second)) for solver in (NativeSolver, reference_solver)
    )
    vector = tight_iterate(problem, start_of(problem))
    for _ in range(8):
        theirs, _ = reference.solve(vector)
        vector, _ = native.solve(vector)
        assert vector[0] == pytest.approx(theirs[0], rel=1e-5)
        W = Iterate.of(problem, vector).v.view(complex)
        assert problem.evaluate(W) >= vector[0] * (1 - 1e-6)


@pytest.mark.parametrize("second", [False, True])
def test_native_matches_the_papers_equations_as_printed(second):
    problem = instance("multicast", network=THREE_CELLS, snr_db=5, weights=[1, 2] * 4)
    W0, H, tau = start_of(problem), problem.unit_channels[:, problem.stream_bs, 0], 0.3
    vector = tight_iterate(problem, W0)
    (t0,), beta0, _ = Iterate.of(problem, vector)
    t, beta, W = cp.Variable(nonneg=True), cp.Variable(len(H)), cp.Variable(W0.shape, complex=True)
    constraints = [cp.sum_squares(W[problem.stream_bs == k]) <= 1 for k in range(3)]
    for u, g in enumerate(problem.stream):
        b, b0, z0 = beta[u], beta0[u], H[u, g] @ W0[g]
        product = (b0 / t0 * t**2 + t0 / b0 * b**2) / 2
        if second:
            product = ((t + b) ** 2 - t0**2 - b0**2) / 2 - t0 * (t - t0) - b0 * (b - b0)
        signal = 2 * cp.real(z0.conjugate() * (H[u, g] @ W[g])) - abs(z0) ** 2
        heard = sum(cp.abs(H[u, j] @ W[j]) ** 2 for j in range(len(W0)) if j != g)
        constraints += [product <= signal / problem.weights[u], heard + 1 <= b]
    proximal = (t / t0 - 1) ** 2 / 2 + cp.sum_squares(beta / beta0 - 1) / 2 + cp.sum_squares(W - W0)
    cp.Problem(cp.Maximize(t / t0 - tau * proximal), constraints).solve(solver=cp.CLARABEL)

    ours = Iterate.of(problem, NativeSolver(problem, Tuning(tau, 1e300 * second)).solve(vector)[0])
    assert ours.levels[0] == pytest.approx(t.value, rel=1e-4)
    assert ours.beta == pytest.approx(beta.value, rel=2e-3)
    assert np.abs(ours.v.view(complex) - W.value).max() < 2e-3


def test_a_large_subproblem_does_not_stall_on_its_last_broken_row():
    network = {"groups_per_cell": 4, "users_per_group": 30, "tx_antennas": 32}
    for seed in range(20, 26):
        problem = instance("multicast", seed, network=network, snr_db=10, seed=2016)
        vector = tight_iterate(problem, problem.random_start(np.random.default_rng(seed)))
        assert NativeSolver(problem, Tuning(1e-5)).solve(vector)[1] <= 25


OFF_MAX_MIN = [
    ("max_min", True),
    ("min_power", True),
    *((objective, t) for objective in ("sum_rate", "geometric_mean") for t in (False, True)),
]


@pytest.mark.parametrize(("objective", "targeted"), OFF_MAX_MIN)
@pytest.mark.parametrize(("second", "snr_db"), [(False, -10), (False, 25), (True, 10)])
def test_native_matches_cvxpy_with_other_objectives_and_targets(
    objective, targeted, second, snr_db
):
    limits = {"per_antenna": 0.3}
    problem = instance("multicast", network=THREE_CELLS, snr_db=snr_db, constraints=limits)
    start = start_of(problem)
    problem = aiming_at(
        objective,
        problem,
        weights=np.linspace(1, 2, 8 if objective == "max_min" else 4),
        targets=0.95 * problem.qualities(start) * [1, 0, 1, 0, 1, 1, 1, 0] * targeted,
    )
    native, reference = (
        solver(problem, Tuning(1e-5, 20.0 * second)) for solver in (NativeSolver, reference_solver)
    )

    def value(vector):
        at = Iterate.of(problem, vector)
        return Levels(problem).merit(at.levels, lambda: at.v.view(complex))

    vector = tight_iterate(problem, start)
    for _ in range(6):
        theirs, _ = reference.solve(vector)
        vector, _ = native.solve(vector)
        assert value(vector) == pytest.approx(value(theirs), rel=5e-5)
        W = Iterate.of(problem, vector).v.view(complex)
        assert problem.violation(W) <= 1e-6
        assert problem.merit(W) >= value(vector) - 1e-6 * abs(value(vector))


@pytest.mark.parametrize("name", ["nova1", "nova2"])
@pytest.mark.parametrize("snr_db", [-40, 0, 10])
def test_the_sum_rate_of_groups_that_do_not_interfere_is_water_filling(name, snr_db):
    """At the lower SNRs that shuts the weakest group off."""
    network = {"groups_per_cell": 3, "users_per_group": 1, "tx_antennas": 3}
    problem = instance("multicast", network=network, snr_db=snr_db)
    H = np.diag([2, 1.5, 0.5]).astype(complex)
    problem = aiming_at("sum_rate", problem, H=H[:, None, None])
    result = solved(problem, name, backend="native")
    best = truth.water_filling_capacity(H, problem.power[0])
    assert result.columns["objective"] == pytest.approx(best, rel=1e-3)
