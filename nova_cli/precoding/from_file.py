"""`from_file`: precoders that were computed elsewhere, scored like any method's answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from nova_cli.arrays import Array
from nova_cli.files.inputs import Inputs
from nova_cli.interface.context import Context
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model import problem as internal
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import Objective
from nova_cli.precoding.precoder_file import PrecoderFile, read_precoders
from nova_cli.precoding.public import Problem
from nova_cli.scenario.sweep_marks import Place


@dataclass(frozen=True, eq=False)
class FromFile(PrecodingMethod[internal.Problem, PrecoderFile]):
    """Holds one sweep point's precoders, in units of the noise power, once it has `read` them."""

    name = "from_file"
    summary = "Scores precoders that were computed elsewhere"
    options = PrecoderFile
    objectives = (Objective,)
    constraints = Constraint.ALL
    needs_antennas = works_on_factors = True

    file_hash: str = ""
    precoders: Array | Mapping[int, Array] = field(default_factory=dict)  # by realisation

    @classmethod
    def read(
        cls, options: PrecoderFile, problem: internal.Problem, place: Place, inputs: Inputs
    ) -> Self:
        """With the file's precoders for a sweep point, whose first realisation is `problem`."""
        precoders = read_precoders(options, problem, place, inputs)
        return cls(inputs.hashes[options.path], precoders)

    def code_version(self, problem: internal.Problem) -> str:
        return f"{super().code_version(problem)} {self.file_hash}"

    def for_realization(self, realization: int) -> Self:
        return replace(self, precoders={realization: np.array(self.precoders[realization])})

    def run(self, problem: internal.Problem, context: Context, options: PrecoderFile) -> Outcome:
        stored = self.precoders[context.realization]
        if not np.isfinite(stored).all():
            message = f"{options.path} holds NaN or Inf for this realisation"
            return Outcome(np.empty(0), Status.FAILED, message)
        with context.clock.paused():
            public = Problem(problem)
            point = (public._point if options.holds_covariances else public._precoded)(stored)
        # How long they took is unknown, and zero would win every comparison of times.
        return Outcome(point, Status.CONVERGED, shared_seconds=math.nan)
