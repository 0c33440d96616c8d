"""PostgreSQL, which the nodes of a cluster share."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from sqlalchemy import URL, Connection, create_engine, event, text
from sqlalchemy.engine.interfaces import DBAPIConnection

from retenda_server.errors import StartupError
from retenda_server.store.database import (
    CONNECTIONS,
    LOCK_WAIT_SECONDS,
    Database,
    reporting_outages,
)

# Advisory locks share one number space in a database: "rtnd" keeps ours apart.
_LOG_LOCK = 0x72746E64_01
_SCHEMA_LOCK = 0x72746E64_02


class Postgres(Database):
    is_exclusive = False

    def __init__(self, url: URL, node_id: str) -> None:
        try:
            self.engine = create_engine(
                url.set(drivername="postgresql+psycopg"),
                connect_args={
                    "application_name": _session_name(node_id),
                    "connect_timeout": 3,
                    # A database that vanishes without a reset must not hold a thread for ever.
                    "keepalives_idle": 5,
                    "keepalives_interval": 2,
                    "tcp_user_timeout": 15_000,
                },
                pool_size=CONNECTIONS,
                pool_use_lifo=True,
                hide_parameters=True,
            )
        except ImportError:
            raise StartupError("PostgreSQL needs the extra: pip install '.[cluster]'") from None
        event.listen(self.engine, "connect", _configure)

    def read(self) -> AbstractContextManager[Connection]:
        return self._transaction("REPEATABLE READ")

    def write(self) -> AbstractContextManager[Connection]:
        return self._transaction("READ COMMITTED")

    def lock_log(self, connection: Connection) -> None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOG_LOCK})")

    def lock_schema(self, connection: Connection) -> None:
        connection.exec_driver_sql("SET LOCAL lock_timeout = '10min'")
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")

    def end_sessions(self, node_id: str) -> None:
        end = (
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = :name"
        )
        with self.write() as connection:
            connection.execute(text(end), {"name": _session_name(node_id)})

    def scrub(self) -> bool:
        # This gives the table a new file. The WAL and old disk blocks are beyond the reach of
        # SQL: see the threat model.
        with reporting_outages(), self.engine.connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            dumping = connection.exec_driver_sql(_OLD_READER).first()
            if not dumping:
                connection.exec_driver_sql("VACUUM FULL event_keys")
        return not dumping

    @contextmanager
    def _transaction(self, isolation: str) -> Iterator[Connection]:
        with (
            reporting_outages(),
            self.engine.connect() as connection,
            connection.execution_options(isolation_level=isolation).begin(),
        ):
            yield connection


# VACUUM FULL would queue behind a reader such as pg_dump, and every event would queue behind it.
_OLD_READER = """
SELECT 1 FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE relation = 'event_keys'::regclass AND datname = current_database()
AND (application_name NOT LIKE 'retenda-%%' OR xact_start < now() - interval '1 second')
"""


def _session_name(node_id: str) -> str:
    return f"retenda-{node_id}"


def _configure(connection: DBAPIConnection, _record: object) -> None:
    connection.cursor().execute(f"SET lock_timeout = '{LOCK_WAIT_SECONDS}s'")
    connection.commit()
