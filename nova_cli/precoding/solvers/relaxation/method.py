"""What the methods that are built on the relaxation share."""

import numpy as np

from nova_cli.interface.context import Context
from nova_cli.interface.method import Options
from nova_cli.optim.result import Outcome
from nova_cli.precoding.method import PrecodingMethod, SomeProblem
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import MaxMin, MinPower
from nova_cli.precoding.model.problem import NATS_PER_BIT, Problem
from nova_cli.precoding.solvers.relaxation.bracket import Relaxation
from nova_cli.precoding.solvers.relaxation.least_power import least_power
from nova_cli.precoding.solvers.relaxation.margins import Margins
from nova_cli.precoding.solvers.relaxation.max_min import Guess, Scale, highest_level

SINRS = Scale(np.asarray, np.asarray, np.ones_like)
RATES = Scale(  # in bit/s/Hz
    lambda rates: np.expm1(NATS_PER_BIT * rates),
    lambda sinrs: np.log1p(sinrs) / NATS_PER_BIT,
    lambda rates: -NATS_PER_BIT * rates / np.expm1(-NATS_PER_BIT * rates),
)


def relax(problem: Problem, scale: Scale, guess: Guess | None) -> Relaxation:
    """Solve the relaxation for the least power, or else for max-min."""
    if isinstance(problem.objective, MinPower):
        return least_power(problem, scale, guess)
    margins = Margins(problem, np.arange(len(problem.stream)))
    return highest_level(margins, problem.weights, scale, guess)


class RelaxedMethod(PrecodingMethod[SomeProblem, Options]):
    """A method built on the relaxation, which is solved once per instance and timed for each."""

    objectives = (MaxMin, MinPower)
    constraints = Constraint.LINEAR
    shares_work = True
    scale = SINRS  # of its family's qualities
    guess: Guess | None = None  # a quick way to first bounds, if its problems have one

    def relaxed(self, problem: SomeProblem, context: Context) -> tuple[Relaxation, Outcome]:
        """The relaxation, and an outcome with its status and work."""
        relaxation, earlier_seconds = context.shared.get("relaxation", (None, 0.0))
        if relaxation is None:
            began, relaxation = context.clock.seconds, relax(problem, self.scale, self.guess)
            context.shared["relaxation"] = relaxation, context.clock.seconds - began
        outcome = relaxation.outcome()
        outcome.shared_seconds = earlier_seconds
        return relaxation, outcome
