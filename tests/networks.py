"""Problems with joint transmission or channel errors, built from the model alone."""

from dataclasses import replace

import numpy as np

from nova_cli.precoding.model.joint import pooled
from tests.support import instance

STATIONS, TX = 3, 2


def cooperating(count, budgets=(1, 4, 0.3), rx=1, **keys):
    """Three stations and six users, each served by its `count` strongest; and who serves whom."""
    network = {"cells": STATIONS, "users_per_cell": 2, "tx_antennas": TX, "rx_antennas": rx}
    cells = instance(network=network | keys.pop("network", {}), **keys)
    cells = replace(cells, network=replace(cells.network, power=cells.power * budgets))
    serving = np.argsort(np.argsort(-np.linalg.norm(cells.H, axis=(2, 3)))) < count
    return pooled(cells, serving, np.full(STATIONS, cells.H.shape[3])), serving


def station_powers(Q):
    """[user, station], from covariances over all the antennas."""
    return np.einsum("uaa->ua", Q).real.reshape(len(Q), STATIONS, -1).sum(axis=2)


def with_errors(problem, mean=0.1):
    """Each link gets an error variance of its own."""
    users, stations, _, tx = problem.station_channels.shape
    links = np.random.default_rng(3).uniform(0, 2 * mean, (users, stations, 1))
    return replace(problem, errors=np.repeat(links, tx, axis=2).reshape(problem.H[:, :, 0].shape))


def error_noise(problem, Q, bs):
    """Each user's noise with the errors' power, for physical covariances sent by `bs`."""
    return 1 + sum(problem.errors[:, k] @ np.diagonal(q).real for k, q in zip(bs, Q, strict=True))
