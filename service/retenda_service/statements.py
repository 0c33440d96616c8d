"""Runs the few statements that every subscriber's request needs.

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
"""One that is built once, and has no values of its own: each comes by name, a list as a tuple."""
Values = Mapping[str, Any]


class _Compiled(NamedTuple):
    sql: str
    names: list[str]
    """Of its values, in their order in `sql`."""
    flags: list[int]
    """The result's columns that are booleans, which SQLite gives as integers."""


def fetch(connection: Connection, statement: Statement, values: Values) -> Sequence[Sequence[Any]]:
    if connection.dialect.name != "sqlite":
        return connection.execute(statement, values).all()
    sql, names, flags = _compiled(statement, _shape(values))
    rows = list(map(list, driver_of(connection).execute(sql, _flat(names, values))))
    for row in rows:
        for column in flags:
            row[column] = None if row[column] is None else bool(row[column])
    return rows


def write(connection: Connection, statement: Statement, rows: Sequence[Values]) -> None:
    """Once for each of the rows, which have the same names. There must be at least one."""
    if connection.dialect.name != "sqlite":
        connection.execute(statement, rows)
    else:
        sql, names, _ = _compiled(statement, _shape(rows[0]))
        driver_of(connection).executemany(sql, [_flat(names, values) for values in rows])


def driver_of(connection: Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.dbapi_connection)


def _shape(values: Values) -> tuple[tuple[str, int | None], ...]:
    """All that the SQL depends on: the names, and the length of each list."""
    return tuple([(name, len(v) if isinstance(v, tuple) else None) for name, v in values.items()])


def _flat(names: list[str], values: Values) -> list[Any]:
    flat: list[Any] = []
    for name in names:
        flat += value if isinstance(value := values[name], tuple) else [value]
    return flat


@lru_cache(maxsize=1024)
def _compiled(statement: Statement, shape: tuple[tuple[str, int | None], ...]) -> _Compiled:
    blanks = {name: None if size is None else [None] * size for name, size in shape}
    compiled = statement.compile(dialect=sqlite.dialect(), column_keys=list(blanks))
    columns = statement.selected_columns if isinstance(statement, Select) else ()
    flags = [n for n, column in enumerate(columns) if isinstance(column.type, Boolean)]
    sql = compiled.construct_expanded_state(blanks).statement
    return _Compiled(sql, list(compiled.positiontup or ()), flags)
