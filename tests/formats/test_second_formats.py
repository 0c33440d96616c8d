"""Schema 0003, tokens 2, journal 2 and a trustee's database. Never change or remake these files."""

import json
from pathlib import Path

from retenda_client.journal import Journal
from retenda_operator.auditor import audit_export, audit_server
from retenda_protocol.wire.receipts import open_receipt
from tests.formats.restoring import server_and_trustee
from tests.support.lists import leave
from tests.support.servers import wait_until

SECOND = Path(__file__).with_name("2")
TOKENS = json.loads((SECOND / "tokens.json").read_text())


def test_both_databases_open_with_their_lists_consents_tokens_and_a_frozen_round(tmp_path):
    server, trustee = server_and_trustee(SECOND, tmp_path)
    with trustee, server:
        operator = server.operator()
        ids = {event["terms"]["name"]: event["id"] for event in operator.events()}

        consents = [server.call("GET", "/v1/me/consent", each).json() for each in TOKENS["closed"]]
        assert [consent["state"] for consent in consents] == ["revoked", "given"]
        [due] = server.call("GET", "/v1/erasures", TOKENS["billing"]).json()["items"]
        assert (due["event"], due["row"]) == (ids["closed"], 1)
        claims = open_receipt((SECOND / "receipt.jws").read_text().strip(), operator.keys())
        assert (claims["subject"], claims["operator_name"]) == ("+447700900001", "Example Mobile")

        assert operator.add(ids["lists"], "+447700900001", 6000)["token"] == TOKENS["lists"][1]
        leave(server, TOKENS["lists"][1], [["1", 1]])
        operator.start(ids["lists"])
        for name in ("lists", "trustee"):
            wait_until(lambda name=name: operator.event(ids[name])["state"] == "settled")
            lines = [(line["retained"], line["amount"]) for line in operator.settlement(ids[name])]
            assert lines == [(300, "0.5"), (0, "0")]

        export = json.loads((SECOND / "export.json").read_text())
        assert (
            audit_server(operator, key=export["note_key"], since=export["checkpoint"]).events == 3
        )


def test_an_export_with_attestations_a_revocation_and_a_token_verifies():
    assert audit_export((SECOND / "export.json").read_text()).trustee_events == 1


def test_a_journal_of_live_offers_opens_whole():
    journal = Journal.parse((SECOND / "offers.json").read_bytes())
    assert (journal.agreed.units, journal.agreed.terms["retention_days"]) == (6000, 365)
    assert journal.ended
    assert journal.least_owed_nanos(5001, uniform=False) == 5_001_000_000
    assert journal.unchecked_units(5001, journal.agreed.terms) == 2000


def test_a_journal_with_a_price_list_opens_whole():
    journal = Journal.parse((SECOND / "offers-with-list.json").read_bytes())
    [listed] = journal.lists
    assert (listed.steps[0], listed.steps[-1]) == ((666_667, 1), (4 * 10**9, 6000))
