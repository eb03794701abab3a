"""`mrt`, `zf`, `rzf` and `bd`: beams in closed form, with equal or optimal powers."""

from typing import Generic, Literal, TypeVar

import numpy as np

from nova_cli.arrays import Complex, traces
from nova_cli.errors import InputError
from nova_cli.ibc.linear import beams
from nova_cli.ibc.linear.powers import MAX_BEAMS, covariances, equal_powers, optimal_powers
from nova_cli.ibc.problem import IbcProblem
from nova_cli.interface.context import Context
from nova_cli.interface.method import GREEN, PURPLE, SKY, VERMILION, Look
from nova_cli.optim.options import Robustness
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.solvers.smooth_programme import PROGRAMMES
from nova_cli.validation import Count, KeyedError, Section


class BeamOptions(Section):
    """Options of `mrt`."""

    power: Literal["equal", "optimal"] = "equal"
    """Share each budget equally among its streams, or optimise the powers for the objective."""
    streams: Count | None = None
    """Data streams per user; by default, and at most, the rank of its channel."""

    def stations(self, problem: IbcProblem) -> list[beams.Station]:
        """What each station designs its beams from."""
        return beams.stations(problem, self.streams)


class NullingOptions(BeamOptions):
    """Options of `zf` and `bd`."""

    nulling: Literal["own", "all"] = "own"
    """Whether a station suppresses its interference at its own users, or at those of all cells."""

    def stations(self, problem: IbcProblem) -> list[beams.Station]:
        return beams.stations(problem, self.streams, protect_all=self.nulling == "all")


class RzfOptions(Robustness, NullingOptions):
    """Options of `rzf`."""


Options = TypeVar("Options", bound=BeamOptions)


class LinearMethod(PrecodingMethod[IbcProblem, Options], Generic[Options]):
    """Takes the directions from its `precoder`, and then chooses the powers."""

    objectives = tuple(PROGRAMMES)
    constraints = Constraint.CELLULAR
    works_on_factors = True
    precoder: "staticmethod[[beams.Station], list[Complex]]"

    def check(self, problem: IbcProblem, options: Options) -> None:
        has_targets, has_peaks = problem.targets.any(), bool(problem.limits.peaks)
        if has_targets and has_peaks:
            raise InputError(f"{self.name} cannot honour min_rate and peak_power at once; use nova")
        if options.power == "equal":
            if has_targets:
                raise KeyedError("power", "equal powers cannot honour min_rate; set power: optimal")
        elif has_peaks:
            raise KeyedError("power", "optimal powers cannot honour peak_power; set power: equal")
        elif (count := sum(s.counts.sum() for s in options.stations(problem))) > MAX_BEAMS:
            raise KeyedError(
                "power",
                f"optimal powers are for up to {MAX_BEAMS} streams, and here are {count}; "
                "set power: equal, or fewer `streams`",
            )

    def run(self, problem: IbcProblem, context: Context, options: Options) -> Outcome:
        try:
            directions = beams.unit_beams(self.precoder, options.stations(problem))
        except beams.DependentChannels:
            message = f"the users' channels are linearly dependent, so {self.name} has no beams"
            return Outcome(np.empty(0), Status.FAILED, f"{message}; rzf takes any channels")
        if options.power == "optimal":
            return optimal_powers(problem, directions, context)
        return Outcome(covariances(directions, equal_powers(problem, directions)), Status.CONVERGED)


class NullingMethod(LinearMethod[NullingOptions]):
    """A precoder that cancels interference exactly, and so `needs` enough antennas."""

    options = NullingOptions
    needs: "staticmethod[[beams.Station], int]"
    fewer_streams: str  # how to ask for them

    def _shortage(self, problem: IbcProblem, options: NullingOptions) -> str:
        """What the first station with too few antennas lacks; empty if there is none."""
        usable = traces(problem.limits.projectors).round().astype(int)
        antennas = problem.network.antenna_mask.any(axis=0).sum(axis=1)
        for k, station in enumerate(options.stations(problem)):
            if station.own.any() and (needed := self.needs(station)) > usable[k]:
                nulls = int(antennas[k] - usable[k])
                lost = f" ({nulls} for null_directions)" * (nulls > 0)
                wanted = f"{needed + nulls} antennas{lost}"
                return f"needs {wanted} at station {k}, which has {antennas[k]}"
        return ""

    def check(self, problem: IbcProblem, options: NullingOptions) -> None:
        if shortage := self._shortage(problem, options):
            own, single = options.model_copy(update={"nulling": "own"}), {"streams": 1}
            hints = ["raise network.tx_antennas", "serve fewer users"]
            hints += ["set nulling: own"] * (not self._shortage(problem, own))
            if not Zf()._shortage(problem, options.model_copy(update=single)):
                hints.append(self.fewer_streams)
            raise InputError(f"{self.name} {shortage}; {', '.join(hints)}, or use rzf")
        super().check(problem, options)


class Mrt(LinearMethod[BeamOptions]):
    """Maximum ratio transmission, which ignores interference."""

    name = "mrt"
    summary = "maximum ratio transmission"
    look = Look("MRT", VERMILION, "1", (0, (1, 2)))
    options = BeamOptions
    constraints = Constraint.ALL
    precoder = staticmethod(beams.matched)


class Zf(NullingMethod):
    """Zero forcing: no stream interferes with another."""

    name = "zf"
    summary = "zero forcing"
    look = Look("ZF", SKY, "2", (0, (4, 2)))
    precoder, needs = staticmethod(beams.zero_forcing), staticmethod(beams.zero_forcing_needs)
    fewer_streams = "set streams: 1"


class Rzf(LinearMethod[RzfOptions]):
    """Regularised zero forcing, which tends to MRT at low SNR and to ZF, if any, at high SNR."""

    name = "rzf"
    summary = "regularised zero forcing"
    look = Look("RZF", GREEN, "d", (0, (4, 1, 1, 1)))
    options = RzfOptions
    constraints = Constraint.ALL
    precoder = staticmethod(beams.regularised)


class Bd(NullingMethod):
    """Block diagonalisation, with no interference between users (Spencer et al., 2004)."""

    name = "bd"
    summary = "block diagonalisation"
    look = Look("BD", PURPLE, "p", (0, (2, 1)))
    precoder, needs = staticmethod(beams.block_diagonal), staticmethod(beams.block_diagonal_needs)
    fewer_streams = "use zf with streams: 1"
