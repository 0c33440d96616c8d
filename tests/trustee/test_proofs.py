"""The trustee's proofs and records, between a real server and a real trustee."""

import json
from base64 import b64decode

import jwt
import numpy as np
import pytest

from retenda_book import accounts, pages, seat_tree
from retenda_book.sealing import Sealer
from retenda_protocol.errors import VerificationError
from retenda_protocol.market.event import Accounts
from retenda_protocol.wire.list_sealing import TrusteeCard
from retenda_protocol.wire.proofs import Leaf, Sent, Stood, digest_of, judge, open_proof
from retenda_service.sqlite import Sqlite
from tests.support.consents import TEXTS
from tests.support.lists import body_for, ended
from tests.support.programmes import Programme
from tests.support.rfc9162 import tree_hash
from tests.support.servers import wait_until
from tests.trustee.asking import Asking, sealed_rows

STEPS = [["0.001", 100]]
SLOW = {"kind": "linear", "start": "0", "step": "0.000001"}


@pytest.mark.parametrize("seats", [1, 2, 7, 8, 9, 21, 2048, 2053, 4200])
def test_every_seat_has_a_path_to_the_root_of_the_rfcs_tree(tmp_path, seats):
    settled = Accounts.opening(np.arange(seats) + 5)
    settled.sold[::3], settled.amounts_nanos[::3] = 4, 9
    stood = np.zeros(seats // 2, seat_tree.ROW)
    stood["position"], stood["step"] = np.arange(seats // 2) // 2 * 4, np.arange(seats // 2) % 2
    tree, database = seat_tree.build(bytes(32), settled, stood), Sqlite(tmp_path / "db")
    with database.write() as connection:
        pages.metadata.create_all(connection)
        sealed = pages.Pages(connection, "e", pages.create_key(connection, Sealer(bytes(32)), "e"))
        sealed.extend("units", 0, settled.units)
        accounts.save(sealed, settled, range(pages.page_count(seats)))
        seat_tree.save(sealed, bytes(32), "statement", stood, tree)
        proofs = seat_tree.proofs_at(sealed, seats, range(seats))
        alone = {at: seat_tree.proofs_at(sealed, seats, [at])[at] for at in (0, seats // 2)}
    database.close()
    assert tree.root == tree_hash([proof["leaf"].encode() for proof in proofs.values()])
    assert alone.items() <= proofs.items()
    for proof in proofs.values():
        digest = seat_tree.leaf_hash(proof["leaf"].encode())
        for side, sibling in proof["path"]:
            pair = (b64decode(sibling), digest)
            digest = seat_tree.node_hash(*(pair if side == "left" else pair[::-1]))
        assert digest == tree.root


def test_each_seat_gets_its_own_leaf_and_nothing_of_the_totals(server_with_trustee, trustee):
    server, keys = server_with_trustee, trustee.keys()
    terms = {"max_rounds": 2, "round_seconds": 0.05, "budget": "7", "held_units": 54_000}
    event = server.open_event(terms | TEXTS | {"purpose": {"en": "A\n“b”", "de": "ü"}}, 3)
    seller, leaver, _ = event.tokens
    welcome = server.call("GET", "/v1/me", seller).json()["welcome"]
    card = TrusteeCard.from_json(welcome["trustee"])
    stated = card.check_terms(event.id, keys, welcome["terms"])
    assert stated["proofs"] and not {"cost", "budget", "held_units"} & stated["terms"].keys()
    for other in {"payment": "uniform"}, {"purpose": "Advertising"}, {"retention_days": 1}:
        with pytest.raises(VerificationError, match="other terms"):
            card.check_terms(event.id, keys, welcome["terms"] | other)
    body = body_for(server, seller, STEPS)
    server.call("PUT", "/v1/me/standing", seller, json=body)
    server.call("POST", "/v1/me/withdraw", leaver)
    server.operator().start(event.id)
    ended(server, event)

    proofs = [server.call("GET", "/v1/me", each).json()["result"]["proof"] for each in event.tokens]
    assert [open_proof(proof, event.id, keys) for proof in proofs] == [
        Leaf(0, 6000, 100, 10**8, [Stood(1, "opened", digest_of(b64decode(body["sealed"])))], 2),
        Leaf(1, 6000, 0, 0, [Stood(0, "withdrawn", "")], 2),
        Leaf(2, 6000, 0, 0, [], 2),
    ]
    signed = jwt.decode(proofs[0]["statement"], jwt.PyJWK(keys["keys"][0]))
    assert signed.keys() == {"event", "root", "rounds"}
    assert len({json.loads(proof["leaf"])[0] for proof in proofs}) == 3
    changed = proofs[0] | {"leaf": proofs[0]["leaf"].replace(",100,", ",101,")}
    for wrong in changed, proofs[0] | {"statement": card.statement}, {}, None:
        with pytest.raises(VerificationError):
            open_proof(wrong, event.id, keys)


def test_a_programmes_link_keeps_its_proof_after_the_event_has_closed(server_with_trustee, trustee):
    filed = Programme(server_with_trustee).sell("a")
    result = server_with_trustee.call("GET", "/v1/me", filed["token"]).json()["result"]
    assert open_proof(result["proof"], filed["event"], trustee.keys()).retained == 300


OLD, NEW = Sent(["a"], 1), Sent(["b", "b2"], 1)


@pytest.mark.parametrize(
    ("stood", "sent", "outcome"),
    [
        ([], [], "result-only"),
        ([(1, "opened", "b2")], [OLD, NEW], "counted"),
        ([(1, "opened", "a"), (3, "opened", "b")], [OLD, Sent(["b"], 3)], "counted"),
        ([(1, "opened", "a")], [OLD, Sent(["b"], 6)], "not-counted"),
        ([(1, "opened", "a")], [OLD, Sent(["b"], None)], "not-counted"),
        ([(1, "opened", "x")], [OLD], "another-list"),
        ([(1, "withdrawn", "")], [OLD], "withdrawn-elsewhere"),
        ([], [OLD], "no price list of yours in round 1"),
        ([(2, "opened", "a")], [OLD], "no price list of yours in round 1"),
        ([(1, "opened", "a"), (4, "unopened", "x")], [OLD], "in round 4 was no price list"),
        (
            [(1, "opened", "a"), (2, "opened", "b")],
            [OLD, NEW],
            "older price list of yours in round 1",
        ),
        (
            [(1, "opened", "b"), (2, "opened", "a")],
            [OLD, NEW],
            "older price list of yours in round 2",
        ),
    ],
)
def test_what_a_device_concludes(stood, sent, outcome):
    leaf = Leaf(0, 9, 0, 0, [*map(Stood._make, stood)], 5)
    if " " in outcome:
        with pytest.raises(VerificationError, match=outcome):
            judge(leaf, sent, has_withdrawn=False)
    else:
        assert judge(leaf, sent, has_withdrawn=False) == outcome


def test_a_list_that_has_stood_before_is_ignored(trustee):
    event = Asking(trustee, max_rounds=3).start()
    old, new = (sealed_rows(event.card, event.id, {0: [["0", total]]}) for total in (900, 5))
    supplies = []
    for step, rows in enumerate([new, sealed_rows(event.card, event.id, {0: []}), new], 1):
        assert event.call("PUT", f"/steps/{step}/lists/0", content=rows).is_success
        supplies.append(
            jwt.decode(event.step(step).json()["round"], options={"verify_signature": False})
        )
    assert [each["answered"] for each in supplies] == [1, 0, 0]
    assert (
        Asking(trustee).start().call("PUT", "/steps/1/lists/0", content=old + new).status_code
        == 422
    )


def test_records_outlast_their_events_and_page(trustee):
    key, event = jwt.PyJWK(trustee.keys()["keys"][0]), Asking(trustee, max_rounds=1).start()

    def record():
        item = trustee.http.get(f"/v1/records/{event.id}").json()
        signed = jwt.decode(item.pop("statement"), key)
        assert signed.pop("at").endswith("Z") and signed == item
        assert item.keys() == {"number", "event", "steps", "settlement"}
        return item["steps"], item["settlement"]

    assert event.call("GET", "/settlement").status_code == 409 and record() == (1, False)
    event.step(1)
    assert record() == (2, False)
    event.call("GET", "/stood/0")
    event.call("DELETE", "")
    assert record() == (2, True)
    Asking(trustee)
    items, cursor = [], 0
    while cursor is not None:
        page = trustee.http.get("/v1/records", params={"cursor": cursor, "limit": 1}).json()
        items, cursor = items + page["items"], page["next"]
    count = jwt.decode(page["head"], key)["records"]
    assert [item["number"] for item in items] == list(range(1, count + 1))


def test_a_cancelling_says_what_the_trustee_was_asked(server_with_trustee):
    server, operator = server_with_trustee, server_with_trustee.operator()
    draft, running = (
        server.open_event({"round_seconds": 0.05, "schedule": SLOW}, 1) for _ in range(2)
    )
    operator.start(running.id)
    wait_until(lambda: list(operator.rounds(running.id)))
    for event in draft, running:
        operator.cancel(event.id)
    unasked, asked = (
        next(operator.audit_entries(event=e.id, kind="cancelled"))["data"] for e in (draft, running)
    )
    assert (unasked["asked_step"], unasked["asked_settlement"]) == (None, False)
    assert asked["asked_step"] in (asked["rounds"], asked["rounds"] + 1)
    result = server.call("GET", "/v1/me", running.tokens[0]).json()["result"]
    assert "proof" not in result
    assert jwt.decode(result["receipt"], options={"verify_signature": False})["cancelled"] is True


def test_creating_an_event_warns_of_a_schedule_that_is_too_fine(server_with_trustee):
    def warns(**terms):
        draft = server_with_trustee.operator().event(server_with_trustee.open_event(terms).id)
        return "so fine" in " ".join(draft["warnings"])

    tiny = {"kind": "linear", "start": "0.00001", "step": "0.00001"}
    assert warns(schedule=tiny) and warns(
        schedule={"kind": "geometric", "start": "0.001", "ratio": "1.003"}
    )
    assert not (
        warns() or warns(schedule={"kind": "ladder"}) or warns(schedule=tiny, trustee=False)
    )
