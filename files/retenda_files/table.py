"""The named columns of a delimited file or a workbook, in batches of a few milliseconds each."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from retenda_files.cells import SPACES, shown
from retenda_files.decoding import PIECE_BYTES, decode_pieces, legible
from retenda_files.headings import Columns, as_heading
from retenda_files.rows import (
    HEADER_ROWS,
    ROW_CHARACTERS,
    HeaderSearch,
    Problem,
    Rows,
    TableError,
    tidied,
)
from retenda_files.split_counts import SplitCounts
from retenda_protocol.errors import InputError, LimitError

__all__ = ["TableError", "is_workbook", "read_table"]

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=([^"\r\n ])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
_JSON_LINE = re.compile(r'\n(?:\[\s*+)?\{\s*+"')
_THOUSANDS = re.compile(r"(?!0)\d{1,3},\d{3}")


@dataclass(frozen=True, slots=True)
class _Header:
    delimiter: str
    row: int
    end: int
    """The offset in the text at which the rows below it start."""
    cells: list[str]
    places: list[int | None]


def is_workbook(data: bytes | bytearray) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_table(
    data: bytes | bytearray,
    names: Sequence[str],
    optional: Sequence[str] = (),
    *,
    chosen: Mapping[str, str] | None = None,
    count: str | None = None,
) -> Iterator[Rows]:
    """The columns `names` and then `optional`, given in lower case. A missing one is all "".

    `chosen` gives the headings that differ from the name. The column `count` is watched for
    thousands that a delimiter has split.

    A fault of one row goes into its batch. One past which nothing can be read raises InputError.
    """
    columns = Columns(names, optional, chosen or {})
    wanted = columns.names
    if is_workbook(data):
        from retenda_files.workbook import read_workbook  # openpyxl is slow to load.

        yield from read_workbook(data, columns)
        return
    pieces, head = decode_pieces(data), ""
    for piece in pieces:
        head += piece
        yield Rows([[] for _ in wanted])
        if len(head) > ROW_CHARACTERS:
            break
    end = len(head) if len(head) <= ROW_CHARACTERS else _whole_lines_end(head)
    if len(head) > ROW_CHARACTERS and not head[:end].strip(SPACES):
        raise LimitError(f"there is no header row in the first {ROW_CHARACTERS:,} characters")
    header = _find_header(head[:end], columns)
    rest = (head[at : at + PIECE_BYTES] for at in range(header.end, len(head), PIECE_BYTES))
    splits = None
    place = header.places[wanted.index(count)] if count else None
    if place is not None and place + 1 < len(header.cells):
        last_used = max(used or 0 for used in header.places)
        splits = SplitCounts(header.cells, place, last_used, header.delimiter)
    yield from _read_body(chain(rest, pieces), header, wanted, splits)


def _whole_lines_end(text: str) -> int:
    # A carriage return at the very end may be half of a line end.
    return max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1


def _find_header(head: str, columns: Columns) -> _Header:
    if head.lstrip(SPACES).startswith("```"):
        raise InputError("remove the Markdown fence (```) round the file")
    # A spreadsheet obeys a `sep=` line and does not show it, so it is no row.
    sep = _SEP_LINE.match(head)
    start = sep.end() if sep else 0
    search = HeaderSearch(columns)
    for delimiter in dict.fromkeys((sep[1] if sep else "") + _DELIMITERS):
        lines = io.StringIO(head[start:], newline="")
        records = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        if found := search.find(enumerate(islice(records, HEADER_ROWS), 1)):
            row, cells, places = found
            return _Header(delimiter, row, start + lines.tell(), cells, places)

    if not (text := head[start:].strip(SPACES)):
        raise InputError("the file is empty")
    if _JSON_LINE.search(text):
        raise InputError("nothing may stand above JSON: remove the title or the comment")
    raise search.refusal(
        ", with commas, semicolons or tabs between them; "
        f"the file starts with {shown(legible(text.splitlines()[0]))}"
    )


class _Lines:
    """Feeds the csv module, and counts the text that it takes."""

    def __init__(self, pieces: Iterator[str], delimiter: str) -> None:
        self._pieces = pieces
        # The csv module is run strictly, so that an unclosed quote cannot swallow rows. It then
        # refuses spaces after a closing quote, as in `"a" ,1`, so they are removed first. Three
        # or more quotes that open a cell are passed over: spaces after those are in the value.
        edge = f"[{re.escape(delimiter)}\r\n]"
        opening, closing = f'(?:^|(?<={edge})) *+"{{3,}}+', '(?<!")"(?:"")*+'
        self._padding = re.compile(f"({opening})|({closing}) ++(?={edge}|$)")
        self.taken = 0
        """Characters fed since the last complete row, at which `_read_body` sets it to 0."""

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(self._split, self._whole_lines()))

    def _whole_lines(self) -> Iterator[str]:
        rest = ""
        for piece in self._pieces:
            if self.taken > ROW_CHARACTERS:
                raise LimitError
            self.taken += len(piece)
            rest += piece
            cut = _whole_lines_end(rest)
            yield rest[:cut]
            rest = rest[cut:]
        yield rest

    def _split(self, text: str) -> Iterator[str]:
        return io.StringIO(self._padding.sub(r"\1\2", text) if '" ' in text else text, newline="")


def _read_body(
    pieces: Iterator[str], header: _Header, wanted: Sequence[str], splits: SplitCounts | None
) -> Iterator[Rows]:
    lines = _Lines(pieces, header.delimiter)
    records = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    width, row = len(header.cells), header.row
    named = max(place for place, cell in enumerate(header.cells) if cell.strip(SPACES)) + 1
    # The cells go into one flat list, since a list for each row slows garbage collection.
    cells: list[str] = []
    rows: list[int] = []
    problems: list[Problem] = []
    headings = ["" if place is None else as_heading(header.cells[place]) for place in header.places]
    fix = f"put quotes round a cell that holds {shown(header.delimiter)}"

    def batch() -> Rows:
        if splits:
            splits.add(cells, rows)
        columns = [[""] * len(rows) if at is None else cells[at::width] for at in header.places]
        return tidied(Rows(columns, rows, problems, headings), wanted)

    try:
        for row, record in enumerate(records, header.row + 1):
            if record and (record[0].strip(SPACES) or "".join(record).strip(SPACES)):
                if len(record) == width == named:
                    cells += record
                    rows.append(row)
                elif _has_split_cell(record, header, named):
                    problems.append(
                        (row, f"has {len(record)} cells under a header of {named}: {fix}")
                    )
                else:
                    cells += record[:width] + [""] * (width - len(record))
                    rows.append(row)
            if lines.taken or len(cells) > ROW_CHARACTERS:
                yield batch()
                cells, rows, problems, lines.taken = [], [], [], 0
    except LimitError:
        raise LimitError(
            f"row {row + 1} is longer than {ROW_CHARACTERS:,} characters, "
            "or opens a quote that never closes"
        ) from None
    except csv.Error:
        reason = 'a quote (") never closes, or text follows it: inside a cell, write it twice'
        yield batch()
        raise TableError([(row + 1, reason)]) from None
    last = batch()
    if splits:
        splits.judge(last)
    yield last


def _has_split_cell(record: list[str], header: _Header, named: int) -> bool:
    """Whether an unquoted delimiter seems to have pushed cells past the last named column."""
    if len(record) > len(header.cells) and "".join(record[named:]).strip(SPACES):
        return True
    # The cell that was pushed out may be empty, so also look for a split number such as 6,000.
    return len(record) > named and any(
        _THOUSANDS.fullmatch(header.delimiter.join(record[place : place + 2]).strip(SPACES))
        for place in header.places
        if place is not None and place + 1 not in header.places
    )
