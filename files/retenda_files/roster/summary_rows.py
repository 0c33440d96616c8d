"""Finds the rows of a roster that sum or count the others, and are no subscribers.

Figures alone prove nothing, since 1, 2 and 3 add up. Nor does a label, since somebody is called
Total. A row is refused where its figure fits and its subject stands out: by being a word for a sum,
or, in whatever language, by being a word in a roster of numbers or addresses.
"""

import re
import string
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retenda_files.roster.summary_labels import (
    is_label,
    is_nobodys_name,
    may_hold_label,
    names_a_count,
)
from retenda_files.rows import Problem

_MOST_MARKS = 1000
_ROWS_READ_CLOSELY = 20_000
_LEAST_UNLABELLED_SUM = 10
_FOOTER_ROWS = 6
# A name may hold the sum of the others by chance. That gets a warning where the roster has more
# than 4 different figures, and is refused where it has more than 8.
_ROWS_TO_WARN, _ROWS_TO_REFUSE = 4, 8

_OF_AN_ID = re.compile(r"[\d@]")
_LETTER = re.compile(r"[^\W\d_]")
_PHRASE = re.compile(r"[^\W\d_]{3}[ :]")
_PLAIN_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt\w*|ergebnis):*", re.IGNORECASE)
_NOT_OF_AN_ID = bytes(set(range(256)) - set(b"0123456789@\n"))
_NOT_LETTERS = bytes(set(range(128)) - set(string.ascii_letters.encode()))

_SUM = "is the sum of other rows, not a subscriber: remove it"
_SUM_ABOVE = "is the sum of the rows above, not a subscriber: remove it"
_COUNT = "is a count of the rows, not a subscriber: remove it"
_TRAILER = "is a summary, a header or a trailer, not a subscriber: remove it"


class _Mark(NamedTuple):
    position: int
    row: int
    subject: str
    units: int
    units_before: int


class _Fit(NamedTuple):
    reason: str
    rows: int
    """How many rows the figure stands for."""


def _has_a_word(subject: str) -> bool:
    return _PHRASE.search(subject) is not None or is_label(subject.rstrip(string.digits))


