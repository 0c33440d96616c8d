"""A roster that fills as requests arrive."""

import shutil
from concurrent.futures import ThreadPoolExecutor

from retenda_book.pages import PAGE_SIZE
from retenda_operator.auditor import audit_server
from tests.support.cases import COST, LINEAR
from tests.support.servers import Server, wait_until

TERMS = {"cost": COST | {"A2": 1e-8}, "schedule": LINEAR, "round_seconds": 3600}


def draft(server, **terms):
    return server.operator().create(TERMS | terms)["id"]


def add(server, event_id, *subjects, units=10):
    rows = [{"subject": subject, "units": units} for subject in subjects]
    return server.call("POST", f"/v1/events/{event_id}/subscribers", json=rows)


def token_of(server, event_id, subject):
    return add(server, event_id, subject).json()["items"][0]["token"]


def welcome(server, token):
    return server.call("GET", "/v1/me", token).json()["welcome"]


def test_earlier_links_and_lists_stand_while_the_roster_grows_past_a_page(server):
    event_id = draft(server)
    first = token_of(server, event_id, "first")
    server.call("PUT", "/v1/me/standing", first, json={"steps": [["0", 10]]})
    subjects = [f"s{n}" for n in range(PAGE_SIZE + 5)]
    items = add(server, event_id, *subjects[:3], "first", *subjects[3:]).json()["items"]
    assert items.pop(3)["token"] == first
    assert welcome(server, first)["has_standing"]
    assert list(server.operator().invitations(event_id))[1:] == items
    assert [item["subject"] for item in items] == subjects
    shown = server.operator().event(event_id)
    assert (shown["subscribers"], shown["units"]) == (PAGE_SIZE + 6, 10 * (PAGE_SIZE + 6))


def test_callers_at_once_get_one_seat_for_each_subject(server):
    event_id, subjects = draft(server), [f"s{n % 20}" for n in range(60)]
    with ThreadPoolExecutor(12) as callers:
        tokens = list(callers.map(lambda subject: token_of(server, event_id, subject), subjects))
    stored = {each["subject"]: each["token"] for each in server.operator().invitations(event_id)}
    assert len(stored) == server.operator().event(event_id)["subscribers"] == 20
    assert tokens == [stored[subject] for subject in subjects]


def test_other_units_for_a_known_subject_add_nobody(server):
    event = server.open_event(TERMS, [{"subject": "Zoë", "units": 10}])
    refused = add(server, event.id, "new", "Zoe\u0308", units=11)
    assert (refused.status_code, "subscriber 2 " in refused.json()["detail"]) == (409, True)
    assert server.operator().event(event.id)["subscribers"] == 1
    assert token_of(server, event.id, "Zoe\u0308") == event.tokens[0]


def test_after_the_start_a_call_can_be_repeated_but_nobody_is_added(server):
    event_id = draft(server, cost=COST)
    token = token_of(server, event_id, "early")
    assert server.operator().start(event_id)["state"] == "running"
    assert token_of(server, event_id, "early") == token
    assert add(server, event_id, "late").status_code == 409


def test_the_log_gets_the_totals_once_and_replays(tmp_path):
    with Server(tmp_path) as server:
        for ending in ("start", "cancel"):
            event_id = draft(server)
            for units in (11, 13, 17):
                add(server, event_id, f"s{units}", units=units)
            server.call("POST", f"/v1/events/{event_id}/{ending}")
            entries = server.call("GET", f"/v1/audit/entries?event={event_id}&kind=roster").json()
            assert [(e["data"]["subscribers"], e["data"]["units"]) for e in entries["items"]] == [
                (3, 41)
            ]
        assert audit_server(server.operator()).events == 2


def test_the_roster_cannot_outgrow_the_model(server):
    event_id = draft(server, model_units=25)
    assert add(server, event_id, "a", "b").is_success
    refused = add(server, event_id, "c")
    assert (refused.status_code, "model_units" in refused.json()["detail"]) == (422, True)
    assert server.operator().event(event_id)["units"] == 20


def test_somebody_who_withdrew_from_an_earlier_roster_stays_withdrawn(server):
    event = server.open_event(TERMS, [{"subject": "gone", "units": 10}])
    server.call("POST", "/v1/me/withdraw", event.tokens[0])
    server.operator().put_roster(event.id, b"subject,units\nother,10\n")
    assert welcome(server, token_of(server, event.id, "gone"))["withdrawn"]
    assert server.operator().event(event.id)["withdrawn"] == 1


def test_a_start_in_the_past_is_warned_about_and_then_happens(server):
    event_id = draft(server, starts_at="2020-01-01T00:00:00Z")
    assert "starts_at is in the past" in server.operator().event(event_id)["warnings"][0]
    add(server, event_id, "only")
    wait_until(lambda: server.operator().event(event_id)["started_at"])


def test_after_a_restore_a_token_does_not_open_the_seat_that_took_its_place(tmp_path):
    with Server(tmp_path) as server:
        event_id = draft(server)
        kept = token_of(server, event_id, "kept")
        server.kill()
        shutil.copytree(server.data_dir, tmp_path / "backup")
        lost = token_of(server.start(), event_id, "lost")
        server.kill()
        server.settings["data_dir"] = tmp_path / "backup"
        later = token_of(server.start(), event_id, "later")
        statuses = [server.call("GET", "/v1/me", t).status_code for t in (kept, lost, later)]
        assert statuses == [200, 401, 200]


def test_a_draft_of_the_first_release_takes_more_subscribers(tmp_path, release):
    with Server(tmp_path, imports=release) as server:
        event = server.open_event(
            TERMS, [{"subject": s, "units": 10} for s in ("a", "b", "+447700900123")]
        )
        server.call("POST", "/v1/me/withdraw", event.tokens[1])
        server.kill()
        del server.settings["imports"]
        items = add(server.start(), event.id, "c", "a").json()["items"]
        assert items[1]["token"] == event.tokens[0]
        assert "subscriber 3 of the roster" in add(server, event.id, "07700900123").text
        tokens = [*event.tokens[:2], items[0]["token"]]
        assert [welcome(server, token)["withdrawn"] for token in tokens] == [False, True, False]
        wait_until(lambda: server.operator().event(event.id)["withdrawn"] == 1)
