"""What the distributed methods share between the families: options, looks and accounting."""

from collections.abc import Iterable, Iterator
from typing import Literal, Self, TypeVar

import numpy as np
from pydantic import model_validator

from nova_cli.arrays import Complex, Integer
from nova_cli.channels.layout import hexagonal_sites
from nova_cli.interface.context import Context
from nova_cli.interface.method import GREEN, VERMILION, Look
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE
from nova_cli.optim.diminishing import DiminishingSteps, Update
from nova_cli.optim.dual import Minimiser
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, TracePoint
from nova_cli.precoding.backhaul.links import Backhaul, Message, connect
from nova_cli.precoding.method import SomeProblem
from nova_cli.precoding.model.objectives import MinPower
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.solvers.approximation import ProblemApproximation
from nova_cli.precoding.solvers.iterative import LocalMethod
from nova_cli.validation import Count, KeyedError, NonNegative, Positive

FIRST_ORDER_LOOK = Look("Distributed, first order", VERMILION, "<", "-")
SECOND_ORDER_LOOK = Look("Distributed, second order", GREEN, ">", "-")


class BackhaulOptions(StopRule):
    """Options of every distributed method."""

    coordination: Literal["header", "consensus"] = "header"
    """One station updates the multipliers, or all do after agreeing over the backhaul graph."""
    graph: Literal["ring", "hexagonal", "complete"] = "ring"
    """The backhaul graph, for consensus."""

    def backhaul(self, problem: Problem) -> Backhaul:
        """Links between a problem's stations, over which nothing has been sent yet."""
        return connect(hexagonal_sites(len(problem.power)), self.coordination, self.graph)


class DistributedOptions(BackhaulOptions):
    """Options of `nova_first_order` and `nova_second_order`."""

    max_evaluations: Count = 100_000
    """Evaluations of the dual function allowed per start."""
    step_rule: Literal["adaptive", "paper"] = "adaptive"
    """`paper` selects the updates as printed, which converge only with suitable constants."""
    dual_step: Positive | None = None
    """With `step_rule: paper`: each subproblem's first dual step. Default 1."""
    dual_step_decay: NonNegative | None = None
    """With `step_rule: paper`: ε in the dual step's rule s ← s(1 − εs). Default 0.8."""
    inner_tolerance: NonNegative | None = None
    """With `step_rule: paper`: an inner loop ends when the dual changes by less than this."""
    max_inner_iterations: Count | None = None
    """With `step_rule: paper`: dual steps allowed per subproblem. Default 200."""

    def paper_defaults(self) -> dict[str, float]:
        """The options that only `step_rule: paper` takes, and their values when not given."""
        # The decay is that of the paper's IBC Example 2. It gives no first step and no limit.
        return {"dual_step": 1.0, "dual_step_decay": 0.8, "max_inner_iterations": 200}

    def constant(self, name: str) -> float:
        """The value in force of one of the `paper_defaults`."""
        return self.paper_defaults()[name] if (given := getattr(self, name)) is None else given

    def minimiser(self, adaptive: Minimiser, printed: Update) -> Minimiser:
        """The dual method that `step_rule` selects: ours, or the paper's loop around an update."""
        if self.step_rule != "paper":
            return adaptive
        first, decay = self.constant("dual_step"), self.constant("dual_step_decay")
        limit = int(self.constant("max_inner_iterations"))
        return DiminishingSteps(printed, first, decay, self.constant("inner_tolerance"), limit)

    @model_validator(mode="after")
    def _honours_its_constants(self) -> Self:
        for name in self.paper_defaults():
            if self.step_rule != "paper" and getattr(self, name) is not None:
                raise KeyedError(name, "needs `step_rule: paper`; add that, or remove this key")
        first, decay = self.constant("dual_step"), self.constant("dual_step_decay")
        if first * decay >= 1:
            raise KeyedError(
                "dual_step" if self.dual_step else "dual_step_decay",
                f"the second step, {first:g} (1 − {decay:g} × {first:g}), is not positive; "
                "keep dual_step × dual_step_decay below 1",
            )
        return self


class Simulation(ProblemApproximation[SomeProblem]):
    """The NOVA loop's view of stations and a coordinator, and the only part with the problem.

    It hands each station its share of a point and reads their answers back. That stands for the
    stations' own memory, so it sends nothing.
    """

    def __init__(self, problem: SomeProblem, options: DistributedOptions) -> None:
        super().__init__(problem)
        self.backhaul = options.backhaul(problem)
        self.monotone = options.step_rule != "paper"  # the printed rules check no step

    def work(self) -> tuple[int, int]:
        return self.backhaul.rounds, self.backhaul.scalars


