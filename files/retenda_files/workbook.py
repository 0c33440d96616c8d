"""The named columns of the one sheet in a workbook that has them."""

import re
from collections.abc import Generator, Iterator
from functools import lru_cache

from openpyxl.styles.numbers import is_date_format

from retenda_files.cells import SPACES, number_as_cell, shown
from retenda_files.headings import MOST_HEADINGS, Columns
from retenda_files.rows import HEADER_ROWS, HeaderSearch, Rows, tidied
from retenda_files.workbook_parts import Cell, Row, Workbook
from retenda_protocol.errors import InputError

_EXACT_DIGITS = 15  # A spreadsheet turns any further digit into 0.
_PHONE_DIGITS = 7
_NUMBER = re.compile(r"[+-]?[0-9]*\.?[0-9]+(?:[eE][+-]?[0-9]{1,3})?")
_PLAIN_FORMAT = re.compile(r"general|@|(?:#,##)?0(?:\.0+)?(?:_.)?", re.IGNORECASE)
_FORMAT_PIECE = re.compile(r'([0#])|"([^"]*)"|\\(.)|([-+() ])')
_AS_TEXT = "export it again with the column formatted as text"

_is_date = lru_cache(256)(is_date_format)
_Header = tuple[int, list[str], list[int | None]]


def read_workbook(data: bytes | bytearray, columns: Columns) -> Iterator[Rows]:
    """`read_table` for a workbook. A number in the column `subject` reads as the sheet shows it."""
    # An empty batch, `idle`, is yielded after each step that gives no rows.
    book, idle = Workbook(data), Rows([[] for _ in columns.names])
    yield from (idle for _ in book.prepare())
    sheet, (header_row, header, places) = yield from _find_sheet(book, columns, idle)
    headings = ["" if place is None else header[place].strip(SPACES) for place in places]
    warnings: dict[str, int] = {}
    for rows in book.rows(sheet):
        batch = Rows([[] for _ in places], headings=headings)
        for row in rows:
            if row.number > header_row and any(map(_is_filled, row.cells.values())):
                _add_row(batch, row, dict(zip(columns.names, places, strict=True)), warnings)
        yield tidied(batch, columns.names)
    said = [f"row {row} {warning}" for warning, row in warnings.items()]
    yield Rows(idle.columns, headings=headings, warnings=said)


def _is_filled(cell: Cell) -> bool:
    return cell.kind != "s" or bool(cell.text.strip(SPACES))


def _find_sheet(
    book: Workbook, columns: Columns, idle: Rows
) -> Generator[Rows, None, tuple[str, _Header]]:
    search = HeaderSearch(columns)
    filled: list[tuple[str, _Header]] = []
    empty: list[tuple[str, _Header]] = []
    for sheet in book.sheets:
        top: list[Row] = []
        for rows in book.rows(sheet):
            top += rows
            yield idle
            if top and top[-1].number > HEADER_ROWS:
                break
        if header := search.find((r.number, _texts(r)) for r in top if r.number <= HEADER_ROWS):
            (filled if top[-1].number > header[0] else empty).append((sheet, header))
        if len(filled) > 1:
            raise InputError(
                f"the sheets {shown(filled[0][0])} and {shown(sheet)} both have the columns: "
                "join them, or hide the one that is not meant"
            )
    if not filled and not empty:
        raise search.refusal(" on any visible sheet")
    return (filled or empty)[0]


def _texts(row: Row) -> list[str]:
    width = min(max(row.cells) + 1, 5 * MOST_HEADINGS)
    return [row.cells[place].text if place in row.cells else "" for place in range(width)]


def _add_row(
    batch: Rows, row: Row, places: dict[str, int | None], warnings: dict[str, int]
) -> None:
    texts = []
    for name, place in places.items():
        cell = None if place is None else row.cells.get(place)
        try:
            texts.append(text := _text(cell, name) if cell else "")
        except InputError as error:
            batch.problems.append((row.number, f"{name} {error}"))
            return
        is_number = cell and cell.kind == "n" and text.isdigit() and text[0] != "0"
        if name == "subject" and is_number and len(text) >= _PHONE_DIGITS:
            doubt = "is the first whose subject is a number, which keeps no leading 0 or +"
            warnings.setdefault(doubt, row.number)
    if row.is_hidden:
        warnings.setdefault("is hidden or filtered out, and all such rows were read", row.number)
    batch.rows.append(row.number)
    for column, text in zip(batch.columns, texts, strict=True):
        column.append(text)


def _text(cell: Cell, column: str) -> str:
    is_subject = column == "subject"
    if cell.kind == "s":
        return cell.text
    if cell.kind == "f":
        raise InputError("is a formula with no stored result: open the workbook and save it")
    if cell.kind == "e":
        raise InputError(f"is the spreadsheet's error {shown(cell.text)}")
    if cell.kind == "b":
        if is_subject:
            raise InputError(f"is true or false, not text: {_AS_TEXT}")
        return "TRUE" if cell.text in ("1", "true") else "FALSE"
    if cell.kind == "d" or _is_date(cell.number_format):
        if column == "requested_at":
            raise InputError(
                "is a spreadsheet's own date, which has no zone: format the column as text, and "
                "write it as 2030-01-31T09:00:00+01:00"
            )
        raise InputError("is a date or a time, which a spreadsheet may have made of the original")
    if not _NUMBER.fullmatch(cell.text):
        raise InputError(f"is marked as a number, but is {shown(cell.text)}")
    number = number_as_cell(f"{float(cell.text):.{_EXACT_DIGITS}g}")
    if not is_subject:
        return number
    if not number.isdigit() or len(number) > _EXACT_DIGITS or "E+" in cell.number_format.upper():
        raise InputError(f"is a number that may have lost digits: {_AS_TEXT}")
    return _as_shown(number, cell.number_format.removesuffix(";@"))


def _as_shown(digits: str, number_format: str) -> str:
    """A whole number under a format such as `00000` or `"+"00 0000`, filled from the right."""
    if _PLAIN_FORMAT.fullmatch(number_format):
        return digits
    pieces = _FORMAT_PIECE.findall(number_format)
    slots = [index for index, piece in enumerate(pieces) if piece[0]]
    if not slots or _FORMAT_PIECE.sub("", number_format):
        raise InputError(f"is a number in a format that may add to its digits: {_AS_TEXT}")
    texts = ["".join(piece) for piece in pieces]
    for index in reversed(slots):
        cut = 0 if index == slots[0] else -1
        digits, texts[index] = digits[:cut], digits[cut:] or texts[index].strip("#")
    return "".join(texts)
