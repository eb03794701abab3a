"""A long trial shows that it is alive."""

import re
from pathlib import Path

from nova_cli.experiment import runner
from nova_cli.experiment.progress import Pace, Running

SLOW = """
import time

def solve(problem, start):
    time.sleep(1.2)
    return start
"""


def test_the_bar_names_a_long_trial_while_it_runs_and_not_after(nova, scenario, monkeypatch):
    Path("slow.py").write_text(SLOW)
    monkeypatch.setattr(runner, "LOG", Pace(tick=0.05, long=0.1, redraw=0.5))
    methods = [{"name": "slow.py:solve", "label": "slow"}]
    said = nova(
        "run", scenario(methods=methods, realizations=1, sweep={"snr_db": [5]}), "--jobs", 1
    )
    ages = re.findall(r"0/1 .*?slow for 00:(\d\d) \(realisation 0, snr_db=5\)", said)
    assert len(set(ages)) > 1 and len(ages) <= 2 * (int(ages[-1]) + 1) + 1
    assert "slow for" not in re.findall(r"1/1 [^\r\n]*", said)[-1]


def test_the_oldest_task_is_the_first_of_those_still_running():
    running, tasks = Running(), [object() for _ in range(3)]
    for task in [*tasks, tasks[1]]:
        running.add(task)
    for task in tasks:
        assert running.oldest()[0] is task
        running.remove(task)
    assert running.oldest() is None
