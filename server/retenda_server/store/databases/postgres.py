"""PostgreSQL, which the nodes of a cluster share."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, text
from sqlalchemy.engine.interfaces import DBAPIConnection, ExceptionContext
from sqlalchemy.exc import DBAPIError, OperationalError

from retenda_service.database import LOCK_WAIT_SECONDS, Database, reporting_outages
from retenda_service.errors import StartupError

# Threads take turns with these, so none may ask for a second while it holds one.
_SHARED_CONNECTIONS = 3

# Advisory locks share one number space in a database: "rtnd" keeps ours apart.
_LOG_LOCK = 0x72746E64_01
_SCHEMA_LOCK = 0x72746E64_02

_SET_LOCK_TIMEOUT = f"SET lock_timeout = '{LOCK_WAIT_SECONDS}s'"
_SESSION_SETUP = (
    _SET_LOCK_TIMEOUT,
    # Frees the locks of a node that froze where no other would evict it, as while it was starting.
    "SET idle_in_transaction_session_timeout = '2min'",
    # What is announced must survive a crash. Stricter values, which wait for replicas, stand.
    "SELECT set_config('synchronous_commit', 'on', false) "
    "WHERE current_setting('synchronous_commit') = 'off'",
)

_LOCK_NOT_AVAILABLE = "55P03"
_READ_ONLY_TRANSACTION = "25006"
_SCRUB_PAUSES_SECONDS = (0, 0.05, 0.2)
# A rebuilt index counts every row that was copied. The table's own count leaves out deleted ones.
_KEY_FILE = text("""
SELECT pg_relation_filenode(indrelid) AS file, greatest(reltuples, 0) AS copied,
    (SELECT count(*) FROM event_keys) AS live
FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid
WHERE indrelid = 'event_keys'::regclass AND indisprimary
""")


class Postgres(Database):
    is_exclusive = False

    def __init__(self, url: URL | str, node_id: str) -> None:
        try:
            from retenda_server.store.databases.postgres_url import connection_options
        except ImportError:
            raise StartupError("PostgreSQL needs the extra: pip install '.[cluster]'") from None
        # Other nodes find this one's sessions by their name. Without an encoding, the driver
        # would return the text of an SQL_ASCII database as bytes.
        own = {"application_name": _session_name(node_id), "client_encoding": "UTF8"}
        self.engine = _engine(connection_options(url) | own, _SHARED_CONNECTIONS)
        self._heartbeat_engine = _engine(connection_options(url) | own, 1)

    def read(self) -> AbstractContextManager[Connection]:
        return _transaction(self.engine, "REPEATABLE READ")

    def write(self) -> AbstractContextManager[Connection]:
        return _transaction(self.engine, "READ COMMITTED")

    def write_heartbeat(self) -> AbstractContextManager[Connection]:
        return _transaction(self._heartbeat_engine, "READ COMMITTED")

    def close(self) -> None:
        super().close()
        self._heartbeat_engine.dispose()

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
        # Nodes' own transactions are in the way too, but only for a moment.
        for pause_seconds in _SCRUB_PAUSES_SECONDS:
            time.sleep(pause_seconds)
            if self._rewrite_keys():
                return True
        return False

    def _rewrite_keys(self) -> bool:
        """Give the keys a new file, and say whether it holds only those that are not deleted.

        The WAL and old disk blocks are beyond the reach of SQL: see the threat model.
        """
        with _connection(self.engine, "SELECT 1") as connection:
            before = connection.execute(_KEY_FILE).one()
            # Events queue behind this while it waits, so give up soon on a reader such as pg_dump.
            connection.exec_driver_sql("SET lock_timeout = '100ms'")
            try:
                connection.exec_driver_sql("VACUUM FULL event_keys")
            except OperationalError as error:
                if getattr(error.orig, "sqlstate", None) != _LOCK_NOT_AVAILABLE:
                    raise
            finally:
                if not connection.invalidated:
                    connection.exec_driver_sql(_SET_LOCK_TIMEOUT)
            after = connection.execute(_KEY_FILE).one()
        # VACUUM reports success even where it skips a table that is not ours, or copies deleted
        # rows because an older transaction, on whatever table, could still ask for them.
        return bool(after.file != before.file and before.live == after.copied == after.live)


def _engine(options: dict[str, Any], connections: int) -> Engine:
    engine = create_engine(
        "postgresql+psycopg://",
        connect_args=options,
        isolation_level="AUTOCOMMIT",  # The driver leaves BEGIN to us.
        pool_size=connections,
        max_overflow=0,
        pool_use_lifo=True,
        hide_parameters=True,
    )
    event.listen(engine, "connect", _configure)
    event.listen(engine, "do_execute", _execute_in_binary)
    event.listen(engine, "handle_error", _leave_a_demoted_server)
    return engine


@contextmanager
def _transaction(engine: Engine, isolation: str) -> Iterator[Connection]:
    with _connection(engine, f"BEGIN ISOLATION LEVEL {isolation}") as connection:
        yield connection
        connection.commit()


@contextmanager
def _connection(engine: Engine, first_statement: str) -> Iterator[Connection]:
    """A connection that has run this statement, which must be harmless to repeat.

    The server, or a pooler, may have closed it while it was idle. The first statement finds that
    out before any work is done, and so saves a round trip for a ping.
    """
    with reporting_outages(), engine.connect() as connection:
        try:
            connection.exec_driver_sql(first_statement)
        except DBAPIError as error:
            if not error.connection_invalidated:
                raise
            # SQLAlchemy has given up every older connection too, so the next one is new.
            connection.rollback()
            connection.exec_driver_sql(first_statement)
        yield connection


def _session_name(node_id: str) -> str:
    return f"retenda-{node_id}"


def _configure(connection: DBAPIConnection, _record: object) -> None:
    for statement in _SESSION_SETUP:
        connection.cursor().execute(statement)
    connection.commit()


def _execute_in_binary(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
    """Runs a statement that asks for `binary_results`. False leaves any other to SQLAlchemy."""
    if context is None or not context.execution_options.get("binary_results"):
        return False
    cursor.execute(statement, parameters, binary=True)
    return True


def _leave_a_demoted_server(context: ExceptionContext) -> None:
    """Empties the pool, since its connections would stay read-only after a failover."""
    if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY_TRANSACTION:
        context.is_disconnect = True
