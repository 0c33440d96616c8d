"""An uploaded roster, checked and cut into pages in steps that never hold up the event loop."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from retenda_files.cells import (
    are_plain_subjects,
    parse_count,
    parse_subject,
    shown,
    subject_key,
    subject_keys,
)
from retenda_files.decoding import decode_pieces
from retenda_files.json_table import JSON_START, read_json_table
from retenda_files.roster.lookalikes import Lookalikes
from retenda_files.roster.repeats import Repeats
from retenda_files.roster.summary_rows import SummaryRows
from retenda_files.rows import PROBLEMS, Problem, Rows, TableError
from retenda_files.table import is_workbook, read_table
from retenda_protocol import limits
from retenda_protocol.errors import InputError, LimitError
from retenda_protocol.times import parse_time

_COLUMNS = ("subject", "units")
_SAFE_DIGITS = len(str(limits.UNITS_PER_SUBSCRIBER)) - 1


class RosterError(TableError):
    """A refused roster. `problems` holds up to 100 pairs of a row, or None, and a reason."""


@dataclass(frozen=True, slots=True, repr=False)
class RosterPage:
    """Consecutive subscribers. It has no repr, to keep subjects out of logs."""

    subjects: list[str]
    units: NDArray[np.int64]
    times: list[float | None] = field(default_factory=list)
    """In a file of requests: each `requested_at` that is given, in seconds since the epoch."""


@dataclass(slots=True, repr=False)
class _Findings:
    """What the rows so far have shown, each alone and all together."""

    warnings: list[str]
    problems: list[Problem] = field(default_factory=list)
    repeats: Repeats = field(default_factory=lambda: Repeats(PROBLEMS, subject_key))
    lookalikes: Lookalikes = field(default_factory=Lookalikes)
    summaries: SummaryRows = field(default_factory=SummaryRows)


def read_roster(
    data: bytes | bytearray,
    *,
    page_size: int,
    subject_column: str | None = None,
    units_column: str | None = None,
    warnings: list[str] | None = None,
    with_times: bool = False,
) -> Iterator[RosterPage | None]:
    """Pages of a CSV, JSON or .xlsx roster, with None for each step that completes no page.

    JSON is a list of objects, or one object for a single subscriber.
    The roster is good only once this is exhausted: a RosterError or a LimitError can come after
    any number of pages. By then its doubts have been added to `warnings`, which are not for a log.
    """
    if len(data) > limits.ROSTER_BYTES:
        raise LimitError(f"a roster must be at most {limits.ROSTER_BYTES:,} bytes")
    given = zip(_COLUMNS, (subject_column, units_column), strict=True)
    chosen = {name: heading for name, heading in given if heading and heading.strip()}
    found = _Findings([] if warnings is None else warnings)
    problems, headings, last_page = found.problems, [], None
    optional = ["requested_at"] if with_times else []
    try:
        if (yield from _is_json(data)):
            batches = read_json_table(data, _COLUMNS, {"units"}, optional, chosen=chosen)
        else:
            batches = read_table(data, _COLUMNS, optional, chosen=chosen, count="units")
        last_page = yield from _read_pages(batches, page_size, found)
    except LimitError:
        raise
    except TableError as error:
        problems += error.problems
        headings = error.headings
    except InputError as error:
        problems.append((None, str(error)))
    if not problems:
        yield from found.summaries.judge(problems, found.warnings)
    yield from found.repeats.finish()
    for row, (first_row, subject) in found.repeats.found.items():
        problems.append((row, f"subject {shown(subject)} is already in row {first_row}"))
    if problems:
        raise RosterError(problems, headings)
    if warnings is not None:
        yield from found.lookalikes.judge(found.repeats.blocks, warnings)
    if last_page:
        yield last_page


def _read_pages(
    batches: Iterator[Rows], page_size: int, found: _Findings
) -> Generator[RosterPage | None, None, RosterPage | None]:
    """Yields the full pages, and returns the one that is left over."""
    problems = found.problems
    subjects: list[str] = []
    times: list[float | None] = []
    units = np.empty(0, np.int64)
    subscribers = total_units = 0
    for batch in batches:
        problems += batch.problems
        found.warnings += batch.warnings
        if not batch.rows and not batch.problems:
            yield None
            continue
        new_units = _units(batch, problems)
        new_subjects, rows = _subjects(batch, problems)
        times += _times(batch, problems)
        subscribers += len(batch.rows)
        total_units += int(new_units.sum())
        if subscribers > limits.SUBSCRIBERS:
            raise LimitError(f"a roster must have at most {limits.SUBSCRIBERS:,} subscribers")
        if total_units > limits.UNITS_PER_EVENT:
            raise LimitError(f"a roster must have at most {limits.UNITS_PER_EVENT:,} units in all")
        keys = subject_keys(new_subjects)
        yield from found.repeats.add(new_subjects, rows, keys)
        if len(problems) + len(found.repeats.found) >= PROBLEMS:
            return None
        if rows and not problems:
            found.lookalikes.add(keys)
            found.summaries.add(keys, new_units, rows)
            subjects += new_subjects
            units = np.concatenate((units, new_units))
        if len(subjects) < page_size:
            yield None
        while len(subjects) >= page_size:
            yield RosterPage(subjects[:page_size], units[:page_size].copy(), times[:page_size])
            subjects, units, times = subjects[page_size:], units[page_size:], times[page_size:]

    if not subscribers and not problems:
        problems.append((None, "the roster has no subscribers"))
    return RosterPage(subjects, units, times) if subjects else None


def _is_json(data: bytes | bytearray) -> Generator[None, None, bool]:
    if is_workbook(data):
        return False
    for piece in decode_pieces(data):
        if piece.strip():
            return JSON_START.match(piece) is not None
        yield None
    return False


def _subjects(batch: Rows, problems: list[Problem]) -> tuple[list[str], list[int]]:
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


def _times(batch: Rows, problems: list[Problem]) -> list[float | None]:
    times: list[float | None] = []
    for row, cell in zip(batch.rows, batch.columns[2] if batch.columns[2:] else (), strict=False):
        try:
            times.append(parse_time(cell).timestamp() if cell else None)
            if (times[-1] or 0) < 0:
                raise InputError("must be after 1970")
        except InputError as error:
            problems.append((row, f"requested_at {error}"))
    return times


def _units(batch: Rows, problems: list[Problem]) -> NDArray[np.int64]:
    cells = batch.columns[1]
    joined = "".join(cells)
    if (
        joined.isascii()
        and joined.isdigit()
        and all(cells)
        and max(map(len, cells)) <= _SAFE_DIGITS
    ):
        return np.fromstring(" ".join(cells), np.int64, sep=" ")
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
    return np.array(units, np.int64)
