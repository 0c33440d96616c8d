"""The audit log in the database: its entries, and the Merkle tree over them."""

import json
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, Select, bindparam, func, insert, select

from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError
from retenda_protocol.log.audit import Entry, Kind
from retenda_protocol.log.checkpoints import Checkpoint
from retenda_protocol.log.merkle import Frontier, Node, Span
from retenda_server.store.tables.schema import audit_entries, audit_nodes

_LAST = select(func.max(audit_entries.c.number))
_NODES = select(audit_nodes).where(audit_nodes.c.address.in_(bindparam("some", expanding=True)))
_INSERT_ENTRY = insert(audit_entries)
_INSERT_NODES = insert(audit_nodes)


@dataclass(frozen=True, slots=True)
class Filter:
    event: str | None = None
    kind: Kind | None = None
    since: str | None = None
    until: str | None = None
    """Both times are inclusive, as `format_time` writes them."""


def log_size(connection: Connection) -> int:
    last: int | None = connection.scalar(_LAST)
    return 0 if last is None else last + 1


def append(connection: Connection, event_id: str, at: str, entry: Entry) -> Checkpoint:
    """Add an entry, under `Database.lock_log`, and return the log's new head."""
    index = log_size(connection)
    tree = Frontier(index, _known(connection, Span(0, index).nodes()))
    leaf = entry.leaf(index, at, event_id, secrets.token_hex(16))
    completed = [{"address": _address(n), "hash": h} for n, h in tree.append(leaf).items()]
    row = {"number": index, "at": at, "event": event_id, "kind": entry.kind, "leaf": leaf}
    connection.execute(_INSERT_ENTRY, row)
    connection.execute(_INSERT_NODES, completed)
    return Checkpoint(tree.size, tree.root)


def head(connection: Connection) -> Checkpoint:
    size = log_size(connection)
    return Checkpoint(size, hashes(connection, [Span(0, size)], size)[0])


def hashes(connection: Connection, spans: Sequence[Span], size: int) -> list[bytes]:
    """The hash of each span of the tree that has `size` leaves."""
    if size > (present := log_size(connection)):
        raise InputError(f"the log has only {present} entries")
    known = _known(connection, {node for span in spans for node in span.nodes()})
    return [span.hash(known) for span in spans]


def leaves(connection: Connection, only: Filter, start: int, most: int) -> list[tuple[int, bytes]]:
    """Oldest first, from the index `start` on."""
    number = audit_entries.c.number
    query = _matching(only).where(number >= start).order_by(number).limit(most)
    return [(row.number, row.leaf) for row in connection.execute(query)]


def latest_leaves(
    connection: Connection, only: Filter, end: int, most: int
) -> list[tuple[int, bytes]]:
    """Newest first, from below the index `end`."""
    number = audit_entries.c.number
    query = _matching(only).where(number < end).order_by(number.desc()).limit(most)
    return [(row.number, row.leaf) for row in connection.execute(query)]


def _matching(only: Filter) -> Select[int, bytes]:
    column = audit_entries.c
    query = select(column.number, column.leaf)
    if only.event is not None:
        query = query.where(column.event == only.event)
    if only.kind is not None:
        query = query.where(column.kind == only.kind)
    if only.since is not None:
        query = query.where(column.at >= only.since)
    if only.until is not None:
        query = query.where(column.at <= only.until)
    return query


def last_data(connection: Connection, event_id: str, kind: Kind) -> Json | None:
    column = audit_entries.c
    query = select(column.leaf).where(column.event == event_id, column.kind == kind)
    leaf = connection.scalar(query.order_by(column.number.desc()).limit(1))
    return None if leaf is None else json.loads(leaf)["data"]


def _known(connection: Connection, nodes: Iterable[Node]) -> dict[Node, bytes]:
    wanted = {_address(node): node for node in nodes}
    rows = connection.execute(_NODES, {"some": list(wanted)})
    return {wanted[row.address]: row.hash for row in rows}


def _address(node: Node) -> int:
    return 64 * node.number + node.level
