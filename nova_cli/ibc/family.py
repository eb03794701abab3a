"""The IBC as the runner sees it."""

from functools import partial
from types import MappingProxyType

from nova_cli.arrays import Array
from nova_cli.ibc.linear.beams import matched, regularised
from nova_cli.ibc.linear.powers import equal_start
from nova_cli.ibc.methods.active_set import IbcActiveSet
from nova_cli.ibc.methods.dpc_bound import DpcBound
from nova_cli.ibc.methods.gsjbr import Gsjbr
from nova_cli.ibc.methods.linear import Bd, Mrt, Rzf, Zf
from nova_cli.ibc.methods.maxmin_wmmse import MaxMinWmmse
from nova_cli.ibc.methods.nova import Nova
from nova_cli.ibc.methods.nova_distributed import FirstOrder, SecondOrder
from nova_cli.ibc.methods.nova_fast import NovaFast
from nova_cli.ibc.methods.nova_fast_distributed import FastDistributed
from nova_cli.ibc.methods.nova_slack import NovaSlack
from nova_cli.ibc.methods.optimum import Optimum
from nova_cli.ibc.methods.sjbr import Sjbr
from nova_cli.ibc.methods.wmmse import Wmmse
from nova_cli.ibc.problem import IbcProblem
from nova_cli.interface.method import by_name
from nova_cli.interface.results import Metric
from nova_cli.precoding.family import PrecodingFamily
from nova_cli.precoding.labels import per_user, with_common_metrics

_METHODS = (Nova(), NovaSlack(), FirstOrder(), SecondOrder(), NovaFast(), FastDistributed())
_BASELINES = (MaxMinWmmse(), Wmmse(), Sjbr(), Gsjbr(), IbcActiveSet(), Mrt(), Zf(), Rzf(), Bd())
_METRICS = {
    "min_rate": Metric("Minimum rate (bit/s/Hz)"),
    "sum_rate": Metric("Sum rate (bit/s/Hz)"),
}


class Ibc(PrecodingFamily[IbcProblem]):
    """Every user has a stream of its own, and may have several antennas."""

    name, problem = IbcProblem.kind, IbcProblem
    methods = by_name(*_METHODS, *_BASELINES, Optimum(), DpcBound())
    metrics = with_common_metrics(_METRICS, problem.target_key)
    vector_metrics = per_user(*problem.quality)
    named_starts = MappingProxyType(
        {Mrt.name: partial(equal_start, matched), Rzf.name: partial(equal_start, regularised)}
    )

    def own_metrics(self, problem: IbcProblem, qualities: Array) -> dict[str, float]:
        return {"min_rate": float(qualities.min()), "sum_rate": float(qualities.sum())}

    def subproblem_value(self, problem: IbcProblem, point: Array) -> float:
        return Nova().predicted_objective(problem, point)


IBC = Ibc()
