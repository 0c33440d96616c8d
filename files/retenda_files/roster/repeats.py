"""Finds the subjects that a roster names twice, in short steps and with no set of them all.

Ten million strings in a set take a gigabyte, and growing or freeing it holds the GIL for seconds.
So subjects are kept joined into blocks, and their 64-bit hashes in sorted runs. Equal hashes can
only lie in the same range of each run, so the runs are compared one range at a time. A match is
confirmed on the text: two subjects with one hash are not a repeat.
"""

import sys
from bisect import bisect_right
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

RUN_SUBJECTS = 1 << 15


class Repeats:
    """Collects repeats in `found`. `add` and `finish` work in short steps, as they are iterated."""

    def __init__(self, most: int, key: Callable[[str], str] = str) -> None:
        """Two subjects are the same if `key` gives the same for both."""
        self.found: dict[int, tuple[int, str]] = {}
        """For up to `most` rows that repeat a subject: its first row, and the subject."""
        self._most, self._key = most, key
        self._count = 0
        self._block_starts: list[int] = []
        self._blocks: list[tuple[str, NDArray[np.int32]]] = []
        self._unsorted: list[NDArray[np.int64]] = []
        self._sorted_count = 0
        self._runs: list[tuple[NDArray[np.int64], NDArray[np.int32]]] = []

    def add(
        self, subjects: list[str], rows: list[int], keys: list[str] | None = None
    ) -> Iterator[None]:
        """Take the next subjects, none of which holds a line break, and perhaps their keys."""
        if not subjects:
            return
        self._block_starts.append(self._count)
        self._blocks.append(("\n".join(subjects), np.array(rows, np.int32)))
        hashes = map(hash, keys or map(self._key, subjects))
        self._unsorted.append(np.fromiter(hashes, np.int64, len(subjects)))
        self._count += len(subjects)
        if self._count - self._sorted_count >= RUN_SUBJECTS:
            yield from self._close_run()

    def blocks(self) -> Iterator[tuple[list[str], list[int]]]:
        """The subjects and rows again, as they were added."""
        return ((text.split("\n"), rows.tolist()) for text, rows in self._blocks)

    def finish(self) -> Iterator[None]:
        if self._unsorted and self._count > 1:
            yield from self._close_run()
        if len(self._runs) < 2:
            return
        span = 1 << sys.hash_info.width
        starts = [0] * len(self._runs)
        for part in range(1, len(self._runs) + 1):
            highest = span * part // len(self._runs) - span // 2 - 1
            hashes, positions = [], []
            for index, (run_hashes, run_positions) in enumerate(self._runs):
                end = int(run_hashes.searchsorted(highest, "right"))
                hashes.append(run_hashes[starts[index] : end])
                positions.append(run_positions[starts[index] : end])
                starts[index] = end
            merged = np.concatenate(hashes)
            order = merged.argsort(kind="stable")
            yield from self._confirm(merged[order], np.concatenate(positions)[order])

    def _close_run(self) -> Iterator[None]:
        # Each run is checked at once, so that the caller can stop early if one subject fills the
        # file. Left to `finish`, all those equal hashes would make one very long step.
        yield
        hashes = np.concatenate(self._unsorted)
        order = hashes.argsort(kind="stable")
        self._runs.append((hashes[order], (order + self._sorted_count).astype(np.int32)))
        self._unsorted, self._sorted_count = [], self._count
        yield from self._confirm(*self._runs[-1])

    def _confirm(self, hashes: NDArray[np.int64], positions: NDArray[np.int32]) -> Iterator[None]:
        """Keep the earliest repeats among sorted hashes, where equal ones are in roster order."""
        yield
        suspects = np.flatnonzero(hashes[1:] == hashes[:-1]) + 1
        for suspect in suspects[positions[suspects].argsort()]:
            row, subject = self._look_up(positions[suspect])
            if len(self.found) >= self._most and row > max(self.found):
                return
            for earlier in positions[hashes.searchsorted(hashes[suspect]) : suspect]:
                first_row, other = self._look_up(earlier)
                if self._key(other) == self._key(subject):
                    self.found[row] = (first_row, subject)
                    break
            if len(self.found) > self._most:
                del self.found[max(self.found)]
            yield

    def _look_up(self, position: int) -> tuple[int, str]:
        block = bisect_right(self._block_starts, position) - 1
        text, rows = self._blocks[block]
        place = position - self._block_starts[block]
        return int(rows[place]), text.split("\n")[place]
