import csv
import io
import json
import time

import pytest

from retenda_book.pages import PAGE_SIZE
from retenda_protocol.times import format_time
from tests.support.cases import COST
from tests.support.servers import wait_until


def offer(server, token, number, total):
    return server.call("PUT", "/v1/me/offer", token, json={"round": number, "total": total})


def kinds(server, event):
    return [entry["kind"] for entry in server.operator().audit_entries(event=event.id)]


def test_an_events_whole_life_over_rest(server):
    operator, event = server.operator(), server.open_event({"max_rounds": 2}, roster=2)
    first, second = event.tokens
    assert event.links[0] == f"{server.url}/join#{first}"
    me = server.call("GET", "/v1/me", first).json()
    assert (me["welcome"]["units"], me["quote"], me["result"]) == (6000, None, None)
    assert offer(server, first, 1, 5).status_code == 409
    assert server.call("GET", f"/v1/events/{event.id}/settlement").status_code == 409
    assert server.call("POST", f"/v1/events/{event.id}/acknowledge").status_code == 409

    assert operator.start(event.id)["state"] == operator.start(event.id)["state"] == "running"
    assert server.call("PUT", f"/v1/events/{event.id}/roster", content="").status_code == 409
    assert offer(server, first, 1, 6001).status_code == 422
    assert offer(server, first, 1, 900).is_success
    assert offer(server, first, 1, 1001).is_success
    assert operator.event(event.id)["answered"] == 1
    assert offer(server, second, 1, 0).is_success
    assert offer(server, first, 1, 5).status_code == 409
    me = server.call("GET", "/v1/me", first).json()
    assert (me["welcome"]["sold"], me["quote"]["round"], me["quote"]["price"]) == (1001, 2, "0.002")
    assert offer(server, first, 2, 2001).is_success
    assert server.call("POST", "/v1/me/withdraw", second).json() == {"type": "withdrawn"}

    settled = operator.event(event.id)
    assert (settled["state"], settled["retained"], settled["paid"]) == ("settled", 2001, "3.001")
    assert settled["unacknowledged_seconds"] >= 0
    settlement = list(operator.settlement(event.id))
    assert len({line.pop("consent") for line in settlement}) == 2
    assert settlement == [
        {"subject": "s0", "retained": 2001, "erased": 3999, "amount": "3.001", "payable": "3.01"},
        {"subject": "s1", "retained": 0, "erased": 6000, "amount": "0", "payable": "0.00"},
    ]
    lines = server.call("GET", f"/v1/events/{event.id}/settlement?receipts=true").json()["items"]
    assert lines[0]["receipt"] == server.call("GET", "/v1/me", first).json()["result"]["receipt"]
    assert server.call("POST", "/v1/me/withdraw", first).status_code == 409
    assert server.call("POST", f"/v1/events/{event.id}/cancel").status_code == 409

    closed = operator.acknowledge(event.id)
    assert (closed["state"], closed["unacknowledged_seconds"]) == ("closed", None)
    assert operator.acknowledge(event.id) == operator.start(event.id) == closed
    assert server.call("GET", "/v1/me", first).status_code == 410
    for export in ("settlement", "invitations"):
        assert server.call("GET", f"/v1/events/{event.id}/{export}").status_code == 410
    assert len(list(operator.rounds(event.id))) == 2
    life = "created roster exported started round round settled exported exported acknowledged"
    assert kinds(server, event) == life.split()


@pytest.mark.parametrize("starts", [False, True])
def test_cancelling_erases_all_and_pays_nothing(server, starts):
    operator, event = server.operator(), server.open_event(roster=1)
    if starts:
        operator.start(event.id)
        offer(server, event.tokens[0], 1, 500)
        assert operator.event(event.id)["retained"] == 500
    assert operator.cancel(event.id)["state"] == operator.cancel(event.id)["state"] == "cancelled"
    result = server.call("GET", "/v1/me", event.tokens[0]).json()["result"]
    assert (result["retained"], result["erased"], result["amount"]) == (0, 6000, "0")
    assert kinds(server, event).count("cancelled") == 1
    assert operator.acknowledge(event.id)["state"] == "closed"


def test_an_event_starts_and_ends_by_the_clock_with_nobody_present(server):
    operator, now = server.operator(), time.time()
    event = server.open_event({"starts_at": format_time(now + 1), "round_seconds": 0.05})
    ended = wait_until(lambda: (e := operator.event(event.id))["state"] == "settled" and e)
    assert ended["started_at"] >= ended["terms"]["starts_at"][:19]
    assert {r["answered"] for r in operator.rounds(event.id)} == {0}


def test_a_draft_that_nobody_starts_settles_at_ends_by(server):
    event = server.open_event({"ends_by": format_time(time.time() + 8)})
    wait_until(lambda: server.operator().event(event.id)["ending"] == "ends-by")
    assert {line["erased"] for line in server.operator().settlement(event.id)} == {6000}


def test_an_event_needs_a_roster_and_a_future(server):
    draft = server.operator().create({"cost": COST})
    reply = server.call("POST", f"/v1/events/{draft['id']}/start")
    assert (reply.status_code, reply.json()["detail"]) == (
        409,
        "cannot start an event that has no roster",
    )
    assert server.operator().cancel(draft["id"])["state"] == "cancelled"
    assert list(server.operator().settlement(draft["id"])) == []
    reply = server.call(
        "POST", "/v1/events", json={"cost": COST, "ends_by": "2020-01-01T00:00:00Z"}
    )
    assert reply.json()["errors"] == [{"field": "ends_by", "reason": "must be in the future"}]


