"""One realisation of a model that is given from Python."""

from pathlib import Path
from types import MappingProxyType
from typing import Any

from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs
from nova_cli.precoding.keys.scenario import Radio
from nova_cli.scenario.values import as_lists
from nova_cli.systems.model import SystemModel
from nova_cli.systems.parameters import declared_parameters
from nova_cli.systems.public import SystemProblem
from nova_cli.systems.source import ModelSource
from nova_cli.systems.study.draws import Draws, SystemScenario
from nova_cli.systems.study.family import SYSTEMS
from nova_cli.validation import Index, KeyedError, validated


class _Keys(Radio):
    realization: Index


class _DrawnProblem(SystemProblem):
    """`solve` draws its data again, so an edit of them must not seem to work."""

    def __init__(self, draws: Draws, realization: int) -> None:
        super().__init__(known := draws.instance(realization).known)
        self.data = MappingProxyType(known.data)
        self._posed = SYSTEMS.with_facts(SYSTEMS.facts([draws])), draws, realization


def problem_of(
    model: SystemModel, seed: int, realization: int, keys: dict[str, Any]
) -> SystemProblem:
    """See `SystemModel.problem`."""
    own = {
        name: vars(model)[name] for name in declared_parameters(type(model)) if name in vars(model)
    }
    try:
        realization = validated(_Keys, as_lists(keys | {"realization": realization})).realization
        common = {"problem": SYSTEMS.name, "methods": "nova", "realizations": realization + 1}
        scenario = validated(SystemScenario, as_lists(keys | common | {"seed": seed}))
        draws = Draws(scenario, Inputs(Path()), ModelSource(type(model), own))
    except KeyedError as error:
        raise InputError(error.problem if error.key == "problem" else str(error)) from None
    return _DrawnProblem(draws, realization)
