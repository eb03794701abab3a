"""The units of work. A task carries all that it needs, so any process anywhere can run it."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from nova_cli.errors import InputError
from nova_cli.interface.family import Family
from nova_cli.interface.problem import DrawError, Instance
from nova_cli.optim.result import Status
from nova_cli.scenario.choices import Choice
from nova_cli.scenario.schema import Scenario
from nova_cli.scenario.study import Study
from nova_cli.store.folder import Unmeasured
from nova_cli.store.manifest import Key
from nova_cli.trial.scoring import Scored
from nova_cli.trial.user_metrics import UserMetrics
from nova_cli.validation import KeyedError
from nova_cli.version import __version__


class WarmUp(NamedTuple):
    """A request to load or compile a method's kernels, or those of the stationarity measure."""

    family: Family[Any]
    method: str = ""
    stationarity: bool = False


@dataclass(frozen=True)
class Task:
    """One trial, or the few on one instance whose methods share work."""

    keys: list[Key]
    choices: list[Choice]
    family: Family[Any]
    instance: Instance[Any]
    scenario: Scenario
    fault: str = ""  # why its realisation could not be drawn; `instance` is then another
    metrics: UserMetrics | None = None
    solved: Scored | None = None  # from an earlier run, if only its `metrics` are lacking
    version: str = __version__

    @property
    def realization(self) -> int:
        """The number of its realisation."""
        return self.keys[0][1]

    def refusal(self, choice: Choice) -> str:
        """Why a method cannot run on this realisation; empty if it can.

        Before the run, only realisation 0 was checked.
        """
        if self.fault:
            return self.fault
        try:
            if self.scenario.rechecks_methods:
                choice.method.check(self.instance.known, choice.options)
        except (InputError, KeyedError) as error:
            return f"in this realisation, {error}"
        return ""


def _solved(family: Family[Any], instance: Instance[Any], stored: Unmeasured) -> Scored:
    """As much of a stored result as `UserMetrics` needs."""
    with np.load(stored.solution) as arrays:
        answer = family.saved_answer(instance.known, arrays)
    return Scored(Status.CONVERGED, answer=answer, metrics=dict.fromkeys(stored.cells, np.nan))


def pending_tasks(
    study: Study,
    keys: Iterable[Key],
    done: Container[Key],
    unmeasured: Mapping[Key, Unmeasured] = MappingProxyType({}),
) -> Iterator[Task]:
    """Tasks for the trials not done, built one instance at a time."""
    pending = (key for key in keys if key not in done)
    for (position, realization), group in groupby(pending, key=lambda key: key[:2]):
        point, by_source = study.points[position], defaultdict(list)
        for key in group:
            by_source[point.instances_by_method[key[2]]].append(key)
        for instances, on_instance in by_source.items():
            try:
                instance, fault = instances.instance(realization), ""
            except DrawError as error:
                instance, fault = instances.instance(0), str(error)
            # A time limit watches a method's own clock, which would miss the work of another.
            candidates = [] if point.scenario.time_limit else on_instance
            candidates = [key for key in candidates if key not in unmeasured]
            sharing = [key for key in candidates if point.methods[key[2]].method.shares_work]
            batches = [[key] for key in on_instance if key not in sharing] + [sharing]
            for batch in filter(None, batches):
                choices = [point.methods[key[2]].for_realization(realization) for key in batch]
                stored = unmeasured.get(batch[0])
                solved = _solved(study.family, instance, stored) if stored else None
                yield Task(
                    batch,
                    choices,
                    study.family,
                    instance,
                    point.scenario,
                    fault,
                    point.metrics,
                    solved,
                )
