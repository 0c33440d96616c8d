"""Transactions, and the few operations that SQLite and PostgreSQL do differently."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from sqlalchemy import Connection as Connection  # For those who only pass one on.
from sqlalchemy import Engine, exc

from retenda_service.errors import UnavailableError

LOCK_WAIT_SECONDS = 2


class Database(ABC):
    engine: Engine
    is_exclusive: bool
    """Whether holding it proves that no other server is running on it."""
    writes = 0
    """Where it is exclusive: how many writes have been tried, not counting heartbeats."""

    @abstractmethod
    def read(self) -> AbstractContextManager[Connection]:
        """A transaction that sees one snapshot."""

    @abstractmethod
    def write(self) -> AbstractContextManager[Connection]:
        """A transaction that is durable when the block ends."""

    def write_heartbeat(self) -> AbstractContextManager[Connection]:
        """As `write`, but it never waits for other work to give up a connection."""
        return self.write()

    @abstractmethod
    def lock_log(self, connection: Connection) -> None:
        """Keep out other appenders to the audit log until this transaction ends."""

    @abstractmethod
    def lock_schema(self, connection: Connection) -> None:
        """Keep out other nodes that are starting until this transaction ends."""

    @abstractmethod
    def end_sessions(self, node_id: str) -> None:
        """Release whatever locks a frozen node holds."""

    @abstractmethod
    def scrub(self) -> bool:
        """Remove deleted keys from the files. False where another reader is in the way for now."""

    def close(self) -> None:
        self.engine.dispose()


@contextmanager
def reporting_outages() -> Iterator[None]:
    """Tell the database's own failures from this program's mistakes."""
    try:
        yield
    except (exc.IntegrityError, exc.ProgrammingError, exc.DataError):
        raise
    except (sqlite3.IntegrityError, sqlite3.ProgrammingError, sqlite3.DataError):
        raise
    except (exc.DBAPIError, sqlite3.Error) as error:
        cause = str(getattr(error, "orig", error)).partition("\n")[0]
        raise UnavailableError(f"the database is unavailable: {cause}") from error
    except exc.TimeoutError as error:
        raise UnavailableError("the database is unavailable: no connection is free") from error
