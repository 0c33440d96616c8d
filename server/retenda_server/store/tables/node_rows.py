"""Each node's heartbeat, and which events it writes."""

import json
from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, or_, select, update

from retenda_server.store.tables.event_rows import NEEDS_WRITER
from retenda_server.store.tables.schema import events, nodes

_UNOWNED = or_(events.c.owner.is_(None), events.c.owner.not_in(select(nodes.c.id)))
_WRITERS = select(events.c.id, events.c.fence, events.c.owner, _UNOWNED).where(NEEDS_WRITER)
_NODES = select(nodes)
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


def read_all(connection: Connection) -> list[Heartbeat]:
    return [
        Heartbeat(
            row.id,
            row.seen_at,
            row.stopped,
            row.clustered,
            row.secrets_check,
            Report(json.loads(row.connected), json.loads(row.failures), row.on_bus),
        )
        for row in connection.execute(_NODES)
    ]


def save(connection: Connection, beat: Heartbeat) -> bool:
    """Returns whether the node had a row already."""
    row = beat._asdict()
    connected, failures, on_bus = row.pop("report")
    row |= {"connected": json.dumps(connected), "failures": json.dumps(failures), "on_bus": on_bus}
    if connection.execute(_UPDATE, row | {"node": beat.id}).rowcount:
        return True
    connection.execute(insert(nodes), row)
    return False


def remove(connection: Connection, beat: Heartbeat) -> bool:
    """False if the node has beaten since, or another has removed it."""
    unchanged = delete(nodes).where(nodes.c.id == beat.id, nodes.c.seen_at == beat.seen_at)
    return bool(connection.execute(unchanged).rowcount)


def writers(connection: Connection) -> list[Writing]:
    return list(map(Writing._make, connection.execute(_WRITERS)))
