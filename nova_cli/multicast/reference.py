"""The multicast subproblem in cvxpy, compiled once: the twin of `native`, and its test oracle.

It also serves the objectives and SINR targets that the native solver lacks. See `surrogate` for
the notation.
"""

import cvxpy as cp
import numpy as np

from nova_cli.arrays import Array, leading_factors
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.surrogate import Iterate, Tuning
from nova_cli.sca.conic import solve_conic

_LEAST_LEVEL = 1e-8  # a sum of rates may shut a group off, but the surrogates need t > 0


class ReferenceSolver:
    """The subproblem with the anchor as its parameters."""

    def __init__(self, problem: MulticastProblem, tuning: Tuning) -> None:
        self.problem, self.ceiling = problem, tuning.ceiling
        F, group = problem.real_channels, problem.stream
        groups, size, _, users = F.shape
        levels = {"max_min": 1, "min_power": 0}.get(problem.objective, len(F))
        self.level_of = group * (levels > 1)
        self.members = [np.flatnonzero(group == g) for g in range(groups)]
        self.v, self.b = cp.Variable((groups, size)), cp.Variable(users)
        self.x = cp.Variable(max(levels, 1))
        self.anchor = cp.Parameter((groups, size))
        self.slopes = [cp.Parameter((len(members), size)) for members in self.members]
        self.offsets, self.ratios = cp.Parameter(users), cp.Parameter((3, users), nonneg=True)
        self.inverse_roots, self.highest = cp.Parameter(users, nonneg=True), cp.Parameter(users)
        self.levels, self.lowest = cp.Parameter(self.x.size, nonneg=True), cp.Parameter(self.x.size)
        self.inverse_size = cp.Parameter(nonneg=True)

        constraints = [self.b <= self.highest, self.x >= self.lowest, *self._caps()]
        for g, members in enumerate(self.members):
            constraints += self._user_constraints(g, members, levels > 0)
        proximal = (cp.sum_squares(self.x) + cp.sum_squares(self.b)) / 2
        proximal += cp.sum_squares(self.v - self.anchor)
        self.programme = cp.Problem(cp.Maximize(self._gain() - tuning.tau * proximal), constraints)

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

    def _user_constraints(self, g: int, members: Array, has_level: bool) -> list[cp.Constraint]:
        problem, F = self.problem, self.problem.real_channels[..., members]
        x, b = self.x[self.level_of[members[0]]], self.b[members]
        heard = [np.ones(len(members))] + [
            F[other, :, r].T @ self.v[other]
            for other in range(len(F))
            for r in range(F.shape[2])
            if other != g
        ]
        scaled = cp.vstack([cp.multiply(self.inverse_roots[members], part) for part in heard])
        constraints = [cp.sum_squares(scaled, axis=0) <= 1 + b]

        signal = self.slopes[g] @ self.v[g] - self.offsets[members]
        root_A, root_C, target = (self.ratios[row, members] for row in range(3))
        if has_level and self.ceiling:
            bend = cp.square(root_A * x + cp.multiply(root_C, b))
            constraints.append(1 + x + b + bend / 2 <= signal)
        elif has_level:
            constraints.append(1 + x + b + (cp.square(x) + cp.square(b)) / 2 <= signal)
        if (bound := np.flatnonzero(problem.targets[members] > 0)).size:
            constraints.append(cp.multiply(target, 1 + b)[bound] <= signal[bound])
        return constraints

    def _gain(self) -> cp.Expression:
        """The objective over its value at the anchor, up to a constant."""
        problem = self.problem
        if problem.objective == "max_min":
            return self.x[0]
        if problem.objective == "min_power":
            costs = np.sqrt(problem.power_costs / problem.power_costs.max())[:, None]
            return -cp.sum_squares(self.inverse_size * cp.multiply(costs, self.v))
        rates = cp.log1p(cp.multiply(self.levels, 1 + self.x))
        shares = problem.weights / problem.weights.sum()
        return shares @ (rates if problem.objective == "sum_rate" else cp.log(rates))

    def _move_to(self, at: Iterate) -> None:
        problem, F = self.problem, self.problem.real_channels
        z, users = np.einsum("giru,gi->gru", F, at.v), np.arange(len(at.bounds))
        signal = (z[problem.stream, :, users] ** 2).sum(axis=1)
        if len(at.levels):
            t = at.levels[self.level_of]
            sinr = t * (problem.weights if problem.objective == "max_min" else 1)
        else:
            t = sinr = np.where(problem.targets > 0, problem.targets, 1)
        for g, members in enumerate(self.members):
            slopes = 2 * np.einsum("iru,ru->ui", F[g], z[g]) / (sinr * at.bounds)[:, None]
            self.slopes[g].value = slopes[members]
        self.offsets.value = signal / (sinr * at.bounds)
        A = np.minimum(t, self.ceiling or 1) / np.minimum(at.bounds, self.ceiling or 1)
        self.ratios.value = np.array([A**0.5, A**-0.5, problem.targets / sinr])
        self.anchor.value, self.inverse_roots.value = at.v, at.bounds**-0.5
        strongest = np.linalg.norm(problem.channels, ord=2, axis=(2, 3)).max(axis=1) ** 2
        self.highest.value = np.minimum((strongest * len(problem.power) + 1) / at.bounds - 1, 1e4)
        self.levels.value = levels = at.levels if len(at.levels) else np.ones(1)
        self.lowest.value = np.clip(_LEAST_LEVEL / levels, 0.1, 1) - 1 if len(levels) > 1 else [-1]
        if problem.objective == "min_power":
            power = problem.evaluate(at.v.view(complex))
            self.inverse_size.value = np.sqrt(problem.power_costs.max() / power)

    def solve(self, vector: Array) -> tuple[Array, int]:
        """The subproblem's maximiser around an iterate, and Clarabel's iterations."""
        at = Iterate.of(self.problem, vector)
        self._move_to(at)
        iterations = solve_conic(self.programme)
        levels = at.levels * (1 + self.x.value[: len(at.levels)])
        return Iterate(levels, at.bounds * (1 + self.b.value), self.v.value).vector(), iterations
