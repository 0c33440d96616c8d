"""Measured retraining runs, from a spreadsheet."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from retenda_files.cells import SPACES, decimal_mark, parse_count, parse_decimal, shown
from retenda_files.rows import PROBLEMS, Problem, TableError
from retenda_files.table import read_table
from retenda_protocol import limits
from retenda_protocol.errors import InputError, LimitError

RUNS_BYTES = 4 << 20
_MOST_SECONDS = 10**12


class Run(NamedTuple):
    """One training of the model on `kept` units."""

    kept: int
    accuracy: float
    """From 0 to 1."""
    seconds: float


def read_runs(data: bytes) -> list[Run]:
    """A table with the columns `kept`, `accuracy` and `seconds`, or an InputError."""
    if len(data) > RUNS_BYTES:
        raise LimitError(f"a file of runs must be at most {RUNS_BYTES:,} bytes")
    rows: dict[int, tuple[str, ...]] = {}
    problems: list[Problem] = []
    headings: Sequence[str] = ()
    for batch in read_table(data, Run._fields):
        rows.update(zip(batch.rows, zip(*batch.columns, strict=True), strict=True))
        problems += batch.problems
        headings = batch.headings

    # An accuracy never reaches a thousand, so whatever mark it holds is the decimal one.
    mark = decimal_mark(
        cell
        for kept, accuracy, seconds in rows.values()
        for cell in (kept, re.sub("^[0-9]+", "0", _less(accuracy, "%")), _less(seconds, "s"))
    )
    runs: dict[int, Run] = {}
    for row, cells in rows.items():
        if len(problems) >= PROBLEMS:
            break
        try:
            runs[row] = _parse_run(cells, mark)
        except InputError as error:
            problems.append((row, str(error)))
    if problems:
        raise TableError(problems)

    bare = {row: run.accuracy for row, run in runs.items() if not rows[row][1].endswith("%")}
    if _are_percentages(bare, headed_so="%" in headings[1]):
        for row, accuracy in bare.items():
            runs[row] = runs[row]._replace(accuracy=float(f"{accuracy / 100:.15g}"))
    return list(runs.values())


def _less(cell: str, unit: str) -> str:
    return cell.removesuffix(unit).rstrip(SPACES)


def _parse_run(cells: Sequence[str], mark: str | None) -> Run:
    column = "kept"
    try:
        if (kept := parse_count(cells[0], mark)) > limits.UNITS_PER_EVENT:
            raise InputError(f"must be at most {limits.UNITS_PER_EVENT:,}")
        column = "accuracy"
        accuracy = parse_decimal(_less(cells[1], "%"), "," if "," in cells[1] else ".")
        if not 0 <= accuracy <= 100:
            raise InputError(f"must be from 0 to 1, or a percentage, not {shown(cells[1])}")
        column = "seconds"
        if not 0 <= (seconds := parse_decimal(_less(cells[2], "s"), mark)) <= _MOST_SECONDS:
            raise InputError(f"must be from 0 to {_MOST_SECONDS:,}, not {shown(cells[2])}")
    except InputError as error:
        raise InputError(f"{column} {error}") from None
    return Run(kept, float(accuracy / 100 if cells[1].endswith("%") else accuracy), float(seconds))


def _are_percentages(bare: dict[int, float], *, headed_so: bool) -> bool:
    """Whether the accuracies that have no % sign, given by row, are percentages all the same."""
    above = [row for row, accuracy in bare.items() if accuracy > 1]
    below = [row for row, accuracy in bare.items() if 0 < accuracy <= 1]
    if headed_so and below and not above:
        reason = "accuracy looks like a fraction, but its heading says %: change one of them"
        raise TableError([(below[0], reason)])
    if above and below and not headed_so:
        reason = (
            f"accuracy looks like a percentage, but in row {below[0]} like a fraction: "
            "put % after each percentage"
        )
        raise TableError([(above[0], reason)])
    return bool(above)
