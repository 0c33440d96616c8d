"""SQLite in WAL mode, for one server on one machine."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import URL, Connection, create_engine, event

from retenda_files.saving import replacing
from retenda_protocol.errors import InputError, RetendaError
from retenda_service.database import LOCK_WAIT_SECONDS, Database, reporting_outages
from retenda_service.errors import StartupError, UnavailableError
from retenda_service.statements import driver_of

# This server's own writers queue here, behind work as long as sealing the largest roster.
_QUEUE_SECONDS = 30


class Sqlite(Database):
    is_exclusive = True

    def __init__(self, path: Path) -> None:
        path = path.resolve()
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._file_lock = FileLock(f"{path}.lock", mode=0o600, thread_local=False)
        try:
            self._file_lock.acquire(blocking=False)
        except Timeout:
            raise StartupError(f"another server is already running on {path}") from None
        if not path.exists():
            path.touch(mode=0o600)  # SQLite gives the WAL the same mode.
        self._write_lock = threading.Lock()
        self.engine = create_engine(
            URL.create("sqlite", database=str(path)),
            # With no isolation level the driver leaves BEGIN to us.
            connect_args={"isolation_level": None, "timeout": LOCK_WAIT_SECONDS},
            pool_size=0,  # No limit: one for each thread that needs it.
            pool_use_lifo=True,
            hide_parameters=True,
        )
        event.listen(self.engine, "connect", _configure)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with reporting_outages(), self.engine.begin() as connection:
            driver_of(connection).execute("BEGIN")
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        try:
            with self._write() as connection:
                yield connection
        finally:
            self.writes += 1

    def write_heartbeat(self) -> AbstractContextManager[Connection]:
        return self._write()

    @contextmanager
    def _write(self) -> Iterator[Connection]:
        with self._turn_to_write(), reporting_outages(), self.engine.begin() as connection:
            driver_of(connection).execute("BEGIN IMMEDIATE")
            yield connection

    def lock_log(self, connection: Connection) -> None:
        """SQLite runs one write transaction at a time, so there is nobody to keep out."""

    def lock_schema(self, connection: Connection) -> None:
        """The file lock admits one server, so no other can be starting."""

    def end_sessions(self, node_id: str) -> None:
        """An earlier server's locks ended with its process."""

    def scrub(self) -> bool:
        # `secure_delete` has zeroed the freed pages, but only in the WAL, which also holds their
        # older versions. Copy the one over the file, and drop the other.
        with self._turn_to_write(), reporting_outages(), self.engine.connect() as connection:
            # Events wait while this does, so give up soon on a long reader such as a backup.
            connection.exec_driver_sql("PRAGMA busy_timeout = 200")
            try:
                return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()[0]
            finally:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {LOCK_WAIT_SECONDS * 1000}")

    def close(self) -> None:
        super().close()
        self._file_lock.release()

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        if not self._write_lock.acquire(timeout=_QUEUE_SECONDS):
            raise UnavailableError("the database is unavailable: too many writes are waiting")
        try:
            yield
        finally:
            self._write_lock.release()


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "secure_delete = ON"):
        connection.execute(f"PRAGMA {pragma}")


def back_up(path: Path, target: Path) -> None:
    """Write a consistent copy of a database, which a server may be using, to a new file."""
    if not path.is_file():
        raise InputError(f"there is no database at {path}: set RETENDA_DATA_DIR")
    if target.exists():
        raise InputError(f"{target} exists already")
    try:
        with (
            replacing(target) as partial,
            closing(sqlite3.connect(path)) as source,
            closing(sqlite3.connect(partial)) as copy,
        ):
            source.backup(copy)
    except sqlite3.Error as error:
        raise RetendaError(f"the backup failed: {error}") from None
