"""One seeded event under faults, which must come out as if there had been none.

More seeds than the test suite runs:  python -m tests.faults.scenario FIRST COUNT
"""

import asyncio
import logging
import sys
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from retenda_client.policy import Myopic
from retenda_client.receipt import check_receipt
from retenda_protocol.log.audit import describe_leaf
from retenda_protocol.log.verification import verify_log
from retenda_protocol.market.event import Event
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.terms import parse_terms
from retenda_server.events import commands, intake
from retenda_server.store.pages import occupants
from retenda_server.store.pages.rosters import RosterBytes
from retenda_server.store.tables import audit_log
from tests.faults.databases import back_up
from tests.faults.devices import SimulatedDevice, SimulatedHolder
from tests.faults.world import World, first_answer
from tests.support.cases import COST, LADDER, lists_of, offers_for, preferences_of
from tests.support.virtual_time import run_virtually

VIRTUAL_SECONDS_AT_MOST = 3600
KINDS = ("live", "lists", "trustee")
OUTAGES = ("kill", "kill", "stop", "commits", "database", "bus")


def draw_steps(rng, scale):
    prices = sorted(rng.sample(range(40), rng.randint(1, 6)))
    totals = sorted(rng.sample([*range(1, 6000, 499), 6000], len(prices)))
    if rng.random() < 0.5:
        totals[-1] = 6000
    unit = Decimal("0.0004") * scale
    return [[f"{unit * price:f}", total] for price, total in zip(prices, totals, strict=True)]


def draw_event(rng, kind):
    """Few rounds, with ties, lots, buyouts, absentees and withdrawals among them."""
    cost = COST | rng.choice([{}, {}, {"T0": 0.05, "alpha": 10_000}])
    # In a currency this small, single amounts and their sums fall on both sides of 2⁶³ nanos.
    scale = rng.choice([1, 1, 1, 2 * 10**8, 4 * 10**8, 10**10])
    step = str(Decimal("0.02" if cost["T0"] > 0.01 else "0.003") * scale)
    terms = {
        "cost": cost | {"A2": 1e-4, "alpha": cost["alpha"] * scale, "beta": scale},
        "schedule": rng.choice(
            [{"kind": "linear", "start": step, "step": step}, {"kind": "adaptive"}, LADDER]
        ),
        "rationing": rng.choice(["minor-first", "major-first", "proportional", "random"]),
        "payment": rng.choice(["as-quoted", "uniform"]),
        "lot": rng.choice([1, 1, 7]),
        "round_seconds": rng.choice([4, 6]),
        "max_rounds": 6,
    }
    if rng.random() < 0.3:
        terms["budget"] = str(rng.choice([3, 40, 300]) * scale)
    worths = [scale * rng.choice([4, 4, rng.uniform(0.5, 30)]) for _ in range(rng.randint(2, 5))]
    population = [{"units": 6000, "lambda": worth, "k": 1, "theta": 0} for worth in worths]
    if rng.random() < 0.3:
        population[0]["absent"] = True
    if rng.random() < 0.4:
        number = rng.randint(0, 3)  # 0 is the draft.
        for person in population[-rng.randint(1, 3) :]:
            if not person.get("absent"):
                person["withdraws_in_round"] = number
    if kind != "live":
        for person in population:
            if not person.get("absent") and (kind == "trustee" or rng.random() < 0.5):
                person["steps"] = draw_steps(rng, scale)
        # Nobody waits for a list's holder, so the round in which one withdraws is left to chance.
        leavers = [p for p in population if p.get("withdraws_in_round")]
        if holders := [p for p in leavers if "steps" in p]:
            for person in leavers:
                del person["withdraws_in_round"]
            holders[0]["withdraws_after"] = rng.expovariate(rng.choice([0.2, 3]))
        for person in population:
            if "steps" in person and person.get("withdraws_in_round") == 0:
                del person["steps"]
                person["absent"] = True
    return parse_terms(terms), population


def undisturbed(terms, population, seed):
    event, rounds = Event.draft(terms, [p["units"] for p in population], seed), []
    event.withdraw([n for n, p in enumerate(population) if p.get("withdraws_in_round") == 0])
    event.start()
    while event.open_round:
        event.offer_all(np.array(offers_for(event, population)))
        event.offer_lists(*lists_of(population))
        for position, person in enumerate(population):
            if person.get("withdraws_in_round") == event.open_round.round:
                event.withdraw([position])
        rounds.append(event.close_round().to_json())
    return rounds, list(zip(event.accounts.sold, event.accounts.amounts_nanos, strict=True))


