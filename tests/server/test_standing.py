"""Price lists on a real server."""

import sqlite3
from contextlib import closing

import pytest

from retenda_operator.auditor import audit_server
from tests.support.cases import STANDING, exact
from tests.support.servers import Server, wait_until
from tests.support.sockets import dial, run_devices

STEPS = [["0.001", 100], ["0.002", 300]]


def leave(server, token, steps):
    return server.call("PUT", "/v1/me/standing", token, json={"steps": steps})


def first_round(server, event):
    return wait_until(lambda: next(iter(server.operator().rounds(event.id)), None))


async def test_the_worked_events_match_though_the_server_is_killed_before_the_start(tmp_path):
    with Server(tmp_path) as server:
        events = {}
        for name, case in STANDING.items():
            events[name] = event = server.open_event(case["terms"], case["population"])
            for token, person in zip(event.tokens, case["population"], strict=True):
                if "steps" in person:
                    assert leave(server, token, person["steps"]).json() == {"type": "stored"}
        server.kill()
        server.settings["reopen_seconds"] = 0.1
        server.start()
        for name, case in STANDING.items():
            event = events[name]
            # An absentee is played by a device that sells nothing, so that no round waits for time.
            live = [
                p | {"absent": "steps" in p} | ({"lambda": 1e12} if p.get("absent") else {})
                for p in case["population"]
            ]
            await run_devices(server, event, live)
            wait_until(lambda e=event: server.operator().event(e.id)["state"] == "settled")
            assert exact(server.outcome(event.id)) == exact(case["expected"]), name
        assert audit_server(server.operator()).events == len(STANDING)


def test_each_list_on_a_socket_is_answered_in_order_and_the_last_good_one_stands(server):
    event = server.open_event({"max_rounds": 1}, roster=1)
    with dial(server, event.tokens[0]) as device:
        assert device.welcome["has_standing"] is False
        for steps in ([["0", 5]], [["0", 0]], STEPS, "nonsense"):
            device.send("standing", steps=steps)
        replies = [device.receive() for _ in range(4)]
        assert [r.get("code", r["type"]) for r in replies] == ["stored", "invalid"] * 2
    with dial(server, event.tokens[0]) as device:
        assert device.welcome["has_standing"] is True
    assert server.operator().event(event.id)["standing"] == 1
    server.operator().start(event.id)
    assert first_round(server, event)["supply"] == 100


def test_an_offer_takes_the_place_of_a_list_for_one_round_and_taking_back_keeps_sales(server):
    event = server.open_event(roster=2)
    holder, other = event.tokens
    leave(server, holder, STEPS)
    server.operator().start(event.id)

    def close(number):
        server.call("PUT", "/v1/me/offer", other, json={"round": number, "total": 0})
        wait_until(lambda: server.operator().event(event.id)["round"] > number)

    server.call("PUT", "/v1/me/offer", holder, json={"round": 1, "total": 7})
    close(1)
    close(2)
    assert leave(server, holder, []).is_success
    shown = server.operator().event(event.id)
    assert (shown["standing"], shown["answered"], shown["retained"]) == (0, 0, 300)
    assert [each["supply"] for each in server.operator().rounds(event.id)] == [7, 293]


def test_a_withdrawal_ends_a_list_and_is_counted_once(server):
    event = server.open_event({"max_rounds": 1}, roster=2)
    for token in event.tokens:
        leave(server, token, STEPS)
    for _ in range(2):
        server.call("POST", "/v1/me/withdraw", event.tokens[0])
    assert leave(server, event.tokens[0], STEPS).status_code == 409
    shown = server.operator().start(event.id)
    assert (shown["standing"], shown["withdrawn"]) == (1, 1)
    assert first_round(server, event)["supply"] == 100


@pytest.mark.parametrize(
    ("terms", "body", "status", "cause"),
    [
        ({}, {"steps": [["0.002", 5], ["0.001", 6]]}, 422, "step 2: the price"),
        ({}, {"steps": [["0.002", 6001]]}, 422, "from 1 to 6000"),
        ({}, {"steps": [[0.002, 5]]}, 422, "step 1: the price"),
        ({}, {"steps": [[str(n), n + 1] for n in range(65)]}, 422, "at most 64"),
        ({}, {}, 422, "steps must be a list"),
        ({}, [], 422, "a JSON object"),
        ({}, {"sealed": "AAAA"}, 422, "no trustee"),
        ({"standing": False}, {"steps": STEPS}, 409, "takes no price lists"),
    ],
)
def test_a_refusal_names_its_cause(server, terms, body, status, cause):
    event = server.open_event(terms, roster=1)
    reply = server.call("PUT", "/v1/me/standing", event.tokens[0], json=body)
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True)
    assert server.operator().event(event.id)["standing"] == 0


def test_a_new_roster_takes_no_list_over(server):
    event = server.open_event({"max_rounds": 1, "round_seconds": 0.05}, roster=1)
    leave(server, event.tokens[0], STEPS)
    server.operator().put_roster(event.id, b"subject,units\nsomebody else,6000\n")
    assert server.operator().start(event.id)["standing"] == 0
    assert first_round(server, event)["supply"] == 0


@pytest.mark.parametrize("ending", ["start", "cancel"])
def test_lists_are_never_in_clear_and_are_gone_from_the_files_as_the_event_ends(tmp_path, ending):
    def files():
        return b"".join(path.read_bytes() for path in server.data_dir.iterdir())

    with Server(tmp_path) as server:
        event = server.open_event({"max_rounds": 1}, roster=1)
        leave(server, event.tokens[0], [["0.731942586", 4321]])
        assert (731942586).to_bytes(8, "little") not in files()
        with closing(sqlite3.connect(server.data_dir / "retenda.db")) as database:
            (key,) = database.execute("SELECT wrapped FROM event_keys WHERE event LIKE '%/lists'")
            (page,) = database.execute("SELECT sealed FROM pages WHERE kind = 'lists'")
        remains = [key[0][-32:], page[0][-32:]]
        assert all(each in files() for each in remains)
        server.call("POST", f"/v1/events/{event.id}/{ending}")
        wait_until(
            lambda: (e := server.operator().event(event.id))["ending"] and not e["destroying"]
        )
        assert not any(each in files() for each in remains)
        assert leave(server, event.tokens[0], STEPS).status_code == 409
        entries = server.call("GET", "/v1/audit/export").text
        assert "731942586" not in server.log + entries + server.call("GET", "/metrics").text
