"""The powers p [user, beam] of fixed beams B [user, tx, beam], as shares of the budgets.

User u sends Q_u = B_u diag(p_u) B_uᴴ. Choosing p is itself an IBC problem, in which every user has
a sender of its own, whose antennas are the beams and whose covariance must be diagonal. Each cap
then weighs those antennas' powers, so the programme of `active_set` solves it.
"""

from dataclasses import replace

import numpy as np

from nova_cli.arrays import Array, Complex, Real, adjoint, gram, traces
from nova_cli.ibc.factored import CholeskyFactored
from nova_cli.ibc.linear.beams import Precoder, stations, unit_beams
from nova_cli.ibc.problem import IbcProblem
from nova_cli.interface.context import Context
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.model.limits import Limits
from nova_cli.precoding.model.network import Network
from nova_cli.precoding.model.objectives import MaxMin, RateUtility, SumRate
from nova_cli.precoding.model.subspace import Subspace
from nova_cli.precoding.solvers.active_set import ActiveSet, ActiveSetOptions
from nova_cli.precoding.solvers.smooth_programme import SmoothProgramme

MAX_BEAMS = 1000  # SLSQP's matrices are dense, and a step's time grows with the cube of this
_RULE = ActiveSetOptions(relative_tolerance=1e-10, max_iterations=1000)
_ROUNDS = 6
_POSITIVE = 1e-100  # a rate at which every utility has a gradient
_RESTART_POWER = 1e-2  # of the largest power: what a beam that was switched off restarts with
_SMALLEST_UNIT = 1e-9  # of the largest power, so that a silent user has a unit too
_SETTLED = 1e-7  # a relative gain of a whole round that is not worth another


def covariances(beams: Complex, powers: Real) -> Complex:
    """Q_u = B_u diag(p_u) B_uᴴ, [user, tx, tx]."""
    return gram(beams * np.sqrt(powers)[:, None, :])


def _equal_within_budgets(problem: IbcProblem, beams: Complex) -> Real:
    """Each user's power per beam. All rise alike, each until a station that sends it is full."""
    limits, bs, units = problem.limits, problem.serving_bs, problem.power[problem.serving_bs]
    budgets = limits.antenna_caps[: limits.budget_count, bs]
    costs = np.einsum("cua,ua->cu", budgets, (np.abs(beams) ** 2).sum(axis=2)) / units
    powers, rising = np.zeros(len(bs)), costs.any(axis=0)
    while rising.any():
        demands = costs @ rising
        asked = np.flatnonzero(demands)
        rises = np.maximum(1 - costs[asked] @ powers, 0) / demands[asked]
        powers[rising] += rises.min()
        rising &= costs[asked[rises.argmin()]] == 0
    return powers / units


def equal_powers(problem: IbcProblem, beams: Complex) -> Real:
    """Powers [user, beam], as equal as the budgets allow, and scaled into the other limits."""
    used, bs = beams.any(axis=1), problem.serving_bs
    if (problem.limits.budgets_per_sender > 1).any():
        powers: Real = used * _equal_within_budgets(problem, beams)[:, None]
    else:
        powers = used / np.bincount(bs, used.sum(axis=1))[bs, None]
    return powers * problem.network.shrinkage(covariances(beams, powers))[:, None]


def equal_start(precoder: Precoder, problem: IbcProblem) -> Complex:
    """The covariances [user, tx, tx] of a precoder with equal powers and default options."""
    if problem.network.stations is not None:  # pooled, as plug-ins get it
        subspace = Subspace.of(problem)
        clusters = subspace.restricted(problem)
        answer = clusters.to_physical(equal_start(precoder, clusters))
        return problem.from_physical(subspace.lifted(clusters, answer))
    beams = unit_beams(precoder, stations(problem))
    return covariances(beams, equal_powers(problem, beams))


def _over_beams(problem: IbcProblem, beams: Complex) -> IbcProblem:
    """The problem whose senders are the users, and whose antennas are their beams."""
    given, bs, users = problem.limits, problem.serving_bs, np.arange(len(beams))
    counts = beams.any(axis=1).sum(axis=1)
    H = np.stack([problem.H[:, bs[j]] @ beams[j] for j in users], axis=1)
    on_antennas = np.stack([given.antenna_caps[:, bs[j]] @ np.abs(beams[j]) ** 2 for j in users], 1)
    along = [(np.abs(adjoint(G.at(bs)) @ beams) ** 2).sum(axis=1)[None] for G in given.directions]
    present = np.arange(beams.shape[2]) < counts[:, None]
    limits = Limits(
        np.concatenate([on_antennas, *along]),
        given.budget_count,
        present[:, :, None] * np.eye(beams.shape[2], dtype=complex),
    )
    network = Network.cellular(problem.power[bs], users, users, counts, limits)
    errors = None
    if problem.errors is not None:
        errors = np.einsum("uja,jab->ujb", problem.errors[:, bs], np.abs(beams) ** 2)
    return replace(problem, H=H, errors=errors, network=network)