def test_a_refused_roster_names_its_rows_and_leaves_the_old_one(server):
    event = server.open_event()
    path = f"/v1/events/{event.id}/roster"
    reply = server.call("PUT", path, content="subject,units\na,1\nb,-1\na,2\n")
    assert (reply.status_code, [fault["row"] for fault in reply.json()["errors"]]) == (422, [3, 4])
    reply = server.call("PUT", path, content="subject,units\na,999999999\n")
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, "cost.A2")
    assert list(server.operator().invitations(event.id)) == event.invitations


def test_a_new_roster_voids_old_tokens_but_not_withdrawals_and_the_same_one_changes_nothing(server):
    operator, event = server.operator(), server.open_event(roster=2)
    operator.put_roster(event.id, "Units;Subject\n6 000;s0\n6000.0;s1\n".encode("utf-16"))
    assert server.call("POST", "/v1/me/withdraw", event.tokens[0]).is_success
    operator.put_roster(event.id, b"subject,units\nnew,5\ns0,7\n")
    assert server.call("GET", "/v1/me", event.tokens[0]).status_code == 401
    welcomes = [
        server.call("GET", "/v1/me", i["token"]).json()["welcome"]
        for i in operator.invitations(event.id)
    ]
    assert [(w["units"], w["withdrawn"]) for w in welcomes] == [(5, False), (7, True)]


def test_pages_csv_and_the_whole_list_agree(server):
    size = 2 * PAGE_SIZE + 5
    event = server.open_event(roster=[{"subject": f"+49{n}", "units": 1} for n in range(size)])
    path, paged, cursor = f"/v1/events/{event.id}/invitations", [], "0"
    while cursor:
        page = server.call("GET", path, params={"limit": 1500, "cursor": cursor}).json()
        paged, cursor = paged + page["items"], page["next"]
    assert [row["subject"] for row in paged] == [f"+49{n}" for n in range(size)]
    assert server.call("GET", path + "?all=true").json() == {"items": paged, "next": None}
    as_csv = server.call("GET", path, headers={"Accept": "text/csv"})
    assert list(csv.DictReader(io.StringIO(as_csv.text))) == paged
    assert server.call("GET", path, headers={"Accept": "application/json, text/csv;q=0.5"}).json()
    assert as_csv.headers["cache-control"] == "no-store"
    assert server.call("GET", path + "?cursor=999999").json() == {"items": [], "next": None}
    for query in ("limit=0", "limit=10001", "cursor=x"):
        assert server.call("GET", f"{path}?{query}").status_code == 422


def test_no_exported_cell_is_a_formula(server):
    roster = [{"subject": subject, "units": 1} for subject in ("=1+1", "@x", "+4915112345", "007")]
    event = server.open_event({"currency": "JPY"}, roster)
    server.operator().cancel(event.id)
    reply = server.call("GET", f"/v1/events/{event.id}/settlement", headers={"Accept": "text/csv"})
    lines, consents = zip(*(line.rsplit(",", 1) for line in reply.text.split()), strict=True)
    assert all(cell.isalnum() and cell.startswith("c") for cell in consents)
    assert list(lines) == [
        "subject,retained,erased,amount,payable",
        *(f"{cell},0,1,0,0" for cell in ("'=1+1", "'@x", "+4915112345", "007")),
    ]


def test_events_are_listed_oldest_first_and_by_state(server):
    ids = [server.open_event().id for _ in range(3)]
    server.operator().cancel(ids[1])
    assert [event["id"] for event in server.operator().events()][-3:] == ids
    cancelled = server.call("GET", "/v1/events?state=cancelled&all=true").json()["items"]
    assert cancelled[-1]["id"] == ids[1]
    first = server.call("GET", "/v1/events?limit=1").json()
    assert (
        server.call("GET", f"/v1/events?cursor={first['next']}").json()["items"][0]
        != first["items"][0]
    )


def test_the_outlook_bounds_price_and_cost(server):
    outlook = server.operator().outlook(server.open_event({"buyout": False}, roster=10).id)
    assert outlook["demand_curve"][0] == {"price": "0", "demand": 60_000}
    assert outlook["demand_curve"][-1]["demand"] == 0
    # −C′(0) = 0.03655, and C(0) − C(d⁻) = 939.05.
    assert outlook["highest_price"] == "0.036"
    assert float(outlook["most_cost"]) == pytest.approx(939.05, abs=0.01)


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (json.dumps({"cost": COST, "lots": 2}), 422, "lots: is not a known field"),
        ("{", 422, "JSON"),
        ("[]", 422, "must be an object"),
        ('{"cost": NaN}', 422, "NaN"),
        ("[" * 30_000, 413, "deep"),
        ('{"name": "\\ud800"}', 422, ""),
        (" " * 70_000, 413, "at most 65,536 bytes"),
        (iter([b" " * 70_000]), 413, "at most 65,536 bytes"),
    ],
    ids=["typo", "cut off", "list", "nan", "nested", "surrogate", "large", "large, chunked"],
)
def test_a_bad_body_gets_a_problem_that_names_the_cause(server, body, status, cause):
    reply = server.call("POST", "/v1/events", content=body)
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.status_code == reply.json()["status"] == status
    assert cause in reply.json()["detail"]


@pytest.mark.parametrize("path", ["/v1/events/" + "0" * 24, "/v1/events/%00/rounds", "/nowhere"])
def test_what_is_not_there_is_a_404_problem(server, path):
    assert server.call("GET", path).json()["status"] == 404


def test_metrics_count_without_naming_anyone(server):
    event = server.open_event(roster=1)
    server.operator().start(event.id)
    offer(server, event.tokens[0], 1, 500)
    text = server.call("GET", "/metrics", server.auditor).text
    samples = dict(line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#"))
    assert float(samples["retenda_rounds_total"]) >= 1
    assert event.id not in text
