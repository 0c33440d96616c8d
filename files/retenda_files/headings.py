"""Which row of a table is its header, and which of its columns are the wanted ones."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

from retenda_files.cells import SPACES, shown, subject_key, unwrap
from retenda_files.decoding import legible
from retenda_protocol.errors import InputError

MOST_HEADINGS = 200

_GREEK = str.maketrans({"α": "alpha", "β": "beta", "θ": "theta", "κ": "k", "λ": "lambda"})
_UNIT = re.compile(r" ?(?:%|[(\[](?:in )?(?:%|s)[)\]])$")
_LETTER = re.compile(r"[^\W\d_]")


def name_key(name: str) -> str:
    """The form under which two names of a column or a key are one: `Θ` is `theta`."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", subject_key(legible(name))).casefold()
        name = name.translate(_GREEK)
    key = " ".join(unwrap(name.strip(SPACES)).lower().split())
    # A misspelt optional column is passed over in silence. Without this one, every request would
    # count from now and its deadline would be too late, so its other spellings are taken too.
    return "requested_at" if key in ("requested at", "requested-at", "requestedat") else key


class Columns:
    """The columns that a reader wants. `chosen` gives the headings that differ from the name."""

    def __init__(
        self, names: Sequence[str], optional: Sequence[str], chosen: Mapping[str, str]
    ) -> None:
        self.names = [*names, *optional]
        self.required = [chosen.get(name, name) for name in names]
        self.keys = [_column_key(heading) for heading in (*self.required, *optional)]
        if len(set(self.keys)) < len(self.keys):
            raise InputError(f"{' and '.join(names)} cannot be the same column")

    def missing(self, cells: Sequence[str]) -> list[str]:
        """The required headings that a row lacks."""
        joined = name_key(" ".join(cells))
        if not any(key in joined for key in self.keys[: len(self.required)]):
            return self.required
        keys = {_column_key(cell) for cell in cells if cell}
        return [
            name for name, key in zip(self.required, self.keys, strict=False) if key not in keys
        ]

    def places(self, header: Sequence[str]) -> list[int | None]:
        keys = [_column_key(cell) if cell else None for cell in header]
        if twice := [key for key in self.keys if keys.count(key) > 1]:
            raise InputError(f"two columns are named {twice[0]}: remove one")
        return [keys.index(key) if key in keys else None for key in self.keys]


def likely_header(rows: Sequence[Sequence[str]]) -> tuple[int, list[str]]:
    """How many rows have the usual width, and the headings in the first. Titles are narrower."""
    widths = [sum(map(bool, cells)) for cells in rows]
    for usual, count in Counter(width for width in widths if width > 1).most_common(1):
        for cells, width in zip(rows, widths, strict=True):
            if width >= usual and len(headings := offered(cells)) > 1:
                return count, headings
    return 0, []


def offered(cells: Sequence[str]) -> list[str]:
    """The headings to choose from. Numbers are left out, as they are likely a subscriber's data."""
    headings = map(as_heading, cells[:MOST_HEADINGS])
    return [heading for heading in dict.fromkeys(headings) if _LETTER.search(heading)]


def as_heading(cell: str) -> str:
    return unwrap(legible(cell).strip(SPACES))


def listed(headings: Sequence[str]) -> str:
    return ", ".join(map(shown, headings[:12])) + (", …" if len(headings) > 12 else "")


def _column_key(heading: str) -> str:
    return _UNIT.sub("", key := name_key(heading)) or key
