"""What a trustee refuses, and what it destroys."""

import sqlite3
from contextlib import closing

import httpx
import jwt
import pytest

from retenda_protocol import limits
from retenda_protocol.errors import LimitError, StateError
from retenda_protocol.times import format_time
from retenda_service.sqlite import Sqlite
from retenda_trustee.keeper import Keeper
from tests.support.servers import Trustee, retenda, wait_until
from tests.support.virtual_time import EPOCH
from tests.trustee.asking import Asking, logged_terms, sealed_rows, units_of

STEPS = [["0.001", 100], ["0.002", 300]]
EVENT = "a" * 24


def figures(reply):
    return jwt.decode(reply.json()["round"], options={"verify_signature": False})


def refusal(reply):
    return reply.status_code, reply.json()["detail"]


def test_each_round_is_looked_at_once_whatever_comes_with_the_question(trustee):
    event = Asking(trustee).start()
    event.send(1, {0: STEPS, 1: STEPS})
    first = event.step(1)
    assert figures(first)["supply"] == 200
    assert refusal(event.send(1, {1: []})) == (409, "step 1 is out of order: the next one is 2")
    assert event.step(1, withdrawn=[1]).json() == first.json()
    assert figures(event.step(2))["supply"] == 400
    assert event.step(1, withdrawn=[0], out_of_time=True).json() == first.json()


def test_steps_out_of_order_are_refused_with_the_cause(trustee):
    event = Asking(trustee)
    assert refusal(event.step(0)) == (409, "the seats' units have not come")
    event.start()
    event.send(1, {0: STEPS})
    for reply, cause in [
        (event.step(2), "step 2 is out of order"),
        (event.step(1, batches=2), "only 1 of the 2 batches"),
        (event.step(1, out_of_time=True), "ends_by has not come"),
        (event.send(1, {1: STEPS}, batch=2), "batch 2 is out of order"),
        (event.call("GET", "/settlement"), "no settlement yet"),
        (event.call("PUT", "/units?roster=b", content=units_of(1)), "out of order"),
        (event.call("PUT", "", json=logged_terms(lot=2)), "other terms"),
    ]:
        assert (reply.status_code, cause in reply.json()["detail"]) == (409, True), cause
    assert figures(event.step(1))["supply"] == 100


def test_bad_bodies_are_refused_with_the_cause(trustee):
    draft, event = Asking(trustee), Asking(trustee).start()
    for reply, status, cause in [
        (draft.call("PUT", "/units?roster=a", content=b"abc"), 422, "rows of 8 bytes"),
        (draft.call("PUT", "/units?roster=a", content=b"\xff" * 8), 422, "units must be from 0"),
        (event.send(1, {2: STEPS}), 422, "a seat that the event does not have"),
        (event.call("PUT", "/steps/1/lists/0", content=bytes(1 << 21)), 413, "bytes"),
        (event.call("POST", "/steps/1", content=b"ab"), 422, "one bit for each seat"),
        (trustee.call("PUT", "/v1/events/nonsense", json={}), 422, "24 hexadecimal"),
        (trustee.call("PUT", f"/v1/events/{EVENT}", json=[]), 422, "a JSON object"),
        (trustee.call("PUT", f"/v1/events/{EVENT}", json={}), 422, "cost"),
        (trustee.call("GET", f"/v1/events/{EVENT}"), 404, "no event"),
    ]:
        assert (reply.status_code, cause in reply.json()["detail"]) == (status, True), cause


def test_only_health_and_keys_are_open_to_anyone(trustee):
    event = Asking(trustee)
    assert all(trustee.status(path) == 200 for path in ("/healthz", "/readyz", "/v1/keys"))
    paths = [("GET", "/metrics"), ("GET", "/v1/name")]
    for method, path in [
        *(("PUT", ""), ("GET", ""), ("DELETE", ""), ("PUT", "/units?roster=a")),
        *(("PUT", "/steps/1/lists/0"), ("POST", "/steps/0"), ("GET", "/settlement")),
    ]:
        paths.append((method, f"/v1/events/{event.id}{path}"))
    for method, path in paths:
        reply = trustee.http.request(method, path, headers={"Authorization": "Bearer wrong"})
        assert reply.status_code == 401, path
    assert "retenda_trustee_events " in trustee.call("GET", "/metrics").text


def test_many_lists_are_opened_by_several_processes_to_the_same_sum(trustee):
    event = Asking(trustee, seats=300).start()
    assert event.send(1, {seat: [["0", seat + 1]] for seat in range(300)}).is_success
    assert figures(event.step(1))["supply"] == 300 * 301 // 2


