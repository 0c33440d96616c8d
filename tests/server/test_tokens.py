"""Named tokens, and what the log says of who acted."""

import asyncio
import csv
import io
import json
import signal

import pytest
from sqlalchemy import event as sqlalchemy_event

from retenda_protocol.errors import StateError
from retenda_server.callers import grants, named_tokens
from retenda_server.callers.callers import Callers
from retenda_server.node import Node
from retenda_server.settings import Settings
from retenda_service.errors import UnavailableError
from tests.support.cases import COST, LINEAR
from tests.support.servers import Server, retenda, wait_until


def make(server, name, role, token=Server.admin):
    reply = server.call("POST", "/v1/tokens", token, json={"name": name, "role": role})
    assert reply.status_code == 201, reply.text
    return reply.json()["token"]


def entries(server, **only):
    return server.call("GET", "/v1/audit/entries", params={"all": True, **only}).json()["items"]


def test_a_token_is_shown_once_outlasts_a_restart_and_ends_when_deleted(tmp_path):
    with Server(tmp_path) as server:
        chief = make(server, "chief", "admin")
        token = make(server, "invoicing", "billing", chief)
        server.kill()
        server.start()
        assert server.call("GET", "/v1/role", token).json() == {"role": "billing"}

        first = server.call("GET", "/v1/tokens?limit=1").json()
        [second] = server.call("GET", f"/v1/tokens?cursor={first['next']}").json()["items"]
        made = entries(server, kind="token-created")[1]
        assert [item["name"] for item in first["items"]] == ["chief"]
        assert second == {
            "name": "invoicing",
            "role": "billing",
            "created_at": made["at"],
            "created_by": "chief",
        }

        assert server.call("DELETE", "/v1/tokens/invoicing").status_code == 204
        assert server.call("GET", "/v1/role", token).status_code == 401
        assert server.call("DELETE", "/v1/tokens/invoicing").status_code == 404
        assert make(server, "invoicing", "intake") != token
        assert server.call("GET", "/v1/role", token).status_code == 401

        event = server.open_event()
        assert [(entry["kind"], entry["data"]) for entry in entries(server, event="")] == [
            ("token-created", {"name": "chief", "role": "admin", "by": "admin"}),
            ("token-created", {"name": "invoicing", "role": "billing", "by": "chief"}),
            ("token-deleted", {"name": "invoicing", "role": "billing", "by": "admin"}),
            ("token-created", {"name": "invoicing", "role": "intake", "by": "admin"}),
        ]
        assert {entry["event"] for entry in entries(server, event=event.id)} == {event.id}
        as_csv = server.call("GET", "/v1/audit/entries", headers={"Accept": "text/csv"}).text
        assert json.loads(list(csv.DictReader(io.StringIO(as_csv)))[1]["data"])["by"] == "chief"
        export = tmp_path / "log.json"
        export.write_text(server.call("GET", "/v1/audit/export").text)
        verified = retenda("audit", "verify", export)
        assert verified.returncode == 0, verified.stderr

        server.process.send_signal(signal.SIGTERM)
        server.process.wait()
    written = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert b"chief" in written
    for secret in (chief.removeprefix("retenda_"), token.removeprefix("retenda_")):
        assert secret.encode() not in written
        assert bytes.fromhex(secret) not in written


@pytest.mark.parametrize(
    "name",
    [
        "admin",
        "Auditor",
        "admin.",
        "аdmin",
        "",
        "..",
        "-x",
        "a/b",
        "a b",
        "a\n",
        "a\0",
        "=1",
        "x" * 65,
        7,
        None,
    ],
)
def test_a_name_cannot_pose_as_a_built_in_token_or_break_an_address(server, name):
    reply = server.call("POST", "/v1/tokens", json={"name": name, "role": "intake"})
    assert reply.status_code == 422
    assert [fault["field"] for fault in reply.json()["errors"]] == ["name"]


def test_other_mistakes_name_their_cause(server):
    token = make(server, "taken", "intake")
    for method, path, body, status, cause in [
        ("POST", "", {"name": "taken", "role": "admin"}, 409, "named taken already"),
        ("POST", "", {"name": "x", "role": "root"}, 422, "admin, auditor, intake, billing"),
        ("POST", "", {"name": "x", "role": ["admin"]}, 422, "role: must be one of"),
        ("POST", "", {"name": "x", "role": "admin", "expires": 1}, 422, "nothing else"),
        ("POST", "", ["x"], 422, "must be an object"),
        ("DELETE", "/admin", None, 422, "RETENDA_ADMIN_TOKEN"),
        ("DELETE", "/a%00", None, 404, "no such token"),
    ]:
        reply = server.call(method, f"/v1/tokens{path}", json=body)
        assert (reply.status_code, cause in reply.json()["detail"]) == (status, True), reply.text
    assert server.call("GET", "/v1/role", token).json() == {"role": "intake"}


