import numpy as np
import pytest
from scipy.optimize import approx_fprime, rosen, rosen_der

from nova_cli.bench.solvers import NumpyFactored
from nova_cli.ibc.methods.active_set import CholeskyFactored
from nova_cli.ibc.methods.nova_fast import search as ibc
from nova_cli.methods.smoothing import into_budgets, pull_back
from nova_cli.multicast.methods import nova_fast as multicast
from nova_cli.optim import lbfgs
from tests import truth
from tests.support import MACRO, MISO, SMALL_IBC, THREE_CELLS, instance, solved, start_of


def test_lbfgs_finds_rosenbrocks_minimum():
    x = np.array([-1.2, 1, -1.2, 1, 0.5, 0.5])
    search, count = lbfgs.begin(x), 1
    while lbfgs.tell(search, -rosen(x), -rosen_der(x), 1e-14, count == 300):
        count += 1
    assert x == pytest.approx(np.ones(6), abs=1e-5)


@pytest.mark.parametrize("kind", ["ibc", "multicast"])
def test_the_soft_minimum_and_its_gradient(kind):
    weights = [1, 2] * (2 if kind == "ibc" else 4)
    problem = instance(kind, network=SMALL_IBC if kind == "ibc" else THREE_CELLS, weights=weights)
    search = (ibc.RateSearch if kind == "ibc" else multicast.SinrSearch)(problem)
    y, bs = 0.7 * search.factors(start_of(problem)), problem.stream_bs

    def evaluate(x):
        v, factors = into_budgets(x, bs, len(problem.power))
        if kind == "ibc":
            V = v.view(complex).reshape(y.shape)
            value, slope = ibc.soft_rate(search.maps, search.direct, bs, problem.weights, V, 3.0)
            slope = slope.reshape(len(v), -1).view(float)
        else:
            value, slope = multicast.soft_rate(*search.network[:2], problem.weights, v, 3.0)
        return value, pull_back(slope, v, factors, bs)

    x, shares = y.ravel().view(float), problem.qualities(search.point(y)) / problem.weights
    smoothed = shares * np.log(2) if kind == "ibc" else 1 + shares
    assert evaluate(x)[0] == pytest.approx(-np.log(np.sum(smoothed**-3.0)) / 3)
    assert evaluate(x)[1] == pytest.approx(approx_fprime(x, lambda x: evaluate(x)[0]), abs=1e-5)


@pytest.mark.parametrize("snr_db", [0, 30])
def test_single_antenna_users_reach_the_global_optimum(snr_db):
    problem = instance(network=MISO, channel=MACRO, snr_db=snr_db, weights=[1, 2, 1, 1.5])
    best = truth.miso_max_min(problem.H, problem.power, problem.serving_bs, problem.weights)
    result = solved(problem, "nova_fast")
    assert (result.status, result.columns["objective"]) == (
        "converged",
        pytest.approx(best, rel=5e-3),
    )


def test_the_search_finds_better_basins_for_large_groups():
    problem = instance(
        "multicast",
        snr_db=3,
        network={"groups_per_cell": 2, "users_per_group": 100, "tx_antennas": 8},
    )
    fast, plain = (solved(problem, name, 20).columns for name in ("nova_fast", "nova1"))
    assert fast["objective"] > plain["objective"] and fast["stationarity"] < 1e-5


def test_the_benchmarks_peer_computes_what_active_set_does():
    problem = instance(network=SMALL_IBC)
    ours, peer = CholeskyFactored(problem), NumpyFactored(problem)
    V = ours.factorise(start_of(problem))
    assert peer.rates(V) == pytest.approx(ours.rates(V))
    assert peer.jacobian(V) == pytest.approx(ours.jacobian(V))
