"""The subproblem of eq. (29) in cvxpy, compiled once. It is the test oracle of `native`.

In the notation of `surrogate` and `gain`, with v = W.view(float) and s_u(v) the linearised signal
of eq. (24) over β₀_u:

    maximise    gain(x, v) − τ(‖x‖²/2 + ‖b‖²/2 + ‖v − v₀‖²)
    subject to  (1 + interference_u(v)) / β₀_u ≤ 1 + b_u                          eq. (22b)
                1 + b_u ≤ β_max / β₀_u                                            eq. (22c)
                the caps on v                                                     eq. (22d)
                1 + x + b_u + q/2 ≤ s_u(v) / (the SINR that t₀ asks of u)         eq. (26) or (28)
                1 + b′_u ≤ s_u(v) / target_u, with eq. (22b) for b′_u too         if u has a target.

Here q = A x² + 2B x b_u + C b_u². A target has a b′ of its own, as NOVA2's q can favour a b
above the interference. In a robust design the interference includes the errors' power. All that
depends on the anchor (t₀, β₀, v₀) is a parameter.
"""

from abc import ABC, abstractmethod

import cvxpy as cp
import numpy as np

from nova_cli.arrays import Real, leading_factors
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.gain import KEPT_SHARE, LEAST_LEVEL
from nova_cli.multicast.subproblem.surrogate import Iterate, Levels, Tuning
from nova_cli.optim.conic import solve_conic

_MOST_GROWTH = 1e4  # of a β in one step; a looser bound only spoils the conic solver's scaling


class ReferenceSolver(ABC):
    """The part of eq. (29) that every objective shares: v, b, and all that involves no level."""

    def __init__(self, problem: MulticastProblem, tuning: Tuning) -> None:
        self.problem, self.tuning = problem, tuning
        groups, size, _, users = problem.real_channels.shape
        self.members = [np.flatnonzero(problem.stream == g) for g in range(groups)]
        self.v, self.b = cp.Variable((groups, size)), cp.Variable(users)
        self.has_target_b = Levels(problem).count and problem.targets.any()
        self.target_b = cp.Variable(users) if self.has_target_b else self.b
        self.anchor = cp.Parameter((groups, size))
        self.inverse_roots = cp.Parameter(users, nonneg=True)  # 1/√β₀
        self.highest = cp.Parameter(users)  # of b
        # s_u(v) / (u's unit of SINR) is slopes_uᵀ v_g − offsets_u, and `targets` is in that unit.
        self.slopes = [cp.Parameter((len(members), size)) for members in self.members]
        self.offsets, self.targets = cp.Parameter(users), cp.Parameter(users, nonneg=True)

        gain, constraints = self._gain(), [*self._bounds(), *self._caps()]
        for g in range(groups):
            constraints += [self._noise(g) <= 1 + self.b[self.members[g]]]
            constraints += [*self._surrogates(g), *self._targets(g)]
        proximal = sum(map(cp.sum_squares, self._relative_changes())) / 2
        proximal += cp.sum_squares(self.v - self.anchor)
        if self.has_target_b:
            proximal += cp.sum_squares(self.target_b) / 2
        self.programme = cp.Problem(cp.Maximize(gain - tuning.tau * proximal), constraints)

    @abstractmethod
    def _gain(self) -> cp.Expression:
        """The objective relative to its value at the anchor, up to a constant."""

    @abstractmethod
    def _anchor_objective(self, at: Iterate) -> Real:
        """Set the objective's own parameters. Returns each user's unit of SINR."""

    def _relative_changes(self) -> list[cp.Variable]:
        return [self.b]

    def _bounds(self) -> list[cp.Constraint]:
        return [self.b <= self.highest]

    def _surrogates(self, g: int) -> list[cp.Constraint]:
        return []

    def _new_levels(self, at: Iterate) -> Real:
        return at.levels

    def _signals(self, g: int) -> cp.Expression:
        return self.slopes[g] @ self.v[g] - self.offsets[self.members[g]]

    def _caps(self) -> list[cp.Constraint]:
        constraints = []
        for cap in self.problem.real_caps:
            roots = [
                leading_factors(A, np.linalg.matrix_rank(A)).T @ self.v[g]
                for g, A in enumerate(cap)
                if A.any()
            ]
            constraints += [cp.norm(cp.hstack(roots)) <= 1] if roots else []
        return constraints

    def _noise(self, g: int) -> cp.Expression:
        members = self.members[g]
        F = self.problem.real_channels[..., members]
        amplitudes = [np.ones(len(members))] + [
            F[other, :, r].T @ self.v[other]
            for other in range(len(F))
            for r in range(F.shape[2])
            if other != g
        ]
        scaled = cp.vstack([cp.multiply(self.inverse_roots[members], a) for a in amplitudes])
        if self.problem.real_errors.size:
            roots = np.sqrt(self.problem.real_errors[:, members])
            leaked = cp.diag(cp.vec(self.v, order="C")) @ roots
            scaled = cp.vstack([scaled, leaked @ cp.diag(self.inverse_roots[members])])
        return cp.sum_squares(scaled, axis=0)

    def _targets(self, g: int) -> list[cp.Constraint]:
        members = self.members[g]
        targeted = np.flatnonzero(self.problem.targets[members] > 0)
        if not targeted.size:
            return []
        noise = 1 + self.target_b[members]
        met = cp.multiply(self.targets[members], noise)[targeted] <= self._signals(g)[targeted]
        return [met, self._noise(g)[targeted] <= noise[targeted]] if self.has_target_b else [met]

    def _move_to(self, at: Iterate) -> None:
        problem, F = self.problem, self.problem.real_channels
        units = self._anchor_objective(at)
        amplitudes, scale = np.einsum("giru,gi->gru", F, at.v), units * at.beta
        for g, members in enumerate(self.members):
            gradients = 2 * np.einsum("iru,ru->ui", F[g], amplitudes[g])
            self.slopes[g].value = (gradients / scale[:, None])[members]
        own = amplitudes[problem.stream, :, np.arange(len(units))]
        self.offsets.value = (own**2).sum(axis=1) / scale
        self.targets.value = problem.targets / units
        self.anchor.value, self.inverse_roots.value = at.v, at.beta**-0.5
        strongest = np.linalg.norm(problem.channels, ord=2, axis=(2, 3)).max(axis=1) ** 2
        beta_max = strongest * len(problem.power) + 1
        if problem.error_gains.size:
            beta_max += problem.error_gains.max(axis=2).sum(axis=1)
        self.highest.value = np.minimum(beta_max / at.beta - 1, _MOST_GROWTH)

    def solve(self, vector: Real) -> tuple[Real, int]:
        """The subproblem's maximiser around an iterate, and Clarabel's iterations."""
        at = Iterate.of(self.problem, vector)
        self._move_to(at)
        iterations = solve_conic(self.programme)
        b = np.minimum(self.b.value, np.where(self.problem.targets, self.target_b.value, np.inf))
        best = Iterate(self._new_levels(at), at.beta * (1 + b), self.v.value)
        return best.vector(), iterations


