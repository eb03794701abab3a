"""Small random problems of both families and every objective, on mild or on near-far channels."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from nova_cli.arrays import Complex, Integer, Real, complex_normal
from nova_cli.families import FAMILIES
from nova_cli.files.inputs import Inputs
from nova_cli.interface.context import Context
from nova_cli.precoding.instances.builder import Design, ProblemBuilder, Service
from nova_cli.precoding.model.objectives import OBJECTIVES
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.model.subspace import smallest_form
from nova_cli.validation import validated

_EXPONENT, _SHADOWING_DB = 3.7, 6
_NEAREST = 0.01  # the least distance, as a share of the square's side


class Links(NamedTuple):
    """A network's channels and budgets."""

    H: Complex  # [user, bs, rx, tx]
    antennas: Integer  # [bs]
    power: Real  # over the noise power, [bs]
    service: Service | None = None  # for joint transmission


# From each user's station [user], and whether the problem is the IBC.
Layout = Callable[[Generator, Integer, bool], Links]


def mild(rng: Generator, bs: Integer, ibc: bool) -> Links:
    """Rayleigh or line of sight at −10 to 40 dB, with weaker cross links, at times 40 dB apart."""
    users, cells, snr_db, tx = len(bs), bs.max() + 1, rng.uniform(-10, 40), int(rng.integers(2, 7))
    H = complex_normal(rng, users, cells, rx := int(rng.integers(1, 4)) if ibc else 1, tx)
    if rng.random() < 0.25:
        arrival, departure = np.pi * np.sin(rng.uniform(-1, 1, (2, users, cells, 1, 1)))
        phases = arrival * np.arange(rx)[:, None] + departure * np.arange(tx)
        H = np.exp(1j * phases) + rng.choice([0, 0.1]) * H
    gains_db = rng.uniform(-15, 0, (users, cells)) * (bs[:, None] != np.arange(cells))
    gains_db += rng.uniform(-20, 20, (users, 1)) * (rng.random() < 0.3)
    H = H * 10 ** (gains_db / 20)[:, :, None, None]
    return Links(H, np.full(cells, tx), np.full(cells, 10 ** (snr_db / 10)))


def near_far(rng: Generator, bs: Integer, ibc: bool) -> Links:
    """Stations and users anywhere in a square, with path loss and shadowing.

    The median own link has an SNR of 0 to 40 dB, or in one network of six 70 dB. In half of the
    networks the users are dealt to the stations at random, and in the rest they prefer the
    strongest. Some have unequal antennas and budgets, and some joint transmission.
    """
    users, cells, tx = len(bs), bs.max() + 1, int(rng.integers(2, 7))
    distances = np.abs((rng.random((3 * users, 1, 2)) - rng.random((cells, 2))) @ [1, 1j])
    gains_db = -10 * _EXPONENT * np.log10(np.maximum(distances, _NEAREST))
    gains_db += rng.normal(0, _SHADOWING_DB, gains_db.shape)
    if rng.random() < 0.5:
        for user, station in enumerate(bs):
            other = user + int(np.argmax(gains_db[user:].argmax(axis=1) == station))
            gains_db[[user, other]] = gains_db[[other, user]]
    gains_db = gains_db[:users] - np.median(gains_db[np.arange(users), bs])
    H = complex_normal(rng, users, cells, rx := int(rng.integers(1, 4)) if ibc else 1, tx)
    H *= 10 ** (gains_db / 20)[:, :, None, None]
    antennas = np.full(cells, tx)
    power_db = np.full(cells, 70.0 if rng.random() < 1 / 6 else rng.uniform(0, 40))
    if rng.random() < 0.35:
        antennas[1:] = rng.integers(1, tx + 1, cells - 1)
        power_db[1:] -= rng.uniform(0, 20, cells - 1)
        H *= np.arange(tx) < antennas[:, None, None]
        H *= np.arange(rx)[:, None] < rng.integers(1, rx + 1, (users, 1, 1, 1))
    joint = Service(bs, np.ones((users, cells), bool)) if ibc and rng.random() < 0.3 else None
    return Links(H, antennas, 10 ** (power_db / 10), joint)


def _limits(rng: Generator, links: Links) -> dict[str, Any]:
    angles, tx = rng.uniform(-80, 80, 3).tolist(), links.antennas.min()
    snr_db = 10 * np.log10(links.power.max())
    offered = {
        "per_antenna": rng.uniform(1, 1.5) / tx,
        "null_directions": angles[:1] if tx > 2 else None,
        "soft_shaping": {"angles_deg": angles[1:2], "limit": 10 ** rng.uniform(-3, -1)},
        "interference": {"angles_deg": angles[2:], "limit_db": snr_db - rng.uniform(0, 20)},
    }
    return {key: value for key, value in offered.items() if rng.random() < 0.18}


def _members(rng: Generator, ibc: bool) -> tuple[Integer, Integer]:
    """Each user's stream and station. Many cells have more streams than antennas."""
    cells = rng.integers(1, 4)
    most = 6 - cells + (cells > 1) if ibc else 3
    stream_bs = np.repeat(np.arange(cells), rng.integers(1, most + (cells == 1), cells))
    stream = np.repeat(np.arange(len(stream_bs)), rng.integers(1, 2 if ibc else 9, len(stream_bs)))
    return stream, stream_bs[stream]


def random_problem(seed: int, index: int, layout: Layout = mild) -> Problem:
    """A feasible problem. The index takes the families and the objectives in turn."""
    rng = np.random.default_rng([seed, index])
    family = FAMILIES[("ibc", "multicast")[index % 2]]
    objective = list(OBJECTIVES.values())[index // 2 % len(OBJECTIVES)]
    stream, bs = _members(rng, ibc := family.problem.multi_antenna_users)
    links = layout(rng, bs, ibc)
    weighed = len(stream) if objective.weighs_users else stream.max() + 1
    weights = np.exp(rng.uniform(-1, 1, weighed))
    keys: dict[str, Any] = {"problem": family.name, "constraints": _limits(rng, links)}

    def built(**more: Any) -> Problem:
        design = validated(Design, keys | more)
        builder = ProblemBuilder(design, stream, bs, links.antennas, links.power, Inputs(Path()))
        return builder.problem(links.H, links.service)

    if objective.needs_targets or rng.random() < 0.2:
        plain, method = smallest_form(built()), family.methods["active_set"]
        found = method.run(plain, Context(seed, index), method.options()).point
        target = plain.qualities(plain.within_limits(found)).min() * rng.uniform(0.2, 0.9)
        keys["constraints"][family.problem.target_key] = (
            10 * np.log10(target)
            if any(each.in_db for each in family.vector_metrics.values())
            else target
        )
    return built(objective=objective.name, weights=weights.tolist() if rng.random() < 0.5 else None)
