import os

import pytest
import yaml
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from nova_cli.cli import main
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
