"""Programmes on a real server."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from retenda_operator.auditor import audit_server
from retenda_protocol import limits
from retenda_protocol.wire.receipts import open_receipt
from tests.support.cases import COST
from tests.support.lists import leave
from tests.support.programmes import STEPS, TERMS, Programme
from tests.support.servers import Server, wait_until
from tests.support.services import Postgres
from tests.support.sockets import dial

SECOND = 1 / 86_400


def days_ago(days):
    return (datetime.now(UTC) - timedelta(days)).isoformat(timespec="milliseconds")


def days_between(first, second):
    return (datetime.fromisoformat(second) - datetime.fromisoformat(first)) / timedelta(1)


def me(server, filed, path="", method="GET"):
    return server.call(method, f"/v1/me{path}", filed["token"]).json()


@pytest.fixture(scope="module", params=["SQLite", "PostgreSQL with a trustee"])
def either(request, tmp_path_factory):
    if request.param == "SQLite":
        yield request.getfixturevalue("server")
        return
    settings = request.getfixturevalue("trustee").for_server
    with (
        Postgres() as postgres,
        Server(
            tmp_path_factory.mktemp("pg"), database_url=postgres.new_database(), **settings
        ) as on,
    ):
        yield on


def test_from_requests_to_erasures_and_payments(either):
    programme, operator = Programme(either), either.operator()
    seller, silent, leaver = (programme.request(f"+44770090010{n}") for n in range(3))
    draft = operator.event(seller["event"])
    assert (draft["programme"], draft["subscribers"], silent["event"]) == (
        programme.id,
        3,
        draft["id"],
    )
    assert days_between(draft["terms"]["starts_at"], draft["terms"]["ends_by"]) == pytest.approx(1)
    assert me(either, seller)["welcome"]["due_by"] == seller["due_by"]
    for each in seller, leaver:
        leave(either, each["token"], STEPS)
    assert me(either, leaver, "/revoke", "POST") == {"state": "withdrawn"}
    assert [(e["subject"], e["reason"]) for e in programme.listed("erasures")] == [
        (leaver["subject"], "revoked")
    ]
    with dial(either, seller["token"]) as device:
        shown = programme.run(draft["id"])
        while (result := device.receive())["type"] != "result":
            pass
    assert (shown["retained"], result["payable"]) == (300, "0.50")

    [payment] = programme.acknowledge("payments")
    assert (payment["subject"], payment["payable"], payment["currency"]) == (
        seller["subject"],
        "0.50",
        "EUR",
    )
    assert open_receipt(payment["receipt_link"].split("#")[1], operator.keys())["amount"] == "0.5"
    erasures = programme.acknowledge("erasures")
    assert [(e["subject"], e["keep"], e["consent"], e["due_by"]) for e in erasures] == [
        (seller["subject"], 300, payment["consent"], seller["due_by"]),
        (silent["subject"], 0, None, silent["due_by"]),
        (leaver["subject"], 0, None, leaver["due_by"]),
    ]
    assert days_between(erasures[0]["requested_at"], erasures[0]["due_by"]) == 28
    assert programme.post("/erasures/acknowledge", {"ids": [erasures[0]["id"]]}) == {
        "acknowledged": 0
    }
    assert [programme.state_of(e["subject"]) for e in erasures] == [
        "consent-stands",
        "ended",
        "ended",
    ]

    # The event is closed, and the link still shows all.
    assert me(either, seller)["result"] == result
    with dial(either, silent["token"]) as device:
        device.expect("result", retained=0, erased=6000)
    consent = me(either, seller, "/consent")
    assert (consent["state"], consent["earned"], consent["forgone"]) == ("given", "0.50", "0.00")
    assert me(either, silent, "/revoke", "POST") == {"state": "none"}
    for _ in range(2):
        assert me(either, seller, "/revoke", "POST") == {"state": "revoked"}
    [due] = programme.listed("erasures")
    assert (due["keep"], due["reason"], due["requested_at"]) == (
        0,
        "revoked",
        erasures[0]["requested_at"],
    )
    assert programme.listed("payments") == []
    assert draft["id"] not in either.call("GET", "/v1/erasures").text

    report = programme.report()
    expected = {"requests": 3, "answered": 1, "units": 18_000, "retained": 300, "revoked": 2}
    expected |= {"paid": "0.5", "saving": shown["saving"], "gain": shown["gain"], "overdue": 0}
    assert report.items() >= expected.items() and report["events"][0].items() >= expected.items()
    counts = [
        (entry["kind"], entry["data"]["count"])
        for entry in operator.audit_entries(event=programme.id)
        if "count" in entry["data"]
    ]
    assert sum(n for kind, n in counts if kind == "erasures-listed") == 4
    assert {("erasures-acknowledged", 3), ("payments-listed", 1)} <= set(counts)
    audit_server(operator)
    assert "44770090010" not in either.log + either.call("GET", "/v1/audit/export").text


def test_the_desk_revokes_at_any_stage_and_a_changed_erasure_has_a_new_id(either):
    programme = Programme(either)
    early, late = programme.request("early"), programme.request("late")
    for each in early, late:
        leave(either, each["token"], STEPS)
    assert programme.post("/revocations", {"subject": " early\n"})["state"] == "erasure-due"
    assert programme.run(early["event"])["retained"] == 300
    kept = next(each for each in programme.listed("erasures") if each["keep"])
    programme.post("/revocations", {"subject": "late"})
    assert programme.post("/erasures/acknowledge", {"ids": [kept["id"]]}) == {"acknowledged": 0}
    assert [(e["subject"], e["keep"], e["due_by"]) for e in programme.listed("erasures")] == [
        ("early", 0, early["due_by"]),
        ("late", 0, late["due_by"]),
    ]
    assert [payment["subject"] for payment in programme.listed("payments")] == ["late"]
    for path in "/revocations", "/lookups":
        assert programme.call("POST", path, json={"subject": "nobody"}).status_code == 404


def test_the_lists_page_through_equal_deadlines_and_export(either):
    programme = Programme(either)
    times = [days_ago(30), days_ago(40), days_ago(30), days_ago(30), days_ago(27.5)]
    rows = "".join(f"={n};5;{at}\n" for n, at in enumerate(times))
    filed = programme.call(
        "POST", "/requests", content=f"subject;units;Requested_At\n{rows}"
    ).json()
    assert {(item["token"], item["link"], item["event"]) for item in filed["items"]} == {
        (None,) * 3
    }
    assert "nothing is offered to subscriber 5" in filed["warnings"][-1]
    seen, cursor = [], "0"
    while cursor:
        page = programme.call("GET", "/erasures", params={"limit": 2, "cursor": cursor}).json()
        seen, cursor = seen + [item["subject"] for item in page["items"]], page["next"]
    assert seen == ["=1", "=0", "=2", "=3", "=4"]
    text = programme.call("GET", "/erasures", headers={"Accept": "text/csv"}).text
    assert (
        text.startswith("id,subject,keep,consent,requested_at,due_by,reason") and ",=1," not in text
    )
    assert programme.report()["overdue"] == 4
    metrics = dict(
        n.split() for n in either.call("GET", "/metrics").text.splitlines() if n[0] != "#"
    )
    assert float(metrics["retenda_erasures_overdue"]) >= 4
    assert float(metrics["retenda_nearest_due_by_timestamp_seconds"]) < time.time() - 11 * 86_400
    programme.acknowledge("erasures")
    assert (programme.report()["overdue"], programme.report()["late"]) == (0, 4)


def test_asking_again(server):
    programme, at = Programme(server), days_ago(1)
    first = programme.request("a", requested_at=at)
    assert programme.request("a", 7, requested_at=at) == first == programme.request("a", 9)
    leave(server, first["token"], STEPS)
    programme.run(first["event"])
    [erasure] = programme.listed("erasures")
    assert erasure["requested_at"] > at and programme.request("a", requested_at=at) == first
    assert programme.listed("erasures") == [erasure]

    # Their count may include records that are about to go.
    assert programme.request("a")["link"] is None
    [erasure] = programme.acknowledge("erasures")
    assert (erasure["keep"], erasure["due_by"]) == (0, first["due_by"])
    assert me(server, first, "/consent")["state"] == "revoked"
    again = programme.request("a", 40, requested_at=days_ago(-SECOND))
    assert again["event"] not in (None, first["event"])
    assert me(server, first, "/revoke", "POST") == {"state": "revoked"}
    assert me(server, again)["welcome"]["withdrawn"] and programme.state_of("a") == "erasure-due"


def test_instalments_are_shown_signed_and_replaced_by_a_new_result(server):
    programme = Programme(server, {"instalments": 12})
    first = programme.sell("a")
    shown = me(server, first)
    assert shown["welcome"]["terms"]["instalments"] == 12
    assert open_receipt(shown["result"]["receipt"], server.operator().keys())["instalments"] == 12
    consent = me(server, first, "/consent")
    assert (consent["earned"], consent["forgone"], programme.listed("payments")) == (
        "0.00",
        "0.50",
        [],
    )
    programme.acknowledge("erasures")
    again = programme.request("a", 300, requested_at=days_ago(-SECOND))
    assert again["link"] and programme.listed("erasures") == []
    assert me(server, first, "/consent")["state"] == "expired"
    refused = server.call("POST", "/v1/events", json=TERMS | {"instalments": 2})
    assert (refused.status_code, "programme" in refused.text) == (422, True)


def test_it_runs_by_itself_and_forgets_a_line_when_nothing_is_owed(tmp_path):
    with Server(tmp_path) as server:
        periods = {"every_days": SECOND, "answer_days": SECOND / 2, "erase_within_days": 4 * SECOND}
        programme = Programme(server, **periods)
        filed = programme.request("+447700900999")
        assert b"447700900999" not in server.files()
        wait_until(lambda: programme.listed("erasures"), "the erasure")
        assert server.operator().event(filed["event"])["state"] == "closed"
        programme.acknowledge("erasures")
        wait_until(lambda: server.call("GET", "/v1/me", filed["token"]).status_code == 410)
        assert (
            programme.call("POST", "/lookups", json={"subject": filed["subject"]}).status_code
            == 404
        )
        assert programme.report()["requests"] == 1


def test_an_admin_may_cancel_its_event_but_not_fill_or_close_it(server):
    programme = Programme(server)
    filed, row = programme.request("a"), [{"subject": "b", "units": 1}]
    leave(server, filed["token"], STEPS)
    path = f"/v1/events/{filed['event']}"
    for method, route in ("POST", "subscribers"), ("PUT", "roster"), ("POST", "acknowledge"):
        refused = server.call(method, f"{path}/{route}", json=row)
        assert (refused.status_code, "programme" in refused.text) == (409, True)
    server.operator().cancel(filed["event"])
    programme.closed(filed["event"])
    assert [(e["subject"], e["keep"]) for e in programme.listed("erasures")] == [("a", 0)]


def test_stopping_and_changing(server):
    programme = Programme(server)
    first = programme.request("a")
    assert programme.call("POST", "/stop").json()["stopped"]
    assert programme.call("POST", "/requests", json={"subject": "b", "units": 1}).status_code == 409
    assert programme.state_of("a") == "invited"
    changed = programme.call("PUT", "", json={"terms": {"cost": COST, "budget": "9"}}).json()
    assert (changed["stopped"], changed["terms"]["schedule"]) == (False, {"kind": "ladder"})
    assert programme.request("b")["event"] == first["event"]
    programme.run(first["event"])
    assert server.operator().event(programme.request("c")["event"])["terms"]["budget"] == "9"
    assert changed in server.call("GET", "/v1/programmes").json()["items"]
    assert programme.call("PUT", "", json={"terms": TERMS | {"currency": "JPY"}}).status_code == 422


def test_a_request_that_no_draft_can_take_goes_straight_to_the_erasures(server):
    programme = Programme(server, {"model_units": 10_000})
    assert programme.request("a")["link"]
    filed = programme.post("/requests", {"subject": "b", "units": 6000})
    assert filed["items"][0]["link"] is None and "model_units" in filed["warnings"][-1]
    assert [each["subject"] for each in programme.listed("erasures")] == ["b"]


def test_one_request_that_is_too_large_costs_the_others_nothing(server):
    programme = Programme(server, {"model_units": 10_000})
    rows = [{"subject": f"p{n}", "units": units} for n, units in enumerate([6000, 60_000, 4000, 1])]
    filed = programme.post("/requests", rows)
    assert [bool(each["link"]) for each in filed["items"]] == [True, False, True, False]
    assert [each["subject"] for each in programme.listed("erasures")] == ["p1", "p3"]


def test_a_request_mends_a_spelling_whose_fault_cannot_be_seen(server):
    programme = Programme(server)
    programme.request("+44\u200b7700900777", requested_at=days_ago(30))
    [wrong] = programme.listed("erasures")
    filed = programme.post("/requests", {"subject": "+447700900777", "units": 1})
    assert "unseen characters" in filed["warnings"][0]
    assert programme.post("/erasures/acknowledge", {"ids": [wrong["id"]]}) == {"acknowledged": 0}
    assert [each["subject"] for each in programme.listed("erasures")] == ["+447700900777"]


def test_a_revocation_that_only_tells_is_logged_as_a_lookup(server):
    programme = Programme(server)
    programme.request("a")
    for subject in "a", "a", "nobody":
        programme.call("POST", "/revocations", json={"subject": subject})
    assert len(list(server.operator().audit_entries(event=programme.id, kind="looked-up"))) == 2


def test_another_spelling_or_another_programme_draws_a_warning(server):
    one, other = Programme(server), Programme(server)
    assert one.post("/requests", {"subject": "+447700900555", "units": 1})["warnings"] == []
    [alike] = one.post("/requests", {"subject": "07700 900555", "units": 1})["warnings"]
    [twice] = other.post("/requests", {"subject": "+447700900555", "units": 1})["warnings"]
    assert "one phone number" in alike and one.id in twice and "900555" not in alike + twice


def test_lookups_are_logged_and_limited(server):
    programme = Programme(server)
    asked = (programme.call("POST", "/lookups", json={"subject": "x"}) for _ in range(301))
    assert [each.status_code for each in asked] == [404] * limits.LOOKUPS_PER_HOUR + [429]
    logged = list(server.operator().audit_entries(event=programme.id, kind="looked-up"))
    assert (len(logged), logged[0]["data"]) == (300, {"by": "admin"})


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "with terms"),
        ({"terms": TERMS, "erase_within_days": 10}, "no time to erase"),
        ({"terms": TERMS, "every_days": 0}, "every_days: must be"),
        ({"terms": TERMS, "answer_days": True}, "answer_days: must be"),
        ({"terms": TERMS, "evry_days": 1}, "evry_days: is not a known field"),
        ({"terms": TERMS | {"starts_at": "2100-01-01T00:00:00Z"}}, "starts_at"),
        ({"terms": TERMS | {"instalments": 61}}, "instalments"),
        ({"terms": TERMS | {"trustee": True}}, "RETENDA_TRUSTEE_URL"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(server, body, cause):
    refused = server.call("POST", "/v1/programmes", json=body)
    assert (refused.status_code, cause in refused.json()["detail"]) == (422, True)


def test_bad_requests_and_ids_are_refused_and_nothing_is_taken(server):
    programme, good = Programme(server), {"subject": "a", "units": 1, "requested_at": None}
    for at, cause in (days_ago(-1), "in the future"), ("2026-01-01 09:00", "with its zone"):
        refused = programme.call(
            "POST", "/requests", json=[good, good | {"subject": "b", "requested_at": at}]
        )
        assert (refused.status_code, cause in refused.json()["detail"]) == (422, True)
    assert programme.report()["requests"] == 0
    programme.request("a", requested_at=days_ago(30))
    [erasure] = programme.listed("erasures")
    for wrong in erasure["id"][:-1] + "x", "e" + "0" * 32, "é":
        refused = programme.call(
            "POST", "/erasures/acknowledge", json={"ids": [erasure["id"], wrong]}
        )
        assert refused.status_code == 404
    assert programme.listed("erasures") == [erasure]
    assert server.call("GET", "/v1/programmes/nope/erasures").status_code == 404
