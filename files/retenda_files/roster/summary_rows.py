"""Finds the rows of a roster that sum or count the others, and are no subscribers.

Figures alone prove nothing, since 1, 2 and 3 add up. Nor does a label, since somebody is called
Total. So a row is refused where its subject stands out and its figure fits as well. The rules are
in docs/files.md, under "Total rows".
"""

import re
import string
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retenda_files.roster.summary_labels import is_label, is_nobodys_name, may_hold_label
from retenda_files.rows import Problem

_MOST_SUSPECTS = 1000
_ROWS_READ_CLOSELY = 20_000
_FOOTER_ROWS = 6
# The fewer different figures a roster has, the likelier one is the sum of the others by chance.
_FIGURES_TO_WARN, _FIGURES_TO_REFUSE = 5, 9
_SUM, _SUM_ABOVE = "the sum of other rows", "the sum of the rows above"

_OF_AN_ID = re.compile(r"[\d@]")
_LETTER = re.compile(r"[^\W\d_]")
_PHRASE = re.compile(r"[^\W\d_]{3}[ :]")
_PLAIN_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt\w*|ergebnis):*", re.IGNORECASE)
_NOT_OF_AN_ID = bytes(set(range(256)) - set(b"0123456789@\n"))
_NOT_LETTERS = bytes(set(range(128)) - set(string.ascii_letters.encode()))


class _Row(NamedTuple):
    position: int
    """Among the subscribers, from 0, whereas `number` counts the rows of the file."""
    number: int
    subject: str
    units: int
    units_above: int


