"""Guessing a subscriber's units, to get their link."""

import numpy as np
import pytest

from retenda_operator.auditor import audit_server
from retenda_protocol import limits
from retenda_protocol.errors import StateError
from retenda_protocol.terms.terms import parse_terms
from retenda_server.events import commands, intake
from retenda_server.store.pages.rosters import RosterBytes
from retenda_server.store.store import Store
from retenda_service.errors import TooManyRequestsError
from tests.server.test_intake import TERMS
from tests.server.test_store import postgres, store  # noqa: F401

PER_SEAT, PER_CALLER = limits.WRONG_TRIES_PER_SEAT, limits.WRONG_TRIES_PER_CALLER


def desk(server, event, name):
    token = name and server.operator().create_token(f"{name}-{event.id}", "intake")["token"]

    def add(**units):
        rows = [{"subject": subject, "units": count} for subject, count in units.items()]
        path = f"/v1/events/{event.id}/subscribers"
        return server.call("POST", path, token or server.admin, json=rows)

    return add


def logged(server, event):
    entries = server.operator().audit_entries(event=event.id, kind="exported")
    return [entry["data"] for entry in entries if "wrong_units" in entry["data"]]


@pytest.mark.parametrize("is_running", [False, True])
def test_after_a_few_wrong_tries_a_right_one_is_refused_alike(server, is_running):
    event = server.open_event()
    one, other, admin = (desk(server, event, name) for name in ("one", "other", None))
    if is_running:
        server.operator().start(event.id)
    assert [one(s0=n).status_code for n in range(PER_SEAT)] == [409] * PER_SEAT
    refusals = [one(s0=7), one(s0=6000), other(s0=6000), other(new=1, s1=1, s0=6000)]
    assert [each.status_code for each in refusals] == [429] * 4
    assert len({each.text for each in refusals}) == 1
    assert one(s1=6000).is_success and admin(s0=6000).is_success
    entry = {"what": "invitations", "rows": 0, "wrong_units": 1, "by": f"one-{event.id}"}
    assert logged(server, event) == [entry] * PER_SEAT
    assert audit_server(server.operator()).events


def test_each_wrong_row_counts_and_the_desk_still_takes_new_people(server):
    event = server.open_event(roster=PER_CALLER + 1)
    one, other, admin = (desk(server, event, name) for name in ("one", "other", None))
    everybody = {f"s{n}": 6000 for n in range(PER_CALLER + 1)}
    assert one(**everybody).is_success
    guesses = {f"s{n}": 1 for n in range(PER_CALLER)}
    assert [caller(**guesses).status_code for caller in (one, admin, admin)] == [409] * 3
    assert one(**{f"s{PER_CALLER}": 6000}).status_code == 429
    assert one(new=5).is_success and other(**everybody).is_success
    assert [entry["wrong_units"] for entry in logged(server, event)] == [PER_CALLER] * 3


def test_nodes_count_together_and_tries_are_forgotten_after_a_day(store):  # noqa: F811
    def seat(units):
        return [RosterBytes.encode(["a"], np.array([units]))]

    def add(units, at):
        node = Store(store.database, store.keys, lambda: at).acting_as("desk")
        return intake.add(node, event_id, f"node-{units}", seat(units))

    event_id, now = commands.create(store, parse_terms(TERMS)).id, store.clock()
    add(99, now)
    for units in range(PER_SEAT):
        with pytest.raises(StateError):
            add(units, now)
    with pytest.raises(TooManyRequestsError):
        add(99, now + limits.WRONG_TRIES_SECONDS - 1)
    assert add(99, now + limits.WRONG_TRIES_SECONDS + 1).positions == [0]
