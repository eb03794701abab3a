"""A built-in method's numbers move only together with its `revision`."""

import json

import pytest

from nova_cli.ibc.methods import nova
from tests.revisions.record import RECORD, RECORDED, computed, moved, renew
from tests.support import METHODS

STORED = json.loads(RECORD.read_text())


def entries_of(kind, name):
    return {key: entry for key, entry in STORED.items() if key.startswith(f"{kind}: {name} ")}


@pytest.mark.parametrize(("kind", "name"), RECORDED)
def test_a_method_gives_the_numbers_of_its_revision(kind, name):
    now = computed(kind, name)
    assert not moved(STORED, now), "raise its `revision`: see docs/maintaining.md"
    assert now, "no case suits it: add one to tests/revisions/record.py"
    assert now.keys() == entries_of(kind, name).keys(), "run python -m tests.revisions.record"


def test_a_changed_default_step_is_noticed_and_recorded_only_with_a_revision(monkeypatch, tmp_path):
    class Changed(nova.RobustOptions):
        step_decay: float = 2e-3  # for 1e-3

    method, path = METHODS["ibc"]["nova"], tmp_path / "record.json"
    monkeypatch.setattr("tests.revisions.record.cases", lambda _: {"max_min": ({}, {})})
    monkeypatch.setattr(method, "options", Changed)
    path.write_text(before := json.dumps(entries_of("ibc", "nova")))
    with pytest.raises(SystemExit, match=r"nova \d+: max_min was .*\nRaise"):
        renew(path, computed("ibc", "nova"))
    assert path.read_text() == before

    monkeypatch.setattr(method, "revision", 99)
    renew(path, now := computed("ibc", "nova"))
    assert json.loads(path.read_text()) == now and list(now) == ["ibc: nova 99: max_min"]
