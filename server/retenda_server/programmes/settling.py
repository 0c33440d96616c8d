"""Brings lines up to date: with the settlements of their events, and with the clock.

No request is ever lost. Whatever becomes of an event, its lines get their erasures by the time that
it is overdue, and that needs neither its key nor its trustee.
"""

from collections.abc import Collection

import numpy as np
from more_itertools import map_reduce

from retenda_book import holders
from retenda_book.accounts import Account
from retenda_server.consents import revocation
from retenda_server.credentials.vault import KeyDeletedError
from retenda_server.events import transitions
from retenda_server.programmes.instalments import Sale
from retenda_server.programmes.register import Register, changing, milliseconds
from retenda_server.store.pages import occupants
from retenda_server.store.records import LIVE, EventRecord
from retenda_server.store.store import Store, View
from retenda_server.store.tables import event_rows, register_rows
from retenda_server.store.tables.register_rows import LinkRow
from retenda_service.errors import PausedError

_LINES_AT_ONCE = 500


def catch_up(register: Register, numbers: Collection[int]) -> None:
    """Apply any settlement, payment or expiry that is due. Call it before changing these lines."""
    lines = {number: register.lines[number] for number in numbers}
    awaited = {number: line.awaited.event for number, line in lines.items() if line.awaited}
    for event_id, waiting in map_reduce(awaited, awaited.__getitem__).items():
        record = event_rows.read(register.connection, event_id)
        if record.ended:
            _settle(register, View(register.store, register.connection, record), waiting)
    for line in lines.values():
        line.catch_up(register.now, register.within)


def wake(store: Store) -> bool:
    """List some of the payments and expiries that are due. Returns whether there may be more."""
    due = store.query(register_rows.waking, milliseconds(store.clock()), _LINES_AT_ONCE)
    for programme_id, numbers in map_reduce(due, lambda row: row[0], lambda row: row[1]).items():
        with changing(store, programme_id) as register:
            catch_up(register, register.open_numbered(numbers))
    return len(due) == _LINES_AT_ONCE


def close_event(store: Store, programme_id: str, event_id: str) -> EventRecord | None:
    """Settle some lines of an event that has ended or is overdue, and after the last close it.

    Returns None while its key is withheld, and there is still time to wait for that.
    """
    with changing(store, programme_id) as register:
        with store.change_in(register.connection, event_id) as change:
            record = change.record
            if record.state == "closed":
                return record
            if record.state in LIVE:
                if not transitions.is_overdue(change):
                    return None
                transitions.cancel_overdue(change)
            rows = register_rows.awaiting(register.connection, event_id, _LINES_AT_ONCE)
            if not _settle(register, change, numbers := register.open(rows)):
                return None
            if len(rows) < _LINES_AT_ONCE:
                transitions.close(change)
        catch_up(register, numbers)
    return record


def _settle(register: Register, view: View, numbers: list[int]) -> bool:
    """Give these lines their results. Returns False, and changes nothing, if it must wait."""
    record, lines = view.record, [register.lines[number] for number in numbers]
    seats = [line.awaited for line in lines if line.awaited]
    positions = [seat.position for seat in seats]
    try:
        read = occupants.columns_in(view, positions, with_subjects=False).rows() if seats else []
        accounts = [each.account for each in read]
        sealed = view.pages()
        have_left = (holders.flags_at(sealed, positions) == holders.WITHDRAWN).tolist()
        withdrawn = np.array(positions)[have_left]
        overtaken = revocation.overtaken(sealed, withdrawn) if len(withdrawn) else []
        proofs = occupants.proofs_in(view, positions) if seats else {}
    except (KeyDeletedError, PausedError) as error:
        may_come_back = isinstance(error, PausedError) and not transitions.is_overdue(view)
        if record.market.retained and may_come_back:
            return False
        transitions.give_up_settlement(record)
        accounts = [Account(line.units, 0, 0, False, False, 0, False) for line in lines]
        have_left, overtaken, proofs = [False] * len(lines), [], {}
    for number, seat, account, has_left in zip(numbers, seats, accounts, have_left, strict=True):
        if record.market.ending == "cancelled":
            account = account._replace(sold=0, amount_nanos=0)
        line, consent_id = register.lines[number], view.store.keys.consents.id(seat)
        settled = occupants.Occupant(seat, line.subject, account, proof=proofs.get(seat.position))
        result = occupants.seal_result(view.store, consent_id, settled)
        register.links[consent_id] = LinkRow(
            consent_id, register.programme.id, number, line.due_by, result
        )
        register.tallies[record.id, "answered"] += bool(account.device) and not has_left
        if seat.position in overtaken:
            has_changed = line.revoke(_settled_at(record), register.within)
            register.tallies[record.id, "revoked"] += has_changed
        line.settle(_sale(record, consent_id, account) if account.sold else None)
    return True


def _sale(record: EventRecord, consent_id: str, account: Account) -> Sale:
    return Sale(
        consent_id,
        account.sold,
        account.amount_nanos,
        minor_nanos=10 ** (9 - record.minor_places),
        began=_settled_at(record),
        until=milliseconds(record.retain_until),
        instalments=record.terms.instalments,
    )


def _settled_at(record: EventRecord) -> int:
    assert record.ended is not None
    return milliseconds(record.ended.settled_at)
