"""What happens when somebody takes their consent back.

Until the event ends, that is a withdrawal, which voids their sales. From then until the consent
expires, it is a revocation: the amount stays, and what was kept goes on the list of erasures.

A programme's consents live in its register, so `programmes/revocation.py` does the same for those.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from retenda_book import accounts, holders
from retenda_book.pages import Pages
from retenda_protocol.errors import GoneError, StateError
from retenda_protocol.market.columns import Column
from retenda_server.consents import erasures, marks
from retenda_server.context import Context
from retenda_server.credentials.tokens import Seat
from retenda_server.store.pages import rosters
from retenda_server.store.records import LIVE, EventRecord, InDoubtError
from retenda_server.store.store import Change, Store, View
from retenda_service.errors import NotFoundError, UnauthorizedError

ConsentState = Literal["pending", "none", "given", "revoked", "expired"]
Outcome = ConsentState | Literal["withdrawn"]
Withdraw = Callable[[], Awaitable[object]]
"""Withdraws through the event's writer. Returns once that is durable, or raises if it is late."""


class Consent(NamedTuple):
    record: EventRecord
    state: ConsentState


async def withdraw_or_revoke(context: Context, seat: Seat, withdraw: Withdraw) -> Outcome:
    state = (await context.lanes.requests(read_consent, context.store, seat)).state
    if state == "pending":
        with suppress(StateError, GoneError):
            await withdraw()
            return "withdrawn"
    if state in ("pending", "given"):
        state = await context.lanes.requests(revoke, context.store, seat)
    if state == "pending":  # A failover has set the database back.
        raise InDoubtError
    return state


def read_consent(store: Store, seat: Seat) -> Consent:
    try:
        with store.view(seat.event) as view:
            return Consent(view.record, _state(view, seat))
    except NotFoundError as error:  # A good token, but the database was restored to before it.
        raise UnauthorizedError(str(error)) from None


def revoke(store: Store, seat: Seat) -> ConsentState:
    with store.change(seat.event) as change:
        if (state := _state(change, seat)) != "given":
            return state
        _end_consent(change, seat)
    return "revoked"


def overtaken(sealed: Pages, withdrawn: Column) -> list[int]:
    """Those of these withdrawn seats of a settled event whose withdrawal becomes a revocation.

    They withdrew when a trustee had the last round already, so their sales could not be voided.
    """
    sold, _, _ = accounts.totals_at(sealed, withdrawn)
    return list(map(int, withdrawn[sold > 0]))


def revoke_overtaken(change: Change, sealed: Pages) -> None:
    """As a single event settles. A programme revokes its own as it reads the settlement."""
    record = change.record
    withdrawn = np.flatnonzero(holders.all_flags(sealed, record.subscribers) == holders.WITHDRAWN)
    for seat in rosters.seats_at(sealed, record, overtaken(sealed, withdrawn)):
        _end_consent(change, seat)


def _end_consent(change: Change, seat: Seat) -> None:
    marks.mark_revoked(change, seat)
    erasures.add_revocation(change, seat)


def _state(view: View, seat: Seat) -> ConsentState:
    record = view.record
    has_ended = record.state not in LIVE
    is_over = has_ended and (record.expires_at is None or view.now >= record.expires_at)
    if is_over and record.state == "closed":
        return "expired" if record.market.retained else "none"
    mark = marks.read(view, seat)
    if not has_ended:
        return "pending"
    return "expired" if is_over and mark == "given" else mark
