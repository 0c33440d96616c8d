"""Drives one event from batches and the clock, for as long as this node holds its lease."""

import asyncio
import math
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from retenda_protocol import limits
from retenda_server.bus.messages import Answer, Batch, Changed, Reply, RollCall
from retenda_server.context import Context
from retenda_server.coordinator.leases import Leases
from retenda_server.credentials.vault import KeyDeletedError
from retenda_server.events.writer import Writer
from retenda_server.store.records import LIVE, EventRecord, Lease, LeaseLostError
from retenda_server.trustee.link import CannotGoOnError
from retenda_service.errors import PausedError
from retenda_service.logs import log
from retenda_service.waiting import wait_at_most

_P = ParamSpec("_P")
_T = TypeVar("_T")

# The shortest and the longest pause before each of these is tried again.
_ROLL_CALL_SECONDS = (0.01, 0.5)
_TRUSTEE_RETRY_SECONDS = (0.1, 1.0)
# A timer stands still while the machine is suspended, so a long sleep could overshoot a deadline.
_LONGEST_SLEEP_SECONDS = 5
# The event must end by `ends_by`. This long after it, no silent node or trustee is waited for.
_LAST_CALL_SECONDS = 2


class Runner:
    def __init__(self, context: Context, leases: Leases, lease: Lease) -> None:
        self.lease = lease
        self._context, self._leases = context, leases
        self._inbox: list[tuple[Batch, asyncio.Future[Answer]]] = []
        self._mail = asyncio.Event()
        self._next_roll_call_at = 0.0
        self._is_retired = False
        self.paused: str | None = None
        """Why the event cannot go on: its trustee does not answer, or its key is gone."""
        context.tasks.spawn(self._run())

    def retire(self) -> None:
        """Stop after the step under way, whose commit must still be announced and answered."""
        self._is_retired = True
        self._mail.set()

    async def take(self, batch: Batch) -> Answer:
        """Answers once the batch is durable."""
        if self._is_retired:
            return Reply.ELSEWHERE
        reply: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._inbox.append((batch, reply))
        self._mail.set()
        return await reply

    async def _run(self) -> None:
        await self._context.tasks.persist("writing the event", self.lease.event, self._drive)
        self._is_retired = True
        self._reply([Reply.ELSEWHERE] * len(self._inbox))

    async def _drive(self) -> None:
        context = self._context
        if self._is_retired:
            return
        try:
            writer = await context.lanes.writers(Writer, context.store, self.lease, context.trustee)
            self.paused = None
            while writer.record.state in LIVE and not self._is_retired:
                self._mail.clear()
                if self._inbox:
                    await self._take_inbox(writer)
                if writer.record.frozen_at is not None:
                    await self._finish_frozen_step(writer)
                elif writer.is_answered:
                    await self._step(writer, writer.close_round)
                elif (wait := self._due_at(writer.record) - context.clock()) > 0:
                    if writer.record.state in LIVE:
                        await wait_at_most(min(wait, _LONGEST_SLEEP_SECONDS), self._mail)
                elif writer.record.state == "draft":
                    await self._step(writer, writer.start)
                else:
                    await self._time_out(writer)
        except LeaseLostError:
            log.info("stopped writing an event", event_id=self.lease.event)
        except KeyDeletedError as error:
            self.paused = f"{error}: cancel it and acknowledge it"
            self._reply([Reply.OVER] * len(self._inbox))
            await wait_at_most(_LONGEST_SLEEP_SECONDS, self._mail)
            raise PausedError(self.paused) from None
        except Exception:
            self._reply([Reply.NOT_NOW] * len(self._inbox))
            raise

    def _due_at(self, record: EventRecord) -> float:
        if record.closes_at is not None:
            return max(record.closes_at, self._next_roll_call_at)
        if record.state != "draft":
            return math.inf
        # A draft that nobody starts is started at `ends_by`, and so settles with all erased.
        starts_at = record.terms.starts_at
        return starts_at.timestamp() if starts_at else record.terms.latest_end

    async def _take_inbox(self, writer: Writer) -> None:
        replies = await self._step(writer, writer.take, [batch for batch, _ in self._inbox])
        self._reply(replies)

    async def _finish_frozen_step(self, writer: Writer) -> None:
        """Get the trustee's answer and make the step. Batches are taken meanwhile, for the next."""
        asking = asyncio.ensure_future(self._ask_trustee(writer))
        asking.add_done_callback(lambda _: self._mail.set())
        try:
            while not (asking.done() or self._is_retired):
                await self._mail.wait()
                self._mail.clear()
                if self._inbox:
                    await self._take_inbox(writer)
        finally:
            if not asking.cancel():
                # Retrieve its exception, or asyncio would log that nobody has.
                asking.exception()
        if self._is_retired:
            return
        try:
            asking.result()
        except CannotGoOnError as error:
            log.warning("an event cannot go on", event_id=self.lease.event, cause=str(error))
            await self._step(writer, writer.cancel, str(error))
        else:
            step = writer.start if writer.record.state == "draft" else writer.close_round
            await self._step(writer, step)

    async def _ask_trustee(self, writer: Writer) -> None:
        """Ask until it has answered. Past `ends_by` this gives up, since erasure must not wait."""
        context, (pause, longest_pause) = self._context, _TRUSTEE_RETRY_SECONDS
        ends_at, failing_since = writer.record.terms.latest_end, None
        # A trustee that replies but never finishes gets this long, when it should have destroyed
        # the event. One that fails gets only the last call.
        hopeless_at = max(ends_at, context.clock()) + limits.TRUSTEE_OVERDUE_SECONDS
        while context.clock() < hopeless_at:
            try:
                is_answered = await context.lanes.trustee(writer.consult)
            except PausedError as error:
                if self.paused is None:
                    log.warning("an event is paused", event_id=self.lease.event, cause=str(error))
                self.paused = f"the event is paused: {error}"
                failing_since = failing_since or context.clock()
                if context.clock() > max(ends_at, failing_since) + _LAST_CALL_SECONDS:
                    break
                await asyncio.sleep(pause)
                pause = min(2 * pause, longest_pause)
            else:
                self.paused = failing_since = None
                if is_answered:
                    return
        raise CannotGoOnError("its trustee had not answered by ends_by")

    async def _time_out(self, writer: Writer) -> None:
        """Close a round past its deadline, once every node's devices have had their time."""
        context = self._context
        record, node_ids = await context.lanes.writers(self._leases.roll, self.lease.event)
        if record.fence != self.lease.fence or record.closes_at is None:
            raise LeaseLostError("the event has another writer")
        writer.record = record
        overdue = context.clock() - record.closes_at
        if overdue < 0:
            return  # It has been reopened.
        call = RollCall(record.id, record.round, record.closes_at)
        replies = await asyncio.gather(*(context.bus.ask(node, call) for node in node_ids))
        is_last_call = context.clock() > record.terms.latest_end + _LAST_CALL_SECONDS
        if is_last_call or all(reply is Reply.YES for reply in replies):
            await self._step(writer, writer.close_round, timed_out_at=record.closes_at)
        else:
            soonest, latest = _ROLL_CALL_SECONDS
            self._next_roll_call_at = context.clock() + min(max(overdue / 2, soonest), latest)

    async def _step(
        self, writer: Writer, step: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        """Run one of the writer's steps and, once it is committed, tell the rooms of any change."""
        context, before = self._context, writer.record
        with context.metrics.commit_seconds.time():
            outcome = await context.lanes.writers(step, *args, **kwargs)
        after = writer.record
        if after.market != before.market:
            context.metrics.rounds.inc(after.market.rounds - before.market.rounds)
            log.info("event moved on", event_id=after.id, state=after.state, round=after.round)
            context.bus.tell(Changed(after.id))
        return outcome

    def _reply(self, replies: list[Answer]) -> None:
        """Answer the oldest batches. Others may have come in meanwhile."""
        answered, self._inbox = self._inbox[: len(replies)], self._inbox[len(replies) :]
        for (_, future), reply in zip(answered, replies, strict=True):
            if not future.done():
                future.set_result(reply)
