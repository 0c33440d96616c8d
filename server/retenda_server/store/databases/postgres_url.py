"""Reads a PostgreSQL URL into libpq's connection options."""

import os
import re
from contextlib import suppress

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import URL, make_url
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg
from sqlalchemy.exc import ArgumentError

from retenda_service.errors import StartupError

_DEFAULTS = {
    # After a failover, the old address may answer as a replica.
    "target_session_attrs": "read-write",
    "connect_timeout": "3",
    # A database that vanishes without a reset must not hold a thread for ever.
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "tcp_user_timeout": "15000",
}
_VARIABLES = {
    "target_session_attrs": "PGTARGETSESSIONATTRS",
    "connect_timeout": "PGCONNECT_TIMEOUT",
}
_OPTIONS = re.compile(r"(?<=[?&]options=)[^&]*")
_NAME_WITH_PORT = re.compile(r"[\w.-]+:\d+")


def connection_options(url: URL | str) -> dict[str, str]:
    """What the URL says comes first, then libpq's variables, and then the defaults."""
    given = _as_libpq_reads(url) if isinstance(url, str) else None
    if given is None:
        given = _as_sqlalchemy_reads(url)
    if given is None or not _is_plausible(given):
        # Neither reader's own error is passed on, since it may quote the password.
        raise StartupError(
            "RETENDA_DATABASE_URL is not a URL that libpq can read: check its hosts and ports, "
            "and percent-encode any @, / or % in the password"
        )
    variables = {name: value for name, key in _VARIABLES.items() if (value := os.environ.get(key))}
    return _DEFAULTS | variables | given


def _as_libpq_reads(url: str) -> dict[str, str] | None:
    # URL builders write the spaces in `options` as plus signs, which libpq does not decode.
    rest = _OPTIONS.sub(_with_spaces, url.partition("://")[2])
    with suppress(psycopg.ProgrammingError, ValueError):
        options = {k: str(v) for k, v in conninfo_to_dict(f"postgresql://{rest}").items()}
        # libpq takes a bare slash in a password for the start of the database's name.
        is_cut_short = "user" not in options and re.match(r"[^/]*:[^/]*/[^?]*@", rest)
        if _is_plausible(options) and not is_cut_short:
            return options
    return None


def _with_spaces(value: re.Match[str]) -> str:
    return value[0] if "%20" in value[0] else value[0].replace("+", "%20")


def _as_sqlalchemy_reads(url: URL | str) -> dict[str, str] | None:
    """Unlike libpq, it allows a bare / or % in a password, and `?host=a:5432&host=b:5432`."""
    with suppress(ArgumentError, ValueError):
        _, options = PGDialect_psycopg().create_connect_args(make_url(url))  # type: ignore[no-untyped-call]
        return {name: str(value) for name, value in options.items()}
    return None


def _is_plausible(options: dict[str, str]) -> bool:
    """False where a host or a port looks like part of a password, which errors would quote."""
    names = [host for host in options.get("host", "").split(",") if host[:1] not in "/@"]
    has_odd_name = any("@" in name or _NAME_WITH_PORT.fullmatch(name) for name in names)
    return not has_odd_name and re.fullmatch(r"[\d,]*", options.get("port", "")) is not None
