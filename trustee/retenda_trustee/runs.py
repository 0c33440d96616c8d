"""The public record of every event: how many steps were answered, and whether it was settled.

A record holds nothing about a seat, and is never deleted. Records are numbered without gaps, and
each page states how many there are, so that a copy which lacks one can be told.
"""

from sqlalchemy import Connection, Row, func, insert, select, update

from retenda_protocol.documents import Json
from retenda_protocol.times import format_time
from retenda_protocol.wire.receipts import ReceiptSigner
from retenda_service.errors import NotFoundError
from retenda_trustee.records import runs


def open_run(connection: Connection, event_id: str) -> None:
    connection.execute(insert(runs), {"event": event_id, "steps": 0, "settlement": False})


def note(connection: Connection, event_id: str, **facts: int) -> None:
    connection.execute(update(runs).filter_by(event=event_id).values(facts))


def one(connection: Connection, signer: ReceiptSigner, event_id: str, now: float) -> Json:
    if (row := connection.execute(select(runs).filter_by(event=event_id)).first()) is None:
        raise NotFoundError("the trustee has no event with that id")
    return _signed(signer, row, now)


def page(connection: Connection, signer: ReceiptSigner, start: int, most: int, now: float) -> Json:
    query = select(runs).where(runs.c.number >= start).order_by(runs.c.number).limit(most + 1)
    rows = connection.execute(query).all()
    count = connection.scalar(select(func.max(runs.c.number)))
    return {
        "items": [_signed(signer, row, now) for row in rows[:most]],
        "next": str(rows[most].number) if rows[most:] else None,
        "head": signer.sign({"records": count or 0, "at": format_time(now)}),
    }


def _signed(signer: ReceiptSigner, row: Row[tuple[object, ...]], now: float) -> Json:
    """A record with a signed statement, dated so that an old one cannot pass for today's."""
    return row._asdict() | {"statement": signer.sign(row._asdict() | {"at": format_time(now)})}
