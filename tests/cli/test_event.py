import json
import stat
from pathlib import Path

import pytest

from tests.support.servers import reserve_port, retenda

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def event(server, tmp_path):
    def run(*arguments, **settings):
        settings = {"url": server.url, "admin_token": server.admin} | settings
        return retenda("event", *arguments, cwd=tmp_path, **settings)

    return run


def test_an_events_whole_life_from_the_terminal(event, tmp_path):
    terms = (EXAMPLES / "terms.toml").read_text()
    quick = "\n".join(line for line in terms.splitlines() if not line.startswith("round_seconds"))
    (tmp_path / "terms.toml").write_text(f"round_seconds = 0.05\n{quick}")
    event_id = json.loads(event("create", "terms.toml", "--json").stdout)["id"]
    shown = event("roster", event_id, EXAMPLES / "roster.csv").stdout
    for text in ("10 subscribers", "demand", "Highest price that can be quoted", "can cost"):
        assert text in shown
    assert event("invitations", event_id, "--out", "links.csv").returncode == 0
    assert len((tmp_path / "links.csv").read_text().splitlines()) == 11
    assert stat.S_IMODE((tmp_path / "links.csv").stat().st_mode) == 0o600
    assert event("start", event_id).returncode == 0
    watched = json.loads(event("watch", event_id, "--json").stdout)
    assert (watched["state"], len(watched["rounds"])) == ("settled", watched["round"])
    assert "Unacknowledged for" in event("show", event_id).stdout
    assert event_id in event("list").stdout
    lines = json.loads(event("settlement", event_id, "--receipts", "--json").stdout)["items"]
    assert [(line["erased"], line["receipt"].count(".")) for line in lines] == [(6000, 2)] * 10
    assert "closed" in event("acknowledge", event_id).stdout
    (tmp_path / "kept.csv").write_text("the earlier export")
    gone = event("settlement", event_id, "--out", "kept.csv")
    assert (gone.returncode, "destroyed" in gone.stderr) == (1, True)
    assert (tmp_path / "kept.csv").read_text() == "the earlier export"


def test_failures_name_their_cause(event, server, tmp_path):
    (tmp_path / "bad.csv").write_text("subject,units\na,1\nb,1.5\n")
    (tmp_path / "bad.json").write_text('{"cost": {}, "lots": 1}')
    holder, closed_port = reserve_port()
    with holder:
        for result, cause in (
            (event("create", "bad.json"), "lots: is not a known field"),
            (event("create", EXAMPLES / "terms.toml", "--roster", "bad.csv"), "row 3"),
            (event("cancel", "../../v1/keys"), "HTTP 404"),
            (event("list", admin_token=None), "set RETENDA_AUDITOR_TOKEN"),
            (event("list", admin_token="wrong"), "token is not valid"),
            (event("list", url=f"http://127.0.0.1:{closed_port}"), "refused"),
            (event("list", url="nonsense"), "not an http"),
        ):
            assert (result.returncode, cause in result.stderr) == (1, True), result.stderr
            assert "Traceback" not in result.stderr
