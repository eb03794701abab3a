import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from nova_cli.families import FAMILIES
from tests.support import rows

pytestmark = pytest.mark.pictures("png", "pdf")


def test_the_bundled_ibc_figures_show_the_summary(nova):
    sizes = ["realizations=2", "snr_db=[0, 5]", "network.cells=2", "network.rx_antennas=1"]
    nova("run", "ibc_snr", "--quick", *(word for size in sizes for word in ("--set", size)))
    folder = Path("results/ibc_snr-quick")
    shutil.rmtree(folder / "figures")
    nova("plot", "results")
    for name in ("fig1_ibc_network", "fig2_min_rate_vs_snr", "sum_rate_vs_snr"):
        assert (folder / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (folder / f"figures/{name}.pdf").read_bytes()
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    plotted = rows(folder / "figures/fig2_min_rate_vs_snr.csv")
    assert [(row["snr_db"], row["method"], row["mean"], row["ci95"]) for row in plotted] == [
        (row["snr_db"], row["method"], row["min_rate_mean"], row["min_rate_ci95"])
        for row in rows(folder / "summary.csv")
    ]


def test_each_method_has_its_own_marker():
    for family in FAMILIES.values():
        assert family.looks.keys() >= family.methods.keys()
        assert len({look.marker for look in family.looks.values()}) == len(family.looks)


def test_the_bundled_multicast_figures_show_paired_ratios(nova):
    sizes = ["realizations=3", "starts=2", "network.users_per_group=[4, 6]"]
    nova(
        "run",
        "multicast_users",
        "--out",
        "m",
        *(word for size in sizes for word in ("--set", size)),
    )

    def column(file, name, method):
        chosen = [
            r for r in rows(file) if (r["method"], r["network.users_per_group"]) == (method, "6")
        ]
        return np.array([float(row[name]) for row in chosen])

    ours, sdr, bound = (
        column("m/trials.csv", "min_sinr", m) for m in ("nova1", "sdr_g", "sdp_bound")
    )
    gap = column("m/figures/fig6_sdp_gap.csv", "mean", "nova1")
    assert gap == pytest.approx([np.mean(1 - ours / bound)])
    ccdf, pdf = "m/figures/fig5a_ratio_ccdf.csv", "m/figures/fig5b_ratio_pdf.csv"
    assert column(ccdf, "alpha", "nova1") == pytest.approx(np.sort(ours / sdr))
    assert column(ccdf, "probability", "nova1") == pytest.approx([1, 2 / 3, 1 / 3])
    area = np.trapezoid(column(pdf, "density", "nova1"), column(pdf, "alpha", "nova1"))
    assert area == pytest.approx(1, abs=0.01)


def test_convergence_figures_show_true_objectives_against_all_iterations(nova, drawn):
    nova("run", "multicast_convergence", "--out", "m", "--set", "realizations=1")
    assert Path("m/figures/fig4_multicast_network.png").exists()
    for trial in rows("m/trials.csv"):
        last, sent = (
            [row for row in rows(f"m/figures/{name}.csv") if row["method"] == trial["method"]][-1]
            for name in ("fig7_multicast_convergence", "multicast_signalling")
        )
        inner = int(trial["inner_iterations"]) * (trial["method"] != "nova1")
        assert int(last["iterations"]) == int(trial["iterations"]) + inner
        assert float(last["objective"]) == pytest.approx(float(trial["min_sinr"]))
        assert int(sent["scalars_sent"] or 0) == int(trial["scalars_sent"])

    def marks():
        lines = drawn["multicast_signalling"].axes[0].lines
        return [list(line.get_xdata()) for line in lines if "Every channel" in line.get_label()]

    assert marks() == [[288, 288]]
    assert rows("m/figures/multicast_signalling.csv")[-1]["scalars_sent"] == "288"
    manifest = json.loads(Path("m/manifest.json").read_text(encoding="utf-8"))
    del manifest["points"][0]["channel_scalars"]  # as in an older folder
    Path("m/manifest.json").write_text(json.dumps(manifest), encoding="utf-8")
    nova("plot", "m")
    assert marks() == []
