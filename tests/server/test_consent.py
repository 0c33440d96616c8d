"""A consent after the settlement: its receipt, its revocation, its expiry and their erasures."""

import asyncio
import csv
import json
import sqlite3
from contextlib import closing

import jwt
import numpy as np
import pytest

from retenda_operator.auditor import audit_server
from retenda_protocol.errors import VerificationError
from retenda_protocol.log.audit import describe_leaf
from retenda_protocol.log.replay import Replay
from retenda_protocol.log.verification import verify_log
from retenda_protocol.terms.terms import parse_terms
from retenda_server.consents import erasures, revocation
from retenda_server.events import commands, intake
from retenda_server.store.pages.rosters import RosterBytes
from retenda_server.store.tables import audit_log
from tests.faults.world import World, first_answer
from tests.support.cases import COST, LINEAR
from tests.support.consents import settled_event as event_of_sellers
from tests.support.servers import Server
from tests.support.virtual_time import run_virtually

TEXTS = {"operator_name": "Example Mobile", "purpose": {"en": "Planning", "de": "Planung"}}
DAY = 86_400


def settled_event(server, event=None):
    """The first two of its three subscribers have sold something."""
    event = event or server.open_event({"max_rounds": 1} | TEXTS)
    server.operator().start(event.id)
    for token, total in zip(event.tokens, (500, 700, 0), strict=True):
        server.call("PUT", "/v1/me/offer", token, json={"round": 1, "total": total})
    assert server.operator().event(event.id)["state"] == "settled"
    return event


def state(server, token):
    return server.call("GET", "/v1/me/consent", token).json()["state"]


def revoke(server, token):
    return server.call("POST", "/v1/me/revoke", token).json()["state"]


def due(server, event):
    items = server.call("GET", "/v1/erasures?all=true").json()["items"]
    return [item for item in items if item["event"] == event.id]


def logged(server, event):
    return [entry for entry in server.operator().audit_entries() if entry["event"] == event.id]


def test_the_receipt_says_to_whom_and_for_what_and_the_export_links_to_it(server):
    event = settled_event(server)
    path = f"/v1/events/{event.id}/settlement?links=true"
    rows = list(
        csv.DictReader(server.call("GET", path, headers={"Accept": "text/csv"}).iter_lines())
    )
    assert list(rows[0])[-2:] == ["receipt_link", "consent"]
    assert len({row["consent"] for row in rows}) == 3
    page, linked = rows[1]["receipt_link"].split("#")
    receipt = list(server.operator().settlement(event.id, receipts=True))[1]["receipt"]
    assert page == f"{server.url}/receipt"
    key = jwt.PyJWK(server.operator().keys()["keys"][0])
    claims = jwt.decode(receipt, key, ["EdDSA"])
    assert claims.items() >= (TEXTS | {"consent": rows[1]["consent"], "retained": 700}).items()
    assert jwt.decode(linked, key, ["EdDSA"])["consent"] == claims["consent"]
    assert server.call("GET", "/v1/me", event.tokens[1]).json()["result"]["receipt"] == receipt


def test_before_the_settlement_revoking_withdraws(server):
    event = server.open_event()
    assert state(server, event.tokens[0]) == "pending"
    assert [revoke(server, event.tokens[0]) for _ in range(2)] == ["withdrawn"] * 2
    assert server.call("GET", "/v1/me", event.tokens[0]).json()["welcome"]["withdrawn"]
    server.operator().cancel(event.id)
    assert (revoke(server, event.tokens[1]), due(server, event)) == ("none", [])


@pytest.mark.parametrize("closed_first", [False, True])
def test_a_revocation_is_listed_once_and_changes_no_amount(server, closed_first):
    operator, event = server.operator(), settled_event(server)
    settlement = list(operator.settlement(event.id))
    if closed_first:
        operator.acknowledge(event.id)
    assert [state(server, token) for token in event.tokens] == ["given", "given", "none"]
    assert [revoke(server, event.tokens[n]) for n in (1, 1, 2)] == ["revoked", "revoked", "none"]
    if not closed_first:
        assert list(operator.settlement(event.id)) == settlement
        operator.acknowledge(event.id)
    [erasure] = due(server, event)
    whose = {"reason": "revoked", "consent": settlement[1]["consent"], "row": 2}
    assert erasure.items() >= whose.items()

    path = f"/v1/erasures/{erasure['id']}/acknowledge"
    assert [server.call("POST", path).json()["acknowledged"] for _ in range(2)] == [1, 0]
    assert (revoke(server, event.tokens[1]), due(server, event)) == ("revoked", [])
    assert [state(server, token) for token in event.tokens] == ["given", "revoked", "none"]
    entries = logged(server, event)
    assert [(e["kind"], e["data"]) for e in entries if e["kind"] in ("revoked", "erased")] == [
        ("revoked", {}),
        ("erased", {"reason": "revoked", "count": 1, "by": "admin"}),
    ]
    assert whose["consent"] not in json.dumps(entries) + server.log
    files = b"".join(path.read_bytes() for path in server.data_dir.glob("retenda.db*"))
    assert whose["consent"].encode() not in files
    audit_server(operator)


