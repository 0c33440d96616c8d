"""Child processes that cannot outlive the harness, however it ends."""

import importlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any

from retenda_protocol.errors import RetendaError
from retenda_service.process import collect_garbage_seldom

Report = Callable[[object], None]


class Child:
    """Runs `work(job, report)` in a new interpreter, and puts its reports on a queue.

    Unlike `multiprocessing`, it does not import the caller's script again.
    """

    def __init__(
        self,
        work: Callable[[Any, Report], None],
        job: object,
        reports: "queue.Queue[object]",
        *,
        stderr: IO[bytes] | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as child; child.main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stderr,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the harness, which then stops its children.
        )
        self._reports = reports
        threading.Thread(target=self._talk, args=(work, job), daemon=True).start()

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def _talk(self, work: Callable[[Any, Report], None], job: object) -> None:
        assert self.process.stdin and self.process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self.process.stdin as jobs:
            pickle.dump((sys.path, work.__module__, work.__name__), jobs)
            pickle.dump(job, jobs)
            jobs.flush()
            with self.process.stdout as reports:
                while True:
                    self._reports.put(pickle.load(reports))
        if code := self.process.wait():
            self._reports.put(RetendaError(f"a process of the harness ended with code {code}"))


def next_report(reports: "queue.Queue[object]", seconds: float | None = None) -> object:
    """The next report, or None after so many seconds. A reported failure is raised."""
    try:
        report = reports.get(timeout=seconds)
    except queue.Empty:
        return None
    if isinstance(report, RetendaError):
        raise report
    return report


def main() -> None:
    collect_garbage_seldom()
    sys.path[:], module, name = pickle.load(sys.stdin.buffer)
    job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_parent, daemon=True).start()

    def report(value: object) -> None:
        sys.stdout.buffer.write(pickle.dumps(value))
        sys.stdout.buffer.flush()

    try:
        getattr(importlib.import_module(module), name)(job, report)
    except RetendaError as error:
        report(RetendaError(str(error)))


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)
