"""Pages of consent marks, as bytes. `consents/marks.py` says what they mean."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection, bindparam, delete, insert, select

from retenda_server.store.tables.schema import consent_marks
from retenda_service import statements

_mark = consent_marks.c
_READ = select(_mark.number, _mark.marks).where(
    _mark.event == bindparam("event"), _mark.number.in_(bindparam("numbers", expanding=True))
)


def read(connection: Connection, event_id: str, numbers: Collection[int]) -> dict[int, bytes]:
    rows = statements.fetch(connection, _READ, {"event": event_id, "numbers": tuple(numbers)})
    return {row[0]: row[1] for row in rows}


def write(connection: Connection, event_id: str, pages: Mapping[int, bytes]) -> None:
    if rows := [{"event": event_id, "number": n, "marks": marks} for n, marks in pages.items()]:
        connection.execute(
            delete(consent_marks).where(_mark.event == event_id, _mark.number.in_(pages))
        )
        connection.execute(insert(consent_marks), rows)


def drop(connection: Connection, event_id: str) -> None:
    connection.execute(delete(consent_marks).where(_mark.event == event_id))
