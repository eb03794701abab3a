import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]


def test_the_wheel_works_alone_and_writes_nothing_into_itself(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    before = set(site.rglob("*"))
    env = os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert str(site) in python("-c", "import nova_cli; print(nova_cli.__file__)")
    # Kernels are cached by their path, so each further method would be compiled again here.
    small = ["snr_db=0", "realizations=1", "methods=[mrt]", "figures=[]", "stationarity=false"]
    python("-m", "nova_cli", "run", "ibc_snr", "--quick", *(f"--set={change}" for change in small))
    assert "too few samples" in python("-m", "nova_cli", "check", "results")
    assert set(site.rglob("*")) == before


def test_help_imports_no_numerics():
    code = "import sys, nova_cli.cli; print({'numpy', 'pydantic', 'yaml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
