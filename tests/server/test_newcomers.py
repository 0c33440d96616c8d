"""Additions that come together share a transaction, and nobody can tell."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from retenda_protocol.terms.terms import parse_terms
from retenda_server.events import commands, intake
from retenda_server.store.pages import occupants
from retenda_server.store.pages.rosters import RosterBytes
from tests.server.test_intake import TERMS, add, draft, welcome
from tests.server.test_store import postgres, store  # noqa: F401


def together(store, event_id, *subjects, units=10):  # noqa: F811
    people = [RosterBytes.encode([subject], np.array([units])) for subject in subjects]
    return intake.add_newcomers(store, "node", event_id, people)


def test_only_those_with_nothing_to_log_or_warn_of_are_seated_together(store):  # noqa: F811
    event_id = commands.create(store, parse_terms(TERMS)).id
    together(store, event_id, "a", "+447700900123")
    subjects = ["b", "a", "+497700900123", "b", "X@y.de", "x@y.de", 'c"]']
    added = together(store, event_id, *subjects)
    assert [each and each.positions[0] for each in added] == [2, None, 3, None, 4, None, 5]
    assert together(store, event_id, "07700900123") == [None]
    lines = occupants.read_columns(store, store.record(event_id), range(2, 6)).rows()
    assert [(line.subject, [line.seat.tag]) for line in lines] == [
        (subject, each.tags) for subject, each in zip(subjects, added, strict=True) if each
    ]


def test_a_refusal_seats_nobody_and_leaves_each_to_ask_alone(store):  # noqa: F811
    event_id = commands.create(store, parse_terms(TERMS)).id
    assert together(store, event_id, "a", "b", units=10**15) == [None, None]
    commands.cancel(store, event_id)
    assert together(store, event_id, "a", "b") == [None, None]
    assert store.record(event_id).subscribers == 0


def test_a_crowd_with_repeats_and_wrong_units_gets_what_each_would_alone(server):
    event_id = draft(server)
    add(server, event_id, "known", units=7)
    calls = [(f"s{n // 2}", 1 + n // 2) for n in range(40)]
    calls.insert(20, ("known", 8))
    with ThreadPoolExecutor(20) as pool:
        replies = list(pool.map(lambda c: add(server, event_id, c[0], units=c[1]), calls))
    assert replies.pop(20).status_code == 409
    tokens = [reply.json()["items"][0]["token"] for reply in replies]
    assert tokens[::2] == tokens[1::2]
    assert [welcome(server, token)["units"] for token in tokens[::2]] == list(range(1, 21))
    assert server.operator().event(event_id)["subscribers"] == 21
