"""The modules that a plug-in imports from beside it."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from nova_cli.usercode.modules import UserCode

WAYS = {
    "import helper\ndef value(): return helper.VALUE": "helper.py",
    "def value():\n    from helper import VALUE\n    return VALUE": "helper.py",
    "from tools.deep import VALUE\ndef value(): return VALUE": "tools/deep.py",
    "from package import VALUE\ndef value(): return VALUE": "package/inner.py",
    "import importlib\ndef value(): return importlib.import_module('helper').VALUE": "helper.py",
    "import sys\nsys.path.insert(0, __file__[:-7] + 'lib')\nfrom far import VALUE\n"
    "def value(): return VALUE": "lib/far.py",
}


def project(folder, main, file, value):
    files = {"main.py": main, file: f"VALUE = {value}", "unused.py": "", "numpy.py": "1 / 0"}
    for name, text in (files | {"package/__init__.py": "from .inner import VALUE"}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return UserCode.read(folder / "main.py")


@pytest.fixture(autouse=True)
def import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize(("main", "file"), WAYS.items(), ids=range(len(WAYS)))
def test_imported_modules_travel_and_edits_are_seen(tmp_path, main, file):
    main = f"import numpy\n{main}"
    old, new = (project(tmp_path / "mine", main, file, value) for value in (1, 22))
    assert [code.module().value() for code in (old, new, old)] == [1, 22, 1]
    held = {Path(source.path).name for source in new.modules.values()}
    assert held - {"__init__.py"} == {Path(file).name}

    shutil.rmtree(tmp_path / "mine")
    elsewhere = "import pickle, sys; print(pickle.load(sys.stdin.buffer).module().value())"
    answer = subprocess.check_output([sys.executable, "-c", elsewhere], input=pickle.dumps(new))
    assert answer.strip() == b"22"


def test_two_plugins_keep_their_modules_of_one_name_apart(tmp_path):
    first, second = (project(tmp_path / str(n), next(iter(WAYS)), "helper.py", n) for n in (1, 2))
    assert [code.module().value() for code in (first, second, first)] == [1, 2, 1]
