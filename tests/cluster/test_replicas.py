"""A server beside a streaming replica of its database."""

import psycopg
import pytest

from retenda_service.errors import UnavailableError
from tests.cluster.cluster import REOPEN_SECONDS
from tests.cluster.stepping import SteppedEvent
from tests.cluster.test_postgres_setups import opened
from tests.support.cases import CASES
from tests.support.servers import Server, wait_until
from tests.support.services import Postgres, Replica

CASE = CASES["minor-first"]


@pytest.fixture
def pair():
    with Postgres(autovacuum="off") as primary:
        url = primary.new_database()
        with Replica(primary, hot_standby_feedback="on", wal_receiver_status_interval=1) as replica:
            yield primary, replica, url


def ask(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        return connection.execute(statement).fetchone()[0]


def test_an_event_goes_on_after_a_failover(pair, tmp_path):
    primary, replica, url = pair
    # The replica comes first, so it is also tried while it takes no writes.
    hosts = (
        f"@/{url.rpartition('/')[2]}?host=127.0.0.1,127.0.0.1&port={replica.port},{primary.port}"
    )
    both = url.partition("@")[0] + hosts
    with (
        Server(tmp_path, database_url=both, reopen_seconds=REOPEN_SECONDS) as server,
        SteppedEvent([server], CASE, round_seconds=3600) as event,
    ):
        event.play(until=2)
        primary.stop()
        wait_until(lambda: server.status("/readyz") == 503, "the outage")
        replica.promote()
        wait_until(lambda: server.status("/readyz") == 200, "the server to resume")
        event.play()
        assert server.operator().event(event.id)["state"] == "settled"


def test_connections_to_a_server_that_takes_no_more_writes_are_dropped(pair):
    primary, replica, url = pair
    both = url.replace(f":{primary.port}/", f":{primary.port},127.0.0.1:{replica.port}/")
    with opened(both) as database:
        with database.read(), database.read():
            pass
        replica.promote()
        with psycopg.connect(url, autocommit=True) as old:
            old.execute("ALTER SYSTEM SET default_transaction_read_only = on")
            old.execute("SELECT pg_reload_conf()")

        def port_written_to():
            try:
                with database.write() as connection:
                    connection.exec_driver_sql("CREATE TEMPORARY TABLE marks () ON COMMIT DROP")
                    return connection.exec_driver_sql("SELECT inet_server_port()").scalar()
            except UnavailableError:
                return None

        wait_until(lambda: port_written_to() == replica.port, "a write to the new primary")


def test_a_key_that_a_replica_holds_back_shows_until_it_is_destroyed(pair, tmp_path):
    _, replica, url = pair
    with Server(tmp_path, database_url=url) as server:

        def shown():
            metrics = server.call("GET", "/metrics").text.splitlines()
            [gauge] = [line for line in metrics if line.startswith("retenda_keys_undestroyed ")]
            return server.operator().event(event.id)["destroying"], float(gauge.split()[1])

        with SteppedEvent([server], CASE, round_seconds=3600) as event:
            event.play()
        wait_until(lambda: ask(url, "SELECT xmin FROM pg_replication_slots"), "its feedback")
        replica.stop()
        assert shown() == (False, 0)

        assert server.call("POST", f"/v1/events/{event.id}/acknowledge").status_code == 503
        assert shown() == (True, 1)
        assert server.status("/readyz") == 200

        replica.start()
        wait_until(lambda: shown() == (False, 0), "the key to be destroyed")
        assert server.call("POST", f"/v1/events/{event.id}/acknowledge").is_success
