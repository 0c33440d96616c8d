"""When a record was made, from what its column holds. Moments are microseconds since the epoch."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from fractions import Fraction
from typing import NamedTuple
from zoneinfo import ZoneInfo

from retenda_protocol.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_JULIAN_EPOCH = Fraction("2440587.5")
# From 1990 to 2100. Within those years a number's size gives its unit, and a date that is written
# as digits, such as 202401310900, is not taken for a count of milliseconds.
_LEAST_SECONDS, _MOST_SECONDS = 631_152_000, 4_102_444_800
_NUMBER = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,30})?(?:E\+?[0-9]{1,2})?")
_ISO = re.compile(
    r"(?P<day>[0-9]{4}-?[0-9]{2}-?[0-9]{2})"
    r"(?:[T ](?P<clock>[0-9]{2}:?[0-9]{2}(?::?[0-9]{2}(?:[.,][0-9]+)?)?)"
    r" ?(?P<zone>Z|UTC|[+-][0-9]{2}(?::?[0-9]{2}){0,2})?)?"
)


class Span(NamedTuple):
    """The earliest and the latest moment that a record's time can mean.

    The two differ for a bare date, and for a local time in an hour when the clocks change.
    """

    earliest: int
    latest: int


def microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def read_span(value: object, zone: ZoneInfo | None) -> Span:
    """Read a record's time. A refusal does not repeat the value, which is personal data."""
    text = str(value).strip().upper()
    if _NUMBER.fullmatch(text):
        if moment := _of_number(Fraction(text)):
            return Span(moment, moment)
    elif written := _ISO.fullmatch(text):
        if not (written["zone"] or zone):
            raise InputError("a record's time has no zone: give the file a timezone")
        with suppress(ValueError):
            return _of_iso(written, zone)
    raise InputError(f"a record's time {'is NULL' if value is None else 'cannot be read'}")


def _of_number(number: Fraction) -> int | None:
    # A Julian day in a float is good to a millisecond, and SQLite rounds it so too.
    julian = Fraction(round((number - _JULIAN_EPOCH) * 86_400_000), 1000)
    for seconds in (julian, *(number / 1000**power for power in range(4))):
        if _LEAST_SECONDS <= seconds < _MOST_SECONDS:
            return math.ceil(seconds * 1_000_000)
    return None


def _of_iso(written: re.Match[str], zone: ZoneInfo | None) -> Span:
    day = datetime.fromisoformat(written["day"]).date()
    clocks = [time.min, time.max]
    if written["clock"]:
        clocks = [
            time.fromisoformat(written["clock"] + (written["zone"] or "").replace("UTC", "Z"))
        ]
    moments = [
        microseconds(datetime.combine(day, clock.replace(fold=fold), clock.tzinfo or zone))
        for clock in clocks
        for fold in (0, 1)
    ]
    return Span(min(moments), max(moments))
