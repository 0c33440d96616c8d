"""The named columns of a delimited file, in batches that each take a few milliseconds."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from retenda_protocol.errors import InputError, LimitError
from retenda_protocol.files.cells import SPACES, shown, trim
from retenda_protocol.files.decoding import PIECE_BYTES, decode_pieces

ROW_CHARACTERS = 64 * 1024
HEADER_ROWS = 200
PROBLEMS = 100

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=([^"\r\n ])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
_THOUSANDS = re.compile("[1-9][0-9]{0,2},[0-9]{3}")
_UNIT_OF_HEADING = re.compile(r" ?(?:%|[(\[](?:in )?(?:%|s)[)\]])$")

Problem = tuple[int | None, str]
"""A row, or None for the file as a whole, and what is wrong with it."""


class TableError(InputError):
    """A refused table. `problems` holds its first faults, by row."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = sorted(problems, key=lambda problem: problem[0] or 0)[:PROBLEMS]
        parts = [f"row {row}: {why}" if row else why for row, why in self.problems[:5]]
        if more := len(self.problems) - len(parts):
            parts.append(f"and {'at least ' if len(problems) >= PROBLEMS else ''}{more} more")
        super().__init__("; ".join(parts))


@dataclass(slots=True)
class Batch:
    """Some rows of a table, perhaps none. Blank rows and those with a problem are left out."""

    columns: list[list[str]]
    """The trimmed cells of each column, in the order asked for."""
    rows: list[int] = field(default_factory=list)
    """Each row's number, as a spreadsheet shows it."""
    problems: list[Problem] = field(default_factory=list)
    headings: Sequence[str] = ()
    """Each column's heading as written, which may state a unit: `Accuracy (%)`."""


@dataclass(frozen=True, slots=True)
class _Header:
    delimiter: str
    row: int
    end: int
    """The offset in the text at which the rows below it start."""
    cells: list[str]
    places: list[int | None]


def read_table(
    data: bytes | bytearray, names: Sequence[str], optional: Sequence[str] = ()
) -> Iterator[Batch]:
    """The columns `names` and then `optional`, given in lower case. A missing one is all "".

    A fault of one row goes into its batch. One past which nothing can be read raises InputError.
    """
    wanted = [*names, *optional]
    pieces, head = decode_pieces(data), ""
    for piece in pieces:
        head += piece
        yield Batch([[] for _ in wanted])
        if len(head) > ROW_CHARACTERS:
            break
    end = len(head) if len(head) <= ROW_CHARACTERS else _whole_lines_end(head)
    if len(head) > ROW_CHARACTERS and not head[:end].strip(SPACES):
        raise LimitError(f"there is no header row in the first {ROW_CHARACTERS:,} characters")
    header = _find_header(head[:end], names, wanted)
    rest = (head[at : at + PIECE_BYTES] for at in range(header.end, len(head), PIECE_BYTES))
    yield from _read_body(chain(rest, pieces), header, wanted)


def _whole_lines_end(text: str) -> int:
    # A carriage return at the very end may be half of a line end.
    return max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1


def _find_header(head: str, names: Sequence[str], wanted: Sequence[str]) -> _Header:
    # A spreadsheet obeys a `sep=` line and does not show it, so it is no row.
    sep = _SEP_LINE.match(head)
    start = sep.end() if sep else 0
    nearest: tuple[int, int, list[str]] = (0, 0, [])
    for delimiter in dict.fromkeys((sep[1] if sep else "") + _DELIMITERS):
        lines = io.StringIO(head[start:], newline="")
        records = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for row, cells in enumerate(islice(records, HEADER_ROWS), 1):
            joined = "".join(cells).casefold()
            if not any(name in joined for name in names):
                continue
            keys = [_key(cell) if cell else cell for cell in cells]
            missing = [name for name in names if name not in keys]
            if missing:
                nearest = max(nearest, (len(names) - len(missing), -row, missing))
                continue
            if twice := [name for name in wanted if keys.count(name) > 1]:
                raise TableError([(row, f"two columns are named {twice[0]}: remove one")])
            places = [keys.index(name) if name in keys else None for name in wanted]
            return _Header(delimiter, row, start + lines.tell(), cells, places)

    if nearest[0]:
        raise TableError([(-nearest[1], f"the header has no column {' or '.join(nearest[2])}")])
    if not (text := head[start:].strip(SPACES)):
        raise InputError("the file is empty")
    raise InputError(
        f"no header row names the columns {', '.join(names)}, with commas, semicolons or tabs "
        f"between them; the file starts with {shown(text.splitlines()[0])}"
    )


