"""The subject index, as its buckets grow in number."""

from hashlib import sha256

import numpy as np
import pytest

from retenda_protocol.terms.terms import parse_terms
from retenda_server.events import commands, intake
from retenda_server.store.pages import subject_index
from tests.server.test_lookalikes import encoded
from tests.server.test_store import postgres, store  # noqa: F401
from tests.support.cases import COST, LINEAR

# The first price is so low that an event of any roster opens a round.
TERMS = {"cost": COST, "schedule": LINEAR | {"start": "0.000000001"}}


@pytest.fixture(autouse=True)
def small_buckets(monkeypatch):
    """So that a few thousand subscribers double the buckets twice."""
    monkeypatch.setattr(subject_index, "_SEATS_PER_BUCKET", 1)


def phones(numbers, prefix="+447700"):
    return encoded([f"{prefix}{n:06}" for n in numbers])


def test_everybody_is_found_once_however_the_buckets_were_split(store):  # noqa: F811
    event_id, first = commands.create(store, parse_terms(TERMS)).id, 0
    for count in (1000, 24, 1, 1, 500, 521, 1, 1, 2200, 1):
        numbers = range(max(0, first - 50), first + count)
        assert intake.add(store, event_id, "node", phones(numbers)).positions == list(numbers)
        first += count
    assert intake.add(store, event_id, "node", phones(range(first))).positions == list(range(first))
    with store.view(event_id) as view:
        exact = {n: len(plain) // 20 for n, plain in view.pages().read("index") if n < 2**20}
        national = subject_index.keys_of([f"07700{n:06}" for n in range(first)])
        suspects = set(subject_index.SubjectIndex(view.pages(), national).suspects())
    assert suspects >= {(n, n) for n in range(first)}
    assert sum(exact.values()) == first
    assert 4096 <= max(exact) < first


@pytest.mark.parametrize("has_started", [False, True])
def test_the_1024_buckets_of_a_release_still_find_everybody(store, has_started):  # noqa: F811
    event_id, size = commands.create(store, parse_terms(TERMS)).id, 3000
    intake.enrol(store, event_id, "node", phones(range(size)))
    with store.change(event_id) as change:
        pages, released = change.pages(), {}
        for n in range(size):
            digest = sha256(f"+447700{n:06}".encode()).digest()[:16]
            mixed = int.from_bytes(digest[:8], "little") * (pages.key.seed | 1) % 2**64
            released[mixed >> 54] = (
                released.get(mixed >> 54, b"") + digest + n.to_bytes(4, "little")
            )
        pages.drop("index")
        pages.write("index", released.items())
    if has_started:
        commands.start(store, event_id, "node")
    numbers = np.arange(size + (0 if has_started else 10))[::-1].tolist()
    positions = intake.add(store, event_id, "node", phones(numbers)).positions
    assert positions[-size:] == numbers[-size:]
    assert store.record(event_id).subscribers == len(numbers)
