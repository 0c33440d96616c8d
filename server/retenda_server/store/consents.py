"""Where each consent stands, from the settlement until it expires, in a closed event too.

A page of `consent_marks` has a uint32 for each of its seats: the state, XORed with a mask that
only the seat's link gives. So the marks name nobody, and a link of a replaced roster, which
unmasks to no state, cannot take back the consent of whoever has its position now. A page is
written when one of its seats first revokes, and at the latest before `acknowledge`. It is sealed
afresh each time, or two backups would show which mark had changed. Pages that the second release
wrote are not sealed, which their length tells.

An event can be closed with no marks: by the first release, or after a restore that found its key
deleted. Each of its seats then counts as having given consent, since it may have. Their marks are
filler that looks like any other mark, so that a revocation does not stand out among them.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from more_itertools import batched
from numpy.typing import NDArray
from sqlalchemy import Connection, delete, insert, select

from retenda_book.pages import PAGE_SIZE, page_count
from retenda_protocol.errors import GoneError
from retenda_server.credentials.tokens import Seat
from retenda_server.store import erasures, rosters
from retenda_server.store.records import LIVE, EventRecord, read_record
from retenda_server.store.schema import consent_marks
from retenda_server.store.store import Change, Store
from retenda_service.errors import UnauthorizedError

ConsentState = Literal["pending", "none", "given", "revoked", "expired"]

_MARKED: tuple[ConsentState, ...] = ("none", "given", "revoked")
_MARK = np.dtype("<u4")
_PAGES_PER_TRANSACTION = 16
_TAG_OF_NOBODY = -1
_mark = consent_marks.c


class Consent(NamedTuple):
    record: EventRecord
    state: ConsentState


def read(store: Store, seat: Seat) -> Consent:
    with store.database.read() as connection:
        record = read_record(connection, seat.event)
        return Consent(record, _state(store, connection, record, seat))


def revoke(store: Store, seat: Seat) -> ConsentState:
    with store.change(seat.event) as change:
        state = _state(store, change.connection, change.record, seat)
        if state == "given":
            take_back(change, seat)
    return "revoked" if state == "given" else state


def take_back(change: Change, seat: Seat) -> None:
    """Revoke a consent that stands, and so put its data on the list of erasures."""
    store, connection, record = change.store, change.connection, change.record
    number, offset = divmod(seat.position, PAGE_SIZE)
    marks = _stored(store, connection, record, number)
    if marks is None:
        marks = _as_settled(store, connection, record, _positions_on(record, number))
    marks[offset] = store.keys.consents.mask(seat) ^ _MARKED.index("revoked")
    connection.execute(delete(consent_marks).filter_by(event=record.id, number=number))
    _insert(store, connection, record.id, {number: marks})
    erasures.add_revocation(change, seat)


def revoked_among(
    store: Store, connection: Connection, record: EventRecord, seats: Sequence[Seat]
) -> list[bool]:
    """Whether each of these seats has taken its consent back. That is known until it expires."""
    numbers = {seat.position // PAGE_SIZE for seat in seats}
    stored = {number: _stored(store, connection, record, number) for number in numbers}

    def has_revoked(seat: Seat) -> bool:
        marks, revoked = stored[seat.position // PAGE_SIZE], _MARKED.index("revoked")
        return marks is not None and (
            int(marks[seat.position % PAGE_SIZE]) ^ store.keys.consents.mask(seat) == revoked
        )

    return list(map(has_revoked, seats))


def mark_all(store: Store, record: EventRecord) -> None:
    """Write the pages that are missing, while the event still has its roster."""
    if record.expires_at is None:
        return
    for some in batched(range(page_count(record.subscribers)), _PAGES_PER_TRANSACTION):
        with store.database.read() as connection:
            record = read_record(connection, record.id)
            new = {
                n: _as_settled(store, connection, record, _positions_on(record, n)) for n in some
            }
        with store.database.write() as connection:
            if read_record(connection, record.id, lock=True).expires_at is not None:
                held = select(_mark.number).where(_mark.event == record.id, _mark.number.in_(some))
                missing = new.keys() - set(connection.scalars(held))
                _insert(store, connection, record.id, {number: new[number] for number in missing})


def _state(store: Store, connection: Connection, record: EventRecord, seat: Seat) -> ConsentState:
    has_ended = record.state not in LIVE
    is_over = has_ended and (record.expires_at is None or store.clock() >= record.expires_at)
    if is_over and record.state == "closed":
        return "expired" if record.market.retained else "none"
    index = len(_MARKED)
    if seat.position < record.subscribers:
        number, offset = divmod(seat.position, PAGE_SIZE)
        marks = _stored(store, connection, record, number)
        if marks is None:
            marks, offset = _as_settled(store, connection, record, [seat.position]), 0
        if marks[offset] != _filler(store, record, seat.position):
            index = int(marks[offset]) ^ store.keys.consents.mask(seat)
        elif seat.is_tagged or seat.tag == record.roster_id:
            index = _MARKED.index("given")
    if index >= len(_MARKED):
        raise UnauthorizedError(rosters.REPLACED)
    if not has_ended:
        return "pending"
    return "expired" if is_over and _MARKED[index] == "given" else _MARKED[index]


def _as_settled(
    store: Store, connection: Connection, record: EventRecord, positions: Sequence[int]
) -> NDArray[np.uint32]:
    """The marks of these seats before any of them revokes."""
    try:
        sealed = store.pages(connection, record.id)
    except GoneError:
        if record.state in LIVE:
            raise
        return np.array([_filler(store, record, position) for position in positions], _MARK)
    seats = rosters.seats_at(sealed, record, positions)
    has_sold = [account.sold > 0 for account in store.book(record).accounts(sealed, positions)]
    masks = np.array(list(map(store.keys.consents.mask, seats)), _MARK)
    return masks ^ np.where(has_sold, _MARKED.index("given"), _MARKED.index("none")).astype(_MARK)


def _filler(store: Store, record: EventRecord, position: int) -> int:
    return store.keys.consents.mask(Seat(record.id, _TAG_OF_NOBODY, position))


def _positions_on(record: EventRecord, number: int) -> range:
    return range(number * PAGE_SIZE, min((number + 1) * PAGE_SIZE, record.subscribers))


def _stored(
    store: Store, connection: Connection, record: EventRecord, number: int
) -> NDArray[np.uint32] | None:
    marks = connection.scalar(select(_mark.marks).filter_by(event=record.id, number=number))
    if marks is None:
        return None
    if len(marks) != _MARK.itemsize * len(_positions_on(record, number)):
        marks = store.keys.erasures.open(marks, _place(record.id, number))
    return np.frombuffer(marks, _MARK).copy()


def _insert(
    store: Store, connection: Connection, event_id: str, pages: dict[int, NDArray[np.uint32]]
) -> None:
    seal = store.keys.erasures.seal
    if rows := [
        {"event": event_id, "number": n, "marks": seal(marks.tobytes(), _place(event_id, n))}
        for n, marks in pages.items()
    ]:
        connection.execute(insert(consent_marks), rows)


def _place(event_id: str, number: int) -> str:
    return f"{event_id}/marks/{number}"
