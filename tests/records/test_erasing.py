"""The rules, on real tables. The commands' tests have a real server too."""

import hashlib
import uuid

import pytest
import sqlalchemy as sa

from retenda_protocol.errors import RetendaError
from retenda_records.erasing import erase
from retenda_records.source import read_source
from retenda_records.table import Table

OLD, ASKED, NEW = "2024-01-01T00:00:00Z", "2024-10-27T00:45:00.000Z", "2025-01-01T00:00:00Z"


def run(table, *subjects, keep=0):
    common = {"keep": keep, "consent": "c1", "requested_at": ASKED, "due_by": NEW}
    due = [common | {"id": f"e{n}", "subject": each} for n, each in enumerate(subjects)]
    with table:
        return erase(Acknowledging(), "p", table, due, dry_run=False)


class Acknowledging:
    def acknowledge_erasures(self, ids, programme_id):
        return len(ids)


def lowest(keys, count):
    return sorted(keys, key=lambda key: hashlib.sha256(f"c1:{key}".encode()).digest())[:count]


@pytest.mark.parametrize("kind", ["BIGINT", "TEXT", "UUID"])
def test_it_keeps_the_lowest_hashes_and_a_second_run_keeps_the_same(usage, kind):
    make = {"BIGINT": int, "TEXT": "é{}".format, "UUID": lambda n: str(uuid.UUID(int=n))}[kind]
    keys = [make(n) for n in range(12)]
    rows = [(key, "a", ASKED) for key in keys[:10]] + [(keys[10], "a", NEW), (keys[11], "b", OLD)]
    usage.fill(rows, key=kind)
    assert [run(usage.table(), "a", keep=3).deleted for _ in range(2)] == [7, 0]
    assert set(map(str, usage.keys())) == set(map(str, lowest(keys[:10], 3) + keys[10:]))


def test_many_records_go_in_one_transaction(usage):
    usage.fill([(n, "a", OLD) for n in range(10_005)])
    assert run(usage.table(), "a", keep=2).deleted == 10_003
    assert set(usage.keys()) == set(lowest(range(10_005), 2))


def test_fewer_records_than_keep_all_stay(usage):
    usage.fill([(1, "a", OLD)])
    summary = run(usage.table(), "a", keep=2)
    assert (summary.short, summary.acknowledged, usage.keys()) == (["e0"], 1, [1])


@pytest.mark.parametrize("kind", ["INTEGER", "NUMERIC", "TEXT", "CHAR(9)"])
def test_subjects_are_exact_text(usage, kind):
    usage.fill([(1, "7", OLD), (2, "8", OLD)], subject=kind)
    others = ("007", "7.0", "+7", "7e0", "x", "9" * 30, "' OR 1=1 --", "%")
    summary = run(usage.table(), *others, "8")
    assert (len(summary.failed), summary.acknowledged, usage.keys()) == (len(others), 1, [1])


def test_no_collation_joins_two_subjects_or_two_keys(usage):
    if usage.url.startswith("postgres"):
        usage.run(
            "CREATE COLLATION nocase "
            "(provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
        )
    rows = [("k", "ann", OLD), ("K", "ann", NEW), ("k", "Ann", OLD)]
    usage.fill(rows, key="TEXT COLLATE nocase", subject="TEXT COLLATE nocase")
    assert run(usage.table(), "ann").deleted == 1
    assert sorted(usage.run("SELECT id || msisdn FROM TABLE_")) == ["Kann", "kAnn"]


def test_sqlite_columns_of_no_type(in_sqlite):
    in_sqlite.fill([(1.5, 7, OLD), ("x", "7", 1704067200), (3, "07", OLD)], "", "", "")
    in_sqlite.run("INSERT INTO TABLE_ VALUES (x'ff00', 7, julianday('2024-01-01'))")
    assert (run(in_sqlite.table(), "7").deleted, in_sqlite.keys()) == (3, [3])


@pytest.mark.parametrize(
    ("kind", "old", "not_surely_old", "undecided"),
    [
        ("timestamptz", "2024-10-27 02:45+02", "2024-10-27 02:45:00.000001+02", 0),
        ("timestamp", "2024-10-27 01:59", "2024-10-27 02:30", 1),
        ("text", "2024-10-27T01:59", "2024-10-27T02:30", 1),
        ("date", "2024-10-26", "2024-10-27", 1),
        ("bigint", 1729989900000, 1729989900001, 0),
        ("double precision", 1729989900, 1729989900.01, 0),
    ],
)
def test_nothing_that_may_be_newer_is_deleted(usage, kind, old, not_surely_old, undecided):
    usage.fill([(1, "a", old), (2, "a", not_surely_old)], time=kind)
    assert run(usage.table(timezone="Europe/Berlin"), "a").undecided == undecided
    assert usage.keys() == [2]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ((None, "a", OLD), "key is NULL"),
        ((1, "a", NEW), "the same key"),
        ((3, "a", None), "time is NULL"),
        ((3, "a", "soon"), "cannot be read"),
        ((3, "a", "2024-01-01 00:00"), "timezone"),
    ],
)
def test_one_bad_row_leaves_that_person_whole_and_listed(usage, row, cause):
    usage.fill([(1, "a", OLD), row, (2, "b", OLD)])
    summary = run(usage.table(), "a", "b")
    assert (summary.acknowledged, usage.run("SELECT msisdn FROM TABLE_")) == (1, ["a", "a"])
    assert cause in summary.failed[0]["cause"]


