"""One seeded programme under faults. No request is ever lost, and nothing is owed twice.

More seeds than the test suite runs:  python -m tests.faults.programmes FIRST COUNT
"""

import asyncio
from collections import Counter
from contextlib import suppress
from decimal import Decimal

from retenda_client.participant import UnauthorizedError
from retenda_protocol.errors import RetendaError
from retenda_protocol.log.audit import describe_leaf
from retenda_protocol.log.verification import verify_log
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.times import parse_time
from retenda_server.events import commands as event_commands
from retenda_server.programmes import commands, owed, report, requests, revocation
from retenda_server.store.tables import audit_log, event_rows, schema
from retenda_service.errors import NotFoundError, UnavailableError
from tests.faults.devices import SimulatedHolder
from tests.faults.scenario import OUTAGES, main, make_trouble
from tests.faults.world import World
from tests.support.programmes import STEPS, TERMS

DAY = 86_400
SECONDS = {"every_days": 6, "answer_days": 2, "erase_within_days": 128}


async def programme_under_faults(seed, folder):
    kinds = {"with_trustee": seed % 3 == 0, "with_vault": seed % 4 < 2}
    world = World(folder, seed, clustered=seed % 2 == 1, **kinds)
    try:
        async with asyncio.timeout(30 * DAY):
            await Play(world, clustered=seed % 2 == 1).run()
    finally:
        for node in list(world.nodes.values()):
            await world.kill(node)
        world.close()


async def persistently(call, *arguments):
    """As a caller does who gets a 503, and cannot tell whether that was committed."""
    while True:
        with suppress(UnavailableError):
            return call(*arguments)
        await asyncio.sleep(0.5)


class Play:
    def __init__(self, world, clustered):
        self.world, self.store, self.rng, self.clustered = world, world.store, world.rng, clustered
        self.unanswered = []
        """The subject, time and deadline of each request that no erasure has covered yet."""
        self.payments, self.covered, self.revoked = {}, {}, set()

    async def run(self):
        world, rng = self.world, self.rng
        for _ in range(1 + self.clustered):
            await world.start_node()
        self.instalments = rng.choice([None, 4])
        terms = TERMS | {"round_seconds": 1, "retention_days": 2, "instalments": self.instalments}
        periods = {name: seconds / DAY for name, seconds in SECONDS.items()}
        self.id = commands.create(self.store, {"terms": terms} | periods, world.trustee).id
        async with asyncio.TaskGroup() as group:
            people = [group.create_task(self.person(f"s{n}")) for n in range(4)]
            trouble = group.create_task(self.trouble())
            while self.unanswered or not all(each.done() for each in (*people, trouble)):
                await asyncio.sleep(2)
                await self.fetch_and_acknowledge()
        world.weather.__init__(rng)
        for days in 1.2, 3, 1:
            await self.down_for(days * DAY)
        self.check_the_end()

    async def person(self, subject):
        world, rng = self.world, self.rng
        for _ in range(rng.randint(1, 2)):
            await asyncio.sleep(rng.uniform(0, 15))
            request = requests.Request(
                subject, 6000, self.store.clock() - rng.choice([0, 0, 0, 60])
            )
            node_id = rng.choice([*world.nodes, "gone"])
            filed = await persistently(
                requests.file, self.store, self.id, node_id, world.trustee, [request]
            )
            [reply] = filed.replies
            self.unanswered.append((subject, request.requested_at, reply.due_by / 1000))
            await self.fetch_and_acknowledge()
            if reply.seat and rng.random() < 0.8:
                holder = SimulatedHolder(world, self.store.keys.tokens.issue(reply.seat))
                world.devices.append(holder)
                with suppress(TimeoutError, UnauthorizedError):
                    await asyncio.wait_for(holder.leave(PriceList.from_json(STEPS, 6000)), 10)
            if rng.random() < 0.3:
                await asyncio.sleep(rng.uniform(0, 12))
                with suppress(NotFoundError):
                    await persistently(revocation.revoke_subject, self.store, self.id, subject)
                    self.revoked.add(subject)
                return

    async def trouble(self):
        world, rng, weather = self.world, self.rng, self.world.weather
        await asyncio.sleep(rng.uniform(0, 10))
        match rng.choice(["brief", "brief", "by hand", "for good"]):
            case "brief":
                await make_trouble(world, None, OUTAGES, clustered=self.clustered)
            case "by hand":
                for draft in self.store.query(event_rows.of_programme, self.id, "draft"):
                    with suppress(RetendaError):
                        event_commands.cancel(self.store, draft.id)
            case "for good":
                await asyncio.sleep(rng.uniform(0, 5))
                weather.keys_are_lost = weather.trustee_is_down = True
                await world.kill(world.any_node())
                await world.start_node()

    async def fetch_and_acknowledge(self):
        erasures = [
            each for _, each in await persistently(owed.erasures, self.store, self.id, 0, 99)
        ]
        assert len({each["subject"] for each in erasures}) == len(erasures)
        covered = self.covered
        for each in erasures:
            assert not (each["keep"] and each["subject"] in self.revoked)
            covered[each["subject"]] = parse_time(each["requested_at"]).timestamp() + 0.001
        self.unanswered = [each for each in self.unanswered if covered.get(each[0], 0) < each[1]]
        assert all(self.store.clock() < due_by for _, _, due_by in self.unanswered), (
            "a request is lost"
        )
        payments = [
            each for _, each in await persistently(owed.payments, self.store, self.id, "", 0, 99)
        ]
        for each in payments:
            assert self.payments.setdefault(each["id"], each) == each, "a payment has changed"
        for what, items in ("erasures", erasures), ("payments", payments):
            await persistently(
                owed.acknowledge, self.store, self.id, what, [i["id"] for i in items]
            )

    async def down_for(self, seconds):
        await asyncio.sleep(10)
        for node in list(self.world.nodes.values()):
            await self.world.kill(node)
        await asyncio.sleep(seconds)
        await self.world.start_node()
        await asyncio.sleep(2)
        await self.fetch_and_acknowledge()

    def check_the_end(self):
        store, paid = self.store, Counter()
        for payment in self.payments.values():
            paid[payment["consent"]] += Decimal(payment["payable"])
        figures = report.report(store, self.id)
        assert all(total <= Decimal("0.6") for total in paid.values())
        if not (
            self.instalments
            or any(e.failure for e in store.query(event_rows.of_programme, self.id))
        ):
            assert sum(paid.values()) == Decimal(figures["paid"])
        assert {event["state"] for event in figures["events"]} <= {"closed"}
        with store.database.read() as connection:
            for table in (
                schema.register_lines,
                schema.register_links,
                schema.pages,
                schema.erasures,
            ):
                assert not connection.execute(table.select()).all(), table.name
            entries = [
                describe_leaf(leaf)
                for _, leaf in audit_log.leaves(connection, audit_log.Filter(), 0, 9999)
            ]
            verify_log(entries, audit_log.head(connection))
        counts = Counter()
        for entry in entries:
            counts[entry["kind"]] += entry["data"].get("count", 0)
        assert counts["payments-listed"] == counts["payments-acknowledged"] == len(self.payments)


if __name__ == "__main__":
    main(programme_under_faults)
