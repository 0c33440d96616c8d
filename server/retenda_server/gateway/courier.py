"""Carries what one room's devices say to the event's writer, until it is durable."""

import asyncio
import math
from base64 import b64encode
from collections import deque
from collections.abc import Callable, Iterator, Sized
from contextlib import suppress
from dataclasses import dataclass, field

from retenda_protocol.wire.messages import Stored, Withdrawn
from retenda_server.bus.messages import Answer, Batch, Reply, SentList, Taken
from retenda_server.context import Context
from retenda_server.credentials.tokens import Seat
from retenda_server.store.records import LIVE, EventRecord
from retenda_service.errors import UnavailableError
from retenda_service.waiting import wait_at_most

# The courier waits a little before it sends offers, so that many share one commit, and waits longer
# the more devices there are. An offer must be durable within a second, so the wait has a limit.
LINGER_SECONDS_PER_DEVICE, _LONGEST_LINGER_SECONDS = 0.0002, 0.2
# As JSON, a full batch is under the 1 MB that NATS takes by default.
_BATCH_ITEMS, _BATCH_LISTS = 8192, 256
# While parcels follow each other without a break, even an urgent one waits this long to fill up.
_GATHER_SECONDS = 0.01
_RETRY_SECONDS = (0.02, 0.4)
_IN_A_DRAFT = Taken(0, is_frozen=False)


@dataclass(slots=True, repr=False)
class Parcel:
    """The offers, lists and withdrawals that are sent to the writer together."""

    roster_id: int
    round: int
    totals: dict[int, int] = field(default_factory=dict)
    received_at: dict[int, float] = field(default_factory=dict)
    devices: dict[int, int] = field(default_factory=dict)
    withdrawals: set[int] = field(default_factory=set)
    lists: dict[int, SentList] = field(default_factory=dict)
    delivered: asyncio.Event = field(default_factory=asyncio.Event)
    late_offers: set[int] = field(default_factory=set)
    late_withdrawals: set[int] = field(default_factory=set)
    late_lists: set[int] = field(default_factory=set)
    is_in_doubt: bool = False
    """An attempt to send it got no clear reply, so it may be stored even if it is then refused."""
    taken: Taken = _IN_A_DRAFT
    """Where the event stood as the writer took the last of its batches."""

    def stored(self) -> Stored:
        """What to tell the sender of a list that was taken."""
        from_round = self.taken.round + self.taken.is_frozen
        return Stored(from_round if from_round > 1 else None)

    def withdrawn(self) -> Withdrawn:
        """What to tell the sender of a withdrawal that was taken."""
        return Withdrawn(self.stored().from_round if self.taken.is_frozen else None)

    def batches(self, event_id: str, not_before: float) -> Iterator[Batch]:
        """The parcel in pieces that fit the bus.

        No offer is stamped earlier than `not_before`, the time of the last parcel's latest. So a
        newer offer is not outranked by an older one, even if the clock has been set back.
        """
        positions, totals = list(self.totals), list(self.totals.values())
        times, withdrawals = list(self.received_at.values()), sorted(self.withdrawals)
        devices = list(self.devices.values())
        head, lists = (event_id, self.roster_id, self.round), list(self.lists.values())
        most = max(
            len(positions) / _BATCH_ITEMS,
            len(withdrawals) / _BATCH_ITEMS,
            len(lists) / _BATCH_LISTS,
        )
        for n in range(math.ceil(most)):
            span = slice(n * _BATCH_ITEMS, (n + 1) * _BATCH_ITEMS)
            some_lists = lists[n * _BATCH_LISTS : (n + 1) * _BATCH_LISTS]
            stamps = [int((at if at > not_before else not_before) * 1e6) for at in times[span]]
            offers = (positions[span], totals[span], stamps, devices[span])
            yield Batch(*head, *offers, withdrawals[span], some_lists)