async def make_trouble(world, event_id, troubles, *, clustered):
    rng, weather = world.rng, world.weather
    weather.repeats = rng.choice([0, 0.2])
    weather.bus_losses = rng.choice([0, 0.1, 0.3])
    weather.trustee_losses = rng.choice([0, 0.1, 0.3])
    for _ in range(rng.randint(1, 4)):
        await asyncio.sleep(rng.expovariate(3))
        node, outage = rng.choice(list(world.nodes.values())), rng.uniform(0, 7)
        match rng.choice(troubles):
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
            case "cut off" if clustered:
                # For longer than the others wait for the devices of a node that has vanished.
                database, bus = node.context.store.database, node.context.bus
                database.is_cut_off, bus.is_cut_off = True, rng.random() < 0.5
                await asyncio.sleep(outage * 12)
                database.is_cut_off = bus.is_cut_off = False
            case "lose the keys":
                weather.keys_are_lost = True
                await world.kill(node)
                node = await world.start_node()
                await asyncio.sleep(1 + outage * 3)
                is_paused = "lacks the key" in (node.context.store.event_keys.failure or "")
                assert is_paused and node.why_not_ready()
                weather.keys_are_lost = False
            case "restore":
                backup, before = world.back_up(), world.store.record(event_id).market
                await asyncio.sleep(outage / 20)
                # Devices rightly refuse a price that falls, so only the open round is undone.
                await world.restore(
                    backup, lambda b=before: world.store.record(event_id).market == b
                )
            case "trustee":
                weather.trustee_is_down = True
                await asyncio.sleep(outage)
                weather.trustee_is_down = False
            case "restore the trustee":
                backup = back_up(world.trustee.path)
                await asyncio.sleep(outage / 3)
                if not world.store.record(event_id).market.ending:
                    world.trustee.restart(backup)
                backup.close()
            case "another device":
                live = [each for each in world.devices if isinstance(each, SimulatedDevice)]
                for _ in range(rng.randint(1, 4) if live else 0):
                    rng.choice(live).change_device()
                    await asyncio.sleep(rng.uniform(0, 0.5))
            case _ if world.devices:
                # A device's own outage is its own risk, but this one is back well within a round.
                device = rng.choice(world.devices)
                if device.socket:
                    device.socket.cut()


async def play_scenario(seed, folder, only=None):
    clustered, kind = seed % 2 == 1, KINDS[seed % 3]
    world = World(
        folder, seed, clustered=clustered, with_trustee=kind == "trustee", with_vault=seed % 5 == 0
    )
    try:
        await _play(world, clustered, kind, only)
    finally:
        for node in list(world.nodes.values()):
            await world.kill(node)
        world.close()


async def lose_the_database(seed, folder):
    """Live devices on a cluster, where only the roll call keeps a round open for them."""
    await play_scenario(6 * seed + 3, folder, ["cut off"])


async def lose_the_keys(seed, folder):
    await play_scenario(5 * seed, folder, ["lose the keys"])


def enrol(world, event_id, subjects):
    node = world.any_node()
    roster = [RosterBytes.encode(subjects, np.full(len(subjects), 6000))]
    node.coordinator.commanded(intake.enrol(world.store, event_id, node.node_id, roster))
    return world.tokens(event_id)


async def prepare_draft(world, event_id, population):
    """Reach the right roster by way of wrong ones, some of which a restore undoes."""
    rng, subjects = world.rng, [f"s{n}" for n in range(len(population))]
    void = []
    if leavers := [n for n, p in enumerate(population) if p.get("withdraws_in_round") == 0]:
        void += enrol(world, event_id, subjects[::-1])
        for position in leavers:
            answer = await first_answer(world, void[-1 - position], then={"type": "withdraw"})
            assert answer["type"] == "withdrawn"
    for _ in range(rng.choice([0, 0, 1, 2])):
        backup = world.back_up() if rng.random() < 0.5 else None
        void += enrol(world, event_id, [f"{rng.random()}" for _ in range(rng.randint(1, 7))])
        if backup:
            await world.restore(backup)
    first = len(subjects) if leavers else rng.randint(1, len(subjects))
    enrol(world, event_id, subjects[:first])
    for subject in subjects[first:]:
        for _ in range(rng.randint(1, 2)):
            roster = [RosterBytes.encode([subject], np.array([6000]))]
            intake.add(world.store, event_id, world.any_node().node_id, roster)
    tokens = world.tokens(event_id)
    for token in rng.sample(void, min(len(void), 3)):
        assert (await first_answer(world, token)).get("code") == "unauthorized"
    return tokens


