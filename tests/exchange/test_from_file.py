"""Precoders from elsewhere, with the rates that NumPy or Octave gave them."""

import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import nova_cli
from nova_cli.experiment.tasks import pending_tasks
from nova_cli.scenario.study import load_study
from tests import truth
from tests.support import SMALL_IBC, rows

OCTAVE = """
load channels.mat
[R, U, B, N, M] = size(H);
for p = 1:numel(sweep_snr_db), for r = 1:R
  link = @(u, j) reshape(H(r, u, serving_bs(j) + 1, :, :), N, M);
  for u = 1:U
    share = power(p, serving_bs(u) + 1) / sum(serving_bs == serving_bs(u));
    F{u} = sqrt(share) * link(u, u)' / norm(link(u, u), 'fro');
    V(p, r, u, :, :) = reshape(F{u}, 1, 1, 1, M, N);
  end
  for u = 1:U
    noise = eye(N);
    for j = setdiff(1:U, u), G = link(u, j) * F{j}; noise += G * G'; end
    G = link(u, u) * F{u};
    rates(p, r, u) = real(log2(det(eye(N) + G * G' / noise)));
  end
end, end
save %s mine.mat V sweep_* problem_fingerprint
save -v7 rates.mat rates
"""


def entry(axes="realization user tx", path="v.npz", **keys):
    return {"name": "from_file", "path": path, "axes": axes, **keys}


def precoders(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)) @ [0.2, 0.2j]


def numbers(name, folder="results/s"):
    return np.array([float(row[name]) for row in rows(f"{folder}/trials.csv")])


def sum_rates(H, V):
    Q = V[..., :, None] * V[..., None, :].conj()
    return [truth.rates(h, q, [0, 0]).sum() for h, q in zip(H, Q, strict=True)]


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
@pytest.mark.parametrize(("rx", "flavour"), [(2, "-v7"), (1, "-v7"), (1, "-text"), (2, "-hdf5")])
def test_channels_go_to_octave_and_its_precoders_come_back(nova, scenario, rx, flavour):
    path = scenario(
        network=SMALL_IBC | {"rx_antennas": rx},
        realizations=3,
        sweep={"snr_db": [-5, 15]},
        methods=[entry("point realization user tx stream", "mine.mat", variable="V")],
    )
    nova("export", path, "--out", "channels.mat")
    subprocess.run(["octave", "-qfW", "--eval", OCTAVE % flavour], check=True)
    nova("run", path, "--jobs", 1)
    rates = loadmat("rates.mat")["rates"]
    assert numbers("sum_rate") == pytest.approx(rates.sum(axis=2).ravel(), rel=1e-9)
    assert numbers("min_rate") == pytest.approx(rates.min(axis=2).ravel(), rel=1e-9)
    assert numbers("power") == pytest.approx(2 * 10 ** (numbers("snr_db") / 10))


@pytest.mark.parametrize(
    ("keys", "stored"),
    [
        ({}, lambda V: V),
        ({"axes": "tx user realization"}, lambda V: V.T),
        ({"conjugate": True}, np.conj),
        ({"axes": "realization user tx complex"}, lambda V: np.stack([V.real, V.imag], -1)),
        ({"axes": "realization user tx tx"}, lambda V: V[..., None] * V[..., None, :].conj()),
    ],
)
def test_layouts(nova, scenario, keys, stored):
    V = precoders(2, 2, 4)
    np.savez("v.npz", V=stored(V))
    nova("run", path := scenario(methods=[entry(**keys)]), "--debug")
    assert numbers("sum_rate") == pytest.approx(sum_rates(nova_cli.export_arrays(path)["H"], V))
    assert {row["seconds"] for row in rows("results/s/trials.csv")} == {""}


def test_bad_precoders_are_rows_with_a_status(nova, scenario):
    V = precoders(3, 2, 4)
    V[0, 1, 2], V[1] = np.nan, 100 * V[1]
    np.savez("v.npz", V=V)
    nova("run", scenario(methods=[entry()], realizations=3), "--debug", status=1)
    trials = rows("results/s/trials.csv")
    assert [row["status"] for row in trials] == ["failed", "infeasible", "converged"]
    assert "v.npz holds NaN" in trials[0]["message"]


@pytest.mark.parametrize(
    "sweep",
    [{"snr_db": [0, 10, 20]}, {"objective": ["max_min", "geometric_mean", "sum_rate"]}],
)
def test_slices_are_found_by_value_when_the_sweep_is_cut_or_turned(nova, scenario, sweep):
    [(key, values)], V = sweep.items(), precoders(3, 2, 2, 4) / 2
    data = nova_cli.export_arrays(scenario(sweep=sweep))
    savemat("v.mat", {"V": V} | {k: v for k, v in data.items() if k.startswith("sweep_")})
    methods, H = [entry("point realization user tx", "v.mat")], data["H"]
    nova("run", scenario(methods=methods, sweep={key: [values[2], values[0]]}), "--debug")
    assert numbers("sum_rate") == pytest.approx(sum_rates(H, V[2]) + sum_rates(H, V[0]))
    nova("run", scenario(methods=methods, **{key: values[1]}), "--out", "one", "--debug")
    assert numbers("sum_rate", "one") == pytest.approx(sum_rates(H, V[1]))


