"""Schema 0006 with a register, pricing rules 2, tokens 3, the trustee's database 2, and proofs.

Never change or remake these files.
"""

import json
from pathlib import Path

from retenda_client.journal import Journal
from retenda_operator.auditor import audit_export, audit_server
from tests.formats.restoring import server_and_trustee
from tests.support.servers import retenda, wait_until

THIRD = Path(__file__).with_name("3")


def stored(name):
    return json.loads((THIRD / f"{name}.json").read_text())


def test_both_databases_open_with_their_register_proofs_and_records(tmp_path):
    tokens, export = stored("tokens"), stored("export")
    server, trustee = server_and_trustee(THIRD, tmp_path)
    with trustee, server:
        operator = server.operator()
        programmes = {each["terms"]["name"]: each["id"] for each in operator.programmes()}
        [payment], [expected] = operator.payments(programmes["at once"]), stored("payments")
        assert payment.items() >= expected.items()
        due = {each["subject"] for each in operator.erasures(programmes["at once"])}
        assert due == {"+447700900001", "+447700900002"}
        result = server.call("GET", "/v1/me", tokens["seller"]).json()["result"]
        assert (result["payable"], result["proof"]["leaf"][0]) == (payment["payable"], "[")
        consent = server.call("GET", "/v1/me/consent", tokens["in parts"]).json()
        assert float(consent["earned"]) + float(consent["forgone"]) == 0.5

        [draft] = (each["id"] for each in operator.events() if each["state"] == "draft")
        operator.start(draft)
        wait_until(lambda: operator.event(draft)["state"] == "settled")
        lines = [(line["retained"], line["amount"]) for line in operator.settlement(draft)]
        assert lines == [(300, "0.5"), (0, "0")]
        records = trustee.http.get("/v1/records").json()["items"]
        assert [each["settlement"] for each in records] == [True, True]
        audit_server(operator, key=export["note_key"], since=export["checkpoint"])

        for name, keys in ("keys", operator.keys()), ("trustee-keys", trustee.keys()):
            (tmp_path / f"{name}.json").write_text(json.dumps(keys))
    keys = "--keys", "keys.json", "--trustee-keys", "trustee-keys.json"
    checked = retenda("receipt", "verify", THIRD / "receipt.json", *keys, cwd=tmp_path)
    assert (checked.returncode, "holds this result" in checked.stdout) == (0, True)


def test_an_export_with_a_ladder_and_programmes_verifies_against_saved_records():
    text, records = (THIRD / "export.json").read_text(), stored("trustee-records")
    assert audit_export(text, trustee_records=[records]).trustee_events == 2


def test_a_journal_has_the_digest_of_its_sealed_list():
    [sealed] = Journal.parse((THIRD / "offers.json").read_bytes()).sealed
    assert sealed.from_round == 1 and sealed.digests[0] in (THIRD / "receipt.json").read_text()
