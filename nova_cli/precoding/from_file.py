"""`from_file`: precoders that were computed elsewhere, scored like any method's answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from nova_cli.arrays import Array
from nova_cli.files.inputs import Inputs
from nova_cli.interface.context import Context
from nova_cli.interface.method import Method, Place
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import Objective
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.precoder_file import PrecoderFile, read_precoders
from nova_cli.precoding.public import point_of_answer, point_of_precoders


@dataclass(frozen=True, eq=False)
class FromFile(PrecodingMethod[Problem, PrecoderFile]):
    """Holds one sweep point's precoders, in units of the noise power, after `with_inputs`."""

    name = "from_file"
    revision = 2
    summary = "Scores precoders that were computed elsewhere"
    options = PrecoderFile
    objectives = (Objective,)
    constraints = Constraint.ALL
    needs_antennas = works_on_factors = True

    file_hash: str = ""
    precoders: Array | Mapping[int, Array] = field(default_factory=dict)  # by realisation

    def with_inputs(
        self, problem: Problem, options: PrecoderFile, place: Place, inputs: Inputs
    ) -> Self:
        precoders = read_precoders(options, problem, place, inputs)
        return replace(self, file_hash=inputs.hashes[options.path], precoders=precoders)

    def code_version(self, problem: Problem, options: PrecoderFile) -> str:
        return f"{super().code_version(problem, options)} {self.file_hash}"

    def for_realization(self, realization: int) -> Self:
        return replace(self, precoders={realization: np.array(self.precoders[realization])})

    def run(self, problem: Problem, context: Context, options: PrecoderFile) -> Outcome:
        stored = self.precoders[context.realization]
        if not np.isfinite(stored).all():
            message = f"{options.path} holds NaN or Inf for this realisation"
            return Outcome(np.empty(0), Status.FAILED, message)
        with context.clock.paused():
            as_point = point_of_answer if options.holds_covariances else point_of_precoders
            point = as_point(problem, stored)
        # How long they took is unknown, and zero would win every comparison of times.
        return Outcome(point, Status.CONVERGED, shared_seconds=math.nan)


def declarations_of(method: Method[Any, Any]) -> PrecodingMethod[Any, Any]:
    """What a method takes and needs. A plug-in's answer, like a file's, comes from outside."""
    return method if isinstance(method, PrecodingMethod) else FromFile()