def _key(heading: str) -> str:
    # U+DCA0 is a no-break space in a code page that is still undecided.
    return _UNIT_OF_HEADING.sub("", heading.strip(SPACES + "\udca0").casefold())


class _Lines:
    """Feeds the csv module, and counts the text that it takes."""

    def __init__(self, pieces: Iterator[str], delimiter: str) -> None:
        self._pieces = pieces
        # The strict reader stops an unclosed quote from swallowing rows, but it also refuses a
        # space after a closing quote. An odd run of quotes closes a cell or opens one, and spaces
        # after an opening run are part of the value if that starts with a quote.
        edge = f"[{re.escape(delimiter)}\r\n]"
        opening, closing = f'(?:^|(?<={edge})) *+"{{3,}}+', '(?<!")"(?:"")*+'
        self._padding = re.compile(f"({opening})|({closing}) ++(?={edge}|$)")
        self.taken = 0
        """Characters since the reader last set this to 0, which it does after a row."""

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


def _read_body(pieces: Iterator[str], header: _Header, wanted: Sequence[str]) -> Iterator[Batch]:
    lines = _Lines(pieces, header.delimiter)
    records = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    width, row = len(header.cells), header.row
    named = max(place for place, cell in enumerate(header.cells) if cell.strip(SPACES)) + 1
    # One flat list: a list a row would keep the garbage collector busy, and that stops the server.
    cells: list[str] = []
    rows: list[int] = []
    problems: list[Problem] = []
    try:
        for row, record in enumerate(records, header.row + 1):
            if record and (record[0].strip(SPACES) or "".join(record).strip(SPACES)):
                if len(record) == width == named:
                    cells += record
                    rows.append(row)
                elif _has_split_cell(record, header, named):
                    problems.append((row, _too_many_cells(len(record), named, header.delimiter)))
                else:
                    cells += record[:width] + [""] * (width - len(record))
                    rows.append(row)
            if lines.taken or len(cells) > ROW_CHARACTERS:
                yield _batch(cells, rows, problems, header, wanted)
                cells, rows, problems, lines.taken = [], [], [], 0
    except LimitError:
        raise LimitError(
            f"row {row + 1} is longer than {ROW_CHARACTERS:,} characters, "
            "or opens a quote that never closes"
        ) from None
    except csv.Error:
        reason = 'a quote (") never closes, or text follows it: inside a cell, write it twice'
        yield _batch(cells, rows, problems, header, wanted)
        raise TableError([(row + 1, reason)]) from None
    yield _batch(cells, rows, problems, header, wanted)


def _has_split_cell(record: list[str], header: _Header, named: int) -> bool:
    """Whether an unquoted delimiter seems to have pushed cells past the last named column."""
    if len(record) > len(header.cells) and "".join(record[named:]).strip(SPACES):
        return True
    # What was pushed out may be empty, and 6,000 must not pass as 6.
    return len(record) > named and any(
        _THOUSANDS.fullmatch(header.delimiter.join(record[place : place + 2]).strip(SPACES))
        for place in header.places
        if place is not None and place + 1 not in header.places
    )


def _too_many_cells(count: int, named: int, delimiter: str) -> str:
    return (
        f"has {count} cells under a header of {named}: "
        f"put quotes round a cell that holds {shown(delimiter)}"
    )


def _batch(
    cells: list[str],
    rows: list[int],
    problems: list[Problem],
    header: _Header,
    names: Sequence[str],
) -> Batch:
    width = len(header.cells)
    headings = ["" if place is None else header.cells[place] for place in header.places]
    columns: list[list[str]] = []
    left_out: set[int] = set()
    for name, place in zip(names, header.places, strict=True):
        column = [""] * len(rows) if place is None else cells[place::width]
        if "".join(column).isascii():
            column = [cell.strip(SPACES) for cell in column]
        else:
            for index, cell in enumerate(column):
                try:
                    column[index] = trim(cell)
                except InputError as error:
                    problems.append((rows[index], f"{name} {error}"))
                    left_out.add(index)
        columns.append(column)

    # Exports that were joined end to end, or printed in pages, repeat the header.
    repeated = [heading.strip(SPACES) for heading in headings]
    if repeated[0] in columns[0]:
        left_out.update(i for i, row in enumerate(zip(*columns, strict=True)) if [*row] == repeated)
    if left_out:
        kept = [index for index in range(len(rows)) if index not in left_out]
        columns = [[column[index] for index in kept] for column in columns]
        rows = [rows[index] for index in kept]
    return Batch(columns, rows, problems, headings)
