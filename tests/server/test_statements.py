"""The direct way to SQLite gives what SQLAlchemy would, failures included."""

import sqlite3

import pytest
import sqlalchemy as sa

from retenda_service import statements
from retenda_service.errors import UnavailableError
from retenda_service.sqlite import Sqlite

THINGS = sa.Table(
    "things",
    sa.MetaData(),
    sa.Column("number", sa.BigInteger, primary_key=True),
    sa.Column("name", sa.Text),
    sa.Column("flag", sa.Boolean),
    sa.Column("sealed", sa.LargeBinary),
)
ADD = sa.text("INSERT INTO things VALUES (:number, :name, :flag, :sealed)")
CHANGE = sa.update(THINGS).where(THINGS.c.number == sa.bindparam("which"))
SOME = sa.select(THINGS).where(
    THINGS.c.number.in_(sa.bindparam("some", expanding=True)), THINGS.c.name != sa.bindparam("but")
)
ROWS = [(1, "'; --", True, b"\0\xff"), (2, "?", False, b""), (2**63 - 1, ":name", None, None)]


@pytest.fixture
def database(tmp_path):
    database = Sqlite(tmp_path / "things.db")
    with database.write() as connection:
        THINGS.create(connection)
        statements.write(
            connection, ADD, [dict(zip(THINGS.c.keys(), r, strict=True)) for r in ROWS]
        )
    yield database
    database.close()


@pytest.mark.parametrize("some", [(), (1,), (2, 7), (2**63 - 1, 2, 1)])
@pytest.mark.parametrize("but", ["", "?"])
def test_rows_come_with_the_same_values_and_types(database, some, but):
    values = {"but": but, "some": some}
    expected = [list(row) for row in ROWS if row[0] in some and row[1] != but]
    with database.read() as connection:
        assert repr(statements.fetch(connection, SOME, values)) == repr(expected)
        assert repr(list(map(list, connection.execute(SOME, values)))) == repr(expected)


def test_a_statements_own_values_keep_their_places_among_the_given_ones(database):
    number, name, _, _ = THINGS.c
    query = (
        sa.select(number, name.in_(["?", ":name"]))
        .where(number.in_(sa.bindparam("some")), number != 0, name != sa.bindparam("but"))
        .order_by(number)
        .limit(sa.bindparam("most"))
    )
    values = {"most": 2, "but": "", "some": (2**63 - 1, 2, 1)}
    with database.read() as connection:
        assert repr(statements.fetch(connection, query, values)) == "[[1, False], [2, True]]"
        with pytest.raises(sa.exc.InvalidRequestError, match="but"):
            statements.fetch(connection, query, {"most": 2, "some": (1,)})


def test_an_update_sets_the_columns_that_it_is_given_and_ends_with_its_transaction(database):
    with database.write() as connection:
        assert statements.write(connection, CHANGE, [{"which": 1, "flag": False}]) == 1
        assert statements.write(connection, CHANGE, [{"which": 3, "flag": False}]) == 0
        statements.write(connection, CHANGE, [{"name": "two", "sealed": None, "which": 2}])
    with pytest.raises(KeyError), database.write() as connection:
        statements.write(connection, CHANGE, [{"which": 1, "name": "undone"}])
        raise KeyError
    with database.read() as connection:
        found = statements.fetch(connection, SOME, {"some": (1, 2), "but": ""})
    assert found == [[1, "'; --", False, b"\0\xff"], [2, "two", False, None]]


def test_an_outage_is_told_from_a_mistake_and_neither_quotes_a_value(database):
    row = {"number": 1, "name": "private", "flag": None, "sealed": None}
    with pytest.raises(sqlite3.IntegrityError) as mistake, database.write() as connection:
        statements.write(connection, ADD, [row])
    with pytest.raises(UnavailableError, match="is full") as outage, database.write() as connection:
        connection.exec_driver_sql("PRAGMA max_page_count = 1")
        statements.write(connection, ADD, [row | {"number": 3, "sealed": bytes(100_000)}])
    assert "private" not in f"{mistake.value} {outage.value}"
