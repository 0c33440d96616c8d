"""Events with a trustee, on a real server and a real trustee."""

import base64
import os
import shutil
from decimal import Decimal

import jwt
import pytest

from retenda_operator.auditor import audit_server
from retenda_protocol.wire.list_sealing import SEALED_BYTES
from tests.support.cases import COST, STANDING, exact, play
from tests.support.lists import body_for, ended, leave
from tests.support.servers import Server, Trustee, retenda, wait_until
from tests.support.sockets import dial

STEPS = [["0.001", 100], ["0.002", 300]]


def run_case(server, case, **terms):
    """Those who would answer live are absent, and the fifth holder of a list withdraws."""
    terms = case["terms"] | {"round_seconds": 0.05} | terms
    event = server.open_event(terms, case["population"])
    people = zip(event.tokens, case["population"], strict=True)
    holders = {token: person["steps"] for token, person in people if "steps" in person}
    for token, steps in holders.items():
        leave(server, token, steps)
    assert server.call("POST", "/v1/me/withdraw", list(holders)[4]).is_success
    server.operator().start(event.id)
    assert ended(server, event)["state"] == "settled"
    return exact(server.outcome(event.id))


@pytest.mark.parametrize("name", STANDING)
def test_a_worked_event_comes_out_the_same_with_a_trustee_as_without(server_with_trustee, name):
    rounds, settlement = run_case(server_with_trustee, STANDING[name])
    assert (rounds, settlement) == run_case(server_with_trustee, STANDING[name], trustee=False)
    assert any(retained for _, retained, _, _ in settlement)


@pytest.mark.parametrize("payment", ["as-quoted", "uniform"])
def test_a_buyout_comes_out_as_it_does_in_process(server_with_trustee, payment):
    server, case = server_with_trustee, STANDING["buyout"]
    case = case | {"terms": case["terms"] | {"payment": payment}}
    event = server.open_event(case["terms"], case["population"])
    for token, person in zip(event.tokens, case["population"], strict=True):
        leave(server, token, person["steps"])
    server.operator().start(event.id)
    assert ended(server, event)["retained"] == 60_000
    assert exact(server.outcome(event.id)) == exact(play(case))


def test_an_outsider_can_check_the_statement_and_each_attestation(server_with_trustee, trustee):
    server, key = server_with_trustee, jwt.PyJWK(trustee.keys()["keys"][0])
    event = server.open_event({"max_rounds": 2}, roster=1)
    with dial(server, event.tokens[0]) as device:
        card = device.welcome["trustee"]
        assert (card["name"], card["url"]) == (trustee.name, trustee.url)
        claims = jwt.decode(card["statement"], key)
        assert (claims["event"], claims["seal_key"]) == (event.id, card["seal_key"])
        device.send("standing", **body_for(server, event.tokens[0], STEPS))
        device.expect("stored")
        server.operator().start(event.id)
        device.expect("quote")
    ended(server, event)
    entries = server.operator().audit_entries()
    attested = [e for e in entries if e.get("event") == event.id and "attestation" in e["data"]]
    assert [entry["kind"] for entry in attested] == ["round", "round", "settled"]
    for entry in attested:
        signed = entry["data"].pop("attestation")
        assert jwt.get_unverified_header(signed)["kid"] == key.key_id
        assert jwt.decode(signed, key) == {"event": event.id, **entry["data"]}
    assert audit_server(server.operator()).trustee_events


def test_an_event_with_no_demand_is_attested_and_names_who_started_it(server_with_trustee):
    server = server_with_trustee
    event = server.open_event({"cost": COST | {"T0": 0.5}, "buyout": False}, roster=1)
    server.operator().start(event.id)
    ended(server, event)
    *_, started, settled = server.operator().audit_entries(event=event.id)
    assert (started["kind"], started["data"]["by"]) == ("started", "admin")
    assert (settled["data"]["rounds"], settled["data"]["by"]) == (0, "admin")
    assert settled["data"]["attestation"]


def test_nothing_is_taken_in_clear(server_with_trustee):
    server = server_with_trustee
    event = server.open_event(roster=1)
    token = event.tokens[0]
    server.operator().start(event.id)
    for path, body in ("standing", {"steps": STEPS}), ("offer", {"round": 1, "total": 5}):
        reply = server.call("PUT", f"/v1/me/{path}", token, json=body)
        assert (reply.status_code, "has a trustee" in reply.json()["detail"]) == (409, True)
    with dial(server, token) as device:
        device.expect("quote")
        device.send("standing", steps=STEPS)
        device.send("offer", round=1, total=5)
        assert all("has a trustee" in device.expect("error")["message"] for _ in range(2))
    shown = server.operator().event(event.id)
    assert (shown["standing"], shown["answered"]) == (0, 0)


