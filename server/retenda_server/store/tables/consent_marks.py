"""Pages of consent marks, as bytes. `consents/marks.py` says what they mean."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection, delete, insert, select

from retenda_server.store.tables.schema import consent_marks

_mark = consent_marks.c


def read(connection: Connection, event_id: str, numbers: Collection[int]) -> dict[int, bytes]:
    query = select(_mark.number, _mark.marks).where(_mark.event == event_id)
    return {
        row.number: row.marks for row in connection.execute(query.where(_mark.number.in_(numbers)))
    }


def write(connection: Connection, event_id: str, pages: Mapping[int, bytes]) -> None:
    if rows := [{"event": event_id, "number": n, "marks": marks} for n, marks in pages.items()]:
        connection.execute(
            delete(consent_marks).where(_mark.event == event_id, _mark.number.in_(pages))
        )
        connection.execute(insert(consent_marks), rows)


def drop(connection: Connection, event_id: str) -> None:
    connection.execute(delete(consent_marks).where(_mark.event == event_id))
