"""Runs of SciPy's SLSQP, which the stop rules of `active_set` share.

SLSQP's tolerance and iteration limit decide where it stops, but not where it steps. So two runs
from one start have the same iterates until either ends, and one can stand in for the other.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Real
from nova_cli.interface.clock import Clock
from nova_cli.optim.deferred import scipy_optimize
from nova_cli.precoding.solvers.smooth_programme import SmoothProgramme

_MOST_KEPT_BYTES = 2**26  # for one problem; from further starts, each stop rule runs by itself
_BYTES_AROUND_AN_ITERATE = 256


class Ending(NamedTuple):
    """Why SLSQP stopped: its exit mode and message."""

    mode: int
    message: str

    @property
    def success(self) -> bool:
        """Whether SLSQP's own stop rule was met."""
        return self.mode == 0


ITERATION_LIMIT = Ending(9, "Iteration limit reached")


class Call(NamedTuple):
    """The arguments of a run, besides the programme."""

    x: Real  # the start
    unit: float  # of the cost
    accuracy: float  # SLSQP's one tolerance
    limit: int  # on the iterations


class _Iterate(NamedTuple):
    """A point that the line search has accepted. SLSQP asks for gradients at those alone."""

    x: Real
    steps: int  # how many of its run's `steps` led there
    seconds: float  # since its run began


@dataclass(frozen=True)
class Run:
    """A run that SLSQP ended itself."""

    call: Call
    ending: Ending
    iterations: int  # which exceed the `steps` by one for each reset of the Hessian estimate
    steps: list[Real]  # where each step led before its line search
    accepted: list[_Iterate]  # from the start on
    last: _Iterate

    @property
    def nbytes(self) -> int:
        """About the memory that it holds."""
        count = len(self.steps) + len(self.accepted)
        return count * (self.call.x.nbytes + _BYTES_AROUND_AN_ITERATE)

    def foreseen(self, call: Call) -> list[_Iterate]:
        """The first iterates of another run from the same start, as far as this one shows them."""
        if call.accuracy > self.call.accuracy:  # that run may end anywhere along this one
            return []
        moved = self.ending.success and not np.array_equal(self.last.x, self.accepted[-1].x)
        most_steps = call.limit - (self.iterations - len(self.steps))
        return [at for at in self.accepted + [self.last] * moved if at.steps <= most_steps]

    def repeated(self, call: Call) -> "Run | None":
        """Another run from the same start, if this one shows all of it."""
        if call.accuracy != self.call.accuracy:
            return None
        if call.limit == self.call.limit or self.iterations < min(call.limit, self.call.limit):
            return self
        accepted = [at for at in self.accepted if at.steps <= call.limit]
        # It is not known when any resets came, and they count toward the limit.
        if self.iterations != len(self.steps) or accepted[-1].steps != call.limit:
            return None
        steps = self.steps[: call.limit]
        return Run(call, ITERATION_LIMIT, call.limit, steps, accepted, accepted[-1])


class _RuleMet(Exception):
    """Raised from a gradient to end SLSQP."""


def _minimise(
    programme: SmoothProgramme,
    call: Call,
    on_iterate: Callable[[Real], None],
    on_step: Callable[[Real], None] | None = None,
) -> Any:
    def gradient(x: Real) -> Real:
        on_iterate(x)
        return programme.cost(x)[1] / call.unit

    return scipy_optimize().minimize(
        lambda x: programme.cost(x)[0] / call.unit,
        call.x,
        jac=gradient,
        method="SLSQP",
        bounds=programme.bounds(),
        constraints={"type": "ineq", "fun": programme.constraints, "jac": programme.jacobian},
        callback=on_step,
        options={"maxiter": call.limit, "ftol": call.accuracy},
    )


@dataclass
class KeptRuns:
    """The longest run so far from each start of one programme, while memory allows."""

    by_start: dict[tuple[bytes, float], Run] = field(default_factory=dict)
    nbytes: int = 0

    def get(self, call: Call) -> Run | None:
        """The one from that call's start."""
        return self.by_start.get((call.x.tobytes(), call.unit))

    def offer(self, run: Run) -> None:
        """Keep it if it is the longest from its start, and there is room."""
        earlier = self.get(run.call)
        added = run.nbytes - (earlier.nbytes if earlier else 0)
        if 0 < added <= _MOST_KEPT_BYTES - self.nbytes:
            self.by_start[run.call.x.tobytes(), run.call.unit] = run
            self.nbytes += added


@dataclass
class Slsqp:
    """SLSQP for one trial. What `kept` runs show is not computed again, but its time is counted."""

    kept: KeptRuns = field(default_factory=KeptRuns)
    clock: Clock = field(default_factory=Clock)
    shared_seconds: float = 0.0

    def run(self, programme: SmoothProgramme, call: Call) -> Run:
        """Run until SLSQP stops."""
        if (earlier := self.kept.get(call)) and (run := earlier.repeated(call)):
            self.shared_seconds += run.last.seconds
            return run
        began, steps, accepted = self.clock.seconds, list[Real](), list[_Iterate]()

        def iterate(x: Real) -> _Iterate:
            return _Iterate(x, len(steps), self.clock.seconds - began)

        result = _minimise(programme, call, lambda x: accepted.append(iterate(x)), steps.append)
        ending = Ending(result.status, result.message)
        self.kept.offer(run := Run(call, ending, result.nit, steps, accepted, iterate(result.x)))
        return run

    def run_until(
        self, programme: SmoothProgramme, call: Call, rule: Callable[[Real], bool]
    ) -> Ending | None:
        """Hand `rule` the start, each accepted iterate and the last point, until it is met.

        Returns None if it was met, and otherwise why SLSQP stopped.
        """
        foreseen = earlier.foreseen(call) if (earlier := self.kept.get(call)) else []
        for at in foreseen:
            if rule(at.x):
                self.shared_seconds += at.seconds
                return None
        seen = len(foreseen)  # SciPy cannot continue a run, so it goes through those again

        def check(x: Real) -> None:
            nonlocal seen
            if (seen := seen - 1) < 0 and rule(x):
                raise _RuleMet

        with suppress(_RuleMet):
            result = _minimise(programme, call, check)
            check(result.x)
            return Ending(result.status, result.message)
        return None
