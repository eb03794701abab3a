"""Our solvers against the alternatives, at the paper's sizes."""

import time
from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from statistics import fmean
from typing import Any, NamedTuple

from nova_cli.arrays import Complex
from nova_cli.bench import conic
from nova_cli.bench.measuring import PAPER_STOP, SEED, Row, paper_ibc, paper_multicast, race
from nova_cli.bench.slsqp import NumpySlsqp
from nova_cli.ibc.methods import nova as ibc_nova
from nova_cli.ibc.subproblem.native import NativeSolver
from nova_cli.ibc.subproblem.surrogate import Proximal, Surrogate
from nova_cli.interface.context import Context
from nova_cli.multicast.methods.nova1 import Nova1, NovaOptions
from nova_cli.optim.loop import run_nova

# Each one's place in a run: a number of iterations, plus a share of all the iterations.
SUBPROBLEMS = {
    "IBC subproblem: first": (0, 0.0),
    "IBC subproblem: second": (1, 0.0),
    "IBC subproblem: third": (2, 0.0),
    "IBC subproblem: a quarter through": (0, 0.25),
    "IBC subproblem: halfway": (0, 0.5),
    "IBC subproblem: three quarters through": (0, 0.75),
    "IBC subproblem: last": (0, 1.0),
}
ONE_START = "nova1, one start, I = 30"
IBC = "IBC, 30 dB"
MULTICAST = "Multicast, I = 100, 300 starts"


class _Solve(NamedTuple):
    seconds: float
    quality: float  # the objective reached
    subproblems: int = 1


def _means(work: str, samples: dict[str, list[_Solve]]) -> list[Row]:
    return [
        Row(work, name, fmean(s.seconds for s in own), fmean(s.quality for s in own), len(own))
        for name, own in samples.items()
    ]


def _sampled_path(problem: Any, start: Complex) -> list[tuple[NativeSolver, Complex]]:
    """At each of the `SUBPROBLEMS` of a run of `nova`: its solver as it was then, and the point."""
    solver, path = NativeSolver(), []

    def recording(surrogate: Surrogate) -> tuple[Complex, int]:
        path.append((copy(solver), surrogate.anchor))
        return solver.solve(surrogate)

    options = ibc_nova.NovaOptions(tolerance=PAPER_STOP)
    approximation = ibc_nova.RateApproximation(problem, Proximal(), recording)
    run_nova(approximation, start, options, options.step_decay)
    last = len(path) - 1
    return [path[first + round(share * last)] for first, share in SUBPROBLEMS.values()]


def subproblem(channels: int) -> list[Row]:
    """Subproblems along the whole path of `nova`. Clarabel is charged only its own solve time."""
    samples: dict[str, dict[str, list[_Solve]]] = {w: defaultdict(list) for w in SUBPROBLEMS}
    problem: Any
    for realization, problem in enumerate(paper_ibc(channels, 15)):
        path = _sampled_path(problem, next(Context(SEED, realization).random_starts(problem)))
        for sample, (solver, anchor) in zip(samples.values(), path, strict=True):
            began, repeats = time.perf_counter(), 50
            for _ in range(repeats):
                Q, _ = copy(solver).solve(surrogate := Surrogate(problem, anchor, Proximal()))
            ours = Q, (time.perf_counter() - began) / repeats
            for name, (Q, seconds) in (("native", ours), ("clarabel", conic.solve(surrogate))):
                sample[name].append(_Solve(seconds, surrogate.lower_bounds(Q).min()))
    return [row for work, sample in samples.items() for row in _means(work, sample)]


def _nova1_starts(problem: Any, realization: int, backend: str, repeats: int) -> Iterator[_Solve]:
    """NOVA1 from each of five random starts. cvxpy's one compilation is not charged."""
    options = NovaOptions.model_validate({"backend": backend, "tolerance": PAPER_STOP})
    starts = list(Context(SEED, realization, 5).random_starts(problem))
    Nova1().solve(problem, starts[0], options.model_copy(update={"max_iterations": 1}))
    for start in starts:
        began = time.perf_counter()
        for _ in range(repeats):
            outcome = Nova1().solve(problem, start, options)
        seconds = (time.perf_counter() - began) / repeats
        yield _Solve(seconds, problem.evaluate(outcome.point), outcome.iterations)


def one_start(channels: int) -> list[Row]:
    """NOVA1's mean seconds and minimum SINR (linear) from the same starts on both backends."""
    samples: dict[str, list[_Solve]] = {"native": [], "cvxpy": []}
    for realization, problem in enumerate(paper_multicast(channels, 30)):
        for backend, repeats in (("native", 20), ("cvxpy", 1)):
            samples[backend] += _nova1_starts(problem, realization, backend, repeats)
    return _means(ONE_START, samples)


def cvxpy_subproblem(channels: int) -> tuple[float, int]:
    """The mean seconds of NOVA1's subproblems through cvxpy, once compiled, and their number."""
    problems = enumerate(paper_multicast(channels, 30))
    solves = [s for index, problem in problems for s in _nova1_starts(problem, index, "cvxpy", 1)]
    count = sum(solve.subproblems for solve in solves)
    return sum(solve.seconds for solve in solves) / count, count


def ibc(channels: int) -> list[Row]:
    """Every max-min method with the paper's stop rule."""
    methods: Any = ["nova_fast", NumpySlsqp(), "active_set", "maxmin_wmmse", "nova"]
    return race(IBC, paper_ibc(channels, 30), methods, tolerance=PAPER_STOP)


def multicast(channels: int) -> list[Row]:
    """The best of 300 starts with the paper's stop rule."""
    methods = ["nova_fast", "nova1", "active_set"]
    return race(MULTICAST, paper_multicast(channels, 100), methods, 300, tolerance=PAPER_STOP)
