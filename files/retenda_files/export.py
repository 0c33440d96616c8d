"""CSV in which no cell can run as a formula."""

import re
from collections.abc import Iterable, Sequence

# A spreadsheet may skip spaces before a formula, and takes the full-width signs for the plain ones.
# An apostrophe is escaped too, so that dropping one leading apostrophe always undoes the escape.
_NEEDS_APOSTROPHE = re.compile(
    r"(?!\+[0-9][0-9 ]*\Z|[+-][0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?\Z)"
    r"(?:['\t\r\n]|[\s\x00\u200b\ufeff]*+[-=+@＝＋－＠])"
)
# Where the list separator is a semicolon or a tab, an unquoted one would start a new cell.
_NEEDS_QUOTES = re.compile('[",;\t\r\n]')


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    """One RFC 4180 line a row. None is an empty cell; numbers and phone numbers are kept."""
    return "".join([",".join([_cell(value) for value in row]) + "\r\n" for row in rows])


def _cell(value: object) -> str:
    if type(value) is int:
        return str(value)
    text = "" if value is None else str(value)
    if not text[:1].isalnum() and _NEEDS_APOSTROPHE.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