SWEPT = {"sweep": {"snr_db": [0, 10]}}
BY_POINT = "point realization user tx"


@pytest.mark.parametrize(
    ("shape", "axes", "keys", "marks", "message"),
    [
        ((1, 2, 4), None, {}, None, "for 1 of the 2 realisations; compute the others"),
        ((2, 4), "user tx", {}, None, "name a `realization` axis"),
        ((2, 4, 2), None, {}, None, "4 × 2 (user × tx), but the scenario has 2 users and 4"),
        ((2, 2, 5), None, {}, None, "2 × 5"),
        ((2, 2, 4, 2), None, {}, None, "has 4 axes, but `axes` names 3"),
        ((2, 2, 4, 2), "realization user tx skip", {}, None, "needs length 1"),
        ((2, 2, 4), "realization user rx", {}, None, "unknown axis 'rx'"),
        ((2, 1, 4, 2), "realization group tx stream", {"problem": "multicast"}, None, "one beam"),
        ((2, 2, 4), None, SWEPT, None, "Give the array a `point` axis"),
        ((2, 2, 4), None, {"sweep": {"seed": [1, 2]}}, None, "changes the channels"),
        ((2, 2, 4), None, {"snr_db": 10}, [0], "no precoders for snr_db=10"),
        ((2, 2, 2, 4), BY_POINT, SWEPT, None, "(sweep_snr_db) beside the precoders"),
        ((2, 2, 2, 4), BY_POINT, {}, None, "which of its 2 slices"),
        ((2, 2, 2, 4), BY_POINT, SWEPT, [0, 20], "no precoders for snr_db=10"),
        ((2, 2, 2, 4), BY_POINT, SWEPT, [0, 10, 20], "lists 3 sweep points"),
        ((2, 2, 3, 4), BY_POINT, SWEPT, [0, 10], "3 × 4"),
    ],
)
def test_what_does_not_fit_is_refused_before_the_run(
    nova, scenario, shape, axes, keys, marks, message
):
    np.savez("v.npz", V=precoders(*shape), **({"sweep_snr_db": marks} if marks else {}))
    path = scenario(methods=[entry(axes) if axes else entry()], **keys)
    assert message in nova("run", path, status=2)
    assert not Path("results").exists()


def test_spare_realisations_and_unit_power_get_warnings(nova, scenario):
    np.savez("v.npz", V=np.full((3, 2, 4), 8**-0.5))
    output = nova("run", scenario(methods=[entry()]), "--dry-run")
    assert "only the first 2 are scored" in output and "sqrt(power)" in output


def test_only_new_contents_cost_new_trials(nova, scenario):
    marks, path = {"sweep_snr_db": [0, 10]}, scenario(methods=[entry(BY_POINT)], **SWEPT)

    def versions(*settings):
        points = load_study(path, settings=settings).points
        return {
            choice.method.code_version(point.instances.instance(0).known, choice.options)
            for point in points
            for choice in point.methods[:1]
        }

    np.savez("v.npz", V=precoders(2, 2, 2, 4), **marks)
    nova("run", path, "--debug")
    before, power = versions(), numbers("power")
    assert len(before) == 1 and versions(("snr_db", 10), ("realizations", 1)) == before
    np.savez("v.npz", V=precoders(2, 2, 2, 4) / 2, **marks)
    nova("run", path, "--debug")
    assert numbers("power") == pytest.approx(power / 4)


def test_a_task_carries_its_own_precoders_and_needs_no_file(nova, scenario):
    np.savez("v.npz", V=(V := precoders(2000, 2, 4)))
    study = load_study(scenario(methods=[entry()], realizations=2000))
    Path("v.npz").unlink()
    sent = pickle.dumps(next(pending_tasks(study, [(0, 7, 0)], set())))
    assert len(sent) < V.nbytes / 20 and V[7].tobytes() in sent


def test_it_is_listed_and_works_from_python(nova):
    assert "conjugate" in nova("methods", "from_file")
    H, V = precoders(1, 2, 1, 1, 4) * 5, precoders(1, 2, 4)
    np.save("v.npy", V[0])
    solution = nova_cli.solve(
        nova_cli.ibc_problem(H[0], 10), "from_file", path="v.npy", axes="user tx"
    )
    assert solution.per_user.sum() == pytest.approx(sum_rates(H, V)[0])
