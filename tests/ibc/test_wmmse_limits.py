"""WMMSE with a multiplier per cap, and with channel errors."""

import cvxpy as cp
import numpy as np
import pytest

from nova_cli.arrays import adjoint, complex_normal, gram, leading_factors
from nova_cli.ibc.capped_step import CappedStep
from nova_cli.precoding.model.subspace import smallest_form
from tests import truth
from tests.networks import cooperating, error_noise, station_powers, with_errors
from tests.support import SMALL_IBC, instance, solved, start_of

LIMITS = {
    "per_antenna": 0.4,
    "null_directions": [30],
    "interference": {"links": [{"bs": 0, "angles_deg": 0}], "limit_db": 0},
}


@pytest.mark.parametrize("constraints", [{}, {"per_antenna": 0.5}, LIMITS])
@pytest.mark.parametrize("size", [0.05, 30])  # at which the caps are idle, and bind
def test_the_transmit_step_matches_cvxpy(constraints, size):
    problem = smallest_form(cooperating(2, constraints=constraints)[0])
    limits, rng, (_, senders, _, tx) = problem.limits, np.random.default_rng(0), problem.H.shape
    rows = complex_normal(rng, senders, 2, tx) @ limits.projectors  # so that A is singular
    wanted = size * complex_normal(rng, senders, 2, 2)
    step, zero = CappedStep(limits), np.zeros((senders, tx, 2), complex)
    V, _ = step.solve(gram(adjoint(rows)), adjoint(rows) @ wanted, zero, 1.0)

    X = [cp.Variable((tx, 2), complex=True) for _ in rows]
    roots = adjoint(leading_factors(limits.caps.reshape(-1, tx, tx), tx))
    roots = roots.reshape(limits.caps.shape) @ limits.projectors
    caps = [
        cp.norm(cp.vstack([r @ x for r, x in zip(R, X, strict=True)]), "fro") <= 1 for R in roots
    ]
    cost = sum(cp.sum_squares(r @ x - w) for r, x, w in zip(rows, X, wanted, strict=True))
    best = cp.Problem(cp.Minimize(cost), caps).solve(solver=cp.CLARABEL)
    before, after = np.linalg.norm(wanted) ** 2, np.linalg.norm(rows @ V - wanted) ** 2
    assert before - after == pytest.approx(before - best, rel=1.1e-3)
    assert limits.loads(gram(V), np.arange(senders)).max() <= 1 + 1e-12
    assert limits.projectors @ V == pytest.approx(V, abs=1e-9)


def kkt_residual(problem, Q, antenna_caps, allowed):
    """How far the robust sum rate's gradient in V, by differences, is from the caps' normals."""
    V, bs = leading_factors(Q, problem.rank), problem.serving_bs

    def sum_rate(V):
        H = problem.H / np.sqrt(error_noise(problem, gram(V), bs))[:, None, None, None]
        return problem.weights @ truth.rates(H, gram(V), bs)

    free = np.broadcast_to(allowed[:, :, None], V.shape)
    moves = [z * e.reshape(V.shape) for e in np.eye(V.size)[free.ravel()] for z in (1, 1j)]
    gradient = np.array([sum_rate(V + 1e-5 * m) - sum_rate(V - 1e-5 * m) for m in moves]) / 2e-5
    normals = antenna_caps[:, :, :, None] * V
    loads = np.array([np.vdot(V, normal).real for normal in normals])
    assert (loads <= 1 + 1e-9).all()
    active = np.array([[np.vdot(m, n).real for n in normals[loads > 1 - 1e-6]] for m in moves])
    multipliers = np.linalg.lstsq(active, gradient)[0]
    assert (multipliers >= 0).all()
    return np.linalg.norm(gradient - active @ multipliers) / np.linalg.norm(gradient)


@pytest.mark.parametrize(("count", "rx", "error"), [(2, 1, 0), (3, 1, 0.1), (2, 2, 0.1)])
def test_joint_transmission_ends_at_a_kkt_point(count, rx, error):
    problem, serving = cooperating(count, rx=rx, objective="sum_rate", weights=[1, 2, 1, 1, 3, 1])
    problem = with_errors(problem, error)
    result = solved(problem, "wmmse", robust=True, relative_tolerance=1e-11)
    assert (station_powers(result.answer)[~serving] == 0).all()
    caps = np.repeat(np.diag(1 / problem.stations.power), 2, axis=1)[:, None]
    assert kkt_residual(problem, result.answer, caps, np.repeat(serving, 2, axis=1)) < 1e-3


@pytest.mark.parametrize("share", [None, 0.25])
def test_a_robust_design_ends_at_a_kkt_point(share):
    limits = {"per_antenna": share} if share else {}
    problem = with_errors(instance(network=SMALL_IBC, objective="sum_rate", constraints=limits))
    own = (problem.serving_bs == np.arange(2)[:, None]) / problem.power[:, None]
    groups = np.eye(3) / share if share else np.ones((1, 3))
    caps = np.einsum("ku,ca->kcua", own, groups).reshape(-1, 4, 3)
    Q = solved(problem, "wmmse", robust=True, relative_tolerance=1e-11).answer
    assert kkt_residual(problem, Q, caps, np.ones((4, 3), bool)) < 1e-3


@pytest.mark.parametrize("snr_db", [-40, 40, 70])
@pytest.mark.parametrize("keys", [{}, {"constraints": LIMITS, "network": {"tx_antennas": 4}}])
def test_every_step_gains_at_extreme_snrs(snr_db, keys):
    problem, _ = cooperating(2, objective="sum_rate", snr_db=snr_db, **keys)
    result = solved(problem, "wmmse", max_iterations=60, relative_tolerance=0, trace=True)
    values = [point.objective for point in result.trace]
    assert (result.status, len(values)) == ("iteration_limit", 61)
    assert (np.diff(values) > 0).all()
    assert result.columns["violation"] < max(1e-9, 1e-15 * 10 ** (snr_db / 10))  # rounding


@pytest.mark.parametrize("snr_db", [10, 40])
def test_caps_that_never_bind_leave_the_published_iterates(snr_db):
    keys = {"network": SMALL_IBC | {"tx_antennas": 6}, "objective": "sum_rate", "snr_db": snr_db}
    plain, capped = (
        solved(instance(constraints=limits, **keys), "wmmse", max_iterations=30).columns
        for limits in ({}, {"per_antenna": 0.9})
    )
    assert plain["inner_iterations"] == 0 < capped["inner_iterations"]
    assert capped["objective"] == pytest.approx(plain["objective"], rel=1e-4)


def test_fewer_streams_set_out_within_the_limits():
    problem = instance(network=SMALL_IBC, objective="sum_rate", constraints={"per_antenna": 0.1})
    result = solved(problem, "wmmse", streams=1)
    assert result.status == "converged"
    assert result.columns["objective"] > problem.evaluate(start_of(problem))
