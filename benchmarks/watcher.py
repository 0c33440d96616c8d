"""Watches a deployment from a process of its own, which the load does not delay."""

import http.client
import queue
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple
from urllib.parse import urlsplit

from benchmarks.deployments import Deployment
from benchmarks.processes import family, own_cpu_seconds, peak_mib
from retenda_simulate.live.child import Child, Report, next_report

_PAUSE_SECONDS = 0.01
_ASKS_BETWEEN_LOOKS_AT_MEMORY = 50


class Wait(NamedTuple):
    """For an answer to /healthz. The event loop was held at most this long, and one pause more."""

    seconds: float
    cpu_seconds: float
    """What the node used meanwhile. Far less means that it waited for a core or for the disk."""


class Peak(NamedTuple):
    part: str
    mib: float
    """Of its largest process."""


class Watcher:
    def __init__(self, deployment: Deployment) -> None:
        self.reports: queue.Queue[object] = queue.Queue()
        self.peak_mib = dict.fromkeys(deployment.parts, 0.0)

    def longest_wait(self) -> Wait:
        """Since this was last asked."""
        longest = Wait(0, 0)
        while report := next_report(self.reports, 0):
            if isinstance(report, Peak):
                self.peak_mib[report.part] = max(self.peak_mib[report.part], report.mib)
            elif isinstance(report, Wait):
                longest = Wait(*map(max, longest, report))
        return longest


@contextmanager
def watching(deployment: Deployment) -> Iterator[Watcher]:
    watcher, nodes = Watcher(deployment), {n.url: n.process.pid for n in deployment.nodes}
    child = Child(_watch, (nodes, deployment.parts), watcher.reports)
    try:
        next_report(watcher.reports)
        yield watcher
        for peak in _peaks(deployment.parts):
            watcher.reports.put(peak)
        watcher.longest_wait()
    finally:
        child.stop()


def _peaks(parts: dict[str, int]) -> Iterator[Peak]:
    for part, pid in parts.items():
        yield Peak(part, max(peak_mib(process.pid) for process in family(pid)))


def _watch(job: tuple[dict[str, int], dict[str, int]], report: Report) -> None:
    nodes, parts = job
    connections = {pid: http.client.HTTPConnection(urlsplit(u).netloc) for u, pid in nodes.items()}
    for number in count():
        for pid, connection in connections.items():
            began, began_cpu = time.perf_counter(), own_cpu_seconds(pid)
            connection.request("GET", "/healthz")
            connection.getresponse().read()
            report(Wait(time.perf_counter() - began, own_cpu_seconds(pid) - began_cpu))
        if number % _ASKS_BETWEEN_LOOKS_AT_MEMORY == 0:  # A worker may be gone by the end.
            for peak in _peaks(parts):
                report(peak)
        time.sleep(_PAUSE_SECONDS)
