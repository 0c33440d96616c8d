"""The settlement as people take it away."""

import io

import openpyxl

from retenda_files.workbook_export import MEDIA_TYPE
from tests.support.consents import settled_event


def export(server, event, accept="application/json", **params):
    path = f"/v1/events/{event.id}/settlement"
    return server.call("GET", path, headers={"Accept": accept}, params=params)


def test_a_workbook_of_several_pieces_has_what_the_json_has(server):
    subjects = [f"0{n:020}" for n in range(300)]
    event = server.open_event(roster=[{"subject": each, "units": 7} for each in subjects])
    server.operator().cancel(event.id)
    reply = export(server, event, MEDIA_TYPE, links=True)
    headings, *rows = openpyxl.load_workbook(io.BytesIO(reply.content)).active.values
    lines = export(server, event, links=True).json()["items"]
    assert reply.headers["content-type"] == MEDIA_TYPE
    assert [dict(zip(headings, row, strict=True)) for row in rows] == [
        line | {"amount": 0, "payable": 0} for line in lines
    ]


def test_a_workbook_that_cannot_be_made_is_refused_before_it_counts_as_an_export(server):
    purpose = {f"l{letter}": "語" * 1000 for letter in "abcdef"}
    event = server.open_event({"purpose": purpose})
    server.operator().cancel(event.id)
    refused = export(server, event, MEDIA_TYPE, receipts=True)
    assert (refused.status_code, "as CSV or JSON instead" in refused.text) == (413, True)
    assert not server.operator().has_exported_settlement(event.id)


def test_revocations_are_a_last_column_and_only_on_request(server):
    event = settled_event(server, 3)
    before = export(server, event, "text/csv").text
    server.call("POST", "/v1/me/revoke", event.tokens[1]).raise_for_status()
    assert export(server, event, "text/csv").text == before
    assert before.startswith("subject,retained,erased,amount,payable,consent\r\n")
    ends = ("revoked", "False", "True", "False")
    assert export(server, event, "text/csv", revocations=True).text.splitlines() == [
        f"{line},{end}" for line, end in zip(before.splitlines(), ends, strict=True)
    ]
    lines = server.operator().settlement(event.id, revocations=True)
    assert [line["revoked"] for line in lines] == [False, True, False]


def test_a_settlement_counts_as_exported_once_every_line_has_been_asked_for(server):
    event, operator = server.open_event(), server.operator()
    assert not operator.has_exported_settlement(event.id)
    operator.cancel(event.id)
    list(operator.invitations(event.id))
    for params in ({"preview": True}, *[{"limit": 1}] * 3, {"cursor": 2}):
        export(server, event, **params).raise_for_status()
        assert not operator.has_exported_settlement(event.id)
    export(server, event, cursor=1, limit=1)
    assert operator.has_exported_settlement(event.id)


def test_the_log_pages_from_its_newest_entry_to_its_first(server):
    server.open_event()
    operator = server.operator()
    oldest_first = list(operator.audit_entries())
    for limit in (len(oldest_first) - 1, len(oldest_first) // 3):
        assert list(operator.audit_entries(order="newest", limit=limit)) == oldest_first[::-1]
