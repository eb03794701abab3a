"""The room that the model leaves: antennas per stream, and channels known or actual."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from nova_cli.arrays import complex_normal, gram
from nova_cli.ibc.family import IBC
from nova_cli.interface.context import Context
from nova_cli.interface.problem import Instance
from nova_cli.precoding.model.limits import Directions, Limits
from nova_cli.precoding.model.objectives import OBJECTIVES, RateUtility
from nova_cli.trial.scoring import run_scored
from tests import truth
from tests.support import METHODS, SMALL_IBC, instance, solved, start_of


def test_a_stream_has_the_antennas_of_its_own_station():
    network = instance(
        network={"cells": 2, "users_per_cell": [1, 2], "tx_antennas": [1, 2]}
    ).network
    first, second = [[True, False], [False, False]], [[False, False], [True, True]]
    assert network.antenna_mask.tolist() == [first, second, second]


@pytest.mark.parametrize("kind", ["ibc", "multicast"])
def test_power_on_an_antenna_that_may_not_carry_the_stream_is_a_violation(kind):
    problem = instance(kind)
    antenna_mask = problem.network.antenna_mask.copy()
    antenna_mask[0, 0, 1] = False
    narrower = replace(problem, network=replace(problem.network, antenna_mask=antenna_mask))
    start = start_of(problem)
    assert problem.violation(start) < 1e-12 and narrower.violation(start) > 0.01
    for point in (narrower.within_limits(start), start_of(narrower)):
        assert narrower.violation(point) < 1e-12 and not narrower.covariances(point)[0, 1].any()


@pytest.mark.parametrize("directed", [False, True])
def test_a_stations_load_is_the_largest_among_its_caps(directed):
    rng, bs, budgets = np.random.default_rng(0), np.array([2, 0, 2]), Limits.budgets(np.full(4, 3))
    shared = 3 * rng.random((1, 4, 3)) * np.array([1, 1, 0, 0])[:, None]
    G = complex_normal(rng, 4, 3, 2) * np.array([0, 0, 1, 1])[:, None, None]
    caps = np.concatenate([budgets.antenna_caps, shared])
    directions = (Directions.nonzero(np.arange(4), G),) * directed
    limits = replace(budgets, antenna_caps=caps, directions=directions)
    Q = gram(complex_normal(rng, 3, 3, 2))
    sides = np.einsum("cjab,jba->c", limits.caps[:, bs], Q).real
    expected = (limits.caps.any(axis=(2, 3)) * sides[:, None]).max(axis=0)
    assert limits.loads(Q, bs) == pytest.approx(expected)
    Q[0, 1, 1] = np.nan
    assert np.isnan(limits.loads(Q, bs)).all()


def test_a_method_sees_the_known_channels_and_is_scored_on_the_actual_ones():
    known, actual = (instance(realization=r, network=SMALL_IBC) for r in (0, 1))
    nova = METHODS["ibc"]["nova"]
    result = run_scored(IBC, nova, nova.options(), Instance(known, actual), Context(1, 0))
    informed = solved(known, "nova")
    assert (result.answer == informed.answer).all()
    assert result.columns["stationarity"] == informed.columns["stationarity"]
    rates = truth.rates(actual.H, result.answer, actual.serving_bs)
    assert result.vectors["values"] == pytest.approx(rates)
    assert result.columns["objective"] == pytest.approx(rates.min())


@pytest.mark.parametrize("name", [n for n, o in OBJECTIVES.items() if isinstance(o, RateUtility)])
def test_a_utilitys_gradient_matches_finite_differences(name):
    objective, rates, weights = OBJECTIVES[name], np.array([0.5, 2, 3]), np.array([1.0, 4, 2])
    slopes = approx_fprime(rates, lambda r: objective.utility(r, weights))
    assert objective.gradient(rates, weights) == pytest.approx(slopes, rel=1e-5)
