import json
from base64 import b64decode, urlsafe_b64decode

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from retenda_protocol.log.checkpoints import Checkpoint, NoteKey
from tests.support.rfc9162 import consistency_proof, inclusion_path, tree_hash


@pytest.fixture
def ended(server):
    event = server.open_event({"currency": "CHF", "retention_days": 30})
    server.operator().cancel(event.id)
    return event


def leaves_of(server):
    return [b64decode(entry["leaf"]) for entry in server.operator().audit_entries()]


def test_the_checkpoint_and_both_kinds_of_proof_are_those_of_the_rfc(server, ended):
    operator = server.operator()
    head = Checkpoint.open(operator.checkpoint(), NoteKey.parse(operator.keys()["note_key"]))
    leaves = leaves_of(server)[: head.size]
    assert head.root == tree_hash(leaves)

    def proof(query):
        return [b64decode(h) for h in server.http.get(f"/v1/audit/proofs/{query}").json()["hashes"]]

    for index, size in ((0, 1), (2, 3), (1, head.size), (head.size - 1, head.size)):
        assert proof(f"inclusion?index={index}&size={size}") == inclusion_path(index, leaves[:size])
        assert proof(f"consistency?old={index + 1}&new={size}") == consistency_proof(
            index + 1, leaves[:size]
        )
    for query in (
        "inclusion?index=1&size=1",
        "inclusion?index=0&size=99999999",
        "consistency?old=3&new=2",
    ):
        assert server.http.get(f"/v1/audit/proofs/{query}").status_code == 422


def test_a_receipt_is_signed_and_names_the_log_with_its_settlement_in_it(server, ended):
    receipt = server.call("GET", "/v1/me", ended.tokens[1]).json()["result"]["receipt"]
    signed, _, signature = receipt.rpartition(".")
    [jwk] = server.operator().keys()["keys"]
    public = Ed25519PublicKey.from_public_bytes(urlsafe_b64decode(jwk["x"] + "=="))
    public.verify(urlsafe_b64decode(signature + "=="), signed.encode())
    claims = json.loads(urlsafe_b64decode(signed.split(".")[1] + "=="))
    log, until = claims.pop("log"), claims.pop("retain_until")
    assert claims.pop("consent") == list(server.operator().settlement(ended.id))[1]["consent"]
    assert claims == {
        "operator_name": None,
        "purpose": None,
        "event": ended.id,
        "subject": "s1",
        "retained": 0,
        "erased": 6000,
        "amount": "0",
        "currency": "CHF",
    }
    leaves = leaves_of(server)[: log["size"]]
    assert b64decode(log["root"]) == tree_hash(leaves)
    last = json.loads(leaves[-1])
    assert (last["kind"], last["event"]) == ("cancelled", ended.id)
    assert until > last["at"]


def test_entries_are_filtered_by_event_kind_and_time(server, ended):
    def indexes(**filters):
        return [
            entry["index"] for entry in server.operator().audit_entries(event=ended.id, **filters)
        ]

    entries = list(server.operator().audit_entries(event=ended.id))
    assert [entry["kind"] for entry in entries] == ["created", "roster", "exported", "cancelled"]
    assert len({entry["salt"] for entry in entries}) == 4
    assert indexes(kind="roster") == [entries[1]["index"]]
    at = entries[2]["at"]
    assert indexes(since=at) == [e["index"] for e in entries if e["at"] >= at]
    assert indexes(until=at.replace("Z", "+00:00")) == [
        e["index"] for e in entries if e["at"] <= at
    ]
    assert server.call("GET", "/v1/audit/entries?since=yesterday").status_code == 422
