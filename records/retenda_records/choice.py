"""Which of one person's records an erasure covers, and which of those are kept."""

import hashlib
import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from retenda_protocol.errors import InputError
from retenda_records.moments import microseconds, read_span
from retenda_records.table import Record

_YEAR = 366 * 86_400 * 10**6
# A date and hour such as 2026122410 would read as a Unix time in 2034, later than any request.
# Nothing would then be erased, so such a column is refused.
_DATE_IN_DIGITS = re.compile(r"(199|20[0-9])[0-9](0[1-9]|1[0-2])[0-3][0-9][0-2][0-9]+")


class Covered(NamedTuple):
    keys: list[object]
    """The keys of the records that are surely no newer than the request."""
    undecided: int
    """How many records may be from before the request or after it. They are treated as newer."""


def covered(records: Sequence[Record], requested_at: datetime, zone: ZoneInfo | None) -> Covered:
    until = microseconds(requested_at)
    spans = [read_span(record.time, zone) for record in records]
    for record, span in zip(records, spans, strict=True):
        if span.earliest > until + _YEAR and _DATE_IN_DIGITS.fullmatch(str(record.time)):
            raise InputError("a record's time looks like a date and an hour, not like Unix time")
    keys = [record.key for record, span in zip(records, spans, strict=True) if span.latest <= until]
    return Covered(keys, sum(span.earliest <= until < span.latest for span in spans))


def check_keys(records: Sequence[Record], keys: Sequence[object]) -> None:
    """Each of these keys must name one of the person's records, and no other."""
    if None in keys:
        raise InputError("a record's key is NULL")
    texts = set(map(_as_text, keys))
    if sum(each.key is not None and _as_text(each.key) in texts for each in records) > len(texts):
        raise InputError("two of the subject's records have the same key")


def to_erase(keys: Sequence[object], keep: int, consent: str | None) -> list[object]:
    """All the keys but `keep` of them. A hash picks those, so every run keeps the same ones."""

    def rank(key: object) -> bytes:
        return hashlib.sha256(f"{consent}:{_as_text(key)}".encode()).digest()

    return sorted(keys, key=rank)[keep:]


def _as_text(key: object) -> str:
    return key.hex() if isinstance(key, bytes) else str(key)
