"""One seeded event with a trustee, in which a device changes its own list again and again.

Nodes restart, replies are lost, it may withdraw, and the event may be cancelled. Its result must be
proved, unless it was called off: an honest server is never accused.

More seeds than the test suite runs:  python -m tests.faults.own_changes FIRST COUNT
"""

import asyncio
from contextlib import suppress

from retenda_protocol.errors import StateError
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.terms import parse_terms
from retenda_server.events import commands
from tests.faults.changes_of_mind import TERMS
from tests.faults.devices import SimulatedHolder
from tests.faults.scenario import (
    OUTAGES,
    VIRTUAL_SECONDS_AT_MOST,
    draw_steps,
    enrol,
    main,
    make_trouble,
)
from tests.faults.world import World


async def own_changes(seed, folder):
    world = World(folder, seed, clustered=seed % 2 == 1, with_trustee=True)
    try:
        async with asyncio.timeout(VIRTUAL_SECONDS_AT_MOST):
            await _play(world, clustered=seed % 2 == 1)
    finally:
        for node in list(world.nodes.values()):
            await world.kill(node)
        world.close()


async def _play(world, clustered):
    rng, store = world.rng, world.store
    for _ in range(1 + clustered):
        node = await world.start_node()
    event_id = commands.create(store, parse_terms(TERMS), world.trustee).id
    token, _ = enrol(world, event_id, ["changes", "silent"])
    lists = [
        PriceList.from_json(each, 6000) for each in (draw_steps(rng, 1), draw_steps(rng, 1), [])
    ]
    world.devices.append(holder := SimulatedHolder(world, token))
    await holder.leave(lists[0])
    node.coordinator.commanded(commands.start(store, event_id, node.node_id))
    troubles = (*OUTAGES, "connection", "connection", "trustee")
    async with asyncio.TaskGroup() as group:
        group.create_task(make_trouble(world, event_id, troubles, clustered=clustered))
        for _ in range(rng.randint(1, 5)):
            await asyncio.sleep(rng.uniform(0, 2))
            await holder.leave(rng.choice(lists))
        if rng.random() < 0.2:
            await holder.withdraw()
    if rng.random() < 0.3:
        with suppress(StateError):
            node = world.any_node()
            node.coordinator.commanded(commands.cancel(store, event_id))
    await holder.come_back()
    is_cancelled = store.record(event_id).market.ending == "cancelled"
    verdict, finding = holder.check()
    has_its_result = verdict == "proved" or finding == "not-counted"  # The last list came too late.
    assert finding == "cancelled" if is_cancelled else has_its_result


if __name__ == "__main__":
    main(own_changes)
