"""A real server or trustee on loopback, in a temporary folder."""

import os
import queue
import secrets
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from retenda_simulate.live.child import Child, Report, next_report
from retenda_simulate.live.fast_clock import FastClock

_TRUSTEE_NAME = "Example Consumer Council (a made-up trustee)"


class LocalServer(NamedTuple):
    url: str
    admin_token: str
    auditor_token: str


class LocalTrustee(NamedTuple):
    url: str
    token: str
    pid: int


@contextmanager
def local_server(
    port: int = 0, *, trustee: bool = False, clock: FastClock | None = None
) -> Iterator[LocalServer]:
    admin, auditor = secrets.token_hex(16), secrets.token_hex(16)
    settings = {"ADMIN_TOKEN": admin, "AUDITOR_TOKEN": auditor}
    if clock:  # A skip looks like an outage, after which rounds would wait for devices.
        settings |= {"DEMO_CLOCK": str(clock.path), "REOPEN_SECONDS": "0.01"}
    with ExitStack() as stack:
        if trustee:
            keeper = stack.enter_context(local_trustee())
            settings |= {"TRUSTEE_URL": keeper.url, "TRUSTEE_TOKEN": keeper.token}
        url, _ = stack.enter_context(_running(_serve, port, settings))
        yield LocalServer(url, admin, auditor)


@contextmanager
def local_trustee() -> Iterator[LocalTrustee]:
    token = secrets.token_hex(16)
    settings = {"TRUSTEE_NAME": _TRUSTEE_NAME, "TRUSTEE_TOKEN": token}
    with _running(_serve_trustee, 0, settings) as (url, pid):
        yield LocalTrustee(url, token, pid)


@contextmanager
def _running(
    serve: Callable[[int, Report], None], port: int, settings: dict[str, str]
) -> Iterator[tuple[str, int]]:
    """Its address and its process id."""
    reports: queue.Queue[object] = queue.Queue()
    with (
        tempfile.TemporaryDirectory(prefix="retenda-") as folder,
        Path(folder, "server.log").open("wb") as log,
    ):
        # None of the user's settings: they may name a real database, or a real webhook.
        inherited = {k: v for k, v in os.environ.items() if not k.upper().startswith("RETENDA_")}
        own = {f"RETENDA_{name}": value for name, value in {"DATA_DIR": folder, **settings}.items()}
        child = Child(serve, port, reports, stderr=log, environment=inherited | own)
        try:
            yield str(next_report(reports)), child.process.pid
        finally:
            child.stop()


def _serve(port: int, report: Report) -> None:
    from retenda_server.serve import serve
    from retenda_server.settings import read_settings

    if path := os.environ.pop("RETENDA_DEMO_CLOCK", None):
        # The server reads all its times from `time.time`, and nothing else runs in this process.
        time.time = FastClock(Path(path))
    serve(read_settings(), "127.0.0.1", port, report)


def _serve_trustee(port: int, report: Report) -> None:
    from retenda_trustee.serve import serve
    from retenda_trustee.settings import read_settings

    serve(read_settings(), "127.0.0.1", port, report)
