"""Runs the statements that every subscriber's request needs, and those that timers repeat.

On SQLite, SQLAlchemy's work around such a statement costs several times the statement itself. So
there it is compiled once, and then given straight to the driver, inside the same transaction.
"""

import sqlite3
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, cast

from sqlalchemy import Boolean, Connection, Select, TextClause, Update
from sqlalchemy.dialects import sqlite

Statement = Select[*tuple[Any, ...]] | Update | TextClause
"""One that is built once. The values that vary come by name, and a list of them as a tuple."""
Values = Mapping[str, Any]


class _Compiled(NamedTuple):
    sql: str
    names: list[str]
    """Of its values, in their order in `sql`."""
    constants: dict[str, Any]
    """The values that are written in the statement itself."""
    flags: list[int]
    """The result's columns that are booleans, which SQLite gives as integers."""


def fetch(connection: Connection, statement: Statement, values: Values) -> Sequence[Sequence[Any]]:
    if connection.dialect.name != "sqlite":
        return connection.execute(statement, values).all()
    compiled = _compiled(statement, _shape(values))
    rows = list(map(list, driver_of(connection).execute(compiled.sql, _flat(compiled, values))))
    for row in rows:
        for column in compiled.flags:
            row[column] = None if row[column] is None else bool(row[column])
    return rows


def write(connection: Connection, statement: Statement, rows: Sequence[Values]) -> int:
    """Run it for each of one or more rows with the same names. Returns how many it changed."""
    if connection.dialect.name != "sqlite":
        return connection.execute(statement, rows).rowcount
    compiled = _compiled(statement, _shape(rows[0]))
    flat_rows = [_flat(compiled, values) for values in rows]
    return driver_of(connection).executemany(compiled.sql, flat_rows).rowcount


def driver_of(connection: Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.dbapi_connection)


def _shape(values: Values) -> tuple[tuple[str, int | None], ...]:
    """All that the SQL depends on: the names, and the length of each list."""
    return tuple([(name, len(v) if isinstance(v, tuple) else None) for name, v in values.items()])


def _flat(compiled: _Compiled, values: Values) -> list[Any]:
    flat: list[Any] = []
    for name in compiled.names:
        value = values[name] if name in values else compiled.constants[name]
        flat += value if isinstance(value, (tuple, list)) else [value]
    return flat


@lru_cache(maxsize=1024)
def _compiled(statement: Statement, shape: tuple[tuple[str, int | None], ...]) -> _Compiled:
    blanks = {name: None if size is None else [None] * size for name, size in shape}
    compiled = statement.compile(dialect=sqlite.dialect(), column_keys=list(blanks))
    columns = statement.selected_columns if isinstance(statement, Select) else ()
    flags = [n for n, column in enumerate(columns) if isinstance(column.type, Boolean)]
    sql = compiled.construct_expanded_state(blanks).statement
    constants = {name: value for name, value in compiled.params.items() if value is not None}
    return _Compiled(sql, list(compiled.positiontup or ()), constants, flags)
