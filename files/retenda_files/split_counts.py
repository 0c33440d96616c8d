"""Notices `a,6,000` under three headings, where the row has no cell too many.

One row cannot tell split thousands from a count beside a code of three digits. The other rows
can, as they show what the next column holds. Where they do not, the outcome is a warning.
"""

import re
from collections.abc import Sequence

from retenda_files.cells import SPACES, ascii_digits, shown
from retenda_files.headings import name_key
from retenda_files.rows import PROBLEMS, Rows

_HEAD = re.compile("[1-9][0-9]{0,2}")
_TAIL = re.compile(r"[0-9]{3}(?:\.0+)?")
_ANY_TAIL = re.compile(r"\n\d{3}(?:\.0+)? *\n")
_DIGIT = re.compile("[0-9]")
_FREE_TEXT = re.compile(
    r"\b(?:not(?:es?|as?|iz|itie)\b|comment|coment|komment|remar|bemerk|anmerk|opmerk|observa"
    r"|descri|memo\b|reason|name\b|uwagi|примеч|коммент|备注|備考)"
)
_ENOUGH_ROWS = 1000


class SplitCounts:
    """Watches the column of counts at `place`, which must not be the header's last."""

    def __init__(self, header: Sequence[str], place: int, last_used: int, delimiter: str) -> None:
        self._width, self._place, self._last_used = len(header), place, last_used
        self._delimiter, self._next_heading = delimiter, header[place + 1]
        self._suspects: list[tuple[int, str, str]] = []
        # What the next column holds in other rows: three digits that cannot be the tail of a
        # count, other numbers, or words.
        self._codes = self._numbers = self._words = 0

    def add(self, cells: list[str], rows: list[int]) -> None:
        """Take the cells of some rows, one row after the other."""
        place, width = self._place, self._width
        tails = cells[place + 1 :: width]
        # Once enough rows have shown what the next column holds, most batches can be skipped.
        if self._codes + self._numbers + self._words + len(self._suspects) > _ENOUGH_ROWS and (
            self._codes or not _ANY_TAIL.search("\n".join(["", *tails, ""]))
        ):
            return
        for index, (head, tail) in enumerate(zip(cells[place::width], tails, strict=True)):
            if not _TAIL.fullmatch(tail := ascii_digits(tail.strip(SPACES))):
                if _DIGIT.search(tail):
                    self._numbers += 1
                elif tail:
                    self._words += 1
            elif not _HEAD.fullmatch(ascii_digits(head)) or not self._has_room(cells, index):
                self._codes += 1
            elif len(self._suspects) < PROBLEMS:
                self._suspects.append((rows[index], head, tail))

    def judge(self, last: Rows) -> None:
        """Add the outcome to the table's last batch."""
        if self._codes or not self._suspects:
            return
        tails = {tail[:3] for _, _, tail in self._suspects}
        is_comma = self._delimiter == ","
        is_text = (is_comma and self._words > self._numbers) or (
            not self._numbers and _FREE_TEXT.search(name_key(self._next_heading))
        )
        # 000 is likely a round thousand, unless 001 to 009 show that the column holds codes.
        is_round = {tail for tail in tails if tail.startswith("00")} == {"000"}
        if is_text or is_round:
            last.problems += [
                (row, self._doubt(head, tail))
                for row, head, tail in self._suspects
                if is_text or not self._numbers or tail.startswith("000")
            ]
        elif is_comma and not self._numbers and (len(tails) > 1 or len(self._suspects) < 3):
            row, head, tail = self._suspects[0]
            last.warnings.append(f"row {row} was read as {head}, but {self._doubt(head, tail)}")

    def _has_room(self, cells: list[str], index: int) -> bool:
        """Whether the row would still have all its used cells if two were joined."""
        pushed = self._last_used + 1
        return self._last_used == self._place or (
            pushed < self._width and bool(cells[index * self._width + pushed])
        )

    def _doubt(self, head: str, tail: str) -> str:
        return (
            f"{shown(head + self._delimiter + tail)} may be {head}{tail[:3]} split over two "
            "columns: write it with no thousands separator, or remove the column after it"
        )
