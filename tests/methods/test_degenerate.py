"""Valid but extreme problems: every method gives a feasible answer and a true status."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import truth
from tests.support import METHODS, instance, solved, start_of

DISTORTIONS = {
    "none": lambda H: H,
    "identical users": lambda H: np.broadcast_to(H[:1], H.shape).copy(),
    "rank one": lambda H: H[:, :, :, :1] * H[:1, :, :1, :],
    "100 dB apart": lambda H: H * np.where(np.arange(len(H)) == 0, 1e-5, 1)[:, None, None, None],
}
small = st.integers(1, 2)


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in METHODS for name in METHODS[kind]]
)
@settings(max_examples=20)
@given(
    small,
    small,
    st.integers(1, 3),
    small,
    st.sampled_from([-30, 0, 60]),
    st.sampled_from(list(DISTORTIONS)),
)
def test_every_method_copes(kind, name, cells, streams, tx, size, snr_db, distortion):
    sizes = {"users_per_cell": streams, "rx_antennas": 1 if name == "optimum" else size}
    if kind == "multicast":
        sizes = {"groups_per_cell": streams, "users_per_group": size}
    problem = instance(kind, network={"cells": cells, "tx_antennas": tx, **sizes}, snr_db=snr_db)
    problem = replace(problem, H=DISTORTIONS[distortion](problem.H))
    limits = {"max_iterations": 60, "max_evaluations": 1500}
    result = solved(
        problem,
        name,
        **{k: v for k, v in limits.items() if k in METHODS[kind][name].options.model_fields},
    )

    if name in ("zf", "bd") and result.status == "failed":
        assert "linearly dependent" in result.message
        assert streams * size > tx or distortion in ("identical users", "rank one")
        return
    assert result.status in ("converged", "iteration_limit", "stalled"), result.message
    assert result.status == "converged" or result.message
    if name == "sdp_bound":
        assert result.columns["objective"] >= solved(problem, "nova1").columns["objective"]
        return
    if name == "dpc_bound":
        assert result.status == "converged"
        assert result.columns["sum_rate"] >= solved(problem, "rzf").columns["sum_rate"]
        return
    if name == "optimum":
        rival = solved(problem, "nova", max_iterations=60).columns["objective"]
        assert result.columns["objective"] >= rival * (1 - 1e-4)
    assert result.columns["violation"] <= 1e-9
    if kind == "ibc":
        reached = truth.rates(problem.H, result.answer, problem.serving_bs).min()
        assert result.columns["objective"] == pytest.approx(reached, rel=1e-6, abs=1e-8)
    else:
        reached = truth.sinrs(problem.H, result.answer, problem.serving_bs, problem.stream).min()
        assert result.columns["objective"] == pytest.approx(reached, rel=1e-6)
    if METHODS[kind][name].uses_starts and not METHODS[kind][name].aim:  # it seeks max-min
        assert result.columns["objective"] >= problem.evaluate(start_of(problem)) * (1 - 1e-6)
        # A rate bound is a difference of log dets, which resolves nothing of a rate this small.
        unknowable = kind == "ibc" and result.columns["objective"] < 1e-11
        if name == "nova_fast" and kind == "ibc" and np.isnan(result.columns["stationarity"]):
            # Its status owes nothing to the subproblem, so it may converge where that breaks down.
            assert (
                result.columns["objective"] >= 0.999 * solved(problem, "nova").columns["objective"]
            )
        elif result.status == "converged" and not (
            unknowable and np.isnan(result.columns["stationarity"])
        ):
            assert result.columns["stationarity"] <= 0.02
