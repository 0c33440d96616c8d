"""Each node's heartbeat, and which events it writes."""

import json
from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, or_, select, update

from retenda_server.store.tables.event_rows import NEEDS_WRITER
from retenda_server.store.tables.schema import events, nodes
from retenda_service import statements

_UNOWNED = or_(events.c.owner.is_(None), events.c.owner.not_in(select(nodes.c.id)))
_WRITERS = select(events.c.id, events.c.fence, events.c.owner, _UNOWNED).where(NEEDS_WRITER)
_UPDATE = update(nodes).where(nodes.c.id == bindparam("node"))


class Report(NamedTuple):
    """What a node says of itself with each heartbeat."""

    connected: Mapping[str, int] = {}
    """Its devices, by event."""
    failures: Mapping[str, str] = {}
    """What keeps failing on it, by event."""
    on_bus: bool = False


class Heartbeat(NamedTuple):
    id: str
    seen_at: float
    stopped: bool
    clustered: bool
    secrets_check: bytes
    report: Report


class Writing(NamedTuple):
    event: str
    fence: int
    owner: str | None
    is_unowned: bool
    """It has no owner, or one that has been removed."""


_NODES = select(*(nodes.c[name] for name in (*Heartbeat._fields[:-1], *Report._fields)))


def read_all(connection: Connection) -> list[Heartbeat]:
    beats = []
    for *plain, connected, failures, on_bus in statements.fetch(connection, _NODES, {}):
        report = Report(json.loads(connected), json.loads(failures), on_bus)
        beats.append(Heartbeat._make([*plain, report]))
    return beats


def save(connection: Connection, beat: Heartbeat) -> bool:
    """Returns whether the node had a row already."""
    row = beat._asdict()
    connected, failures, on_bus = row.pop("report")
    row |= {"connected": json.dumps(connected), "failures": json.dumps(failures), "on_bus": on_bus}
    if statements.write(connection, _UPDATE, [row | {"node": beat.id}]):
        return True
    connection.execute(insert(nodes), row)
    return False


def remove(connection: Connection, beat: Heartbeat) -> bool:
    """False if the node has beaten since, or another has removed it."""
    unchanged = delete(nodes).where(nodes.c.id == beat.id, nodes.c.seen_at == beat.seen_at)
    return bool(connection.execute(unchanged).rowcount)


def writers(connection: Connection) -> list[Writing]:
    return list(map(Writing._make, statements.fetch(connection, _WRITERS, {})))
