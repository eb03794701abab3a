import cvxpy as cp
import numpy as np
import pytest

from nova_cli.multicast.methods.nova_distributed import MulticastOptions, MulticastSimulation
from tests.support import THREE_CELLS, instance, start_of


@pytest.mark.parametrize("size", [0.01, 1.0])
def test_t_beta_and_w_minimise_the_lagrangian(size):
    problem, tau = instance("multicast", network=THREE_CELLS, weights=[1, 2] * 4), 0.1
    W0, H = start_of(problem), problem.unit_channels[:, problem.stream_bs, 0]
    simulation = MulticastSimulation(problem, MulticastOptions(tau=tau), None)
    simulation.linearise(simulation.first_iterate(W0))
    dual = simulation.coordinator
    z = size * np.random.default_rng(0).uniform(0.1, 1, 16)
    value, _ = dual.evaluate(z)

    (t0,), beta0 = dual.level, dual.beta0
    x, b, W = cp.Variable(), cp.Variable(8), cp.Variable(W0.shape, complex=True)
    lagrangian = -x + tau * (x**2 / 2 + cp.sum_squares(b) / 2 + cp.sum_squares(W - W0))
    for u, g in enumerate(problem.stream):
        z0 = H[u, g] @ W0[g]
        signal = (2 * cp.real(z0.conjugate() * (H[u, g] @ W[g])) - abs(z0) ** 2) / problem.weights[
            u
        ]
        heard = 1 + sum(cp.abs(H[u, j] @ W[j]) ** 2 for j in range(len(W0)) if j != g)
        lagrangian += z[u] * (((1 + x) ** 2 + (1 + b[u]) ** 2) / 2 - signal / (t0 * beta0[u]))
        lagrangian += z[8 + u] * (heard / beta0[u] - 1 - b[u])
    limits = [x >= -1, b >= -1, *(cp.sum_squares(W[problem.stream_bs == k]) <= 1 for k in range(3))]
    best = cp.Problem(cp.Minimize(lagrangian), limits).solve(solver=cp.CLARABEL)

    assert -value == pytest.approx(best, rel=1e-6)
    assert dual.x == pytest.approx(x.value, abs=5e-3)
    assert np.concatenate([s.b for s in simulation.stations]) == pytest.approx(b.value, abs=5e-3)
    assert np.abs(np.concatenate([s.W for s in simulation.stations]) - W.value).max() < 5e-3
