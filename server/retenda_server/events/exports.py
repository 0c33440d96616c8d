"""When a list that names subscribers may leave the server, and what the log says of that."""

import sys
from collections.abc import Callable
from typing import Literal

from retenda_protocol.errors import GoneError, StateError
from retenda_protocol.log import audit
from retenda_server.store.records import EventRecord
from retenda_server.store.store import Store
from retenda_server.store.tables import audit_log


def log_export(
    store: Store,
    event_id: str,
    what: Literal["invitations", "settlement"],
    start: int,
    most: int,
    *,
    preview: bool = False,
    try_first: Callable[[EventRecord], object] | None = None,
) -> EventRecord:
    """Log an export before any of it leaves. One that `try_first` refuses is not logged."""
    if try_first:
        try_first(_exportable(store.record(event_id), what))
    with store.change(event_id) as change:
        record = _exportable(change.record, what)
        rows = max(0, min(most, record.subscribers - start))
        change.log(audit.exported(what, rows, min(start, record.subscribers), preview))
    return record


def has_exported_settlement(store: Store, event_id: str) -> bool:
    """Whether the log shows that the whole settlement has been asked for, at once or in pages."""
    if (record := store.record(event_id)).ended is None:
        return False
    only = audit_log.Filter(event_id, "exported")
    leaves = store.query(audit_log.leaves, only, record.ended.log_size, sys.maxsize)
    exports = (audit.describe_leaf(leaf)["data"] for _, leaf in leaves)
    copies = (each for each in exports if each["what"] == "settlement" and "preview" not in each)
    reached = 0
    for skipped, rows in sorted((each.get("skipped", 0), each["rows"]) for each in copies):
        if skipped <= reached:
            reached = max(reached, skipped + rows)
    return reached >= record.subscribers


def _exportable(record: EventRecord, what: str) -> EventRecord:
    if record.state == "closed":
        raise GoneError
    if what == "settlement" and record.ended is None:
        raise StateError(f"there is no settlement yet: the event is {record.state}")
    return record
