import pytest

from tests.support import programs


def test_a_program_on_path_comes_first(monkeypatch, tmp_path):
    (tmp_path / "postgres").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert programs.need("postgres") == tmp_path / "postgres"


@pytest.mark.parametrize(("ci", "status", "verdict"), [("", 0, "skip"), ("true", 1, "fail")])
def test_a_missing_program_is_announced_and_fails_only_ci(monkeypatch, capsys, ci, status, verdict):
    monkeypatch.setattr(programs.shutil, "which", lambda *_, **__: None)
    monkeypatch.setenv("CI", ci)
    assert programs.main() == status
    assert "apt-get install postgresql nats-server caddy" in capsys.readouterr().err
    with pytest.raises(getattr(pytest, verdict).Exception, match="install nats-server"):
        programs.need("nats-server")
