"""What centralised NOVA shares between the families: the choice of a subproblem solver."""

from importlib import import_module
from typing import Literal, TypeVar

from nova_cli.optim.options import StopRule
from nova_cli.precoding.method import SomeProblem
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.solvers.iterative import LocalMethod
from nova_cli.validation import KeyedError


class BackendOptions(StopRule):
    """Options of a method whose subproblem has a native solver and a reference one in cvxpy."""

    backend: Literal["auto", "native", "cvxpy"] = "auto"
    """The subproblem solver; auto is native wherever that can serve."""


Backends = TypeVar("Backends", bound=BackendOptions)


class CentralisedNova(LocalMethod[SomeProblem, Backends]):
    """NOVA with all channels in one place. Through cvxpy it honours every constraint."""

    constraints = Constraint.CELLULAR

    def native_lacks(self, problem: SomeProblem) -> str:
        """What the native solver cannot honour of a problem; empty if it can serve."""
        return ""

    def uses_cvxpy(self, problem: SomeProblem, options: Backends) -> bool:
        """Whether the subproblems go to cvxpy, and not to the native solver."""
        return options.backend == "cvxpy" or bool(self.native_lacks(problem))

    def check(self, problem: SomeProblem, options: Backends) -> None:
        if options.backend == "native" and (lacking := self.native_lacks(problem)):
            raise KeyedError("backend", f"the native solver cannot honour {lacking}; use auto")

    def prepare(self, problem: SomeProblem, options: Backends) -> None:
        if self.uses_cvxpy(problem, options):
            import_module("cvxpy")
