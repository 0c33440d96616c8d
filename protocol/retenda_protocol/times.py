"""Times are seconds since the epoch inside, and RFC 3339 in UTC outside."""

from contextlib import suppress
from datetime import UTC, datetime

from retenda_protocol.errors import InputError

MUST_BE_A_TIME = "must be an RFC 3339 time with its zone, such as 2030-01-31T09:00:00Z"


def format_time(seconds: float) -> str:
    """RFC 3339 in UTC, always with milliseconds, so that times sort as text."""
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def format_milliseconds(moment: int) -> str:
    return format_time(moment / 1000)


def parse_time(value: object) -> datetime:
    """Read a time with its zone, from a text or from TOML's `datetime`, and return it in UTC."""
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(value.upper()) if isinstance(value, str) else value
        if isinstance(moment, datetime) and moment.tzinfo:
            return moment.astimezone(UTC)
    raise InputError(MUST_BE_A_TIME)
