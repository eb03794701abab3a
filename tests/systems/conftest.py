import re
from pathlib import Path

import pytest

_MANUAL = (Path(__file__).parents[2] / "docs/systems.md").read_text(encoding="utf-8")
_FILES = dict(re.findall(r"```python\n# (\S+\.py)\n(.*?)```", _MANUAL, re.S))


@pytest.fixture
def study(tmp_path, scenario):
    """Write the manual's files, and a small scenario of its surface with these keys changed.

    `edit` is a text of surface.py, and what replaces it.
    """

    def write(edit=("", ""), **keys):
        assert edit[0] in _FILES["surface.py"]
        for name, text in _FILES.items():
            edited = text.replace(*edit, 1) if name == "surface.py" else text
            (tmp_path / name).write_text(edited, encoding="utf-8")
        base = {"problem": "surface.py:Surface", "parameters": {"users": 3}, "methods": ["nova"]}
        return scenario(**base | keys)

    return write
