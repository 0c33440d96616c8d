"""One seeded event in which a subscriber changes their answer, from another device, as it runs.

The change may meet a frozen step, and the server may have been restored beside a trustee that was
not. Whatever was confirmed must hold from the round that was named, or the event must say that it
could not go on.

More seeds than the test suite runs:  python -m tests.faults.changes_of_mind FIRST COUNT
"""

import asyncio
from itertools import product

from retenda_protocol.market.event import Event
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.terms import parse_terms
from retenda_server.events import commands
from retenda_server.store.pages import occupants
from tests.faults.devices import SimulatedHolder
from tests.faults.scenario import VIRTUAL_SECONDS_AT_MOST, draw_steps, enrol, main
from tests.faults.world import World
from tests.support.cases import COST, lists_of

ROUNDS = 4
NEVER = ROUNDS + 1
WITHDRAWAL = None
TERMS = {
    "cost": COST | {"A2": 1e-4},
    "schedule": {"kind": "linear", "start": "0.003", "step": "0.003"},
    "round_seconds": 2,
    "max_rounds": ROUNDS,
}


async def change_of_mind(seed, folder):
    world = World(folder, seed, clustered=False, with_trustee=seed % 4 > 0)
    try:
        async with asyncio.timeout(VIRTUAL_SECONDS_AT_MOST):
            await _play(world, restores=seed % 4 > 1)
    finally:
        for node in list(world.nodes.values()):
            await world.kill(node)
        world.close()


async def _play(world, restores):
    rng, store, terms = world.rng, world.store, parse_terms(TERMS)
    node = await world.start_node()
    event_id = commands.create(store, terms, world.trustee).id
    # The third seat is silent, so that each round stays open for its time.
    token, other, _ = enrol(world, event_id, ["changes", "stays", "silent"])
    first, steady, lost = (draw_steps(rng, 1) for _ in range(3))
    last = rng.choice([draw_steps(rng, 1), [], WITHDRAWAL])
    phone, neighbour = await _holder(world, token, first), await _holder(world, other, steady)
    node.coordinator.commanded(commands.start(store, event_id, node.node_id))
    world.weather.trustee_losses = rng.choice([0, 0.5])  # Steps then stay frozen for seconds.

    lost_from = [NEVER]
    if restores:
        await asyncio.sleep(rng.uniform(0, 3))
        backup = world.back_up()
        if rng.random() < 0.5:
            for _ in range(rng.randint(1, 9)):  # Each raises the event's version.
                await _holder(world, token, lost)
            lost_from = range(1, NEVER + 1)
        await asyncio.sleep(rng.uniform(0, 4))
        await world.restore(backup)
    await asyncio.sleep(rng.uniform(0, rng.choice([3, 25]) if restores else 9))
    laptop = await _holder(world, token, last)
    # The last step takes five calls in a row, which at that rate would hardly ever all get through.
    world.weather.trustee_losses /= 5
    while not (record := store.record(event_id)).market.ending:
        await asyncio.sleep(1)

    if record.market.ending == "cancelled":
        assert restores and laptop.confirmed_from and "restored" in record.failure
        return
    with store.view(event_id) as view:
        seed = view.pages().key.seed
    seed = world.trustee.tie_seed(event_id) if world.trustee else seed
    lines = occupants.read_columns(store, record, range(3)).rows()
    settlement = [(line.account.sold, line.account.amount_nanos) for line in lines]
    # A message whose confirmation was lost may count from an earlier round than its repeat.
    last_from = range(1, (laptop.confirmed_from or NEVER) + 1)
    assert any(
        settlement == _expected(terms, seed, steady, [(1, first), (a, lost), (b, last)])
        for a, b in product(lost_from, last_from)
    )
    # A restore can forget that a third device answered, and the first may have seen later prices.
    for holder in [] if restores else [phone, neighbour, laptop]:
        await holder.come_back()
        found = holder.check()  # One device's list is unchecked for the other, and never a failure.
        assert holder is not neighbour or found in (None, ("proved", "counted"))


async def _holder(world, token, steps):
    holder = SimulatedHolder(world, token)
    world.devices.append(holder)
    await (holder.withdraw() if steps is WITHDRAWAL else holder.leave(_listed(steps)))
    return holder


def _listed(steps):
    return PriceList.from_json(steps, 6000)


def _expected(terms, seed, steady, answers):
    """`answers` are the first seat's, oldest first, each with the round that it counts from."""
    event = Event.draft(terms, [6000] * 3, seed)
    event.start()
    while event.open_round:
        *_, steps = (steps for since, steps in answers if since <= event.open_round.round)
        if steps is WITHDRAWAL:
            event.withdraw([0])
        people = [{"units": 6000, "steps": each} for each in (steps or [], steady)]
        event.offer_lists(*lists_of(people))
        event.close_round()
    return list(zip(event.accounts.sold, event.accounts.amounts_nanos, strict=True))


if __name__ == "__main__":
    main(change_of_mind)
