"""Short ways to make instances and to run methods."""

import csv
from dataclasses import replace
from pathlib import Path

from nova_cli.families import FAMILIES
from nova_cli.files.inputs import Inputs
from nova_cli.interface.context import Context
from nova_cli.interface.problem import Instance
from nova_cli.precoding.instances.instances import Instances
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.precoding.model.objectives import OBJECTIVES
from nova_cli.trial.scoring import run_scored
from nova_cli.validation import validated

METHODS = {kind: family.methods for kind, family in FAMILIES.items()}
PAPER_IBC = {"cells": 4, "users_per_cell": 3, "tx_antennas": 4, "rx_antennas": 4}
SMALL_IBC = {"cells": 2, "users_per_cell": 2, "tx_antennas": 3, "rx_antennas": 2}
MISO = {"cells": 2, "users_per_cell": 2, "tx_antennas": 4, "rx_antennas": 1}
ONE_CELL = {"groups_per_cell": 2, "users_per_group": 5, "tx_antennas": 4}
THREE_CELLS = {"cells": 3, "groups_per_cell": [1, 2, 1], "users_per_group": [3, 1, 2, 2]}
MACRO = {"model": "3gpp_macro"}


def instances(problem="ibc", **keys):
    raw = {"problem": problem, "methods": ["active_set"], **keys}
    return Instances(validated(PrecodingScenario, raw), Inputs(Path()))


def instance(problem="ibc", realization=0, **keys):
    return instances(problem, **keys).instance(realization).known


def aiming_at(objective, problem, **changes):
    return replace(problem, objective=OBJECTIVES[objective], **changes)


def start_of(problem):
    return next(Context(1, 0).random_starts(problem))


def solved(problem, name, starts=1, **options):
    method = METHODS[problem.kind][name]
    return run_scored(
        FAMILIES[problem.kind],
        method,
        method.options(**options),
        Instance.exact(problem),
        Context(1, 0, starts),
    )


def untimed(trace):
    return [at[:-1] for at in trace]


def stationarity(problem, point):
    return FAMILIES[problem.kind].stationarity(problem, point, None)


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def tables(folder):
    """Every table of a run, without the times."""
    assert rows(Path(folder, "trials.csv")), "two empty runs would be equal"
    return {
        path.name: [{k: v for k, v in row.items() if "seconds" not in k} for row in rows(path)]
        for path in Path(folder).glob("*.csv")
    }