def test_a_link_of_a_replaced_roster_cannot_revoke_the_consent_of_its_successor(server):
    operator, first = server.operator(), server.open_event({"max_rounds": 1})
    rows = [{"subject": f"other{n}", "units": 6000} for n in range(3)]
    operator.put_roster(first.id, json.dumps(rows).encode())
    event = settled_event(server, type(first)(first.id, list(operator.invitations(first.id))))
    for _ in ("settled", "closed"):
        assert server.call("POST", "/v1/me/revoke", first.tokens[0]).status_code == 401
        operator.acknowledge(event.id)
    assert (state(server, event.tokens[0]), due(server, event)) == ("given", [])


def test_erasures_are_acknowledged_in_bulk_and_a_wrong_id_spoils_the_call(server):
    events = [settled_event(server) for _ in range(2)]
    for event in events:
        for token in event.tokens:
            revoke(server, token)
    ids = [item["id"] for event in events for item in due(server, event)]
    metrics = server.call("GET", "/metrics").text
    assert "retenda_erasures_due 0.0" not in metrics
    assert "retenda_oldest_erasure_seconds 0.0\n" not in metrics

    def acknowledge(given):
        return server.call("POST", "/v1/erasures/acknowledge", json={"ids": given})

    for wrong in (ids[0][1:], "é", ""):
        reply = acknowledge([*ids, wrong])
        assert (reply.status_code, "id number 5" in reply.text) == (404, True)
    assert [acknowledge(bad).status_code for bad in ("x", [1], ids * 251)] == [422, 422, 413]
    assert acknowledge(ids + ids).json() == {"acknowledged": 4}
    assert [due(server, event) for event in events] == [[], []]


def test_consents_of_events_that_the_release_settled_or_closed_can_be_taken_back(release, tmp_path):
    with Server(tmp_path, imports=release) as server:
        events = [settled_event(server, server.open_event({"max_rounds": 1})) for _ in range(2)]
        server.operator().acknowledge(events[1].id)
        server.kill()
        server.settings["imports"] = ()
        server.start()
        for event in events:
            assert revoke(server, event.tokens[1]) == "revoked"
            assert [state(server, token) for token in event.tokens[:2]] == ["given", "revoked"]
            assert [item["row"] for item in due(server, event)] == [2]
        with closing(sqlite3.connect(server.data_dir / "retenda.db")) as database:
            spans = database.execute("SELECT expires_at - settled_at FROM events").fetchall()
        assert spans == [(pytest.approx(365 * DAY),)] * 2
        assert audit_server(server.operator()).events == 2


def test_kept_data_falls_due_once_at_retain_until_though_the_server_was_down(tmp_path):
    async def story(world):
        store, node = world.store, await world.start_node()
        terms = {"cost": COST, "schedule": LINEAR, "retention_days": 30, "max_rounds": 1}
        event_id = commands.create(store, parse_terms(terms)).id
        roster = [RosterBytes.encode(["a", "b"], np.array([6000, 6000]))]
        node.coordinator.commanded(intake.enrol(store, event_id, node.node_id, roster))
        tokens = world.tokens(event_id)
        for token in tokens:
            await first_answer(world, token, {"type": "standing", "steps": [["0.001", 100]]})
        node.coordinator.commanded(commands.start(store, event_id, node.node_id))
        await asyncio.sleep(2)
        until = commands.acknowledge(store, event_id).retain_until
        first, second = map(store.keys.tokens.check, tokens)

        async def down_until(moment):
            await world.kill(world.any_node())
            await asyncio.sleep(moment - store.clock())
            await world.start_node()
            await asyncio.sleep(10)
            return [erasure for _, erasure in erasures.list_due(store, 0, 10)]

        assert await down_until(until - 60) == []
        assert revocation.revoke(store, first) == "revoked"
        for days in (2, 3):
            revoked, expired = await down_until(until + days * DAY)
            assert expired[1:] == (event_id, "expired", until, None, None)
        assert revocation.revoke(store, second) == "expired"
        assert erasures.acknowledge(store, [revoked.id, expired.id]) == 2
        assert await down_until(until + 4 * DAY) == []
        with store.database.read() as connection:
            assert not connection.exec_driver_sql("SELECT * FROM consent_marks").all()
            leaves = audit_log.leaves(connection, audit_log.Filter(), 0, 100)
            return [describe_leaf(leaf) for _, leaf in leaves], audit_log.head(connection)

    async def main():
        with closing(World(tmp_path, seed=0, clustered=False)) as world:
            return await story(world)

    entries, head = run_virtually(main())
    verify_log(entries, head)
    *before, revoked, expired, erased, _ = entries
    assert [e["kind"] for e in (revoked, expired, erased)] == ["revoked", "expired", "erased"]
    for ending, reason in (
        ([expired | {"at": revoked["at"]}], "retain_until has not come"),
        ([expired, expired], "expired already"),
        ([revoked] * 3, "not so many consents"),
        ([erased], "count is 1, but can be at most 0"),
    ):
        replay = Replay()
        with pytest.raises(VerificationError, match=reason):
            for entry in before + ending:
                replay.apply(entry)


def test_two_backups_do_not_show_which_row_revoked_between_them(server):
    def marks():
        with closing(sqlite3.connect(server.data_dir / "retenda.db")) as database:
            query = "SELECT marks FROM consent_marks WHERE event = ?"
            return database.execute(query, [event.id]).fetchone()[0]

    event = event_of_sellers(server, 8)
    server.operator().acknowledge(event.id)
    before = marks()
    assert server.call("POST", "/v1/me/revoke", event.tokens[5]).json() == {"state": "revoked"}
    after = marks()
    assert all(before[at : at + 4] != after[at : at + 4] for at in range(0, len(before), 4))
