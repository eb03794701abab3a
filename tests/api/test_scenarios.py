"""Scenarios as dicts, and their results."""

import functools
import importlib
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import nova_cli
from nova_cli.usercode.snapshots import snapshot

SMALL = {"problem": "ibc", "realizations": 2, "methods": ["mrt"], "figures": []}


def scaled(problem, start, share=1.0):
    return share * start


def test_a_dict_with_functions_gives_closed_forms_in_every_table(tmp_path):
    def constant(rng, gain=1.0, realization=0):
        return np.full((1, 1, 1, 1), gain)

    def full_then(problem, start, share):
        return {"answer": [[[share * problem.power[0]]]], "trace": [[[[0.0]]], [[[1.0]]]]}

    keys = {
        "Problem": "ibc",
        "realizations": np.int64(2),
        "snr_db": 0,
        "channel": {"model": constant},
        "sweep": {"channel.parameters.gain": np.array([1.0, 2.0])},
        "metrics": lambda problem, answer: {"spent": answer.real.sum()},
        "methods": [
            {"name": full_then, "share": 1},
            {"name": functools.partial(full_then, share=0.25), "label": "<b>"},
        ],
        "figures": [],
    }
    results = nova_cli.run_scenario(keys, tmp_path, jobs=1)
    users = results.to_pandas("users")
    shares = users["method"].map({"full_then": 1, "<b>": 0.25})
    rates = np.log2(1 + shares * users["channel.parameters.gain"] ** 2)
    assert len(users) == 8 and users["rate"].tolist() == pytest.approx(rates.tolist(), rel=1e-4)
    assert results.to_pandas().groupby("method")["spent"].mean().tolist() == [0.25, 1]
    assert len(results.to_pandas("summary")) == 4
    traces = results.to_pandas("traces").groupby(["channel.parameters.gain", "iteration"])
    assert traces["objective"].mean().tolist() == pytest.approx([0, 1, 0, np.log2(5)])
    assert "<b>" not in results._repr_html_()

    assert repr(pickle.loads(pickle.dumps(results))) == (shown := repr(results))
    nova_cli.run_scenario(keys | {"realizations": 1}, tmp_path, jobs=1)
    assert repr(results) == shown
    with pytest.raises(nova_cli.InputError, match="a later run has changed"):
        results.to_pandas("users")
    with pytest.raises(nova_cli.InputError, match=r"snr_db was 0.* force=True"):
        nova_cli.run_scenario(keys | {"snr_db": 3}, tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"snr": 1}, "^snr: unknown key; did you mean 'snr_db'"),
        ({"snr_db": 1, "SNR_dB": 2}, "duplicate key"),
        ({"methods": [scaled, scaled]}, "give each its own `label`"),
        ({"snr_db": np.tanh}, "^snr_db: a scenario cannot hold"),
        ({"methods": [{"name": scaled, "shares": 1}]}, "cannot call scaled"),
        ({"methods": [functools.partial(scaled, share=threading.Lock())]}, "sent to a worker"),
        ({"problem": scaled}, "needs a text or a SystemModel"),
    ],
)
def test_mistakes(tmp_path, change, message):
    with pytest.raises(nova_cli.InputError, match=message):
        nova_cli.run_scenario(SMALL | change, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_large_run_fits_a_screen(nova, scenario):
    methods = [{"name": "mrt", "label": f"Method {n}"} for n in range(20)]
    nova("run", scenario(methods=methods, sweep={"snr_db": "0:15"}, stationarity=False), "--debug")
    lines = repr(nova_cli.load_run("results/s")).splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 100
    assert lines[1].split()[1 :: len(lines[1].split()) - 2] == ["0", "15"]
    assert "These are 12 of 20 methods." in lines


def test_a_script_needs_no_main_guard_and_no_pandas(tmp_path):
    (tmp_path / "script.py").write_text(f"""
import sys
import nova_cli
def mine(problem, start):
    return start
print("ran", len(nova_cli.run_scenario({SMALL} | {{"methods": [mine]}}, jobs=2).summary))
assert not {{"pandas", "jax", "matplotlib.pyplot"}} & set(sys.modules)
""")
    command = [sys.executable, "-W", "default::ResourceWarning", "script.py"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True, stderr=subprocess.STDOUT)
    assert printed == "ran 1\n"
    assert not nova_cli.load_run(tmp_path / "results/scenario").summary[0]["failures"]


def meaning(source):
    exec(source, namespace := {"__name__": "__main__"})
    return snapshot(namespace["f"]).meaning


@pytest.mark.parametrize(
    "source",
    [
        "def f(): return {}",
        "a = {}\ndef f(): return a",
        "def f(a={}): return a",
        "f = (lambda a: lambda: a)({})",
        "import numpy\na = numpy.zeros(9999)\na[5000] = {}\ndef f(): return a",
        "def g(): return [{} for _ in 'a']\ndef f(): return g()",
        "class A:\n  def g(self): return {}\nclass f(A): pass",
        "class A: pass\na = A()\na.b = {}\ndef f(): return a",
        "import functools\na = {}\n@functools.cache\ndef g(): return a\ndef f(): return g()",
        "import numba\na = {}\n@numba.njit\ndef g(): return a\ndef f(): return g()",
        "import functools\nclass f:\n  @functools.cached_property\n  def g(self): return {}",
        "def f(net): return net.eval(), {}",
    ],
)
def test_a_hash_follows_code_and_values_but_not_layout(source):
    assert meaning(source.format(1)) == meaning("\n# moved\n" + source.format(1))
    assert meaning(source.format(1)) != meaning(source.format(2))


@pytest.mark.parametrize(
    "source",
    [
        "def f(): return globals()['a']",
        "import os\ndef f(): return os.environ['A']",
        "def f(): return eval('a')",
    ],
)
def test_what_cannot_be_followed_never_matches(source):
    assert meaning(source) != meaning(source)


@pytest.mark.parametrize(
    "source",
    [
        "import own_helpers\ndef f(): return own_helpers.g()",
        "from own_helpers import g\ndef f(): return g()",
        "def f():\n  import own_helpers\n  return own_helpers.g()",
    ],
)
def test_a_module_of_the_users_counts_as_it_is_in_memory(tmp_path, monkeypatch, source):
    (tmp_path / "own_helpers.py").write_text("A = 1\ndef g(): return A")
    monkeypatch.syspath_prepend(tmp_path)
    helpers = importlib.import_module("own_helpers")
    try:
        assert (before := meaning(source)) == meaning(source)
        helpers.A = 2
        assert meaning(source) != before
    finally:
        del sys.modules["own_helpers"]


_SCRIPT = """
import functools, sys
import cvxpy as cp, jax, numpy as np
import lib.beams, nova_cli

jax.config.update("jax_enable_x64", True)
lib.beams.SHARE, GAIN, calls = 0.25, 1, []
w, fine = cp.Variable(2), jax.numpy.array(1 + 1e-12)
(solved := cp.Problem(cp.Minimize(cp.norm(cp.Variable(2) - 1)))).solve()
gain, cached = jax.jit(lambda: GAIN), functools.cache(lambda: GAIN)

class Draw:
    def __call__(self, rng):
        calls.append(1)
        return np.full((1, 1, 1, 1), float(gain()) * cached())

def mine(problem, start, A, g):
    from lib.beams import SHARE
    t = cp.Variable(2)
    most = cp.Problem(cp.Maximize(cp.sum(w) + cp.sum(t)), [w <= 1, t <= 2]).solve()
    most += solved.solve()
    own = {"most": most, "excess": float(fine) - 1, "shares": SHARE + lib.beams.SHARE}
    own |= {"own": g(A.T)[0, 1], "gain": abs(problem.H).item() * ("a" in {"a", "bb", "c", "d"})}
    return {"answer": start, "metrics": own}

keys = {"problem": "ibc", "realizations": 1, "snr_db": 0, "channel": {"model": Draw()}}
keys |= {"methods": [{"name": mine, "A": np.array([[0, 0], [4, 0]]), "g": np.sqrt}], "figures": []}
for GAIN in (1, 3):
    (row,) = nova_cli.run_scenario(keys, jobs=1).trials
    print(*(row[name] for name in ("most", "excess", "shares", "own", "gain", "seconds")))
    assert not calls
    Draw()(None), calls.clear()  # which fills the caches
"""


def test_workers_see_the_scripts_state_and_leave_it_alone(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/beams.py").write_text("SHARE = 1")
    (tmp_path / "script.py").write_text(_SCRIPT)
    first, again = (
        subprocess.check_output(
            [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    expected = np.array([[6, 1e-12, 0.5, 2, gain] for gain in (1, 9)])
    assert np.loadtxt(first.splitlines())[:, :5] == pytest.approx(expected, rel=1e-3, abs=0)
    assert again == first  # with the same seconds, so nothing was computed


def test_a_generator_from_outside_and_a_hidden_input_are_warned_of(tmp_path):
    rng = np.random.default_rng(0)
    methods = [lambda problem, start: rng.random() * float(os.getenv("SHARE", "1")) * start]
    with pytest.warns() as caught:
        nova_cli.run_scenario(SMALL | {"methods": methods, "stationarity": False}, tmp_path, jobs=1)
    said = " ".join(str(warning.message) for warning in caught)
    assert "draws the same numbers" in said and "at every call" in said and "getenv" in said