def _diagonals(matrices: Complex) -> Real:
    return np.einsum("uaa->ua", matrices).real


def _diagonal_matrices(diagonals: Array) -> Complex:
    return diagonals[:, :, None] * np.eye(diagonals.shape[1], dtype=complex)


class _Amplitudes(CholeskyFactored):
    """Real diagonal factors: one variable for each beam."""

    def __init__(self, problem: IbcProblem) -> None:
        super().__init__(problem)
        self.free = 2 * np.flatnonzero(problem.limits.projectors)

    def factorise(self, point: Complex) -> Complex:
        return _diagonal_matrices(np.sqrt(_diagonals(point)))


class _Utility(SmoothProgramme):
    """Maximise U(rates) itself. The level of a user who is switched off would make SLSQP stall."""

    def __init__(self, model: _Amplitudes) -> None:
        super().__init__(model, np.zeros((0, 0)))

    def cost(self, x: Real) -> tuple[float, Real]:
        V, objective, weights = self.factors(x), self.problem.objective, self.problem.weights
        rates = np.maximum(self.model.rates(V), _POSITIVE)
        slope = np.tensordot(objective.gradient(rates, weights), self.model.jacobian(V), 1)
        return -objective.utility(rates, weights), -self._real(slope)


def _unit_weights(problem: IbcProblem, point: Complex) -> Real:
    """Weights that make the objective 1 here. SLSQP takes a tiny objective for a flat one."""
    value = problem.evaluate(point)
    if value > 0 and isinstance(problem.objective, MaxMin):
        return problem.weights * value
    if value > 0 and isinstance(problem.objective, SumRate):
        return problem.weights / value
    return problem.weights


def _reactivated(problem: IbcProblem, point: Complex) -> Complex:
    """The point with a little power on every beam, as a zero amplitude is always stationary."""
    if not isinstance(problem.objective, RateUtility):
        return point
    powers = _diagonals(point)
    least = _RESTART_POWER * powers.max() * _diagonals(problem.limits.projectors)
    return problem.within_limits(_diagonal_matrices(np.maximum(powers, least)))


class _PowerControl(ActiveSet[IbcProblem]):
    """SLSQP, restarted until that gains nothing: an outdated Hessian estimate can stop it early."""

    factored = _Amplitudes

    def programme(self, problem: IbcProblem) -> SmoothProgramme:
        if isinstance(problem.objective, RateUtility):
            return _Utility(_Amplitudes(problem))
        return super().programme(problem)

    def _round(self, problem: IbcProblem, start: Complex, options: ActiveSetOptions) -> Outcome:
        """One run of SLSQP, with each user's present power as its unit: they can be 10⁸ apart."""
        units = np.maximum(traces(start), _SMALLEST_UNIT * traces(start).max())
        limits = replace(problem.limits, antenna_caps=problem.limits.antenna_caps * units[:, None])
        network = replace(problem.network, power=problem.power * units, limits=limits)
        rescaled = replace(problem, network=network, weights=_unit_weights(problem, start))
        outcome = super().solve(rescaled, problem.scaled(start, 1 / units), options)
        return replace(outcome, point=problem.scaled(outcome.point, units))

    def solve(self, problem: IbcProblem, start: Complex, options: ActiveSetOptions) -> Outcome:
        best = self._round(problem, start, options)
        for _ in range(_ROUNDS - 1):
            again = self._round(problem, _reactivated(problem, best.point), options)
            best.iterations = again.iterations = best.iterations + again.iterations
            if problem.violation(again.point) > FEASIBILITY_TOLERANCE:
                break
            before = problem.merit(best.point)
            gain, noise = problem.merit(again.point) - before, _SETTLED * abs(before)
            if gain > noise or (gain >= -noise and best.status is not Status.CONVERGED):
                best = again
            if not gain > noise:
                break
        return best


def optimal_powers(problem: IbcProblem, beams: Complex, context: Context) -> Outcome:
    """The best powers that SLSQP finds from the equal ones, as covariances on the antennas."""
    equal = _diagonal_matrices(equal_powers(problem, beams))
    from_equal = replace(context, starts=1, first_start=lambda _: equal)
    found = _PowerControl().run(_over_beams(problem, beams), from_equal, _RULE)
    # It claims no stationarity: other directions would gain more.
    point = covariances(beams, _diagonals(found.point))
    return Outcome(point, found.status, found.message, found.iterations)
