"""One realisation of a model for `solve`."""

from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs
from nova_cli.interface.context import RUNNING, Context
from nova_cli.interface.problem import Instance, Realizations
from nova_cli.precoding.keys.scenario import Radio
from nova_cli.scenario.values import as_lists
from nova_cli.systems.blame import Named, calling
from nova_cli.systems.model import SystemModel
from nova_cli.systems.parameters import own_parameters
from nova_cli.systems.problem import ModelProblem
from nova_cli.systems.public import SystemProblem
from nova_cli.systems.source import ModelSource
from nova_cli.systems.study.draws import Draws, SystemScenario, with_parameters
from nova_cli.systems.study.family import SYSTEMS
from nova_cli.systems.study.returned import checked_data, checked_space
from nova_cli.usercode.live import LiveReference
from nova_cli.validation import Index, KeyedError, validated


class _Keys(Radio):
    realization: Index


class _DrawnProblem(SystemProblem):
    """`solve` draws its data again, so an edit of them must not seem to work."""

    def __init__(self, draws: Draws, seed: int, realization: int) -> None:
        super().__init__(known := draws.instance(realization).known)
        self.data = MappingProxyType(known.data)
        self._draws, self._origin = draws, (seed, realization)

    def _posed(self) -> tuple[Any, Any, int, int]:
        return SYSTEMS.with_facts(SYSTEMS.facts([self._draws])), self._draws, *self._origin


@dataclass
class _SameData(Realizations[ModelProblem]):
    """A plug-in's problem. Its variants keep the data, as the plug-in must not see the truth."""

    source: ModelSource
    data: dict[str, Array]
    count = 1

    def instance(self, realization: int) -> Instance[ModelProblem]:
        with calling(self.source.model(), "variables") as variables:
            space = checked_space(variables(Named("data", self.data)), self.data)
        return Instance.exact(ModelProblem(self.source, self.data, space))

    def variant(self, parameters: Any) -> Self:
        return replace(self, source=with_parameters(self.source, parameters))


def posed(problem: SystemProblem) -> tuple[Any, Any, int, int]:
    """A plug-in's problem for `solve`, with any changes that it has made to the data."""
    trial = RUNNING.get() or Context(seed=1, realization=0)
    instances = _SameData(problem._problem.source, checked_data(problem.data))
    return SYSTEMS, instances, trial.seed, trial.realization


def problem_of(
    model: SystemModel, seed: int, realization: int, keys: dict[str, Any]
) -> SystemProblem:
    """See `SystemModel.problem`."""
    source = ModelSource(LiveReference.of(type(model)), own_parameters(model))
    try:
        realization = validated(_Keys, as_lists(keys | {"realization": realization})).realization
        common = {"problem": SYSTEMS.name, "methods": "nova", "realizations": realization + 1}
        scenario = validated(SystemScenario, as_lists(keys | common | {"seed": seed}))
        draws = Draws(scenario, Inputs(Path()), source)
    except KeyedError as error:
        raise InputError(error.problem if error.key == "problem" else str(error)) from None
    return _DrawnProblem(draws, scenario.seed, realization)
