"""What a release has stored must open in every later one. Never change or remake these files.

When a format changes, add a folder beside `1/` with what the new release writes.
"""

import gzip
import json
from pathlib import Path

from retenda_client.bayesian import Belief
from retenda_client.journal import Journal
from retenda_operator.auditor import audit_export, audit_server
from retenda_protocol.wire.receipts import open_receipt
from tests.support.servers import Server

FIRST = Path(__file__).with_name("1")
SECRET_KEY = "the secret key of the stored formats"
TOKEN_OF_THE_LAST_AWAITED = "AQdyP1OcFz7kVok6LwAAAAEAAAABg_bXAc8PF7LH_ukvo7qkJe-H"


def test_a_database_opens_with_its_tokens_offers_withdrawals_receipts_and_log(tmp_path):
    server = Server(tmp_path, secret_key=SECRET_KEY)
    server.data_dir.mkdir()
    database = gzip.decompress((FIRST / "retenda.db.gz").read_bytes())
    (server.data_dir / "retenda.db").write_bytes(database)
    with server:
        operator = server.operator()
        events = {event["terms"]["name"]: event for event in operator.events()}
        assert [event["state"] for event in events.values()] == list(events)
        assert list(events) == ["closed", "settled", "running", "draft"]

        offer = {"round": 2, "total": 250}
        assert server.call("PUT", "/v1/me/offer", TOKEN_OF_THE_LAST_AWAITED, json=offer).is_success
        lines = operator.settlement(events["running"]["id"])
        assert [(line["retained"], line["amount"]) for line in lines] == [
            (150, "0.2"),
            (250, "0.3"),
            (0, "0"),
        ]

        [line] = operator.settlement(events["settled"]["id"])
        claims = open_receipt((FIRST / "receipt.jws").read_text().strip(), operator.keys())
        assert line["subject"] == claims["subject"] == "+447700900001"
        assert line["amount"] == claims["amount"] == "208.852088"

        export = json.loads((FIRST / "export.json").read_text())
        assert (
            audit_server(operator, key=export["note_key"], since=export["checkpoint"]).events == 4
        )


def test_an_export_with_an_adaptive_event_still_replays():
    assert audit_export((FIRST / "export.json").read_text()).events == 4


def test_a_devices_files_open():
    journal = Journal.parse((FIRST / "offers.json").read_bytes())
    assert journal.least_owed_nanos(38_861, uniform=False) == 208_852_088_000
    belief = Belief.from_json(json.loads((FIRST / "belief.json").read_text()))
    assert (belief.median_nanos, belief.events) == (7_972_000, 1)
