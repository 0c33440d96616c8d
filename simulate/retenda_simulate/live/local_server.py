"""A real server on loopback, in a temporary folder."""

import os
import queue
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from retenda_simulate.live.child import Child, Report, next_report


class LocalServer(NamedTuple):
    url: str
    admin_token: str
    auditor_token: str
    pid: int


@contextmanager
def local_server(port: int = 0) -> Iterator[LocalServer]:
    admin, auditor = secrets.token_hex(16), secrets.token_hex(16)
    reports: queue.Queue[object] = queue.Queue()
    with (
        tempfile.TemporaryDirectory(prefix="retenda-") as folder,
        Path(folder, "server.log").open("wb") as log,
    ):
        # None of the user's settings: they may name a real database, or a real webhook.
        inherited = {k: v for k, v in os.environ.items() if not k.upper().startswith("RETENDA_")}
        own = {"DATA_DIR": folder, "ADMIN_TOKEN": admin, "AUDITOR_TOKEN": auditor}
        environment = inherited | {f"RETENDA_{name}": value for name, value in own.items()}
        child = Child(_serve, port, reports, stderr=log, environment=environment)
        try:
            yield LocalServer(str(next_report(reports)), admin, auditor, child.process.pid)
        finally:
            child.stop()


def _serve(port: int, report: Report) -> None:
    from retenda_server.serve import serve
    from retenda_server.settings import read_settings

    serve(read_settings(), "127.0.0.1", port, report)
