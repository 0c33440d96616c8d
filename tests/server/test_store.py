"""The store, on SQLite and on PostgreSQL."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from cryptography.exceptions import InvalidTag
from sqlalchemy import func, select, update

from retenda_book import local
from retenda_book.pages import PAGE_SIZE
from retenda_protocol.errors import GoneError
from retenda_protocol.log.audit import describe_leaf
from retenda_protocol.log.verification import verify_log
from retenda_protocol.terms.terms import parse_terms
from retenda_server.bus.messages import Batch, Taken
from retenda_server.coordinator.leases import Leases
from retenda_server.events import commands, intake
from retenda_server.events.writer import Writer
from retenda_server.settings import Settings
from retenda_server.store.databases import opening, scrubbing
from retenda_server.store.pages import occupants
from retenda_server.store.pages.rosters import RosterBytes
from retenda_server.store.records import Lease, LeaseLostError
from retenda_server.store.store import Store
from retenda_server.store.tables import audit_log, outbox, schema
from retenda_server.webhooks import webhook_for
from tests.support.cases import COST, LINEAR
from tests.support.services import Postgres

ROSTER_IDS = {}


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request, tmp_path):
    url = (
        request.getfixturevalue("postgres").new_database()
        if request.param == "postgresql"
        else None
    )
    settings = Settings.model_construct(data_dir=tmp_path, database_url=url)
    database = opening.open_database(settings, "node")
    yield Store(database, opening.prepare(database, "k" * 32), time.time, webhook_for)
    database.close()


def running(store, units=(6000,) * 3, **terms):
    record = commands.create(store, parse_terms({"cost": COST, "schedule": LINEAR} | terms))
    pages = [range(n, min(n + PAGE_SIZE, len(units))) for n in range(0, len(units), PAGE_SIZE)]
    roster = [
        RosterBytes.encode([f"s{n}" for n in page], np.array([units[n] for n in page]))
        for page in pages
    ]
    intake.enrol(store, record.id, "node", roster)
    record = commands.start(store, record.id, "node")
    ROSTER_IDS[record.id] = record.roster_id
    return Lease(record.id, record.fence)


def offers(lease, totals, number=1, stamp=1, withdrawals=()):
    return Batch(
        lease.event,
        ROSTER_IDS[lease.event],
        number,
        list(totals),
        list(totals.values()),
        [stamp] * len(totals),
        [9] * len(totals),
        list(withdrawals),
    )


def accounts(store, lease, *positions):
    lines = occupants.read_columns(store, store.record(lease.event), positions).rows()
    return [line.account for line in lines]


def count(store, table, *conditions):
    with store.database.read() as connection:
        return connection.scalar(select(func.count()).select_from(table).where(*conditions))


def test_the_migrations_build_the_schema_that_the_code_uses(store):
    with store.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_offers_and_withdrawals_survive_a_reload_and_offers_go_with_their_round(store):
    last = 2 * PAGE_SIZE
    lease = running(store, [10] * (last + 1))
    Writer(store, lease).take([offers(lease, {0: 5, last: 6, 7: 7}, stamp=2, withdrawals=[7])])
    assert (
        Writer(store, lease).take([offers(lease, {0: 1}, stamp=1), offers(lease, {1: 1}, number=2)])
        == [Taken(round=1, is_frozen=False)] * 2
    )
    assert store.record(lease.event).stage.answered == 2
    Writer(store, lease).close_round()
    assert accounts(store, lease, last, 7, 0, 1) == [
        (10, 6, 6 * 10**6, False, False, 9, False),
        (10, 0, 0, True, False, 9, False),
        (10, 5, 5 * 10**6, False, False, 9, False),
        (10, 0, 0, False, False, 0, False),
    ]
    assert count(store, schema.pages, schema.pages.c.kind == "offers") == 0


def test_replaced_offers_do_not_pile_up(store, monkeypatch):
    monkeypatch.setattr(local, "JOURNAL_SLACK_PAGES", 3)
    lease = running(store)
    writing = Writer(store, lease)
    writing.take([offers(lease, {1: 77})])
    for total in range(20):
        writing.take([offers(lease, {0: total}, stamp=total)])
    assert count(store, schema.pages, schema.pages.c.kind == "offers") <= 5
    Writer(store, lease).close_round()
    assert [account.sold for account in accounts(store, lease, 0, 1)] == [19, 77]


def test_amounts_past_64_bits_are_stored_exactly(store):
    units, schedule = 10**12, {"kind": "linear", "start": "123.456789123", "step": "1"}
    lease = running(store, [units] * 2, cost=COST | {"A2": 1e-12, "alpha": 1e18}, schedule=schedule)
    Writer(store, lease).take([offers(lease, {0: units - 1, 1: 3})])
    Writer(store, lease).take([offers(lease, {0: units - 1, 1: 4}, number=2)])
    amounts = [(units - 1) * 123_456_789_123, 4 * 123_456_789_123 + 10**9]
    assert [account.amount_nanos for account in accounts(store, lease, 0, 1)] == amounts
    assert store.record(lease.event).market.paid_nanos == sum(amounts)


def test_a_writer_that_has_lost_its_lease_commits_nothing(store):
    lease = running(store)
    old = Writer(store, lease)
    successor = Leases(store, "successor", True, b"", 15)
    successor.join()
    assert successor.claim() == [Lease(lease.event, lease.fence + 1)]
    before = store.record(lease.event)
    for step in (
        lambda: old.take([offers(lease, {0: 5})]),
        old.close_round,
        lambda: Writer(store, lease),
    ):
        with pytest.raises(LeaseLostError):
            step()
    assert store.record(lease.event) == before


def test_a_timeout_does_not_close_a_round_that_was_reopened_meanwhile(store):
    lease = running(store, round_seconds=0.05)
    writing = Writer(store, lease)
    Leases(store, "node", True, b"", 15).reopen(time.time())
    writing.close_round(timed_out_at=writing.record.closes_at)
    assert store.record(lease.event).round == 1


def test_a_page_opens_only_in_its_own_place(store):
    lease = running(store, [10] * (PAGE_SIZE * 2))
    pages = schema.pages
    with store.database.write() as connection:
        first = connection.scalar(
            select(pages.c.sealed).where(pages.c.kind == "units", pages.c.number == 0)
        )
        connection.execute(update(pages).where(pages.c.kind == "units").values(sealed=first))
    assert accounts(store, lease, 0)
    with pytest.raises(InvalidTag):
        accounts(store, lease, PAGE_SIZE)


def test_events_written_at_once_make_one_unbroken_log(store):
    def whole_life(_):
        lease = running(store, max_rounds=3)
        writing = Writer(store, lease)
        for number in (1, 2, 3):
            writing.take([offers(lease, dict.fromkeys(range(3), number), number)])
        commands.acknowledge(store, lease.event)
        return lease

    with ThreadPoolExecutor(4) as threads:
        leases = list(threads.map(whole_life, range(8)))
    with store.database.read() as connection:
        leaves = audit_log.leaves(connection, audit_log.Filter(), 0, 1000)
        assert verify_log(
            [describe_leaf(leaf) for _, leaf in leaves], audit_log.head(connection)
        ) == (64, 8)
    assert count(store, schema.pages) == count(store, schema.event_keys) == 0
    assert scrubbing.scrub(store)
    with pytest.raises(GoneError):
        accounts(store, leases[0], 0)


def test_an_events_webhooks_come_out_one_at_a_time_and_in_order(store):
    commands.cancel(store, running(store).event)
    started = outbox.claim(store.database, now=100, hold_seconds=10)
    assert "event.started" in started.body
    assert outbox.claim(store.database, now=109, hold_seconds=10) is None
    assert outbox.claim(store.database, now=111, hold_seconds=10).number == started.number
    outbox.remove(store.database, started)
    assert "event.cancelled" in outbox.claim(store.database, now=111, hold_seconds=10).body


def test_a_round_rewrites_only_the_pages_that_it_changed(store):
    def totals():
        with store.database.read() as connection:
            page = schema.pages.c
            return connection.execute(
                select(page.sealed).where(page.kind == "totals").order_by(page.number)
            ).all()

    lease = running(store, [10] * (3 * PAGE_SIZE))
    writing = Writer(store, lease)
    writing.take([offers(lease, {0: 1, PAGE_SIZE: 1})])
    writing.close_round()
    first, second = totals()
    writing.take([offers(lease, {0: 1, PAGE_SIZE: 2}, number=2)])
    writing.close_round()
    assert [page in (first, second) for page in totals()] == [True, False]
