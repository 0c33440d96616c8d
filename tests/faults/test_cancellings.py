"""One seeded event with a trustee, cancelled at any moment. Its audit must accuse nobody."""

import asyncio
from contextlib import suppress
from functools import partial

from retenda_protocol.errors import StateError
from retenda_protocol.terms.terms import parse_terms
from retenda_server.events import commands
from tests.faults.scenario import enrol, run_seed
from tests.faults.world import World
from tests.support.cases import COST, LINEAR


def test_no_honest_cancelling_is_accused():
    stages = set()
    for seed in range(80):
        run_seed(seed, partial(cancel_at_any_moment, stages))
    # The rounds logged, the last step asked for, and whether the settlement was.
    assert stages >= {
        *((0, None, False), (0, 0, False), (0, 0, True), (0, 1, False)),
        *((1, 1, False), (1, 2, False), (1, 2, True)),
    }


async def cancel_at_any_moment(stages, seed, folder):
    world = World(folder, seed, clustered=False, with_trustee=True)
    rng, store = world.rng, world.store
    no_demand = {"cost": COST | {"T0": 0.5}, "buyout": False} if seed % 4 == 0 else {}
    terms = {"cost": COST, "schedule": LINEAR, "round_seconds": 1, "max_rounds": 2} | no_demand
    try:
        node = await world.start_node()
        event_id = commands.create(store, parse_terms(terms), world.trustee).id
        enrol(world, event_id, ["silent"])
        world.weather.trustee_losses = rng.choice([0, 0.3, 0.3])
        if seed % 10:
            node.coordinator.commanded(commands.start(store, event_id, node.node_id))
        await asyncio.sleep(rng.uniform(0, rng.choice([2, 8])))
        with suppress(StateError):  # It has settled.
            commands.cancel(store, event_id)
        await asyncio.sleep(20)  # The writer has not been told, and may go on asking.
        if (last := world.trustee.audit(store)[-1])["kind"] == "cancelled":
            stages.add(tuple(last["data"][n] for n in ("rounds", "asked_step", "asked_settlement")))
    finally:
        for node in list(world.nodes.values()):
            await world.kill(node)
        world.close()
