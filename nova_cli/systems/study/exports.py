"""The arrays of a model in saved solutions and exports."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from nova_cli.arrays import Array, Real
from nova_cli.interface.problem import Instance
from nova_cli.interface.results import Exported, Saved
from nova_cli.precoding.fingerprint import FINGERPRINT, irregular_weights
from nova_cli.systems.problem import ModelProblem
from nova_cli.systems.space import Arrays
from nova_cli.systems.study.description import Description, Kind
from nova_cli.systems.study.draws import Draws
from nova_cli.systems.study.returned import ESTIMATE


def fingerprint(problem: ModelProblem) -> Real:
    """Two numbers that stand for the data that methods see, and for the sets' budgets and limits.

    They vary smoothly, and are compared with a tolerance, as the last bits differ between machines.
    """

    def of(arrays: Sequence[Array]) -> float:
        total = 0.0
        for array in filter(np.any, arrays):
            size, weights = np.linalg.norm(array * 1.0), irregular_weights(*array.shape)
            total += np.log(size) + (np.exp(2j * np.pi * weights) * array).sum().real / size
        return total

    numbers = [each for own in problem.stated_space.numbers for each in own]
    return np.array([of(list(problem.data.values())), of(numbers)])


def data_arrays(instance: Instance[ModelProblem]) -> dict[str, Array]:
    """The true arrays, any estimates of them, and the fingerprint."""
    estimates = {name + ESTIMATE: array for name, array in instance.known.data.items()}
    arrays = instance.actual.data | (estimates if instance.has_estimates else {})
    return arrays | {FINGERPRINT: fingerprint(instance.known)}


def solution_arrays(instance: Instance[ModelProblem], answer: Arrays) -> dict[str, Array]:
    """The variables and the `data_arrays`."""
    return data_arrays(instance) | answer


def _exported(kind: Kind, at: Callable[[int, int], Array | None], meaning: str) -> Exported:
    axes = tuple(f"axis_{axis}" for axis in range(kind.axes))
    return Exported(axes, at, large=kind.is_complex, meaning=meaning)


def export_data(model: Description, saved: Saved) -> dict[str, Exported]:
    """Every array of the data, with its estimate if methods saw any."""

    def known(name: str, point: int, realization: int) -> Array | None:
        found = saved(name + ESTIMATE, point, realization)
        return saved(name, point, realization) if found is None else found

    found = {}
    for name, kind in model.data.items():
        found[name] = _exported(kind, partial(saved, name), f"the true {name} of the model's draw")
        if model.has_estimates:
            found[name + ESTIMATE] = _exported(
                kind, partial(known, name), f"the {name} that methods see"
            )
    meaning = "save it beside the variables, and from_file checks what they were computed for"
    return found | {FINGERPRINT: Exported(("part",), partial(saved, FINGERPRINT), meaning=meaning)}


def export_inputs(model: Description, points: Sequence[Draws]) -> dict[str, Exported]:
    """The data of a scenario."""

    def drawn(name: str, point: int, realization: int) -> Array | None:
        at = points[point]
        return data_arrays(at.instance(realization)).get(name) if realization < at.count else None

    return export_data(model, drawn)


def export_answers(variables: Mapping[str, Kind], saved: Saved) -> dict[str, Exported]:
    """One method's variables."""
    return {
        name: _exported(kind, partial(saved, name), f"the variable {name}")
        for name, kind in variables.items()
    }
