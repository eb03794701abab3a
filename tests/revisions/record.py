"""The numbers that each built-in method gives under its code version, on small seeded problems.

`python -m tests.revisions.record` renews record.json. It refuses to change the numbers of a code
version that is already there. The runs are short, so that rounding has no time to grow.
"""

import json
import sys
from pathlib import Path

import numpy as np

from nova_cli import solve
from nova_cli.families import FAMILIES
from nova_cli.interface.context import Context
from nova_cli.precoding.solvers.fast.method import FastMethod
from nova_cli.systems.study.family import SYSTEMS
from nova_cli.trial.scoring import Extras, run_scored
from nova_cli.validation import KeyedError
from tests.support import METHODS, instances, start_of
from tests.systems.models import LeastPower, Plain, Sensing

RECORD = Path(__file__).with_name("record.json")
RECORDED = [(kind, name) for kind in METHODS for name in METHODS[kind]]
RECORDED += [("systems", name) for name in SYSTEMS.methods]

NETWORKS = {
    "ibc": {"cells": 2, "users_per_cell": 2, "tx_antennas": 4, "rx_antennas": 1},
    "multicast": {"cells": 2, "users_per_group": 3, "tx_antennas": 3},
}
TARGETS = {"ibc": {"min_rate": 1.5}, "multicast": {"min_sinr_db": 0}}
CAPS = {"per_antenna": 0.4, "soft_shaping": {"angles_deg": [10, 30], "limit": 0.1}}


def cases(kind):
    """Each case's scenario keys and options. A case that is edited needs a new name."""
    network, ibc = NETWORKS[kind], kind == "ibc"
    peak = {"peak_power": {"bs": 0, "angles_deg": [10, 40], "limit": 0.1}}
    two = {"users_per_cell": 2, "rx_antennas": 1} if ibc else {"users_per_group": 2}
    printed = {"step_rule": "paper", "max_inner_iterations": 6, "dual_step": 0.3}
    printed |= {"tau_r": 1, "tau_q": 1, "tau_y": 1} if ibc else {"tau": 1}
    found = {
        "max_min": ({}, {}),
        "two starts": ({"starts": 2}, {}),
        "sum_rate": ({"objective": "sum_rate"}, {}),
        "geometric_mean": ({"objective": "geometric_mean"}, {}),
        "min_power": ({"objective": "min_power", "constraints": TARGETS[kind]}, {}),
        "caps": ({"constraints": CAPS}, {}),
        "nulls": ({"constraints": {"null_directions": [20]}}, {}),
        "receiver": ({"constraints": {"interference": {"angles_deg": [30], "limit_db": 0}}}, {}),
        "peak": ({"constraints": peak, "network": {"cells": 1, "tx_antennas": 2} | two}, {}),
        "subspace": ({"network": network | {"tx_antennas": 12}}, {}),
        "robust": ({"channel": {"csi_error": 0.05}}, {"robust": True}),
        "printed": ({"snr_db": 0}, printed),
        "finished": ({}, {"finishing_steps": 1}),
    }
    if ibc:
        found["mimo"] = {"network": network | {"rx_antennas": 2}}, {}
        found["joint"] = {"network": network | {"serving_stations": 2}}, {}
    return found


def _results(method, options, instance, starts):
    """The objective, the power and the numbers sent, as far as the method gives them."""
    family, context = FAMILIES[instance.known.kind], Context(1, 0, starts)
    extras = Extras(answer=False, stationarity=False)
    columns = run_scored(family, method, options, instance, context, extras).columns
    return [float(columns[c]) for c in ("objective", "power", "scalars_sent") if c in columns]


def _first_steps(method, problem):
    """The merit after a few steps of each of `nova_fast`'s rounds. Its optimum hides its path."""
    smoothed, merits = method.smoothed(problem), []
    schedule = smoothed.schedule
    warm_ups = dict.fromkeys(plan for route in schedule.routes for plan in route.warm_up)
    for plan in (*warm_ups, *schedule.selection_rounds, *schedule.final_rounds):
        candidate = smoothed.candidate(smoothed.factors(start_of(problem)))
        candidate = smoothed.improved(candidate, plan._replace(gradients=4))
        merits.append(float(np.exp(candidate.merit)))
    return merits


def computed(kind, name):
    """A method's entries in the record, by family, code version and case."""
    if kind == "systems":
        return _of_system_models(name)
    method, entries = METHODS[kind][name], {}
    known = method.options.model_fields.keys()
    for case, (keys, given) in cases(kind).items():
        instance = instances(kind, **{"network": NETWORKS[kind], "snr_db": 10} | keys).instance(0)
        if not given.keys() <= known or method.lacks(instance.known):
            continue
        steps = 1 if case == "peak" else 3  # cvxpy takes a second for each
        options = method.options(**dict.fromkeys({"max_iterations"} & known, steps) | given)
        try:
            method.check(instance.known, options)
        except KeyedError:
            continue
        key = f"{kind}: {method.code_version(instance.known, options)}: {case}"
        entries[key] = _results(method, options, instance, keys.get("starts", 1))
        if isinstance(method, FastMethod):
            posed = method.pose(instance, options).known
            entries[f"{key}, first steps"] = _first_steps(method, posed)
    return entries


def _of_system_models(name):
    """The entries of a method for system models."""
    revision, entries = SYSTEMS.methods[name].revision, {}
    for model in (Plain(power=100), LeastPower(), Sensing()):
        solution = solve(model.problem(), name, max_iterations=3)
        entries[f"systems: {name} {revision}: {type(model).__name__}"] = [solution.objective]
    return entries


def tolerance(key):
    """Relative. A whole search, SDR-G's samples and Clarabel's answers magnify rounding."""
    rough = any(word in key for word in ("nova_fast ", "sdr_g ", ": peak"))
    return 2e-3 if rough and not key.endswith("first steps") else 2e-5


def moved(stored, now):
    """A line for each entry of both whose numbers differ."""
    return [
        f"{key} was {stored[key]} and is now {new}"
        for key, new in now.items()
        if key in stored
        and not (len(new) == len(stored[key]) and np.allclose(new, stored[key], tolerance(key), 0))
    ]


def renew(path, now):
    """Write the entries that are new, keep those that agree, and drop those of old revisions."""
    stored = json.loads(path.read_text())
    if lines := moved(stored, now):
        sys.exit("\n".join([*lines, "Raise these methods' `revision` first."]))
    lines = [f"{json.dumps(key)}: {json.dumps(stored.get(key, now[key]))}" for key in now]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    parts = (computed(kind, name) for kind, name in RECORDED)
    renew(RECORD, {key: entry for part in parts for key, entry in part.items()})
