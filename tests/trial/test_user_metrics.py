"""A scenario's `metrics` adds columns to every method's rows."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.support import rows, tables

TRIALS = "results/s/trials.csv"


@pytest.fixture
def measured(nova, scenario):
    """Write mine.py with that result, and a scenario that uses it unless the result is None."""

    def write(result, **keys):
        head = "import numpy as np\n\ndef f(problem, Q, realization):\n"
        Path("mine.py").write_text(f"{head}    rates = problem.per_user(Q)\n    return {result}\n")
        base = {"methods": ["rzf", "wmmse", "dpc_bound"], "objective": "sum_rate"}
        return scenario(metrics=result and "mine.py:f", **base | keys)

    return write


def column(name):
    return np.array([float(row[name] or "nan") for row in rows(TRIALS)]).reshape(2, -1)


def test_metrics_are_of_the_true_channels_for_every_design(nova, measured):
    result = "{'Total': rates.sum(), 'spent': np.trace(Q.sum(axis=0)).real}"
    printed = nova("run", measured(result, channel={"csi_error": 0.3}, figures=None), "--jobs", 2)
    assert "spent" in printed and "as reported" not in printed
    assert column("total")[:, :2] == pytest.approx(column("sum_rate")[:, :2])
    assert column("spent")[:, :2] == pytest.approx(column("power")[:, :2])
    assert np.isnan(column("total")[:, 2]).all() and not Path("results/s/solutions").exists()
    assert len(rows("results/s/figures/total.csv")) == 2


def test_adding_editing_or_removing_them_reruns_no_solver(nova, measured):
    nova("run", measured(None, save_solutions=True), "--debug")
    seconds, before = column("seconds"), tables("results/s")
    for result in ("{'a': rates.min()}", "{'b': 2 * rates.min()}", "{'b': [1][realization]}"):
        file, fails = measured(result, save_solutions=True), "realization" in result
        assert "6 stored, 0 new" in nova("run", file, "--dry-run")
        nova("run", file, "--jobs", 1, status=int(fails))
    assert [row["status"] for row in rows(TRIALS)].count("failed") == 2
    nova("run", file := measured("{'b': 3 * rates.min()}", save_solutions=True), "--debug")
    assert (column("seconds") == seconds).all() and "a" not in rows(TRIALS)[0]
    nova("run", file, "--debug", "--out", "fresh")
    assert tables("fresh") == tables("results/s")
    nova("run", measured(None, save_solutions=True), "--debug")
    assert (column("seconds") == seconds).all() and tables("results/s") == before


def test_without_solutions_an_edit_recomputes_and_so_does_a_file_that_it_reads(nova, measured):
    nova("run", measured("{'a': 1}"), "--debug")
    for value in (2, 3):
        Path("value.txt").write_text(str(value))
        nova("run", measured("{'a': np.loadtxt('value.txt')}"), "--debug")
        assert (column("a")[:, :2] == value).all()


def test_a_file_that_a_default_names_is_tracked(nova, measured):
    file = measured("{}")
    source = "import h5py\ndef f(problem, Q, path='a.h5'):\n    with h5py.File(path) as file:\n"
    Path("mine.py").write_text(source + "        return {'a': file['a'][()]}")
    for value in (2, 3):
        with h5py.File("a.h5", "w") as stored:
            stored["a"] = value
        nova("run", file, "--debug")
        assert (column("a")[:, :2] == value).all()


@pytest.mark.parametrize(
    ("result", "words"),
    [
        ("{'a': rates[9]}", "metrics: mine.py:5, in f: IndexError"),
        ("{'a': rates}", "mine.py:3, in f: the metric 'a' must be one real number"),
        ("{'a': np.nan}", "mine.py:3, in f: the metric 'a' is nan"),
        ("{'sum_rate': 1}", "clashes with the column sum_rate"),
        ("rates.sum()", "must be a dict"),
    ],
)
def test_a_mistake_is_named_before_the_run(nova, measured, result, words):
    assert re.search(words, nova("run", measured(result), status=2))


def test_multicast_has_the_minimum_rate(nova, scenario):
    nova("run", scenario(problem="multicast", methods=["nova1", "sdp_bound"]), "--debug")
    assert column("min_rate") == pytest.approx(np.log2(1 + column("min_sinr")))
