"""A family with no radio in it: the smallest square that holds some circles of random radii."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize

from nova_cli.files.inputs import blaming
from nova_cli.interface.context import best_of, random_stream
from nova_cli.interface.family import Family
from nova_cli.interface.method import Look, Method, by_name
from nova_cli.interface.problem import Instance, Problem, Realizations
from nova_cli.interface.results import Exported, Metric, VectorMetric
from nova_cli.optim.result import Outcome, Status, TracePoint
from nova_cli.scenario.schema import Scenario
from nova_cli.usercode.reference import Reference
from nova_cli.validation import Count, Section


class CircleScenario(Scenario):
    circles: Count = 2
    """How many circles to pack."""
    density: str | None = None
    """FILE.py:FUNCTION, which computes that column from the radii and the square's side."""


@dataclass(frozen=True)
class Packing(Problem):
    """A point is the centres, [circle, 2]."""

    radii: np.ndarray
    density: Reference | None
    sense = -1

    def gaps(self, centres):
        """From each circle to each other one, [circle, other]."""
        gaps = np.linalg.norm(centres[:, None] - centres, axis=2) - self.radii[:, None] - self.radii
        return gaps[~np.eye(len(gaps), dtype=bool)].reshape(len(gaps), -1)

    def random_start(self, rng):
        return rng.uniform(0, 10, (len(self.radii), 2))

    def evaluate(self, point):
        reach = self.radii[:, None]
        return float(((point + reach).max(axis=0) - (point - reach).min(axis=0)).max())

    def violation(self, point):
        return float(max(-self.gaps(point).min(), 0))


class Packings(Realizations):
    def __init__(self, scenario, inputs):
        self.scenario, self.count = scenario, scenario.realizations or 3
        with blaming("density"):
            self.density = scenario.density and Reference.find(scenario.density, inputs)

    def instance(self, realization):
        rng = random_stream(self.scenario.seed, realization, 0)
        return Instance.exact(Packing(rng.uniform(0.5, 1, self.scenario.circles), self.density))


class Row(Method):
    name, summary, options = "row", "The circles side by side", Section
    look = Look("In a row", "black", "s", ":")

    def run(self, problem, context, options):
        x = np.cumsum(2 * problem.radii) - problem.radii
        return Outcome(np.column_stack([x, 0 * x]), Status.CONVERGED)


class SqueezeOptions(Section):
    trace: bool = False


class Squeeze(Method):
    name, summary, options, uses_starts = "squeeze", "SLSQP", SqueezeOptions, True

    def run(self, problem, context, options):
        outcomes = (self.solve(problem, start, options) for start in context.random_starts(problem))
        return best_of(outcomes, problem, problem.violation, context.clock)

    def solve(self, problem, start, options):
        reach = problem.radii[:, None]

        def slack(x):
            side, centres = x[0], x[1:].reshape(-1, 2)
            inside = [centres - reach, side - centres - reach]
            return np.concatenate([problem.gaps(centres), *inside], axis=None)

        limits = {"type": "ineq", "fun": slack}
        found = minimize(lambda x: x[0], np.append(11, start), constraints=limits, tol=1e-10)
        path = [start, found.x[1:].reshape(-1, 2)]
        trace = [TracePoint(i, 0, 0, problem.evaluate(point)) for i, point in enumerate(path)]
        return Outcome(path[-1], Status.CONVERGED, trace=trace * options.trace)


def _exported(saved, name, *axes):
    return {name: Exported(("circle", *axes), partial(saved, name))}


class Circles(Family):
    name, problem, schema, realizations = "circles", Packing, CircleScenario, Packings
    methods = by_name(Squeeze(), Row())
    metrics = {"density": Metric("Covered share of the square")}  # noqa: RUF012
    vector_metrics = {"circle_gap": VectorMetric("circle", "gap", "Circle gap", "m")}  # noqa: RUF012
    answer_forms = {"answer": lambda _, centres: np.array(centres, float)}  # noqa: RUF012
    data_noun, key_labels = "packing", {"circles": "Number of circles"}

    def score(self, instance, point):
        problem, side = instance.actual, instance.actual.evaluate(point)
        density = np.pi * (problem.radii**2).sum() / side**2
        if problem.density:
            density = problem.density.load()(problem.radii, side)
        return {"objective": side, "density": density}, {"values": problem.gaps(point).min(axis=1)}

    def solution_arrays(self, instance, answer):
        return {"radii": instance.actual.radii, "centres": answer}

    def objective_label(self, run):
        return "Side of the square (m)"

    def sense(self, run, point):
        return -1

    def export_inputs(self, points):
        return _exported(lambda _, p, r: points[p].instance(r).actual.radii, "radii")

    def export_data(self, run, saved):
        return _exported(saved, "radii")

    def export_answers(self, saved):
        return _exported(saved, "centres", "coordinate")


CIRCLES = Circles()
