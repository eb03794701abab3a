"""`step_rule: paper` against the paper's equations, written out here in its own signs."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

from nova_cli.ibc.methods.nova_distributed import IbcSimulation
from nova_cli.kernels.packing import pack, unpack
from nova_cli.multicast.methods.nova_distributed import MulticastSimulation
from nova_cli.validation import KeyedError, validated
from tests.support import METHODS, SMALL_IBC, instance, solved, start_of, untimed

FIRST, SECOND = ORDERS = ["nova_first_order", "nova_second_order"]
TWO_LINKS = {"cells": 2, "users_per_cell": 1, "tx_antennas": 2, "rx_antennas": 2}
TWO_GROUPS = {"cells": 2, "users_per_group": 2, "tx_antennas": 2}
TAU_R, TAU_Q, TAU_Y = 2.0, 0.7, 0.3
TAU_T, TAU_BETA, TAU_W = 0.5, 0.2, 0.8
STEP, DECAY = 0.6, 0.5


def herm(A):
    return A.conj().swapaxes(-1, -2)


def inner(A, B):
    return np.vdot(A, B).real


def spectral(A, function):
    d, U = np.linalg.eigh(A)
    return (U * function(d)[..., None, :]) @ herm(U)


def positive(x):
    return np.maximum(x, 0)


def multiplier(excess):
    """The ξ ≥ 0 that is complementary to excess(ξ) ≤ 0."""
    return 0.0 if excess(0) <= 0 else brentq(excess, 0, 1e4, xtol=1e-14)


class Eq11:
    """The slack subproblem around Q₀, with R₀ and Y₀ as large as Q₀ allows."""

    def __init__(self, problem, Q0):
        self.bs, self.alpha, self.Q0 = problem.serving_bs, problem.weights, Q0
        self.H = H = (problem.H * np.sqrt(problem.power)[:, None, None])[:, self.bs]
        self.users, self.eye = range(len(H)), np.eye(H.shape[2])
        self.Y0 = self.received(Q0)
        N = np.array([self.eye + self.Y0[i] - H[i, i] @ Q0[i] @ herm(H[i, i]) for i in self.users])
        self.f_minus = np.linalg.slogdet(N)[1]
        self.Pi = herm(H) @ np.linalg.inv(N)[:, None] @ H
        self.Pi[self.users, self.users] = 0
        self.R0 = min((np.linalg.slogdet(self.eye + self.Y0)[1] - self.f_minus) / self.alpha)

    def received(self, Q):
        return (self.H @ Q @ herm(self.H)).sum(axis=1)

    def minimisers(self, lam, Omega):
        """Eqs. (13) to (16)."""
        R = positive(self.R0 - (lam @ self.alpha - 1) / TAU_R)
        M = 2 * TAU_Q * self.Q0 - np.tensordot(lam, self.Pi, 1)
        M += (herm(self.H) @ Omega[:, None] @ self.H).sum(axis=0)
        levels = [
            multiplier(lambda xi, d=d: positive(d - xi).sum() / (2 * TAU_Q) - 1)
            for d in (np.linalg.eigvalsh(M[self.bs == k]) for k in self.bs)
        ]
        Q = spectral(M, lambda d: positive(d - np.c_[levels]) / (2 * TAU_Q))

        def y(d):
            root = np.sqrt((1 + d / (2 * TAU_Y)) ** 2 + 2 * lam[:, None] / TAU_Y)
            return positive(-(1 - d / (2 * TAU_Y)) / 2 + root / 2)

        return R, Q, spectral(2 * TAU_Y * self.Y0 - Omega, y)

    def gradient(self, lam, Omega):
        """Eq. (17)."""
        R, Q, Y = self.minimisers(lam, Omega)
        linear = np.array([inner(Pi, Q - self.Q0) for Pi in self.Pi])
        bound = np.linalg.slogdet(self.eye + Y)[1] - self.f_minus - linear
        return self.alpha * R - bound, Y - self.received(Q)

    def newton_step(self, lam, Omega):
        """(G 𝓗⁻¹ Gᴴ)⁻¹ ∇D of eq. (20) and Appendix C, with matrices flattened by rows."""
        n, size = len(lam), self.eye.size
        inverses = np.linalg.inv(self.eye + self.minimisers(lam, Omega)[2])
        through_R = np.append(self.alpha, np.zeros(n * size))
        matrix = np.outer(through_R, through_R).astype(complex) / TAU_R
        for j, Z in enumerate(inverses):
            F = [-np.kron(H, H.conj()) for H in self.H[:, j]]
            G = np.vstack([self.Pi[:, j].reshape(n, -1).conj(), *F])
            matrix += G @ herm(G) / (2 * TAU_Q)
            G = np.zeros((len(matrix), size), complex)
            G[j], G[n + j * size :][:size] = -Z.ravel().conj(), np.eye(size)
            matrix += G @ np.linalg.solve(
                2 * TAU_Y * np.eye(size) + lam[j] * np.kron(Z, Z.T), herm(G)
            )
        step = np.linalg.solve(matrix, np.append(*self.gradient(lam, Omega)))
        return step[:n].real, step[n:].reshape(Omega.shape)

    def solution(self):
        R = cp.Variable(nonneg=True)
        Q, Y = ([cp.Variable(X.shape, hermitian=True) for X in X0] for X0 in (self.Q0, self.Y0))
        objective, constraints = R - TAU_R / 2 * cp.square(R - self.R0), []
        for i in self.users:
            for tau, change in ((TAU_Q, Q[i] - self.Q0[i]), (TAU_Y, Y[i] - self.Y0[i])):
                objective -= tau * cp.sum_squares(cp.hstack([cp.real(change), cp.imag(change)]))
            linear = sum(cp.real(cp.trace(self.Pi[i, j] @ (Q[j] - self.Q0[j]))) for j in self.users)
            constraints += [
                cp.log_det(self.eye + Y[i]) - self.f_minus[i] - linear >= self.alpha[i] * R,
                sum(H @ X @ herm(H) for H, X in zip(self.H[i], Q, strict=True)) >> Y[i],
                Y[i] >> 0,
                Q[i] >> 0,
                sum(cp.real(cp.trace(Q[j])) for j in self.users if self.bs[j] == self.bs[i]) <= 1,
            ]
        cp.Problem(cp.Maximize(objective), constraints).solve(cp.CLARABEL)
        return R.value, np.array([X.value for X in Q]), np.array([X.value for X in Y])


def printed(problem, name, **keys):
    method = METHODS[problem.kind][name]
    return method, method.options(step_rule="paper", inner_tolerance=0, **keys)


def ibc_simulation(problem, name, **keys):
    method, options = printed(problem, name, tau_r=TAU_R, tau_q=TAU_Q, tau_y=TAU_Y, **keys)
    simulation = IbcSimulation(problem, options, method.minimiser(options))
    simulation.visit(start_of(problem))
    return simulation


def multipliers(z, users):
    return z[:users], unpack(z[users:].reshape(users, -1))


@pytest.mark.parametrize("size", [0.02, 1.0])  # the larger one clips R and Y, and fills budgets
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("name", ORDERS)
def test_ibc_steps_follow_eqs_13_to_20(name, count, size):
    problem = instance(network=SMALL_IBC, snr_db=0, weights=[0.1, 0.2, 0.3, 0.4])
    paper, rng = Eq11(problem, start_of(problem)), np.random.default_rng(0)
    root = rng.standard_normal((4, 2, 4)).view(complex)
    lam_hat, Omega_hat = lam, Omega = size * rng.uniform(0, 8, 4), size * root @ herm(root)
    simulation = ibc_simulation(
        problem, name, dual_step=STEP, dual_step_decay=DECAY, max_inner_iterations=count
    )
    simulation.coordinator.z = np.append(lam, pack(Omega))
    Q, step = simulation.solve(paper.Q0), STEP
    for _ in range(count):
        expected_Q = paper.minimisers(lam, Omega)[1]
        if name == FIRST:
            up, Up = paper.gradient(lam, Omega)
            lam, Omega = positive(lam + step * up), spectral(Omega + step * Up, positive)
        else:
            up, Up = paper.newton_step(lam, Omega)
            lam_hat, Omega_hat = lam_hat + up, Omega_hat + Up
            lam = lam + step * (positive(lam_hat) - lam)
            Omega = Omega + step * (spectral(Omega_hat, positive) - Omega)
        step *= 1 - DECAY * step
    for ours, theirs in zip(
        (Q, *multipliers(simulation.coordinator.z, 4)), (expected_Q, lam, Omega), strict=True
    ):
        assert ours == pytest.approx(theirs, abs=1e-9)


def test_theorem_8_the_iterates_reach_the_solution_of_eq_11():
    problem = instance(network=TWO_LINKS, snr_db=0, weights=[0.4, 0.6])
    paper, errors = Eq11(problem, start_of(problem)), []
    R, Q, Y = paper.solution()
    for count in (10, 2000):  # of steps from 0.1 that fall like 100/n
        simulation = ibc_simulation(
            problem, FIRST, dual_step=0.1, dual_step_decay=0.01, max_inner_iterations=count
        )
        our_Q = simulation.solve(paper.Q0)
        our_R, _, our_Y = paper.minimisers(*multipliers(simulation.coordinator.z, 2))
        errors.append(np.abs([our_R - R, *(our_Q - Q).ravel(), *(our_Y - Y).ravel()]).max())
    assert errors[0] > 0.05 and errors[1] < 1e-3


class Eq29:
    """The multicast subproblem around w₀, with one group per cell, and t₀ and β₀ tight."""

    def __init__(self, problem, w0):
        h = problem.H[:, :, 0] * np.sqrt(problem.power)[:, None]
        self.H = h.conj()[..., :, None] * h[..., None, :]
        self.own, self.w0 = problem.serving_bs[:, None] == np.arange(len(w0)), w0
        self.beta0 = 1 + self.powers(w0, w0, ~self.own)
        self.t0 = min(self.powers(w0, w0, self.own) / self.beta0)
        self.beta_max = np.linalg.eigvalsh(self.H).max(axis=(1, 2)) * len(w0) + 1

    def powers(self, v, w, links):
        return np.einsum("ka,ikab,kb,ik->i", v.conj(), self.H, w, links).real

    def minimisers(self, z):
        """Eq. (31)."""
        (lam, eta), eye, w = np.split(z, 2), np.eye(self.w0.shape[1]), []
        t = positive((1 + TAU_T * self.t0) / (TAU_T + lam @ self.beta0 / self.t0))
        beta = (TAU_BETA * self.beta0 + eta) / (TAU_BETA + lam * self.t0 / self.beta0)
        for k, own in enumerate(self.own.T):
            A = TAU_W * eye + np.tensordot(eta * ~own, self.H[:, k], 1)
            b = (TAU_W * eye + np.tensordot(lam * own, self.H[:, k], 1)) @ self.w0[k]

            def beam(xi, A=A, b=b):
                return np.linalg.solve(xi * eye + A, b)

            w.append(beam(multiplier(lambda xi: np.linalg.norm(beam(xi)) - 1)))
        return t, np.clip(beta, 0, self.beta_max), np.array(w)

    def gradient(self, z):
        """Eq. (32), with eqs. (24) and (25)."""
        (t, beta, w), w0 = self.minimisers(z), self.w0
        g1 = (self.beta0 / self.t0 * t**2 + self.t0 / self.beta0 * beta**2) / 2
        g2 = -self.powers(w0, w0, self.own) - 2 * self.powers(w0, w - w0, self.own)
        return np.append(g1 + g2, self.powers(w, w, ~self.own) + 1 - beta)

    def value(self, z):
        """Eq. (30)."""
        t, beta, w = self.minimisers(z)
        proximal = TAU_T * (t - self.t0) ** 2 / 2 + TAU_W * inner(w - self.w0, w - self.w0)
        return proximal + TAU_BETA * sum((beta - self.beta0) ** 2) / 2 - t + z @ self.gradient(z)

    def hessian(self, z, h=1e-4):
        steps = h * np.eye(len(z))
        return np.array([self.gradient(z + e) - self.gradient(z - e) for e in steps]) / (2 * h)


@pytest.mark.parametrize("clipped", [False, True])
@pytest.mark.parametrize(("name", "count"), [(FIRST, 1), (FIRST, 3), (SECOND, 1)])
def test_multicast_steps_follow_eqs_31_and_32(name, count, clipped):
    problem = instance("multicast", network=TWO_GROUPS, snr_db=3)
    paper, z = Eq29(problem, start_of(problem)), np.random.default_rng(0).uniform(0.1, 0.5, 8)
    z[-1] += 50 * clipped
    assert (paper.minimisers(z)[1] == paper.beta_max).any() == clipped
    keys = {"tau_t": TAU_T, "tau_beta": TAU_BETA, "tau_w": TAU_W, "max_inner_iterations": count}
    method, options = printed(problem, name, dual_step=STEP, dual_step_decay=DECAY, **keys)
    simulation = MulticastSimulation(problem, options, method.minimiser(options))
    before = simulation.z = z
    point, step = simulation.solve(simulation.first_iterate(paper.w0)), STEP
    assert simulation.coordinator.evaluate(z)[0] == pytest.approx(-paper.value(z))
    for _ in range(count):
        t, beta, w = paper.minimisers(z)
        if name == FIRST:
            move = step * paper.gradient(z) + 0.9 * (z - before)
        else:
            move = -step * np.linalg.solve(paper.hessian(z), paper.gradient(z))
        z, before, step = positive(z + move), z, step * (1 - DECAY * step)
    assert point == pytest.approx([t, *beta, *w.view(float).ravel()], abs=1e-9)
    assert simulation.z == pytest.approx(z, rel=1e-9 if name == FIRST else 1e-4)


NEWTON = {"tau": 0.1, "dual_step": 0.3, "dual_step_decay": 0.01, "inner_tolerance": 1e-8}


@pytest.mark.parametrize("realization", range(3))
def test_multicast_newton_steps_reach_the_centralised_value(realization):
    problem = instance("multicast", realization, network=TWO_GROUPS, snr_db=0)
    result = solved(problem, SECOND, step_rule="paper", max_evaluations=2000, **NEWTON)
    assert result.status == "converged"
    centralised = solved(problem, "nova1").columns["objective"]
    assert result.columns["objective"] == pytest.approx(centralised, rel=1e-4)


def test_multicast_newton_steps_solve_a_dual_that_has_multipliers_at_zero():
    problem = instance("multicast", network=TWO_GROUPS, snr_db=3)
    keys = {"tau_t": TAU_T, "tau_beta": TAU_BETA, "tau_w": TAU_W, "max_inner_iterations": 100}
    method, options = printed(problem, SECOND, dual_step=0.3, dual_step_decay=0.01, **keys)
    simulation = MulticastSimulation(problem, options, method.minimiser(options))
    simulation.solve(simulation.first_iterate(start_of(problem)))
    z, slack = simulation.z, -Eq29(problem, start_of(problem)).gradient(simulation.z)
    assert slack.max() > 0.01 and np.minimum(z, slack) == pytest.approx(0, abs=1e-7)


def test_eqs_19_and_20_settle_away_from_a_solution_that_has_a_multiplier_at_zero():
    problem = instance(network=TWO_LINKS, snr_db=0, weights=[0.4, 0.6])
    simulation = ibc_simulation(
        problem, SECOND, dual_step=1, dual_step_decay=0.01, max_inner_iterations=100
    )
    simulation.solve(start_of(problem))
    assert simulation.coordinator.z[1] == pytest.approx(0, abs=1e-9)
    assert simulation.coordinator.residual == pytest.approx(0.098, abs=1e-3)


CONSTANTS = [
    (kind, name, constant)
    for kind in ("ibc", "multicast")
    for name in ORDERS
    for constant in METHODS[kind][name].options().paper_defaults()
]


@pytest.mark.parametrize(("kind", "name", "constant"), CONSTANTS)
def test_a_constant_is_refused_without_the_papers_rule_and_honoured_with_it(kind, name, constant):
    method = METHODS[kind][name]
    default = method.options().constant(constant)
    with pytest.raises(KeyedError, match=f"{constant}: needs `step_rule: paper`"):
        validated(method.options, {constant: default})
    problem = instance(kind, network=TWO_LINKS if kind == "ibc" else TWO_GROUPS, snr_db=0)
    keys = {"step_rule": "paper", "max_iterations": 2, "max_inner_iterations": 4, "trace": True}
    keys |= {"tau_r": 1, "tau_q": 1} if kind == "ibc" else {"tau": 1}
    other = {"max_inner_iterations": 2, "inner_tolerance": 1e9}.get(constant, 0.3)
    first, second = (
        np.array(untimed(method.solve(problem, start_of(problem), method.options(**given)).trace))
        for given in (keys | {"dual_step": 0.1}, keys | {"dual_step": 0.1} | {constant: other})
    )
    assert np.abs(first[-1] - second[-1]).max() > 1e-9


def test_steps_that_would_turn_negative_are_refused():
    with pytest.raises(KeyedError, match="dual_step: the second step"):
        validated(METHODS["ibc"][FIRST].options, {"step_rule": "paper", "dual_step": 2})


@pytest.mark.parametrize(("kind", "network"), [("ibc", TWO_LINKS), ("multicast", TWO_GROUPS)])
def test_multipliers_that_overflow_end_the_run_with_advice(kind, network):
    keys = {"step_rule": "paper", "dual_step": 1e307, "dual_step_decay": 0}
    result = solved(instance(kind, network=network), FIRST, **keys)
    assert result.status == "stalled" and "lower `dual_step`" in result.message
    assert result.columns["violation"] < 1e-12
