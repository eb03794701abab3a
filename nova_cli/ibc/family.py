"""The IBC as the runner sees it."""

from functools import partial
from types import MappingProxyType

import numpy as np

from nova_cli.arrays import Array
from nova_cli.ibc.linear.beams import matched, regularised
from nova_cli.ibc.linear.powers import equal_start
from nova_cli.ibc.methods.active_set import IbcActiveSet
from nova_cli.ibc.methods.dpc_bound import DpcBound
from nova_cli.ibc.methods.gsjbr import Gsjbr
from nova_cli.ibc.methods.linear import Bd, Mrt, Rzf, Zf
from nova_cli.ibc.methods.maxmin_wmmse import MaxMinWmmse
from nova_cli.ibc.methods.nova import Nova
from nova_cli.ibc.methods.nova_fast import NovaFast
from nova_cli.ibc.methods.nova_fast_distributed import FastDistributed
from nova_cli.ibc.methods.nova_first_order import FirstOrder
from nova_cli.ibc.methods.nova_second_order import SecondOrder
from nova_cli.ibc.methods.nova_slack import NovaSlack
from nova_cli.ibc.methods.optimum import Optimum
from nova_cli.ibc.methods.sjbr import Sjbr
from nova_cli.ibc.methods.wmmse import Wmmse
from nova_cli.ibc.problem import IbcProblem
from nova_cli.precoding.family import LINEAR_CONSTRAINTS, Family, UserCounts
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import Quality

_NOVA = Nova()


class Ibc(Family[IbcProblem]):
    """Every user has a stream of its own, and may have several antennas."""

    problem = IbcProblem
    size_keys = ("users_per_cell", "users")
    stream_owner = "user"
    multi_antenna_users = sends_jointly = True
    constraints = LINEAR_CONSTRAINTS | {
        "peak_power": Constraint.PEAKS,
        "min_rate": Constraint.TARGETS,
    }
    quality, quality_in_db = Quality("rate", "bit/s/Hz"), False
    columns = MappingProxyType(
        {"min_rate": "Minimum rate (bit/s/Hz)", "sum_rate": "Sum rate (bit/s/Hz)"}
    )
    named_starts = MappingProxyType(
        {Mrt.name: partial(equal_start, matched), Rzf.name: partial(equal_start, regularised)}
    )

    def deal_users(self, cells: int, user_counts: UserCounts) -> tuple[Array, Array]:
        serving_bs = np.repeat(
            np.arange(cells), user_counts.users("users_per_cell", cells, "cell", 2)
        )
        return np.arange(len(serving_bs)), serving_bs

    def targets(self, given: Array) -> Array:
        return given

    def metrics(self, problem: IbcProblem, qualities: Array) -> dict[str, float]:
        return {"min_rate": float(qualities.min()), "sum_rate": float(qualities.sum())}

    def promised_objective(self, problem: IbcProblem, point: Array) -> float:
        return _NOVA.promised_objective(problem, point)


IBC = Ibc(
    [
        _NOVA,
        NovaSlack(),
        FirstOrder(),
        SecondOrder(),
        NovaFast(),
        FastDistributed(),
        MaxMinWmmse(),
        Wmmse(),
        Sjbr(),
        Gsjbr(),
        IbcActiveSet(),
        Mrt(),
        Zf(),
        Rzf(),
        Bd(),
        Optimum(),
        DpcBound(),
    ]
)