class SummaryRows:
    """Keeps only the rows that stand out, and the running total at each."""

    def __init__(self) -> None:
        self._count = self._total = 0
        self._labelled: list[_Mark] = []
        self._digitless: list[_Mark] = []
        self._lettered: list[_Mark] = []
        self._largest = self._last = _Mark(-1, 0, "", -1, 0)
        self._figures: set[int] = set()

    def add(self, subjects: list[str], units: NDArray[np.int64], rows: list[int]) -> None:
        if not subjects:
            return
        before = units.cumsum() - units + self._total

        def mark(at: int) -> _Mark:
            return _Mark(self._count + at, rows[at], subjects[at], int(units[at]), int(before[at]))

        def keep(marks: list[_Mark], stands_out: Callable[[str], object]) -> None:
            if len(marks) < _MOST_MARKS:
                marks += [mark(at) for at, subject in enumerate(subjects) if stands_out(subject)]

        lines = "\n".join(["", *subjects, ""])
        encoded = lines.encode()
        if has_digitless := b"\n\n" in encoded.translate(None, _NOT_OF_AN_ID):
            keep(self._digitless, lambda subject: not _OF_AN_ID.search(subject))
        if has_letters := bool(encoded.translate(None, _NOT_LETTERS)):
            keep(self._lettered, _LETTER.search)
        largest = mark(int(units.argmax()))
        if self._count > _ROWS_READ_CLOSELY:
            # Frequent subtotals have been seen by now. A rare one is the largest in its batch.
            if len(self._labelled) < _MOST_MARKS and is_label(largest.subject):
                self._labelled.append(largest)
        elif not self._count or (
            (has_digitless or (has_letters and " " in lines)) and may_hold_label(lines)
        ):
            keep(self._labelled, is_label)
        if largest.units > self._largest.units:
            self._largest = largest
        if len(self._figures) <= _ROWS_TO_REFUSE:
            self._figures.update(units.tolist())
        self._last = mark(len(subjects) - 1)
        self._count += len(subjects)
        self._total = self._last.units_before + self._last.units

    def judge(self, problems: list[Problem], warnings: list[str]) -> Iterator[None]:
        """Add the rows to refuse to `problems`, and a doubtful one to `warnings`."""
        if self._count < 2:
            return
        ends = {mark for mark in (self._largest, self._last) if is_label(mark.subject)}
        labelled = sorted({*self._labelled, *ends})
        found = self._among_labelled(labelled)
        yield
        found |= self._among_strangers(self._digitless)
        yield
        doubtful = [mark for mark in labelled if self._is_stranger(mark, labelled)]
        found = {mark: _TRAILER for mark in doubtful if is_nobodys_name(mark.subject)} | found
        # Among numbers, `Sum 2030` and `TRL0002` are labels, but `T0002` may be an id.
        if all(_has_a_word(mark.subject) for mark in self._lettered):
            found |= self._among_strangers(self._lettered)
        else:
            doubtful += self._among_strangers(self._lettered)
        # A total is half of all units, but so is each of two equal subscribers.
        if (
            not found
            and self._count > 2
            and 0 < 2 * (largest := self._largest).units == self._total
        ):
            is_word = not _OF_AN_ID.search(largest.subject)
            if largest in labelled or (is_word and len(self._figures) > _ROWS_TO_REFUSE):
                found[largest] = _SUM_ABOVE if largest == self._last else _SUM
            elif is_word and len(self._figures) > _ROWS_TO_WARN:
                doubtful = [largest]
        if not found and self._total == 0 and _PLAIN_TOTAL.fullmatch(self._last.subject):
            found[self._last] = _SUM_ABOVE
        problems += [(mark.row, reason) for mark, reason in found.items()]
        warnings += [
            f"row {mark.row} may be a total or a trailer, but was read as a subscriber"
            for mark in doubtful[:1]
        ]

    def _is_stranger(self, mark: _Mark, labelled: list[_Mark]) -> bool:
        """Whether the mark is a word, in a roster whose only words are labels."""
        is_few = len(self._digitless) <= len(labelled) < min(self._count, _MOST_MARKS)
        return is_few and not _OF_AN_ID.search(mark.subject)

    def _among_labelled(self, marks: list[_Mark]) -> dict[_Mark, str]:
        if self._count == 2 and len(self._figures) == 1:
            return {
                mark: _SUM_ABOVE if mark == self._last else _SUM
                for mark in marks
                if self._is_stranger(mark, marks)
                or (mark == self._last and _PLAIN_TOTAL.fullmatch(mark.subject))
            }
        fits = self._sums(marks)
        others = self._count - len(marks)
        for mark in self._at_the_ends(marks):
            is_plain = names_a_count(mark.subject) or self._is_stranger(mark, marks)
            # A trailer may count itself, and the header.
            counts = (others, self._count, self._count + 1) if is_plain else (others,)
            if others and mark.units in counts and (is_plain or len(self._figures) > 1):
                fits.setdefault(mark, _Fit(_COUNT, max(others, 2 * is_plain)))
        # Where most labels fit nothing they are names, and the others fit by chance.
        if 2 * len(fits) < len(marks) or all(fit.rows < 2 for fit in fits.values()):
            return {}
        return {mark: fit.reason for mark, fit in fits.items()}

    def _among_strangers(self, marks: list[_Mark]) -> dict[_Mark, str]:
        """The subjects of another shape than most whose figures fit, unless that may be chance.

        It is no chance if every one of them fits, or if they stand above and below all the rest.
        """
        others = self._count - len(marks)
        if others < max(2, len(marks)):
            return {}
        fits = {m: fit for m, fit in self._sums(marks).items() if m.units >= _LEAST_UNLABELLED_SUM}
        for mark in (outermost := self._at_the_ends(marks)):
            is_small = 10 * mark.units * others < self._total
            if is_small and mark.units in (others, self._count, self._count + 1):
                fits.setdefault(mark, _Fit(_COUNT, others))
        is_footer = len(outermost) == len(marks) <= _FOOTER_ROWS
        if (len(fits) < len(marks) and not is_footer) or all(f.rows < 2 for f in fits.values()):
            return {}
        return {mark: fit.reason for mark, fit in fits.items()}

    def _at_the_ends(self, marks: list[_Mark]) -> list[_Mark]:
        """The marks that have no unmarked row above them, or none below."""
        others = self._count - len(marks)
        return [mark for index, mark in enumerate(marks) if mark.position - index in (0, others)]

    def _sums(self, marks: list[_Mark]) -> dict[_Mark, _Fit]:
        """The marks that hold the sum of the unmarked rows: of all, or of a run beside them."""
        edges, marked = [(0, 0)], 0  # How many unmarked rows and units lie above each mark.
        for index, mark in enumerate(marks):
            edges.append((mark.position - index, mark.units_before - marked))
            marked += mark.units
        edges.append((self._count - len(marks), self._total - marked))
        fits = {}
        for mark, previous, here, following in zip(
            marks, edges, edges[1:], edges[2:], strict=False
        ):
            for start, end in (
                (edges[0], here),
                (edges[0], edges[-1]),
                (previous, here),
                (here, following),
            ):
                if 0 < mark.units == end[1] - start[1]:
                    fits[mark] = _Fit(_SUM_ABOVE if end == here else _SUM, end[0] - start[0])
                    break
        return fits
