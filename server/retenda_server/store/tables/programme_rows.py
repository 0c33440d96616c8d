"""Programmes' rows, and the counts of their reports."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from sqlalchemy import Connection, RowMapping, bindparam, insert, select, text, update

from retenda_protocol.terms.periods import Periods
from retenda_protocol.terms.terms import Terms, recall_terms
from retenda_server.store.tables.schema import programme_tallies, programmes
from retenda_service.errors import NotFoundError

_SELECT = select(programmes).where(programmes.c.id == bindparam("id"))
_SELECT_LOCKED = _SELECT.with_for_update()
_UPDATE = update(programmes).where(programmes.c.id == bindparam("programme"))
_TALLY = text(
    "INSERT INTO programme_tallies VALUES (:programme, :event, :name, :tally) "
    "ON CONFLICT (programme, event, name) DO UPDATE "
    "SET tally = programme_tallies.tally + excluded.tally"
)


@dataclass(slots=True)
class Programme:
    id: str
    number: int
    """The index of its first audit entry, which orders programmes by creation."""
    created_at: float
    """Its events start at whole multiples of `every_days` from then."""
    stored_terms: str
    periods: Periods
    stopped: bool = False
    lines: int = 0
    """How many lines it has ever had, which numbers them."""
    lookups: dict[str, tuple[float, int]] = field(default_factory=dict)
    """By caller: when their hour began, and their lookups in it."""

    @property
    def terms(self) -> Terms:
        return _terms(self.stored_terms)


def read(connection: Connection, programme_id: str, *, lock: bool = False) -> Programme:
    query, is_id = _SELECT_LOCKED if lock else _SELECT, re.fullmatch(r"p[0-9a-f]{20}", programme_id)
    found = is_id and connection.execute(query, {"id": programme_id}).mappings().first()
    if not found:
        raise NotFoundError("there is no programme with that id")
    return _programme(found)


def listing(connection: Connection, start: int, most: int) -> list[Programme]:
    query = select(programmes).where(programmes.c.number >= start).order_by(programmes.c.number)
    return list(map(_programme, connection.execute(query.limit(most)).mappings()))


def add(connection: Connection, programme: Programme) -> None:
    fixed = {"id": programme.id, "number": programme.number, "created_at": programme.created_at}
    connection.execute(insert(programmes), fixed | _changeable(programme))


def save(connection: Connection, programme: Programme) -> None:
    connection.execute(_UPDATE, {"programme": programme.id} | _changeable(programme))


def add_to_tallies(
    connection: Connection, programme_id: str, counts: Mapping[tuple[str, str], int]
) -> None:
    """`counts` are by event and name."""
    if rows := [
        {"programme": programme_id, "event": event, "name": name, "tally": count}
        for (event, name), count in counts.items()
        if count
    ]:
        connection.execute(_TALLY, rows)


def tallies(connection: Connection, programme_id: str) -> defaultdict[str, Counter[str]]:
    """By event, and then by name."""
    found: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for row in connection.execute(select(programme_tallies).filter_by(programme=programme_id)):
        found[row.event][row.name] = row.tally
    return found


def _changeable(programme: Programme) -> dict[str, object]:
    return {
        "terms": programme.stored_terms,
        "periods": json.dumps(programme.periods.to_json()),
        "stopped": programme.stopped,
        "lines": programme.lines,
        "lookups": json.dumps(programme.lookups),
    }


def _programme(row: RowMapping) -> Programme:
    head = (row["id"], row["number"], row["created_at"], row["terms"])
    periods, lookups = Periods(**json.loads(row["periods"])), json.loads(row["lookups"])
    return Programme(*head, periods, row["stopped"], row["lines"], lookups)


@lru_cache(maxsize=64)
def _terms(stored: str) -> Terms:
    return recall_terms(json.loads(stored))
