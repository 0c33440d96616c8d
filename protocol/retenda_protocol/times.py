"""Times are seconds since the epoch inside, and RFC 3339 in UTC outside."""

from datetime import UTC, datetime


def format_time(seconds: float) -> str:
    """Always with milliseconds, so that times sort as text."""
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
