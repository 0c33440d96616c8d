"""An event loop on a virtual clock: it never waits, and it runs "threads" one at a time."""

import asyncio
import random
import selectors

EPOCH = 1_900_000_000.0


class _NeverWaits(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "deadlock: nothing is scheduled"
        self.now += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self, seed=0):
        self._clock = _NeverWaits()
        self._rng = random.Random(seed)
        super().__init__(self._clock)

    def time(self):
        return self._clock.now

    def wall_clock(self):
        return EPOCH + self._clock.now

    def run_in_executor(self, executor, work, *args):
        """The work runs a moment later, and its caller hears of it a moment after that. So calls
        overtake each other as on real threads, and a crash can fall between commit and news."""
        future = self.create_future()

        def finish(settle, outcome):
            if not future.done():
                settle(outcome)

        def run():
            if future.done():
                return
            try:
                outcome = future.set_result, work(*args)
            except Exception as error:
                outcome = future.set_exception, error
            self.call_later(self._rng.uniform(0, 0.02), finish, *outcome)

        self.call_later(self._rng.uniform(0, 0.02), run)
        return future


def run_virtually(main, seed=0):
    with asyncio.Runner(loop_factory=lambda: VirtualLoop(seed)) as runner:
        return runner.run(main)
