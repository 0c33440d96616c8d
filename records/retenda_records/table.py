"""The operator's table: reading one person's records, and deleting some of them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Self, TypeVar

import sqlalchemy as sa
from more_itertools import batched

from retenda_files.cells import SPACES, shown
from retenda_files.headings import listed
from retenda_protocol.errors import InputError, RetendaError
from retenda_records.databases import Column, database_at
from retenda_records.source import Source

_T = TypeVar("_T")
_KEYS_AT_ONCE = 10_000


class OutOfReachError(RetendaError):
    """No transaction could be started, so the next person would fare no better."""


class Record(NamedTuple):
    key: object
    time: object


class Table:
    def __init__(self, source: Source) -> None:
        self.zone = source.timezone
        self._database = database_at(source.url)
        try:
            with self.transaction(writes=False) as connection:
                self._find(connection, source)
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.engine.dispose()

    @contextmanager
    def transaction(self, *, writes: bool, subject: str = "") -> Iterator[sa.Connection]:
        """A transaction that commits if nothing is raised. Errors hide `subject` and password."""
        has_begun = False
        try:
            with self._database.engine.begin() as connection:
                for statement in self._database.opening(writes=writes):
                    connection.exec_driver_sql(statement)
                has_begun = True
                yield connection
        except sa.exc.DBAPIError as error:
            # Further lines quote rows, and a trigger's own message may quote anything.
            cause, url = str(error.orig).partition("\n")[0], self._database.engine.url
            for secret in filter(None, (subject, url.password, url.query.get("password"))):
                cause = cause.replace(str(secret), "…")
            if has_begun:
                raise RetendaError(f"the database refused: {cause}") from None
            raise OutOfReachError(f"cannot use the database of records: {cause}") from None

    def records_of(self, connection: sa.Connection, subject: str) -> list[Record]:
        query = sa.select(self._key, self._time).where(self._has(subject))
        return [Record(*row) for row in connection.execute(query)]

    def delete(self, connection: sa.Connection, subject: str, keys: Sequence[object]) -> None:
        for some in batched(keys, _KEYS_AT_ONCE):
            named = sa.bindparam("keys", some, type_=sa.types.NullType(), expanding=True)
            deletion = sa.delete(self._table).where(self._has(subject), self._key.in_(named))
            if (count := connection.execute(deletion).rowcount) != len(some):
                raise RetendaError(
                    f"the database would delete {count:,} rows in place of {len(some):,}: "
                    "look for a trigger, a rule or a row policy"
                )

    def _has(self, subject: str) -> Column:
        return self._database.has_subject(self._subject, self._subject_kind, subject)

    def _find(self, connection: sa.Connection, source: Source) -> None:
        database, tables = self._database, []
        for schema, name, is_visible in connection.execute(sa.text(database.tables)):
            spellings = [f"{schema}.{name}", name] if is_visible else [f"{schema}.{name}"]
            tables += [(spelling, (schema, name)) for spelling in spellings]
        schema, name = _named(source.table, tables, "table", "in the database")
        place = {"schema": schema, "table": name}
        kinds = {row[0]: row[1] for row in connection.execute(sa.text(database.columns), place)}
        subject, key, time = (
            _named(wanted, [(each, each) for each in kinds], "column", f"among {listed([*kinds])}")
            for wanted in (source.subject, source.key, source.time)
        )
        if subject == time:
            raise InputError("subject and time cannot be the same column")
        if kinds[time] in ("timestamp", "date") and not self.zone:
            raise InputError(f"the column {shown(time)} has no zone: give the file a timezone")
        if connection.execute(sa.text(database.cascades), place).first():
            raise InputError(
                "the table refers to itself with ON DELETE CASCADE, so deleting one record could "
                "delete somebody else's"
            )
        columns: dict[str, sa.ColumnClause[object]] = {
            each: sa.column(_quoted(each)) for each in (subject, key, time)
        }
        self._table = sa.table(_quoted(name), *columns.values(), schema=_quoted(schema))
        self._subject, self._subject_kind = columns[subject], kinds[subject]
        self._key, self._time = database.exact(columns[key]), database.exact(columns[time])


def _quoted(name: str) -> str:
    return sa.quoted_name(name, quote=True)


def _named(wanted: str, spellings: list[tuple[str, _T]], what: str, where: str) -> _T:
    """Find a table or column by its exact name, else without quotes, else in any letter case."""
    bare = wanted.strip(SPACES).replace('"', "")
    for found in (
        {each for name, each in spellings if name == wanted},
        {each for name, each in spellings if name == bare},
        {each for name, each in spellings if name.lower() == bare.lower()},
    ):
        if len(found) > 1:
            raise InputError(f"{shown(wanted)} could mean more than one {what}")
        if found:
            return found.pop()
    raise InputError(f"there is no {what} {shown(wanted)} {where}")