class SummaryRows:
    """Keeps only the suspects, the rows whose subjects stand out, and the running total at each."""

    def __init__(self) -> None:
        self._count = self._total = 0
        self._labels: list[_Row] = []
        self._words: list[_Row] = []  # With no digit or @, so they stand out among ids.
        self._lettered: list[_Row] = []  # These stand out among numbers.
        self._largest = self._last = _Row(-1, 0, "", -1, 0)
        self._figures: set[int] = set()

    def add(self, subjects: list[str], units: NDArray[np.int64], rows: list[int]) -> None:
        above = units.cumsum() - units + self._total

        def row(at: int) -> _Row:
            return _Row(self._count + at, rows[at], subjects[at], int(units[at]), int(above[at]))

        def keep(suspects: list[_Row], stands_out: Callable[[str], object]) -> None:
            if len(suspects) < _MOST_SUSPECTS:
                suspects += [row(at) for at, subject in enumerate(subjects) if stands_out(subject)]

        # One quick test of the whole batch mostly spares looking at each subject.
        lines = "\n".join(["", *subjects, ""])
        if b"\n\n" in lines.encode().translate(None, _NOT_OF_AN_ID):
            keep(self._words, lambda subject: not _OF_AN_ID.search(subject))
        if lines.encode().translate(None, _NOT_LETTERS):
            keep(self._lettered, _LETTER.search)
        largest = row(int(units.argmax()))
        if self._count > _ROWS_READ_CLOSELY:
            # Looking for labels is slow. Subtotals that come often have been seen by now, and
            # one that comes seldom is larger than the rows round it.
            if len(self._labels) < _MOST_SUSPECTS and is_label(largest.subject):
                self._labels.append(largest)
        elif not self._count or may_hold_label(lines):
            keep(self._labels, is_label)
        self._largest = max(self._largest, largest, key=lambda each: each.units)
        if len(self._figures) < _FIGURES_TO_REFUSE:
            self._figures.update(units.tolist())
        self._last = row(len(subjects) - 1)
        self._count += len(subjects)
        self._total = self._last.units_above + self._last.units

    def judge(self, problems: list[Problem], warnings: list[str]) -> Iterator[None]:
        """Add the rows to refuse to `problems`, and the first doubtful one to `warnings`."""
        if self._count < 2:
            return
        ends = (self._largest, self._last)
        labels = sorted({*self._labels, *(row for row in ends if is_label(row.subject))})
        refused = self._fitting(labels, are_labels=True)
        yield
        refused |= self._fitting(self._words)
        yield
        # Among numbers, `Sum 2030` and `TRL0002` are no subscribers, but `T0002` may be one.
        lettered = self._fitting(self._lettered)
        if all(_has_a_word(row.subject) for row in self._lettered):
            refused |= lettered
        yield
        strays = self._labels_among_ids(self._words)
        doubtful = [*lettered, *strays, *self._labels_among_ids(self._lettered)]
        # Where some subscribers go by a name, even `Header` may be one.
        nameless = strays if strays == self._words else []
        for row in nameless:
            if is_nobodys_name(row.subject):
                refused.setdefault(row, "a summary, a header or a trailer")
        for row in ends:
            if 2 * row.units != self._total:
                continue
            # This row holds the sum of all the others.
            figures = 0 if _OF_AN_ID.search(row.subject) else len(self._figures)
            is_telling = row.units and (row in nameless or (row in labels and self._count > 2))
            is_footer = row == self._last and _PLAIN_TOTAL.fullmatch(row.subject)
            if is_telling or is_footer or figures >= _FIGURES_TO_REFUSE:
                refused[row] = _SUM_ABOVE if row == self._last else _SUM
            elif figures >= _FIGURES_TO_WARN:
                doubtful.insert(0, row)
        for row, what in refused.items():
            problems.append((row.number, f"is {what}, not a subscriber: remove it"))
        if doubtful and not refused:
            number = doubtful[0].number
            warnings.append(
                f"row {number} may be a total or a trailer, but was read as a subscriber"
            )

    def _labels_among_ids(self, suspects: list[_Row]) -> list[_Row]:
        """The suspects that are labels, if the rest of them are fewer than the ordinary rows."""
        if len(suspects) >= _MOST_SUSPECTS:
            return []
        labels = [row for row in suspects if is_label(row.subject)]
        return labels if len(suspects) - len(labels) < self._count - len(suspects) else []

    def _fitting(self, suspects: list[_Row], *, are_labels: bool = False) -> dict[_Row, str]:
        """The suspects that sum or count the ordinary rows, and what each is, unless by chance.

        Suspects that are no labels need more proof, as their shape is all that is against them.
        """
        ordinary = self._count - len(suspects)
        if ordinary < (1 if are_labels else max(2, len(suspects))):
            return {}
        # How many ordinary rows, and how many of their units, lie above each suspect and in all.
        taken = [0, *accumulate(row.units for row in suspects)]
        cuts = [(row.position - n, row.units_above - taken[n]) for n, row in enumerate(suspects)]
        cuts = [top := (0, 0), *cuts, bottom := (ordinary, self._total - taken[-1])]
        fits, is_telling = {}, False
        for row, previous, here, following in zip(suspects, cuts, cuts[1:], cuts[2:], strict=False):
            for start, end in ((top, here), (top, bottom), (previous, here), (here, following)):
                if row.units == end[1] - start[1] >= (1 if are_labels else 10):
                    fits[row] = _SUM_ABOVE if end == here else _SUM
                    is_telling |= end[0] - start[0] > 1  # Any row may equal its one neighbour.
                    break
            # A trailer may count itself and the header too.
            is_count = row.units in (ordinary, self._count, self._count + 1)
            # A count that looks like any subscriber's figure proves little.
            if are_labels:
                is_odd = len(self._figures) > 1 or not _PLAIN_TOTAL.fullmatch(row.subject)
            else:
                is_odd = 10 * row.units * ordinary < self._total
            if row not in fits and here[0] in (0, ordinary) and is_count and is_odd:
                fits[row], is_telling = "a count of the rows", True
        at_the_ends = all(rows_above in (0, ordinary) for rows_above, _ in cuts)
        is_footer = at_the_ends and len(suspects) <= _FOOTER_ROWS
        # Where too few of the suspects fit, they are subscribers, and those few fit by chance.
        are_enough = len(fits) >= (len(suspects) / 2 if are_labels else len(suspects))
        return fits if is_telling and (are_enough or is_footer) else {}


def _has_a_word(subject: str) -> bool:
    return _PHRASE.search(subject) is not None or is_label(subject.rstrip(string.digits))
