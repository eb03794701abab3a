"""No row of a model is reused, or goes without its remark, when it should not."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import nova_cli
from tests.support import rows
from tests.systems.models import Plain

MODELS = """
import h5py, jax, jax.numpy as jnp, numpy as np
from nova_cli.systems import Box, SystemModel, at_least, at_most

class Link(SystemModel):
    gain: float = 1.0
    cap: float | None = 1
    path: str = ""
    picked: np.ndarray | None = None

    def draw(self, rng, realization):
        if not self.path:
            return {"g": self.gain}
        with h5py.File(self.path) as file:
            return {"g": file["g"][:][self.picked][0]}

    def variables(self, data):
        return {"p": Box((), 0, 3)}

    def metrics(self, x, data):
        return {"snr": data["g"] * x["p"], "p_db": 10 * jnp.log10(x["p"]), "_p": x["p"]}

    def maximize(self, m, data):
        return m["snr"]

    def constraints(self, m, data):
        return {"cap": at_most(m["_p"], 2 if self.cap is None else self.cap)}

class SometimesWrong(Link):
    def draw(self, rng, realization):
        return {"g": 1.0, "late": realization}

    def estimate(self, data, rng):
        return {"g": data["g"] + data["late"]}

class CallsBack(Link):
    def metrics(self, x, data):
        factor = jax.pure_callback(lambda g: 1 / self.cap + 0 * g, data["g"], data["g"])
        return {"snr": factor * x["p"], "_p": 0 * x["p"]}

class Initialised(Link):
    def __init__(self, needed):
        pass

def silent(problem, start):
    return {"answer": {"p": 0}}
"""


@pytest.fixture
def objectives(nova, scenario):
    Path("m.py").write_text(MODELS)

    def run(problem="m.py:Link", **keys):
        nova("run", scenario(problem=problem, **{"realizations": 1} | keys), "--debug")
        found = [float(row["objective"]) for row in rows("results/s/trials.csv")]
        return pytest.approx(found, rel=1e-3)

    return run


def test_a_swept_variant_lends_no_rows_to_another_method(objectives):
    methods, sweep = [{"name": "nova", "label": "A"}], {"methods.A.parameters.gain": [1, 100]}
    assert objectives(methods=methods, sweep=sweep) == [1, 100]
    methods.append({"name": "nova", "label": "B", "parameters": {"gain": 1}})
    assert objectives(methods=methods, sweep=sweep) == [1, 1, 100, 1]


def test_null_is_not_the_default(objectives):
    assert objectives() == [1]
    assert objectives(parameters={"cap": None}) == [2]


def test_an_infinite_bound_is_no_limit(objectives):
    assert objectives(parameters={"cap": np.inf}) == [3]


def test_a_file_that_a_parameter_names_is_tracked(objectives):
    for gain in (2, 5):
        with h5py.File("g.h5", "w") as file:
            file["g"] = [0.0, gain]
        assert objectives(parameters={"path": "g.h5", "picked": [1]}) == [gain]


def test_an_estimate_that_is_exact_by_chance_is_still_an_estimate(objectives):
    objectives("m.py:SometimesWrong", realizations=2)
    run = nova_cli.load_run("results/s")
    assert "outage" in run.trials[0] and not run.manifest["points"][0]["informed"]


def test_models_that_call_back_share_no_code(objectives):
    assert objectives("m.py:CallsBack", sweep={"parameters.cap": [1, 2]}) == [3, 1.5]


def test_a_metric_without_a_value_leaves_the_answer_valid(objectives):
    assert objectives(methods=["m.py:silent"]) == [0]
    (row,) = rows("results/s/trials.csv")
    assert (row["status"], row["p_db"], row["message"]) == ("converged", "", "not finite: p_db")


def test_a_faulty_constructor_is_placed(objectives, nova, scenario):
    assert "in __init__: TypeError" in nova("run", scenario(problem="m.py:Initialised"), status=2)


def test_the_data_of_a_problem_cannot_seem_to_change():
    data = Plain().problem().data
    with pytest.raises(TypeError):
        data["H"] = 0
    with pytest.raises(ValueError, match="read-only"):
        data["H"][0] = 0
