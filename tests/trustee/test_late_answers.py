"""Lists and withdrawals that come too late for a trustee's round, or after a restore."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from retenda_operator.auditor import audit_server
from tests.support.lists import ended, leave
from tests.support.programmes import Programme
from tests.support.servers import Server, Trustee, retenda, wait_until
from tests.support.sockets import dial
from tests.trustee.asking import Asking

STEPS = [["0.001", 100]]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    with (
        Trustee(folder / "trustee") as trustee,
        Server(folder / "server", reopen_seconds=0.1, **trustee.for_server) as server,
    ):
        yield server, trustee


def retained(server, event):
    return [line["retained"] for line in server.operator().settlement(event.id)]


def lists_received(trustee):
    lines = trustee.call("GET", "/metrics").text.splitlines()
    return next(float(n.split()[1]) for n in lines if n.startswith("retenda_trustee_lists_total"))


def test_what_comes_while_a_round_is_frozen_is_told_from_which_round_it_counts(pair):
    server, trustee = pair
    event = server.open_event({"max_rounds": 1}, 3)
    for token in event.tokens:
        leave(server, token, STEPS)
    trustee.kill()
    server.operator().start(event.id)
    wait_until(lambda: server.operator().event(event.id)["failure"], "the frozen round")
    assert leave(server, event.tokens[0], []) == 2
    for _ in range(2):
        withdrawn = server.call("POST", "/v1/me/withdraw", event.tokens[1]).json()
        assert withdrawn == {"type": "withdrawn", "from_round": 2}
    with dial(server, event.tokens[2]) as device:
        device.expect("quote")
        device.send("withdraw")
        device.expect("withdrawn", from_round=2)
    trustee.start()
    ended(server, event)
    assert retained(server, event) == [100] * 3


def test_a_repeated_withdrawal_names_a_round_only_if_the_first_missed_the_frozen_one(pair):
    server, trustee = pair
    event = server.open_event({"max_rounds": 1}, 2)
    timely, late = event.tokens
    for token in event.tokens:
        leave(server, token, STEPS)
    assert server.call("POST", "/v1/me/withdraw", timely).is_success
    trustee.kill()
    server.operator().start(event.id)
    wait_until(lambda: server.operator().event(event.id)["failure"], "the frozen round")
    assert server.call("POST", "/v1/me/withdraw", late).is_success
    told = {}
    for token in event.tokens:
        with dial(server, token) as device:
            device.expect("quote")
            device.send("withdraw")
            by_socket = device.expect("withdrawn")
        by_rest = server.call("POST", "/v1/me/withdraw", token).json()
        told[token] = by_socket.get("from_round"), by_rest.get("from_round")
    trustee.start()
    ended(server, event)
    assert (told[timely], told[late]) == ((None, None), (2, 2))
    assert retained(server, event) == [0, 100]
    states = [server.call("GET", "/v1/me/consent", token).json()["state"] for token in event.tokens]
    assert states == ["none", "revoked"]


def test_a_programme_revokes_a_sale_that_a_withdrawal_came_too_late_to_void(pair):
    server, trustee = pair
    programme = Programme(server, {"max_rounds": 1})
    late, staying = programme.request("late"), programme.request("staying")
    for filed in late, staying:
        leave(server, filed["token"], STEPS)
    trustee.kill()
    server.operator().start(late["event"])
    wait_until(lambda: server.operator().event(late["event"])["failure"], "the frozen round")
    assert server.call("POST", "/v1/me/withdraw", late["token"]).json()["from_round"] == 2
    trustee.start()
    programme.closed(late["event"])
    erasures = {e["subject"]: (e["keep"], e["reason"]) for e in programme.listed("erasures")}
    assert erasures == {"late": (0, "revoked"), "staying": (100, "requested")}
    assert programme.report()["revoked"] == 1


def test_the_list_of_somebody_who_has_withdrawn_is_not_sent(pair):
    server, trustee = pair
    for staying in 0, 1:
        event = server.open_event({"max_rounds": 1}, 2)
        for token in event.tokens:
            leave(server, token, STEPS)
        for token in event.tokens[staying:]:
            assert server.call("POST", "/v1/me/withdraw", token).json() == {"type": "withdrawn"}
        before = lists_received(trustee)
        server.operator().start(event.id)
        ended(server, event)
        assert lists_received(trustee) - before == staying
        assert retained(server, event) == [100 * staying, 0]


def test_after_a_restore_an_event_ends_as_before_or_says_that_it_cannot(pair, tmp_path):
    server, _ = pair
    operator, terms = server.operator(), {"max_rounds": 1, "round_seconds": 0.05}
    events = same, listed, withdrawn, added, closed = [
        server.open_event(terms, 2) for _ in range(5)
    ]
    for event in events:
        leave(server, event.tokens[0], STEPS)
    assert retenda("backup", tmp_path / "backup.db", data_dir=server.data_dir).returncode == 0
    leave(server, same.tokens[1], STEPS)
    for event in events:
        operator.start(event.id)
        ended(server, event)
    operator.acknowledge(closed.id)
    wait_until(lambda: pair[1].call("GET", f"/v1/events/{closed.id}").status_code == 409)
    server.kill()
    for path in server.data_dir.glob("retenda.db*"):
        path.unlink()
    shutil.copy(tmp_path / "backup.db", server.data_dir / "retenda.db")
    server.start()

    leave(server, listed.tokens[1], STEPS)
    assert server.call("POST", "/v1/me/withdraw", withdrawn.tokens[0]).is_success
    newcomer = [{"subject": "new", "units": 5}]
    assert server.call("POST", f"/v1/events/{added.id}/subscribers", json=newcomer).is_success
    for event in events:
        operator.start(event.id)
    assert (ended(server, same)["failure"], retained(server, same)) == (None, [100, 100])
    causes = ["had closed already", "had closed already", "another roster", "has destroyed"]
    for event, cause in zip(events[1:], causes, strict=True):
        shown = ended(server, event)
        assert (shown["state"], shown["retained"]) == ("cancelled", 0)
        assert "could not go on" in shown["failure"] and cause in shown["failure"]
    audit_server(operator)


def test_no_settlement_is_given_while_a_reader_keeps_the_key_in_the_files(pair):
    _, trustee = pair
    event = Asking(trustee, max_rounds=1).start()
    assert event.send(1, {0: STEPS}).is_success
    with closing(sqlite3.connect(trustee.data_dir / "trustee.db")) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM event_keys").fetchall()
        assert event.step(1, batches=1).json()["settled"]
        refused = event.call("GET", "/settlement")
        assert (refused.status_code, "long reader" in refused.json()["detail"]) == (503, True)
    assert event.call("GET", "/settlement").is_success
