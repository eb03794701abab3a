import errno

import pytest

from nova_cli.locks import exclusive


def test_a_held_lock_refuses_and_a_released_one_does_not(tmp_path):
    with exclusive(tmp_path / "lock", wait=False), pytest.raises(BlockingIOError):
        exclusive(tmp_path / "lock", wait=False).__enter__()
    with exclusive(tmp_path / "lock", wait=False):
        assert (tmp_path / "lock").exists()


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_a_file_system_without_locks_runs_unlocked(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with exclusive(tmp_path / "lock", wait=False), exclusive(tmp_path / "lock", wait=False):
        ran = True
    assert ran