def test_every_entry_that_a_call_causes_says_by_whom(server):
    planner, payroll = make(server, "planner", "admin"), make(server, "payroll", "billing")
    # With no demand, starting also ends the event.
    for cost, last_steps in ((COST, ["start", "cancel"]), (COST | {"T0": 0.5}, ["start"])):
        terms = {"cost": cost, "schedule": LINEAR, "round_seconds": 3600, "buyout": False}
        event_id = server.call("POST", "/v1/events", planner, json=terms).json()["id"]
        path = f"/v1/events/{event_id}"
        server.call("PUT", f"{path}/roster", planner, json=[{"subject": "a", "units": 6000}])
        server.call("GET", f"{path}/invitations", planner)
        for step in last_steps:
            server.call("POST", f"{path}/{step}", planner)
        server.call("GET", f"{path}/settlement", payroll)
        server.call("POST", f"{path}/acknowledge", payroll)
        ending = "cancelled" if "cancel" in last_steps else "settled"
        assert [(e["kind"], e["data"].get("by")) for e in entries(server, event=event_id)] == [
            *((kind, "planner") for kind in ("created", "roster", "exported", "started", ending)),
            *((kind, "payroll") for kind in ("exported", "acknowledged")),
        ]


def test_intake_and_erasures_say_by_whom_and_a_subscribers_own_call_does_not(server):
    crm, eraser = make(server, "crm", "intake"), make(server, "eraser", "billing")
    event_id = server.operator().create({"cost": COST, "schedule": LINEAR})["id"]
    path, rows = f"/v1/events/{event_id}", [{"subject": "a", "units": 6000}]
    for _ in range(2):  # Only the repeat is logged, since it hands out a link again.
        [seat] = server.call("POST", f"{path}/subscribers", crm, json=rows).json()["items"]
    server.call("PUT", "/v1/me/standing", seat["token"], json={"steps": [["0.001", 6000]]})
    server.call("POST", f"{path}/start")
    wait_until(lambda: server.call("GET", path).json()["state"] == "settled")
    server.call("POST", "/v1/me/revoke", seat["token"])
    due = server.call("GET", "/v1/erasures?all=true", eraser).json()["items"]
    [erasure] = [each["id"] for each in due if each["event"] == event_id]
    server.call("POST", f"/v1/erasures/{erasure}/acknowledge", eraser)
    by = {entry["kind"]: entry["data"].get("by") for entry in entries(server, event=event_id)}
    assert (by["exported"], by["erased"]) == ("crm", "eraser")
    assert by["revoked"] is by["round"] is None


class Watched:
    """A node that is not started, so that only its callers read, by a clock that a test moves."""

    def __init__(self, node):
        self.node, self.store = node, node.context.store.acting_as("admin")
        self.elsewhere = Callers(node.context, node.secrets)
        self.reads, self.skipped, self.database_is_away = 0, 0.0, False
        sqlalchemy_event.listen(self.store.database.engine, "before_cursor_execute", self._count)

    def monotonic(self):
        self.skipped += 1e-6
        return self.skipped

    def _count(self, _connection, _cursor, statement, *_):
        if self.database_is_away:
            raise UnavailableError("the database is unavailable")
        self.reads += "FROM sign_ins" in statement


@pytest.fixture
def watched(tmp_path, monkeypatch):
    node = Node.open(Settings(data_dir=tmp_path))
    watched = Watched(node)
    monkeypatch.setattr(grants, "time", watched)
    yield watched
    node.context.lanes.close()
    node.context.store.database.close()


async def test_requests_share_one_read_and_a_subscribers_token_needs_none(watched):
    callers = watched.node.callers
    token = (await watched.elsewhere.create_token(watched.store, "crm", "intake"))["token"]
    assert await callers.with_token("A" * 52) is None
    assert watched.reads == 0
    for _ in range(100):
        assert await callers.with_token(token) == ("crm", "intake")
    assert watched.reads == 1
    unknown = await asyncio.gather(*(callers.with_token(f"retenda_{n}") for n in range(100)))
    assert (unknown, watched.reads) == ([None] * 100, 2)


async def test_a_token_deleted_elsewhere_stops_in_a_second_even_with_the_database_away(watched):
    callers = watched.node.callers
    token = (await callers.create_token(watched.store, "crm", "intake"))["token"]
    assert await callers.with_token(token)
    await watched.elsewhere.delete_token(watched.store, "crm")
    watched.skipped += 1
    watched.database_is_away = True
    with pytest.raises(UnavailableError):
        await callers.with_token(token)
    assert await callers.with_token(watched.node.secrets.admin_token) == ("admin", "admin")
    watched.database_is_away = False
    assert await callers.with_token(token) is None


def test_there_is_a_limit_to_the_number_of_tokens(watched, monkeypatch):
    monkeypatch.setattr(named_tokens, "MOST_TOKENS", 1)
    named_tokens.create(watched.store, "one", "intake")
    with pytest.raises(StateError, match="delete one first"):
        named_tokens.create(watched.store, "two", "intake")
