"""`nova_fast` against the best of all the other methods, on small random problems of every kind."""

from typing import Any

import numpy as np

from nova_cli.bench.measuring import SEED, Row
from nova_cli.bench.random_problems import Layout, mild, near_far, random_problem
from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.interface.context import Context
from nova_cli.interface.method import Method
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE, Instance
from nova_cli.precoding.from_file import declarations_of
from nova_cli.precoding.model.problem import Problem
from nova_cli.trial.scoring import Extras, run_scored

MILD = "nova_fast over the best other method, mild"
NEAR_FAR = "nova_fast over the best other method, near-far"
MEAN, WORST = "mean, with gains not counted", "worst"
_OURS = "nova_fast"
_NEAR_FAR_SEED = 2018  # the search was tuned on problems of the seeds 1, 2, 2016 and 2017


def merit_of(method: Method[Any, Any], problem: Problem, index: int) -> tuple[float, float]:
    """A method's objective, inverted if less is better, and its seconds. Both are 0 if infeasible.

    Settings are the defaults, except that closed forms optimise their powers.
    """
    options = method.options(
        **{"power": "optimal"} if "power" in method.options.model_fields else {}
    )
    try:
        method.check(problem, options)
    except InputError:
        return 0.0, 0.0
    extras = Extras(answer=False, stationarity=False)
    columns = run_scored(
        FAMILIES[problem.kind],
        method,
        options,
        Instance.exact(problem),
        Context(SEED, index),
        extras,
    ).columns
    if not columns.get("violation", np.inf) <= FEASIBILITY_TOLERANCE:
        return 0.0, 0.0
    return columns["objective"] ** problem.objective.sense, columns["seconds"]


def rivals(problem: Problem) -> list[Method[Any, Any]]:
    """The centralised methods, other than `nova_fast`, that give a design for the problem."""
    others = (m for m in FAMILIES[problem.kind].methods.values() if m.name != _OURS)
    centralised = (m for m in others if not (m.gives_bound or m.distributed))
    return [method for method in centralised if not declarations_of(method).lacks(problem)]


def _compared(work: str, layout: Layout, seed: int, count: int) -> list[Row]:
    """`nova_fast`'s objective over its best rival's on `count` problems: mean, worst, misses."""
    (ratios, seconds), unrivalled = np.empty((2, count)), 0
    for index in range(count):
        problem = random_problem(seed, index, layout)
        ours, seconds[index] = merit_of(FAMILIES[problem.kind].methods[_OURS], problem, index)
        best = max(merit_of(method, problem, index)[0] for method in rivals(problem))
        ratios[index] = ours / best if best else float(ours > 0)
        unrivalled += not best
    found = (
        ("mean", ratios.mean(), ""),
        (MEAN, np.minimum(ratios, 1).mean(), ""),
        (WORST, ratios.min(), f"problem {ratios.argmin()}"),
        ("more than 1% short", (ratios < 0.99).sum(), ""),
        ("solved by no other method", unrivalled, ""),
    )
    return [
        Row(work, name, seconds.mean(), float(value), count, status=remark)
        for name, value, remark in found
    ]


def on_mild_channels(count: int) -> list[Row]:
    """Where the gains are within about 40 dB of each other."""
    return _compared(MILD, mild, SEED, count)


def on_near_far_layouts(count: int) -> list[Row]:
    """Where path loss and shadowing spread the gains over 60 dB or more."""
    return _compared(NEAR_FAR, near_far, _NEAR_FAR_SEED, count)
