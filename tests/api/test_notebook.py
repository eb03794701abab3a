"""In a real Jupyter kernel, where functions and classes have no file that a worker could import."""

import threading
import time
from pathlib import Path

import nbformat
import pytest
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

import nova_cli

TOUR = Path(__file__).parents[2] / "configs" / "tour.ipynb"


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """A function that runs a cell, in a kernel that has run the bundled notebook."""
    folder, notebook = tmp_path_factory.mktemp("notebook"), nbformat.read(TOUR, as_version=4)
    client = NotebookClient(notebook, resources={"metadata": {"path": folder}})

    def run(source):
        notebook.cells.append(nbformat.v4.new_code_cell(source))
        return client.execute_cell(notebook.cells[-1], len(notebook.cells) - 1).outputs

    with client.setup_kernel():
        tour = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
        run(SETTINGS + "before = settings()")
        run.tour, run.folder, run.client = [run(source) for source in tour], folder, client
        yield run


SETTINGS = """
import os, jax, matplotlib, scipy.linalg, threadpoolctl
matplotlib.rcParams["font.size"] = 17
def settings():
    threads = {each["filepath"]: each["num_threads"] for each in threadpoolctl.threadpool_info()}
    return dict(matplotlib.rcParams), jax.numpy.ones(1).dtype, dict(os.environ), threads
"""


def test_the_tour_shows_tables_and_figures_and_changes_no_setting(kernel):
    shown = [outputs[-1].data for outputs in kernel.tour if "data" in outputs[-1]]
    assert [data["text/html"].count("<img") for data in shown] == [0, 2, 0, 1]
    for data in shown:
        lines = data["text/plain"].splitlines()
        assert len(lines) <= 24 and max(map(len, lines)) <= 100
    for name in ("precoding", "surface"):
        trials = nova_cli.load_run(kernel.folder / "results" / name).trials
        assert {trial["status"] for trial in trials} == {"converged"}
    kernel("""
*now, threads = settings()
assert now == list(before[:3]) and before[3].items() <= threads.items()
""")


MODEL = """
class Link(SystemModel):
    power: "np.float64 | float" = 1.0
    def draw(self, rng, realization):
        return {"h": gain * np.ones((1, 1))}
    def variables(self, data):
        return {"w": Ball((1, 1), power=self.power)}
    def metrics(self, x, data):
        return {"rate": rates(data["h"], x["w"])[0]}
    def maximize(self, m, data):
        return m["rate"]

def backed_off(problem, start):
    return {"answer": {"w": np.full((1, 1), np.sqrt(share * problem.model.power))}}

def run(out, jobs):
    keys = {"problem": Link(power=3), "methods": [backed_off], "realizations": 4, "figures": []}
    return nova_cli.run_scenario(keys | {"stationarity": False}, out, jobs=jobs).trials

def column(trials, name):
    return [trial[name] for trial in trials]
"""


def test_cells_run_on_workers_and_an_edit_gives_new_rows(kernel):
    kernel("gain, share = 1, 1")
    kernel(MODEL)
    kernel("first = run('link', 2); assert np.allclose(column(first, 'rate'), 2)")
    kernel("assert column(run('alone', 1), 'rate') == column(first, 'rate')")
    kernel("# moved down\n" + MODEL)
    kernel("assert column(run('link', 1), 'seconds') == column(first, 'seconds')")
    kernel("share = 1 / 3; assert np.allclose(column(run('link', 1), 'rate'), 1)")
    kernel("gain = np.sqrt(7); assert np.allclose(column(run('link', 1), 'rate'), 3)")
    kernel("""def backed_off(problem, start):
    return 1 / 0
assert run('link', 1)[0]["message"].endswith("(line 2 of its cell)")
""")


def test_an_interrupt_returns_to_the_prompt_and_keeps_the_finished_trials(kernel):
    kernel("""
import time
def slow(problem, start, realization):
    while realization == 2 and not os.access("go", os.F_OK):
        time.sleep(0.05)
    return start
keys = {"problem": "ibc", "methods": [slow], "realizations": 3, "figures": []}
""")
    trials = kernel.folder / "stopped" / "trials.csv"

    def interrupt():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and not (
            trials.exists() and trials.read_text().count("converged") == 2
        ):
            time.sleep(0.1)
        run_sync(kernel.client.km.interrupt_kernel)()

    threading.Thread(target=interrupt).start()
    kernel("""
try:
    nova_cli.run_scenario(keys, "stopped", jobs=2)
except KeyboardInterrupt:
    kept = nova_cli.load_run("stopped").trials
open("go", "w").close()
resumed = nova_cli.run_scenario(keys, "stopped", jobs=1).trials
assert len(resumed) == 3 and [t["seconds"] for t in resumed[:2]] == [t["seconds"] for t in kept]
""")
