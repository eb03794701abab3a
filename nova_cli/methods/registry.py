"""The built-in methods."""

from collections.abc import Callable
from typing import Any, get_args

from nova_cli.arrays import Array
from nova_cli.downlink.problem import Objective, Problem
from nova_cli.downlink.station import DistributedOptions
from nova_cli.ibc import factored as ibc_factored
from nova_cli.ibc import fast as ibc_fast
from nova_cli.ibc import maxmin_wmmse, sjbr, wmmse
from nova_cli.ibc import nova as ibc_nova
from nova_cli.ibc.distributed import nova as ibc_distributed
from nova_cli.ibc.problem import IbcProblem
from nova_cli.methods import relaxed
from nova_cli.methods.method import Method, best_of_starts, from_all_starts
from nova_cli.multicast import factored as multicast_factored
from nova_cli.multicast import fast as multicast_fast
from nova_cli.multicast import nova as multicast_nova
from nova_cli.multicast.distributed import nova as multicast_distributed
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.sca.options import StopRule

OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
_LOCAL = ("per_antenna", "null_directions", "soft_shaping")  # each concerns one station
_CAPS = (*_LOCAL, "interference")
CONSTRAINTS = {
    "ibc": (*_CAPS, "peak_power", "min_rate"),
    "multicast": (*_CAPS, "peak_power", "min_sinr_db"),
}

_FAST = "Recommended, and not from the paper: a smoothed search, finished by NOVA steps"

_IBC = (
    Method(
        "nova",
        "Algorithm 1, centralised",
        best_of_starts(ibc_nova.nova),
        ibc_nova.NovaOptions,
        OBJECTIVES,
        CONSTRAINTS["ibc"],
    ),
    Method(
        "nova_slack",
        "Algorithm 1 on the slack reformulation, centralised",
        best_of_starts(ibc_nova.nova),
        ibc_nova.SlackOptions,
        OBJECTIVES,
        CONSTRAINTS["ibc"],
    ),
    Method(
        "nova_first_order",
        "Distributed: gradient steps on the dual (Algorithm 2)",
        best_of_starts(ibc_distributed.first_order),
        DistributedOptions,
        ("max_min", "min_power"),
        _LOCAL,
    ),
    Method(
        "nova_second_order",
        "Distributed: Newton steps on the dual",
        best_of_starts(ibc_distributed.second_order),
        DistributedOptions,
        ("max_min", "min_power"),
        _LOCAL,
    ),
    Method(
        "nova_fast",
        _FAST,
        from_all_starts(ibc_fast.RateSearch),
        ibc_fast.FastOptions,
        ("max_min",),
        ("null_directions",),
    ),
    Method(
        "maxmin_wmmse",
        "Max-Min WMMSE",
        best_of_starts(maxmin_wmmse.maxmin_wmmse),
        wmmse.WmmseOptions,
        ("max_min",),
    ),
    Method(
        "wmmse",
        "WMMSE; maximises the sum rate, also as a max_min baseline",
        best_of_starts(wmmse.wmmse, aim="sum_rate"),
        wmmse.WmmseOptions,
        ("max_min", "sum_rate"),
    ),
    Method(
        "sjbr",
        "Pricing best response; maximises the sum rate, also as a max_min baseline",
        best_of_starts(sjbr.sjbr, aim="sum_rate"),
        sjbr.SjbrOptions,
        ("max_min", "sum_rate"),
    ),
    Method(
        "gsjbr",
        "Pricing best response; maximises the geometric mean, also as a max_min baseline",
        best_of_starts(sjbr.sjbr, aim="geometric_mean"),
        sjbr.SjbrOptions,
        ("max_min", "geometric_mean"),
    ),
    Method(
        "active_set",
        "SLSQP with exact Jacobians, standing in for fmincon",
        best_of_starts(ibc_factored.active_set),
        StopRule,
        OBJECTIVES,
        (*_CAPS, "min_rate"),
    ),
)

_MULTICAST = (
    Method(
        "nova1",
        "Algorithm 3, bounding tβ by a weighted sum of squares",
        best_of_starts(multicast_nova.nova),
        multicast_nova.NovaOptions,
        OBJECTIVES,
        CONSTRAINTS["multicast"],
    ),
    Method(
        "nova2",
        "Algorithm 3, bounding tβ through a difference of squares",
        best_of_starts(multicast_nova.nova),
        multicast_nova.Nova2Options,
        OBJECTIVES,
        CONSTRAINTS["multicast"],
    ),
    Method(
        "nova_first_order",
        "Distributed NOVA1: heavy ball on the dual",
        best_of_starts(multicast_distributed.first_order),
        multicast_distributed.FirstOrderOptions,
        ("max_min",),
        (*_LOCAL, "peak_power"),
    ),
    Method(
        "nova_second_order",
        "Distributed NOVA1: damped Newton steps on the dual",
        best_of_starts(multicast_distributed.second_order),
        multicast_distributed.MulticastOptions,
        ("max_min",),
        (*_LOCAL, "peak_power"),
    ),
    Method(
        "nova_fast",
        _FAST,
        from_all_starts(multicast_fast.SinrSearch),
        multicast_fast.FastOptions,
        ("max_min",),
        ("null_directions",),
    ),
    Method(
        "sdr_g",
        "Semidefinite relaxation, Gaussian randomisation and power control",
        relaxed.sdr_g,
        relaxed.SdrOptions,
        ("max_min",),
        (*_CAPS, "peak_power"),
        shares_work=True,
    ),
    Method(
        "sdp_bound",
        "The relaxation's value: an upper bound, not a design",
        relaxed.sdp_bound,
        relaxed.BoundOptions,
        ("max_min",),
        (*_CAPS, "peak_power"),
        shares_work=True,
    ),
    Method(
        "active_set",
        "SLSQP with exact Jacobians, standing in for fmincon",
        best_of_starts(multicast_factored.active_set),
        StopRule,
        OBJECTIVES,
        CONSTRAINTS["multicast"],
    ),
)

PROBLEMS: dict[str, type[Problem]] = {"ibc": IbcProblem, "multicast": MulticastProblem}
METHODS = {
    "ibc": {method.name: method for method in _IBC},
    "multicast": {method.name: method for method in _MULTICAST},
}
PROMISED_OBJECTIVE: dict[str, Callable[[Any, Array], float]] = {
    "ibc": ibc_nova.promised_objective,
    "multicast": multicast_nova.promised_objective,
}
