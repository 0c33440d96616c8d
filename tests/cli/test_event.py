import io
import json
import re
import stat
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

from retenda_cli.operating import erasures
from retenda_cli.operating.event import app
from retenda_cli.operating.event_text import print_event, print_events
from retenda_operator.client import ApiError, Operator
from retenda_protocol.errors import InputError
from tests.server.test_buyers_side import started
from tests.support.cases import BUDGETS
from tests.support.consents import settled_event
from tests.support.lists import ended
from tests.support.rosters import SAMPLES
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


def test_columns_are_chosen_and_warnings_shown(event):
    create = ("create", EXAMPLES / "terms.toml", "--roster", SAMPLES / "billing-german.csv")
    refused = event(*create).stderr
    assert "'Datensätze'" in refused and "--subject-column" in refused
    columns = ("--subject-column", "MSISDN", "--units-column", "Datensätze")
    created = json.loads(event(*create, *columns, "--json").stdout)
    assert (created["units"], created["warnings"]) == (13_200, [])
    assert event("roster", created["id"], create[-1], *columns).returncode == 0
    warned = event("roster", created["id"], SAMPLES / "twice-phone-forms.csv", "--json")
    warnings = json.loads(warned.stdout)["warnings"]
    assert warned.stderr.splitlines() == [f"warning: {warning}" for warning in warnings]
    assert len(warnings) == 2
    assert "need --roster" in event(*create[:2], *columns).stderr


def test_acknowledging_waits_until_the_key_is_destroyed(server, monkeypatch):
    event_id = server.open_event().id
    server.operator().cancel(event_id)
    acknowledge, refusals = Operator.acknowledge, ["a replica keeps its key"] * 2

    def held_up(operator, event_id):
        closed = acknowledge(operator, event_id)
        if refusals:
            raise ApiError(refusals.pop(), 503)
        return closed

    monkeypatch.setattr(Operator, "acknowledge", held_up)
    monkeypatch.setenv("RETENDA_ADMIN_TOKEN", server.admin)
    result = CliRunner().invoke(app, ["acknowledge", event_id, "--url", server.url, "--json"])
    assert (result.exit_code, json.loads(result.stdout)["state"], refusals) == (0, "closed", [])
    assert result.stderr.count("a replica keeps its key") == 1


@pytest.mark.parametrize("show", [print_event, lambda event: print_events([event])])
def test_a_failing_step_and_a_key_that_lingers_are_shown(server, capsys, show):
    event = server.operator().event(server.open_event().id)
    show({name: value for name, value in event.items() if name not in ("failure", "destroying")})
    assert "destroyed" not in capsys.readouterr().out
    show(event | {"failure": "closing a round keeps failing", "destroying": True})
    shown = capsys.readouterr().out
    assert "closing a round keeps failing" in shown and "not yet destroyed" in shown


@pytest.fixture
def invoke(server, monkeypatch):
    """Runs a command in this process, with a token as a file or a secret store may give it."""
    monkeypatch.setenv("RETENDA_TOKEN", f"\ufeff{server.admin}\r\n")
    monkeypatch.setenv("RETENDA_URL", f"{server.url}\n")
    return lambda *arguments, app=app: CliRunner().invoke(app, list(map(str, arguments)))


def test_a_token_is_trimmed_but_not_mended(server, invoke, monkeypatch):
    assert invoke("list").exit_code == 0
    for token in (f"{server.admin}\n", f"\t{server.admin} \r\n"):
        with Operator(server.url, token) as operator:
            list(operator.tokens())
    with pytest.raises(InputError, match="printable"):
        Operator(server.url, "two\nlines")
    monkeypatch.setenv("RETENDA_TOKEN", "\n")
    assert "only white space" in str(invoke("list").exception)


def test_a_name_that_ends_in_xlsx_gets_a_workbook(server, invoke, tmp_path):
    out, draft, settled = tmp_path / "list.XLSX", server.open_event(), settled_event(server, 2)
    server.call("POST", "/v1/me/revoke", settled.tokens[1]).raise_for_status()

    def written(*arguments, **options):
        assert invoke(*arguments, "--out", out, **options).exit_code == 0
        return list(openpyxl.load_workbook(io.BytesIO(out.read_bytes())).active.values)

    added = written("add", draft.id, "--subject", "07700900123", "--units", 5)
    assert added[1][0] == "07700900123"
    assert written("invitations", draft.id)[::4] == added
    lines = written("settlement", settled.id, "--revocations")
    assert [line[-1] for line in lines] == ["revoked", False, True]
    *_, consent, row, spreadsheet_row = written(app=erasures.app)[-1]
    assert (lines[spreadsheet_row - 1][-2], row) == (consent, 2)
    listed = invoke(app=erasures.app).stdout
    assert re.search(rf"{consent} +3 ", listed) and "for their consent" in listed
    assert "end it in .xlsx" in invoke("settlement", settled.id, "--out", tmp_path / "a.xls").stderr


@pytest.mark.parametrize("is_exported", [False, True])
def test_acknowledging_warns_of_a_settlement_that_nobody_has(server, invoke, is_exported):
    event_id = server.open_event().id
    server.operator().cancel(event_id)
    if is_exported:
        invoke("settlement", event_id)
    first, repeat = (invoke("acknowledge", event_id, "--yes") for _ in range(2))
    assert ("never been exported" not in first.stderr, repeat.stderr) == (is_exported, "")
    assert "closed (cancelled)" in first.stdout


def test_a_lost_key_is_told_from_the_cause_of_an_ending(server, capsys):
    event = server.operator().cancel(server.open_event().id)
    print_event(event | {"failure": "the trustee is ahead"})
    assert "It could not go on: the trustee is ahead" in capsys.readouterr().out
    print_event(event | {"failure": "restore the vault, or else give it up"})
    assert f"retenda event give-up {event['id']}" in capsys.readouterr().out


def test_an_event_whose_key_is_not_lost_cannot_be_given_up(server, invoke):
    event_id = server.open_event().id
    refusal = invoke("give-up", event_id, "--yes").exception
    assert (refusal.status, server.operator().event(event_id)["state"]) == (409, "draft")


def test_an_event_that_ran_out_of_budget_says_so_with_its_saving_and_gain(server, capsys):
    case = BUDGETS["runs-out"]
    shown = ended(server, started(server, case))
    print_event(shown)
    printed = capsys.readouterr().out
    assert "It ended because the budget would not pay for another round" in printed
    for line in (f"Saving: {shown['saving']} EUR", f"Gain: {shown['gain']} EUR", "Budget: "):
        assert line in printed
