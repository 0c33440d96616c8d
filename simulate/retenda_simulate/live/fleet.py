"""Synthetic devices spread over processes, and the latencies that they measured."""

import os
import queue
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Self

import numpy as np

from retenda_client.list_source import ListSource
from retenda_client.policy import Policy
from retenda_service.process import raise_open_file_limit
from retenda_simulate.live.child import Child, next_report
from retenda_simulate.live.synthetic import Behaviour, Connected, Job, Tally, run_devices

_DEVICES_PER_PROCESS = 2000
_PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "max": 100}

Latencies = dict[str, dict[str, float]]


class Fleet:
    def __init__(
        self,
        urls: Sequence[str],
        devices: Sequence[tuple[str, Policy | ListSource]],
        *,
        key_set: object,
        trustee_keys: object = None,
        behaviour: Behaviour | None = None,
        processes: int | None = None,
        seed: int = 0,
    ) -> None:
        """By default: a process for each 2,000 devices, up to one for each core."""
        wanted = processes or min(os.cpu_count() or 1, -(-len(devices) // _DEVICES_PER_PROCESS))
        shares = [devices[first::wanted] for first in range(min(wanted, len(devices)))]
        raise_open_file_limit(len(shares[0]) if shares else 0)
        self.size, self.connected = len(devices), 0
        self.dialled_at = 0.0
        """When the first process began to connect, in seconds since the epoch."""
        self._reports: queue.Queue[object] = queue.Queue()
        self._tallies: list[Tally] = []
        jobs = (
            Job(urls, share, behaviour or Behaviour(), key_set, seed * 1000 + number, trustee_keys)
            for number, share in enumerate(shares)
        )
        self.children = [Child(run_devices, job, self._reports) for job in jobs]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self.children:
            child.stop()

    @property
    def is_finished(self) -> bool:
        return len(self._tallies) == len(self.children)

    def listen(self, seconds: float) -> None:
        """Wait at most this long for news. Raises what any device has raised."""
        report = next_report(self._reports, seconds)
        if isinstance(report, Connected):
            self.connected += report.devices
            self.dialled_at = self.dialled_at or time.time()
        elif isinstance(report, Tally):
            self._tallies.append(report)

    @property
    def receipts_checked(self) -> int:
        return sum(tally.receipts_checked for tally in self._tallies)

    @property
    def reconnects(self) -> int:
        return sum(tally.reconnects for tally in self._tallies)

    def quoted_at(self) -> dict[int, list[float]]:
        """For each round, when each device got its quote."""
        times: defaultdict[int, list[float]] = defaultdict(list)
        for tally in self._tallies:
            for number, some in tally.quoted_at.items():
                times[number] += some
        return dict(sorted(times.items()))

    def latencies_ms(self) -> Latencies:
        """Percentiles of the times from dialling to the welcome, from the first device's getting
        a quote to each other's, and from a quote to the next one or to the result."""
        spreads = [np.array(times) - min(times) for times in self.quoted_at().values()]
        samples = {
            "connect": [tally.connect_seconds for tally in self._tallies],
            "broadcast": [spread.tolist() for spread in spreads],
            "round": [tally.round_seconds for tally in self._tallies],
        }
        return {
            name: {
                label: round(1000 * float(np.percentile(np.concatenate(parts), rank)), 2)
                for label, rank in _PERCENTILES.items()
            }
            for name, parts in samples.items()
            if any(parts)
        }
