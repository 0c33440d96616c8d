"""What happens when somebody in a programme takes it all back, by their link or at the desk.

`Line.revoke` ends their consent and lists the erasure, at any stage. If their event is still live,
their seat is withdrawn in the same transaction, so the two cannot part. A single event has no line
to keep in step, and its links are passed on to `consents/revocation.py`.
"""

from contextlib import suppress

from retenda_book.book import Entries
from retenda_protocol.documents import Json
from retenda_protocol.errors import GoneError
from retenda_protocol.log import audit
from retenda_server.bus.messages import Changed
from retenda_server.consents.revocation import Outcome, Withdraw, withdraw_or_revoke
from retenda_server.context import Context
from retenda_server.credentials.tokens import Seat
from retenda_server.events import transitions
from retenda_server.events.books import book_of
from retenda_server.programmes import settling, subscribers
from retenda_server.programmes.register import Register, changing
from retenda_server.store.records import LIVE
from retenda_server.store.store import Change, Store
from retenda_service.errors import NotFoundError, PausedError


async def revoke_link(context: Context, seat: Seat, withdraw: Withdraw) -> Outcome:
    """Take back whatever this link has given, in a programme or in a single event."""
    if outcome := await context.lanes.requests(_revoke_line_of, context.store, seat):
        context.bus.tell(Changed(seat.event))
        return outcome
    return await withdraw_or_revoke(context, seat, withdraw)


def revoke_subject(store: Store, programme_id: str, subject: str) -> Json:
    """Returns where the person then stands. A call that changes nothing is logged as a lookup."""
    with changing(store, programme_id) as register:
        number = register.open_subject(subject)
        if number is None or not _revoke(register, number):
            register.entries.append(audit.looked_up())
        if number is not None:
            return subscribers.status(register, register.lines[number])
    raise NotFoundError(subscribers.NO_LINE)


def _revoke_line_of(store: Store, seat: Seat) -> Outcome | None:
    """None if the link leads to no line: it is a single event's, or its line is forgotten."""
    if (link := subscribers.link_of(store, seat)) is None:
        return None
    with changing(store, link.programme) as register:
        if not register.open_numbered([link.line]):
            return None
        has_changed = _revoke(register, link.line)
        state = subscribers.consent_state(register.lines[link.line], link, seat)
    return "withdrawn" if state == "pending" else "revoked" if has_changed else state


def _revoke(register: Register, number: int) -> bool:
    """Returns whether there was anything to take back."""
    line = register.lines[number]
    if line.awaited:
        with register.store.change_in(register.connection, line.awaited.event) as change:
            if change.record.state in LIVE and line.revoked_at is None:
                _withdraw(change, line.awaited)
    settling.catch_up(register, [number])
    has_changed = line.revoke(register.now, register.within)
    register.tallies[line.event, "revoked"] += has_changed
    return has_changed


def _withdraw(change: Change, seat: Seat) -> None:
    """Withdraw a seat without the event's writer, which must then load afresh."""
    record, entries = change.record, Entries(withdrawals=[seat.position])
    # Without the event's key the seat stays in. Its line then revokes whatever it goes on to sell.
    with suppress(PausedError, GoneError):
        transitions.take(record, book_of(record), change.pages(), entries)
        change.hand_to(record.owner)
