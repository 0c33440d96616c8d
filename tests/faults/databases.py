"""Real SQLite files that fail on cue, and their backups."""

import sqlite3
from contextlib import closing, contextmanager

from sqlalchemy import event

from retenda_service.errors import UnavailableError
from retenda_service.sqlite import Sqlite


class FlakyDatabase(Sqlite):
    weather = None
    is_cut_off = False
    """Each node has a copy of this object, so that one alone can lose the database."""

    @contextmanager
    def read(self):
        self._fail_if(self.weather.database_is_down or self.is_cut_off)
        with super().read() as connection:
            yield connection

    @contextmanager
    def _write(self):
        weather = self.weather
        self._fail_if(weather.database_is_down or self.is_cut_off)
        with super()._write() as connection:
            yield connection
            self._fail_if(weather.strikes(weather.commit_failures))
        # Committed, but the caller is told otherwise, as when a connection breaks just then.
        self._fail_if(weather.strikes(weather.commit_failures))

    def close(self):
        """Every node shares it, and the world closes it."""

    def _fail_if(self, fails):
        if fails:
            raise UnavailableError("the database is unavailable: simulated")


def unsynced(database):
    """Crashes here are of the process, not of the machine, so syncing would only cost time."""
    event.listen(database.engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous = OFF"))
    return database


def back_up(path):
    backup = sqlite3.connect(":memory:")
    with closing(sqlite3.connect(path)) as database:
        database.backup(backup)
    return backup


def put_back(backup, path):
    with closing(backup), closing(sqlite3.connect(path)) as database:
        backup.backup(database)
