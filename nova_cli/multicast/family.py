"""Multicast as the runner sees it."""

from types import MappingProxyType

import numpy as np

from nova_cli.arrays import Array
from nova_cli.multicast.methods.active_set import MulticastActiveSet
from nova_cli.multicast.methods.nova1 import Nova1
from nova_cli.multicast.methods.nova2 import Nova2
from nova_cli.multicast.methods.nova_fast import NovaFast
from nova_cli.multicast.methods.nova_first_order import FirstOrder
from nova_cli.multicast.methods.nova_second_order import SecondOrder
from nova_cli.multicast.methods.sdp_bound import SdpBound
from nova_cli.multicast.methods.sdr_g import SdrG
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.precoding.family import LINEAR_CONSTRAINTS, Family, UserCounts
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import Quality


class Multicast(Family[MulticastProblem]):
    """Each group of single-antenna users shares a stream."""

    problem = MulticastProblem
    size_keys = ("groups_per_cell", "users_per_group")
    stream_owner = "group"
    multi_antenna_users = False
    constraints = LINEAR_CONSTRAINTS | {
        "peak_power": Constraint.STATION_CAPS,  # w wᴴ has one eigenvalue, which is its trace
        "min_sinr_db": Constraint.TARGETS,
    }
    quality, quality_in_db = Quality("SINR", "linear"), True
    columns = MappingProxyType(
        {
            "min_sinr": "Minimum SINR (linear)",
            "sum_rate": "Sum rate (bit/s/Hz)",
            "min_sinr_db": "Minimum SINR (dB)",
        }
    )
    decibel_columns = MappingProxyType({"min_sinr_db": "min_sinr"})

    def deal_users(self, cells: int, user_counts: UserCounts) -> tuple[Array, Array]:
        groups = user_counts.per_cell("groups_per_cell", 1)
        members = user_counts.users("users_per_group", groups.sum(), "group", 4)
        stream = np.repeat(np.arange(len(members)), members)
        return stream, np.repeat(np.arange(cells), groups)[stream]

    def targets(self, given: Array) -> Array:
        return 10 ** (given / 10)

    def metrics(self, problem: MulticastProblem, qualities: Array) -> dict[str, float]:
        return {
            "min_sinr": float(qualities.min()),
            "sum_rate": float(problem.stream_rates(qualities).sum()),
        }

    def bounded_metrics(self, problem: MulticastProblem, bound: float) -> dict[str, float]:
        profile = problem.epigraph.profile
        return {"min_sinr": bound * profile.max()} if profile.any() else {}

    def promised_objective(self, problem: MulticastProblem, point: Array) -> float:
        return Nova1().promised_objective(problem, point)


MULTICAST = Multicast(
    [
        Nova1(),
        Nova2(),
        FirstOrder(),
        SecondOrder(),
        NovaFast(),
        SdrG(),
        SdpBound(),
        MulticastActiveSet(),
    ]
)
