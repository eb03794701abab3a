"""Wrap-around, the square, association and Rician fading."""

import numpy as np
import pytest
from scipy.stats import ks_2samp, kstest

from nova_cli.channels.layout import RINGS, hexagonal_copies, hexagonal_sites, shortest_offsets
from nova_cli.validation import KeyedError
from tests.support import MACRO, METHODS, instance, instances, rows, solved

SQUARE = MACRO | {"layout": "square", "side_m": 800}
STRONGEST = {"association": "strongest"}


@pytest.mark.parametrize(("cells", "rings"), RINGS.items())
def test_every_wrapped_site_has_the_central_ones_surroundings(cells, rings):
    sites = hexagonal_sites(cells)
    distances = np.sort(np.abs(shortest_offsets(sites, sites, hexagonal_copies(cells))))
    assert np.allclose(distances, np.sort(np.abs(sites)))
    assert distances.max() == pytest.approx(rings)


@pytest.mark.parametrize("wrapped", [True, False])
def test_sinrs_are_alike_in_all_cells_just_with_wrap_around(wrapped):
    network = {"cells": 19, "users_per_cell": 500, "tx_antennas": 1}
    channel = MACRO | {"wrap_around": wrapped}
    problem = instance(network=network, channel=channel, snr_db=40)
    received = np.abs(problem.unit_channels[:, :, 0, 0]) ** 2
    own = received[np.arange(len(received)), problem.serving_bs]
    sinrs = (own / (1 + received.sum(axis=1) - own)).reshape(19, -1)
    least = min(ks_2samp(sinrs[0], other).pvalue for other in sinrs[1:])
    assert least > 1e-3 if wrapped else least < 1e-6


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_square_is_uniform_and_users_join_the_nearest_station(wrapped):
    built = instances(
        network={"cells": 200, "users": 150}, channel=SQUARE | {"wrap_around": wrapped}
    )
    layout = built.layout(0)
    for places in (layout.sites, layout.users):
        assert kstest(places.view(float), "uniform", (-400, 800)).pvalue > 0.01
    apart = np.abs((layout.users[:, None] - layout.sites)[..., None].view(float))
    distances = np.linalg.norm(np.minimum(apart, 800 - apart) if wrapped else apart, axis=2)
    assert np.allclose(np.abs(layout.offsets), distances)
    assert (built.instance(0).known.serving_bs == distances.argmin(axis=1)).all()
    assert (built.layout(1).sites != layout.sites).all()


def test_association_follows_the_large_scale_gain_and_keeps_the_channels():
    network = {"cells": 4, "users_per_cell": 100}
    built = instances(network=network | STRONGEST, channel=MACRO)
    for realization in range(2):
        strongest = built.instance(realization).known
        nearest = instance("ibc", realization, network=network, channel=MACRO)
        assert (strongest.serving_bs == built.layout(realization).loss_db.argmin(axis=1)).all()
        assert 0.05 < (strongest.serving_bs != nearest.serving_bs).mean() < 0.25
        assert (strongest.H == nearest.H).all()


def test_without_path_loss_it_follows_the_estimates():
    network = {"cells": 3, "users_per_cell": 20} | STRONGEST
    both = instances(network=network, channel={"csi_error": 0.5}).instance(0)
    known, true = (
        np.linalg.norm(p.H, axis=(2, 3)).argmax(axis=1) for p in (both.known, both.actual)
    )
    assert (both.known.serving_bs == known).all()
    assert (both.actual.serving_bs == known).all()
    assert (known != true).any()


