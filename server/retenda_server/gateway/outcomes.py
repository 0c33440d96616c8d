"""Tells each device what became of what it said, and at the end its result."""

from collections.abc import Sequence

from retenda_protocol.wire.messages import Close
from retenda_server.consents import results
from retenda_server.context import Context
from retenda_server.gateway.audience import Audience
from retenda_server.gateway.courier import Parcel
from retenda_server.gateway.session import Session
from retenda_server.store.records import EventRecord

# Results go out in small groups, because each needs a receipt signed.
_RESULTS_AT_ONCE = 200


def report_delivery(audience: Audience, parcel: Parcel) -> None:
    """Confirm the parcel's lists and withdrawals, and say which of its offers came too late."""
    for position in parcel.lists:
        if session := audience.sessions.get(position):
            session.answer_lists()
    for position in parcel.withdrawals - parcel.late_withdrawals:
        if session := audience.sessions.get(position):
            session.confirm_withdrawal(parcel.withdrawn())
    for position in () if parcel.is_in_doubt else parcel.late_offers:
        if session := audience.sessions.get(position):
            session.refuse("late", "the round closed before that arrived")


async def hand_out_results(context: Context, audience: Audience, record: EventRecord) -> None:
    async def hand_out(sessions: Sequence[Session]) -> None:
        read, seats = results.read_results, [each.seat for each in sessions]
        found = await context.lanes.rooms(read, context.store, record.id, seats)
        for session in sessions:
            if result := found.get(session.seat):
                session.finish(result)
            else:
                # This seat has no result. The device is told why when it reconnects.
                session.close(Close.TRY_LATER)

    await audience.serve_all(hand_out, _RESULTS_AT_ONCE)
