"""Keeps this node's heartbeat, takes over orphaned events, and has a runner for each lease."""

import asyncio
from collections.abc import Callable, Mapping

from retenda_server.bus.messages import Answer, Batch, Changed, Reply
from retenda_server.consents import erasures
from retenda_server.context import Context
from retenda_server.coordinator.leases import Leases
from retenda_server.coordinator.reach import Reach
from retenda_server.coordinator.runner import Runner
from retenda_server.runtime.health import BEAT_SECONDS
from retenda_server.store.databases import scrubbing
from retenda_server.store.records import LIVE, EventRecord, Lease
from retenda_server.store.tables.node_rows import Report
from retenda_service.errors import UnavailableError
from retenda_service.logs import log
from retenda_service.waiting import wait_at_most

_TEND_SECONDS = 0.5
_SCRUB_SECONDS = _EXPIRY_SECONDS = 5
_RUNNERS_STARTED_AT_ONCE = 50


class Coordinator:
    def __init__(
        self, context: Context, leases: Leases, connected: Callable[[], Mapping[str, int]]
    ) -> None:
        self._context, self._leases, self._connected = context, leases, connected
        self._runners: dict[str, Runner] = {}
        self._has_let_go = asyncio.Event()
        """Set when this node stops writing an event, which may have left a key to scrub."""
        self._reach = Reach(context, leases)
        self._reported = Report()
        self._renew_unless_resting = context.slower_at_rest(self._renew)
        self._scrub_unless_resting = context.slower_at_rest(self._scrub)
        context.metrics.leases.set_function(lambda: len(self._runners))

    def start(self) -> None:
        context = self._context
        context.tasks.every(BEAT_SECONDS, self._beat)
        context.look_every(_TEND_SECONDS, self._tend)
        context.tasks.every(0, self._scrub_and_wait)
        context.look_every(_EXPIRY_SECONDS, self._expire)
        if self._leases.clustered:
            context.tasks.every(BEAT_SECONDS, self._reach.probe)

    async def take(self, batch: Batch) -> Answer:
        runner = self._runners.get(batch.event)
        return await runner.take(batch) if runner else Reply.ELSEWHERE

    def report(self) -> Report:
        context = self._context
        paused = {event_id: each.paused for event_id, each in self._runners.items() if each.paused}
        held_up = context.store.event_keys.held_up.copy().items()
        paused |= {event_id: f"the event is paused: {each.cause}" for event_id, each in held_up}
        failures = paused | context.tasks.failures.by_event()
        return Report(self._connected(), failures, context.bus.is_connected)

    def commanded(self, record: EventRecord) -> None:
        """Act at once on a command that this node has committed."""
        log.info("event commanded", event_id=record.id, state=record.state)
        self.follow(record)
        self._context.bus.tell(Changed(record.id))

    def follow(self, record: EventRecord) -> None:
        """Start or stop writing an event, as its record says."""
        if record.state not in LIVE:
            self._stop(record.id)
        elif record.owner == self._context.node_id:
            self._run(Lease(record.id, record.fence))

    async def _scrub(self) -> None:
        await self._context.lanes.upkeep(scrubbing.scrub, self._context.store)

    async def _scrub_and_wait(self) -> None:
        await self._scrub_unless_resting()
        await wait_at_most(_SCRUB_SECONDS, self._has_let_go)
        self._has_let_go.clear()

    async def _expire(self) -> None:
        await self._context.lanes.requests(erasures.expire_due, self._context.store)

    async def _beat(self) -> None:
        """At rest a lone server writes few of them, since no other node is there to read them."""
        has_news = self.report() != self._reported
        await (self._renew() if has_news else self._renew_unless_resting())
        self._context.health.beat()

    async def _renew(self) -> None:
        context, report = self._context, self.report()
        try:
            kept_leases = await context.lanes.upkeep(self._leases.beat, report)
        except UnavailableError:
            context.health.missed_beat()
            raise
        self._reported = report
        if not kept_leases:
            context.health.fault("the other nodes took this one for dead")

    async def _tend(self) -> None:
        context, leases = self._context, self._leases
        health, upkeep = context.health, context.lanes.upkeep
        if not context.bus.is_connected:
            health.fault("NATS is unreachable")
        elif missing := self._reach.missing:
            health.fault(
                f"this node cannot reach node {', '.join(missing)} over NATS: the nodes must use "
                "one NATS cluster, with permission for every subject under retenda."
            )
        await upkeep(leases.evict, expired=health.is_steady)
        # A command may start a runner while the query runs, so judge only those from before it.
        earlier = list(self._runners.values())
        held = set(await upkeep(leases.claim))
        for runner in earlier:
            if runner.lease not in held and self._runners.get(runner.lease.event) is runner:
                self._stop(runner.lease.event)
        new = held - {runner.lease for runner in self._runners.values()}
        for count, lease in enumerate(sorted(new), 1):
            self._run(lease)
            if count % _RUNNERS_STARTED_AT_ONCE == 0:
                await asyncio.sleep(0)
        if trouble := health.passed_trouble():
            await upkeep(leases.reopen, trouble.since)
            health.recover(trouble)

    def _run(self, lease: Lease) -> None:
        runner = self._runners.get(lease.event)
        if runner is None or runner.lease.fence < lease.fence:
            self._stop(lease.event)
            self._runners[lease.event] = Runner(self._context, self._leases, lease)
            log.info("writing an event", event_id=lease.event, fence=lease.fence)

    def _stop(self, event_id: str) -> None:
        if runner := self._runners.pop(event_id, None):
            runner.retire()
            self._has_let_go.set()
