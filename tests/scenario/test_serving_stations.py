"""Joint transmission, as scenarios, users' code and exports meet it."""

from pathlib import Path

import numpy as np
import pytest

import nova_cli
from nova_cli.report.figures.kinds import draw_figure
from nova_cli.report.view import View
from nova_cli.scenario.presentation import Figure
from nova_cli.store.reading import read_run
from tests.support import MACRO, instances, rows

NETWORK = {"cells": 4, "users": 3, "tx_antennas": 2}
MATCHED = """
import numpy as np

def solve(problem, start):
    users, stations, _, tx = problem.H.shape
    assert start.shape == (users, stations * tx, stations * tx)
    assert problem.serving[np.arange(users), problem.serving_bs].all()
    beams = problem.H[:, :, 0].conj() / np.linalg.norm(problem.H[:, :, 0], axis=2, keepdims=True)
    beams *= np.sqrt(problem.serving * problem.power / users)[:, :, None]
    return {"precoders": beams.reshape(users, -1)}
"""


def test_a_user_is_served_by_its_strongest_stations():
    built = instances(network={"cells": 7, "users": 200, "serving_stations": 2}, channel=MACRO)
    stations, loss = built.instance(1).known.stations, built.layout(1).loss_db
    assert (stations.serving == (loss <= np.sort(loss)[:, 1:2])).all()
    assert stations.serving[np.arange(200), stations.serving_bs].all()


def test_plugins_files_and_exports_agree(nova, scenario):
    Path("matched.py").write_text(MATCHED)
    keys = {"network": NETWORK | {"serving_stations": 2}, "channel": MACRO | {"layout": "square"}}
    keys |= {"power_dbm": [40, 46, 43, 46], "noise_dbm": -95, "stationarity": False}
    methods = [{"name": "matched.py:solve", "label": "mine"}, "nova"]
    file = scenario(**keys, methods=methods, save_solutions=True, figures=[{"kind": "network"}])
    assert "Not drawn" not in nova("run", file, "--out", "r", "--debug")
    assert [row["status"] for row in rows("r/trials.csv")] == ["converged"] * 4
    given, run = nova_cli.export_arrays(file), nova_cli.export_arrays("r")
    for name in ("H", "power", "serving_bs", "serving"):
        assert np.array_equal(given[name], run[name])
    assert (given["serving"].shape, given["serving_bs"].shape) == ((2, 3, 4), (2, 3))
    links = [row for row in rows("r/network.csv") if row["kind"] == "link"]
    drawn = [[int(row["index"]), int(row["cell"])] for row in links]
    assert drawn == np.argwhere(given["serving"][0]).tolist()
    for label in ("mine", "nova"):
        V = run[f"{label}_precoders"]
        sent = (np.abs(V) ** 2).reshape(2, 3, 4, -1).sum(axis=3) / given["power"]
        assert sent[~given["serving"]].max() < 1e-12
        assert sent.sum(axis=1).max() < 1 + 1e-6
        heard = (np.abs(np.einsum("rua,rjas->rujs", given["H"].reshape(2, 3, 8), V)) ** 2).sum(3)
        own = np.einsum("ruu->ru", heard)
        rates = np.log2(1 + own / (1 + heard.sum(axis=2) - own))
        assert run[f"{label}_per_user"] == pytest.approx(rates, rel=1e-3)

    V = run["nova_precoders"].copy()
    V[1] = 0.1 * V[1] + 0.01 * np.abs(V[1]).max()  # from stations that do not serve the user
    np.save("v.npy", V)
    entry = {"name": "from_file", "path": "v.npy", "axes": "realization user tx stream"}
    nova("run", scenario(**keys, methods=[entry]), "--out", "again", "--debug")
    kept, leaking = rows("again/trials.csv")
    assert float(kept["objective"]) == pytest.approx(run["nova_objective"][0])
    assert (kept["status"], leaking["status"]) == ("converged", "infeasible")


@pytest.mark.parametrize("suffix", ["mat", "npz", "h5"])
def test_a_sweep_of_the_clusters_is_exported(nova, scenario, suffix):
    file = scenario(network=NETWORK, sweep={"network.serving_stations": [1, 2, "all"]})
    exported = nova_cli.export_arrays(file)
    assert exported["H"].shape == (2, 3, 4, 1, 2)
    assert (exported["serving"].sum(axis=3) == np.array([1, 2, 4])[:, None, None]).all()
    nova("export", file, "--out", f"e.{suffix}")
    assert Path(f"e.{suffix}").stat().st_size


def test_a_file_may_hold_fewer_users_than_stations(tmp_path):
    H = np.ones((4, 5, 2))
    H[0, :4], H[1] = 0, 0
    np.save(tmp_path / "h.npy", H)
    channel = {"model": "file", "path": str(tmp_path / "h.npy"), "axes": "user bs tx"}
    built = instances(network={"serving_stations": 2}, channel=channel | {"drop_blocked": True})
    assert built.instance(0).known.stations.serving[:, 4].tolist() == [True, False, False]


def test_the_api_takes_clusters_and_errors():
    H = np.random.default_rng(0).standard_normal((2, 3, 1, 2, 2)) @ [1, 1j]
    problem = nova_cli.ibc_problem(H, 10, noise=2, serving_stations=2, error_variance=0.2)
    assert problem.serving.sum(axis=1).tolist() == [2, 2]
    assert (problem.error_variance == np.full((2, 3), 0.1)).all()
    naive, robust = (nova_cli.solve(problem, "nova", robust=on) for on in (False, True))
    assert problem.evaluate(naive.answer) == pytest.approx(naive.objective)
    assert robust.answer.shape == (2, 6, 6)
    assert 0 < robust.objective < naive.objective


LARGE = {"cells": 256, "users": 200, "tx_antennas": 4, "serving_stations": 2}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"network": NETWORK | {"serving_stations": 5}}, "at most 4"),
        ({"network": {"serving_stations": 0}}, "takes `all` or a number"),
        ({"network": NETWORK | {"serving_stations": 2}, "methods": ["sjbr"]}, "sjbr cannot honour"),
        ({"problem": "multicast", "network": {"serving_stations": "all"}}, "no joint transmission"),
        ({"network": LARGE | {"users": 9000}}, "use fewer"),
        ({"network": LARGE, "methods": ["nova_fast"], "save_solutions": True}, "all 1024 antennas"),
        (
            {"network": LARGE, "methods": [{"name": "from_file", "path": "v", "axes": "user"}]},
            "Q over",
        ),
    ],
)
def test_refusals(nova, scenario, keys, words):
    assert words in nova("run", scenario(**keys), "--dry-run", status=2)


def test_the_catalogue_names_who_takes_what(nova):
    assert "serving_stations): nova\nDesign for errors (robust): nova\n" in nova("methods", "nova")
    assert "Joint transmission" not in nova("methods", "sjbr")


def test_a_cdf_can_show_the_sweep_on_one_pair_of_axes(nova, scenario):
    sweep = {"network.serving_stations": [1, "all"]}
    nova("run", scenario(network=NETWORK, sweep=sweep), "--out", "r", "--debug")
    drawing = draw_figure(View.of(read_run(Path("r"))), Figure(kind="user_cdf", panels=False))
    (axes,) = drawing.figure.axes
    cellular, joint = axes.lines
    assert joint.get_label() == "Stations per user: all"
    assert cellular.get_color() != joint.get_color()
    assert cellular.get_xdata().min() < joint.get_xdata().min()
