from pathlib import Path

import pytest

from nova_cli.report.figures import drawing as figures

PLUGINS = """
def full(problem, start):
    return start

def weak(problem, start, share=0.1):
    return share * start
"""


@pytest.fixture
def study(scenario, tmp_path):
    """Write s.yaml: two instant methods on three users, at two SNRs, with these keys changed."""
    Path(tmp_path, "mine.py").write_text(PLUGINS)
    base = {
        "realizations": 6,
        "network": {"users_per_cell": 3, "tx_antennas": 3, "rx_antennas": 1},
        "methods": [{"name": f"mine.py:{name}", "label": name} for name in ("full", "weak")],
        "sweep": {"snr_db": [0, 10]},
    }
    return lambda **keys: scenario(**base | keys)


@pytest.fixture
def drawn(monkeypatch):
    """The matplotlib figure behind each file name, as last written."""
    found, write = {}, figures._write

    def recording(drawing, stem, formats):
        found[stem.name] = drawing.figure
        return write(drawing, stem, formats)

    monkeypatch.setattr(figures, "_write", recording)
    return found
