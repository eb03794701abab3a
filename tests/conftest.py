import os

import pytest
import yaml
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from nova_cli.cli import main
from nova_cli.report.figures import drawing
from nova_cli.report.figures.formats import DEFAULT_FORMATS
from nova_cli.trial.warm_up import warm_up_family
from nova_cli.usercode import reads
from tests.support import METHODS

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Compile once, however many test processes there are."""
    for kind in METHODS:
        warm_up_family(kind)
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def no_files_read_yet(monkeypatch):
    """What users' shared modules read is noted for a whole process, which would link the tests."""
    monkeypatch.setattr(reads, "_shared", reads._Log())


@pytest.fixture(autouse=True)
def only_wanted_pictures(request, monkeypatch):
    """Save a figure as PNG or PDF only if the test's `pictures` mark lists that format.

    Rendering takes most of a small run's time. Each figure is still built, and its CSV written.
    """
    mark, write = request.node.get_closest_marker("pictures"), drawing._write
    unwanted = set(DEFAULT_FORMATS) - set(mark.args if mark else ())

    def sparing(figure, stem, formats):
        return write(figure, stem, [suffix for suffix in formats if suffix not in unwanted])

    monkeypatch.setattr(drawing, "_write", sparing)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """Only a power cut could tell, and a run flushes its files many times."""
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture
def nova(tmp_path, monkeypatch):
    """Call the command in a scratch folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return call


@pytest.fixture
def scenario(tmp_path):
    """Write s.yaml: a small IBC scenario with these keys changed."""

    def write(**keys):
        base = {"problem": "ibc", "realizations": 2, "methods": ["nova"], "figures": []}
        content = {key: value for key, value in (base | keys).items() if value is not None}
        (tmp_path / "s.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
        return str(tmp_path / "s.yaml")

    return write


@pytest.fixture
def public_data(request):
    if "NOVA_PUBLIC_DATA" not in os.environ:
        pytest.skip("NOVA_PUBLIC_DATA is not set")
    return request.config.invocation_params.dir / os.environ["NOVA_PUBLIC_DATA"]
