import numpy as np
import pytest

from nova_cli.channels.layout import drop_users, hexagonal_sites
from nova_cli.channels.path_loss import MODELS
from tests.support import MACRO, instance, instances


@pytest.mark.parametrize(("cells", "edges"), [(2, 1), (3, 3), (4, 5), (7, 12), (19, 42), (37, 90)])
def test_sites_form_a_compact_hexagonal_grid(cells, edges):
    sites = hexagonal_sites(cells)
    distances = np.abs(sites[:, None] - sites)[np.triu_indices(cells, 1)]
    assert distances.min() == pytest.approx(1)
    assert np.isclose(distances, 1).sum() == edges


def test_users_are_uniform_in_their_own_hexagon():
    users = drop_users(np.random.default_rng(0), 40_000, 0.1)
    assert (np.abs(users[:, None] - hexagonal_sites(7)).argmin(axis=1) == 0).all()
    assert np.abs(users).min() >= 0.1
    area = np.sqrt(3) / 2 - np.pi * 0.1**2
    assert (np.abs(users) < 0.4).mean() == pytest.approx(np.pi * (0.16 - 0.01) / area, abs=0.01)


def test_path_loss_at_known_distances():
    km = np.array(1000.0)
    assert MODELS["3gpp_macro"].loss(km, 2) == pytest.approx(148.1)
    assert MODELS["3gpp_umi"].loss(km, 2) == pytest.approx(140.63, abs=0.01)
    assert MODELS["3gpp_uma"].loss(km, 2) == pytest.approx(136.82, abs=0.01)
    sight = MODELS["3gpp_uma"].line_of_sight
    assert sight.loss(np.array(100.0), 2) == pytest.approx(78.02, abs=0.01)
    assert abs(np.diff(sight.loss(np.array([319.9, 320.1]), 2))[0]) < 0.2  # the slopes meet
    assert sight.probability(np.array([10.0, 100.0])) == pytest.approx([1, 0.3477], abs=1e-4)


def test_macro_shadowing_statistics():
    losses = MODELS["3gpp_macro"].draw(np.random.default_rng(0), np.full((20_000, 2), 1e3), 2, True)
    assert losses.mean() == pytest.approx(148.1, abs=0.2)
    assert losses.std() == pytest.approx(8, abs=0.1)
    assert np.corrcoef(losses.T)[0, 1] == pytest.approx(0.5, abs=0.02)


def test_umi_line_of_sight_share():
    losses = MODELS["3gpp_umi"].draw(np.random.default_rng(0), np.full((20_000, 1), 50.0), 2, False)
    assert (losses < losses.max()).mean() == pytest.approx(0.5196, abs=0.01)


def test_snr_is_the_snr_at_the_cell_corner_and_dbm_is_absolute():
    keys = {
        "channel": MACRO | {"shadowing": False},
        "network": {"tx_antennas": 32, "rx_antennas": 8},
    }
    distances = np.abs(instances(**keys).layout(0).users)

    def snr_db(problem):
        return 10 * np.log10(problem.power * np.mean(np.abs(problem.H) ** 2, axis=(1, 2, 3)))

    relative, absolute = instance(snr_db=7, **keys), instance(power_dbm=46, noise_dbm=-95, **keys)
    assert snr_db(relative) == pytest.approx(7 - 37.6 * np.log10(distances / 288.7), abs=0.7)
    assert snr_db(absolute) == pytest.approx(
        141 - 148.1 - 37.6 * np.log10(distances / 1e3), abs=0.7
    )


def test_channels_depend_on_seed_and_realisation_alone():
    H = instance(channel=MACRO, snr_db=0).H
    assert (instance(channel=MACRO, snr_db=30, realizations=99).H == H).all()
    assert (instance(channel=MACRO, seed=2).H != H).all()
    assert (instance(channel=MACRO, realization=1).H != H).all()
