"""A population of one's own, from a CSV file as people save it."""

from array import array
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from retenda_files.cells import decimal_mark, parse_count, parse_decimal, parse_subject, shown
from retenda_files.rows import PROBLEMS, Problem, TableError
from retenda_files.table import read_table
from retenda_protocol import limits
from retenda_protocol.errors import InputError, LimitError
from retenda_protocol.offers.supply import Preferences
from retenda_simulate.population import Population

POPULATION_BYTES = 256 << 20

_REQUIRED = ("units", "lambda")
_OPTIONAL = ("k", "theta", "subject", "absent", "informed")
_YES = ("true", "yes", "y", "1", "x", "wahr", "ja")
_NO = ("false", "no", "n", "0", "falsch", "nein")


class Entry(NamedTuple):
    units: int
    lam: float
    k: float = 1.0
    theta: float = 0.0
    subject: str = ""
    absent: bool = False
    informed: bool = True


class Entries:
    """Subscribers checked one by one, so that a refusal can say which one is at fault."""

    def __init__(self) -> None:
        self._subjects: dict[str, None] = {}
        self._numbers = array("d")

    def add(self, entry: Entry) -> None:
        if len(self._subjects) == limits.SUBSCRIBERS:
            raise LimitError(f"a population has at most {limits.SUBSCRIBERS:,} subscribers")
        if not 0 <= entry.units <= limits.UNITS_PER_SUBSCRIBER:
            raise InputError(f"units must be from 0 to {limits.UNITS_PER_SUBSCRIBER:,}")
        Preferences(entry.lam, entry.k, entry.theta)  # It refuses what is out of range.
        if entry.subject in self._subjects:
            raise InputError(f"subject {shown(entry.subject)} is there twice")
        self._subjects[entry.subject] = None
        self._numbers.extend((*entry[:4], entry.absent, entry.informed))

    def population(self) -> Population:
        if not self._subjects:
            raise InputError("the population has no subscribers")
        units, lam, k, theta, absent, informed = np.array(self._numbers).reshape(-1, 6).T.copy()
        subjects = list(self._subjects)
        return Population(units.astype(np.int64), lam, k, theta, absent > 0, informed > 0, subjects)


def read_population(data: bytes) -> Population:
    """The columns `units` and `lambda`; optionally `k`, `theta`, `subject`, `absent`, `informed`.

    An optional number or flag that is left empty takes its default.
    """
    tables = read_table(data, _REQUIRED, _OPTIONAL)
    mark = decimal_mark(chain.from_iterable(chain(*batch.columns[:4]) for batch in tables))

    def number(text: str) -> float:
        return float(parse_decimal(text, mark))

    parsers = (partial(parse_count, mark=mark), number, number, number, parse_subject, _flag, _flag)
    entries = Entries()
    problems: list[Problem] = []
    count = 0
    for batch in read_table(data, _REQUIRED, _OPTIONAL):
        problems += batch.problems
        for row, *cells in zip(batch.rows, *batch.columns, strict=True):
            count += 1
            if not batch.headings[Entry._fields.index("subject")]:
                cells[Entry._fields.index("subject")] = f"s{count}"
            try:
                entries.add(_entry(cells, parsers))
            except LimitError:
                raise
            except InputError as error:
                problems.append((row, str(error)))
        if len(problems) >= PROBLEMS:
            break
    if problems:
        raise TableError(problems)
    return entries.population()


def _entry(cells: list[str], parsers: tuple[Callable[[str], Any], ...]) -> Entry:
    values = {}
    names = (*_REQUIRED, *_OPTIONAL)
    for field, name, cell, parse in zip(Entry._fields, names, cells, parsers, strict=True):
        if cell or name in (*_REQUIRED, "subject"):
            try:
                values[field] = parse(cell)
            except InputError as error:
                raise InputError(f"{name} {error}") from None
    return Entry(**values)


def _flag(text: str) -> bool:
    if text.casefold() not in _YES + _NO:
        raise InputError(f"must be true or false, not {shown(text)}")
    return text.casefold() in _YES
