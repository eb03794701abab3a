"""A system model's problem as users' code sees it."""

import pkgutil
from collections.abc import Callable, Mapping
from typing import Any

from nova_cli.arrays import Array
from nova_cli.systems.problem import ModelProblem
from nova_cli.systems.source import double_precision


class SystemProblem:
    """One realisation of a system model. Its methods take the variables as a dict of arrays.

    `data` holds the arrays that methods may know, `model` is the model with its parameters, and
    `variables` has each variable's set.
    """

    def __init__(self, problem: ModelProblem) -> None:
        self._problem, self.model = problem, problem.source.model()
        self.data: Mapping[str, Array] = {
            name: array.copy() for name, array in problem.data.items()
        }
        self.variables = dict(self.model.variables(self.data))

    def _posed(self) -> tuple[Any, Any, int, int]:
        """For `solve`: the family, the instances, and this one's seed and realisation."""
        return pkgutil.resolve_name("nova_cli.systems.study.single:posed")(self)

    def __repr__(self) -> str:
        return f"<problem of {self.model!r}>"

    def _measure(self, measure: Callable[[Array], Any], variables: Mapping[str, Any]) -> Any:
        with double_precision():
            return measure(self._problem.stated_space.checked_point(variables))

    def evaluate(self, variables: Mapping[str, Any]) -> float:
        """The objective, whether or not they are feasible."""
        return self._measure(self._problem.evaluate, variables)

    def violation(self, variables: Mapping[str, Any]) -> float:
        """The largest relative violation of a set or a constraint; up to 1e-6 is feasible."""
        return self._measure(self._problem.violation, variables)

    def metrics(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """The model's stored metrics, as numbers and NumPy arrays."""
        found = self._measure(self._problem.metrics, variables)
        return {name: each.copy() if each.ndim else float(each) for name, each in found.items()}
