"""Requests that share one read must each get their own answer, and a fresh one."""

import asyncio
from types import SimpleNamespace

import numpy as np
import pytest
from cryptography.exceptions import InvalidTag
from sqlalchemy import update

from retenda_book.pages import PAGE_SIZE
from retenda_protocol.errors import GoneError
from retenda_protocol.terms.terms import parse_terms
from retenda_server.events import commands, intake
from retenda_server.gateway.seat_reads import SeatReads
from retenda_server.runtime.tasks import Tasks
from retenda_server.store.pages import occupants
from retenda_server.store.pages.rosters import RosterBytes
from retenda_server.store.tables import schema
from retenda_service.errors import UnauthorizedError
from tests.faults.world import World
from tests.support.cases import COST


@pytest.fixture
async def store(tmp_path):
    asyncio.get_running_loop().wall_clock = lambda: 1e9
    world = World(tmp_path, 0, clustered=False)
    yield world.store
    world.close()


def seats_of_a_new_roster(store, event_id, name):
    """Two pages, on which a seat's units are its position."""
    pages = np.arange(2 * PAGE_SIZE).reshape(2, -1)
    roster = [RosterBytes.encode([f"{name}{n}" for n in page], page) for page in pages]
    record = intake.enrol(store, event_id, "node", roster)
    return occupants.read_columns(store, record, range(2 * PAGE_SIZE)).seats()


async def test_one_transaction_answers_many_and_nothing_is_remembered(store):
    transactions = []

    async def lane(work, *arguments):
        transactions.append(work)
        return work(*arguments)

    async def read_all(*seats):
        seen = await asyncio.gather(*map(reads.read, seats), return_exceptions=True)
        return [
            type(each) if isinstance(each, Exception) else each.occupant.account.units
            for each in seen
        ]

    context = SimpleNamespace(store=store, tasks=Tasks(), lanes=SimpleNamespace(requests=lane))
    reads = SeatReads(context)
    event_id = commands.create(store, parse_terms({"cost": COST | {"A2": 1e-9}})).id
    old = seats_of_a_new_roster(store, event_id, "a")
    assert await read_all(old[7], old[-1], old[7], old[1]) == [7, 2 * PAGE_SIZE - 1, 7, 1]
    assert len(transactions) == 1

    new = seats_of_a_new_roster(store, event_id, "b")
    assert await read_all(old[7], new[7], new[8]) == [UnauthorizedError, 7, 8]

    with store.database.write() as connection:
        damage = update(schema.pages).filter_by(kind="units", number=1).values(sealed=bytes(99))
        connection.execute(damage)
    assert await read_all(new[-1], new[7]) == [InvalidTag, 7]

    other_id = commands.create(store, parse_terms({"cost": COST | {"A2": 1e-9}})).id
    other = seats_of_a_new_roster(store, other_id, "c")
    assert await read_all(other[7], new[7]) == [7, 7]
    commands.cancel(store, other_id)
    commands.acknowledge(store, other_id)
    assert await read_all(other[7], new[7]) == [GoneError, 7]
