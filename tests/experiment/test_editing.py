"""Edit and rerun: the folder equals a fresh run's, and only what changed is computed."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import nova_cli
from nova_cli.experiment import runner
from nova_cli.experiment.tasks import Task
from nova_cli.interface.context import Context
from nova_cli.store.resuming.trial_cache import TrialCache
from nova_cli.trial.scoring import run_scored
from tests.support import METHODS, rows, tables

PLUGIN = """
from beside import SHARE

def solve(problem, start, gain=1):
    return gain * SHARE * start
"""
NOVA = {"name": "nova", "trace": True, "max_iterations": 3}
MINE = {"name": "mine.py:solve", "label": "mine"}
BASE = {
    "problem": "ibc",
    "realizations": 2,
    "save_solutions": True,
    "methods": [NOVA, MINE],
    "sweep": {"snr_db": [0, 10]},
}


class Desk:
    """A scenario being edited. Trials run in this process, where they can be counted."""

    def __init__(self, nova):
        self.nova, self.computed, self.keys = nova, [], {}
        Path("mine.py").write_text(PLUGIN)
        Path("beside.py").write_text("SHARE = 0.5\n")

    def run_tasks(self, tasks, *_):
        for task in tasks:
            self.computed += [choice.label for choice in task.choices]
            yield [(task, [self.score(task, choice) for choice in task.choices])]

    def score(self, task: Task, choice):
        context = Context(
            task.scenario.seed, task.realization, choice.starts or task.scenario.starts
        )
        return run_scored(task.family, choice.method, choice.options, task.instance, context)

    def run(self, out="r", *flags, **keys):
        """The labels of the trials computed. The dry run must have foreseen their number."""
        Path("s.yaml").write_text(yaml.safe_dump(BASE | keys, sort_keys=False))
        before, self.computed = files("r"), []
        forecast = self.nova("run", "s.yaml", "--out", out, "--dry-run", *flags)
        assert files("r") == before
        self.said = self.nova("run", "s.yaml", "--out", out, *flags)
        assert f" stored, {len(self.computed)} new" in forecast
        return sorted(self.computed)

    def assert_fresh(self, **keys):
        shutil.rmtree("fresh", ignore_errors=True)
        self.run("fresh", **keys)
        assert tables("r") == tables("fresh") and solutions("r") == solutions("fresh")
        ours, fresh = (json.loads(Path(f, "manifest.json").read_text()) for f in ("r", "fresh"))
        for folder, manifest in (("r", ours), ("fresh", fresh)):  # times differ in their digits
            traces = Path(folder, "traces.csv")
            assert manifest.pop("trace_bytes") == (traces.stat().st_size if traces.exists() else 0)
        assert ours == fresh


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def solutions(folder):
    return {path.name: np.load(path)["Q"].tolist() for path in Path(folder).glob("solutions/*")}


def times():
    return {row["seconds"] for row in rows("r/trials.csv")}


@pytest.fixture
def desk(nova, monkeypatch):
    desk = Desk(nova)
    monkeypatch.setattr(runner, "run_locally", desk.run_tasks)
    monkeypatch.setattr(runner, "compile_ahead", lambda *_: None)
    monkeypatch.setattr(sys.modules["nova_cli.cli.run"], "draw", lambda *_: None)
    assert len(desk.run()) == 8
    return desk


@pytest.mark.parametrize(
    ("keys", "computed", "said"),
    [
        ({"methods": [NOVA, MINE | {"label": "renamed"}]}, [], "8 stored, 0 new"),
        ({"methods": [MINE, NOVA]}, [], "8 stored, 0 new"),
        ({"methods": [NOVA | {"label": "mine"}, MINE | {"label": "nova"}]}, [], "8 stored"),
        ({"methods": [NOVA | {"step_decay": 1e-3}, MINE]}, [], "8 stored, 0 new"),
        ({"methods": [NOVA]}, [], "4 trials leave the tables"),
        ({"sweep": {"snr_db": [10]}}, [], "4 trials leave the tables"),
        ({"sweep": [{"snr_db": 10}, {"snr_db": 5}]}, ["mine", "nova"] * 2, "4 stored, 4 new"),
        ({"realizations": 1}, [], "4 trials leave the tables"),
        ({"save_solutions": False, "description": "x", "time_limit": 9}, [], "8 stored, 0 new"),
        ({"methods": [NOVA | {"max_iterations": 4}, MINE]}, ["nova"] * 4, "was 3 and is now 4"),
        ({"methods": [NOVA, MINE | {"gain": 2}]}, ["mine"] * 4, "mine: gain was 1 and is now 2"),
        ({"methods": [NOVA, MINE | {"starts": 2}]}, ["mine"] * 4, "starts was 1 and is now 2"),
        ({"methods": [NOVA, "wmmse", MINE]}, ["wmmse"] * 4, "8 stored, 4 new (wmmse)"),
    ],
)
def test_an_edit_and_its_undoing(desk, keys, computed, said):
    original, seconds = files("r"), times()
    assert desk.run(**keys) == sorted(computed) and said in desk.said
    assert len(times() - seconds) == len(computed)
    desk.assert_fresh(**keys)

    assert desk.run() == []
    assert original.items() <= files("r").items()
    assert Path("r/shelf").exists() == bool(computed)
    assert desk.run(**keys) == []


@pytest.mark.parametrize(
    ("file", "old", "new", "computed"),
    [
        ("mine.py", "def solve", "# a comment\n\n\ndef  solve", 0),
        ("beside.py", "0.5", "0.50  # half", 0),
        ("mine.py", "gain * SHARE", "gain * SHARE**2", 4),
        ("beside.py", "0.5", "0.25", 4),
    ],
)
def test_an_edit_of_code_and_its_undoing(desk, file, old, new, computed):
    text, before = Path(file).read_text(), tables("r")
    Path(file).write_text(text.replace(old, new))
    assert desk.run() == ["mine"] * computed
    assert ("mine: its code has changed" in desk.said) == (tables("r") != before) == bool(computed)
    desk.assert_fresh()
    Path(file).write_text(text)
    assert desk.run() == [] and tables("r") == before


def test_a_new_revision_of_a_built_in_method_is_computed_again(desk, monkeypatch):
    monkeypatch.setattr(METHODS["ibc"]["nova"], "revision", 99)
    assert desk.run() == ["nova"] * 4 and "nova: its code has changed" in desk.said


def test_a_label_can_change_while_its_option_is_swept(desk):
    def keys(label):
        return {"methods": [MINE | {"label": label}], "sweep": {f"methods.{label}.gain": [1, 2]}}

    desk.run("r", "--force", **keys("a"))
    assert desk.run(**keys("b")) == []
    desk.assert_fresh(**keys("b"))


def test_points_can_be_dropped_from_a_sweep_of_a_constraints_key(desk):
    def keys(*limits):
        return {
            "methods": [MINE],
            "constraints": {"interference": {"angles_deg": 30}},
            "sweep": {"constraints.interference.limit_db": list(limits)},
        }

    desk.run("r", "--force", **keys(0, 10))
    assert desk.run(**keys(10)) == []
    desk.assert_fresh(**keys(10))
    flags = ["--out", "r", "--set", "constraints.interference.angles_deg=40"]
    refusal = desk.nova("run", "s.yaml", *flags, status=2)
    assert "constraints.interference.angles_deg was [30.0] and is now [40.0]" in refusal


def test_a_swept_null_follows_the_scenarios_starts(desk):
    keys = {"methods": [MINE], "sweep": {"methods.mine.starts": [None, 2]}}
    desk.run("r", "--force", **keys)
    assert desk.run(starts=3, **keys) == ["mine"] * 2
    assert "starts was 1 and is now 3" in desk.said


def test_a_manifest_whose_points_lack_a_method_is_called_damaged(desk):
    manifest = json.loads(Path("r/manifest.json").read_text())
    manifest["points"][0]["code"].pop()
    Path("r/manifest.json").write_text(json.dumps(manifest))
    assert "is damaged" in desk.nova("run", "s.yaml", "--out", "r", status=2)
    assert len(desk.run("r", "--force")) == 8


def test_added_trials_are_not_said_to_be_computed_again(desk):
    swapped = [NOVA | {"label": "mine"}, MINE | {"label": "nova"}]
    assert desk.run(methods=swapped, realizations=3) == ["mine", "mine", "nova", "nova"]
    assert "Computing again" not in desk.said


def test_a_shard_holds_only_its_own_trials_after_the_points_move(desk):
    edit = {"sweep": {"snr_db": [10, 0]}}
    for part in "12":
        desk.run(part, "--shard", f"{part}/2")
        desk.run(part, "--shard", f"{part}/2", **edit)
    desk.run("fresh", "--shard", "1/2", **edit)
    assert tables("1") == tables("fresh")
    desk.nova("merge", "1", "2", "--out", "joined")
    desk.run(**edit)
    assert tables("joined") == tables("r")
    assert desk.run("1", "--shard", "1/2") == []


def test_a_changed_channel_file_is_refused_even_while_its_rows_are_shelved(desk):
    def keys(*paths):
        channel = {"model": "file", "axes": ["user", "tx"]}
        return {"channel": channel, "realizations": 1, "sweep": {"channel.path": list(paths)}}

    for name in ("a.npy", "b.npy"):
        np.save(name, np.eye(2))
    desk.run("r", "--force", **keys("a.npy", "b.npy"))
    desk.run(**keys("a.npy"))
    np.save("b.npy", 2 * np.eye(2))
    flags = ["--out", "r", "--set", "channel.path=[a.npy, b.npy]"]
    assert "the input file b.npy has changed" in desk.nova("run", "s.yaml", *flags, status=2)


class Killed(BaseException):
    pass


def test_a_kill_at_any_step_of_a_rearrangement_loses_nothing(desk, monkeypatch):
    """Every step that changes the folder goes through one of these three calls."""
    original, edit = files("r"), {"methods": [MINE | {"label": "renamed"}], "realizations": 1}
    steps = 0

    def mortal(call):
        def step(*arguments, **options):
            nonlocal steps
            if (steps := steps - 1) < 0:
                raise Killed
            return call(*arguments, **options)

        return step

    for lifetime in range(0, 1000, 3):
        Path("s.yaml").write_text(yaml.safe_dump(BASE | edit, sort_keys=False))
        with monkeypatch.context() as patched:
            for name in ("replace", "unlink", "link"):
                patched.setattr(os, name, mortal(getattr(os, name)))
            steps = lifetime
            try:
                desk.nova("run", "s.yaml", "--out", "r")
                break
            except Killed:
                pass
        assert desk.run() == [] and original.items() <= files("r").items(), lifetime
    assert 20 < lifetime < 900


def test_a_damaged_shelf_costs_only_its_damaged_trials(desk):
    desk.run(methods=[NOVA])
    index = TrialCache(Path("r")).index
    index.write_bytes(index.read_bytes()[:-20])
    assert desk.run() == ["mine"]
    desk.assert_fresh()


def test_edited_shards_merge_and_unequally_edited_ones_do_not(desk):
    edit = {"methods": [NOVA | {"max_iterations": 4}, MINE | {"label": "renamed"}]}
    for part in "12":
        desk.run(part, "--shard", f"{part}/2")
    assert desk.run("1", "--shard", "1/2", **edit) == ["nova"] * 2
    refusal = desk.nova("merge", "1", "2", "--out", "r", status=2)
    assert "nova: max_iterations was 3 and is now 4" in refusal
    desk.run("2", "--shard", "2/2", **edit)
    desk.nova("merge", "1", "2", "--out", "r")
    desk.run("fresh", **edit)
    assert tables("r") == tables("fresh") and solutions("r") == solutions("fresh")


def test_metrics_become_columns_and_leave_with_their_method(desk, monkeypatch):
    plain = Desk.score

    def with_metrics(self, task, choice):
        metrics = {"zeta": 1.5, f"only_{task.realization}": 2} if choice.label == "more" else {}
        scored = plain(self, task, choice)
        scored.metrics.update(metrics)
        return scored

    monkeypatch.setattr(Desk, "score", with_metrics)
    before, keys = tables("r"), {"methods": [NOVA, MINE, MINE | {"label": "more", "gain": 2}]}
    desk.run(**keys)
    assert list(rows("r/trials.csv")[0])[-4:] == ["message", "only_0", "only_1", "zeta"]
    assert [row["only_1"] for row in rows("r/trials.csv")[:6]] == [""] * 5 + ["2"]
    assert nova_cli.load_run("r").summary[2]["zeta_mean"] == 1.5
    desk.assert_fresh(**keys)
    assert desk.run() == [] and tables("r") == before


def test_a_dry_run_refuses_a_folder_that_cannot_be_made(desk):
    for flags in ([], ["--dry-run"]):
        assert "cannot write to" in desk.nova(
            "run", "s.yaml", "--out", "mine.py/r", *flags, status=2
        )