def test_a_junk_or_copied_list_counts_as_empty_and_spoils_nothing(server_with_trustee):
    server = server_with_trustee
    event, other = (server.open_event({"max_rounds": 2}, roster=5) for _ in range(2))
    bodies = [
        honest := body_for(server, event.tokens[0], STEPS),
        honest,
        body_for(server, other.tokens[2], STEPS),
        {"sealed": base64.b64encode(os.urandom(SEALED_BYTES)).decode()},
        body_for(server, event.tokens[4], [["0.001", 6001]]),
    ]
    for token, body in zip(event.tokens, bodies, strict=True):
        assert server.call("PUT", "/v1/me/standing", token, json=body).is_success
    server.operator().start(event.id)
    ended(server, event)
    assert [line["retained"] for line in server.outcome(event.id)["settlement"]] == [
        300,
        0,
        0,
        0,
        0,
    ]


def test_killing_either_side_again_and_again_changes_nothing(tmp_path):
    terms = {"max_rounds": 24, "cost": COST | {"A2": 1e-4}}
    lists = [[[f"0.{n + k:03}", 200 * n] for n in range(1, 24, 3)] for k in range(3)]
    with (
        Trustee(tmp_path / "trustee") as trustee,
        Server(tmp_path / "server", reopen_seconds=0.1, **trustee.for_server) as server,
    ):
        operator = server.operator()
        # The last seat is absent, so each round stays open long enough for a kill to meet it.
        calm, event = (
            server.open_event(terms | more, roster=4)
            for more in ({"trustee": False, "round_seconds": 0.05}, {"round_seconds": 0.25})
        )
        for each in calm, event:
            for token, steps in zip(each.tokens, lists, strict=False):
                leave(server, token, steps)
            operator.start(each.id)
        for number, victim in enumerate([trustee, server, trustee, server], 1):
            wait_until(lambda n=number: (e := operator.event(event.id))["ending"] or e["round"] > n)
            victim.kill()
            victim.start()
        ended(server, calm), ended(server, event)
        assert exact(server.outcome(event.id)) == exact(server.outcome(calm.id))
        assert len(server.outcome(event.id)["rounds"]) > 4
        assert audit_server(operator).trustee_events == 1


def test_with_the_trustee_gone_an_event_pauses_and_is_cancelled(tmp_path):
    with (
        Trustee(tmp_path / "trustee") as trustee,
        Server(tmp_path / "server", **trustee.for_server) as server,
    ):
        operator = server.operator()
        event = server.open_event(roster=1)
        wait_until(lambda: operator.event(event.id)["trustee"]["in_reach"])
        leave(server, event.tokens[0], STEPS)
        trustee.kill()
        operator.start(event.id)
        wait_until(lambda: not operator.event(event.id)["trustee"]["in_reach"])
        assert "retenda_trustee_out_of_reach 1.0" in server.call("GET", "/metrics").text
        assert list(operator.rounds(event.id)) == []
        refused = server.call("POST", "/v1/events", json={"cost": COST})
        assert (refused.status_code, "out of reach" in refused.json()["detail"]) == (503, True)

        assert server.call("POST", f"/v1/events/{event.id}/cancel").json()["state"] == "cancelled"
        assert [line["erased"] for line in operator.settlement(event.id)] == [6000]
        trustee.start()
        wait_until(lambda: trustee.call("GET", f"/v1/events/{event.id}").status_code == 409)
        audit_server(operator)


def test_a_trustee_that_is_restored_from_a_backup_is_led_to_the_same_end(tmp_path):
    with (
        Trustee(tmp_path / "trustee") as trustee,
        Server(tmp_path / "server", **trustee.for_server) as server,
    ):
        event = server.open_event({"max_rounds": 20, "round_seconds": 0.2}, roster=2)
        backup = tmp_path / "backup.db"
        assert retenda("trustee", "backup", backup, data_dir=trustee.data_dir).returncode == 0
        leave(server, event.tokens[0], STEPS)
        server.operator().start(event.id)
        wait_until(lambda: len(list(server.operator().rounds(event.id))) > 1)
        trustee.kill()
        for path in trustee.data_dir.glob("trustee.db*"):
            path.unlink()
        shutil.copy(backup, trustee.data_dir / "trustee.db")
        trustee.start()
        assert ended(server, event)["state"] == "settled"
        assert exact(server.outcome(event.id))[1][0][1:] == (300, 5700, Decimal("0.5"))


def test_terms_that_need_a_trustee_are_refused_where_there_is_none(server, server_with_trustee):
    reply = server.call("POST", "/v1/events", json={"cost": COST, "trustee": True})
    assert (reply.status_code, "RETENDA_TRUSTEE_URL" in reply.json()["detail"]) == (422, True)
    reply = server_with_trustee.call("POST", "/v1/events", json={"cost": COST, "standing": False})
    assert (reply.status_code, "trustee" in reply.json()["detail"]) == (422, True)
