"""Compiling or loading a method's kernels before its first trial."""

from typing import Any

from nova_cli.families import FAMILIES
from nova_cli.interface.context import Context
from nova_cli.interface.family import Family
from nova_cli.interface.method import Method
from nova_cli.interface.problem import Instance, Problem
from nova_cli.optim.result import Outcome, Status
from nova_cli.trial.scoring import Extras, run_scored
from nova_cli.validation import Section

_ready: set[tuple[str, str, bool]] = set()


class _Idle(Method[Problem, Section]):
    """Stands for any plug-in, of which only the scoring is ours to compile."""

    options = Section

    def run(self, problem: Problem, context: Context, options: Section) -> Outcome:
        return Outcome(next(context.random_starts(problem)), Status.CONVERGED)


def warm_up(family: Family[Any], name: str, stationarity: bool = True) -> None:
    """Run a method for a few iterations on a tiny problem, and score it; once per process."""
    job, built_in = (family.name, name, stationarity), family.methods.get(name)
    if job not in _ready and (problem := family.warm_up_problem(built_in)):
        method, extras = built_in or _Idle(), Extras(stationarity=stationarity)
        options, instance = method.brief_options(), Instance.exact(problem)
        run_scored(family, method, options, instance, Context(0, 0), extras)
    _ready.add(job)


def warm_up_family(kind: str) -> None:
    """Compile or load every method of the family of that name."""
    family = FAMILIES[kind]
    for name in family.methods:
        warm_up(family, name)
