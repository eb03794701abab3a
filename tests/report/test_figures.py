import shutil
from pathlib import Path

from nova_cli.methods.registry import METHODS
from nova_cli.report.canvas import _STYLES
from tests.support import rows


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
    for methods in METHODS.values():
        assert len({_STYLES[name][1] for name in methods}) == len(methods)
