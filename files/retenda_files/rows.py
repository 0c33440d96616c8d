"""What every reader of a table gives back, whatever the format: batches of rows, or a refusal."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from retenda_files.cells import SPACES, trim
from retenda_files.headings import Columns, likely_header, listed, offered
from retenda_protocol.errors import InputError

ROW_CHARACTERS = 64 * 1024
HEADER_ROWS = 200
PROBLEMS = 100

Problem = tuple[int | None, str]
"""A row, or None for the file as a whole, and what is wrong with it."""


class TableError(InputError):
    """A refused table. `problems` holds its first faults, by row.

    Where a column was not found, `headings` holds those that the file seems to have.
    """

    def __init__(self, problems: Sequence[Problem], headings: Sequence[str] = ()) -> None:
        self.problems = sorted(problems, key=lambda problem: problem[0] or 0)[:PROBLEMS]
        self.headings = list(headings)
        parts = [f"row {row}: {why}" if row else why for row, why in self.problems[:5]]
        if more := len(self.problems) - len(parts):
            parts.append(f"and {'at least ' if len(problems) >= PROBLEMS else ''}{more} more")
        super().__init__("; ".join(parts))


@dataclass(slots=True)
class Rows:
    """Some rows of a table, perhaps none. Blank rows and those with a problem are left out."""

    columns: list[list[str]]
    """The trimmed cells of each column, in the order asked for."""
    rows: list[int] = field(default_factory=list)
    """Each row's number, as a spreadsheet shows it."""
    problems: list[Problem] = field(default_factory=list)
    headings: Sequence[str] = ()
    """Each column's heading as written, which may state a unit: `Accuracy (%)`."""
    warnings: list[str] = field(default_factory=list)
    """Doubts that refuse nothing."""


def tidied(batch: Rows, names: Sequence[str]) -> Rows:
    """The batch with its cells trimmed, and without the rows that repeat the header."""
    left_out: set[int] = set()
    for name, column in zip(names, batch.columns, strict=True):
        joined = "".join(column)
        if joined.isascii() and "=" not in joined:
            if any(space in joined for space in " \t\r\n\x1a"):
                column[:] = [cell.strip(SPACES) for cell in column]
            continue
        if "=" not in joined and joined.isprintable():  # It is decoded, and its spaces are plain.
            column[:] = map(str.strip, column)
            continue
        for index, cell in enumerate(column):
            try:
                column[index] = trim(cell)
            except InputError as error:
                batch.problems.append((batch.rows[index], f"{name} {error}"))
                left_out.add(index)

    # Exports that were joined end to end, or printed in pages, repeat the header.
    if batch.headings[0] in batch.columns[0]:
        rows = enumerate(zip(*batch.columns, strict=True))
        left_out.update(index for index, row in rows if row == tuple(batch.headings))
    if left_out:
        kept = [index for index in range(len(batch.rows)) if index not in left_out]
        batch.columns = [[column[index] for index in kept] for column in batch.columns]
        batch.rows = [batch.rows[index] for index in kept]
    return batch


class HeaderSearch:
    """Looks for the header in several readings of a file, and can say what came nearest."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._nearest: tuple[int, int, list[str], list[str]] = (0, 0, [], [])
        self._likeliest: tuple[int, list[str]] = (0, [])

    def find(
        self, rows: Iterable[tuple[int, list[str]]]
    ) -> tuple[int, list[str], list[int | None]] | None:
        """The header's row, its cells, and the place of each column. It reads no further."""
        passed = []
        for row, cells in rows:
            if not (missing := self._columns.missing(cells)):
                try:
                    return row, cells, self._columns.places(cells)
                except InputError as error:
                    raise TableError([(row, str(error))]) from None
            if found := len(self._columns.required) - len(missing):
                self._nearest = max(self._nearest, (found, -row, missing, offered(cells)))
            passed.append(cells)
        self._likeliest = max(self._likeliest, likely_header(passed), key=lambda pair: pair[0])
        return None

    def refusal(self, otherwise: str) -> TableError:
        found, row, missing, headings = self._nearest
        if found:
            reason = f"the header has no column {' or '.join(missing)}"
            return TableError([(-row, reason)], headings)
        reason = f"no header row names the columns {', '.join(self._columns.required)}"
        if headings := self._likeliest[1]:
            otherwise = f"; the headings seem to be {listed(headings)}"
        return TableError([(None, reason + otherwise)], headings)
