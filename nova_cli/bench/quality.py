"""`nova_fast` against the best of all the other methods, on small random problems of every kind."""

from pathlib import Path
from typing import Any

import numpy as np

from nova_cli.arrays import Array, complex_normal
from nova_cli.bench.measuring import SEED, Row
from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.files.inputs import Inputs
from nova_cli.interface.context import Context
from nova_cli.interface.family import Family
from nova_cli.interface.method import Method
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE, Instance
from nova_cli.precoding.from_file import declarations_of
from nova_cli.precoding.instances.builder import Design, ProblemBuilder
from nova_cli.precoding.model.objectives import OBJECTIVES
from nova_cli.precoding.model.problem import Problem
from nova_cli.trial.scoring import Extras, run_scored
from nova_cli.validation import validated

QUALITY = "nova_fast over the best other method"
_OURS = "nova_fast"


def _channels(rng: np.random.Generator, bs: Array, rx: int, tx: int) -> Array:
    """Rayleigh or line of sight, with weaker cross links, and at times 40 dB between the users."""
    users, cells = len(bs), bs.max() + 1
    H = complex_normal(rng, users, cells, rx, tx)
    if rng.random() < 0.25:
        arrival, departure = np.pi * np.sin(rng.uniform(-1, 1, (2, users, cells, 1, 1)))
        phases = arrival * np.arange(rx)[:, None] + departure * np.arange(tx)
        H = np.exp(1j * phases) + rng.choice([0, 0.1]) * H
    gains_db = rng.uniform(-15, 0, (users, cells)) * (bs[:, None] != np.arange(cells))
    gains_db += rng.uniform(-20, 20, (users, 1)) * (rng.random() < 0.3)
    return H * 10 ** (gains_db / 20)[:, :, None, None]


def _limits(rng: np.random.Generator, tx: int, snr_db: float) -> dict[str, Any]:
    angles = rng.uniform(-80, 80, 3).tolist()
    offered = {
        "per_antenna": rng.uniform(1, 1.5) / tx,
        "null_directions": angles[:1] if tx > 2 else None,
        "soft_shaping": {"angles_deg": angles[1:2], "limit": 10 ** rng.uniform(-3, -1)},
        "interference": {"angles_deg": angles[2:], "limit_db": snr_db - rng.uniform(0, 20)},
    }
    return {key: value for key, value in offered.items() if rng.random() < 0.18}


def _members(rng: np.random.Generator, family: Family[Any]) -> tuple[Array, Array]:
    """Each user's stream and station. Many cells have more streams than antennas."""
    cells = rng.integers(1, 4)
    most = 6 - cells + (cells > 1) if family.problem.multi_antenna_users else 3
    stream_bs = np.repeat(np.arange(cells), rng.integers(1, most + (cells == 1), cells))
    sizes = rng.integers(1, 2 if family.problem.multi_antenna_users else 9, len(stream_bs))
    stream = np.repeat(np.arange(len(sizes)), sizes)
    return stream, stream_bs[stream]


def random_problem(seed: int, index: int) -> Problem:
    """A small problem of either family and any objective, at −10 to 40 dB, that is feasible."""
    rng = np.random.default_rng([seed, index])
    family = list(FAMILIES.values())[index % len(FAMILIES)]
    objective = list(OBJECTIVES.values())[index // len(FAMILIES) % len(OBJECTIVES)]
    (stream, bs), snr_db, tx = _members(rng, family), rng.uniform(-10, 40), int(rng.integers(2, 7))
    H = _channels(rng, bs, int(rng.integers(1, 4)) if family.problem.multi_antenna_users else 1, tx)
    weights = np.exp(
        rng.uniform(-1, 1, len(stream) if objective.weighs_users else stream.max() + 1)
    )
    keys: dict[str, Any] = {"problem": family.name, "constraints": _limits(rng, tx, snr_db)}
    antennas, power = np.full(H.shape[1], tx), np.full(H.shape[1], 10 ** (snr_db / 10))

    def built(**more: Any) -> Problem:
        design = validated(Design, keys | more)
        return ProblemBuilder(design, stream, bs, antennas, power, Inputs(Path())).problem(H)

    if objective.needs_targets or rng.random() < 0.2:
        plain, method = built(), family.methods["active_set"]
        reached = plain.qualities(method.run(plain, Context(seed, index), method.options()).point)
        target = reached.min() * rng.uniform(0.2, 0.9)
        keys["constraints"][family.problem.target_key] = (
            10 * np.log10(target) if family.vector_metric.in_db else target
        )
    return built(objective=objective.name, weights=weights.tolist() if rng.random() < 0.5 else None)


def merit_of(method: Method[Any, Any], problem: Problem, index: int) -> tuple[float, float]:
    """A method's objective, inverted if less is better, and its seconds. Both are 0 if infeasible.

    Settings are the defaults, except that closed forms optimise their powers.
    """
    options = method.options(
        **{"power": "optimal"} if "power" in method.options.model_fields else {}
    )
    try:
        method.check(problem, options)
    except InputError:
        return 0.0, 0.0
    extras = Extras(answer=False, stationarity=False)
    columns = run_scored(
        FAMILIES[problem.kind],
        method,
        options,
        Instance.exact(problem),
        Context(SEED, index),
        extras,
    ).columns
    if not columns.get("violation", np.inf) <= FEASIBILITY_TOLERANCE:
        return 0.0, 0.0
    return columns["objective"] ** problem.objective.sense, columns["seconds"]


def rivals(problem: Problem) -> list[Method[Any, Any]]:
    """The centralised methods, other than `nova_fast`, that give a design for the problem."""
    others = (m for m in FAMILIES[problem.kind].methods.values() if m.name != _OURS)
    centralised = (m for m in others if not (m.gives_bound or m.distributed))
    return [method for method in centralised if not declarations_of(method).lacks(problem)]


def quality(count: int) -> list[Row]:
    """`nova_fast`'s objective over its best rival's on `count` problems: mean, worst, misses."""
    ratios, seconds = np.empty((2, count))
    for index in range(count):
        problem = random_problem(SEED, index)
        ours, seconds[index] = merit_of(FAMILIES[problem.kind].methods[_OURS], problem, index)
        best = max(merit_of(method, problem, index)[0] for method in rivals(problem))
        ratios[index] = ours / best if best else float(ours > 0)
    found = {
        "mean": ratios.mean(),
        "mean, with gains not counted": np.minimum(ratios, 1).mean(),
        f"worst (problem {ratios.argmin()})": ratios.min(),
        "more than 5% short": (ratios < 0.95).sum(),
    }
    return [
        Row(QUALITY, name, seconds.mean(), float(value), count) for name, value in found.items()
    ]
