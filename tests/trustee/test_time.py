"""A trustee that is out of reach at the wrong moment, on a virtual clock."""

import asyncio

import pytest

from retenda_protocol.log.audit import describe_leaf
from retenda_protocol.log.verification import verify_log
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.times import format_time
from retenda_server.events import commands
from retenda_server.store.pages import occupants
from retenda_server.store.tables import audit_log
from tests.faults.devices import SimulatedHolder
from tests.faults.scenario import enrol
from tests.faults.world import World
from tests.support.cases import COST, LINEAR
from tests.support.virtual_time import EPOCH, run_virtually


@pytest.fixture
def with_round_one_frozen(tmp_path):
    """Runs `story(world, holder)`, and returns the one seat's account and the verified log."""

    async def main(story, terms):
        world = World(tmp_path, seed=0, clustered=False, with_trustee=True)
        node, store = await world.start_node(), world.store
        event_id = commands.create(
            store, parse_terms({"cost": COST, "schedule": LINEAR} | terms), world.trustee
        ).id
        [token] = enrol(world, event_id, ["a"])
        holder = SimulatedHolder(world, token)
        await holder.leave(PriceList.from_json([["0", 100]], 6000))
        world.weather.trustee_is_down = True
        node.coordinator.commanded(commands.start(store, event_id, node.node_id))
        await asyncio.sleep(5)
        assert store.record(event_id).frozen_at
        await story(world, holder)
        await asyncio.sleep(5)
        [line] = occupants.read_columns(store, store.record(event_id), range(1)).rows()
        with store.database.read() as connection:
            leaves = audit_log.leaves(connection, audit_log.Filter(), 0, 100)
            entries = [describe_leaf(leaf) for _, leaf in leaves]
            verify_log(entries, audit_log.head(connection))
        world.close()
        return line.account.sold, [entry["kind"] for entry in entries[3:]]

    return lambda story, **terms: run_virtually(main(story, terms))


def test_erasure_does_not_wait_past_ends_by_for_a_trustee_that_is_gone(with_round_one_frozen):
    async def story(*_):
        await asyncio.sleep(3595)

    assert with_round_one_frozen(story, ends_by=format_time(EPOCH + 3600)) == (0, ["cancelled"])


@pytest.mark.parametrize(
    ("rounds", "outcome"),
    [(1, (100, ["round", "settled", "revoked"])), (2, (0, ["round", "round", "settled"]))],
)
def test_a_withdrawal_after_the_freeze_counts_in_the_next_round_or_else_revokes(
    with_round_one_frozen, rounds, outcome
):
    async def story(world, holder):
        await holder.withdraw()
        world.weather.trustee_is_down = False

    assert with_round_one_frozen(story, max_rounds=rounds) == outcome
