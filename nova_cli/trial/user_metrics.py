"""A scenario's `metrics`: a function of the user's that adds columns to every method's rows."""

import copy
import time
import traceback
import uuid
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs
from nova_cli.interface.context import Context
from nova_cli.interface.family import Family
from nova_cli.interface.problem import Instance
from nova_cli.optim.result import Status
from nova_cli.trial.returns import checked_metrics, taken_names
from nova_cli.trial.scoring import Scored
from nova_cli.usercode.named import Named, named_in
from nova_cli.usercode.reads import new_reads
from nova_cli.usercode.reference import Reference


@dataclass(frozen=True)
class UserMetrics:
    """`function(problem, answer)` returns a dict of numbers. It gets the true data."""

    function: Reference
    family: Family[Any]
    taken: frozenset[str]  # the names of other columns
    named: frozenset[Named]  # the files that its default arguments name
    names: tuple[str, ...] = ()
    _receiver: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def tried(
        cls,
        text: str,
        family: Family[Any],
        first: Instance[Any],
        swept: Collection[str],
        inputs: Inputs,
    ) -> Self:
        """The function that a text names. A random answer shows its names, and most mistakes."""
        function = Reference.named(text, inputs, "mine.py:efficiency")
        named = frozenset(named_in((), function.defaults(2), inputs.folder))
        taken, context = taken_names(family, [*swept, *family.vector_metrics]), Context(0, 0)
        untried = cls(function, family, taken, named)
        with family.trial_settings():
            answer = first.answer(next(context.random_starts(first.known)))
        return replace(untried, names=tuple(untried._of(first, answer, context)))

    def _of(self, instance: Instance[Any], answer: Any, context: Context) -> dict[str, float]:
        offered = {"rng": context.generator(), "realization": context.realization}
        problem = self.family.plugin_view(instance.actual)
        supplied = self.function.wanted(2, offered)
        with self.function.calling() as function, np.errstate(all="ignore"):
            returned = function(problem, copy.deepcopy(answer), **supplied)
            metrics = checked_metrics(returned, self.taken, allows_nan=False)
            if not metrics or (self.names and metrics.keys() != set(self.names)):
                wanted = f"the same names each time: {', '.join(self.names)}"
                raise InputError(f"return {wanted if self.names else 'at least one metric'}")
        return metrics

    def added(self, scored: Scored, instance: Instance[Any], context: Context, who: str) -> Scored:
        """The result with its answer's metrics, or a failed one. `who` is its method and point."""
        if scored.answer is None:
            return scored
        try:
            for name in scored.metrics.keys() & self.names:
                raise InputError(f"both the method and `metrics` return {name}; rename one")
            metrics = self._of(instance, scored.answer, context)
        except InputError as error:
            return Scored(
                Status.FAILED, str(error), traceback=traceback.format_exc(), reads=scored.reads
            )
        reads = new_reads(self.function.owner, self._receiver + who, self.named, time.time_ns())
        return replace(scored, metrics=scored.metrics | metrics, reads=[*scored.reads, *reads])
