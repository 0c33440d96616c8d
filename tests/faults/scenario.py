"""One seeded event under faults, which must come out as if there had been none.

More seeds than the test suite runs:  python -m tests.faults.scenario FIRST COUNT
"""

import asyncio
import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from retenda_client.policy import Myopic
from retenda_client.receipt import check_receipt
from retenda_protocol.audit import describe_leaf
from retenda_protocol.event import Event
from retenda_protocol.terms import parse_terms
from retenda_protocol.verification import verify_log
from retenda_server.store import audit_log, commands, statements
from retenda_server.store.pages import RosterBytes
from retenda_server.tokens import Seat
from tests.faults.world import SimulatedDevice, World
from tests.support.cases import COST, offers_for, preferences_of
from tests.support.virtual_time import run_virtually

VIRTUAL_SECONDS_AT_MOST = 3600


def draw_event(rng):
    """Few rounds, with ties, lots, buyouts, absentees and withdrawals among them."""
    cost = COST | rng.choice([{}, {}, {"T0": 0.05, "alpha": 10_000}])
    step = "0.02" if cost["T0"] > 0.01 else "0.003"
    terms = {
        "cost": cost | {"A2": 1e-4},
        "schedule": rng.choice(
            [{"kind": "linear", "start": step, "step": step}, {"kind": "adaptive"}]
        ),
        "rationing": rng.choice(["minor-first", "major-first", "proportional", "random"]),
        "payment": rng.choice(["as-quoted", "uniform"]),
        "lot": rng.choice([1, 1, 7]),
        "round_seconds": rng.choice([4, 6]),
        "max_rounds": 6,
    }
    population = [
        {"units": 6000, "lambda": rng.choice([4, 4, rng.uniform(0.5, 30)]), "k": 1, "theta": 0}
        for _ in range(rng.randint(2, 5))
    ]
    if rng.random() < 0.3:
        population[0]["absent"] = True
    if rng.random() < 0.3:
        population[-1]["withdraws_in_round"] = rng.randint(1, 3)
    return parse_terms(terms), population


def undisturbed(terms, population, seed):
    event, rounds = Event.draft(terms, [p["units"] for p in population], seed), []
    event.start()
    while event.open_round:
        event.offer_all(np.array(offers_for(event, population)))
        for position, person in enumerate(population):
            if person.get("withdraws_in_round") == event.open_round.round:
                event.withdraw([position])
        rounds.append(event.close_round().to_json())
    return rounds, list(zip(event.accounts.sold, event.accounts.amounts_nanos, strict=True))


async def make_trouble(world, *, clustered):
    rng, weather = world.rng, world.weather
    weather.repeats = rng.choice([0, 0.2])
    weather.bus_losses = rng.choice([0, 0.1, 0.3])
    for _ in range(rng.randint(1, 4)):
        await asyncio.sleep(rng.expovariate(3))
        node, outage = rng.choice(list(world.nodes.values())), rng.uniform(0, 7)
        match rng.choice(["kill", "kill", "stop", "commits", "database", "bus", "device"]):
            case "kill" | "stop" as how:
                unplugged = clustered and rng.random() < 0.2
                await (world.kill(node, unplugged=unplugged) if how == "kill" else world.stop(node))
                await asyncio.sleep(outage)
                await world.start_node()
            case "commits":
                weather.commit_failures = 0.25
                await asyncio.sleep(outage)
                weather.commit_failures = 0
            case "database":
                weather.database_is_down = True
                await asyncio.sleep(outage)
                weather.database_is_down = False
            case "bus" if clustered:
                weather.bus_is_down = True
                await asyncio.sleep(outage)
                weather.bus_is_down = False
            case _:
                # A device's own outage is its own risk, but this one is back well within a round.
                device = rng.choice(world.devices)
                if device.socket:
                    device.socket.cut()


async def play_scenario(seed, folder):
    clustered = seed % 2 == 1
    world = World(folder, seed, clustered=clustered)
    try:
        await _play(world, clustered)
    finally:
        for node in list(world.nodes.values()):
            await world.kill(node)
        world.close()


async def _play(world, clustered):
    store, (terms, population) = world.store, draw_event(world.rng)
    node, *_ = [
        await world.start_node() for _ in range(world.rng.randint(2, 3) if clustered else 1)
    ]
    event_id = commands.create(store, terms).id
    units = np.array([person["units"] for person in population])
    roster = [RosterBytes.encode([f"s{n}" for n in range(len(units))], units)]
    node.coordinator.commanded(commands.enrol(store, event_id, node.node_id, roster))
    for position, person in enumerate(population):
        if not person.get("absent"):
            token, policy = (
                store.keys.tokens.issue(Seat(event_id, 1, position)),
                Myopic(preferences_of(person)),
            )
            world.devices.append(
                SimulatedDevice(world, token, policy, person.get("withdraws_in_round"))
            )

    async with asyncio.timeout(VIRTUAL_SECONDS_AT_MOST), asyncio.TaskGroup() as group:
        for device in world.devices:
            group.create_task(device.run())
        while not all(device.participant.welcome for device in world.devices):
            await asyncio.sleep(0.1)
        node.coordinator.commanded(commands.start(store, event_id, node.node_id))
        group.create_task(make_trouble(world, clustered=clustered))

    record = store.record(event_id)
    with store.database.read() as connection:
        leaves = audit_log.leaves(connection, audit_log.Filter(), 0, 1000)
        head, tie_seed = audit_log.head(connection), store.pages(connection, event_id).key.seed
    entries = [describe_leaf(leaf) for _, leaf in leaves]
    lines = statements.read_lines(store, record, range(len(population)))
    rounds = [entry["data"] for entry in entries if entry["kind"] == "round"]
    settlement = [(line.account.sold, line.account.amount_nanos) for line in lines]
    expected = undisturbed(terms, population, tie_seed)
    assert (rounds, settlement) == expected, f"\n{(rounds, settlement)} is not\n{expected}"
    verify_log(entries, head)
    key_set = {"keys": [store.keys.receipts.public_jwk()]}
    for who in (device.participant for device in world.devices):
        check_receipt(who.result, who.welcome, who.journal, key_set)


class _Bugs(logging.Handler):
    """A node survives an unexpected exception by trying again. Here one is a failure."""

    def __init__(self):
        super().__init__(logging.ERROR)
        self.seen = []

    def emit(self, record):
        self.seen.append(sys.exception() or record.exc_info or record.msg)


def run_seed(seed):
    bugs = _Bugs()
    logging.getLogger().addHandler(bugs)
    try:
        with TemporaryDirectory() as folder:
            run_virtually(play_scenario(seed, Path(folder)), seed)
        assert not bugs.seen, bugs.seen
    except BaseException as error:
        error.add_note(
            f"Seed {seed} failed. Run it alone: python -m tests.faults.scenario {seed} 1"
        )
        raise
    finally:
        logging.getLogger().removeHandler(bugs)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for seed in range(first, first + count):
        run_seed(seed)
    print(f"{count} seeds passed")
