"""An uploaded roster, checked and cut into pages in steps that never hold up the event loop."""

import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from retenda_protocol import limits
from retenda_protocol.errors import InputError, LimitError
from retenda_protocol.files.cells import are_plain_subjects, parse_count, parse_subject, shown
from retenda_protocol.files.decoding import decode_pieces
from retenda_protocol.files.json_table import JSON_START, read_json_table
from retenda_protocol.files.table import PROBLEMS, Batch, Problem, TableError, read_table
from retenda_server.repeats import Repeats

_COLUMNS = ("subject", "units")
_SAFE_DIGITS = len(str(limits.UNITS_PER_SUBSCRIBER)) - 1
_TOTAL = re.compile(r"(?:grand )?totals?|sum|summe|gesamt\w*|ergebnis", re.IGNORECASE)


class RosterError(TableError):
    """A refused roster. `problems` holds up to 100 pairs of a row, or None, and a reason."""


@dataclass(frozen=True, slots=True, repr=False)
class RosterPage:
    """Consecutive subscribers. It has no repr, to keep subjects out of logs."""

    subjects: list[str]
    units: NDArray[np.int64]


def read_roster(data: bytes | bytearray, *, page_size: int) -> Iterator[RosterPage | None]:
    """Pages of a CSV or JSON roster, with None for each step that completes no page.

    The roster is good only once this is exhausted: a RosterError or a LimitError can come after
    any number of pages.
    """
    if len(data) > limits.ROSTER_BYTES:
        raise LimitError(f"a roster must be at most {limits.ROSTER_BYTES:,} bytes")
    problems: list[Problem] = []
    repeats = Repeats(PROBLEMS)
    try:
        last_page = yield from _read_pages(data, page_size, problems, repeats)
    except LimitError:
        raise
    except InputError as error:
        problems += error.problems if isinstance(error, TableError) else [(None, str(error))]
        last_page = None
    yield from repeats.finish()
    for row, (first_row, subject) in repeats.found.items():
        problems.append((row, f"subject {shown(subject)} is already in row {first_row}"))
    if problems:
        raise RosterError(problems)
    if last_page:
        yield last_page


def _read_pages(
    data: bytes | bytearray, page_size: int, problems: list[Problem], repeats: Repeats
) -> Generator[RosterPage | None, None, RosterPage | None]:
    """Yields the full pages, and returns the one that is left over."""
    subjects: list[str] = []
    units: list[int] = []
    subscribers = total_units = 0
    last = (0, "", 0)
    is_json = yield from _is_json(data)
    batches = read_json_table(data, _COLUMNS, {"units"}) if is_json else read_table(data, _COLUMNS)
    for batch in batches:
        problems += batch.problems
        new_units = _units(batch, problems)
        new_subjects, rows = _subjects(batch, problems)
        subscribers += len(batch.rows)
        total_units += sum(new_units)
        if subscribers > limits.SUBSCRIBERS:
            raise LimitError(f"a roster must have at most {limits.SUBSCRIBERS:,} subscribers")
        if total_units > limits.UNITS_PER_EVENT:
            raise LimitError(f"a roster must have at most {limits.UNITS_PER_EVENT:,} units in all")
        yield from repeats.add(new_subjects, rows)
        if len(problems) + len(repeats.found) >= PROBLEMS:
            return None
        if rows and not problems:
            last = (rows[-1], new_subjects[-1], new_units[-1])
            subjects += new_subjects
            units += new_units
        if len(subjects) < page_size:
            yield None
        while len(subjects) >= page_size:
            yield RosterPage(subjects[:page_size], np.array(units[:page_size], np.int64))
            del subjects[:page_size], units[:page_size]

    if not subscribers and not problems:
        problems.append((None, "the roster has no subscribers"))
    if subscribers > 1 and _TOTAL.fullmatch(last[1].rstrip(":")) and 2 * last[2] == total_units:
        problems.append((last[0], "is the sum of the rows above, not a subscriber: remove it"))
    return RosterPage(subjects, np.array(units, np.int64)) if subjects else None


def _is_json(data: bytes | bytearray) -> Generator[None, None, bool]:
    for piece in decode_pieces(data):
        if piece.strip():
            return JSON_START.match(piece) is not None
        yield None
    return False


def _subjects(batch: Batch, problems: list[Problem]) -> tuple[list[str], list[int]]:
    """The good subjects of a batch, and their rows."""
    if are_plain_subjects(batch.columns[0]):
        return batch.columns[0], batch.rows
    subjects, rows = [], []
    for row, cell in zip(batch.rows, batch.columns[0], strict=True):
        try:
            subjects.append(parse_subject(cell))
            rows.append(row)
        except InputError as error:
            problems.append((row, f"subject {error}"))
            if len(problems) >= 2 * PROBLEMS:
                break
    return subjects, rows


def _units(batch: Batch, problems: list[Problem]) -> list[int]:
    cells = batch.columns[1]
    joined = "".join(cells)
    if (
        joined.isascii()
        and joined.isdigit()
        and all(cells)
        and max(map(len, cells)) <= _SAFE_DIGITS
    ):
        return list(map(int, cells))
    units = []
    for row, cell in zip(batch.rows, cells, strict=True):
        try:
            if (count := parse_count(cell)) > limits.UNITS_PER_SUBSCRIBER:
                raise InputError(f"must be at most {limits.UNITS_PER_SUBSCRIBER:,}")
            units.append(count)
        except InputError as error:
            problems.append((row, f"units {error}"))
            if len(problems) >= PROBLEMS:
                break
    return units
