"""The MATLAB functions in docs/exchange.md, run in Octave."""

import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import nova_cli
from tests.exchange.test_from_file import entry, numbers
from tests.support import SMALL_IBC

pytestmark = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
PAGE = Path(__file__).parents[2] / "docs/exchange.md"
# Octave lacks both functions. These give what `as_h5read_gives` has stored.
STAND_INS = {
    "h5read": "function X = h5read(~, name), X = load('raw.mat').(name(2:end)); end",
    "h5info": "function info = h5info(~), info.Datasets = [load('raw.mat').Datasets{:}]; end",
}


def as_h5read_gives(path):
    """Reversed axes, complex numbers as the fields r and i, and integers that stay integers."""
    raw, datasets = {}, []
    with h5py.File(path) as file:
        for name, dataset in file.items():
            if dataset.dtype != object:
                X = dataset[()].T
                raw[name] = {"r": X.real, "i": X.imag} if np.iscomplexobj(X) else X
                kind, space = {"Class": "other"}, {"Size": np.array(X.shape)}
                datasets.append({"Name": name, "Datatype": kind, "Dataspace": space})
    savemat("raw.mat", raw | {"Datasets": np.array(datasets, object)}, oned_as="column")


@pytest.mark.parametrize(("suffix", "loader"), [("mat", "load"), ("h5", "load_h5")])
def test_the_recipe_gives_matched_filters(nova, scenario, suffix, loader):
    recipes = re.findall(
        r"```matlab\n(function (?:\w+ = )?(\w+).*?)```", PAGE.read_text("utf-8"), re.S
    )
    for name, code in ({name: code for code, name in recipes} | STAND_INS).items():
        Path(f"{name}.m").write_text(code)
    method = entry("point realization user tx stream", "mine.mat", variable="V")
    path = scenario(network=SMALL_IBC, sweep={"snr_db": [0, 10]}, methods=[method])
    nova("export", path, "--out", f"channels.{suffix}")
    if suffix == "h5":
        as_h5read_gives("channels.h5")
    call = f"matched_filter({loader}('channels.{suffix}'))"
    subprocess.run(["octave", "-qfW", "--eval", call], check=True)
    own = nova_cli.export_arrays(path)["H"][1, 3, 1]
    expected = np.sqrt(5) * own.conj().T / np.linalg.norm(own)
    assert loadmat("mine.mat")["V"][1, 1, 3] == pytest.approx(expected)
    nova("run", path, "--debug")
    assert numbers("power") == pytest.approx([2, 2, 20, 20])
    assert "differs in the channels" in nova("run", path, "--set", "seed=2", status=2)
