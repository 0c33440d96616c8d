"""What a programme has done, by event and in all, and how its deadlines stand."""

import sys
from collections import Counter
from typing import NamedTuple

from retenda_protocol.documents import Json
from retenda_protocol.money import format_money
from retenda_protocol.times import format_time
from retenda_server.programmes.register import milliseconds, reading
from retenda_server.store.records import EventRecord
from retenda_server.store.store import Store
from retenda_server.store.tables import event_rows, programme_rows, register_rows
from retenda_service.database import Connection

_COUNTS = ("requests", "answered", "units", "retained", "revoked", "overdue", "late")
_SUMS = ("paid", "saving", "gain")


class Deadlines(NamedTuple):
    nearest_due_by: float | None
    overdue: int


def report(store: Store, programme_id: str) -> Json:
    """Each event's figures, and their totals, which also count requests that joined no event."""
    with reading(store, programme_id) as register:
        connection = register.connection
        records = event_rows.of_programme(connection, programme_id)
        figures = programme_rows.tallies(connection, programme_id)
        overdue = register_rows.count_erasures(connection, programme_id, register.now)
        for event, count in overdue.items():
            figures[event]["overdue"] = count
        nearest = _nearest_due_by(connection, programme_id)
        listed = register_rows.count_erasures(connection, programme_id, sys.maxsize)
        payments_due = register_rows.count_payments(connection, programme_id)
    for record in records:
        _add_outcome(figures[record.id], record)
    total = Counter[str]()
    for each in figures.values():
        total.update(each)
    return {
        **_shown(total),
        "currency": register.programme.terms.currency,
        "erasures_due": sum(listed.values()),
        "payments_due": payments_due,
        "nearest_due_by": nearest and format_time(nearest),
        "events": [_about(record) | _shown(figures[record.id]) for record in records],
    }


def deadlines(connection: Connection, now: float) -> Deadlines:
    """When the most urgent erasure of any programme is due, and how many are overdue."""
    ids = [programme.id for programme in programme_rows.listing(connection, 0, sys.maxsize)]
    late = (register_rows.count_erasures(connection, each, milliseconds(now)) for each in ids)
    nearest = filter(None, (_nearest_due_by(connection, each) for each in ids))
    return Deadlines(min(nearest, default=None), sum(sum(each.values()) for each in late))


def _nearest_due_by(connection: Connection, programme_id: str) -> float | None:
    first = register_rows.with_erasures(connection, programme_id, (0, 0), 1)
    return (first[0].erasure_due or 0) / 1000 if first else None


def _add_outcome(figures: Counter[str], record: EventRecord) -> None:
    if record.state != "closed":
        figures["answered"] = record.standing
    if record.ended and not record.failure:  # A settlement that was lost keeps and pays nothing.
        market = record.market
        paid, saving = market.paid_nanos, market.saving_nanos
        figures.update(retained=market.retained, paid=paid, saving=saving, gain=saving - paid)


def _about(record: EventRecord) -> Json:
    starts_at = record.terms.starts_at
    return {
        "event": record.id,
        "state": record.state,
        "ending": record.market.ending,
        "starts_at": starts_at and format_time(starts_at.timestamp()),
        "budget": record.terms.budget,
    }


def _shown(figures: Counter[str]) -> Json:
    return {name: figures[name] for name in _COUNTS} | {n: format_money(figures[n]) for n in _SUMS}
