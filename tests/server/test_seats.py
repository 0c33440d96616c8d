"""Which seat a token opens, through restores and changes of roster."""

import json
import re
import shutil
import string
from base64 import urlsafe_b64decode
from contextlib import contextmanager

import numpy as np
import pytest

from retenda_protocol import limits
from retenda_server.credentials.tokens import Seat, Tokens, new_tags
from tests.support.servers import Server, retenda
from tests.support.sockets import dial


def upload(server, event_id, *subjects):
    """Returns each subject's token."""
    rows = [{"subject": subject, "units": 6000} for subject in subjects]
    server.operator().put_roster(event_id, json.dumps(rows).encode())
    return {line["subject"]: line["token"] for line in server.operator().invitations(event_id)}


@contextmanager
def undone_by_a_restore(server, imports=()):
    backup = server.folder / "backup.db"
    assert retenda("backup", backup, data_dir=server.data_dir).returncode == 0
    yield
    server.kill()
    for path in server.data_dir.glob("retenda.db*"):
        path.unlink()
    shutil.move(backup, server.data_dir / "retenda.db")
    server.settings["imports"] = imports
    server.start()


def assert_refused(server, token):
    assert server.call("GET", "/v1/me", token).status_code == 401
    assert server.call("POST", "/v1/me/withdraw", token).status_code == 401
    with dial(server) as device:
        device.send("hello", token=token)
        device.expect("error", code="unauthorized")
        assert device.close_code() == 4401


@pytest.mark.parametrize("lost_roster_by", ["the release", "today's server"])
def test_no_token_from_before_a_restore_opens_a_seat_of_a_later_roster(
    release, tmp_path, lost_roster_by
):
    with Server(tmp_path, imports=release if lost_roster_by == "the release" else ()) as server:
        event = server.open_event()
        with undone_by_a_restore(server):
            lost = upload(server, event.id, "alice", "carol", "dave")
        tokens = upload(server, event.id, "bob")
        for token in (*lost.values(), *event.tokens):
            assert_refused(server, token)
        with dial(server, tokens["bob"]) as bob:
            server.operator().start(event.id)
            bob.expect("quote", round=1)
        assert "failed" not in server.log


def test_a_token_past_the_end_of_a_roster_that_the_release_wrote_is_refused(release, tmp_path):
    with Server(tmp_path, imports=release) as server:
        event = server.open_event()
        with undone_by_a_restore(server, release):
            lost = upload(server, event.id, "alice", "carol")
        upload(server, event.id, "bob")
        server.kill()
        server.settings["imports"] = ()
        server.start()
        assert_refused(server, lost["carol"])


@pytest.mark.parametrize("as_written_later", ["José", "Jose\u0301", "Jo\u200bsé"])
def test_a_withdrawal_outlasts_any_rosters_that_leave_the_subscriber_out(server, as_written_later):
    event = server.open_event()
    token = upload(server, event.id, "José", "bob")["José"]
    assert server.call("POST", "/v1/me/withdraw", token).is_success
    upload(server, event.id, "a wrong roster")
    upload(server, event.id, "another wrong roster")
    tokens = upload(server, event.id, "bob", "carol", as_written_later)
    welcomes = [server.call("GET", "/v1/me", token).json()["welcome"] for token in tokens.values()]
    assert [welcome["withdrawn"] for welcome in welcomes] == [False, False, True]


def test_every_new_token_is_letters_and_digits_only(server):
    tokens = server.open_event(roster=1000).tokens
    assert set("".join(tokens)) <= set(string.ascii_letters + string.digits)
    assert {token[0] for token in tokens} == {"A"}


def test_a_token_of_the_first_format_opens_even_where_a_messenger_cut_off_its_last_signs():
    tokens = Tokens(b"key")
    seats = [Seat("ab" * 12, 1, position) for position in range(5000)]
    cut = {seat: tokens.issue(seat).rstrip("-_") for seat in seats}
    assert {len(token) for token in cut.values()} >= {50, 51, 52}
    assert all(tokens.check(token) == seat for seat, token in cut.items())
    whole = next(token for token in cut.values() if len(token) == 52)
    assert tokens.check(whole[:-1]) is None


def test_a_token_of_the_third_format_is_letters_and_digits_and_opens_its_own_seat_alone():
    tokens, tags = Tokens(b"key"), np.frombuffer(new_tags(500), "<i8").tolist()
    positions = [0, limits.SUBSCRIBERS - 1, *range(1, 499)]
    for event in ("00" * 12, "ab" * 12, "ff" * 12):
        issued = tokens.issue_all(event, tags, positions)
        assert all(re.fullmatch("A[A-Za-z0-9]{51}", token) for token in issued)
        seats = [Seat(event, *place) for place in zip(tags, positions, strict=True)]
        assert list(map(tokens.check, issued)) == seats
    token = issued[0]
    changed = {token[:at] + sign + token[at + 1 :] for at in range(52) for sign in "01Az-_"}
    for wrong in changed - {token} | {token[:-1], token + "0"}:
        assert tokens.check(wrong) is None
    assert Tokens(b"another key").check(token) is None


def test_each_seat_of_a_mixed_roster_gets_the_format_of_its_time():
    tokens, tags = Tokens(b"key"), [2**56, 1, 2**56 - 1, 2**57 - 1, 2**55]
    issued = tokens.issue_all("ab" * 12, tags, range(5))
    assert [urlsafe_b64decode(token)[0] for token in issued] == [3, 1, 2, 3, 2]
    assert [tokens.check(token).tag for token in issued] == tags
    assert issued == [tokens.issue(Seat("ab" * 12, tag, n)) for n, tag in enumerate(tags)]
