"""A few numbers that stand for the problem that precoders were computed for.

A hash would change with the last bit of a channel, and so between machines. These numbers vary
smoothly with the channels and budgets, and are compared with a tolerance.
"""

import zlib
from collections.abc import Sequence

import numpy as np

from nova_cli.arrays import Array, Real
from nova_cli.precoding.model.problem import Problem

FINGERPRINT = "problem_fingerprint"  # its name in exports
PARTS = ("the channels", "the budgets", "who serves whom")
_GOLDEN = (5**0.5 - 1) / 2
_CHECKSUMS = 2**20  # so few that single precision holds each, and the tolerance confuses none
_ABSOLUTE, _RELATIVE = 1e-6, 2e-7  # leave room for single precision


def irregular_weights(*shape: int) -> Real:
    """Irregular numbers in [0, 1) that are the same on every machine and in every release."""
    counts = np.arange(1.0, np.prod(shape) + 1)
    return (counts * (counts * _GOLDEN % 1) % 1).reshape(shape)


def _mean_log(values: Real) -> float:
    """A mean of the logarithms, with unequal weights so that the order counts. Zeros add 0."""
    return float(
        ((1 + irregular_weights(*values.shape)) * np.log(np.where(values > 0, values, 1))).mean()
    )


def _of_channels(H: Array, joint: bool) -> float:
    """From each link's gain, and the share of it that a fixed beam gets.

    Both depend on a link's HᴴH alone, as the factors of a covariance differ between libraries.
    With joint transmission, the phases between the stations count too.
    """
    users, stations, _, tx = H.shape
    gains = np.linalg.norm(H, axis=(2, 3))
    beams = np.exp(2j * np.pi * irregular_weights(users, stations, tx))
    heard = np.einsum("ukrt,ukt->ukr", H, beams) / np.where(gains > 0, gains, 1)[:, :, None]
    if joint:
        heard = np.concatenate([heard, heard.sum(axis=1, keepdims=True)], axis=1)
    shares = np.linalg.norm(heard, axis=2)
    mixed = ((0.5 + irregular_weights(*shares.shape)) * shares).sum() / np.sqrt(shares.size)
    return float(mixed - np.sqrt(shares.size)) + _mean_log(gains)


def fingerprint(H: Array, power: Array, serving: Array, stream: Array) -> Real:
    """A number for each of `PARTS`.

    Takes the channels that methods see [user, bs, rx, tx], the budgets [bs], which stations serve
    each user [user, bs], and each user's stream [user].
    """
    checksum = zlib.crc32(np.column_stack([serving, stream]).astype("<i8").tobytes()) % _CHECKSUMS
    return np.array([_of_channels(H, serving.sum() > len(serving)), _mean_log(power), checksum])


def fingerprint_of(problem: Problem) -> Real:
    """The `fingerprint` of the problem that a method is given."""
    stations, stream = problem.stations, problem.stream
    return fingerprint(problem.station_channels, stations.power, stations.serving[stream], stream)


def first_difference(
    ours: Real, theirs: Real, parts: Sequence[str] = PARTS
) -> tuple[int, str] | None:
    """The first realisation in which fingerprints [realization, part] differ, and what differs.

    Only the realisations that both have count. NaN stands for a trial that a run lacked.
    """
    ours, theirs = ours[: len(theirs)], theirs[: len(ours)]
    differs = np.abs(ours - theirs) > _ABSOLUTE + _RELATIVE * np.abs(ours)
    if not differs.any():
        return None
    realization = int(differs.any(axis=1).argmax())
    return realization, " and ".join(np.array(parts)[differs[realization]])
