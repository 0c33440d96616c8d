"""The register's rows. A line is sealed, and its other columns repeat just enough to find it.

Times are in milliseconds. Each query walks one index, so none slows down as the register grows.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    BindParameter,
    Connection,
    Select,
    Table,
    TextClause,
    bindparam,
    delete,
    func,
    select,
    text,
    tuple_,
)

from retenda_server.store.tables.schema import register_lines, register_links
from retenda_service import statements


class LineRow(NamedTuple):
    programme: str
    number: int
    person: bytes
    """A keyed hash of the subject."""
    likeness: int | None
    """A keyed hash of what the subject's other spellings have in common."""
    event: str
    awaits: str | None
    """The event whose settlement has yet to reach it."""
    erasure_due: int | None
    payments: int | None
    """How many unacknowledged payments it has, if any."""
    wake_at: int | None
    sealed: bytes


class LinkRow(NamedTuple):
    """One for each link that a line has had."""

    consent: str
    """The id that the link's seat gives."""
    programme: str
    line: int
    due_by: int
    sealed: bytes | None = None
    """Once the event has ended: the subject and their account, from which a receipt is made."""


def _upsert(table: Table) -> TextClause:
    """A statement that inserts or replaces a row, in words that SQLite and PostgreSQL both take."""
    names, keys = table.c.keys(), table.primary_key.columns.keys()
    changes = ", ".join(f"{name} = excluded.{name}" for name in names if name not in keys)
    return text(
        f"INSERT INTO {table.name} VALUES (:{', :'.join(names)}) "
        f"ON CONFLICT ({', '.join(keys)}) DO UPDATE SET {changes}"
    )


_line, _link = register_lines.c, register_links.c
_SOME: BindParameter[Any] = bindparam("some", expanding=True)
_OF_PROGRAMME = select(register_lines).where(_line.programme == bindparam("programme"))
_OF_PERSONS = select(register_lines).where(_line.person.in_(_SOME))
_NUMBERED = _OF_PROGRAMME.where(_line.number.in_(_SOME))
_ALIKE = _OF_PROGRAMME.where(_line.likeness == bindparam("likeness")).limit(bindparam("most"))
_LIKENESSES = _OF_PROGRAMME.with_only_columns(_line.likeness).where(_line.likeness.in_(_SOME))
_LINKS = select(register_links).where(_link.consent.in_(_SOME))
_SAVE_LINES, _SAVE_LINKS = _upsert(register_lines), _upsert(register_links)


def of_persons(connection: Connection, persons: Sequence[bytes]) -> list[LineRow]:
    """These people's lines, in every programme."""
    return _lines(connection, _OF_PERSONS, some=persons)


def numbered(connection: Connection, programme: str, numbers: Collection[int]) -> list[LineRow]:
    return _lines(connection, _NUMBERED, programme=programme, some=list(numbers))


def alike(
    connection: Connection, programme: str, likenesses: Sequence[int], most: int
) -> list[LineRow]:
    """Up to `most` lines for each likeness."""
    wanted = {"programme": programme, "some": likenesses}
    found = set(connection.scalars(_LIKENESSES.limit(most * len(likenesses)), wanted))
    return [
        row
        for likeness in found
        for row in _lines(connection, _ALIKE, programme=programme, likeness=likeness, most=most)
    ]


def awaiting(connection: Connection, event_id: str, most: int) -> list[LineRow]:
    query = select(register_lines).where(_line.awaits == event_id).order_by(_line.number)
    return _lines(connection, query.limit(most))


_WAKING = (
    select(_line.programme, _line.number)
    .where(_line.wake_at <= bindparam("now"))
    .order_by(_line.wake_at)
    .limit(bindparam("most"))
)


def waking(connection: Connection, now: int, most: int) -> list[tuple[str, int]]:
    """The programme and number of lines that time has changed, the longest waiting first."""
    rows = statements.fetch(connection, _WAKING, {"now": now, "most": most})
    return [(programme, number) for programme, number in rows]


def with_erasures(
    connection: Connection, programme: str, start: tuple[int, int], most: int
) -> list[LineRow]:
    """The most urgent first, from this time and number on."""
    order = (_line.erasure_due, _line.number)
    query = _OF_PROGRAMME.where(_line.erasure_due >= start[0], tuple_(*order) >= start)
    return _lines(connection, query.order_by(*order).limit(most), programme=programme)


def with_payments(connection: Connection, programme: str, start: int, most: int) -> list[LineRow]:
    query = _OF_PROGRAMME.where(_line.payments.is_not(None), _line.number >= start)
    return _lines(connection, query.order_by(_line.number).limit(most), programme=programme)


def count_erasures(connection: Connection, programme: str, before: int) -> dict[str, int]:
    """By event, those that are due before this time."""
    query = select(_line.event, func.count()).where(_line.programme == programme)
    rows = connection.execute(query.where(_line.erasure_due < before).group_by(_line.event))
    return dict(rows.all())


def count_payments(connection: Connection, programme: str) -> int:
    listing = (_line.programme == programme, _line.payments.is_not(None))
    return int(connection.scalar(select(func.sum(_line.payments)).where(*listing)) or 0)


def links(connection: Connection, consents: Collection[str]) -> dict[str, LinkRow]:
    rows = statements.fetch(connection, _LINKS, {"some": tuple(consents)})
    return {link.consent: link for link in map(LinkRow._make, rows)}


def save(connection: Connection, lines: Sequence[LineRow], links: Sequence[LinkRow]) -> None:
    for statement, rows in ((_SAVE_LINES, lines), (_SAVE_LINKS, links)):
        if rows:
            connection.execute(statement, [row._asdict() for row in rows])


def remove(connection: Connection, programme: str, numbers: Sequence[int]) -> None:
    for table, number in ((register_lines, _line.number), (register_links, _link.line)):
        connection.execute(delete(table).where(table.c.programme == programme, number.in_(numbers)))


def _lines(connection: Connection, query: Select[Any], **values: object) -> list[LineRow]:
    return list(map(LineRow._make, connection.execute(query, values)))