def test_a_refusal_rolls_back_and_names_no_subject(usage):
    usage.fill([(1, "ann", OLD), (2, "ann", OLD), (3, "bob", OLD)], key="INTEGER PRIMARY KEY")
    usage.run("CREATE TABLE TABLE__bills (id INTEGER REFERENCES TABLE_ (id))")
    usage.run("INSERT INTO TABLE__bills VALUES (2)")
    summary = run(usage.table(), "ann", "bob")
    assert (summary.acknowledged, usage.keys()) == (1, [1, 2])
    assert "foreign key" in summary.failed[0]["cause"].lower()
    assert "ann" not in repr(summary)


def test_a_deletion_that_a_trigger_swallows_is_not_acknowledged(in_sqlite):
    in_sqlite.fill([(1, "a", OLD), (2, "a", OLD)])
    in_sqlite.run(
        "CREATE TRIGGER t BEFORE DELETE ON TABLE_ WHEN old.id = 2 BEGIN SELECT RAISE(IGNORE); END"
    )
    assert (run(in_sqlite.table(), "a").acknowledged, in_sqlite.keys()) == (0, [1, 2])


def test_a_table_whose_deletions_spread_to_other_rows_is_refused(usage):
    usage.fill([(1, "a", OLD)], key="INTEGER PRIMARY KEY")
    usage.run("ALTER TABLE TABLE_ ADD parent INTEGER REFERENCES TABLE_ (id) ON DELETE CASCADE")
    with pytest.raises(RetendaError, match="CASCADE"):
        usage.table()


def test_any_names(usage):
    is_postgres = usage.url.startswith("postgres")
    schema = "My Data" if is_postgres else "main"
    if is_postgres:
        usage.run('CREATE SCHEMA "My Data"')
    name = f'"{schema}"."or.der 5%"'
    usage.run(f'CREATE TABLE {name} ("select" INT, "a""b \\:c?" TEXT, "%(When)s" TEXT)')
    for table in (f"{schema}.or.der 5%", name):
        usage.run(f"INSERT INTO {name} VALUES (1, 'a', '1704067200')")
        found = usage.table(table=table, key="SELECT", subject='a"b :c?', time="%(When)s")
        assert run(found, "a").deleted == 1


@pytest.mark.parametrize("kind", ["TEXT", "VARCHAR(40)", "CHAR(40)", "BIGINT", "NUMERIC", "UUID"])
def test_it_uses_an_index_on_the_subject(usage, kind):
    subject = str(uuid.UUID(int=7)) if kind == "UUID" else "7"
    usage.fill([(1, subject, OLD)], subject=kind)
    usage.run("CREATE INDEX TABLE__by_subject ON TABLE_ (msisdn)")
    plans = []

    def explain(connection, cursor, statement, parameters, *_):
        if "msisdn" in statement:
            if is_postgres := usage.url.startswith("postgres"):
                cursor.execute("SET LOCAL enable_seqscan = off")
            how = "EXPLAIN" if is_postgres else "EXPLAIN QUERY PLAN"
            plans.append(str(cursor.execute(f"{how} {statement}", parameters).fetchall()))

    table = usage.table()
    sa.event.listen(table._database.engine, "before_cursor_execute", explain)
    assert run(table, subject).deleted == 1
    assert ["Index Cond" in plan or "SEARCH" in plan for plan in plans] == [True, True]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"table": "nope"}, "no table 'nope'"),
        ({"key": "nope"}, "no column 'nope' among 'id', 'msisdn', 'at'"),
        ({"timezone": "Berlin"}, "such as Europe/Berlin"),
        ({"zone": "UTC"}, "not one of the fields"),
        ({"url": "sqlite:///nope.db"}, "no database at /"),
        ({"url": "mysql://a@localhost/b"}, "must start with"),
        ({}, "has no zone"),
    ],
)
def test_a_wrong_file_is_refused_before_any_erasure(in_postgres, fields, cause):
    in_postgres.fill([(1, "a", OLD)], time="timestamp")
    with pytest.raises(RetendaError, match=cause):
        in_postgres.table(**fields)


@pytest.mark.parametrize("password", ["hunter2", "x@hunter2", "x/hunter2", "x:hunter2#"])
def test_no_error_has_the_password(in_postgres, password):
    place = in_postgres.url.rpartition("@")[2]
    for url in (f"postgresql://retenda:{password}@{place}", f"retenda:{password}@{place}"):
        with pytest.raises(RetendaError) as refusal:
            Table(read_source(in_postgres.toml().encode(), url))
        assert "hunter2" not in str(refusal.value)
