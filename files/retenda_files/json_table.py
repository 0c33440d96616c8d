"""A JSON list of objects, or one object, read as a table a piece at a time.

The standard library parses each object, because ijson's objects hide a repeated key, and it turns
half a surrogate pair into "?" instead of refusing it.
"""

import json
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from retenda_files.cells import SPACES, number_as_cell, shown, trim
from retenda_files.decoding import decode_pieces
from retenda_files.headings import Columns, name_key, offered
from retenda_files.rows import PROBLEMS, ROW_CHARACTERS, Rows, TableError
from retenda_protocol.errors import InputError, LimitError

# A title in brackets, such as [Export], is not JSON, nor are TOML's [table] and [[tables]].
JSON_START = re.compile(
    r'\s*+(?:\{\s*+["}]|\[\s*+(?:[{"\]]|\[(?!\s*+[A-Za-z_])|[-0-9.]++\s*+(?:,|\]\s*+$)|$))'
)

_OTHER_KINDS = {bool: "true or false", float: "NaN or infinity", list: "a list", tuple: "an object"}
_BLANK = " \t\r\n"
_AFTER_ITEM = re.compile(f"[{_BLANK}]*([,\\]])[{_BLANK}]*")
_ESCAPED_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
SURROGATE = re.compile("[\ud800-\udfff]")
HALF_A_PAIR = "holds half of a surrogate pair, which is no character"


class _Real(str):
    """A JSON number with a point or an exponent, as written."""


# Objects become tuples of pairs, which keeps a repeated key in sight.
_DECODER = json.JSONDecoder(object_pairs_hook=tuple, parse_int=str, parse_float=_Real)


def read_json_table(
    data: bytes | bytearray,
    names: Sequence[str],
    numeric: Container[str],
    optional: Sequence[str] = (),
    *,
    chosen: Mapping[str, str] | None = None,
) -> Iterator[Rows]:
    """As `read_table`, where a row is an object's place in the list, from 1.

    A number keeps its spelling, unless it is in one of the `numeric` columns.
    """
    columns = Columns(names, optional, chosen or {})
    keys = dict(zip(columns.names, map(name_key, (*columns.required, *optional)), strict=True))
    text, row, opened, closed = "", 0, False, False
    for piece in chain(_as_list(decode_pieces(data), columns), [None]):
        text = (text + (piece or "")).lstrip(_BLANK)
        batch = Rows([[] for _ in keys], headings=columns.names)
        if text and not opened:
            text, opened = text[1:].lstrip(_BLANK), True
        if not closed and row == 0 and text[:1] == "]":
            text, closed = text[1:], True

        at, fault = 0, "it ends before the list does"
        escapes = _ESCAPED_SURROGATE.search(text) is not None
        while not closed and at < len(text):
            try:
                item, end = _DECODER.raw_decode(text, at)
            except json.JSONDecodeError as error:
                fault = "a comma must not come last" if text[at] == "]" else json_fault(error)
                break
            except RecursionError:
                raise TableError([(row + 1, "is nested too deeply")]) from None
            if not (after := _AFTER_ITEM.match(text, end)):
                fault = "a comma or a closing bracket must follow it"
                break
            row += 1
            try:
                escaped = escapes and _ESCAPED_SURROGATE.search(text, at, end) is not None
                cells = _cells(item, keys, numeric, optional, escaped)
            except InputError as error:
                if row == 1 and (headings := _other_keys(item, columns)):
                    raise TableError([(row, str(error))], headings) from None
                batch.problems.append((row, str(error)))
            else:
                batch.rows.append(row)
                for column, cell in zip(batch.columns, cells, strict=True):
                    column.append(cell)
            at, closed = after.end(), after[1] == "]"
            if len(batch.problems) >= PROBLEMS:
                raise TableError(batch.problems)
        text = text[at:]
        yield batch

        # An item that does not parse may only be cut off by the end of the piece.
        if closed and text.strip(_BLANK):
            raise InputError(f"text follows the end of the JSON list: {shown(text.strip(_BLANK))}")
        if not closed and piece is None:
            raise TableError([(row + 1, f"is not valid JSON: {fault}")])
        if len(text) > ROW_CHARACTERS:
            raise LimitError(
                f"row {row + 1} is not valid JSON ({fault}), "
                f"or is longer than {ROW_CHARACTERS:,} characters"
            )


def _as_list(pieces: Iterator[str], columns: Columns) -> Iterator[str]:
    """The pieces of a list as they come, or a lone object in brackets."""
    text = ""
    while not text and (piece := next(pieces, None)) is not None:
        if not (text := piece.lstrip(_BLANK)):
            yield ""
    if text.startswith("["):
        yield text
        yield from pieces
        return
    wanted = " and ".join(columns.required)
    refusal = InputError(f"JSON must be a list of objects with {wanted}, or one such object")
    for piece in pieces:
        if len(text := text + piece) > ROW_CHARACTERS:
            raise refusal
    try:
        item, end = _DECODER.raw_decode(text)
    except json.JSONDecodeError as error:
        raise TableError([(1, f"is not valid JSON: {json_fault(error)}")]) from None
    except RecursionError:
        raise TableError([(1, "is nested too deeply")]) from None
    if type(item) is not tuple or text[end:].strip(_BLANK):
        raise refusal
    # An object that only wraps the list, as {"items": […]} does, is not a row with missing keys.
    if any(type(value) is list for _, value in item) and columns.missing([key for key, _ in item]):
        raise refusal
    yield f"[{text}]"


def json_fault(error: json.JSONDecodeError) -> str:
    """The parser's reason, without the words that lead up to a position."""
    return error.msg.removesuffix(" at").removesuffix(" starting").lower()


def _other_keys(item: Any, columns: Columns) -> list[str]:
    """The keys to choose from, where an object has enough of them but not the wanted ones."""
    keys = [key for key, _ in item] if type(item) is tuple else []
    return offered(keys) if len(keys) >= len(columns.required) and columns.missing(keys) else []


def _cells(
    item: Any,
    keys: Mapping[str, str],
    numeric: Container[str],
    optional: Container[str],
    escaped: bool,
) -> list[str]:
    if type(item) is not tuple:
        raise InputError(
            f"must be an object with {' and '.join(name for name in keys if name not in optional)}"
        )
    fields = {key.strip(SPACES).casefold(): value for key, value in item}
    if len(fields) < len(item):
        raise InputError("has the same key twice")
    cells = []
    for name, wanted in keys.items():
        if wanted not in fields:
            fields = {name_key(key): value for key, value in item}
        value = fields.get(wanted)
        if value is None and name in optional:
            value = ""
        if value is None:
            raise InputError(f"{name} is {'null' if wanted in fields else 'missing'}")
        if not isinstance(value, str):
            kind = "a number" if name in numeric else "text"
            raise InputError(f"{name} must be {kind}, not {_OTHER_KINDS[type(value)]}")
        if type(value) is _Real and name in numeric:
            value = number_as_cell(value)
        # `trim` would take an escape such as \udce9 for a byte of an unknown code page.
        if escaped and SURROGATE.search(value):
            raise InputError(f"{name} {HALF_A_PAIR}")
        try:
            cells.append(
                value.strip(SPACES) if value.isascii() and "=" not in value else trim(value)
            )
        except InputError as error:
            raise InputError(f"{name} {error}") from None
    return cells
