import pytest

from tests.web import browser


@pytest.mark.parametrize(("ci", "status"), [("", 0), ("true", 1)])
def test_a_missing_browser_is_announced_and_fails_only_ci(monkeypatch, capsys, ci, status):
    monkeypatch.setenv(browser.SETTING, "no-such-browser")
    monkeypatch.setenv("CI", ci)
    assert browser.main() == status
    said = capsys.readouterr().err
    assert "ARE NOT TESTED" in said
    assert "no-such-browser" in said
