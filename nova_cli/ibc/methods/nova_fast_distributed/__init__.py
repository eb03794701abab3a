"""`nova_fast_distributed`, which is not from the paper: one loop of L-BFGS over the backhaul.

It maximises `nova_fast`'s smooth function from each start, with no subproblem and no dual.
"""

from collections.abc import Iterator

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.ibc.methods.nova_fast import rate_coefficients
from nova_cli.ibc.methods.nova_fast_distributed.coordinator import Coordinator
from nova_cli.ibc.methods.nova_fast_distributed.station import Station
from nova_cli.ibc.problem import IbcProblem
from nova_cli.interface.method import BLACK, Look
from nova_cli.optim.result import Outcome, Status, TracePoint
from nova_cli.precoding.backhaul.coordinator import Remote
from nova_cli.precoding.backhaul.station import local_views
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import GeometricMean, MaxMin, SumRate
from nova_cli.precoding.model.problem import NATS_PER_BIT
from nova_cli.precoding.solvers.distributed import BackhaulOptions, DistributedMethod
from nova_cli.precoding.solvers.fast.inner import Round

# The last round repeats until the stop rule is met.
_SOFT_MINIMA = Round(1, 10), Round(4, 12), Round(12, 18), Round(30, 40)
_FOR_MAX_MIN = *_SOFT_MINIMA, Round(20, 150, refining=True)
_FOR_UTILITIES = tuple(Round(1, gradients, preconditioning=0.5) for gradients in (10, 20, 40))
_BALANCING_ROUNDS = 3  # after that, each sharper


class Simulation:
    """The stations and their coordinator. It alone holds the problem, for the answer and traces."""

    def __init__(self, problem: IbcProblem, start: Complex, options: BackhaulOptions) -> None:
        self.problem, self.options, cells = problem, options, len(problem.power)
        self.backhaul = options.backhaul(problem)
        self.stations = [Station(view, start[view.users]) for view in local_views(problem)]
        remote = Remote(self.stations, problem.serving_bs, self.backhaul)

        def objective(nats: Real) -> float:
            return problem.objective.value(problem, start, np.maximum(nats, 0) / NATS_PER_BIT)

        self.coordinator = Coordinator(remote, rate_coefficients(problem), objective, cells)
        self.outcome = Outcome(start, Status.CONVERGED)

    def held(self) -> Complex:
        """The covariances Q [user, tx, tx] that the stations would send with now."""
        Q = np.empty(self.problem.point_shape, complex)
        for station in self.stations:
            Q[station.view.users] = station.best
        return self.problem.projected(Q)

    def _record(self) -> None:
        outcome = self.outcome
        outcome.inner_iterations, outcome.scalars_sent = self.backhaul.rounds, self.backhaul.scalars
        if self.options.trace:
            work = outcome.iterations, outcome.inner_iterations, outcome.scalars_sent
            scores = self.problem.traced(Q := self.held()), self.problem.violation(Q)
            outcome.trace.append(TracePoint(*work, *scores).now())

    def _rounds(self) -> Iterator[Round]:
        *first, last = _FOR_MAX_MIN if self.problem.objective.weighs_users else _FOR_UTILITIES
        yield from first
        coordinator = self.coordinator
        while True:
            before = coordinator.value
            yield last
            change, size = coordinator.value - before, abs(coordinator.best)
            per_round = 1 if self.options.tolerance is not None else last.gradients
            if not abs(change) * size > per_round * self.options.threshold(size):
                break
            last = last.sharpened() if change < 0 else last
        for _ in range(_BALANCING_ROUNDS * last.refining):
            yield (last := last.sharpened()._replace(gradients=40))

    def _run_round(self, plan: Round) -> bool:
        """Run L-BFGS with one round's settings. False if the limit of iterations ends it."""
        self.coordinator.restart(plan)
        for _ in range(plan.gradients):
            moved = self.coordinator.step(plan)
            self.outcome.iterations += 1
            self._record()
            if self.outcome.iterations == self.options.max_iterations:
                return False
            if not moved:
                break
        self.coordinator.finish()
        return True

    def run(self) -> Outcome:
        """Run all rounds. Iterations count steps, and inner iterations count rounds of messages."""
        outcome = self.outcome
        self.coordinator.survey(0.0)
        self._record()
        if not all(map(self._run_round, self._rounds())):
            outcome.status = Status.ITERATION_LIMIT
            outcome.message = f"not converged after {outcome.iterations} iterations"
        outcome.point = self.held()
        return outcome


class FastDistributed(DistributedMethod[IbcProblem, BackhaulOptions]):
    """`nova_fast` over the backhaul. The stations hold a feasible point after every exchange."""

    name = "nova_fast_distributed"
    summary = "Distributed, and not from the paper: one loop of L-BFGS"
    look = Look("Distributed NOVA-fast", BLACK, "P", (0, (3, 1)))
    options = BackhaulOptions
    objectives = (MaxMin, SumRate, GeometricMean)
    constraints = Constraint.NULLS

    def solve(self, problem: IbcProblem, start: Complex, options: BackhaulOptions) -> Outcome:
        return Simulation(problem, start, options).run()
