"""How each consent is remembered, from the settlement until it expires, in a closed event too.

A page of `consent_marks` has a uint32 for each of its seats: the state, XORed with a mask that
only the seat's link gives. So the marks name nobody, and a link of a replaced roster, which
unmasks to no state, cannot take back the consent of whoever has its position now. A page is
written when one of its seats first revokes, and at the latest before `acknowledge`. It is sealed
afresh each time, or two backups would show which mark had changed. Pages of format 2 are not
sealed, which their length tells.

An event can have been closed with no marks: in format 1, or after a restore that found its key
deleted. Each of its seats then counts as having given consent, since it may have. Their marks are
filler that looks like any other mark, so that a revocation does not stand out among them.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import numpy as np
from more_itertools import batched
from numpy.typing import NDArray

from retenda_book import accounts
from retenda_book.pages import PAGE_SIZE, page_count
from retenda_protocol.errors import GoneError
from retenda_server.credentials.tokens import Seat
from retenda_server.store.pages import rosters
from retenda_server.store.records import LIVE, EventRecord
from retenda_server.store.store import Change, Store, View
from retenda_server.store.tables import consent_marks
from retenda_service.errors import UnauthorizedError

Mark = Literal["none", "given", "revoked"]
_Page = NDArray[np.uint32]

_MARKS: tuple[Mark, ...] = ("none", "given", "revoked")
_NONE, _GIVEN, _REVOKED = range(3)
_CELL = np.dtype("<u4")
_PAGES_PER_TRANSACTION = 16
_TAG_OF_NOBODY = -1


def read(view: View, seat: Seat) -> Mark:
    """This seat's mark. Raises `UnauthorizedError` for a seat that is not on the roster."""
    record, index = view.record, len(_MARKS)
    if seat.position < record.subscribers:
        number, offset = divmod(seat.position, PAGE_SIZE)
        page = _stored(view, [number]).get(number)
        cell = int(_as_settled(view, [seat.position])[0] if page is None else page[offset])
        if cell != _filler(view, seat.position):
            index = cell ^ view.store.keys.consents.mask(seat)
        elif seat.is_tagged or seat.tag == record.roster_id:
            index = _GIVEN
    if index >= len(_MARKS):
        raise UnauthorizedError(rosters.REPLACED)
    return _MARKS[index]


def revoked_among(store: Store, event_id: str, seats: Sequence[Seat]) -> list[bool | None]:
    """Whether each has taken its consent back. None once all consents have expired."""
    with store.view(event_id) as view:
        stored = _stored(view, {seat.position // PAGE_SIZE for seat in seats})

    def has_revoked(seat: Seat) -> bool:
        number, offset = divmod(seat.position, PAGE_SIZE)
        return number in stored and int(stored[number][offset]) == _revoked(view, seat)

    has_expired = view.record.market.retained and view.record.expires_at is None
    return [None if has_expired else has_revoked(seat) for seat in seats]


def mark_revoked(change: Change, seat: Seat) -> None:
    number, offset = divmod(seat.position, PAGE_SIZE)
    page = _stored(change, [number]).get(number)
    if page is None:
        page = _as_settled(change, _positions_on(change.record, number))
    page[offset] = _revoked(change, seat)
    _write(change, {number: page})


def write_all(store: Store, record: EventRecord) -> None:
    """Write the pages that are missing, while the event still has its roster."""
    if record.expires_at is None:
        return
    for some in batched(range(page_count(record.subscribers)), _PAGES_PER_TRANSACTION):
        with store.view(record.id) as view:
            new = {number: _as_settled(view, _positions_on(record, number)) for number in some}
        with store.change(record.id) as change:
            if change.record.expires_at is not None:
                _write(change, {n: new[n] for n in new.keys() - _stored(change, some).keys()})


def _as_settled(view: View, positions: Sequence[int]) -> _Page:
    """The marks of these seats before any of them revokes."""
    try:
        sealed = view.pages()
    except GoneError:
        if view.record.state in LIVE:
            raise
        return np.array([_filler(view, position) for position in positions], _CELL)
    seats = rosters.seats_at(sealed, view.record, positions)
    sold, _, _ = accounts.totals_at(sealed, np.asarray(positions))
    masks = np.array(list(map(view.store.keys.consents.mask, seats)), _CELL)
    return masks ^ np.where(sold > 0, _GIVEN, _NONE).astype(_CELL)


def _revoked(view: View, seat: Seat) -> int:
    return view.store.keys.consents.mask(seat) ^ _REVOKED


def _filler(view: View, position: int) -> int:
    return view.store.keys.consents.mask(Seat(view.record.id, _TAG_OF_NOBODY, position))


def _positions_on(record: EventRecord, number: int) -> range:
    return range(number * PAGE_SIZE, min((number + 1) * PAGE_SIZE, record.subscribers))


def _stored(view: View, numbers: Collection[int]) -> dict[int, _Page]:
    found = {}
    for number, cells in consent_marks.read(view.connection, view.record.id, numbers).items():
        if len(cells) != _CELL.itemsize * len(_positions_on(view.record, number)):
            cells = view.store.keys.erasures.open(cells, _place(view, number))
        found[number] = np.frombuffer(cells, _CELL).copy()
    return found


def _write(change: Change, pages: Mapping[int, _Page]) -> None:
    seal = change.store.keys.erasures.seal
    sealed = {n: seal(page.tobytes(), _place(change, n)) for n, page in pages.items()}
    consent_marks.write(change.connection, change.record.id, sealed)


def _place(view: View, number: int) -> str:
    return f"{view.record.id}/marks/{number}"
