"""Open the database that the settings name, migrate it, and check the secret key against it."""

import hmac
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, insert, inspect, make_url, select
from sqlalchemy.exc import ArgumentError, ProgrammingError

from retenda_server.credentials.keys import Keys
from retenda_server.settings import Settings
from retenda_server.store.databases.postgres import Postgres
from retenda_server.store.tables.schema import installation
from retenda_service.database import Database
from retenda_service.errors import StartupError, UnavailableError
from retenda_service.logs import log
from retenda_service.secret_files import trimmed
from retenda_service.sqlite import Sqlite


def sqlite_path(settings: Settings) -> Path | None:
    """The database's file, or None for PostgreSQL."""
    if not settings.database_url:
        return settings.data_dir / "retenda.db"
    if re.match(r"postgres(ql)?(\+\w+)?://", settings.database_url):
        return None
    try:
        url = make_url(settings.database_url)
    except (ArgumentError, ValueError):
        url = None
    if url and url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return Path(str(url.database))
    raise StartupError("RETENDA_DATABASE_URL must be postgresql://… or sqlite:///FILE")


def open_database(settings: Settings, node_id: str) -> Database:
    path = sqlite_path(settings)
    if path is None:
        return Postgres(str(settings.database_url), node_id)
    if settings.nats_url:
        raise StartupError("RETENDA_NATS_URL needs PostgreSQL: set RETENDA_DATABASE_URL too")
    return Sqlite(path)


def is_new(database: Database) -> bool:
    with _refusing(database), database.read() as connection:
        return not inspect(connection).has_table("alembic_version")


def prepare(database: Database, secret_key: str) -> Keys:
    """One transaction, so that a refusal or a crash leaves the database as it was."""
    with _refusing(database), database.write() as connection:
        database.lock_schema(connection)
        _migrate(connection)
        row = connection.execute(select(installation)).first()
        if row is None:
            keys = Keys(trimmed(secret_key), salt := os.urandom(16))
            connection.execute(insert(installation), {"salt": salt, "key_check": keys.check})
            return keys
        # Earlier releases derived their keys from the setting as it came, line break and all.
        for spelling in (secret_key, *(trimmed(secret_key) + end for end in ("", "\n", "\r\n"))):
            keys = Keys(spelling, row.salt)
            if hmac.compare_digest(row.key_check, keys.check):
                return keys
        raise StartupError(
            "RETENDA_SECRET_KEY is not the secret key that this database was created with"
        )


@contextmanager
def _refusing(database: Database) -> Iterator[None]:
    """A wrong password, option or privilege is for the operator to mend, so name the setting."""
    try:
        yield
    except (UnavailableError, ProgrammingError) as error:
        if not isinstance(database, Postgres):
            raise
        # Under either lies the driver's own error, which quotes no statement and no password.
        failure = error.__cause__ if isinstance(error, UnavailableError) else error
        cause = str(getattr(failure, "orig", error)).strip().partition("\n")[0]
        raise StartupError(f"cannot use PostgreSQL at RETENDA_DATABASE_URL: {cause}") from None


def _migrate(connection: Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("retenda_migrations")).replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    current = MigrationContext.configure(connection).get_current_revision()
    if current and current not in known:
        raise StartupError(
            f"the database is from a newer release of Retenda: its schema is {current}, "
            f"and this release knows up to {known[0]}. Upgrade Retenda"
        )
    if current != known[0]:
        command.upgrade(config, "head")
        log.info("migrated the database", old=current, new=known[0])
