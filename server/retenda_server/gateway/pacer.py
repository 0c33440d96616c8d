"""Lets messages gather in the kernel while they come fast, as a network card does with packets.

Going to sleep and being woken costs a process about as much as reading an offer, and a loop that
just keeps up with a stream of offers pays that for every one or two. So after such a turn the loop
pauses, on purpose and briefly, and its next turn reads dozens.
"""

import asyncio
import time

_PAUSE_SECONDS = 0.002
# After a turn of the loop that has read this many messages there is no pause: the cost of waking
# was spread over enough of them, and the loop may be falling behind.
_FULL_TURN_READS = 128
# Nor is there one while messages come more slowly than this, since few would arrive in a pause.
_STREAM_READS_PER_SECOND = 3000
_RATE_SECONDS = 0.02


class Pacer:
    __slots__ = ("_is_streaming", "_rate_reads", "_rate_since", "_turn_reads")

    def __init__(self) -> None:
        self._turn_reads = self._rate_reads = 0
        self._rate_since, self._is_streaming = 0.0, False

    def count_read(self) -> None:
        if not self._turn_reads:
            asyncio.get_running_loop().call_soon(self._end_turn)
        self._turn_reads += 1

    def _end_turn(self) -> None:
        reads, self._turn_reads = self._turn_reads, 0
        now = asyncio.get_running_loop().time()
        if (elapsed := now - self._rate_since) > _RATE_SECONDS:
            self._is_streaming = self._rate_reads / elapsed >= _STREAM_READS_PER_SECOND
            self._rate_since, self._rate_reads = now, 0
        self._rate_reads += reads
        if self._is_streaming and reads < _FULL_TURN_READS:
            time.sleep(_PAUSE_SECONDS)