def test_a_group_joins_the_best_station_for_its_weakest_user():
    network = {"cells": 4, "groups_per_cell": 5, "users_per_group": 2} | STRONGEST
    built = instances("multicast", network=network, channel=SQUARE)
    worst = built.layout(0).loss_db.reshape(20, 2, 4).max(axis=1)
    assert (built.instance(0).known.serving_bs == worst.argmin(axis=1).repeat(2)).all()


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind, methods in METHODS.items() for name in methods]
)
def test_every_method_runs_with_an_empty_cell(kind, name):
    sizes = {"users": 2} if kind == "ibc" else {"users_per_group": 1}
    built = instances(kind, network={"cells": 3, "tx_antennas": 3, **sizes} | STRONGEST)
    drawn = (built.instance(realization).known for realization in range(20))
    problem = next(problem for problem in drawn if len(set(problem.serving_bs)) == 2)
    method = METHODS[kind][name]
    method.check(problem, method.options())
    brief = {"max_iterations": 3} if "max_iterations" in method.options.model_fields else {}
    scored = solved(problem, name, **brief)
    assert scored.status in ("converged", "iteration_limit"), scored.message
    assert scored.columns.get("objective", scored.columns.get("sum_rate")) > 0


def test_a_later_realisation_that_overloads_a_station_is_a_failed_row(nova, scenario):
    network = {"cells": 2, "users_per_cell": 2, "tx_antennas": 3} | STRONGEST
    file = scenario(network=network, methods=["zf"], realizations=24, stationarity=False)
    nova("run", file, "--out", "r", "--debug", status=1)
    built, trials = instances(network=network), rows("r/trials.csv")
    full = [np.bincount(built.instance(r).known.serving_bs).max() > 3 for r in range(24)]
    assert any(full)
    assert [row["status"] for row in trials] == ["failed" if f else "converged" for f in full]
    assert "in this realisation, zf needs 4 antennas" in trials[full.index(True)]["message"]


@pytest.mark.parametrize("channel", [{}, MACRO, {"correlation": 0.5}])
def test_the_k_factor_is_the_one_asked_for(channel):
    network = {"users_per_cell": 4000, "rx_antennas": 2}
    built = instances(network=network, channel=channel | {"k_factor_db": 6})
    gains = 10 ** (-built.layout(0).loss_db / 10)[:, :, None, None]
    powers = np.abs(built.instance(0).known.H) ** 2 / gains
    direct = np.sqrt(powers.mean() ** 2 - powers.var())  # the moment estimator
    assert powers.mean() == pytest.approx(1, abs=0.02)
    assert 10 * np.log10(direct / (powers.mean() - direct)) == pytest.approx(6, abs=0.3)


def test_the_line_of_sight_points_at_the_user():
    channel = MACRO | {"k_factor_db": 100, "wrap_around": True}
    built = instances(network={"cells": 7, "rx_antennas": 2}, channel=channel)
    H, angles = built.instance(0).known.H, np.angle(built.layout(0).offsets)
    steps = np.exp(-1j * np.pi * np.sin(angles))[:, :, None, None]
    assert np.allclose(H[..., 1:] / H[..., :-1], steps, atol=1e-3)


def test_long_term_csi_adds_the_line_of_sights_covariance():
    def covariances(**keys):
        H = instance("multicast", channel={"correlation": 0.6, "csi": "long_term"} | keys).H
        return H.conj().swapaxes(2, 3) @ H

    mixed = (covariances() + covariances(k_factor_db=100)) / 2
    assert np.allclose(covariances(k_factor_db=0), mixed)
    assert not np.allclose(covariances(), mixed)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel": {"wrap_around": True}}, "no effect with `model: rayleigh`"),
        ({"channel": {"layout": "square"}}, "no effect with `model: rayleigh`"),
        ({"channel": MACRO | {"side_m": 100}}, "without `layout: square`"),
        ({"channel": SQUARE | {"site_distance_m": 100}}, "either"),
        ({"channel": MACRO | {"wrap_around": True}}, "7, 19, 37, 61"),
        ({"channel": {"model": "file", "path": "h.npy", "k_factor_db": 3}}, "no effect"),
        ({"network": {"users": 3, "users_per_cell": 2}}, "either"),
        ({"network": {"users_per_cell": 0}}, "at least 1"),
        ({"problem": "multicast", "network": {"users": 3}}, "does not apply"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(KeyedError, match=words):
        instances(**keys)
