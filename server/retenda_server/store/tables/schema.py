"""The tables, as the newest migration leaves them. All about individuals is sealed."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Boolean, Double, Integer, LargeBinary, Text
from sqlalchemy.types import TypeEngine

from retenda_book.pages import key_table, page_table

metadata = sa.MetaData()


def _key(name: str, kind: type[TypeEngine[Any]]) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: type[TypeEngine[Any]], **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


# One row: the salt of every derived key, and a value that tells a wrong secret key at start-up.
installation = sa.Table(
    "installation", metadata, _key("salt", LargeBinary), _required("key_check", LargeBinary)
)

# `EventRecord` and its stages explain the columns.
events = sa.Table(
    "events",
    metadata,
    _key("id", Text),
    _required("number", BigInteger, unique=True),
    _required("state", Text, index=True),
    _required("terms", Text),
    _required("market", Text),
    _required("roster_id", Integer),
    _required("subscribers", Integer),
    _required("answered", Integer),
    sa.Column("closes_at", Double),
    _required("grace_until", Double),
    _required("created_at", Double),
    sa.Column("started_at", Double),
    sa.Column("settled_at", Double),
    sa.Column("closed_at", Double),
    sa.Column("log_size", BigInteger),
    sa.Column("log_root", LargeBinary),
    _required("needs_scrub", Boolean, index=True),
    sa.Column("owner", Text),
    _required("fence", BigInteger),
    _required("version", BigInteger),
    _required("minor_places", Integer),
    _required("standing", Integer),
    sa.Column("withdrawn", Integer),
    sa.Column("trustee", Text),
    sa.Column("frozen_at", Double),
    _required("trustee_holds", Boolean, index=True),
    sa.Column("expires_at", Double, index=True),
    _required("vault_holds", Boolean),
    sa.Column("frozen_by", Text),
    sa.Column("failure", Text),
    _required("asked_settlement", Boolean),
    sa.Column("programme", Text),
    sa.Column("overdue_at", Double),
    sa.Index("ix_events_programme", "programme", "state"),
)

event_keys = key_table.to_metadata(metadata)
pages = page_table.to_metadata(metadata)

# The leaf is the entry. The other columns repeat parts of it, to filter by.
audit_entries = sa.Table(
    "audit_entries",
    metadata,
    _key("number", BigInteger),
    _required("at", Text),
    _required("event", Text),
    _required("kind", Text),
    _required("leaf", LargeBinary),
    sa.Index("ix_audit_entries_event", "event", "number"),
)

# The hash of each complete subtree, at address 64·number + level.
audit_nodes = sa.Table(
    "audit_nodes", metadata, _key("address", BigInteger), _required("hash", LargeBinary)
)

# One heartbeat for each server process. It renews all of that node's leases at once.
nodes = sa.Table(
    "nodes",
    metadata,
    _key("id", Text),
    _required("seen_at", Double),
    _required("stopped", Boolean),
    _required("clustered", Boolean),
    _required("secrets_check", LargeBinary),
    _required("connected", Text),
    _required("on_bus", Boolean),
    _required("failures", Text),
)

# Webhooks to deliver, numbered by the audit entry that each announces.
outbox = sa.Table(
    "outbox",
    metadata,
    _key("number", BigInteger),
    _required("event", Text),
    _required("body", Text),
    _required("attempts", Integer),
    _required("due_at", Double),
)

# What is due for erasure. `consents/erasures.py` explains the columns.
erasures = sa.Table(
    "erasures",
    metadata,
    _key("number", BigInteger),
    _required("id", Text, unique=True),
    _required("event", Text),
    _required("since", Double),
    sa.Column("sealed", LargeBinary),
)

# Where each consent stands, in a form that only its link can read: see `consents/marks.py`.
consent_marks = sa.Table(
    "consent_marks",
    metadata,
    _key("event", Text),
    _key("number", Integer),
    _required("marks", LargeBinary),
)

named_tokens = sa.Table(
    "named_tokens",
    metadata,
    _key("name", Text),
    _required("number", BigInteger),
    _required("role", Text),
    _required("fingerprint", LargeBinary),
    _required("created_at", Double),
    _required("created_by", Text),
)

sign_ins = sa.Table(
    "sign_ins",
    metadata,
    _key("fingerprint", LargeBinary),
    _required("name", Text),
    _required("role", Text),
    _required("expires_at", Double),
)

people = sa.Table(
    "people",
    metadata,
    _key("fingerprint", LargeBinary),  # Of `by`.
    _required("number", BigInteger),  # In the order of their first sign-in.
    _required("sealed", LargeBinary),
)

# `Programme` explains the columns.
programmes = sa.Table(
    "programmes",
    metadata,
    _key("id", Text),
    _required("number", BigInteger),
    _required("created_at", Double),
    _required("terms", Text),
    _required("periods", Text),
    _required("stopped", Boolean),
    _required("lines", BigInteger),
    _required("lookups", Text),
)

# The report's counts, which outlast the lines. `event` is empty for requests that joined none.
programme_tallies = sa.Table(
    "programme_tallies",
    metadata,
    _key("programme", Text),
    _key("event", Text),
    _key("name", Text),
    _required("tally", BigInteger),
)


def _where_set(name: str, *columns: str) -> sa.Index:
    is_set = sa.text(f"{name} IS NOT NULL")
    return sa.Index(f"ix_register_{name}", *columns, sqlite_where=is_set, postgresql_where=is_set)


# `LineRow` and `LinkRow` explain the columns.
register_lines = sa.Table(
    "register_lines",
    metadata,
    _key("programme", Text),
    _key("number", BigInteger),
    _required("person", LargeBinary),
    sa.Column("likeness", BigInteger),
    _required("event", Text),
    sa.Column("awaits", Text),
    sa.Column("erasure_due", BigInteger),
    sa.Column("payments", Integer),
    sa.Column("wake_at", BigInteger),
    _required("sealed", LargeBinary),
    sa.Index("ix_register_person", "person", "programme", unique=True),
    _where_set("likeness", "programme", "likeness"),
    _where_set("awaits", "awaits", "number"),
    _where_set("erasure_due", "programme", "erasure_due", "number"),
    _where_set("payments", "programme", "number"),
    _where_set("wake_at", "wake_at"),
)

register_links = sa.Table(
    "register_links",
    metadata,
    _key("consent", Text),
    _required("programme", Text),
    _required("line", BigInteger),
    _required("due_by", BigInteger),
    sa.Column("sealed", LargeBinary),
    sa.Index("ix_register_links_line", "programme", "line"),
)
