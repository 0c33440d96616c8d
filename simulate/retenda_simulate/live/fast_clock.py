"""A clock that the demo can put forward, for itself and for its server's process at once."""

import mmap
from pathlib import Path
from time import time

_DAY = 86_400


class FastClock:
    """The real time, plus the count of days in a file's one byte."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.exists():
            path.write_bytes(b"\0")
        with path.open("r+b") as file:
            self._days = mmap.mmap(file.fileno(), 1)

    def __call__(self) -> float:
        return time() + self._days[0] * _DAY

    def skip_a_day(self) -> None:
        self._days[0] += 1
