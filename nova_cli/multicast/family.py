"""Multicast as the runner sees it."""

import math

from nova_cli.arrays import Array
from nova_cli.interface.method import by_name
from nova_cli.interface.results import Metric
from nova_cli.multicast.methods.active_set import MulticastActiveSet
from nova_cli.multicast.methods.nova1 import Nova1
from nova_cli.multicast.methods.nova2 import Nova2
from nova_cli.multicast.methods.nova_distributed import FirstOrder, SecondOrder
from nova_cli.multicast.methods.nova_fast import NovaFast
from nova_cli.multicast.methods.sdp_bound import SdpBound
from nova_cli.multicast.methods.sdr_g import SdrG
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.precoding.family import PrecodingFamily
from nova_cli.precoding.labels import decibels, per_user, with_common_metrics

_METHODS = (Nova1(), Nova2(), FirstOrder(), SecondOrder(), NovaFast())
_METRICS = {
    "min_sinr": Metric("Minimum SINR (linear)"),
    "sum_rate": Metric("Sum rate (bit/s/Hz)", appended=True),
    "min_sinr_db": Metric(
        "Minimum SINR (dB)",
        appended=True,
        derive=lambda _, __, number: decibels(number("min_sinr")),
    ),
}
_MIN_RATE = Metric(
    "Minimum rate (bit/s/Hz)",
    summarised=False,
    appended=True,
    derive=lambda _, __, number: math.log1p(number("min_sinr")) / math.log(2),
)


class Multicast(PrecodingFamily[MulticastProblem]):
    """Each group of single-antenna users shares a stream."""

    name, problem = MulticastProblem.kind, MulticastProblem
    methods = by_name(*_METHODS, SdrG(), SdpBound(), MulticastActiveSet())
    metrics = with_common_metrics(_METRICS, problem.target_key) | {"min_rate": _MIN_RATE}
    vector_metrics = per_user(*problem.quality, in_db=True)

    def own_metrics(self, problem: MulticastProblem, qualities: Array) -> dict[str, float]:
        return {
            "min_sinr": float(qualities.min()),
            "sum_rate": float(problem.stream_rates(qualities).sum()),
        }

    def bounded_metrics(self, problem: MulticastProblem, bound: float) -> dict[str, float]:
        profile, common = problem.epigraph.profile, super().bounded_metrics(problem, bound)
        return common | ({"min_sinr": bound * profile.max()} if profile.any() else {})

    def subproblem_value(self, problem: MulticastProblem, point: Array) -> float:
        return Nova1().predicted_objective(problem, point)


MULTICAST = Multicast()