def test_the_key_and_the_lists_are_gone_before_the_settlement_is_given(trustee):
    event = Asking(trustee, max_rounds=1).start()
    event.send(1, {0: STEPS})
    with closing(sqlite3.connect(trustee.data_dir / "trustee.db")) as database:
        query = "SELECT wrapped FROM event_keys WHERE event = ?"
        [(key,)] = database.execute(query, [f"{event.id}/lists"])
    assert key[-32:] in trustee.files()
    assert event.step(1).json()["settled"]
    assert event.call("GET", "/settlement").is_success
    wait_until(lambda: key[-32:] not in trustee.files())
    assert event.call("DELETE", "").is_success
    # Or the same sealed lists could be shown to a new event under this id.
    assert refusal(event.call("PUT", "", json=logged_terms(max_rounds=1)))[0] == 409


@pytest.mark.parametrize(
    ("terms", "lifetime"),
    [
        ({}, limits.TRUSTEE_IDLE_DAYS * 86_400),
        ({"ends_by": format_time(EPOCH + 100)}, 100 + limits.TRUSTEE_OVERDUE_SECONDS),
    ],
)
def test_an_abandoned_event_is_destroyed(tmp_path, terms, lifetime):
    now = EPOCH
    with closing(Keeper(Sqlite(tmp_path / "trustee.db"), "k", "T", lambda: now)) as keeper:
        card = keeper.create(EVENT, logged_terms(**terms))
        keeper.put_units(EVENT, "a", units_of(1))
        keeper.step(EVENT, 0, 0, False, b"\0")
        keeper.put_lists(EVENT, 1, 0, sealed_rows(card, EVENT, {0: STEPS}))
        now += lifetime - 1
        keeper.tend()
        assert keeper.count_events() == 1
        now += 1
        keeper.tend()
        with pytest.raises(StateError, match="destroyed"):
            keeper.step(EVENT, 1, 1, False, b"\0")
    with closing(sqlite3.connect(tmp_path / "trustee.db")) as database:
        assert [
            *database.execute("SELECT event FROM pages UNION SELECT event FROM event_keys")
        ] == []


def test_a_list_that_comes_just_before_a_step_takes_its_lock_counts_in_that_step(tmp_path):
    """Otherwise the proof would name the new list, though the old one had been counted."""
    database = Sqlite(tmp_path / "trustee.db")
    with closing(Keeper(database, "k", "T", lambda: EPOCH)) as keeper:
        card = keeper.create(EVENT, logged_terms())
        keeper.put_units(EVENT, "a", units_of(1))
        keeper.step(EVENT, 0, 0, False, b"\0")
        keeper.put_lists(EVENT, 1, 0, sealed_rows(card, EVENT, {0: [["0", 900]]}))

        def write_after_another_list():
            del database.write
            keeper.put_lists(EVENT, 1, 1, sealed_rows(card, EVENT, {0: [["0", 5]]}))
            return database.write()

        database.write = write_after_another_list
        answer = keeper.step(EVENT, 1, 1, False, b"\0")
    assert jwt.decode(answer["round"], options={"verify_signature": False})["supply"] == 5


def test_it_keeps_only_so_many_events(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TRUSTEE_EVENTS", 1)
    with closing(Keeper(Sqlite(tmp_path / "trustee.db"), "k", "T", lambda: EPOCH)) as keeper:
        keeper.create(EVENT, logged_terms())
        with pytest.raises(LimitError):
            keeper.create("b" * 24, logged_terms())
        keeper.forget(EVENT)
        keeper.create("b" * 24, logged_terms())


def test_with_no_settings_it_says_what_to_hand_over_and_keeps_its_secrets(tmp_path):
    with Trustee(tmp_path, trustee_token=None, trustee_name=None) as trustee:
        wait_until(lambda: "RETENDA_TRUSTEE_TOKEN" in trustee.log)
        token, keys = (trustee.data_dir / "trustee-token").read_text().strip(), trustee.keys()
        assert token not in trustee.log
        trustee.kill()
        trustee.start()
        bearer = {"Authorization": f"Bearer {token}"}
        assert httpx.get(f"{trustee.url}/v1/name", headers=bearer, trust_env=False).is_success
        assert trustee.keys() == keys
        trustee.kill()
        (trustee.data_dir / "trustee-secret-key").unlink()
        assert "secret key is missing" in retenda("trustee", data_dir=trustee.data_dir).stderr