Options = TypeVar("Options", bound=BackhaulOptions)


def _work(of: Outcome | TracePoint) -> Integer:
    """The iterations, the rounds of messages and the real numbers sent so far, [3]."""
    iterations = of.iterations if isinstance(of, Outcome) else of.iteration
    return np.array([iterations, of.inner_iterations, of.scalars_sent])


def _traced(work: Integer, at: TracePoint) -> TracePoint:
    """The same iterate, reached after that much work."""
    iterations, rounds, scalars = work.tolist()
    return TracePoint(iterations, rounds, scalars, at.objective, at.violation, at.seconds)


def _count_messages(outcome: Outcome, backhaul: Backhaul) -> None:
    outcome.inner_iterations += backhaul.rounds
    outcome.scalars_sent += backhaul.scalars


class DistributedMethod(LocalMethod[SomeProblem, Options]):
    """A local method that also pays for the messages around its `solve`.

    With targets, a survey and a verdict tell the stations whether a start meets them, and again
    after a search for them. With several starts, each one's result is surveyed, and the best is
    announced. The trace runs through all of that, and shows the best point that the network holds.

    A subclass writes `solve`, whose trace must end at its own totals.
    """

    distributed = True

    def numbers_per_user(self, problem: SomeProblem) -> int:
        """The real numbers that describe a user's signal, and likewise its interference."""
        return problem.H.shape[2] ** 2

    def revision_for(self, problem: SomeProblem, options: Options) -> int:
        return self.revision + bool(problem.targets.any())

    def _survey(self, problem: SomeProblem, backhaul: Backhaul) -> None:
        """Count the exchange that tells how a point stands.

        The stations sum their interference at every user, and their power if the objective needs
        it. They list their own users' signals.
        """
        size, spends = self.numbers_per_user(problem), isinstance(problem.objective, MinPower)
        summed = np.zeros(len(problem.serving_bs) * size + spends)
        served = np.bincount(problem.serving_bs, minlength=backhaul.stations)
        backhaul.gather([Message(summed, np.zeros(users * size)) for users in served])

    def _from_any_start(self, problem: SomeProblem, start: Complex, options: Options) -> Outcome:
        outcome = super()._from_any_start(problem, start, options)
        if not problem.targets.any():
            return outcome
        backhaul, searched = options.backhaul(problem), problem.attainment(start) < 1
        for _ in range(1 + searched):
            self._survey(problem, backhaul)
            backhaul.announce(np.zeros(1))  # whether the targets are met
        _count_messages(outcome, backhaul)
        if outcome.trace:  # which is the last stage's, so all other work came before it
            before = _work(outcome) - _work(outcome.trace[-1])
            outcome.trace = [_traced(before + _work(at), at) for at in outcome.trace]
        return outcome

    def _choose(
        self, outcomes: Iterable[Outcome], problem: SomeProblem, context: Context, options: Options
    ) -> Outcome:
        if context.starts == 1:
            return super()._choose(outcomes, problem, context, options)
        trace: list[TracePoint] = []
        kept: list[TracePoint] = []  # the feasible results so far

        def best_with(*iterates: TracePoint) -> TracePoint:
            return max([*kept, *iterates], key=lambda at: problem.objective.sense * at.objective)

        def surveyed() -> Iterator[Outcome]:
            before = np.zeros(3, int)
            for outcome in outcomes:
                self._survey(problem, backhaul := options.backhaul(problem))
                _count_messages(outcome, backhaul)
                for at in outcome.trace:
                    trace.append(
                        _traced(before + _work(at), best_with(at)._replace(seconds=at.seconds))
                    )
                if outcome.trace and 1 - problem.attainment(outcome.point) <= FEASIBILITY_TOLERANCE:
                    scores = problem.traced(outcome.point), problem.violation(outcome.point)
                    kept.append(TracePoint(0, 0, 0, *scores))
                before += _work(outcome)
                yield outcome

        best = super()._choose(surveyed(), problem, context, options)
        backhaul = options.backhaul(problem)
        backhaul.announce(np.zeros(1))  # which start it is
        _count_messages(best, backhaul)
        best.trace = [*trace, _traced(_work(best), best_with().now())] if kept else []
        return best
