"""Our solvers against the alternatives, at the paper's sizes."""

import time
from collections.abc import Iterator
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from nova_cli.bench.measuring import PAPER_STOP, SEED, Row, paper_ibc, paper_multicast, race
from nova_cli.bench.slsqp import NumpySlsqp
from nova_cli.ibc.methods import nova as ibc_nova
from nova_cli.ibc.subproblem.native import NativeSolver
from nova_cli.ibc.subproblem.reference import formulate
from nova_cli.ibc.subproblem.surrogate import Proximal, Surrogate
from nova_cli.interface.context import Context
from nova_cli.multicast.methods.nova1 import Nova1, NovaOptions
from nova_cli.optim.conic import solve_conic

SUBPROBLEM = "IBC subproblem, 15 dB"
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


def subproblem(channels: int) -> list[Row]:
    """The eleventh subproblem, from cold. Clarabel is charged only its own solve time."""
    samples: dict[str, list[_Solve]] = {"native": [], "clarabel": []}
    problem: Any
    for realization, problem in enumerate(paper_ibc(channels, 15)):
        start = next(Context(SEED, realization).random_starts(problem))
        anchor = (
            ibc_nova.Nova().solve(problem, start, ibc_nova.NovaOptions(max_iterations=10)).point
        )
        began, repeats = time.perf_counter(), 20
        for _ in range(repeats):
            Q, _ = NativeSolver().solve(surrogate := Surrogate(problem, anchor, Proximal()))
        seconds = (time.perf_counter() - began) / repeats
        samples["native"].append(_Solve(seconds, surrogate.lower_bounds(Q).min()))
        programme, variables = formulate(surrogate)
        solve_conic(programme)
        level = surrogate.lower_bounds(np.array([variable.value for variable in variables])).min()
        samples["clarabel"].append(_Solve(programme.solver_stats.solve_time, level))
    return _means(SUBPROBLEM, samples)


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
