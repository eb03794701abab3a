"""The bundled generator of TR 38.901's channels. It needs the extra `sionna`."""

from importlib.util import find_spec

import numpy as np
import pytest

import nova_cli
from tests.support import rows, tables

HAS_SIONNA = bool(find_spec("sionna"))
needs_sionna = pytest.mark.skipif(not HAS_SIONNA, reason="needs the extra `sionna`")


@pytest.mark.skipif(HAS_SIONNA, reason="Sionna is installed")
def test_without_sionna_the_scenario_says_how_to_install_it(nova):
    assert "make sionna" in nova("run", "urban_macro", status=2)


@needs_sionna
def test_a_study_of_21_sectors_repeats_exactly(nova):
    for jobs in (1, 2):
        nova("run", "urban_macro", "--quick", "--jobs", jobs, "--out", jobs)
    assert tables("1") == tables("2")
    rzf, wmmse, fast = np.reshape([float(r["sum_rate"]) for r in rows("1/trials.csv")], (2, 3)).T
    assert (rzf < wmmse).all() and (rzf < fast).all()


@needs_sionna
@pytest.mark.parametrize("scenario", ["uma", "umi"])
def test_a_drop_keeps_its_losses_and_its_fading_changes(scenario):
    keys = {"realizations": 3, "channel.fadings_per_drop": 2}
    keys |= {"channel.parameters.scenario": scenario}
    H = nova_cli.export_arrays("urban_macro", overrides=keys)["H"].reshape(3, 42, 21, 8)
    loss_db = -10 * np.log10((abs(H) ** 2).mean(axis=3))
    assert 70 < np.median(loss_db.min(axis=2)) < 130  # the coupling loss to the strongest sector
    alike = np.corrcoef(loss_db.min(axis=2))
    assert alike[0, 1] > 0.9 and alike[0, 2] < 0.6 and not np.isclose(H[0], H[1], atol=0).any()
