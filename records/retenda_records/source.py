"""`records.toml`, which says where the records are."""

from dataclasses import dataclass, field
from zoneinfo import ZoneInfo, available_timezones

from retenda_files.cells import SPACES, shown
from retenda_files.documents import match_keys, read_document
from retenda_protocol.errors import InputError

URL_VARIABLE = "RETENDA_RECORDS_URL"
_REQUIRED = ("url", "table", "subject", "key", "time")
_FIELDS = (*_REQUIRED, "timezone")


@dataclass(frozen=True, slots=True)
class Source:
    url: str = field(repr=False)
    table: str
    subject: str
    key: str
    time: str
    timezone: ZoneInfo | None = None


def read_source(data: bytes, url: str | None = None) -> Source:
    """Read `records.toml`. `url` overrides the file's, and no refusal shows its password."""
    document = read_document(data)
    if not isinstance(document, dict):
        raise InputError(f"it must have the fields {', '.join(_REQUIRED)}")
    given = match_keys(document, _FIELDS) | ({"url": url} if url else {})
    for name, value in given.items():
        if name not in _FIELDS:
            raise InputError(f"{shown(name)} is not one of the fields {', '.join(_FIELDS)}")
        if not isinstance(value, str) or not value.strip(SPACES):
            raise InputError(f"{name} must be a text in quotes, and not empty")
    if missing := [name for name in _REQUIRED if name not in given]:
        hint = f". The url can also be in {URL_VARIABLE}" if "url" in missing else ""
        raise InputError(f"it lacks {', '.join(missing)}{hint}")
    zone = _zone(given.pop("timezone")) if "timezone" in given else None
    return Source(given.pop("url").strip(SPACES), **given, timezone=zone)


def _zone(written: str) -> ZoneInfo:
    names = {name.lower(): name for name in available_timezones() - {"localtime"}}
    if name := names.get(written.strip(SPACES).lower()):
        return ZoneInfo(name)
    raise InputError(f"timezone must be a name such as Europe/Berlin or UTC, not {shown(written)}")