class _WithLevels(ReferenceSolver):
    """Adds x, and the surrogate that ties each user's level to its signal."""

    def __init__(self, problem: MulticastProblem, tuning: Tuning) -> None:
        count, users = Levels(problem).count, len(problem.stream)
        self.level_of = np.arange(len(problem.stream_bs)) % count  # by group
        self.x, self.lowest = cp.Variable(count), cp.Parameter(count)
        self.root_A, self.root_C = (cp.Parameter(users, nonneg=True) for _ in range(2))
        super().__init__(problem, tuning)

    def _relative_changes(self) -> list[cp.Variable]:
        return [self.x, self.b]

    def _bounds(self) -> list[cp.Constraint]:
        return [*super()._bounds(), self.x >= self.lowest]

    def _surrogates(self, g: int) -> list[cp.Constraint]:
        members = self.members[g]
        x, b = self.x[self.level_of[g]], self.b[members]
        if self.tuning.rescale_above:  # NOVA2, where AC = B² makes q one square
            q = cp.square(self.root_A[members] * x + cp.multiply(self.root_C[members], b))
        else:
            q = cp.square(x) + cp.square(b)
        return [1 + x + b + q / 2 <= self._signals(g)]

    def _anchor_surrogates(self, at: Iterate) -> Real:
        """Set NOVA2's A and C. Returns each user's t₀."""
        t, most = at.levels[self.level_of[self.problem.stream]], self.tuning.rescale_above or 1
        A = np.minimum(t, most) / np.minimum(at.beta, most)
        self.root_A.value, self.root_C.value = A**0.5, A**-0.5
        return t

    def _new_levels(self, at: Iterate) -> Real:
        return at.levels * (1 + self.x.value)


class _CommonLevelSolver(_WithLevels):
    """Max-min, whose gain is the common level's relative change x."""

    def _gain(self) -> cp.Expression:
        return self.x[0]

    def _anchor_objective(self, at: Iterate) -> Real:
        self.lowest.value = [-1]
        return self._anchor_surrogates(at) * self.problem.weights


class _GroupLevelsSolver(_WithLevels):
    """gain = Σ_g (a_g r_g + m_g log r_g) / Σ(a r₀ + m), with r_g ≤ log(1 + t₀_g(1 + x_g))."""

    def _gain(self) -> cp.Expression:
        form, self.levels = self.problem.epigraph, cp.Parameter(self.x.size, nonneg=True)
        self.rates, self.inverse_unit = cp.Variable(self.x.size), cp.Parameter(nonneg=True)
        terms = (form.linear, self.rates), (form.logarithmic, cp.log(self.rates))
        return self.inverse_unit * sum(weights @ term for weights, term in terms if weights.any())

    def _bounds(self) -> list[cp.Constraint]:
        return [*super()._bounds(), self.rates <= cp.log1p(cp.multiply(self.levels, 1 + self.x))]

    def _anchor_objective(self, at: Iterate) -> Real:
        form, self.levels.value = self.problem.epigraph, at.levels
        self.inverse_unit.value = 1 / (form.linear @ np.log1p(at.levels) + form.logarithmic.sum())
        self.lowest.value = np.clip(LEAST_LEVEL / at.levels, KEPT_SHARE, 1) - 1
        return self._anchor_surrogates(at)


class _LeastPowerSolver(ReferenceSolver):
    """gain = −power / (the power at the anchor)."""

    def _gain(self) -> cp.Expression:
        costs = self.problem.epigraph.power_costs
        self.inverse_size = cp.Parameter(nonneg=True)
        weighted = cp.multiply(np.sqrt(costs / costs.max())[:, None], self.v)
        return -cp.sum_squares(self.inverse_size * weighted)

    def _anchor_objective(self, at: Iterate) -> Real:
        problem = self.problem
        power = problem.evaluate(at.v.view(complex))
        self.inverse_size.value = np.sqrt(problem.epigraph.power_costs.max() / power)
        return np.where(problem.targets > 0, problem.targets, 1)


def reference_solver(problem: MulticastProblem, tuning: Tuning) -> ReferenceSolver:
    """The cvxpy solver for the problem's objective."""
    if (levels := Levels(problem)).common:
        return _CommonLevelSolver(problem, tuning)
    return (_GroupLevelsSolver if levels.count else _LeastPowerSolver)(problem, tuning)