async def _play(world, clustered, kind, only):
    rng, store = world.rng, world.store
    terms, population = draw_event(rng, kind)
    for _ in range(rng.randint(2, 3) if clustered else 1):
        await world.start_node()
    event_id = commands.create(store, terms, world.trustee).id
    async with asyncio.timeout(VIRTUAL_SECONDS_AT_MOST):
        tokens = await prepare_draft(world, event_id, population)
    holders, live = [], []
    for token, person in zip(tokens, population, strict=True):
        if "steps" in person:
            holders.append((SimulatedHolder(world, token), person))
        elif not person.get("absent"):
            policy, leaves_in = Myopic(preferences_of(person)), person.get("withdraws_in_round")
            live.append(SimulatedDevice(world, token, policy, leaves_in or None))
    world.devices += [*live, *(holder for holder, _ in holders)]

    async with asyncio.timeout(VIRTUAL_SECONDS_AT_MOST), asyncio.TaskGroup() as group:
        for holder, person in holders:
            drafts = [[["0", 6000]], person["steps"]][rng.randint(0, 1) :]
            group.create_task(holder.leave(*(PriceList.from_json(each, 6000) for each in drafts)))
        if holders:
            await make_trouble(world, event_id, (*OUTAGES, "connection"), clustered=clustered)

    troubles = [*OUTAGES, "another device", "connection"]
    troubles += ["cut off"] * 2 if rng.random() < 0.2 else []
    troubles += ["lose the keys"] * 2 if store.vault else []
    # With both sides set back, nobody is left who knows what a round's inputs were.
    troubles += [rng.choice(["restore", "restore the trustee"] if world.trustee else ["restore"])]
    troubles += ["trustee", troubles[-1]] if world.trustee else []
    troubles = only or troubles
    async with asyncio.timeout(VIRTUAL_SECONDS_AT_MOST), asyncio.TaskGroup() as group:
        for device in live:
            group.create_task(device.run())
        while not all(device.participant.welcome for device in live):
            await asyncio.sleep(0.1)
        node = world.any_node()
        node.coordinator.commanded(commands.start(store, event_id, node.node_id))
        for holder, person in holders:
            group.create_task(holder.come_back(withdraws_after=person.get("withdraws_after")))
        await make_trouble(world, event_id, troubles, clustered=clustered)
        while not store.record(event_id).market.ending:
            await asyncio.sleep(1)
    _check_outcome(world, event_id, terms, population, holders)


def _check_outcome(world, event_id, terms, population, holders):
    store = world.store
    record = store.record(event_id)
    with store.database.read() as connection:
        leaves = audit_log.leaves(connection, audit_log.Filter(), 0, 1000)
        head, tie_seed = (
            audit_log.head(connection),
            store.event_key(connection, event_id).seed,
        )
    entries = [describe_leaf(leaf) for _, leaf in leaves]
    lines = occupants.read_columns(store, record, range(len(population))).rows()
    rounds = [entry["data"] for entry in entries if entry["kind"] == "round"]
    settlement = [(line.account.sold, line.account.amount_nanos) for line in lines]
    if world.trustee:
        tie_seed = world.trustee.tie_seed(event_id)
        rounds = [{k: v for k, v in each.items() if k != "attestation"} for each in rounds]
        world.trustee.audit(store)
        for answers in world.trustee.answers.values():
            assert all(answer == answers[0] for answer in answers)
    for holder, person in holders:
        if "withdraws_after" in person:
            at_first = next(e["data"]["withdrawn"] for e in entries if e["kind"] == "started")
            later = (each["round"] for each in rounds if each["withdrawn"] > at_first)
            person["withdraws_in_round"] = next(later, None)
            is_revoked = any(entry["kind"] == "revoked" for entry in entries)
            has_sold = lines[[p is person for p in population].index(True)].account.sold > 0
            assert is_revoked == (has_sold and holder.participant.journal.withdrew)
    expected = undisturbed(terms, population, tie_seed)
    assert (rounds, settlement) == expected, f"\n{(rounds, settlement)} is not\n{expected}"
    verify_log(entries, head)
    key_set = {"keys": [store.keys.receipts.public_jwk()]}
    for who in (each for device in world.devices for each in device.participants):
        check_receipt(who.result, who.welcome, who.journal, key_set)
    for holder, _ in holders if world.trustee else []:
        assert holder.check() in (("proved", "counted"), ("proved", "result-only"))


class _Bugs(logging.Handler):
    """A node survives an unexpected exception by trying again. Here one is a failure."""

    def __init__(self):
        super().__init__(logging.ERROR)
        self.seen = []

    def emit(self, record):
        self.seen.append(sys.exception() or record.exc_info or record.msg)


def run_seed(seed, play=play_scenario):
    bugs = _Bugs()
    logging.getLogger().addHandler(bugs)
    try:
        with TemporaryDirectory() as folder:
            run_virtually(play(seed, Path(folder)), seed)
        assert not bugs.seen, bugs.seen
    except BaseException as error:
        module = f"tests.faults.{Path(play.__code__.co_filename).stem}"
        alone = f"python -m {module} {seed} 1"
        if play in (lose_the_database, lose_the_keys):
            alone = f"run_seed({seed}, {play.__name__})"
        error.add_note(f"Seed {seed} failed. Run it alone: {alone}")
        raise
    finally:
        logging.getLogger().removeHandler(bugs)


def main(play):
    first, count = map(int, sys.argv[1:])
    for seed in range(first, first + count):
        run_seed(seed, play)
    print(f"{count} seeds passed")


if __name__ == "__main__":
    main(play_scenario)
