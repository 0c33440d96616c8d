"""What is left of an event's key in PostgreSQL's files. Without it, sealed pages are noise."""

from contextlib import closing, suppress

import psycopg
import pytest
from sqlalchemy import make_url

from retenda_server.store.databases.opening import prepare
from retenda_server.store.databases.postgres import Postgres
from tests.cluster.cluster import SECRET_KEY
from tests.cluster.stepping import SteppedEvent
from tests.support.cases import CASES
from tests.support.servers import wait_until

CASE = CASES["minor-first"]
_WRAPPED_KEY_BYTES = 60
# Compression puts a byte of its own after every eight, so the key is looked for in short pieces.
_PIECE_BYTES = 7


class Settled:
    def __init__(self, cluster):
        with SteppedEvent(cluster.nodes, CASE, round_seconds=3600) as event:
            event.play()
        self._cluster, self.id = cluster, event.id
        ((wrapped,),) = cluster.query("SELECT wrapped FROM event_keys WHERE event = %s", self.id)
        key = wrapped[-_WRAPPED_KEY_BYTES:]
        self._pieces = [key[n : n + _PIECE_BYTES] for n in range(8, 16)]
        cluster.query("ANALYZE")  # It copies samples of columns into the catalogue.
        assert self.is_in_tables()

    def acknowledge(self):
        return self._cluster.nodes[1].call("POST", f"/v1/events/{self.id}/acknowledge")

    def is_in_tables(self):
        self._cluster.query("CHECKPOINT")
        ((number,),) = self._cluster.query(
            "SELECT oid FROM pg_database WHERE datname = current_database()"
        )
        return self.is_under(f"base/{number}")

    def is_under(self, folder):
        for path in (self._cluster.postgres.data_dir / folder).iterdir():
            with suppress(FileNotFoundError, IsADirectoryError):
                content = path.read_bytes()
                if any(piece in content for piece in self._pieces):
                    return True
        return False


def test_the_key_leaves_the_tables_files_but_not_the_wal(cluster):
    settled = Settled(cluster)
    assert settled.is_under("pg_wal")
    wait_until(lambda: settled.acknowledge().is_success, "the scrub")
    assert settled.is_under("pg_wal"), "the docs say that it stays there"
    assert not settled.is_in_tables()
    assert not cluster.query("SELECT 1 FROM pages WHERE event = %s", settled.id)


@pytest.mark.parametrize("table", ["event_keys", "events"])
def test_an_older_reader_delays_the_scrub_and_the_operator_is_told(cluster, table):
    """Whichever table it reads, PostgreSQL keeps for it every row that it might still ask for."""
    settled = Settled(cluster)
    with psycopg.connect(cluster.database_url) as reader:
        reader.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        reader.execute(f"SELECT count(*) FROM {table}")
        response = settled.acknowledge()
        wait_until(settled.is_in_tables, "a look that no rewriting of the table has overtaken")
        assert response.status_code == 503
        assert "keeps its key" in response.json()["detail"]
    wait_until(lambda: not cluster.column("needs_scrub", settled.id), "the scrub")
    assert not settled.is_in_tables()


def test_a_role_that_may_not_rewrite_the_table_reports_no_scrub(postgres):
    """PostgreSQL only warns of that. The owner's scrub, even of the last key, succeeds."""
    url = make_url(postgres.new_database())
    with (
        closing(Postgres(url, "a")) as owner,
        closing(Postgres(url.set(username="clerk"), "b")) as clerk,
    ):
        prepare(owner, SECRET_KEY)
        with owner.write() as connection:
            connection.exec_driver_sql(
                f"CREATE ROLE clerk LOGIN PASSWORD '{postgres.password}' IN ROLE pg_read_all_data"
            )
        assert not clerk.scrub()
        wait_until(owner.scrub, "the scrub")
