"""CSV in which no cell can run as a formula."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

# A spreadsheet may skip spaces before a formula, and takes the full-width signs for the plain ones.
# An apostrophe is escaped too, so that dropping one leading apostrophe always undoes the escape.
_NEEDS_APOSTROPHE = re.compile(
    r"(?!\+[0-9][0-9 ]*\Z|[+-][0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?\Z)"
    r"(?:['\t\r\n]|[\s\x00\u200b\ufeff]*+[-=+@＝＋－＠])"
)
# Where the list separator is a semicolon or a tab, an unquoted one would start a new cell.
_QUOTED = '",;\t\r\n'
_NEEDS_QUOTES = re.compile(f"[{_QUOTED}]")
# Finds a line that begins with no letter or digit and is no plain phone number.
_MAY_NEED_APOSTROPHE = re.compile(r"\n(?![0-9A-Za-z]|\+[0-9]++\n)")


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    """One RFC 4180 line a row. None is an empty cell; numbers and phone numbers are kept."""
    return "".join([",".join([_cell(value) for value in row]) + "\r\n" for row in rows])


def csv_table(columns: Iterable[Sequence[object]]) -> str:
    """The same lines as `csv_lines` gives, and faster, from one column or more."""
    lines = list(map(",".join, zip(*map(_cells, columns), strict=True)))
    return "\r\n".join([*lines, ""])


def _cells(column: Sequence[Any]) -> Iterable[str]:
    kinds = set(map(type, column))
    if kinds == {int}:
        return map(str, column)
    if kinds == {str}:
        joined, lines = "".join(column), "\n".join(["", *column, "0"])
        if not (any(sign in joined for sign in _QUOTED) or _MAY_NEED_APOSTROPHE.search(lines)):
            return column
    return map(_cell, column)


def _cell(value: object) -> str:
    if type(value) is int:
        return str(value)
    text = "" if value is None else str(value)
    if not text[:1].isalnum() and _NEEDS_APOSTROPHE.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