class Courier:
    def __init__(
        self, context: Context, event_id: str, devices: Sized, on_delivery: Callable[[Parcel], None]
    ) -> None:
        self._devices = devices
        self._context, self._event_id, self._on_delivery = context, event_id, on_delivery
        self._clock = context.clock
        self.record: EventRecord | None = None
        """The latest record that this node has read, which says where to send batches."""
        self._queue: deque[Parcel] = deque()
        self._open: Parcel | None = None
        self._is_urgent = asyncio.Event()
        self._latest_at, self._list_micros = 0.0, 0

    @property
    def last_parcel(self) -> Parcel | None:
        """The newest undelivered parcel. Once it is delivered, so is all that came until now."""
        return self._queue[-1] if self._queue else None

    def learn(self, record: EventRecord) -> None:
        if self.record is None or record.version > self.record.version:
            self.record = record

    def offer(self, number: int, position: int, total: int, device: int) -> Parcel:
        parcel = self._open
        if parcel is None or parcel.round != number:
            assert self.record is not None  # A running event's roster does not change.
            parcel = self._new_parcel(number, self.record.roster_id)
        parcel.totals[position] = total
        parcel.devices[position] = device
        parcel.received_at[position] = self._clock()
        return parcel

    def withdraw(self, roster_id: int, position: int) -> Parcel:
        parcel = self._urgent_parcel(roster_id)
        parcel.withdrawals.add(position)
        return parcel

    def leave_list(self, roster_id: int, seat: Seat, content: bytes, device: int) -> Parcel:
        assert self.record is not None
        self._list_micros = max(self._list_micros + 1, int(self._clock() * 1e6))
        stamp, text = (self.record.version, self._list_micros), b64encode(content).decode()
        parcel = self._urgent_parcel(roster_id)
        parcel.lists[seat.position] = SentList(seat.position, seat.tag, *stamp, text, device)
        return parcel

    def hurry(self) -> None:
        if self._queue:
            self._is_urgent.set()

    async def flush(self) -> None:
        """Returns once all that was taken until now has been delivered."""
        if parcel := self.last_parcel:
            self.hurry()
            await parcel.delivered.wait()

    def _urgent_parcel(self, roster_id: int) -> Parcel:
        parcel = self._open
        if parcel is None or parcel.roster_id != roster_id:
            parcel = self._new_parcel(0, roster_id)
        self.hurry()
        return parcel

    def _new_parcel(self, number: int, roster_id: int) -> Parcel:
        if not self._queue:
            tasks = self._context.tasks
            tasks.spawn(tasks.persist("passing offers on", self._event_id, self._run))
        self._open = Parcel(roster_id, number)
        self._queue.append(self._open)
        return self._open

    async def _run(self) -> None:
        is_busy = False
        while self._queue:
            parcel = self._queue[0]
            if parcel is self._open:
                linger = min(
                    len(self._devices) * LINGER_SECONDS_PER_DEVICE, _LONGEST_LINGER_SECONDS
                )
                await wait_at_most(linger, self._is_urgent)
            if parcel is self._open and is_busy:
                await asyncio.sleep(_GATHER_SECONDS)
            if parcel is self._open:
                self._open = None
                self._is_urgent.clear()
            for batch in parcel.batches(self._event_id, self._latest_at):
                reply = await self._deliver(parcel, batch)
                if not isinstance(reply, Taken) or reply.round != batch.round:
                    parcel.late_offers.update(batch.positions)
                if isinstance(reply, Taken):
                    parcel.taken = reply
                else:
                    parcel.late_withdrawals.update(batch.withdrawals)
                    parcel.late_lists.update(each.position for each in batch.lists)
            self._latest_at = max(self._latest_at, max(parcel.received_at.values(), default=0))
            self._queue.popleft()
            parcel.delivered.set()
            self._on_delivery(parcel)
            is_busy = True

    async def _deliver(self, parcel: Parcel, batch: Batch) -> Answer:
        context = self._context
        context.metrics.batches.inc()
        context.metrics.offers.inc(len(batch.positions))
        pause, longest_pause = _RETRY_SECONDS
        while self.record is not None and self.record.state in LIVE:
            if self.record.owner:
                reply = await context.bus.ask(self.record.owner, batch)
                if reply not in (Reply.NOT_NOW, Reply.ELSEWHERE):
                    return reply
                parcel.is_in_doubt |= reply is Reply.NOT_NOW
            await asyncio.sleep(pause)
            pause = min(2 * pause, longest_pause)
            with suppress(UnavailableError):
                # Not through `learn`, since a failover can set the record's version back.
                self.record = await context.lanes.rooms(context.store.record, self._event_id)
        return Reply.OVER
