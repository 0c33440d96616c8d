"""Events' rows. A stage's fields are the columns of the same names, which are otherwise empty."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Select, bindparam, insert, or_, select, update

from retenda_protocol.market.event import State
from retenda_protocol.market.market import Market
from retenda_protocol.terms.terms import Terms, recall_terms
from retenda_server.store.records import (
    LIVE,
    UNACKNOWLEDGED,
    Closed,
    Draft,
    Ended,
    EventRecord,
    Frozen,
    Open,
    Stage,
    Starting,
)
from retenda_server.store.tables.schema import events
from retenda_service import statements
from retenda_service.errors import NotFoundError

NEEDS_WRITER = events.c.state.in_(LIVE) & (events.c.subscribers > 0)

_SELECT = select(events).where(events.c.id == bindparam("id"))
_SELECT_LOCKED = _SELECT.with_for_update()
_UPDATE = update(events).where(events.c.id == bindparam("event"))
_VERSIONS = select(events.c.id, events.c.version).where(events.c.id.in_(bindparam("ids")))
_STATES = select(events.c.id, events.c.state)
_HELD_BY_TRUSTEE = _STATES.where(events.c.trustee_holds)
_HELD_BY_VAULT = _STATES.where(events.c.vault_holds)
_EXPIRING = _STATES.where(events.c.expires_at <= bindparam("moment"))
_COLUMNS = events.c.keys()
_PLAIN = [field.name for field in fields(EventRecord) if field.name in events.c]
_PLAIN.remove("market")
_NO_STAGE = dict.fromkeys((*Starting._fields, *Frozen._fields, *Closed._fields)) | {"answered": 0}


def read(connection: Connection, event_id: str) -> EventRecord:
    return _record(_find(connection, _SELECT, event_id))


@contextmanager
def changing(connection: Connection, event_id: str) -> Iterator[EventRecord]:
    """Lock an event's row, and afterwards save the columns that differ, which spares indexes."""
    before = _find(connection, _SELECT_LOCKED, event_id)
    yield (record := _record(before))
    record.version += 1
    changed = {name: value for name, value in _row(record).items() if value != before[name]}
    statements.write(connection, _UPDATE, [changed | {"event": event_id}])


def add(connection: Connection, record: EventRecord) -> None:
    connection.execute(insert(events), {**_row(record), "terms": record.stored_terms})


def listing(
    connection: Connection, state: State | None, start: int, most: int
) -> list[EventRecord]:
    query = select(events).where(events.c.number >= start).order_by(events.c.number).limit(most)
    rows = connection.execute(query.where(events.c.state == state) if state else query)
    return list(map(_record, rows.mappings()))


def lock_live(connection: Connection) -> list[str]:
    """Lock every event that needs a writer, in one order so that two nodes cannot deadlock."""
    query = select(events.c.id).where(NEEDS_WRITER).order_by(events.c.id).with_for_update()
    return list(connection.scalars(query))


def versions(connection: Connection, event_ids: Collection[str]) -> dict[str, int]:
    return _by_id(connection, _VERSIONS, ids=tuple(event_ids))


def of_programme(connection: Connection, programme: str, *states: State) -> list[EventRecord]:
    """Oldest first: those in these states, or else all."""
    query = select(events).where(events.c.programme == programme).order_by(events.c.number)
    rows = connection.execute(query.where(events.c.state.in_(states)) if states else query)
    return list(map(_record, rows.mappings()))


# It is asked often, and building a query costs more than running it.
_TO_BE_CLOSED = (
    select(events.c.programme, events.c.id)
    .where(
        or_(*(events.c.state == state for state in (*LIVE, *UNACKNOWLEDGED))),
        events.c.programme.is_not(None),
        or_(*(events.c.state == state for state in UNACKNOWLEDGED))
        | (events.c.overdue_at <= bindparam("now")),
    )
    .order_by(events.c.number)
)


def to_be_closed(connection: Connection, now: float) -> list[tuple[str, str]]:
    """Programmes' events that have ended or are overdue, each as its programme's id and its own."""
    rows = statements.fetch(connection, _TO_BE_CLOSED, {"now": now})
    return [(programme, event_id) for programme, event_id in rows]


def held_by_trustee(connection: Connection) -> dict[str, State]:
    return _by_id(connection, _HELD_BY_TRUSTEE)


def held_by_vault(connection: Connection) -> dict[str, State]:
    return _by_id(connection, _HELD_BY_VAULT)


def expiring_by(connection: Connection, moment: float) -> dict[str, State]:
    return _by_id(connection, _EXPIRING, moment=moment)


def _find(connection: Connection, query: Select[Any], event_id: str) -> dict[str, Any]:
    is_id = re.fullmatch(r"[0-9a-f]{24}", event_id)
    found = is_id and statements.fetch(connection, query, {"id": event_id})
    if not found:
        raise NotFoundError("there is no event with that id")
    return dict(zip(_COLUMNS, found[0], strict=True))


def _by_id(connection: Connection, query: statements.Statement, **values: object) -> dict[str, Any]:
    return {row[0]: row[1] for row in statements.fetch(connection, query, values)}


def _row(record: EventRecord) -> dict[str, Any]:
    """Every column but `terms`, which never changes."""
    row = {name: getattr(record, name) for name in _PLAIN} | _NO_STAGE | record.stage._asdict()
    return {**row, "state": record.state, "market": record.market.to_text()}


def _record(row: Mapping[Any, Any]) -> EventRecord:
    market, plain = (
        Market.from_text(_terms(row["terms"]), row["market"]),
        {n: row[n] for n in _PLAIN},
    )
    return EventRecord(market=market, stage=_stage(row), stored_terms=row["terms"], **plain)


def _stage(row: Mapping[Any, Any]) -> Stage:
    is_frozen = row["frozen_at"] is not None
    kinds: dict[str, type[Stage]] = {
        "draft": Starting if is_frozen else Draft,
        "running": Frozen if is_frozen else Open,
        "closed": Closed,
    }
    kind = kinds.get(row["state"], Ended)
    return kind._make(row[name] for name in kind._fields)


@lru_cache(maxsize=256)
def _terms(text: str) -> Terms:
    return recall_terms(json.loads(text))
