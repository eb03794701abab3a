"""WMMSE's iterates against the published algorithm, at sizes on both sides of the BLAS switch."""

import numpy as np
import pytest
from scipy.optimize import brentq

from nova_cli.arrays import adjoint, gram, leading_factors
from nova_cli.scenario.study import load_study
from tests import truth
from tests.support import METHODS, SMALL_IBC, instance, start_of


def published_step(H, V, bs, weights):
    """Receivers, weights and precoders as Shi et al. write them, for unit budgets."""
    users, _, rx, tx = H.shape
    U, W, new = [], [], np.empty_like(V)
    for u in range(users):
        received = np.eye(rx) + sum(gram(H[u, bs[j]] @ V[j]) for j in range(users))
        U.append(np.linalg.solve(received, H[u, bs[u]] @ V[u]))
        W.append(
            weights[u] * np.linalg.inv(np.eye(V.shape[2]) - adjoint(U[u]) @ H[u, bs[u]] @ V[u])
        )
    for k in set(bs):
        seen = [adjoint(H[u, k]) @ U[u] for u in range(users)]
        A = sum(seen[u] @ W[u] @ adjoint(seen[u]) for u in range(users))
        B = np.array([seen[u] @ W[u] for u in np.flatnonzero(bs == k)])

        def excess(multiplier, A=A, B=B):
            return np.linalg.norm(np.linalg.solve(A + multiplier * np.eye(tx), B)) - 1

        multiplier = brentq(excess, 1e-9, 1e6) if excess(1e-9) > 0 else 1e-9
        new[bs == k] = np.linalg.solve(A + multiplier * np.eye(tx), B)
    return new


@pytest.mark.parametrize("tx", [[3, 2], [12, 9]])
def test_the_iterates_are_the_published_ones(tx):
    network = {
        "cells": 2,
        "users_per_cell": [3, 2],
        "tx_antennas": tx,
        "rx_antennas": [3, 1, 2, 3, 2],
    }
    problem = instance(network=network, objective="sum_rate", weights=[1, 2, 0.5, 1, 3])
    method, start = METHODS["ibc"]["wmmse"], start_of(problem)
    V = leading_factors(start, problem.rank)
    for _ in range(6):
        V = published_step(problem.channels, V, problem.serving_bs, problem.weights)
    found = method.solve(problem, start, method.options(max_iterations=6))
    assert found.point == pytest.approx(gram(V), abs=1e-7)


@pytest.mark.parametrize("snr_db", [-60, 10, 60])
def test_the_receivers_rates_keep_their_digits(snr_db):
    problem = instance(network=SMALL_IBC, snr_db=snr_db)
    start = start_of(problem)
    rates = (
        METHODS["ibc"]["wmmse"].approximation(problem).receivers(leading_factors(start, 2)).rates
    )
    assert rates == pytest.approx(problem.qualities(start), rel=1e-9, abs=0)
    exact = truth.rates(problem.H, problem.to_physical(start), problem.serving_bs)
    assert rates == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    "sizes", [(1, 32, 256, 1), (1, 32, 128, 4), (19, 10, 64, 1), (57, 10, 16, 1)]
)
def test_large_networks_are_accepted(scenario, sizes):
    keys = ("cells", "users_per_cell", "tx_antennas", "rx_antennas")
    path = scenario(network=dict(zip(keys, sizes, strict=True)), methods=["rzf", "wmmse"])
    assert load_study(path).trials == 4
