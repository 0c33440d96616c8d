"""What SQLite and PostgreSQL each do in their own way: connecting, naming, and comparing."""

import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from retenda_protocol.errors import InputError

Column = sa.ColumnElement[Any]
_WAIT_SECONDS = 30


class Sqlite:
    tables = "SELECT 'main', name, 1 FROM sqlite_master WHERE type IN ('table', 'view')"
    columns = "SELECT name, '' FROM pragma_table_xinfo(:table, :schema)"
    cascades = """SELECT 1 FROM pragma_foreign_key_list(:table, :schema)
        WHERE "table" = :table COLLATE NOCASE AND on_delete = 'CASCADE'"""

    def __init__(self, url: sa.URL) -> None:
        path = Path(url.database or "").absolute()
        if "uri" not in url.query and not path.is_file():  # Connecting would make an empty one.
            raise InputError(f"there is no database at {path}")
        self.engine = sa.create_engine(url, connect_args={"timeout": _WAIT_SECONDS})

    def opening(self, *, writes: bool) -> Sequence[str]:
        """The statements that start a transaction."""
        if writes:
            return "PRAGMA foreign_keys = ON", "PRAGMA secure_delete = ON", "BEGIN IMMEDIATE"
        return ("BEGIN",)

    def exact(self, column: Column) -> Column:
        """The column in a form that Python can read, and that equals only the very same value."""
        return column.collate("BINARY")

    def has_subject(self, column: Column, kind: str, subject: str) -> Column:
        """The condition that a row has exactly this subject.

        Its first half can use an index, but takes `007` for `7`. The second is exact.
        """
        given = _untyped(subject)
        forms = [given, sa.cast(given, sa.NUMERIC), sa.cast(given, sa.BLOB)]
        return column.in_(forms) & (self.exact(sa.cast(column, sa.Text)) == subject)


class Postgres:
    tables = """SELECT nspname, relname, pg_table_is_visible(c.oid)
        FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        WHERE relkind IN ('r', 'p', 'v', 'f')"""
    _table = "CAST(quote_ident(:schema) || '.' || quote_ident(:table) AS regclass)"
    columns = f"""SELECT attname, base.typname FROM pg_attribute
        JOIN pg_type own ON own.oid = atttypid
        JOIN pg_type base ON base.oid = coalesce(nullif(own.typbasetype, 0), own.oid)
        WHERE attrelid = {_table} AND attnum > 0"""
    cascades = f"""SELECT 1 FROM pg_constraint
        WHERE conrelid = {_table} AND confrelid = conrelid AND confdeltype = 'c'"""

    def __init__(self, url: sa.URL) -> None:
        url = url.set(
            drivername="postgresql+psycopg",
            query={"connect_timeout": str(_WAIT_SECONDS), "client_encoding": "utf8", **url.query},
        )
        try:
            # A pooler in between may not keep prepared statements.
            self.engine = sa.create_engine(url, connect_args={"prepare_threshold": None})
        except ImportError:
            raise InputError("PostgreSQL needs the extra: pip install '.[cluster]'") from None

    def opening(self, *, writes: bool) -> Sequence[str]:
        """The statements that start a transaction.

        Under REPEATABLE READ, deleting a row fails if it has changed since it was read. The
        settings fix how keys and times are written as text, whatever the database's own are.
        """
        return (
            f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ{'' if writes else ', READ ONLY'};"
            "SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO'; SET LOCAL bytea_output = hex;"
            f"SET LOCAL extra_float_digits = 1; SET LOCAL lock_timeout = '{_WAIT_SECONDS}s';"
            "SET LOCAL synchronous_commit = on",
        )

    def exact(self, column: Column) -> Column:
        return sa.cast(column, sa.Text).collate("C")

    def has_subject(self, column: Column, kind: str, subject: str) -> Column:
        """The condition that a row has exactly this subject, in a column of the type `kind`.

        A subject is never cast to a type that would refuse it, since PostgreSQL would log it.
        """
        is_exact = self.exact(column) == subject
        value: object = subject
        if kind in ("int2", "int4", "int8"):
            value = int(subject) if re.fullmatch("-?[0-9]{1,19}", subject) else None
        elif kind == "numeric":
            value = Decimal(subject) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", subject) else None
        elif kind == "uuid":
            is_uuid = re.fullmatch("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", subject)
            value = subject if is_uuid else None
        elif kind not in ("text", "varchar", "bpchar", "citext"):
            return is_exact
        return sa.false() if value is None else (column == _untyped(value)) & is_exact


def database_at(text: str) -> Sqlite | Postgres:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    # After a bare @ in a password, the rest would be taken for the host, which errors quote.
    if url is None or (url.password and text.count("@") > 1):
        raise InputError(
            "the url must be like sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE, "
            "with any @ in the password written as %40"
        )
    if url.get_backend_name() in ("postgresql", "postgres"):
        return Postgres(url)
    if url.get_backend_name() == "sqlite" and not (url.host or url.username):
        return Sqlite(url.set(drivername="sqlite"))
    raise InputError("the url must start with sqlite:/// or postgresql://")


def _untyped(value: object) -> Column:
    """A parameter to which the database gives the type of the column that it is compared with."""
    return sa.bindparam(None, value, type_=sa.types.NullType())
